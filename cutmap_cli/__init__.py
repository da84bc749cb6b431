"""Find nominal values for which every manufactured part passes."""

__version__ = "0.1.0"
