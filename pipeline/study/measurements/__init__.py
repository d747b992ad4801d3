"""A study's `measurements`: reading them, joining them to its inputs, and reviewing them."""
