"""The wave climate: a censored Weibull distribution for all sea states."""
