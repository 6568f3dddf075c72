"""Geometry: surfaces, grids, projections, neighbours, radials and regridding."""
