"""Branch and bound over a tolerance box."""
