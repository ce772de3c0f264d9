"""Aspects, numbering, couplings and the MAG itself, on numpy, scipy and polars alone."""
