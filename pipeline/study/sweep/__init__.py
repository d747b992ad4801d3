"""A study's axes, and the grid of designs that they span."""
