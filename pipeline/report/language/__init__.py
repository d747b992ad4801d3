"""Texts, names and numbers as the report and the pictures show them, in three languages."""
