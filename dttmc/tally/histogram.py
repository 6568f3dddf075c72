"""Scoring a histogram of interference against a wanted level.

Each bin is scored at the mean level of its own events. That is exact for a constant interference, and otherwise in
error by the score's curvature times the bin's variance: about 1e-5 of the result on the fine lattice. Where it would
be more, each is scored at two levels that keep its variance too.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from dttmc.radio.receiver import Receiver, failure_probability
from dttmc.radio.units import Floats, from_db
from dttmc.radio.viewing import disruption_probability
from dttmc.tally import sums
from dttmc.tally.interval import Estimate

# The variance, relative to its square, of a level that is uniform over one bin of the table of pairs.
_WITHIN_PAIR_BIN = 0.018
_INSIDE = 1e-6


@dataclass(frozen=True)
class Judge:
    """A receiver, the spread of its wanted level, and any interference that exists already in each pixel."""

    receiver: Receiver
    sigma_db: float
    existing_dbm: Floats | None = None

    def score(self, interference_mw: ArrayLike, median_dbm: Floats) -> Floats:
        """Levels lie along the last axis, and pixels along the one before."""
        receiver = self.receiver.beside(None if self.existing_dbm is None else self.existing_dbm[:, None])
        return failure_probability(
            receiver, interference_mw=interference_mw, median_dbm=median_dbm[:, None], sigma_db=self.sigma_db
        )

    def is_sharp(self, step_db: float) -> bool:
        """Whether the score can change by much within a bin."""
        return self.sigma_db < 5 * step_db or not self.receiver.uses_wanted

    def is_curved(self, step_db: float) -> bool:
        """Whether the score bends within a bin, by much beside its size. Just past a corner it always does."""
        has_corner = self.receiver.working_dbm > self.receiver.needed_dbm(0) + _INSIDE
        return self.receiver.uses_wanted and (self.sigma_db < 50 * step_db or bool(has_corner))

    def rise_per_db(self, score: Floats, median_dbm: Floats) -> Floats:
        """How fast the score of a constant interference rises with its level. It is 0 on either side of a step."""
        receiver, sigma_db = self.receiver.beside(self.existing_dbm), self.sigma_db
        if sigma_db == 0 or not receiver.uses_wanted:
            return np.zeros_like(score)
        unserved = ndtr((receiver.served_dbm - median_dbm) / sigma_db)
        deviate = np.clip(ndtri(np.minimum(unserved + score * (1 - unserved), 1)), -38, 38)
        rise = np.exp(-(deviate**2) / 2) / (np.sqrt(2 * np.pi) * sigma_db * (1 - unserved))
        if receiver.criterion == "C/(N+I)":
            # Only the interference's share of N + I moves.
            rise *= 1 - from_db(np.minimum(receiver.needed_dbm(0) - median_dbm - sigma_db * deviate, 0))
        return np.where(score > 0, rise, 0.0)


@dataclass(frozen=True)
class Bins:
    """Rising levels along the last axis. `least_mw` and `most_mw` bound each bin's events.

    `lower_mw` and `upper_mw`, the second with a share of `place`, have the bin's mean and variance.
    """

    w: Floats
    w2: Floats
    mean_mw: Floats
    least_mw: Floats
    most_mw: Floats
    lower_mw: Floats
    upper_mw: Floats
    place: Floats
    step_db: float

    @classmethod
    def of(cls, histogram: Floats, start_dbm: Floats, step_db: float) -> "Bins":
        """From (pixel, bin, moment). Bins that are empty in every pixel are left out."""
        slots = np.flatnonzero(histogram[..., 0].any(axis=0))
        w, wt, wt2, w2 = np.moveaxis(histogram[:, slots], -1, 0)
        place = np.divide(wt, w, out=np.zeros_like(w), where=w > 0)
        is_spread = wt2 - wt * place > 1e-9 * w

        def level_mw(t: Floats) -> Floats:
            start = start_dbm[:, None]
            # In the slot below the lattice, t is the level as a share of the lattice's start.
            return np.asarray(np.where(slots == 0, t * from_db(start), from_db(start + (slots - 1 + t) * step_db)))

        is_over = slots == histogram.shape[1] - 1
        least_mw = level_mw(np.where(is_spread | is_over, _INSIDE, place))
        most_mw = np.where(is_over, np.inf, level_mw(np.where(is_spread, 1 - _INSIDE, place)))
        most_variance = wt * (1 - place)
        reach = np.divide(wt2 - wt * place, most_variance, out=np.zeros_like(w), where=is_spread & (most_variance > 0))
        reach = np.minimum(np.sqrt(reach), 1 - _INSIDE)
        places = place, place - reach * place, place + reach * (1 - place)
        mean_mw, lower_mw, upper_mw = (np.where(is_over, np.inf, level_mw(t)) for t in places)
        return cls(w, w2, mean_mw, least_mw, most_mw, lower_mw, upper_mw, place, step_db)

    @property
    def typical_share(self) -> Floats:
        """The share of all the weight that one event of each bin has."""
        return np.asarray(self.w2 / np.where(self.w > 0, self.w, 1) / self.w.sum(axis=-1, keepdims=True))


class Scored:
    """Bins against the median wanted levels of some pixels. One row of bins may serve them all."""

    def __init__(self, bins: Bins, judge: Judge, median_dbm: Floats) -> None:
        self.bins, self._judge, self._median_dbm = bins, judge, median_dbm
        if judge.is_curved(bins.step_db):
            lower = judge.score(bins.lower_mw, median_dbm)
            self.score = lower + bins.place * (judge.score(bins.upper_mw, median_dbm) - lower)
        else:
            self.score = judge.score(bins.mean_mw, median_dbm)

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        least, most = (self._judge.score(mw, self._median_dbm) for mw in (self.bins.least_mw, self.bins.most_mw))
        return least, most

    def mean(self, own_sums: Floats, max_weight: float) -> Estimate:
        """`own_sums` are those of `sums`."""
        mean = sums.mean(own_sums, max_weight).widened(*self.slack())
        return replace(mean, largest=self._largest(self.score - mean.value[:, None]))

    def _largest(self, influence: Floats) -> Floats:
        return np.asarray(np.abs(self.bins.typical_share * influence).max(axis=-1))

    def sums(self) -> Floats:
        """As `dataset.SUMS`, for the total."""
        w, w2, s = self.bins.w, self.bins.w2, self.score
        terms = w.sum(axis=-1), w2.sum(axis=-1), np.vecdot(w, s), np.vecdot(w2, s), np.vecdot(w2, s * s), 0.0
        return np.stack(np.broadcast_arrays(*terms), axis=-1)

    def slack(self, share: Floats | None = None) -> tuple[Floats | float, Floats | float]:
        """How far a mean of the scores could be from the truth, where a step may lie inside a bin."""
        if not self._judge.is_sharp(self.bins.step_db):
            return 0.0, 0.0
        share = self.bins.w / self.bins.w.sum(axis=-1, keepdims=True) if share is None else share
        return np.vecdot(share, self.score - self._extremes[0]), np.vecdot(share, self._extremes[1] - self.score)

    def worst_of(self, events: float, max_weight: float) -> tuple[Estimate, Floats]:
        """The chance that any of n events fails a location that keeps its wanted level: the score of their largest I.

        The second value is n times the weight of a typical event behind the estimate. It must be well under 1:
        the largest of n cannot be learnt from fewer.
        """
        w, w2, s = self.bins.w, self.bins.w2, self.score
        total = w.sum(axis=-1, keepdims=True)
        survival = np.minimum(np.cumsum(w[:, ::-1], axis=-1)[:, ::-1] / total, 1)
        share = -np.diff(disruption_probability(survival, events), append=0, axis=-1)
        value = np.clip(np.vecdot(share, s), 0, 1)
        # The delta method: an event moves the survival function of every bin up to its own.
        influence = np.cumsum(events * (1 - survival) ** (events - 1) * np.diff(s, prepend=0, axis=-1), axis=-1)
        influence -= np.vecdot(w / total, influence)[:, None]
        variance = np.vecdot(w2 / total**2, influence * influence)
        typical = np.vecdot(share * self.bins.typical_share, s)
        coarseness = events * np.divide(typical, value, out=np.zeros_like(value), where=value > 0)
        unseen = np.broadcast_to(np.minimum(events * max_weight / total[:, 0], 1), value.shape)
        # Where several of the n fall in one bin, their largest lies above the bin's mean.
        crowding = events * w / np.maximum(np.cumsum(w, axis=-1), 1e-300)
        least, most = self._extremes
        lift = np.vecdot(share, np.minimum(crowding / 8 * (most - least), most - s))
        below, above = self.slack(share)
        return Estimate(value, variance, unseen, below, above + lift, self._largest(influence)), coarseness


def paired_gap(
    total: Floats, fixed: Floats, pairs: Floats | None, judge: Judge, median_dbm: Floats
) -> tuple[Floats, Floats | float]:
    """Σw²d² of the fixed component, from its sums, the total's, and the rows of `PAIR_MOMENTS` that hold events.

    The second value is the most that one event has added to the mean of d.
    """
    # d² ≤ s_total² − s_fixed², with equality when the score is a step.
    bound = np.maximum(total[..., 4] - fixed[..., 4], 0)
    if pairs is None or judge.is_sharp(0.4):
        return bound, np.inf
    w, w2, fixed_mw, added_mw = pairs.T
    # Where the fixed ones overload by themselves, what the rest add is ∞ − ∞.
    total_mw = np.where(np.isinf(fixed_mw), np.inf, fixed_mw + added_mw)
    gap = judge.score(total_mw / w, median_dbm) - judge.score(fixed_mw / w, median_dbm)
    centred = (gap - (gap @ w / w.sum())[:, None]) ** 2 @ w2 + _WITHIN_PAIR_BIN * (gap**2 @ w2)
    # The table is too coarse for the mean, so only the spread about it is taken from there.
    mean = (total[..., 2] - fixed[..., 2]) / total[..., 0]
    squares = centred + 2 * mean * (total[..., 3] - fixed[..., 3]) - mean**2 * total[..., 1]
    return np.minimum(bound, squares), (gap * (w2 / w)).max(axis=-1) / w.sum()
