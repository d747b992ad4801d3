"""What a study means: who shares a random value, events, gates and evidence; the compiled path."""
