"""The questions that users ask: solve, verify, yield, widen, allocate and tune."""
