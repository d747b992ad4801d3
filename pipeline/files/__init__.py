"""Writing files so that nothing is cut off, and nothing of the user's is lost."""
