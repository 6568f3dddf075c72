"""The placement at a given distance from one end of the victim's link."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from dttmc.schema.distributions import NUMBER_OR_DISTRIBUTION, Distribution, Extent, Varying, drawn_between, extent
from dttmc.schema.fields import MAPPING, NUMBER, Number
from dttmc.schema.placement.base import (
    MISSING_BEARING,
    Count,
    Placement,
    PlacementContext,
    PlacementFault,
    Spread,
    is_random_bearing,
)
from dttmc.schema.varying import Bearing, VaryingSeparation

_Shift = Annotated[
    Annotated[Number, Field(ge=-20_000, le=20_000), NUMBER]
    | Annotated[Distribution, AfterValidator(drawn_between(-20_000, 20_000)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]


class Relative(Placement):
    """Interferers at a given distance from one end of the victim's link."""

    kind: Literal["relative"]
    distance_km: VaryingSeparation
    """Distance along the ground. 0 is on the same mast."""
    count: Count = 1
    """How many. Each has its own draws."""
    azimuth_deg: Bearing | None = None
    """Their bearing from that end. Required where it matters, as with a directional antenna."""
    east_km: _Shift | None = None
    """Moves each so far east from there. With a distance that is drawn, it gives a ring around another place."""
    north_km: _Shift | None = None
    """Moves each so far north from there."""
    relative_to: Literal["victim", "wanted_transmitter"] = "victim"
    """The end of the victim's link that they are measured from.

    On a map, `wanted_transmitter` is each pixel's own server.
    """
    placing: Literal["transmitter", "receiver"] = "transmitter"
    """The end of their own `link` that is put there."""

    def spread(self, context: PlacementContext) -> Spread:
        """Return `count`, and the range of the paths that the legs between the victim and an interferer can make."""
        legs_km = self._legs_km(context)
        if self.is_tied_to_transmitter:
            wanted_km = context.wanted_link_km()
            if wanted_km is None:
                # A transmitter of a map may be anywhere, so the paths may have any length that the model allows.
                return Spread(self.count, context.model.least_km, context.model.reach_km, context.on_share)
            legs_km.append(wanted_km)
        return Spread(self.count, *_end_to_end_km(legs_km), context.on_share)

    def tied_lengths_km(self, context: PlacementContext, victims_km: NDArray[np.complex128]) -> tuple[float, float]:
        """Return the shortest and longest path to victims at these places from their transmitter: north + east j."""
        legs_km = self._legs_km(context)
        if isinstance(self.distance_km, float) and isinstance(self.azimuth_deg, float):
            # The first leg is known exactly, so the victims are measured from its end.
            victims_km = victims_km - legs_km.pop(0).low * np.exp(1j * math.radians(self.azimuth_deg))
        return _end_to_end_km([*legs_km, Extent(np.abs(victims_km).min(), np.abs(victims_km).max())])

    def known_offsets_km(self, context: PlacementContext) -> NDArray[np.complex128] | None:
        """Return the one place of all the links, if the length and the bearing of every leg are numbers."""
        if isinstance(self.east_km, Distribution) or isinstance(self.north_km, Distribution):
            return None
        offset_km = complex(self.north_km or 0.0, self.east_km or 0.0)
        # The second leg runs back along the interferer's own link.
        legs_km = self._legs_km(context)[: 1 + self.needs_link]
        legs = zip(legs_km, (self.azimuth_deg, context.own_link_deg), (1, -1), strict=False)
        for length_km, bearing_deg, sign in legs:
            if length_km.high == 0:
                continue
            if length_km.low < length_km.high or not isinstance(bearing_deg, float):
                return None
            offset_km += sign * length_km.low * np.exp(1j * math.radians(bearing_deg))
        return np.full(self.count, offset_km)

    def _legs_km(self, context: PlacementContext) -> list[Extent]:
        """Return the length of each step from the end of the victim's link to an interferer."""
        legs_km = [extent(self.distance_km)]
        if self.needs_link:
            legs_km.append(context.own_link_km() or extent(0.0))
        if self.is_shifted:
            sides = [extent(side_km or 0.0) for side_km in (self.east_km, self.north_km)]
            nearest_km = math.hypot(*(min(max(0.0, side.low), side.high) for side in sides))
            legs_km.append(Extent(nearest_km, math.hypot(*(max(-side.low, side.high) for side in sides))))
        return legs_km

    @property
    def is_shifted(self) -> bool:
        """Return whether the interferers are moved east or north."""
        return bool(self.east_km or self.north_km)

    @property
    def is_isotropic(self) -> bool:
        """Return whether the bearing is left to chance."""
        return is_random_bearing(self.azimuth_deg) and not self.is_shifted

    @property
    def bound_key(self) -> None:
        """Return None: there are no interferers but those that are placed."""

    @property
    def is_tied_to_transmitter(self) -> bool:
        """Return whether the distance is measured from the wanted transmitter."""
        return self.relative_to == "wanted_transmitter"

    @property
    def needs_link(self) -> bool:
        """Return whether it is the interferer's own receiver that is put at the distance."""
        return self.placing == "receiver"

    @property
    def path_length_km(self) -> Varying | None:
        """Return `distance_km`, if it leads straight from the victim to the interferer."""
        return None if self.is_tied_to_transmitter or self.needs_link or self.is_shifted else self.distance_km

    def faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield a fault if there is no transmitter to measure from, or if the two antennas can be in one place."""
        if self.is_tied_to_transmitter and not context.has_wanted_path:
            text = "is wanted_transmitter, but the wanted level is given. Use wanted.link or wanted.transmitters."
            yield PlacementFault(("placement", "relative_to"), text)
        height_m, victim_m = extent(context.height_m), extent(context.victim_height_m)
        heights_meet = height_m.low <= victim_m.high and victim_m.low <= height_m.high
        if heights_meet and self.spread(context).outer_km == 0:
            text = "is 0 and the heights meet, so the two antennas can be in one place. Set them apart."
            yield PlacementFault(("placement", "distance_km"), text)

    def bearing_faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield a fault if the bearing matters and is not given."""
        is_leg_of_no_length = self.distance_km == 0 and self.path_length_km is None
        if self.azimuth_deg is not None or is_leg_of_no_length:
            return
        if self.is_tied_to_transmitter:
            text = "is missing. Give the bearing from the transmitter, or random."
            yield PlacementFault(("placement", "azimuth_deg"), text)
        elif self.is_shifted or context.antenna.is_known_directional or context.victim_antenna.is_known_directional:
            yield MISSING_BEARING


def _end_to_end_km(legs_km: list[Extent]) -> tuple[float, float]:
    """Return the least and the greatest distance between the ends of legs that may lie in any direction."""
    longest_km = sum(leg.high for leg in legs_km)
    # The path is shortest where all the other legs double back along one.
    shortest_km = max(0.0, *(leg.low - (longest_km - leg.high) for leg in legs_km))
    return shortest_km, longest_km
