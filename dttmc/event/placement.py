"""Interferers that are placed by density, or at a given distance (Rep. ITU-R SM.2028-2, Annex 2, b).

In each, a uniform draw u sets an interferer's distance, and importance sampling may make one u small.
"""

import math

import numpy as np

from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import Draws, exponential, squared_quantile
from dttmc.event.geometry import Displacement
from dttmc.event.importance import Nearness, Slot
from dttmc.event.scene import Placed, SamplingTilt, Scene, shadowing_tilt, to_own_receiver
from dttmc.expr.expression import piecewise
from dttmc.expr.pieces import Pieces
from dttmc.expr.rows import Rows
from dttmc.radio.units import Value
from dttmc.schema import deployment
from dttmc.schema.distributions import Distribution
from dttmc.schema.placement.base import NEAREST_KM, Spread
from dttmc.schema.placement.density import Closest, Poisson, UniformDensity
from dttmc.schema.placement.relative import Relative

# The least chance that a uniform draw resolves.
_LEAST_CHANCE = 1e-10


def place_uniform_density(scene: Scene, name: str, _placement: UniformDensity, is_shadowed: bool) -> Placed:
    """Return `count` interferers, uniform in the ring that holds them."""
    return set_number_in_ring(scene, name, _spread(scene, name), is_shadowed)


def place_poisson(scene: Scene, name: str, _placement: Poisson, _is_shadowed: bool) -> Placed:
    """Return a Poisson number of interferers, uniform within `radius_km`."""
    return poisson_in_ring(scene, name, _spread(scene, name))


def place_closest(scene: Scene, name: str, _placement: Closest, is_shadowed: bool) -> Placed:
    """Return the nearest interferer of a Poisson field."""
    spread, rows = _spread(scene, name), Rows.exactly(name, 1)
    u, tilt = _draw_distances(scene, rows, _ring_nearness(scene, name, spread), is_shadowed)
    # Its distance is Rayleigh, without the factor R_simu that the Report misprints.
    return _at_any_bearing(scene, rows, spread, _span_km2(spread) * exponential(u), tilt)


def place_relative(scene: Scene, name: str, placement: Relative, is_shadowed: bool) -> Placed:
    """Return interferers at a distance and a bearing from the victim, or from its transmitter."""
    group, draws = scene.scenario.interferers[name], Draws.for_each_link(name)
    rows = Rows.exactly(name, placement.count)
    nearness = None
    length_km = placement.path_length_km
    if isinstance(length_km, Distribution) and length_km.outcomes is None:
        inner_km = length_km.extent.low
        halved_km = math.sqrt(inner_km**2 + scene.halving_km2(group, inner_km))
        nearness = Nearness.for_scale(length_km.share_below(halved_km))
    u, tilt = _draw_distances(scene, rows, nearness, is_shadowed)
    bearing_deg = draws.bearing_deg(Quantity.BEARING, placement.azimuth_deg)
    displacement = Displacement.polar(squared_quantile(placement.distance_km, u), bearing_deg)
    if placement.is_shifted:
        east_km = draws.value(Quantity.EAST, placement.east_km or 0.0)
        north_km = draws.value(Quantity.NORTH, placement.north_km or 0.0)
        displacement = displacement.then(Displacement.cartesian(east_km, north_km))
    to_receiver = to_own_receiver(group, draws)
    if placement.placing == "receiver" and to_receiver:
        displacement = displacement.then(to_receiver.back())
    if placement.is_tied_to_transmitter and scene.victim_link.to_transmitter:
        displacement = scene.victim_link.to_transmitter.then(displacement)
    return Placed(rows, displacement, to_receiver, tilt)


def set_number_in_ring(scene: Scene, name: str, spread: Spread, is_shadowed: bool, stretch: Value = 1.0) -> Placed:
    """Return `spread.count` interferers that are uniform in a ring. In each event `stretch` multiplies its area."""
    rows = Rows.exactly(name, int(spread.count))
    u, tilt = _draw_distances(scene, rows, _ring_nearness(scene, name, spread), is_shadowed)
    return _at_any_bearing(scene, rows, spread, _span_km2(spread) * stretch * u, tilt)


def poisson_in_ring(scene: Scene, name: str, spread: Spread) -> Placed:
    """Return a Poisson number of interferers, `spread.count` on average, that are uniform in a ring."""
    mean = spread.count
    count, greatest = _poisson_count(name, mean)
    most, usual = greatest + 1, mean + 4 * math.sqrt(mean) + 1
    u = Draws.for_each_link(name).uniform(Quantity.DISTANCE)
    slot = scene.proposal.slot(name)
    if slot is None:
        rows, tilt = Rows(name, count, most, usual), None
    else:
        # The slot adds one interferer to the field, so even a field that is nearly always empty is seen.
        rows = Rows(name, count + slot.is_active, most, usual)
        is_chosen = np.equal(rows.index, np.where(slot.is_active, count, -1))
        shares = (rows.index < rows.count) / mean
        u, tilt = _draw_chosen_close(slot, _ring_nearness(scene, name, spread), u, is_chosen, shares)
    return _at_any_bearing(scene, rows, spread, _span_km2(spread) * u, tilt, present=rows.index < rows.count)


def _poisson_count(name: str, mean: float) -> tuple[Value, int]:
    """Return a group's Poisson count in each event, and the greatest that it can be."""
    from scipy.special import pdtrc

    # No count that a draw can resolve lies farther from the mean.
    margin = 8 * math.sqrt(mean) + 12
    falling_counts = np.arange(math.ceil(mean + margin), max(math.floor(mean - margin), 0) - 1, -1)
    chance_of_more = pdtrc(falling_counts, mean)
    first = max(int(np.searchsorted(chance_of_more, _LEAST_CHANCE)) - 1, 0)
    steps = Pieces.steps(chance_of_more[first:], falling_counts[first:])
    return piecewise(Draws(name).uniform(Quantity.POISSON_COUNT), steps), int(falling_counts[first])


def _spread(scene: Scene, name: str) -> Spread:
    return deployment.spread(scene.scenario, scene.scenario.interferers[name])


def _span_km2(spread: Spread) -> float:
    """Return by how much d² rises across the ring that holds the spread's count at its density."""
    return spread.count * spread.km2_each / math.pi


def _ring_nearness(scene: Scene, name: str, spread: Spread) -> Nearness | None:
    return Nearness.for_scale(scene.halving_km2(scene.scenario.interferers[name], spread.inner_km) / _span_km2(spread))


def _at_any_bearing(
    scene: Scene, rows: Rows, spread: Spread, beyond_inner_km2: Value, tilt: SamplingTilt | None, present: Value = 1.0
) -> Placed:
    """Return interferers at random bearings, whose d² is so much more than that of the protection distance."""
    group, draws = scene.scenario.interferers[rows.scope], Draws.for_each_link(rows.scope)
    squared_km2 = max(spread.inner_km, NEAREST_KM) ** 2 + beyond_inner_km2
    displacement = Displacement.polar(squared_km2, draws.bearing_deg(Quantity.BEARING))
    return Placed(rows, displacement, to_own_receiver(group, draws), tilt, present)


def _draw_distances(
    scene: Scene, rows: Rows, nearness: Nearness | None, is_shadowed: bool
) -> tuple[Value, SamplingTilt | None]:
    """Return u for each of a set number of links, and how one of them is tilted."""
    u = Draws.for_each_link(rows.scope).uniform(Quantity.DISTANCE)
    if nearness is None:
        return u, shadowing_tilt(scene, rows, is_shadowed)
    slot = scene.proposal.slot(rows.scope)
    if slot is None:
        return u, None
    # The links are alike, so the first serves as well as any.
    return _draw_chosen_close(slot, nearness, u, np.equal(rows.index, slot.pick(1)), 1 / rows.most)


def _draw_chosen_close(
    slot: Slot, nearness: Nearness | None, u: Value, is_chosen: Value, shares: Value
) -> tuple[Value, SamplingTilt]:
    """Return u with the chosen link's drawn small, and the tilt. `shares` weighs the links in the slot's ratio."""
    if nearness is None:
        return u, SamplingTilt(slot, is_chosen, shares)
    u = np.where(is_chosen, nearness.draw(slot.draws.uniform(Quantity.NEAR_DISTANCE)), u)
    return u, SamplingTilt(slot, is_chosen, shares * nearness.density(u))
