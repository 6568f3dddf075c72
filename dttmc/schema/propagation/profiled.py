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
    """Reduces profiles to the few figures that a model needs of each. Equal surveyors can share their work."""

    function: Callable[..., Any]
    arguments: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, function: Callable[..., Any], **arguments: float) -> "Surveyor":
        return cls(function, tuple(arguments.items()))

    def __call__(self, profile: Profile) -> Any:
        return self.function(profile, **dict(self.arguments))


class TerrainPaths(NamedTuple):
    """What a map knows of some paths. `survey` comes from the model's own surveyor."""

    survey: Any = None
    stretches: "Stretches | None" = None
    latitude_deg: Floats | None = None


class ProfiledModel(Model):
    # How much of a profile it reads at each end, if not the whole.
    ends_km: ClassVar[float | None] = None
    follows_coasts: ClassVar[bool] = True
    needs_latitude: ClassVar[bool] = False

    _course: TerrainPaths = TerrainPaths()

    def over(self, course: TerrainPaths) -> Self:
        """A copy whose `median_db` is for these paths alone."""
        copy = self.model_copy()
        copy._course = course
        return copy

    @abstractmethod
    def surveyor(self, tx_height_m: float, rx_height_m: float) -> Surveyor: ...

    @abstractmethod
    def replaced_by_terrain(self) -> Iterator[str]:
        """The keys that are set, and that a profile takes the place of."""

    def replaced_by_land(self) -> Iterator[str]:
        """Likewise, for a coast."""
        return iter(())
