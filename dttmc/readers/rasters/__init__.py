"""Rasters, read through GDAL a window at a time."""
