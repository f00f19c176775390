"""Several analyses of one record, and their deliverables."""
