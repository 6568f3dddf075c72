"""One chunk's events, tallied. Knows nothing of Dask or of files."""
