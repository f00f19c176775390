"""What every step shares: argument checks, cells, time, conditions, variables and flags."""
