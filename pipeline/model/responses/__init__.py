"""Responses of a costly model: its runs, the surrogates fitted to them, and their error."""
