"""Measurements as evidence: where each reading lies, and trials that follow their likelihood."""
