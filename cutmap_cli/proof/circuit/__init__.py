"""What branch and bound does differently for a row that reads a circuit."""
