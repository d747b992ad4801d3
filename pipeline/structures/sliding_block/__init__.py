"""A concrete block against sliding."""
