"""What the terrain and the coast say of a transmitter's paths, kept for the other cells of a sweep."""

import dataclasses
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from dttmc.geo.radials import Profiles, Radials
from dttmc.geo.surface import Earth, Plane
from dttmc.radio.propagation.profile import Profile
from dttmc.radio.units import Floats
from dttmc.schema.places import Transmitter
from dttmc.schema.propagation.profiled import ProfiledModel, Surveyor, TerrainPaths

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

Value = TypeVar("Value")


class _Recent:
    """The values used last, up to a size."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes, self._lock = most_bytes, 0, threading.Lock()
        self._kept = OrderedDict[Hashable, tuple[Any, int]]()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key][0]  # type: ignore[no-any-return]
        value = make()
        with self._lock:
            if key not in self._kept:
                self._kept[key] = value, _size_bytes(value)
                self._bytes += self._kept[key][1]
            while self._bytes > self._most_bytes:
                self._bytes -= self._kept.popitem(last=False)[1][1]
        return value


# A whole tile's survey is 3 MB for P.1546, 6 MB for ITM and 9 MB for P.452.
_RECENT = _Recent(256 * 2**20)


def course(
    ground: "Ground | None",
    model: ProfiledModel,
    transmitter: Transmitter,
    rx_height_m: float,
    bearing_deg: Floats,
    length_km: Floats,
) -> TerrainPaths:
    """Neither frequency nor time comes into this, so all channels of a mast share it."""
    start, survey, stretches, latitude_deg = transmitter.position, None, None, None
    if transmitter.on_earth and model.needs_latitude:
        latitude_deg = Earth().go(start, bearing_deg, length_km / 2)[1]
    if ground is None:
        return TerrainPaths(latitude_deg=latitude_deg)
    paths = ground, start, hashlib.sha1(np.array([bearing_deg, length_km]).data, usedforsecurity=False).digest()
    if ground.relief:
        surface = Earth() if ground.on_earth else Plane()
        radials = Radials(surface, start, ground.heights_m, ground.step_km, ground.is_map, model.ends_km)
        surveyor = model.surveyor(transmitter.height_m, rx_height_m)
        survey = _RECENT.get((*paths, surveyor), lambda: surveyed(surveyor, radials.profiles(bearing_deg, length_km)))
    if (land := ground.land) and model.follows_coasts:
        coast = _RECENT.get((land, start), lambda: land.seen_from(start))
        stretches = _RECENT.get(paths, lambda: coast.stretches(bearing_deg, length_km))
    return TerrainPaths(survey, stretches, latitude_deg)


def surveyed(surveyor: Surveyor, parts: Iterable[Profiles]) -> Any:
    """One survey of all the paths, in their order."""
    paths, surveys = [], []
    for profiles in parts:
        paths.append(profiles.paths)
        # Copied, since a view of one column would keep all the profiles alive.
        surveys.append(_mapped(np.array, surveyor(Profile(profiles.distance_km, profiles.height_m))))
    order = np.argsort(np.concatenate(paths))
    return _mapped(lambda *arrays: np.concatenate(arrays)[order], *surveys)


def _members(value: Any) -> Sequence[Any]:
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return value if isinstance(value, tuple) else ()


def _mapped(function: Callable[..., Any], *surveys: Any) -> Any:
    """Apply a function to the like arrays of like surveys. What is not an array is the same for all paths."""
    if _members(surveys[0]):
        return type(surveys[0])(*(_mapped(function, *like) for like in zip(*map(_members, surveys), strict=True)))
    return function(*surveys) if np.ndim(surveys[0]) else surveys[0]


def _size_bytes(value: Any) -> int:
    overhead = 200
    return overhead + getattr(value, "nbytes", 0) + sum(map(_size_bytes, _members(value)))
