"""What exists only to read, judge and continue the stores of releases 0.1.0 and 0.2.0."""
