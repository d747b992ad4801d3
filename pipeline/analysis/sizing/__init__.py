"""The cheapest design that passes."""
