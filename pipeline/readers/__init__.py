"""Users' files and typing: encodings, YAML, tables, numbers and units."""
