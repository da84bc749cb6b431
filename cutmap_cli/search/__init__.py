"""The search for a design's worst parts, and the verdict drawn from it."""
