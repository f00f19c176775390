"""Second views of a result: annual maxima, storm counts, clustering, and the fit itself."""
