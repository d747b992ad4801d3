"""A study's fault tree: its events as written, their numbers, and the models of its leaves."""
