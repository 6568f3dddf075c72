"""Read users' files into arrays: tables, polygons, rasters and antenna patterns."""
