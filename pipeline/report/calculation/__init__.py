"""What makes the report a calculation: the section, the equations and the figures of one design."""
