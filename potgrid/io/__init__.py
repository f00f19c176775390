"""Opening, recognising and saving files, and resumable runs."""
