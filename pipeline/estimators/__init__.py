"""The methods, one a file: each a reduction of trials to tallies that can be merged."""
