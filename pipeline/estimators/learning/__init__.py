"""Where to run a costly model: first widely, and then where a surrogate's error moves a risk."""
