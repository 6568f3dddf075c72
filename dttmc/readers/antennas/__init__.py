"""Antenna patterns from vendors' files and from tables."""
