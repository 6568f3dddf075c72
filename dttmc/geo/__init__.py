"""Surfaces, grids, and the readers of users' files."""
