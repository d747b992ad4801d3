"""Questions asked of a study or of its results."""
