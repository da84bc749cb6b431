"""The search for a part's trim settings."""
