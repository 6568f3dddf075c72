"""A cell's interferers as the engine sees them. Equal parts of different cells are simulated once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dttmc.radio.antenna import Pattern
from dttmc.study import links
from dttmc.study.schema import Scenario

# The share of events in which one interferer is drawn close. The others bound every weight by 1 / (1 - share).
CLOSE_SHARE = 0.8
_NEAREST_KM = 1e-6
_LEAST_HEIGHT_KM = 1e-3


@dataclass(frozen=True)
class Ring:
    """Squared distances, uniform between two bounds.

    With a `slot`, the first link is drawn close in the events whose choice falls in it. `height_km2` then softens
    the log-uniform law where the antennas' difference in height stops the level from rising.
    """

    count: int
    inner_km2: float
    outer_km2: float
    height_km2: float = 0.0
    slot: tuple[float, float] | None = None

    @property
    def is_circle(self) -> bool:
        return self.outer_km2 == self.inner_km2

    @property
    def log_ratio(self) -> float:
        return math.log((self.outer_km2 + self.height_km2) / (self.inner_km2 + self.height_km2))

    @property
    def density_ratio(self) -> float:
        """Turns Σ 1 / (d² + h²) into this ring's term of the proposal's density, relative to the true one.

        The links are exchangeable, so any of them could have been the close one, and the ratio is their mean.
        """
        first, last = self.slot or (0, 0)
        return (last - first) * (self.outer_km2 - self.inner_km2) / (self.log_ratio * self.count)


@dataclass(frozen=True)
class Aerials:
    """`aim` is the row of the victims' aims. A bearing or pointing of None is random."""

    bearing_deg: float | None
    victim: Pattern
    aim: int
    own: Pattern
    pointing_deg: float | None


@dataclass(frozen=True)
class Paths:
    """All that decides the gain of each of a group's links."""

    group: str
    ring: Ring
    coupling: links.Coupling
    aerials: Aerials


@dataclass(frozen=True)
class Source:
    paths: Paths
    on_share: float
    is_fixed: bool
    peak_mw: float


def sources(scenario: Scenario, *, weighted: bool, aim: int = 0) -> tuple[Source, ...]:
    """Fixed groups come first, and each kind by name, so that the order in the file changes nothing."""
    victim = scenario.victim
    names = sorted(scenario.interferers, key=lambda name: (scenario.interferers[name].mobility, name))
    rings = {name: ring for name in names if (ring := _ring(scenario, name)).count}
    # In a thin ring no interferer is much closer than another.
    wide = [name for name, ring in rings.items() if weighted and ring.log_ratio > 1]
    found = []
    for name, ring in rings.items():
        group = scenario.interferers[name]
        if name in wide:
            first, last = (CLOSE_SHARE * (wide.index(name) + end) / len(wide) for end in (0, 1))
            ring = Ring(ring.count, ring.inner_km2, ring.outer_km2, ring.height_km2, (first, last))
        pointing = group.antenna.azimuth_deg
        aerials = Aerials(
            links.bearing_deg(group),
            victim.antenna.pattern,
            aim,
            group.antenna.pattern,
            pointing if isinstance(pointing, float) else None,
        )
        paths = Paths(name, ring, links.coupling(victim, group), aerials)
        peak_mw = 10 ** (links.peak_level_dbm(victim, group) / 10)
        found.append(Source(paths, links.spread(group).on_share, group.mobility == "fixed", peak_mw))
    return tuple(found)


def _ring(scenario: Scenario, name: str) -> Ring:
    group = scenario.interferers[name]
    spread = links.spread(group)
    inner_km2 = max(spread.inner_km, _NEAREST_KM) ** 2
    height_km = max(abs(group.height_m - scenario.victim.height_m) / 1000, _LEAST_HEIGHT_KM)
    return Ring(spread.count, inner_km2, inner_km2 + spread.area_km2 / math.pi, height_km**2)


def max_weight(cell: Sequence[Source]) -> float:
    return 1 / (1 - CLOSE_SHARE) if any(source.paths.ring.slot for source in cell) else 1.0


def event_cost_ns(cells: Sequence[Sequence[Source]]) -> float:
    """Roughly what one event of these cells takes on one core, before it is tallied."""
    paths = {source.paths for cell in cells for source in cell}
    sums = {(source.paths, source.on_share) for cell in cells for source in cell}
    drawn = {group: max(each.ring.count for each in paths if each.group == group) for group in {p.group for p in paths}}
    pointed = [(each.aerials.victim != "omni") + (each.aerials.own != "omni") for each in paths]
    staged = sum(each.ring.count * (1.8 + patterns) for each, patterns in zip(paths, pointed, strict=True))
    return 1.3 * sum(drawn.values()) + staged + 0.2 * sum(each.ring.count for each, _ in sums)
