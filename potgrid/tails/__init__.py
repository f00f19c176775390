"""The generalised Pareto tail: its estimators, its shape prior and its intervals."""
