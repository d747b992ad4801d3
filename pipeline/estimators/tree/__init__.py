"""Any method on a fault tree: its sampled leaves are estimated apart, and carried up."""
