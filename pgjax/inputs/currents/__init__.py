"""Reads ocean currents as they are downloaded: which variables, on which grid, at which dates."""
