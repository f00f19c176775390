"""A generated hindcast whose true return levels are known."""
