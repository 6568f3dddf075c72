"""The baseband figures of Rec. ITU-R M.1474, from the distribution of C/(N+I)."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from dttmc.analysis.measures.empirical import BlurredDistribution, BoundedDistribution, EmpiricalDistribution
from dttmc.radio.baseband import FIGURES, UNAVAILABLE_BER, FixedLink, Seconds
from dttmc.radio.units import Floats
from dttmc.tally import sums

# The modem's curve is cut into so many pieces, down to this bit error ratio and over no more than these dB.
_PIECES = 2000
_LEAST_BER = 1e-30
_WIDEST_DB = 250.0
_NODES_PER_SIGMA = 32
_MOST_NODES = 12_000
# A normal tail is `_NOTHING` this far out.
_REACH_SIGMAS = 37
_NOTHING = 1e-290
# The relative error of the pieces, and of a chord of σ / 32 in the logarithm.
_TABLE_ERROR = 3e-4
# A spread that is too narrow to tabulate is bounded by a shift of so many σ.
_SHIFT_SIGMAS = 6


def figures(link: FixedLink, ratio: BoundedDistribution) -> dict[str, Floats]:
    """Return each of `FIGURES` as (value, low and high; pixel), from the distribution of C/(N+I) in dB."""
    bounded = _figures_of(link, ratio.central, side=0)
    if ratio.lower is not ratio.central:
        for distribution, side in ((ratio.lower, -1), (ratio.upper, 1)):
            for name, (_, low, high) in _figures_of(link, distribution, side).items():
                bounded[name][1:] = np.fmin(bounded[name][1], low), np.fmax(bounded[name][2], high)
    return {name: np.where(np.isnan(values[0]), np.nan, values) for name, values in bounded.items()}


def _figures_of(link: FixedLink, ratio: EmpiricalDistribution, side: int) -> dict[str, Floats]:
    """Return the figures of one distribution. `side` is -1 or 1 for one that errs low or high, to be safe."""
    level_db, w, w2 = ratio.level_db, ratio.w, ratio.w2
    if ratio.spread_db.any():
        level_db = np.hstack([level_db - ratio.spread_db, level_db + ratio.spread_db])
        w, w2 = np.tile(w / 2, 2), np.tile(w2 / 2, 2)
    sigma_db = ratio.sigma_db if isinstance(ratio, BlurredDistribution) else 0.0
    table = _seconds_table(link, sigma_db) if sigma_db else None
    if table:
        seconds = table.at(level_db)
        error = _TABLE_ERROR * max(1, _NODES_PER_SIGMA * np.diff(table.nodes_db[:2]).item() / sigma_db) ** 2
    else:
        seconds = link.seconds(link.modem.ber(level_db + _SHIFT_SIGMAS * side * sigma_db))
        error = 0
    bounded = {}
    for name, (counted, over, most) in FIGURES.items():
        time = getattr(seconds, over) if over else np.ones_like(level_db)
        bounded[name] = most * _share_of_time(getattr(seconds, counted) / most, time, w, w2, ratio.max_weight, error)
    return bounded


def _share_of_time(counted: Floats, time: Floats, w: Floats, w2: Floats, max_weight: float, error: float) -> Floats:
    """Return the mean of `counted` over that of `time`, as (value, low and high; pixel). The arrays are (pixel, atom).

    It is NaN in a pixel with no such time. The bounds allow for a relative `error`.
    """
    # Scaled so that the squares of a time that is all but none keep their digits.
    largest = np.where(w > 0, time, 0).max(axis=-1, keepdims=True)
    has_time = largest[:, 0] > 0
    score, time = (np.where(w > 0, values, 0)[has_time] / largest[has_time] for values in (counted, time))
    w, w2 = w[has_time], w2[has_time]
    terms = (w, time), (w2, time**2), (w, score), (w2, score * time), (w2, score**2)
    mean = sums.mean(np.stack([*(np.vecdot(*pair) for pair in terms), np.zeros(len(w))], -1), max_weight)
    slack = error * mean.value * (1 - mean.value)
    bounded = np.full((3, len(has_time)), np.nan)
    bounded[:, has_time] = mean.value, *mean.widened(slack, slack).bounds()
    return bounded


@dataclass(frozen=True)
class _SecondsTable:
    """The logarithms of the mean of a second's terms under a normal spread, against the mean C/(N+I)."""

    nodes_db: Floats
    logs: Floats

    def at(self, ratio_db: Floats) -> Seconds:
        """Return the mean terms at each mean C/(N+I)."""
        terms = (np.exp(np.interp(ratio_db, self.nodes_db, logs)) for logs in self.logs)
        return Seconds(*(np.where(term > 10 * _NOTHING, term, 0.0) for term in terms))


@functools.lru_cache(maxsize=64)
def _seconds_table(link: FixedLink, sigma_db: float) -> _SecondsTable | None:
    """Return a link's table, or None for a spread too narrow to tabulate."""
    # Between two of these the terms hardly change, and none of them has a step.
    bers = np.append(np.geomspace(UNAVAILABLE_BER, _LEAST_BER, _PIECES), min(link.severe_ber, UNAVAILABLE_BER))
    edges_db = link.modem.ratio_db(np.unique(bers)[::-1])
    edges_db = edges_db[edges_db <= edges_db[0] + _WIDEST_DB]
    start_db, stop_db = edges_db[0] - _REACH_SIGMAS * sigma_db, edges_db[-1] + _REACH_SIGMAS * sigma_db
    count = int((stop_db - start_db) / sigma_db * _NODES_PER_SIGMA)
    if count > _MOST_NODES * _NODES_PER_SIGMA / 4:
        return None
    middles_db = np.concatenate([[-np.inf], (edges_db[1:] + edges_db[:-1]) / 2, [np.inf]])
    terms = np.array(link.seconds(link.modem.ber(middles_db)))
    nodes_db = np.linspace(start_db, stop_db, min(count, _MOST_NODES))
    means = []
    for some_db in np.array_split(nodes_db, 32):
        deviate = (np.concatenate([[-np.inf], edges_db, [np.inf]])[:, None] - some_db) / sigma_db
        # Each piece's share comes from its own tail, where a difference keeps its digits.
        tail = np.copysign(ndtr(-np.abs(deviate)), -deviate)
        means.append(terms @ (np.diff(tail, axis=0) + np.diff(~np.signbit(deviate) * 1.0, axis=0)))
    return _SecondsTable(nodes_db, np.log(np.maximum(np.hstack(means), _NOTHING)))
