"""What a user can ask for. Nothing heavy is imported, so that `--help` is quick."""
