"""The Zarr layout, its version and its integrity. Nothing else writes a store."""
