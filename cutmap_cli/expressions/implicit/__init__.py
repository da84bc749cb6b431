"""Unknowns that equations determine: their solutions at points, and enclosures over boxes."""
