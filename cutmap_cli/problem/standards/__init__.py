"""Tolerances that a standard gives by size: ISO 286 classes and ISO 2768-1."""
