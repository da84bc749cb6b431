"""Figures, drawn with matplotlib, which only `plot` and `report` import."""
