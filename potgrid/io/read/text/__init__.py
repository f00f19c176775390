"""Reading text tables as people write them."""
