"""Studies of a site: an array's yield, its supports, its cost, and where wind suits waves."""
