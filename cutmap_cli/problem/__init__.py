"""YAML to an immutable problem."""
