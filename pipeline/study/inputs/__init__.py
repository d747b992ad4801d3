"""A study's inputs: numbers, laws, formulas, their dependence and their origins."""
