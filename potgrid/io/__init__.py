"""Reading hindcasts and results, and writing results."""
