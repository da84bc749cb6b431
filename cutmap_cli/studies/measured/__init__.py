"""A list of measured parts."""
