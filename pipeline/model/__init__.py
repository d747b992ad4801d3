"""A System as a function of random numbers: inputs, time, events, gates and the compiled path."""
