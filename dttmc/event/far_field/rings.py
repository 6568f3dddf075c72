"""A whole field that fills the plane, as rings around the victim: how many are drawn, and the mean of the others.

Within this module an area in km² is a d², less the d² of the protection distance.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import EVENT_DRAWS, Draws
from dttmc.event.far_field import division
from dttmc.event.far_field.division import LEAST_LEVEL, Requirements, Sources
from dttmc.event.far_field.probe import LinkLevels, Probe, probe_of
from dttmc.event.geometry import Displacement
from dttmc.event.scene import Placed
from dttmc.event.victim import VictimLink, victim_link_of
from dttmc.expr.expression import Expr, is_random, piecewise
from dttmc.expr.pieces import Pieces
from dttmc.expr.rows import open_input
from dttmc.radio.units import Floats, Value
from dttmc.schema import deployment, falloff
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement import MAX_COUNT
from dttmc.schema.scenario import Scenario
from dttmc.study.rules.channel import MAX_MIXING

# The plane is cut into rings whose areas grow by this factor, from the least to the model's range.
_GROWTH, LEAST_KM2 = 2**0.25, 1e-8
_LEAST_DRAWN_LINKS = 8
_POINTS_IN_RING = 512
# How the mean follows a draw of the whole event is tabulated in so many steps, on fewer rings and points.
_STEPS, _RING_STRIDE, _POINTS_IN_STEP = 100, 4, 24
# Stands for the bearing of the victim's antenna, as a share of a turn.
_VICTIM_AIM = EVENT_DRAWS.uniform(Quantity.VICTIM_AIM)


class PlaneLayout(NamedTuple):
    """How a placement fills the plane beyond `inner_km`: with a source, such as a site, in each `km2_each`.

    `one_link` is any one of the links, at `open_displacement`. A source has `links_each` of them, and the mean square
    of its level is `square_factor` times that of one.
    """

    inner_km: float
    km2_each: float
    one_link: Placed
    links_each: int = 1
    square_factor: float = 1.0


@dataclass(frozen=True)
class RingField:
    """A group's whole field as rings from `inner_km` to `reach_km`, of which the first `drawn_rings` are drawn.

    `edges_km2` is (ring): the area within each one's outer edge. A source of `links_each` links lies in every
    `km2_each` of ground. `sources` describes the rings for each of the probe's levels, as (ring, 1).
    """

    probe: Probe
    inner_km: float
    reach_km: float
    edges_km2: Floats
    km2_each: float
    links_each: int
    sources: list[Sources]
    drawn_rings: int

    @property
    def drawn_km2(self) -> float:
        """Return the area within the outer edge of the drawn rings."""
        return float(self.edges_km2[self.drawn_rings - 1])

    @property
    def drawn_sources(self) -> float:
        """Return the mean number of sources in the drawn rings."""
        return math.pi * self.drawn_km2 / self.km2_each

    def mean_beyond(self, level: int, km2: Floats | float) -> Floats:
        """Return the mean of one of the probe's levels, summed over all the sources beyond each of these areas."""
        sources = self.sources[level]
        sums = division.tail_sums(sources.on_share * sources.count * sources.mean)[1:, 0]
        logs = np.interp(np.log(km2), np.log(self.edges_km2), np.log(np.maximum(sums, LEAST_LEVEL)))
        return np.asarray(np.exp(logs))

    def far_means(self, victim_link: VictimLink, from_km2: float) -> dict[str, Value]:
        """Return what the field beyond an area adds to each term. A factor makes it follow each shared draw."""
        levels = self.probe.levels
        first_ring = int(np.searchsorted(self.edges_km2[:-1], from_km2)) // _RING_STRIDE
        areas_km2 = np.diff(self.edges_km2, prepend=0)[::_RING_STRIDE]
        far_means = {}
        for term in self.probe.terms:
            mean: Value = self.probe.factors[term.name] * float(self.mean_beyond(term.level, from_km2))
            for draw in levels.shared_draws:
                ring_means = _means_by_step(levels, self.inner_km, self.reach_km, draw)[term.level]
                sums = ring_means[:, first_ring:] @ areas_km2[first_ring:]
                mean = mean * _factor_by_step(draw, sums / sums.mean(), victim_link)
            far_means[term.name] = mean
        return far_means


def open_displacement(name: str) -> Displacement:
    """Return the way to one interferer of a group, at any bearing, and at a distance that the probe leaves open."""
    return Displacement.polar(open_input("km2", name), Draws.for_each_link(name).bearing_deg(Quantity.BEARING))


def ring_field(scenario: Scenario, name: str, layout: PlaneLayout) -> RingField:
    """Return the rings of a group's whole field, and how many of them must be drawn."""
    group = scenario.interferers[name]
    reach_km, on_share = group.propagation.reach_km, deployment.spread(scenario, group).on_share
    probe = probe_of(scenario, name, _probed_victim(scenario, group), layout.one_link)
    edges_km2 = _edges_km2(layout.inner_km, reach_km)
    counts = np.diff(edges_km2, prepend=0)[:, None] * math.pi / layout.km2_each
    sources = [
        Sources(counts, on_share, layout.links_each * mean[:, None], layout.square_factor * mean_square[:, None])
        for mean, mean_square in _ring_moments(probe.levels, layout.inner_km, reach_km)
    ]

    drawn_links = layout.links_each * np.append(0, np.cumsum(counts))[:, None]
    has_products = division.has_products(scenario, name)
    requirements = Requirements(probe.terms, division.is_threshold_blurred(scenario), is_mean_followed=not has_products)
    is_enough = division.is_enough(sources, drawn_links, requirements) & (drawn_links >= _LEAST_DRAWN_LINKS)
    # A study that needs more than this is refused. What lies beyond a study's own bound is then still estimated.
    if falloff.is_divergent(group, scenario.victim):
        most_links = division.USUAL_LINKS
    else:
        most_links = MAX_MIXING if has_products else MAX_COUNT
    is_enough |= drawn_links > most_links
    is_enough[-1] = True
    drawn_rings = int(is_enough.argmax())
    return RingField(
        probe, layout.inner_km, reach_km, edges_km2, layout.km2_each, layout.links_each, sources, drawn_rings
    )


def middles_km2(inner_km: float, reach_km: float) -> Floats:
    """Return the whole d² in the middle of each ring, as (ring)."""
    return inner_km**2 + _edges_km2(inner_km, reach_km) / math.sqrt(_GROWTH)


def _probed_victim(scenario: Scenario, group: Interferer) -> VictimLink:
    """Return the victim in no particular pixel. Its aim is one draw however it comes about, or none if it is idle."""
    victim_link = victim_link_of(scenario, None)
    if deployment.is_isotropic(group):
        azimuth_deg: Value = 0.0
    elif is_random(victim_link.mounted.azimuth_deg) or scenario.wanted.transmitters:
        azimuth_deg = 360 * _VICTIM_AIM
    else:
        return victim_link
    return replace(victim_link, mounted=replace(victim_link.mounted, azimuth_deg=azimuth_deg))


def _factor_by_step(draw: Expr, factors: Floats, victim_link: VictimLink) -> Value:
    """Return, in each event, the factor of the step that a shared draw falls in. The steps are equally likely."""
    starts = np.arange(_STEPS) / _STEPS
    knots = ndtri(np.maximum(starts, 1e-12)) if draw.op == "normal" else starts
    value: Value = draw
    if draw is _VICTIM_AIM:
        turns = victim_link.mounted.azimuth_deg / 360
        value = turns - np.floor(turns)
    return piecewise(value, Pieces.steps(knots, factors))


@functools.lru_cache(maxsize=256)
def _edges_km2(inner_km: float, reach_km: float) -> Floats:
    span_km2 = reach_km**2 - inner_km**2
    rings = max(math.ceil(math.log(span_km2 / LEAST_KM2, _GROWTH)), 1)
    return np.asarray(span_km2 * _GROWTH ** np.arange(-rings, 1.0))


# An event is built several times, so this must hold the moments of all its groups. Each takes a few kB.
@functools.lru_cache(maxsize=4096)
def _ring_moments(levels: LinkLevels, inner_km: float, reach_km: float) -> Floats:
    """Return the moments of one link in each ring, as (level, mean or mean square, ring)."""
    squared_km2 = middles_km2(inner_km, reach_km)[:, None]
    points_in_ring = _POINTS_IN_RING if levels.draws else 1
    points = np.arange(len(squared_km2) * points_in_ring).reshape(len(squared_km2), -1)
    return levels.moments(lambda _: squared_km2, points)


@functools.lru_cache(maxsize=64)
def _means_by_step(levels: LinkLevels, inner_km: float, reach_km: float, draw: Expr) -> Floats:
    """Return the mean of one link with a shared draw held, as (level, step of the draw, every few rings)."""
    squared_km2 = middles_km2(inner_km, reach_km)[::_RING_STRIDE, None]
    points = np.arange(len(squared_km2) * _POINTS_IN_STEP).reshape(1, len(squared_km2), -1)
    shares = (np.arange(_STEPS)[:, None, None] + 0.5) / _STEPS
    held = ndtri(shares) if draw.op == "normal" else shares
    return levels.moments(lambda _: squared_km2, points, {draw: held})[:, 0]
