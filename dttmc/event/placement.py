"""Where a group's interferers are in one event (Rep. ITU-R SM.2028-2, Annex 2, b)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dttmc.event.draws import Draws, exponential, squared_quantile
from dttmc.event.geometry import Displacement
from dttmc.event.importance import Nearness, Proposal, Slot
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import Expr, is_random, piecewise
from dttmc.expr.pieces import Pieces
from dttmc.expr.rows import Rows
from dttmc.geo.nearby import NearbyPoints
from dttmc.radio.units import Value
from dttmc.schema import deployment, link_lengths
from dttmc.schema.distributions import Distribution, extent
from dttmc.schema.placement import Closest, Relative
from dttmc.schema.scenario import Interferer, Scenario

_LEAST_HEIGHT_KM = 1e-3
# The least chance that a uniform draw resolves.
_LEAST_CHANCE = 1e-10


@dataclass(frozen=True)
class Tilt:
    """`closeness` sums over the links to the slot's ratio of densities, before the shadowing is counted.

    With a `site`, the chosen links are that one's in every event.
    """

    slot: Slot
    is_chosen: Value
    closeness: Value
    is_shadowing_alone: bool
    site: Expr | None = None


@dataclass(frozen=True)
class Placed:
    """`displacement` leads from the victim to each, and `own` on to its receiver. In an empty row `present` is 0.

    Rows of one `site` share their path. `sector_deg` is where a site's antenna points, at either end of the link.
    `listed` holds, by key, the values that a table gives the rows, and which rows have one. `seen` says which
    of its sectors they are, in each pixel. `far` is what the rest of a whole field adds to each of `Group.terms`.
    """

    rows: Rows
    displacement: Displacement
    own: Displacement | None
    tilt: Tilt | None
    present: Value = 1.0
    site: Expr | None = None
    sector_deg: Value | None = None
    listed: Mapping[str, tuple[Value, Value]] = field(default_factory=dict)
    outer_km: float | None = None
    seen: NearbyPoints | None = None
    far: Mapping[str, Value] = field(default_factory=dict)

    def value_of(self, key: str, otherwise: Value) -> Value:
        values, is_known = self.listed.get(key, (otherwise, 1.0))
        return np.where(is_known, values, otherwise) if is_random(is_known) else values


@dataclass(frozen=True)
class Scene:
    """What all groups share. `networks` keeps what the groups of one network do."""

    scenario: Scenario
    victim_link: VictimLink
    proposal: Proposal
    networks: dict[str, Any] = field(default_factory=dict)

    def near_km2(self, group: Interferer, inner_km: float) -> float:
        """The d² over which the level of the nearest interferer halves, in free space."""
        own, other = extent(group.height_m), self.victim_link.end.height.extent
        height_km = max(own.low - other.high, other.low - own.high) / 1000
        return inner_km**2 + max(height_km, _LEAST_HEIGHT_KM) ** 2


# Places a group's links in a scene. The flag says whether their paths are shadowed.
Placer = Callable[[Scene, bool], Placed]


def shadow_tilt(scene: Scene, name: str, number: Value, count: Value, share: Value) -> Tilt | None:
    """For a group that is not drawn close. `number` is below `count`, and `share` adds up to 1 over the rows."""
    slot = scene.proposal.slot(name)
    return Tilt(slot, np.equal(number, slot.pick(count)), share, True) if slot else None


def own_arrow(group: Interferer, draws: Draws) -> Displacement | None:
    """Return the way from each interferer to its own receiver, if it has a link."""
    distance_km = link_lengths.own_distance_km(group)
    if group.link is None or distance_km is None:
        return None
    squared_km2 = squared_quantile(distance_km, draws.uniform("own distance"))
    return Displacement.polar(squared_km2, draws.bearing_deg("own bearing", group.link.azimuth_deg))


def _tilted(slot: Slot, nearness: Nearness | None, u: Value, is_chosen: Value, share: Value) -> tuple[Value, Tilt]:
    if nearness is None:
        return u, Tilt(slot, is_chosen, share, False)
    u = np.where(is_chosen, nearness.draw(slot.draws.uniform("nearness")), u)
    return u, Tilt(slot, is_chosen, share * nearness.density(u), False)


def _one_of(
    scene: Scene, rows: Rows, nearness: Nearness | None, u: Value, is_shadowed: bool
) -> tuple[Value, Tilt | None]:
    """Of a set number of links."""
    if nearness is None:
        return u, shadow_tilt(scene, rows.scope, rows.index, rows.most, 1 / rows.most) if is_shadowed else None
    slot = scene.proposal.slot(rows.scope)
    # The links are alike, so the first serves as well as any.
    return _tilted(slot, nearness, u, np.equal(rows.index, slot.pick(1)), 1 / rows.most) if slot else (u, None)


def by_density(
    scene: Scene, name: str, spread: deployment.Spread, is_shadowed: bool, *, is_poisson: bool, stretch: Value = 1.0
) -> Placed:
    """Return interferers that are uniform in a ring. In each event `stretch` multiplies the ring's area."""
    group, draws = scene.scenario.interferers[name], Draws(name, name)
    inner_km2, is_closest = max(spread.inner_km, deployment.NEAREST_KM) ** 2, isinstance(group.placement, Closest)
    span_km2 = spread.count * spread.km2_each / math.pi
    nearness = Nearness.of(scene.near_km2(group, spread.inner_km) / span_km2)
    u, present = draws.uniform("distance"), 1.0
    if is_poisson:
        rows, u, tilt = _poisson(scene, name, spread.count, nearness, u)
        present = rows.index < rows.count
    else:
        rows = Rows.exactly(name, int(spread.count))
        u, tilt = _one_of(scene, rows, nearness, u, is_shadowed)
    # The closest one's distance is Rayleigh, without the factor R_simu that the Report misprints.
    squared_km2 = inner_km2 + span_km2 * stretch * (exponential(u) if is_closest else u)
    displacement = Displacement.polar(squared_km2, draws.bearing_deg("bearing", None))
    return Placed(rows, displacement, own_arrow(group, draws), tilt, present)


def _poisson(
    scene: Scene, name: str, mean: float, nearness: Nearness | None, u: Value
) -> tuple[Rows, Value, Tilt | None]:
    """The slot adds one interferer to the field, so even a field that is nearly always empty is seen."""
    from scipy.special import pdtrc

    reach = 8 * math.sqrt(mean) + 12
    counts = np.arange(math.ceil(mean + reach), max(math.floor(mean - reach), 0) - 1, -1)
    exceeded = pdtrc(counts, mean)
    first = max(int(np.searchsorted(exceeded, _LEAST_CHANCE)) - 1, 0)
    count = piecewise(Draws(name).uniform("count"), Pieces.steps(exceeded[first:], counts[first:]))
    most, usual = int(counts[first]) + 1, mean + 4 * math.sqrt(mean) + 1
    slot = scene.proposal.slot(name)
    if slot is None:
        return Rows(name, count, most, usual), u, None
    rows = Rows(name, count + slot.is_active, most, usual)
    is_chosen = np.equal(rows.index, np.where(slot.is_active, count, -1))
    return rows, *_tilted(slot, nearness, u, is_chosen, (rows.index < rows.count) / mean)


def relative(scene: Scene, name: str, placement: Relative, is_shadowed: bool) -> Placed:
    group, draws, law = scene.scenario.interferers[name], Draws(name, name), placement.distance_km
    rows, own, nearness = Rows.exactly(name, placement.count), own_arrow(group, draws), None
    is_direct = (placement.relative_to, placement.placing) == ("victim", "transmitter")
    if is_direct and isinstance(law, Distribution) and law.outcomes is None:
        inner_km = law.extent.low
        nearness = Nearness.of(law.share_below(math.sqrt(inner_km**2 + scene.near_km2(group, inner_km))))
    u, tilt = _one_of(scene, rows, nearness, draws.uniform("distance"), is_shadowed)
    displacement = Displacement.polar(squared_quantile(law, u), draws.bearing_deg("bearing", placement.azimuth_deg))
    if placement.placing == "receiver" and own:
        displacement = displacement.then(own.back())
    if placement.relative_to == "wanted_transmitter" and scene.victim_link.to_transmitter:
        displacement = scene.victim_link.to_transmitter.then(displacement)
    return Placed(rows, displacement, own, tilt)
