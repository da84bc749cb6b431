"""Units inside formulas: dimensions are checked, and values converted where they meet."""
