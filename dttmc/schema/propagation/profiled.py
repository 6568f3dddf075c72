"""What the models that can follow terrain and coasts have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.propagation.profile import MapProfiles, Profile, Stretches
from dttmc.radio.units import Floats
from dttmc.schema.propagation.model import Model


@dataclass(frozen=True)
class Surveyor:
    """A function that reduces profiles to the few figures that a model needs. Equal surveyors can share their work."""

    function: Callable[..., Any]
    arguments: tuple[tuple[str, ArrayLike], ...]

    @classmethod
    def with_arguments(cls, function: Callable[..., Any], **arguments: ArrayLike) -> "Surveyor":
        """Return the surveyor that calls `function(profile, **arguments)`."""
        return cls(function, tuple(arguments.items()))

    def __call__(self, profile: Profile | MapProfiles) -> Any:
        """Return the figures of each profile."""
        return self.function(profile, **dict(self.arguments))


class TerrainPaths(NamedTuple):
    """What a map or a given profile tells of some paths. Each field is None if it is not known.

    `survey` comes from the model's own surveyor, `stretches` from the coastline, and `latitude_deg` is that of the
    middle of each path. `longest_inland_km` is known only where the land is divided into inland and coastal.
    `end_clutter_m` is the height of the land cover at the transmitter and at the receiver. With no
    survey, `effective_height_m` is the one that a list gives the transmitter on each path. The figures of a path
    that `meets_gap` in the terrain mean nothing.
    """

    survey: Any = None
    stretches: Stretches | None = None
    latitude_deg: Floats | None = None
    longest_inland_km: Floats | None = None
    end_clutter_m: tuple[Floats, Floats] | None = None
    effective_height_m: Floats | None = None
    meets_gap: NDArray[np.bool_] | None = None

    def of(self, paths: slice | NDArray[np.intp]) -> "TerrainPaths":
        """Return what is known of some of a map's paths."""
        chosen: TerrainPaths = _chosen(self, paths)
        return chosen


def _chosen(value: Any, paths: slice | NDArray[np.intp]) -> Any:
    """Return a survey, or any part of one, with only some paths. What all the paths share stays as it is."""
    if is_dataclass(value):
        kind: Any = type(value)
        return kind(*(_chosen(getattr(value, field.name), paths) for field in fields(value)))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(_chosen(part, paths) for part in value)
    return value[paths] if np.ndim(value) else value


class ProfiledModel(Model):
    """A model that can follow the terrain and the coasts along its paths."""

    # How much of a profile it reads at each end, if not the whole.
    ends_km: ClassVar[float | None] = None
    follows_coasts: ClassVar[bool] = True
    # Whether it takes the clutter along a profile, and tells coastal land from inland.
    follows_clutter: ClassVar[bool] = False
    has_coastal_zone: ClassVar[bool] = False
    # Whether it takes the clutter at the two ends alone.
    takes_end_clutter: ClassVar[bool] = False
    # Whether it takes an effective height beside the antenna's own.
    takes_effective_height: ClassVar[bool] = False
    needs_equal_steps: ClassVar[bool] = False
    needs_latitude: ClassVar[bool] = False

    _terrain: TerrainPaths = TerrainPaths()

    def over_terrain(self, terrain: TerrainPaths) -> Self:
        """Return a copy whose `median_db` is for these paths alone."""
        copy = self.model_copy()
        copy._terrain = terrain
        return copy

    @abstractmethod
    def surveyor(self, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> Surveyor:
        """Return what reduces profiles to the figures that the model needs, between antennas of these heights."""

    def replaced_by_terrain(self) -> Iterator[str]:
        """Yield the keys that are set, and that a profile takes the place of."""
        return iter(())

    def replaced_by_clutter(self) -> Iterator[str]:
        """Yield the keys that are set, and that land cover takes the place of."""
        return iter(self._clutter)

    def replaced_by_land(self) -> Iterator[str]:
        """Yield the keys that are set, and that a coastline takes the place of."""
        return iter(())
