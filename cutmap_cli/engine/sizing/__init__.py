"""The choice of tolerances: the widest, or the cheapest, at which every part passes."""
