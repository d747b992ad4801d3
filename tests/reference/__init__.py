"""A slow and plain simulator that shares no code with hydrorisk, and the tests that use it."""
