"""The reinforced-concrete lining of a pressure tunnel."""
