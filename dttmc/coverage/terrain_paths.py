"""What the terrain and the coast say of some paths, kept for the other cells of a sweep."""

import dataclasses
import functools
import hashlib
import itertools
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import cachetools
import numpy as np
from numpy.typing import NDArray

from dttmc.geo.surface import Earth, Surface
from dttmc.radio.propagation.profile import Stretches
from dttmc.radio.units import Floats
from dttmc.schema.propagation.profiled import ProfiledModel, TerrainPaths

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
_COASTS = cachetools.LRUCache[Hashable, Any](64 * 2**20, getsizeof=_size_bytes)
# The lock guards the caches alone, so that threads make their values side by side.
_LOCK = threading.Lock()


@cachetools.cached(_CACHE, key=lambda key, _make: key, lock=_LOCK)
def cached(_key: Hashable, make: Callable[[], Any]) -> Any:
    """Return what `make` gives, or what it gave for the same key not long ago."""
    return make()


@functools.lru_cache(maxsize=1)
def move_on_to(_pixels: str) -> None:
    """Free the memory of all the paths so far, unless the last call had the same digest of some pixels."""
    with _LOCK:
        _CACHE.clear()


@cachetools.cached(_COASTS, lock=_LOCK)
def _coast_from(land: "Land", start: tuple[float, float]) -> "Coast":
    return land.seen_from(start)


@dataclasses.dataclass(frozen=True)
class Fan:
    """Paths from some `starts`, which are of shape (start,). The other arrays are (path,).

    `origin` is the number of each path's start, and never falls. It is None if each path has a start of its own.
    """

    surface: Surface
    starts: tuple[Floats, Floats]
    origin: NDArray[np.intp] | None
    bearing_deg: Floats
    length_km: Floats
    tx_height_m: Floats | float

    @property
    def start(self) -> tuple[Floats, Floats]:
        """Return each path's start, or the one of them all."""
        east, north = self.starts
        return self.starts if self.origin is None or len(east) == 1 else (east[self.origin], north[self.origin])

    @functools.cached_property
    def key(self) -> bytes:
        """Return a digest of where the paths lie."""
        digest = hashlib.sha1(usedforsecurity=False)
        for values in (*self.starts, self._ends, self.bearing_deg, self.length_km):
            digest.update(np.ascontiguousarray(values, float).data)
        return digest.digest()

    def by_start(self) -> Iterator[tuple[tuple[float, float], slice]]:
        """Yield each shared start that has any paths, and those."""
        for east, north, paths in zip(*self.starts, itertools.pairwise([0, *self._ends]), strict=True):
            if paths[1] > paths[0]:
                yield (float(east), float(north)), slice(*paths)

    @property
    def _ends(self) -> NDArray[np.intp]:
        """Return where the paths from each shared start end."""
        if self.origin is None:
            return np.zeros(0, np.intp)
        return np.searchsorted(self.origin, np.arange(len(self.starts[0])), "right")


def terrain_paths(
    ground: "Ground | None", model: ProfiledModel, paths: Fan, rx_height_m: float, *, allows_gaps: bool = False
) -> TerrainPaths:
    """Return what a model needs of the ground along some paths. A gap is refused, unless the caller `allows_gaps`.

    Neither frequency nor time comes into this, so all channels of a mast share it.
    """
    survey = stretches = latitude_deg = ends_m = meets_gap = radials = None
    if ground and ground.relief:
        radials = functools.cache(lambda: _radials(ground, paths))

        def surveyed() -> tuple[Any, NDArray[np.bool_]]:
            profiles = _profiles(ground, model, paths, radials(), allows_gaps)
            return model.surveyor(paths.tx_height_m, rx_height_m)(profiles), profiles.meets_gap

        heights = hashlib.sha1(np.array(paths.tx_height_m, float).data, usedforsecurity=False).digest()
        key = ground, paths.key, heights, model.surveyor(0, rx_height_m), allows_gaps
        survey, meets_gap = cached(key, surveyed)
        if ground.cover and model.takes_end_clutter:
            ends_m = cached((ground, paths.key, allows_gaps), lambda: end_clutter_m(ground, paths, allows_gaps))
            meets_gap = meets_gap | np.isnan(ends_m[0] + ends_m[1])
    if ground and (land := ground.land) and model.follows_coasts:
        stretches = cached((land, paths.key), lambda: _stretches(land, paths))
    if isinstance(paths.surface, Earth) and model.needs_latitude:
        latitude_deg = cached((ground, paths.key), lambda: _middle_latitude_deg(paths, radials() if radials else None))
    return TerrainPaths(survey, stretches, latitude_deg, end_clutter_m=ends_m, meets_gap=meets_gap)


def end_clutter_m(ground: "Ground", paths: Fan, allows_gaps: bool = False) -> tuple[Floats, Floats]:
    """Return the height of the land cover at the start and at the end of each path."""
    field, start = _clutter_field(ground, allows_gaps), paths.start
    ends_m = field.at(*paths.surface.go(start, paths.bearing_deg, paths.length_km))
    return np.broadcast_to(field.at(*start), ends_m.shape), ends_m


def heights_m(ground: "Ground", east: Floats, north: Floats) -> Floats:
    """Return the ground's heights at some places, as the profiles have them. No file is read twice for these."""
    return _height_field(ground).at(east, north)


def known_heights_m(ground: "Ground", east: Floats, north: Floats) -> Floats:
    """Return the same with NaN in a gap, which `heights_m` refuses."""
    return _height_field(ground, allows_gaps=True).at(east, north)


# The functions below load Numba, which a study with no terrain does without.


def _profiles(
    ground: "Ground", model: ProfiledModel, paths: Fan, radials: "Radials | None", allows_gaps: bool
) -> "CutProfiles":
    from dttmc.geo.radials import CutProfiles

    return CutProfiles(
        paths.surface,
        paths.start,
        paths.bearing_deg,
        paths.length_km,
        ground.step_km,
        heights=_height_field(ground, allows_gaps),
        clutter=_clutter_field(ground, allows_gaps) if ground.cover and model.follows_clutter else None,
        ends_km=model.ends_km,
        radials=radials,
    )


def _height_field(ground: "Ground", allows_gaps: bool = False) -> "GroundField":
    from dttmc.readers.lattices import height_field

    field = height_field(ground)
    return dataclasses.replace(field, exact_m=ground.usable_m) if allows_gaps else field


def _clutter_field(ground: "Ground", allows_gaps: bool) -> "GroundField":
    from dttmc.readers.lattices import clutter_field

    field = clutter_field(ground)
    return dataclasses.replace(field, exact_m=ground.usable_clutter_m) if allows_gaps else field


def _radials(ground: "Ground", paths: Fan) -> "Radials | None":
    from dttmc.geo.radials import Radials

    if paths.origin is None:
        return None
    reach_km = Radials.reach_km(paths.length_km.max(), ground.step_km)
    return Radials(paths.surface, paths.starts, paths.origin, paths.bearing_deg, reach_km)


def _middle_latitude_deg(paths: Fan, radials: "Radials | None") -> Floats:
    if radials:
        return radials.latitude_deg(paths.length_km / 2)
    return paths.surface.go(paths.start, paths.bearing_deg, paths.length_km / 2)[1]


def _stretches(land: "Land", paths: Fan) -> Stretches:
    if paths.origin is None:
        return land.stretches(paths.starts, paths.bearing_deg, paths.length_km)
    parts = [
        _coast_from(land, start).stretches(paths.bearing_deg[own], paths.length_km[own])
        for start, own in paths.by_start()
    ]
    return Stretches(*np.concatenate(parts, axis=1))


def _members(value: Any) -> Sequence[Any]:
    """Return the fields of a dataclass or a tuple. Anything else has none."""
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return value if isinstance(value, tuple) else ()
