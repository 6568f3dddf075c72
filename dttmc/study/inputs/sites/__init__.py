"""Real base stations, from a table."""
