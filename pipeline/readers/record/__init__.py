"""A gauge's record, as it is published, read into one value a year."""
