"""What a failure costs: the losses that a study states, and their values in a trial."""
