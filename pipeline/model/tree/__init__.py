"""The compiler of fault trees: from events and gates to exact formulas and sampled groups."""
