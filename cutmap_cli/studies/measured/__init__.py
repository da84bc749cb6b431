"""A list of measured parts, read from CSV as people and spreadsheets save it."""
