"""A study's sections: their place in the grid, what varies along them, and their quantities."""
