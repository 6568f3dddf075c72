"""Polygons from GeoJSON files, GeoPackages and shapefiles."""
