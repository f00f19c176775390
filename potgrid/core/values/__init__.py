"""Decoding and screening values: packing, missing-value codes, units and directions."""
