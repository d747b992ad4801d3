"""Running a user's costly model, keeping its runs, and fitting a study's responses to them."""
