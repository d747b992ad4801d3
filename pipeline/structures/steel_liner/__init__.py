"""A steel liner in rock, or a free pipe."""
