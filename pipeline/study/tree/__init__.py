"""A study's fault tree as it is written: its events, their numbers, and the signs of damage."""
