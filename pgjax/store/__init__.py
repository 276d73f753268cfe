"""Results on disk and in xarray. Nothing here imports JAX."""
