"""Pictures drawn from results."""
