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
from dttmc.analysis.totals.people import as_households
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.receiver import failure_probability, location_probability
from dttmc.radio.units import Floats, from_db
from dttmc.radio.viewing import disruption_probability
from dttmc.schema.scenario import Scenario
from dttmc.tally.interval import FEW_EVENTS, Z


@dataclass(frozen=True)
class Overlap:
    """What one tile gives to the totals of cells that differ only in their channel.

    `served` is the people served on any channel, and `lost` the sum of the channels' losses. Pixels are picked in
    proportion to that sum. Each has its loss counted `once` and `summed`, as shares of its part of `lost`.
    """

    served: float
    lost: float
    once: Floats
    summed: Floats


def joint_losses(
    cells: Sequence[Scenario], cell_pixels: Sequence[PixelInputs], tally: xr.Dataset
) -> tuple[Floats, Floats]:
    """Return the share of each pixel's locations that lose any of these channels, and the sum of the channels' shares.

    The tally holds the same events of served pixels for each channel's cell. A location has one deviate of the wanted
    level on all of them. So in an event each channel fails one band of the locations, which starts above those that
    it never served.
    """
    weight = tally["weight"].values[0].astype(float)
    weight /= weight.sum(axis=-1, keepdims=True)
    starts, widths = [], []
    for index, (scenario, pixels) in enumerate(zip(cells, cell_pixels, strict=True)):
        wanted, distribution = pixels.wanted_level(scenario), wanted_distribution(scenario)
        receiver = scenario.victim.receiver
        if wanted.existing_dbm is not None:
            receiver = receiver.beside(wanted.existing_dbm[:, None])
        if distribution.is_drawn:
            median_dbm, sigma_db = tally["wanted_dbm"].values[index], 0.0
        else:
            median_dbm, sigma_db = wanted.median_dbm[:, None], distribution.sigma_db
        served = location_probability(served_dbm=receiver.served_dbm, median_dbm=median_dbm, sigma_db=sigma_db)
        levels_mw = from_db(tally["interference_dbm"].values[index].astype(float))
        failing = failure_probability(receiver, interference_mw=levels_mw, median_dbm=median_dbm, sigma_db=sigma_db)
        starts.append(1 - served)
        widths.append(served * failing)
    # Both are (channel, component, pixel, event).
    start, width = np.array(starts)[:, None], np.array(widths)

    def lost(served: Floats, failed: Floats) -> Floats:
        """Return the share of each pixel's locations that is lost in the time window, from those of its events."""
        share = (served * weight).sum(axis=-1)
        p_i = np.minimum((failed * weight).sum(axis=-1) / np.maximum(share, 1e-300), 1)
        fixed = p_i[-1] if cells[0].is_mixed else np.zeros_like(share)
        moving = np.maximum(p_i[0] - fixed, 0) / np.maximum(1 - fixed, 1e-15)
        return np.asarray(share * disruption_probability(moving, estimates.independent_events(cells[0]), fixed))

    by_channel = np.array([lost(1 - unserved[0], failed) for unserved, failed in zip(start, width, strict=True)])
    once = lost(1 - start.min(axis=0)[0], _union_width(start, width))
    # Eq. (9) draws a location afresh in every event, so by itself it need not keep within these bounds.
    return np.clip(once, by_channel.max(axis=0), by_channel.sum(axis=0)), by_channel.sum(axis=0)


def _union_width(start: Floats, width: Floats) -> Floats:
    """Return the length that the bands along the first axis cover together."""
    order = np.argsort(start, axis=0)
    start, width = np.take_along_axis(start, order, 0), np.take_along_axis(width, order, 0)
    total = reach = width[0]
    for gap, band in zip(np.diff(start, axis=0), width[1:], strict=True):
        # How far the earlier bands reach past the start of this one.
        reach = np.maximum(reach - gap, 0)
        total = total + np.maximum(band - reach, 0)
        reach = np.maximum(reach, band)
    return np.asarray(total)


def any_channel_totals(
    scenario: Scenario, channels: Sequence[Mapping[str, Any]], tiles: Sequence[Overlap]
) -> dict[str, float]:
    """Return those served on any channel and those who lose any, from the totals of each channel's cell.

    With no pixel picked, only the bounds of the loss are known.
    """
    lost = np.array([[channel[f"population_lost{suffix}"] for channel in channels] for suffix in BOUNDS])
    worst, worst_low, _ = lost.max(axis=1)
    summed, summed_low, summed_high = lost.sum(axis=1)
    value = worst if worst == summed else np.nan
    low, high = worst_low, summed_high
    picked = [tile for tile in tiles if tile.once.size]
    if sampled_sum := sum(tile.lost * tile.summed.mean() for tile in picked):
        share = sum(tile.lost * tile.once.mean() for tile in picked) / sampled_sum
        variances = (tile.lost**2 * np.var(tile.once - share * tile.summed, ddof=1) / tile.once.size for tile in picked)
        share_variance = sum(variances) / sampled_sum**2
        value = float(np.clip(share * summed, worst, summed))
        if sum(np.count_nonzero(tile.summed) for tile in picked) >= FEW_EVENTS:
            # The channels share their draws, so their bounds add up. The share has draws of its own.
            error = Z * np.sqrt(share_variance) * summed
            low = max(value - np.hypot(share * (summed - summed_low), error), low)
            high = min(value + np.hypot((share if summed else 1) * (summed_high - summed), error), high)
    totals = {
        "population_lost_any": value,
        "population_lost_any_low": low,
        "population_lost_any_high": high,
        "population_served_any": sum(tile.served for tile in tiles),
    }
    return totals | as_households(scenario, totals)
