"""Results for people: tables, files for spreadsheets, and pictures."""
