"""Joining the variables of many files on one time axis, one grid and one chunk plan."""
