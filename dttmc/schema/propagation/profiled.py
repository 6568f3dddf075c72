"""What the models that can follow terrain and coasts have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from dttmc.radio.propagation.profile import Profile
from dttmc.radio.units import Floats
from dttmc.schema.propagation.model import Model

if TYPE_CHECKING:
    from dttmc.readers.coastline import Stretches


@dataclass(frozen=True)
class Surveyor:
    """A function that reduces profiles to the few figures that a model needs. Equal surveyors can share their work."""

    function: Callable[..., Any]
    arguments: tuple[tuple[str, float], ...]

    @classmethod
    def with_arguments(cls, function: Callable[..., Any], **arguments: float) -> "Surveyor":
        """Return the surveyor that calls `function(profile, **arguments)`."""
        return cls(function, tuple(arguments.items()))

    def __call__(self, profile: Profile) -> Any:
        """Return the figures of each profile."""
        return self.function(profile, **dict(self.arguments))


class TerrainPaths(NamedTuple):
    """What a map knows of some paths. Each field is None if the map does not give it.

    `survey` comes from the model's own surveyor, `stretches` from the coastline, and `latitude_deg` is that of the
    middle of each path.
    """

    survey: Any = None
    stretches: "Stretches | None" = None
    latitude_deg: Floats | None = None


class ProfiledModel(Model):
    """A model that can follow the terrain and the coasts along its paths."""

    # How much of a profile it reads at each end, if not the whole.
    ends_km: ClassVar[float | None] = None
    follows_coasts: ClassVar[bool] = True
    needs_latitude: ClassVar[bool] = False

    _terrain: TerrainPaths = TerrainPaths()

    def over_terrain(self, terrain: TerrainPaths) -> Self:
        """Return a copy whose `median_db` is for these paths alone."""
        copy = self.model_copy()
        copy._terrain = terrain
        return copy

    @abstractmethod
    def surveyor(self, tx_height_m: float, rx_height_m: float) -> Surveyor:
        """Return what reduces profiles to the figures that the model needs, between antennas of these heights."""

    @abstractmethod
    def replaced_by_terrain(self) -> Iterator[str]:
        """Yield the keys that are set, and that a profile takes the place of."""

    def replaced_by_land(self) -> Iterator[str]:
        """Yield the keys that are set, and that a coastline takes the place of."""
        return iter(())
