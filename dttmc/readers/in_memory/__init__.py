"""Tables, polygons and rasters that a Python caller gives in place of files."""
