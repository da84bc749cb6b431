"""The parts of a yield estimate: drawing, testing and counting, and the confidence limits."""
