"""The mechanics: one structure a file, each a pure function from inputs to failure modes."""
