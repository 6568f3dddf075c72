"""Statistics of a whole map, gathered tile by tile: areas, people and the verdict."""
