"""Laws, the step from a year to the service life, and intervals."""
