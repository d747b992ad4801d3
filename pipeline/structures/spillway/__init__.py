"""A gated spillway, as a fault tree."""
