"""The fast path: a structure's own equations, traced and compiled by Numba."""
