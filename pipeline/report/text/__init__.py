"""Results as text: tables for a terminal, and files for a spreadsheet or a script."""
