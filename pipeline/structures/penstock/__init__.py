"""A steel-lined reinforced-concrete penstock."""
