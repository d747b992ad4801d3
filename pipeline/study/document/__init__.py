"""One plain document from the packaged groups, a study file and overrides, and its settings."""
