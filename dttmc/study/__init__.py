"""The study: its schema, its file, overrides, and the cells of its sweep."""
