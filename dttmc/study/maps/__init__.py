"""The kinds of map that a study can give under `maps`.

A new map needs its keys in `schema/maps.py`, a `MapKind` in a module here, and a place at the end of `MAP_KINDS`.
Its reading, checks, sampling, result variable and reanalysis then follow from those.
"""

from typing import Any

from dttmc.schema.maps import Maps
from dttmc.study.maps.density import DENSITY
from dttmc.study.maps.environment import ENVIRONMENT
from dttmc.study.maps.kind import MapKind

# Kinds of surroundings are numbered by their values in this order. Draws and stores rest on it, so it never changes.
MAP_KINDS: tuple[MapKind[Any], ...] = (ENVIRONMENT, DENSITY)


def given_maps(maps: Maps | None) -> dict[MapKind[Any], Any]:
    """Return the keys of each map that a study gives, in the order of `MAP_KINDS`."""
    return {kind: keys for kind in MAP_KINDS if (keys := kind.keys_in(maps))}
