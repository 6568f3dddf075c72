"""What every kind of placement must say of itself: its extent, its isotropy and its rules."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, Strict

from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Extent, Varying
from dttmc.schema.fields import WHOLE, Section
from dttmc.schema.propagation import Model

MAX_COUNT = 100_000
# No path is shorter. Two antennas at one height would otherwise have no loss at all.
NEAREST_KM = 1e-6

Count = Annotated[int, Strict(), Field(ge=0, le=MAX_COUNT), WHOLE]


@dataclass(frozen=True)
class Spread:
    """How many interferers a group has in an event, and how far they are from the victim.

    There are `count` on average, between `inner_km` and `outer_km`, each on with probability `on_share`. Those placed
    by density take up `km2_each` apiece. A whole field stands as one interferer, anywhere out to the distance that its
    model is meant for: `event.far_field` decides how many of it are simulated.
    """

    count: float
    inner_km: float
    outer_km: float
    on_share: float
    km2_each: float = 0.0


class PlacementFault(NamedTuple):
    """A reason to refuse a study. `key` is the path from the group to the key to blame, and `text` follows its name."""

    key: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class PlacementContext:
    """What a placement may need to know of its group and its cell. `deployment.context_of` makes it.

    `model`, `antenna` and `height_m` are the group's. `has_wanted_path` is false where the wanted level is simply
    given, and `own_link_deg` is the `azimuth_deg` of the group's own link. The last three are functions, since they can
    be costly: the lengths of that link and of `wanted.link`, which are None where there is no such link, and the
    placement of each of the cell's groups.
    """

    is_moving: bool
    on_share: float
    model: Model
    antenna: Antenna
    height_m: Varying
    victim_antenna: Antenna
    victim_height_m: Varying
    has_wanted_path: bool
    own_link_deg: Varying | str | None
    own_link_km: Callable[[], Extent | None]
    wanted_link_km: Callable[[], Extent | None]
    placements: Callable[[], Mapping[str, "Placement"]]


class Placement(Section):
    """The base of every kind of placement.

    A kind must give the four abstract members. The defaults of the others are right for interferers that are simply
    put somewhere around the victim. `event.links.PLACERS` names the function that draws each kind.
    """

    @abstractmethod
    def spread(self, context: PlacementContext) -> Spread:
        """Return how many interferers there are, and the least and the greatest length of their paths."""

    @property
    @abstractmethod
    def is_isotropic(self) -> bool:
        """Return whether the interferers are equally likely on every bearing from the victim."""

    @property
    @abstractmethod
    def bound_key(self) -> str | None:
        """Return the key that ends a field which would otherwise go on, or None if the placement is not a field."""

    @abstractmethod
    def faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield each reason to refuse the placement. The group's own link has been checked by then."""

    @property
    def is_whole_field(self) -> bool:
        """Return whether the field has no bound, so that every interferer within the model's range counts."""
        return self.bound_key is not None and getattr(self, self.bound_key) is None

    @property
    def cut_off_key(self) -> str | None:
        """Return the key that cuts the field short in this study, or None if no interferers are left out."""
        return None if self.is_whole_field else self.bound_key

    def without_bound(self, _context: PlacementContext) -> tuple["Placement", "Placement | None"]:
        """Return the whole of a field that is cut short: a placement in place of this one, and any to add beside it."""
        assert self.bound_key is not None
        return self.model_copy(update={self.bound_key: None}), None

    @property
    def fills_plane(self) -> bool:
        """Return whether the whole field goes on for ever, so that its sum may have no limit."""
        return False

    @property
    def finite_network_sites(self) -> int | None:
        """Return the number of sites, if this is a network that ends by itself and is not cut short."""
        return None

    @property
    def path_length_km(self) -> Varying | None:
        """Return the value of the key `distance_km`, if that is itself the length of the path to the victim."""
        return None

    @property
    def is_tied_to_transmitter(self) -> bool:
        """Return whether the interferers are placed from the wanted transmitter, and not from the victim."""
        return False

    def known_offsets_km(self, _context: PlacementContext) -> NDArray[np.complex128] | None:
        """Return each link's place from that end, as north + east j, if it is the same in every event."""
        return None

    @property
    def aims_antennas(self) -> bool:
        """Return whether the placement says where the interferers' antennas point."""
        return False

    def bearing_faults(self, _context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield each fault that rests on the antennas. They are asked for again once the antennas' files are read."""
        yield from ()

    @property
    def needs_link(self) -> bool:
        """Return whether the interferers' places depend on their own `link`."""
        return False

    @property
    def link_refusal(self) -> str | None:
        """Return why the group may have no `link`, or None if it may have one."""
        return None

    @property
    def own_link_km(self) -> Varying | None:
        """Return the length of the group's own link, if the placement decides it and the link's keys do not."""
        return None


def whole_field_spread(model: Model, inner_km: float, on_share: float, *, is_empty: bool = False) -> Spread:
    """Return the spread that stands for a field with no bound."""
    return Spread(0 if is_empty else 1, inner_km, max(inner_km, advised_km(model)), on_share)


def advised_km(model: Model) -> float:
    """Return the greatest distance that a model is meant for, which may be less than it allows."""
    limits_km = [limit.high for limit in model.all_limits() if limit.argument == "distance_km"]
    return min([model.reach_km, *limits_km])


def is_random_bearing(bearing: Varying | str | None) -> bool:
    """Return whether a bearing's key leaves the direction open, and is neither a number nor a distribution."""
    return bearing is None or isinstance(bearing, str)


def no_room_text(inner_km: float, outer_km: float) -> str:
    """Return the error of a `min_distance_km` that is not inside the radius."""
    return (
        f"is {inner_km:g}, which leaves no room within the radius of {outer_km:.6g} km. Lower it, or raise the radius."
    )


def room_faults(inner_km: float, outer_km: float) -> Iterator[PlacementFault]:
    """Yield a fault if the placement's `min_distance_km` is not inside its radius."""
    if inner_km >= outer_km:
        yield PlacementFault(("placement", "min_distance_km"), no_room_text(inner_km, outer_km))


def reach_faults(model: Model, nearest_km: float) -> Iterator[PlacementFault]:
    """Yield a fault if even the nearest interferers of a whole field lie beyond the model's range."""
    if nearest_km >= model.reach_km:
        yield PlacementFault(
            ("placement",),
            f"reaches {nearest_km:.4g} km with its nearest interferers, but {model.model} holds only up to "
            f"{model.reach_km:,g} km. Choose another model.",
        )


MISSING_BEARING = PlacementFault(
    ("placement", "azimuth_deg"),
    "is missing, and an antenna is directional. Give the bearing from the victim, or random.",
)
