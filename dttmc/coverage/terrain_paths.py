"""What the terrain and the coast say of a transmitter's paths, kept for the other cells of a sweep."""

import dataclasses
import functools
import hashlib
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import cachetools
import numpy as np

from dttmc.geo.surface import Earth, Plane
from dttmc.radio.propagation.profile import Stretches
from dttmc.radio.units import Floats
from dttmc.schema.propagation.profiled import ProfiledModel, TerrainPaths
from dttmc.schema.transmitters import Transmitter

if TYPE_CHECKING:
    from dttmc.geo.lattice import GroundField
    from dttmc.geo.radials import CutProfiles, Radials
    from dttmc.readers.coastline import Coast, Land
    from dttmc.readers.ground import Ground


def _size_bytes(value: Any) -> int:
    overhead = 200
    return overhead + getattr(value, "nbytes", 0) + sum(map(_size_bytes, _members(value)))


# A whole tile's survey is 3 MB for P.1546, 6 MB for ITM and 9 MB for P.452.
_CACHE = cachetools.LRUCache[Hashable, Any](256 * 2**20, getsizeof=_size_bytes)


# The lock guards the cache alone, so that threads make their values side by side.
@cachetools.cached(_CACHE, key=lambda key, _make: key, lock=threading.Lock())
def _cached(_key: Hashable, make: Callable[[], Any]) -> Any:
    """Return what `make` gives, or what it gave for the same key not long ago."""
    return make()


def terrain_paths(
    ground: "Ground | None",
    model: ProfiledModel,
    transmitter: Transmitter,
    rx_height_m: float,
    bearing_deg: Floats,
    length_km: Floats,
    start: tuple[Floats, Floats] | None = None,
) -> TerrainPaths:
    """Return what a model needs of the ground along paths from a transmitter. The arrays are (path,).

    With `start`, each path begins at a place of its own, and the transmitter gives only its height. Neither frequency
    nor time comes into this, so all channels of a mast share it.
    """
    paths = _Paths(transmitter.position if start is None else start, bearing_deg, length_km)
    survey = stretches = latitude_deg = None
    if ground and ground.relief:
        surveyor = model.surveyor(transmitter.height_m, rx_height_m)
        survey = _cached((ground, paths.key, surveyor), lambda: surveyor(_profiles(ground, model, paths)))
    if ground and (land := ground.land) and model.follows_coasts:
        stretches = _cached((land, paths.key), lambda: _stretches(land, paths))
    if transmitter.on_earth and model.needs_latitude:
        latitude_deg = _cached((ground, paths.key), lambda: _middle_latitude_deg(ground, paths))
    return TerrainPaths(survey, stretches, latitude_deg)


def heights_m(ground: "Ground", east: Floats, north: Floats) -> Floats:
    """Return the ground's heights at some places, as the profiles have them. No file is read twice for these."""
    return _height_field(ground).at(east, north)


def known_heights_m(ground: "Ground", east: Floats, north: Floats) -> Floats:
    """Return the same with NaN in a gap, which `heights_m` refuses."""
    return dataclasses.replace(_height_field(ground), exact_m=ground.usable_m).at(east, north)


def clutter_m(ground: "Ground", east: Floats, north: Floats) -> Floats:
    """Return the heights of the land cover at some places, likewise."""
    return _clutter_field(ground).at(east, north)


@dataclasses.dataclass(frozen=True)
class _Paths:
    """Paths from one `start`, or from one each."""

    start: Any
    bearing_deg: Floats
    length_km: Floats

    @property
    def share_start(self) -> bool:
        return np.ndim(self.start[0]) == 0

    @functools.cached_property
    def key(self) -> bytes:
        digest = hashlib.sha1(usedforsecurity=False)
        for values in (*self.start, self.bearing_deg, self.length_km):
            digest.update(np.ascontiguousarray(values, float).data)
        return digest.digest() + bytes([self.share_start])


# The functions below load Numba, which a study with no terrain does without.


def _profiles(ground: "Ground", model: ProfiledModel, paths: _Paths) -> "CutProfiles":
    from dttmc.geo.radials import CutProfiles

    return CutProfiles(
        Earth() if ground.on_earth else Plane(),
        paths.start,
        paths.bearing_deg,
        paths.length_km,
        ground.step_km,
        heights=_height_field(ground),
        clutter=_clutter_field(ground) if ground.cover and model.follows_clutter else None,
        ends_km=model.ends_km,
        radials=_radials(ground, paths) if paths.share_start else None,
    )


def _height_field(ground: "Ground") -> "GroundField":
    from dttmc.readers.lattices import height_field

    return height_field(ground)


def _clutter_field(ground: "Ground") -> "GroundField":
    from dttmc.readers.lattices import clutter_field

    return clutter_field(ground)


def _radials(ground: "Ground", paths: _Paths) -> "Radials":
    from dttmc.geo.radials import Radials

    reach_km = Radials.reach_km(paths.length_km.max(), ground.step_km)
    surface = Earth() if ground.on_earth else Plane()
    radials: Radials = _cached((ground, paths.start, reach_km), lambda: Radials(surface, paths.start, reach_km))
    return radials


def _middle_latitude_deg(ground: "Ground | None", paths: _Paths) -> Floats:
    if ground and ground.relief and paths.share_start:
        return _radials(ground, paths).latitude_deg(paths.bearing_deg, paths.length_km / 2)
    return Earth().go(paths.start, paths.bearing_deg, paths.length_km / 2)[1]


def _stretches(land: "Land", paths: _Paths) -> Stretches:
    if not paths.share_start:
        return land.stretches(paths.start, paths.bearing_deg, paths.length_km)
    coast: Coast = _cached((land, paths.start), lambda: land.seen_from(paths.start))
    return coast.stretches(paths.bearing_deg, paths.length_km)


def _members(value: Any) -> Sequence[Any]:
    """Return the fields of a dataclass or a tuple. Anything else has none."""
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return value if isinstance(value, tuple) else ()
