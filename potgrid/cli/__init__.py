"""The `potgrid` command. Heavy imports wait inside functions, to keep `--help` quick."""
