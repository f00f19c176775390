"""Return levels, design criteria, and scans and comparisons of thresholds."""
