"""Second views of a result: annual maxima, storm counts, clustering, fit, and held-out years."""
