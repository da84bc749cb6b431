"""Small failure rates. All of it works on the independent normal scores of `Joint`."""
