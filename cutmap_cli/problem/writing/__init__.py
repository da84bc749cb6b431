"""A design put back into its problem file, in which all else stays as it was written."""
