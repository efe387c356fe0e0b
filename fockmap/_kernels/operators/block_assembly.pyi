"""It has no Python names."""
