"""Scanning thresholds, choosing one, and comparing the ways to choose."""
