"""The error of the parameters, from refits to resampled deaths."""
