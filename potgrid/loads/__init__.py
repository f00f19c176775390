"""Extreme loads and longer histories from a load signal."""
