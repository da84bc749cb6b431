"""SPICE netlists: read into an immutable tree, bound to parameters, and printed back."""
