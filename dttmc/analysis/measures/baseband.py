"""M.1474's figures from the distribution of C/(N+I)."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from dttmc.analysis.measures.empirical import Blurred, BoundedDistribution, EmpiricalDistribution
from dttmc.radio.baseband import FIGURES, UNAVAILABLE_BER, FixedLink, Seconds
from dttmc.radio.units import Floats
from dttmc.tally import sums

_LEAST_BER = 1e-30
_PIECES = 2000
_WIDEST_DB = 250.0
_NODES_PER_SIGMA, _MOST_NODES = 32, 12_000
_REACH_SIGMAS = 37
_NOTHING = 1e-290
# Of the pieces, and of a chord of σ / 32 in the logarithm.
_TABLE_ERROR = 3e-4


@dataclass(frozen=True)
class _SecondTable:
    """The mean of a second's terms under a normal spread, against the mean C/(N+I)."""

    nodes_db: Floats
    logs: Floats

    def at(self, ratio_db: Floats) -> Seconds:
        terms = (np.exp(np.interp(ratio_db, self.nodes_db, logs)) for logs in self.logs)
        return Seconds(*(np.where(term > 10 * _NOTHING, term, 0.0) for term in terms))


@functools.lru_cache(maxsize=64)
def _table(link: FixedLink, sigma_db: float) -> _SecondTable | None:
    """None for a spread too narrow to tabulate."""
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
    nodes_db, means = np.linspace(start_db, stop_db, min(count, _MOST_NODES)), []
    for some_db in np.array_split(nodes_db, 32):
        deviate = (np.concatenate([[-np.inf], edges_db, [np.inf]])[:, None] - some_db) / sigma_db
        # Each piece's share comes from its own tail, where a difference keeps its digits.
        tail = np.copysign(ndtr(-np.abs(deviate)), -deviate)
        means.append(terms @ (np.diff(tail, axis=0) + np.diff(~np.signbit(deviate) * 1.0, axis=0)))
    return _SecondTable(nodes_db, np.log(np.maximum(np.hstack(means), _NOTHING)))


def figures(link: FixedLink, ratio: BoundedDistribution) -> dict[str, Floats]:
    """Each as (value, low and high; pixel)."""
    found = own = _figures(link, ratio.law, 0)
    for law, sign in ((ratio.lower, -1), (ratio.upper, 1)) if ratio.lower is not ratio.law else ():
        for name, (_, low, high) in _figures(link, law, sign).items():
            found[name][1:] = np.fmin(own[name][1], low), np.fmax(own[name][2], high)
    return {name: np.where(np.isnan(values[0]), np.nan, values) for name, values in found.items()}


def _figures(link: FixedLink, law: EmpiricalDistribution, sign: int) -> dict[str, Floats]:
    """`sign` is the way in which the law errs, to be safe."""
    level_db, w, w2 = law.level_db, law.w, law.w2
    if law.spread_db.any():
        level_db = np.hstack([level_db - law.spread_db, level_db + law.spread_db])
        w, w2 = np.tile(w / 2, 2), np.tile(w2 / 2, 2)
    sigma_db = law.sigma_db if isinstance(law, Blurred) else 0.0
    table = _table(link, sigma_db) if sigma_db else None
    seconds = table.at(level_db) if table else link.seconds(link.modem.ber(level_db + 6 * sign * sigma_db))
    error = _TABLE_ERROR * max(1, _NODES_PER_SIGMA * np.diff(table.nodes_db[:2]).item() / sigma_db) ** 2 if table else 0
    found = {}
    for name, (counted, over, most) in FIGURES.items():
        time = getattr(seconds, over) if over else np.ones_like(level_db)
        # Scaled so that the squares of a time that is all but none keep their digits.
        largest = np.where(w > 0, time, 0).max(axis=-1, keepdims=True)
        has_time = largest[:, 0] > 0
        score, time = (
            np.where(w > 0, each, 0)[has_time] / largest[has_time] for each in (getattr(seconds, counted) / most, time)
        )
        own_w, own_w2 = w[has_time], w2[has_time]
        terms = (own_w, time), (own_w2, time**2), (own_w, score), (own_w2, score * time), (own_w2, score**2)
        mean = sums.mean(
            np.stack([*(np.vecdot(*pair) for pair in terms), 0 * largest[has_time, 0]], -1), law.max_weight
        )
        slack = error * mean.value * (1 - mean.value)
        found[name] = np.full((3, len(w)), np.nan)
        found[name][:, has_time] = most * np.array([mean.value, *mean.widened(slack, slack).bounds()])
    return found
