"""The inputs that the probe of a table of sites leaves open. Each gives its values for pairs of pixel and sector."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

from dttmc.event.ground_source import LinkGround, PathCase
from dttmc.expr.pieces import HashedArray
from dttmc.geo.nearby import Pairs
from dttmc.schema.interferer import Interferer


@dataclass(frozen=True)
class GroundPaths:
    """The paths from a group's sites in one case. `key` holds all of the group that their ground depends on."""

    group: Interferer = field(compare=False)
    key: Hashable
    case: PathCase

    @classmethod
    def of(cls, group: Interferer, case: PathCase) -> "GroundPaths":
        """Return the paths of a group of sites."""
        sites = group.sites
        assert sites
        return cls(group, (sites.listed, sites.radius_km, sites.min_distance_km, group.ground), case)


GroundOf = Callable[[GroundPaths], LinkGround] | None


@dataclass(frozen=True)
class Offset:
    """How far the sector is from the receiver."""

    along: Literal["east_km", "north_km"]

    def of(self, pairs: Pairs, _ground_of: GroundOf) -> ArrayLike:
        """Return the value for each pair."""
        return pairs.east_km if self.along == "east_km" else pairs.north_km


@dataclass(frozen=True)
class Column:
    """A column of the table, as (sector,). An azimuth `is_turned` to the pixel's own north."""

    values: HashedArray
    is_turned: bool = False

    def of(self, pairs: Pairs, _ground_of: GroundOf) -> ArrayLike:
        """Return the value for each pair."""
        values = self.values.single.take(pairs.points)
        return values + pairs.turn_deg if self.is_turned else values


@dataclass(frozen=True)
class UnderPath:
    """One of the quantities of `LinkGround`."""

    paths: GroundPaths
    quantity: Literal["excess_db", "rise_km"]

    def of(self, pairs: Pairs, ground_of: GroundOf) -> ArrayLike:  # noqa: ARG002
        """Return the value for each pair."""
        assert ground_of
        ground = ground_of(self.paths)
        return ground.excess_db if self.quantity == "excess_db" else ground.rise_km
