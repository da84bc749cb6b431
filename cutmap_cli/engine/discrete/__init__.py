"""Values that can be bought: standard series, stock lists and tolerance grades."""
