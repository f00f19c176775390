"""Candidate thresholds, and the selectors that weigh them."""
