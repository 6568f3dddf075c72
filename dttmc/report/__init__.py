"""Studies and results as tables for people to read."""
