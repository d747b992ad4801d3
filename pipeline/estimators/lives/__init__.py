"""Following lives year by year, and testing whether the extremes of annual laws bound them."""
