"""A concrete gravity dam on rock, per metre of crest. The spillway shares its statics.

The work is in kN, m and kPa. Heights are measured from the base, and distances from the heel of
each cut. `description.py` has the equations.
"""
