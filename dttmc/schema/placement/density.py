"""The placements that scatter interferers around the victim at a density (Rep. ITU-R SM.2028-2, Annex 2, b)."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from dttmc.schema.fields import Distance
from dttmc.schema.placement.base import (
    Count,
    Placement,
    PlacementContext,
    PlacementFault,
    Spread,
    reach_faults,
    room_faults,
    whole_field_spread,
)
from dttmc.schema.varying import Density, Separation

# The closest interferer lies within the area that holds this many on average, in all but 4 events in 10⁸.
_CLOSEST_REACH = 17.0


class DensityPlacement(Placement):
    """The base of the placements that have a density, which `maps.density` may scale."""

    if TYPE_CHECKING:
        # Each kind declares these keys itself, so that they keep their order in the docs and in a store.
        density_per_km2: float
        min_distance_km: float

    @abstractmethod
    def _bounded_spread(self, density_per_km2: float, on_share: float) -> Spread:
        """Return the spread within the placement's bound, at the density of those that are placed."""

    def spread(self, context: PlacementContext) -> Spread:
        """Return the ring that holds the interferers, and their number."""
        # Fixed interferers are all placed, since eq. (7) checks them on or off. Of moving ones, only the active are.
        if context.is_moving:
            density_per_km2, on_share = self.density_per_km2 * context.on_share, 1.0
        else:
            density_per_km2, on_share = self.density_per_km2, context.on_share
        if density_per_km2 == 0:
            return Spread(0, self.min_distance_km, self.min_distance_km, on_share)
        if self.is_whole_field:
            spread = whole_field_spread(context.model, self.min_distance_km, on_share)
        else:
            spread = self._bounded_spread(density_per_km2, on_share)
        return replace(spread, km2_each=1 / density_per_km2)

    @property
    def is_isotropic(self) -> bool:
        """Return True: every bearing is as likely."""
        return True

    @property
    def fills_plane(self) -> bool:
        """Return True: the density holds everywhere."""
        return True

    def faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield a fault if the interferers do not fit within their bound, or within the model's range."""
        if self.is_whole_field:
            yield from reach_faults(context.model, self.min_distance_km)
        else:
            yield from self._bound_faults(context)

    def without_bound(self, context: PlacementContext) -> tuple[Placement, Placement | None]:
        """Return this placement, so that its interferers keep their draws, and a Poisson field beyond it."""
        spread = self.spread(context)
        bound_km = math.sqrt(spread.inner_km**2 + spread.count * spread.km2_each / math.pi)
        if bound_km >= context.model.reach_km * (1 - 1e-9):
            return self, None
        beyond = Poisson.model_construct(kind="poisson", density_per_km2=self.density_per_km2, min_distance_km=bound_km)
        return self, beyond

    def _bound_faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield a fault if so few interferers to the km² spread beyond the model's range."""
        spread, model = self.spread(context), context.model
        if spread.count and spread.outer_km > model.reach_km:
            yield PlacementFault(
                ("placement", "density_per_km2"),
                f"is {self.density_per_km2:g}, which spreads {spread.count:,} interferers out to "
                f"{spread.outer_km:,.6g} km, but {model.model} holds only up to {model.reach_km:,g} km. "
                "Remove or lower count, raise the density, or choose another model.",
            )

    def _radius_holding_km(self, count: float, density_per_km2: float) -> float:
        """Return the outer radius of the ring that holds so many on average: R_simu of SM.2028-2."""
        return math.sqrt(self.min_distance_km**2 + count / (math.pi * density_per_km2))


class UniformDensity(DensityPlacement):
    """Interferers that are uniform by area around the victim."""

    kind: Literal["uniform_density"]
    density_per_km2: Density
    """Density of all interferers, on or off."""
    count: Count | None = None
    """Only so many, in the ring that holds them at the density. The whole field if absent.

    The ring runs from the protection distance d₀ to √(count / πρ + d₀²), where ρ is the density.
    """
    min_distance_km: Separation = 0.0
    """The protection distance, inside which there is none."""

    @property
    def bound_key(self) -> str:
        """Return `count`."""
        return "count"

    def _bounded_spread(self, density_per_km2: float, on_share: float) -> Spread:
        assert self.count is not None
        return Spread(self.count, self.min_distance_km, self._radius_holding_km(self.count, density_per_km2), on_share)


class Poisson(DensityPlacement):
    """A random number of interferers, each anywhere in a ring around the victim."""

    kind: Literal["poisson"]
    density_per_km2: Density
    """Density of all interferers, on or off."""
    radius_km: Distance | None = None
    """The ring's outer edge. The whole field if absent."""
    min_distance_km: Separation = 0.0
    """The protection distance, inside which there is none."""

    @property
    def bound_key(self) -> str:
        """Return `radius_km`."""
        return "radius_km"

    def _bounded_spread(self, density_per_km2: float, on_share: float) -> Spread:
        assert self.radius_km is not None
        mean_count = density_per_km2 * math.pi * (self.radius_km**2 - self.min_distance_km**2)
        return Spread(mean_count, self.min_distance_km, self.radius_km, on_share)

    def _bound_faults(self, _context: PlacementContext) -> Iterator[PlacementFault]:
        assert self.radius_km is not None
        return room_faults(self.min_distance_km, self.radius_km)


class Closest(DensityPlacement):
    """Only the nearest interferer of a Poisson field.

    Of a fixed group, it is the nearest that is installed, whether on or off.
    """

    kind: Literal["closest"]
    density_per_km2: Density
    """Density of all interferers, on or off."""
    min_distance_km: Separation = 0.0
    """The protection distance, inside which there is none."""

    @property
    def bound_key(self) -> str:
        """Return `kind`, since it is this kind itself that leaves out the rest of the field."""
        return "kind"

    def _bounded_spread(self, density_per_km2: float, on_share: float) -> Spread:
        return Spread(1, self.min_distance_km, self._radius_holding_km(_CLOSEST_REACH, density_per_km2), on_share)
