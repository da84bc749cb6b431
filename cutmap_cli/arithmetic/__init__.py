"""Rigorous enclosures, in batches."""
