"""The whole field of a placement that fills the plane: a density, or a hexagonal network."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from dttmc.event import placement as placements
from dttmc.event.antennas import Mounted
from dttmc.event.draws import Draws
from dttmc.event.far_field import division
from dttmc.event.far_field.division import Demands, DrawnField, Sources
from dttmc.event.far_field.probe import LinkLevels, Probe, open_input
from dttmc.event.geometry import Displacement
from dttmc.event.hexagonal import hexagonal, in_hexagon
from dttmc.event.placement import Placed, Scene
from dttmc.event.victim import VictimLink, viewer_of
from dttmc.expr.expression import Expr, is_random, piecewise
from dttmc.expr.pieces import Pieces
from dttmc.expr.rows import Rows
from dttmc.radio import cells
from dttmc.radio.units import Floats, Value, from_db
from dttmc.schema import deployment, falloff
from dttmc.schema.distributions import extent
from dttmc.schema.placement import MAX_COUNT, Hexagonal
from dttmc.schema.scenario import Interferer, Scenario
from dttmc.study.rules.channel import MAX_MIXING

_LEAST_DRAWN = 8
# The plane is cut into rings whose areas grow by this factor, from the least to the model's range.
_GROWTH, _LEAST_KM2 = 2**0.25, 1e-8
_POINTS = 512
# How the mean follows a draw of the whole event is tabulated in so many steps, on fewer rings and points.
_STEPS, _RING_STRIDE, _POINTS_IN_STEP = 100, 4, 24
# The victim is anywhere around the middle site, which brings the far handsets as much nearer as leaving out so many
# sites would. Far sites need no such term: they stand in the middle of their own areas, which cancels it.
_HANDSETS_NEARER_SITES = 0.9
_DEVIATES = np.linspace(-5.3, 5.3, 107)
# Stands for the bearing of the victim's antenna, as a share of a turn.
_AIM = Draws("").uniform("aim")


@dataclass(frozen=True)
class RingField:
    """A group's whole field as rings around the victim, of which the first `drawn_rings` are drawn.

    `edges_km2` holds each ring's outer d², less the protection distance's. A source of `links_each` links lies in
    every `km2_each`.
    """

    probe: Probe
    inner_km: float
    edges_km2: Floats
    km2_each: float
    links_each: int
    sources: list[Sources]
    drawn_rings: int

    @property
    def drawn_sources(self) -> float:
        return float(math.pi * self.edges_km2[self.drawn_rings - 1] / self.km2_each)

    def beyond(self, place: int, km2: Floats | float) -> Floats:
        """Return the mean of one of the probe's levels, summed from this d² (less the protection distance's) on."""
        sources = self.sources[place]
        sums = division.from_here_on(sources.on_share * sources.count * sources.mean)[1:, 0]
        logs = np.interp(np.log(km2), np.log(self.edges_km2), np.log(np.maximum(sums, 1e-140)))
        return np.asarray(np.exp(logs))


def plane_of(scenario: Scenario, name: str) -> RingField:
    """Return the rings of a group's whole field, and how many of them must be drawn."""
    group = scenario.interferers[name]
    placement, spread = group.placement, deployment.spread(scenario, group)
    inner_km, km2_each, links_each, square_factor = spread.inner_km, spread.km2_each, 1, 1.0
    if isinstance(placement, Hexagonal):
        inner_km, km2_each = placement.min_distance_km or 0.0, cells.site_area_km2(placement.cell_radius_km)
        if placement.handsets_per_sector is None:
            links_each, square_factor = cells.SECTORS, _site_square_factor(group)
        else:
            km2_each /= cells.SECTORS * placement.handsets_per_sector

    probe = Probe.of(scenario, name, _probing_viewer(scenario, group), _anywhere(group, name))
    edges_km2 = _edges_km2(inner_km, group.propagation.reach_km)
    counts = np.diff(edges_km2, prepend=0)[:, None] * math.pi / km2_each
    sources = [
        Sources(counts, spread.on_share, links_each * mean[:, None], square_factor * mean_square[:, None])
        for mean, mean_square in _moments(probe.levels, inner_km, group.propagation.reach_km)
    ]
    drawn_links = links_each * np.append(0, np.cumsum(counts))[:, None]
    demands = Demands(probe.terms, division.is_threshold_blurred(scenario), not division.has_products(scenario, name))
    is_enough = division.is_enough(sources, drawn_links, demands) & (drawn_links >= _LEAST_DRAWN)
    # A study that needs more is refused. What lies beyond a study's own bound is then still estimated.
    most = MAX_COUNT if demands.is_mean_followed else MAX_MIXING
    is_enough |= drawn_links > (division.USUAL_LINKS if falloff.is_divergent(group, scenario.victim) else most)
    is_enough[-1] = True
    return RingField(probe, inner_km, edges_km2, km2_each, links_each, sources, int(is_enough.argmax()))


def _site_square_factor(group: Interferer) -> float:
    """The mean square of a site's level over that of one sector's. They share their shadowing, and face apart."""
    distant = Displacement.polar(1.0, np.arange(0.0, 360.0).reshape(cells.SECTORS, -1))
    pattern_db = Mounted(group.antenna, 0.0, None).pattern_db(extent(group.frequency_mhz), distant, 0.0)
    gains = np.broadcast_to(from_db(pattern_db), np.shape(distant.bearing_deg))
    return float(np.mean(gains.sum(axis=0) ** 2) / np.mean(gains**2))


def field_in_plane(scenario: Scenario, name: str, victim_link: VictimLink) -> DrawnField:
    """Return the interferers of a density or a network that are drawn, with the mean of the others."""
    group, plane = scenario.interferers[name], plane_of(scenario, name)
    if isinstance(group.placement, Hexagonal):
        return _network(plane, group, group.placement, name, victim_link)
    spread, count = deployment.spread(scenario, group), math.ceil(plane.drawn_sources)
    # Given the distance of the next one, the nearest `count` of a Poisson field are uniform within it. The area
    # within that distance has a gamma distribution.
    shares = ndtr(_DEVIATES)
    within_km2 = gammaincinv(count + 1, shares) * plane.km2_each / math.pi
    is_poisson = bool(within_km2[-1] > plane.edges_km2[-1])
    stretch: Value = 1.0
    if is_poisson:
        # The next one may lie beyond the model's range, so a random number within a fixed distance is drawn.
        outer_km2 = float(plane.edges_km2[plane.drawn_rings - 1])
        spread, far = replace(spread, count=plane.drawn_sources), _far(plane, group, victim_link, outer_km2)
    else:
        usual_km2, outer_km2 = count * plane.km2_each / math.pi, float(within_km2[-1])
        uniform = Draws(name).uniform("next distance")
        spread, far = replace(spread, count=count), _far(plane, group, victim_link, usual_km2)
        stretch = np.interp(uniform, shares, within_km2 / usual_km2)
        for term in plane.probe.terms:
            rise = plane.beyond(term.place, within_km2) / plane.beyond(term.place, usual_km2)
            far[term.name] = far[term.name] * np.interp(uniform, shares, rise)
    spread = replace(spread, outer_km=min(math.sqrt(plane.inner_km**2 + outer_km2), group.propagation.reach_km))

    def place(scene: Scene, is_shadowed: bool) -> Placed:
        near = placements.by_density(scene, name, spread, is_shadowed, is_poisson=is_poisson, stretch=stretch)
        return replace(near, far=far)

    return DrawnField(spread, place)


def _network(
    plane: RingField, group: Interferer, placement: Hexagonal, name: str, victim_link: VictimLink
) -> DrawnField:
    site_km2 = cells.site_area_km2(placement.cell_radius_km)
    needed_sites = math.pi * (plane.inner_km**2 + plane.edges_km2[plane.drawn_rings - 1]) / site_km2
    rings = 1
    while (
        cells.site_count(rings) < needed_sites
        and deployment.hexagonal_spread(placement, rings + 1, 1.0).outer_km <= group.propagation.reach_km
    ):
        rings += 1
    sites = cells.site_count(rings) - (0 if placement.handsets_per_sector is None else _HANDSETS_NEARER_SITES)
    far = _far(plane, group, victim_link, max(sites * site_km2 / math.pi - plane.inner_km**2, _LEAST_KM2))
    near = placement.model_copy(update={"rings": rings})

    def place(scene: Scene, is_shadowed: bool) -> Placed:
        return replace(hexagonal(scene, name, near, is_shadowed), far=far)

    return DrawnField(deployment.hexagonal_spread(placement, rings, group.on_share), place)


def _far(plane: RingField, group: Interferer, victim_link: VictimLink, from_km2: float) -> dict[str, Value]:
    """What the field adds to each term from a distance on. It follows each draw of the whole event by a factor."""
    levels, far = plane.probe.levels, {}
    first_ring = int(np.searchsorted(plane.edges_km2[:-1], from_km2)) // _RING_STRIDE
    areas_km2 = np.diff(plane.edges_km2, prepend=0)[::_RING_STRIDE]
    for term in plane.probe.terms:
        level: Value = plane.probe.factors[term.name] * float(plane.beyond(term.place, from_km2))
        for draw in levels.shared_draws:
            means = _means_by_step(levels, plane.inner_km, group.propagation.reach_km, draw)[term.place]
            sums = means[:, first_ring:] @ areas_km2[first_ring:]
            starts = np.arange(_STEPS) / _STEPS
            knots = ndtri(np.maximum(starts, 1e-12)) if draw.op == "normal" else starts
            turns = victim_link.mounted.azimuth_deg / 360
            value = turns - np.floor(turns) if draw is _AIM else draw
            level = level * piecewise(value, Pieces.steps(knots, sums / sums.mean()))
        far[term.name] = level
    return far


def _probing_viewer(scenario: Scenario, group: Interferer) -> VictimLink:
    """The victim in no particular pixel. Its aim is one draw, however it comes about, or none if it does not matter."""
    victim_link = viewer_of(scenario, None)
    if deployment.is_isotropic(group):
        azimuth_deg: Value = 0.0
    elif is_random(victim_link.mounted.azimuth_deg) or scenario.wanted.transmitters:
        azimuth_deg = 360 * _AIM
    else:
        return victim_link
    return replace(victim_link, mounted=replace(victim_link.mounted, azimuth_deg=azimuth_deg))


def _anywhere(group: Interferer, name: str) -> Placed:
    """One interferer at an open distance, and at any bearing."""
    draws, placement = Draws(name, name), group.placement
    rows, displacement = (
        Rows.exactly(name, 1),
        Displacement.polar(open_input("km2", name), draws.bearing_deg("bearing", None)),
    )
    if not isinstance(placement, Hexagonal):
        return Placed(rows, displacement, placements.own_arrow(group, draws), None)
    sector_deg = draws.bearing_deg("sector", None)
    if placement.handsets_per_sector is None:
        return Placed(rows, displacement, None, None, sector_deg=sector_deg)
    side_km = placement.cell_radius_km / 2
    in_cell = Displacement.to(*in_hexagon(draws.uniform("area"), draws.uniform("around"), side_km, 0))
    from_site = Displacement.to(0.0, side_km).then(in_cell).turned(sector_deg)
    return Placed(rows, displacement, from_site.back(), None, sector_deg=sector_deg)


@functools.lru_cache(maxsize=256)
def _edges_km2(inner_km: float, reach_km: float) -> Floats:
    span_km2 = reach_km**2 - inner_km**2
    rings = max(math.ceil(math.log(span_km2 / _LEAST_KM2, _GROWTH)), 1)
    return np.asarray(span_km2 * _GROWTH ** np.arange(-rings, 1.0))


def middles_km2(inner_km: float, reach_km: float) -> Floats:
    """Return the d² in the middle of each ring."""
    return inner_km**2 + _edges_km2(inner_km, reach_km) / math.sqrt(_GROWTH)


@functools.lru_cache(maxsize=256)
def _moments(levels: LinkLevels, inner_km: float, reach_km: float) -> Floats:
    """As (level, mean or mean square, ring)."""
    squared_km2 = middles_km2(inner_km, reach_km)[:, None]
    points = np.arange(len(squared_km2) * (_POINTS if levels.draws else 1)).reshape(len(squared_km2), -1)
    return levels.moments(lambda _: squared_km2, points)


@functools.lru_cache(maxsize=64)
def _means_by_step(levels: LinkLevels, inner_km: float, reach_km: float, draw: Expr) -> Floats:
    """As (level, step of the draw, ring)."""
    squared_km2 = middles_km2(inner_km, reach_km)[::_RING_STRIDE, None]
    points = np.arange(len(squared_km2) * _POINTS_IN_STEP).reshape(1, len(squared_km2), -1)
    shares = (np.arange(_STEPS)[:, None, None] + 0.5) / _STEPS
    held: Mapping[Expr, Floats] = {draw: ndtri(shares) if draw.op == "normal" else shares}
    return levels.moments(lambda _: squared_km2, points, held)[:, 0]
