"""Those who lose at least one multiplex.

The sum of the channels' losses counts some people more than once. The share of it that is left when each is counted
once comes from a sample of pixels, in which every event is judged on all the channels together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.coverage.tile import Coverage, existing_dbm
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.receiver import failure_probability, location_probability
from dttmc.radio.units import Floats, from_db
from dttmc.radio.viewing import disruption_probability
from dttmc.schema.scenario import Scenario
from dttmc.tally.interval import FEW_EVENTS, Z


@dataclass(frozen=True)
class Overlap:
    """What one tile gives to one lineup of channels. `lost` is its sum over the channels.

    Pixels are picked in proportion to that sum. Each has its loss counted `once` and `summed`, as shares of its own.
    """

    served: float
    lost: float
    once: Floats
    summed: Floats


def joint_losses(cells: Sequence[Scenario], coverages: Sequence[Coverage], tally: xr.Dataset) -> tuple[Floats, Floats]:
    """The share of each pixel's locations that lose any of these channels, and the sum of the channels' shares.

    A location has one deviate of the wanted level on all of them. So in an event each channel fails one band of the
    locations, which starts above those that it never served.
    """
    weight = tally["weight"].values[0].astype(float)
    weight /= weight.sum(axis=-1, keepdims=True)
    starts, widths = [], []
    for index, (scenario, coverage) in enumerate(zip(cells, coverages, strict=True)):
        existing, law = existing_dbm(scenario, coverage), wanted_distribution(scenario)
        receiver = scenario.victim.receiver.beside(None if existing is None else existing[:, None])
        median_dbm = tally["wanted_dbm"].values[index] if law.is_drawn else coverage["wanted_dbm"][:, None]
        wanted: dict[str, Any] = {"median_dbm": median_dbm, "sigma_db": 0.0 if law.is_drawn else law.sigma_db}
        share = location_probability(served_dbm=receiver.served_dbm, **wanted)
        levels_mw = from_db(tally["interference_dbm"].values[index].astype(float))
        starts.append(1 - share)
        widths.append(share * failure_probability(receiver, interference_mw=levels_mw, **wanted))
    start, width = np.array(starts)[:, None], np.array(widths)

    def lost(served: Floats, failed: Floats) -> Floats:
        share = (served * weight).sum(axis=-1)
        p = np.minimum((failed * weight).sum(axis=-1) / np.maximum(share, 1e-300), 1)
        fixed = p[-1] if cells[0].is_mixed else np.zeros_like(share)
        moving = np.maximum(p[0] - fixed, 0) / np.maximum(1 - fixed, 1e-15)
        return np.asarray(share * disruption_probability(moving, estimates.independent_events(cells[0]), fixed))

    each = np.array([lost(1 - own[0], failed) for own, failed in zip(start, width, strict=True)])
    once = lost(1 - start.min(axis=0)[0], _union(start, width))
    # Eq. (9) draws a location afresh in every event, so by itself it need not keep within these bounds.
    return np.clip(once, each.max(axis=0), each.sum(axis=0)), each.sum(axis=0)


def _union(start: Floats, width: Floats) -> Floats:
    """The length that the bands along the first axis cover together."""
    order = np.argsort(start, axis=0)
    start, width = np.take_along_axis(start, order, 0), np.take_along_axis(width, order, 0)
    total = reach = width[0]
    for gap, own in zip(np.diff(start, axis=0), width[1:], strict=True):
        # How far the earlier bands reach past the start of this one.
        reach = np.maximum(reach - gap, 0)
        total, reach = total + np.maximum(own - reach, 0), np.maximum(reach, own)
    return np.asarray(total)


def totals(scenario: Scenario, channels: Sequence[Mapping[str, Any]], tiles: Sequence[Overlap]) -> dict[str, float]:
    """From the totals of each channel of a lineup. With no pixel picked, only the bounds are known."""
    lost = np.array([[channel[f"population_lost{suffix}"] for channel in channels] for suffix in BOUNDS])
    (worst, worst_low, _), (summed, summed_low, summed_high) = lost.max(axis=1), lost.sum(axis=1)
    value, low, high = worst if worst == summed else np.nan, worst_low, summed_high
    picked = [tile for tile in tiles if tile.once.size]
    if whole := sum(tile.lost * tile.summed.mean() for tile in picked):
        share = sum(tile.lost * tile.once.mean() for tile in picked) / whole
        variance = sum(t.lost**2 * np.var(t.once - share * t.summed, ddof=1) / t.once.size for t in picked) / whole**2
        value = float(np.clip(share * summed, worst, summed))
        if sum(np.count_nonzero(tile.summed) for tile in picked) >= FEW_EVENTS:
            # The channels share their draws, so their bounds add up. The share has draws of its own.
            error = Z * np.sqrt(variance) * summed
            low = max(value - np.hypot(share * (summed - summed_low), error), low)
            high = min(value + np.hypot((share if summed else 1) * (summed_high - summed), error), high)
    found = {f"population_lost_any{suffix}": each for suffix, each in zip(BOUNDS, (value, low, high), strict=True)}
    found["population_served_any"] = sum(tile.served for tile in tiles)
    if size := scenario.analysis.population and scenario.analysis.population.people_per_household:
        found |= {name.replace("population", "households"): each / size for name, each in found.items()}
    return found
