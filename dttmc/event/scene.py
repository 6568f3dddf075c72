"""What a placement is given in an event, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.event.draw_keys import Quantity, Role
from dttmc.event.draws import Draws, squared_quantile
from dttmc.event.geometry import Displacement
from dttmc.event.importance import Proposal, Slot
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import Expr, is_random
from dttmc.expr.rows import Rows
from dttmc.geo.nearby import NearbyPoints
from dttmc.radio.units import Value
from dttmc.schema import link_lengths
from dttmc.schema.distributions import extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.scenario import Scenario

_LEAST_HEIGHT_KM = 1e-3


@dataclass(frozen=True)
class Scene:
    """What all the groups of an event share.

    `shared` keeps what is drawn once for several groups: each network's frame under the network's name, and the
    victim's place in its pixel.
    """

    scenario: Scenario
    victim_link: VictimLink
    proposal: Proposal
    shared: dict[str, Any] = field(default_factory=dict)

    def halving_km2(self, group: Interferer, inner_km: float) -> float:
        """Return the rise in d² over which the level of a group's nearest interferer halves, in free space."""
        group_m, victim_m = extent(group.height_m), self.victim_link.end.height.extent
        height_gap_km = max(group_m.low - victim_m.high, victim_m.low - group_m.high) / 1000
        return inner_km**2 + max(height_gap_km, _LEAST_HEIGHT_KM) ** 2


@dataclass(frozen=True)
class SamplingTilt:
    """How importance sampling has favoured one link of a group, in the events of the group's `slot`.

    `is_chosen` is 1 for that link. `position_ratio` sums over the links to the slot's ratio of densities, before the
    shadowing is counted. `is_shadowing_alone` says that no link was drawn close.
    """

    slot: Slot
    is_chosen: Value
    position_ratio: Value
    is_shadowing_alone: bool = False


class SteadySources(NamedTuple):
    """A group's strong steady sources, which are `rows` beside its links, so many `counts` in each pixel.

    `sectors` holds one of each, as (source, pixel). `strength_mw` is the level by which its strongest sector is blamed.
    `out_of_range` is above 0 in a pixel where a path that is no link is outside a range that its model is meant for.
    """

    rows: Rows
    sectors: NDArray[np.intp]
    counts: NDArray[np.intp]
    strength_mw: Value
    out_of_range: Value


class TableValue(NamedTuple):
    """What a table of sites gives each link for one key. `is_known` is 0 where the group's own key holds."""

    values: Value
    is_known: Value


@dataclass(frozen=True)
class Placed:
    """Where a group's interferers are in an event. Each value is one for every link, and the links are `rows`."""

    rows: Rows
    displacement: Displacement
    """From the victim to each interferer."""
    to_receiver: Displacement | None = None
    """From each interferer on to its own receiver, if it has a link."""
    tilt: SamplingTilt | None = None
    present: Value = 1.0
    """0 in a row that holds no interferer."""
    site: Expr | None = None
    """The number of each row's site. Rows of one site share the draws of their path."""
    lift: Value = 0.0
    """What importance sampling adds to each row's deviate, where it favours one site and has no `tilt`."""
    sector: Expr | None = None
    """The number by which each row is switched, if that is not the row's own."""
    sector_deg: Value | None = None
    """Where a site's antenna points, at whichever end of the interferer's own link the site is."""
    table_values: Mapping[str, TableValue] = field(default_factory=dict)
    """What a table of sites gives the rows, by the key that it replaces."""
    seen: NearbyPoints | None = None
    """Which sectors of that table the rows are, in each pixel."""
    outer_km: float | None = None
    """The longest path, if that differs from the one in the group's spread."""
    far_means: Mapping[str, Value] = field(default_factory=dict)
    """What the rest of a whole field adds to each of `Group.terms`."""
    far_largest: Mapping[str, Value] = field(default_factory=dict)
    """The most that one of those adds at full power, where that is followed."""
    steady: SteadySources | None = None
    is_open: bool = False
    """Whether this is the one sector of a probe, whose ground is left open as its place is."""

    def table_value_or(self, key: str, otherwise: Value) -> Value:
        """Return each link's value of a key from the table of sites, or `otherwise` where the table has none."""
        if key not in self.table_values:
            return otherwise
        values, is_known = self.table_values[key]
        return np.where(is_known, values, otherwise) if is_random(is_known) else values


# Places a group's links in a scene. The flag says whether their paths are shadowed.
Placer = Callable[[Scene, bool], Placed]


def to_own_receiver(group: Interferer, draws: Draws) -> Displacement | None:
    """Return the way from each interferer to its own receiver, if it has a link."""
    distance_km = link_lengths.own_distance_km(group)
    if group.link is None or distance_km is None:
        return None
    draws = draws.as_role(Role.INTERFERER)
    squared_km2 = squared_quantile(distance_km, draws.uniform(Quantity.DISTANCE))
    return Displacement.polar(squared_km2, draws.bearing_deg(Quantity.BEARING, group.link.azimuth_deg))


def shadowing_tilt(scene: Scene, rows: Rows, is_shadowed: bool) -> SamplingTilt | None:
    """Return the tilt of a set number of links that are not drawn close: one of them gets strong shadowing."""
    slot = scene.proposal.slot(rows.scope) if is_shadowed else None
    if slot is None:
        return None
    return SamplingTilt(slot, np.equal(rows.index, slot.pick(rows.most)), 1 / rows.most, is_shadowing_alone=True)
