"""What the terrain and the coast say of a transmitter's paths, kept for the other cells of a sweep."""

import dataclasses
import hashlib
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import cachetools
import numpy as np

from dttmc.geo.radials import Profiles, Radials
from dttmc.geo.surface import Earth, Plane
from dttmc.radio.propagation.profile import Profile
from dttmc.radio.units import Floats
from dttmc.schema.propagation.profiled import ProfiledModel, Surveyor, TerrainPaths
from dttmc.schema.transmitters import Transmitter

if TYPE_CHECKING:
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
) -> TerrainPaths:
    """Return what a model needs of the ground along paths from a transmitter. The arrays are (path,).

    Neither frequency nor time comes into this, so all channels of a mast share it.
    """
    start = transmitter.position
    survey = stretches = latitude_deg = None
    if transmitter.on_earth and model.needs_latitude:
        latitude_deg = Earth().go(start, bearing_deg, length_km / 2)[1]
    if ground is None:
        return TerrainPaths(latitude_deg=latitude_deg)
    digest = hashlib.sha1(np.array([bearing_deg, length_km]).data, usedforsecurity=False).digest()
    key = ground, start, digest
    if ground.relief:
        surface = Earth() if ground.on_earth else Plane()
        radials = Radials(surface, start, ground.heights_m, ground.step_km, ground.is_map, model.ends_km)
        surveyor = model.surveyor(transmitter.height_m, rx_height_m)
        clutter = None
        if ground.cover and model.follows_clutter:
            clutter = dataclasses.replace(radials, heights_m=ground.clutter_m).profiles(bearing_deg, length_km)
        parts = radials.profiles(bearing_deg, length_km)
        survey = _cached((*key, surveyor), lambda: survey_profiles(surveyor, parts, clutter))
    land = ground.land
    if land and model.follows_coasts:
        coast = _cached((land, start), lambda: land.seen_from(start))
        stretches = _cached(key, lambda: coast.stretches(bearing_deg, length_km))
    return TerrainPaths(survey, stretches, latitude_deg)


def survey_profiles(surveyor: Surveyor, parts: Iterable[Profiles], clutter: Iterator[Profiles] | None = None) -> Any:
    """Return one survey of all the parts' paths, in order: the few figures that a model takes from each profile."""
    paths, surveys = [], []
    for profiles in parts:
        paths.append(profiles.paths)
        clutter_m = next(clutter).height_m if clutter else None
        # Copied, since a view of one column would keep all the profiles alive.
        surveys.append(_map_arrays(np.array, surveyor(Profile(profiles.distance_km, profiles.height_m, clutter_m))))
    order = np.argsort(np.concatenate(paths))
    return _map_arrays(lambda *arrays: np.concatenate(arrays)[order], *surveys)


def _members(value: Any) -> Sequence[Any]:
    """Return the fields of a dataclass or a tuple. Anything else has none."""
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return value if isinstance(value, tuple) else ()


def _map_arrays(function: Callable[..., Any], *surveys: Any) -> Any:
    """Return a survey with a function applied to the like arrays of like surveys.

    What is not an array is the same for all paths, and is kept.
    """
    if _members(surveys[0]):
        return type(surveys[0])(*(_map_arrays(function, *like) for like in zip(*map(_members, surveys), strict=True)))
    return function(*surveys) if np.ndim(surveys[0]) else surveys[0]
