"""The statics of a gravity dam's section, per metre of crest, which the spillway shares.

The work is in kN, m and kPa. Heights are measured from the base, and distances from the heel of
each cut. docs/gravity-dam.md gives the equations.
"""
