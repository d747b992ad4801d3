"""Checks from design practice that several structures share. docs/requirements.md has sources."""
