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

from dttmc.radio.network.reception import FailureCurves
from dttmc.radio.receiver import Receiver, failure_probability
from dttmc.radio.units import Floats, from_db
from dttmc.radio.viewing import disruption_probability
from dttmc.tally import sets, sums
from dttmc.tally.interval import Estimate

# The variance, relative to its square, of a level that is uniform over one bin of the table of pairs.
_WITHIN_PAIR_BIN = 0.018
# A share of a bin, or a number of dB, that keeps a level off a boundary.
_INSIDE = 1e-6
# A score is sharp if σ spans fewer bins than the first, and curved if it spans fewer than the second.
_SHARP_BINS, _CURVED_BINS = 5, 50
# The table of pairs is of no use for a score that is sharp on bins of this width.
_PAIRS_SHARP_STEP_DB = 0.4
# The normal density is 0 beyond this, in double precision.
_LARGEST_DEVIATE = 38


@dataclass(frozen=True)
class Judge:
    """What scores an event: a receiver, the σ of its wanted level, and each pixel's existing interference, if any.

    Where each of a network's signals has its own shadowing, the pixels' `curves` give the scores.
    """

    receiver: Receiver
    sigma_db: float
    existing_dbm: Floats | None = None
    curves: FailureCurves | None = None

    def score(self, interference_mw: ArrayLike, median_dbm: Floats) -> Floats:
        """Return the chance that a served location fails, as (pixel, level).

        `interference_mw` is (level) or (pixel, level), and `median_dbm` is each pixel's wanted level.
        """
        if self.curves:
            return self.curves.at(interference_mw)
        receiver = self.receiver.beside(None if self.existing_dbm is None else self.existing_dbm[:, None])
        return failure_probability(
            receiver, interference_mw=interference_mw, median_dbm=median_dbm[:, None], sigma_db=self.sigma_db
        )

    def error(self, mean_score: Floats) -> Floats | float:
        """Return the most by which each pixel's mean score may be out, because its curve is."""
        return self.curves.error(mean_score) if self.curves else 0.0

    def is_sharp(self, step_db: float) -> bool:
        """Return whether the score can change by much within a bin."""
        return self.sigma_db < _SHARP_BINS * step_db or not self.receiver.uses_wanted

    def is_curved(self, step_db: float) -> bool:
        """Return whether the score bends within a bin, by much beside its size. Just past a corner it always does."""
        has_corner = self.receiver.working_dbm > self.receiver.needed_dbm(0) + _INSIDE
        return self.receiver.uses_wanted and (self.sigma_db < _CURVED_BINS * step_db or bool(has_corner))

    def rise_per_db(self, score: Floats, median_dbm: Floats) -> Floats:
        """Return how fast each pixel's score of a constant interference rises with that level.

        It is 0 on either side of a step, and for curves, whose `error` covers all rounding.
        """
        receiver = self.receiver.beside(self.existing_dbm)
        sigma_db = self.sigma_db
        if sigma_db == 0 or not receiver.uses_wanted or self.curves:
            return np.zeros_like(score)
        unserved = ndtr((receiver.served_dbm - median_dbm) / sigma_db)
        deviate = np.clip(ndtri(np.minimum(unserved + score * (1 - unserved), 1)), -_LARGEST_DEVIATE, _LARGEST_DEVIATE)
        rise = np.exp(-(deviate**2) / 2) / (np.sqrt(2 * np.pi) * sigma_db * (1 - unserved))
        if receiver.criterion == "C/(N+I)":
            # Only the interference's share of N + I moves.
            rise *= 1 - from_db(np.minimum(receiver.needed_dbm(0) - median_dbm - sigma_db * deviate, 0))
        return np.where(score > 0, rise, 0.0)


@dataclass(frozen=True)
class Bins:
    """A histogram's bins that hold events, as (pixel, bin), with rising levels.

    `w` and `w2` are the sums of the weights and of their squares. `least_mw` and `most_mw` bound each bin's events.
    `place` is their mean's place in the bin, from 0 to 1. Two levels, `upper_mw` with a share of `place` and `lower_mw`
    with the rest, have the bin's mean and variance. One pixel's bins may have their weights `by_set`, as (set, bin).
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
    by_set: Floats | None = None

    @classmethod
    def of(cls, histogram: Floats, start_dbm: Floats, step_db: float, by_set: Floats | None = None) -> "Bins":
        """Return the bins of (pixel, slot, moment), less those that no pixel has used. `start_dbm` is (pixel)."""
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
        # The two levels lie the same share of the way from the mean to each end of the bin.
        most_variance = wt * (1 - place)
        spread = np.divide(wt2 - wt * place, most_variance, out=np.zeros_like(w), where=is_spread & (most_variance > 0))
        spread = np.minimum(np.sqrt(spread), 1 - _INSIDE)
        places = place, place - spread * place, place + spread * (1 - place)
        mean_mw, lower_mw, upper_mw = (np.where(is_over, np.inf, level_mw(t)) for t in places)
        return cls(
            w,
            w2,
            mean_mw,
            least_mw,
            most_mw,
            lower_mw,
            upper_mw,
            place,
            step_db,
            None if by_set is None else by_set[:, slots],
        )

    @property
    def typical_share(self) -> Floats:
        """Return the share of all the weight that one event of each bin has."""
        return np.asarray(self.w2 / np.where(self.w > 0, self.w, 1) / self.w.sum(axis=-1, keepdims=True))


def merged_bins(histogram: Floats, count: int) -> Floats:
    """Return a histogram of (pixel, slot, moment) in which every `count` bins are one. Their number must divide so."""
    w, wt, wt2, w2 = np.moveaxis(histogram[:, 1:-1].reshape(len(histogram), -1, count, histogram.shape[-1]), -1, 0)
    place = np.arange(count)
    moments = w, (wt + place * w) / count, (wt2 + 2 * place * wt + place**2 * w) / count**2, w2
    return np.concatenate([histogram[:, :1], np.stack(moments, axis=-1).sum(axis=2), histogram[:, -1:]], axis=1)


def merged_sets(by_set: Floats, count: int) -> Floats:
    """Return the weights of (set, slot), merged as by `merged_bins`."""
    return np.hstack([by_set[:, :1], by_set[:, 1:-1].reshape(len(by_set), -1, count).sum(axis=-1), by_set[:, -1:]])


class ScoredBins:
    """Bins with their `score`, as (pixel, bin), against some pixels' median wanted levels.

    One row of bins may serve all the pixels.
    """

    def __init__(self, bins: Bins, judge: Judge, median_dbm: Floats) -> None:
        self.bins = bins
        self._judge = judge
        self._median_dbm = median_dbm
        if judge.is_curved(bins.step_db):
            lower = judge.score(bins.lower_mw, median_dbm)
            self.score = lower + bins.place * (judge.score(bins.upper_mw, median_dbm) - lower)
        else:
            self.score = judge.score(bins.mean_mw, median_dbm)

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        """Return the scores of each bin's least and greatest level."""
        least, most = (self._judge.score(mw, self._median_dbm) for mw in (self.bins.least_mw, self.bins.most_mw))
        return least, most

    def mean(self, score_sums: Floats, max_weight: float) -> Estimate:
        """Return each pixel's mean score, which is its p_I. `score_sums` is what `sums` returns."""
        mean = sums.mean(score_sums, max_weight).widened(*self.slack())
        return replace(mean, largest=self._largest(self.score - mean.value[:, None]))

    def errors(self) -> sets.Errors | None:
        """Return the errors of each pixel's mean score, if the bins have their sets."""
        by_set = self.bins.by_set
        return None if by_set is None else sets.errors_of(by_set.sum(axis=-1), self.score @ by_set.T)

    def _largest(self, influence: Floats) -> Floats:
        """Return the most that one event has moved a mean, given each bin's influence on it."""
        return np.asarray(np.abs(self.bins.typical_share * influence).max(axis=-1))

    def sums(self) -> Floats:
        """Return each pixel's `dataset.SUMS`, as (pixel, sum). They are those of a total, so d is 0."""
        w, w2, s = self.bins.w, self.bins.w2, self.score
        terms = w.sum(axis=-1), w2.sum(axis=-1), np.vecdot(w, s), np.vecdot(w2, s), np.vecdot(w2, s * s), 0.0
        return np.stack(np.broadcast_arrays(*terms), axis=-1)

    def slack(self, share: Floats | None = None) -> tuple[Floats | float, Floats | float]:
        """Return how far the truth could be below and above a mean of the scores, where a step may lie inside a bin.

        `share` is each bin's share in that mean, if not its share of the weight.
        """
        if not self._judge.is_sharp(self.bins.step_db):
            return 0.0, 0.0
        share = self.bins.w / self.bins.w.sum(axis=-1, keepdims=True) if share is None else share
        return np.vecdot(share, self.score - self._extremes[0]), np.vecdot(share, self._extremes[1] - self.score)

    def worst_of(self, events: float, max_weight: float) -> tuple[Estimate, Floats]:
        """Return the chance that any of n events fails a location that keeps its wanted level, and its coarseness.

        The chance is the score of their largest I. The coarseness is n times the weight of a typical event behind the
        estimate. It must be well under 1: the largest of n cannot be learnt from fewer. Both are (pixel).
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
    """Return each pixel's Σw²d² of the fixed component, and the most that one event has added to the mean of d.

    `total` and `fixed` are the components' sums, as (pixel, sum). `pairs` has the rows of `PAIR_MOMENTS` that hold
    events. Without it the first value is an upper bound, and the second is infinite.
    """
    total_w, total_w2, total_ws, total_w2s, total_w2s2, _ = np.moveaxis(total, -1, 0)
    _, _, fixed_ws, fixed_w2s, fixed_w2s2, _ = np.moveaxis(fixed, -1, 0)
    # d² ≤ s_total² − s_fixed², with equality when the score is a step.
    bound = np.maximum(total_w2s2 - fixed_w2s2, 0)
    if pairs is None or judge.is_sharp(_PAIRS_SHARP_STEP_DB):
        return bound, np.inf
    w, w2, fixed_mw, added_mw = pairs.T
    # Where the fixed ones overload by themselves, what the rest add is ∞ − ∞.
    total_mw = np.where(np.isinf(fixed_mw), np.inf, fixed_mw + added_mw)
    gap = judge.score(total_mw / w, median_dbm) - judge.score(fixed_mw / w, median_dbm)
    centred = (gap - (gap @ w / w.sum())[:, None]) ** 2 @ w2 + _WITHIN_PAIR_BIN * (gap**2 @ w2)
    # The table is too coarse for the mean, so only the spread about it is taken from there.
    mean = (total_ws - fixed_ws) / total_w
    squares = centred + 2 * mean * (total_w2s - fixed_w2s) - mean**2 * total_w2
    return np.minimum(bound, squares), (gap * (w2 / w)).max(axis=-1) / w.sum()
