"""Linear circuits: their nodal equations, solved for points and enclosed over boxes."""
