"""The choice between the lifetime extremes and whole lives, and the risk of each year."""
