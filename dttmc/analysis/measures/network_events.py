"""Events for the further measures of pixels whose TV signals each have their own shadowing.

The interference does not depend on that shadowing. So a histogram of the one is paired with quasi-random draws of the
other, and the pairs are measured as events are.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import ndtri

from dttmc.analysis.measures.empirical import BoundedDistribution
from dttmc.analysis.measures.signals import INTERFERENCE, Events, EventSignals, Histogram, Noise, TalliedSignals
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.network.arrivals import Arrivals
from dttmc.radio.network.locations import sobol_points
from dttmc.radio.units import Floats, to_db
from dttmc.schema.scenario import Scenario

# The powers of 2 of the pairs: in all the pixels that are measured together, and the least and the most in each.
_ALL_PAIRS, _LEAST_PAIRS, _MOST_PAIRS = 24, 11, 18


def pair_count(tally: xr.Dataset, pixel_count: int) -> int:
    """Return the pairs for each of so many pixels. Many more than the events behind the histogram would add nothing."""
    trials = int(tally["trials"].max()) if "trials" in tally else tally.attrs["events"]
    power = min(_ALL_PAIRS - math.log2(pixel_count), math.log2(max(trials, 1)) + 2)
    return 1 << min(max(int(power), _LEAST_PAIRS), _MOST_PAIRS)


@dataclass(frozen=True)
class PairedSignals(EventSignals):
    """Paired events, with the histogram that they came from, which says more of the interference by itself."""

    tallied: TalliedSignals

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset, arrivals: Arrivals, count: int) -> "PairedSignals":
        """Return `count` pairs in each pixel. One cell's tally holds the same pixels, or one that stands for all."""
        histogram = Histogram.of(scenario, tally)
        points = sobol_points(3 + arrivals.mast.shape[1], count)
        level_dbm, weight, events = _resampled(histogram, points[0], points[-1])
        useful_mw, harmful_mw = arrivals.drawn_mw(wanted_distribution(scenario).shadowing, ndtri(points[1:-1]))
        level_dbm, weight = (np.broadcast_to(values, useful_mw.shape) for values in (level_dbm, weight))
        repeats = max(count / events, 1)
        pairs = Events(to_db(useful_mw), level_dbm, weight, weight.max() * repeats, to_db(harmful_mw), repeats)
        zeros = np.zeros(len(arrivals))
        return cls(pairs, Noise.in_events(scenario, pairs), TalliedSignals(histogram, zeros, 0.0, Noise(zeros, zeros)))

    def distribution(self, quantity: str) -> BoundedDistribution:
        """Return the distribution of one of `quantities_of`, or of `UNDISTURBED`."""
        return self.tallied.distribution(quantity) if quantity == INTERFERENCE else super().distribution(quantity)


def _resampled(histogram: Histogram, shares: Floats, within: Floats) -> tuple[Floats, Floats, float]:
    """Return levels of interference and their weights, as (pixel, point), and the least events behind a pixel's.

    A bin is picked as often as events fell in it, so the pairs are tilted as the events were.
    """
    w, w2, lower_mw, upper_mw, upper_share = histogram.atoms(0.0)[0]
    events = w**2 / np.where(w2 > 0, w2, 1)
    ends = np.cumsum(events, axis=1)
    picked = np.array([np.searchsorted(row, shares * row[-1]) for row in ends])
    lower_dbm, upper_dbm = (to_db(np.maximum(mw, 0)) for mw in (lower_mw, upper_mw))
    gap_db = np.subtract(upper_dbm, lower_dbm, out=np.zeros_like(w), where=(lower_mw > 0) & (upper_mw != lower_mw))
    mean_dbm, width_db = lower_dbm + upper_share * gap_db, gap_db * np.sqrt(12 * upper_share * (1 - upper_share))
    weights = w2 / np.where(w > 0, w, 1)
    mean_dbm, width_db, weight = (np.take_along_axis(values, picked, 1) for values in (mean_dbm, width_db, weights))
    is_constant = not width_db.any() and (mean_dbm == mean_dbm[:, :1]).all()
    return mean_dbm + width_db * (within - 0.5), weight, math.inf if is_constant else float(ends[:, -1].min())


def with_drawn_signals(scenario: Scenario, events: Events, arrivals: Arrivals) -> Events:
    """Return kept events of interference, each at a random location of each pixel. One row may stand for all."""
    deviates = np.random.default_rng(0).standard_normal((events.weight.shape[1], 1 + arrivals.mast.shape[1])).T
    useful_mw, harmful_mw = arrivals.drawn_mw(wanted_distribution(scenario).shadowing, deviates)
    level_dbm, weight = (
        np.broadcast_to(values, useful_mw.shape) for values in (events.interference_dbm, events.weight)
    )
    return replace(
        events, wanted_dbm=to_db(useful_mw), interference_dbm=level_dbm, weight=weight, existing_dbm=to_db(harmful_mw)
    )
