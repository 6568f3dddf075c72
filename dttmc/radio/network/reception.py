"""The share of a pixel's locations that is served, and the share of those that each level of interference fails.

With a threshold θ, C/(N + E + I) passes where C − θE exceeds θ(N + I). C − θE is a sum of log-normal terms, one for
each signal, so `lognormal_sum` gives that chance. Whatever else a receiver may test is left to `locations`.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.network import locations
from dttmc.radio.network.arrivals import Arrivals, Shadowing
from dttmc.radio.network.locations import Locations
from dttmc.radio.network.lognormal_sum import LARGEST_TERM, LEAST_OWN_DB, LognormalSum, lognormal_sum
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import DB_PER_OCTAVE, Floats, from_db

# A narrower spread, but for none, makes curves too sharp to tabulate.
LEAST_SIGMA_DB = 0.5

# A curve runs from so many octaves below the noise to so many above it.
_OCTAVES_BELOW, _OCTAVES_ABOVE = 12, 44
_TOP_LEVEL = 2.0 ** (_OCTAVES_ABOVE + 1)
# The errors of a curve, but for those of any points: a share of its value, and a number.
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 2e-3, 3e-8
# Student's t for the sets of points, and the error that they may not show.
_T, _UNSEEN = 3.2, 1e-4
_ERROR_POWERS = np.array([1, 0.5, 0.25, 0])
_PIXELS_AT_ONCE = 32
_SPLINE_DEGREE = 5


def served_share(arrivals: Arrivals, shadowing: Shadowing, receiver: Receiver) -> Floats:
    """Return the share of each pixel's locations that is served. That is judged without any filter."""
    receiver = receiver.unfiltered
    share = np.empty(len(arrivals))
    terms, is_summed = _terms(arrivals, shadowing, receiver)
    is_summed &= not _corner_mw(receiver)
    if is_summed.any():
        share[is_summed] = _sum_of(shadowing).above(terms[is_summed], 1)[:, 0]
    for part in _parts(~is_summed):
        points = Locations.of(arrivals[part], shadowing, receiver)
        share[part] = 1 - points.below(points.least_factor(receiver)).mean(axis=1)
    return np.where(share > _ABSOLUTE_ERROR, np.minimum(share, 1), 0)


def needs_points(shadowing: Shadowing, receiver: Receiver) -> bool:
    """Return whether every pixel's curve takes quasi-random points, which are far slower than the sum."""
    return not receiver.uses_wanted or shadowing.own_db < LEAST_OWN_DB or _corner_mw(receiver) > 0


def _sum_of(shadowing: Shadowing) -> LognormalSum:
    return lognormal_sum(shadowing, _TOP_LEVEL)


def _terms(arrivals: Arrivals, shadowing: Shadowing, receiver: Receiver) -> tuple[Floats, np.typing.NDArray[np.bool_]]:
    """Return the terms of C − θE over the level that the receiver needs, and the pixels whose terms can be summed."""
    useful_mw, harmful_mw = arrivals.powers_mw()
    terms = (useful_mw - from_db(receiver.threshold_db) * harmful_mw) / from_db(receiver.working_dbm)
    can_sum = receiver.uses_wanted and shadowing.own_db >= LEAST_OWN_DB
    return terms, can_sum & (np.abs(terms).max(axis=1) <= LARGEST_TERM)


def _corner_mw(receiver: Receiver) -> float:
    """Return the interference from which on the sensitivity decides nothing. It is 0 if the noise is the limit."""
    if not receiver.uses_wanted or receiver.working_dbm < receiver.needed_dbm(0) + 1e-6:
        return 0.0
    slope, offset_mw = receiver.tolerance()
    return float(slope * from_db(receiver.working_dbm) + offset_mw)


def _parts(is_chosen: np.typing.NDArray[np.bool_]) -> list[np.typing.NDArray[np.intp]]:
    chosen = np.flatnonzero(is_chosen)
    return [chosen[start : start + _PIXELS_AT_ONCE] for start in range(0, len(chosen), _PIXELS_AT_ONCE)]


@dataclass(frozen=True)
class CurveLevels:
    """The levels of interference at which a receiver's curves are worked out, and those at which they are read.

    The first `corner` + 1 of `knots_mw` run up to the corner, and the others are `LognormalSum.levels`. A spline
    through them, `to_table` as (knot, level), gives a table to be read in straight lines. Its levels are `base_mw`
    plus `excess_mw`, which is 0 and then 2**`bits` even steps in each octave, as a float's leading bits count them.
    """

    knots_mw: Floats
    corner: int
    base_mw: float
    excess_mw: Floats
    bits: int
    to_table: Floats


@functools.lru_cache(maxsize=8)
def _curve_levels(shadowing: Shadowing, receiver: Receiver) -> CurveLevels:
    from scipy.interpolate import make_interp_spline

    _, offset_mw = receiver.tolerance()
    step = shadowing.sigma_db / 4 * math.log(10) / 10
    rises = np.exp(np.arange(0, math.log(_TOP_LEVEL) + step, step))
    if receiver.uses_wanted:
        if shadowing.own_db >= LEAST_OWN_DB:
            rises = _sum_of(shadowing).levels
        corner_mw, base_mw = _corner_mw(receiver), 0.0
        unit_mw = scale_mw = -offset_mw or corner_mw
        segments = [corner_mw + (corner_mw - offset_mw) * (rises - 1)]
        if corner_mw:
            span = math.log1p(corner_mw / scale_mw)
            segments.insert(0, scale_mw * np.expm1(np.linspace(0, span, _SPLINE_DEGREE + 1 + round(2 * span / step))))
    else:
        unit_mw = base_mw = float(from_db(receiver.tolerable_dbm(0.0)))
        scale_mw = base_mw * 2.0**-_OCTAVES_BELOW
        segments = [scale_mw * (rises - 1)]
    # Straight lines must be short beside the spread of the sum of several signals.
    bits = math.ceil(math.log2(DB_PER_OCTAVE / shadowing.sigma_db * 29))
    bits = min(max(bits, 4), 8)
    octaves = 2.0 ** (math.floor(math.log2(unit_mw)) + np.arange(-_OCTAVES_BELOW, _OCTAVES_ABOVE))
    excess_mw = np.append(0, np.outer(octaves, 1 + np.arange(2**bits) / 2**bits))
    knots_mw = np.concatenate([segments[0], *(segment[1:] for segment in segments[1:])])
    to_table = np.zeros((len(knots_mw), len(excess_mw)))
    for first, segment in zip(
        itertools.accumulate((len(each) - 1 for each in segments), initial=0), segments, strict=False
    ):
        spline = make_interp_spline(np.log1p(segment / scale_mw), np.eye(len(segment)), k=_SPLINE_DEGREE)
        is_within = excess_mw >= segment[0]
        to_table[:, is_within] = 0
        at = np.log1p(np.minimum(excess_mw[is_within], segment[-1]) / scale_mw)
        to_table[first : first + len(segment), is_within] = spline(at).T
    # Numbers this small change nothing, and are slow to multiply.
    to_table[np.abs(to_table) < 1e-20] = 0
    return CurveLevels(base_mw + knots_mw, len(knots_mw) - len(segments[-1]), base_mw, excess_mw, bits, to_table)


@dataclass(frozen=True)
class FailureCurves:
    """The share of each pixel's served locations that an interference fails, as (pixel, knot).

    Where quasi-random points were used, a share p is out by no more than p to each of `_ERROR_POWERS`, times that
    column of `point_errors`. Such bounds hold for a mean of the shares too.
    """

    levels: CurveLevels
    at_knots: Floats
    point_errors: Floats

    @classmethod
    def of(cls, arrivals: Arrivals, shadowing: Shadowing, receiver: Receiver) -> "FailureCurves":
        """Return the curves of some pixels. One that is not served has a curve that means nothing."""
        levels = _curve_levels(shadowing, receiver)
        corner, count = levels.corner, len(arrivals)
        at_knots, served, error = (
            np.zeros((count, len(levels.knots_mw))),
            np.ones(count),
            np.zeros((count, len(_ERROR_POWERS))),
        )
        terms, is_summed = _terms(arrivals, shadowing, receiver)
        for is_chosen, knots in ((~is_summed, slice(None)), (is_summed & (corner > 0), slice(corner + 1))):
            for part in _parts(is_chosen):
                points = Locations.of(arrivals[part], shadowing, receiver)
                served[part], at_knots[part, knots], error[part] = _by_points(points, receiver, levels.knots_mw[knots])
        if is_summed.any():
            working = _sum_of(shadowing).above(terms[is_summed])
            if not corner:
                served[is_summed] = working[:, 0]
                if receiver.filter_loss_db:
                    served[is_summed] = served_share(arrivals[is_summed], shadowing, receiver)
            divisor = np.maximum(served[is_summed, None], _ABSOLUTE_ERROR)
            if corner:
                # The points have settled what is left at the corner, and the sum says how that goes.
                divisor = np.maximum(working[:, :1], _ABSOLUTE_ERROR) / (1 - at_knots[is_summed, corner, None] + 1e-300)
            at_knots[is_summed, corner:] = 1 - working / divisor
        return cls(levels, at_knots, error)

    def table(self) -> Floats:
        """Return the curves at `levels.excess_mw`, as (pixel, level)."""
        return np.clip(self.at_knots @ self.levels.to_table, 0, 1)

    def at(self, interference_mw: ArrayLike) -> Floats:
        """Return the share that fails, as (pixel, level). The interference is (level), (1, level) or (pixel, level)."""
        levels, interference_mw = self.levels, np.atleast_2d(interference_mw)
        place = np.interp(interference_mw - levels.base_mw, levels.excess_mw, np.arange(len(levels.excess_mw)))
        below = np.minimum(place.astype(np.intp), len(levels.excess_mw) - 2)
        past = place - below
        if len(place) == 1:
            shares = self.at_knots @ (
                levels.to_table[:, below[0]] * (1 - past) + levels.to_table[:, below[0] + 1] * past
            )
        else:
            table = self.table()
            shares = np.take_along_axis(table, below, 1) * (1 - past) + np.take_along_axis(table, below + 1, 1) * past
        return np.where(np.isinf(interference_mw), 1.0, np.clip(shares, 0, 1))

    def error(self, share: Floats) -> Floats:
        """Return the most by which a mean of each pixel's curve may be out, given that mean."""
        least = np.maximum(np.minimum(share, 1 - share), 0)
        of_points = (self.point_errors * least[..., None] ** _ERROR_POWERS).min(axis=-1)
        unseen = np.minimum(np.where(self.point_errors[:, 0] > 0, _UNSEEN, _ABSOLUTE_ERROR), 3 * least)
        # Far in a tail, a curve is steep and so suffers more from the rounding and from straight lines.
        steepness = 1 - np.log10(np.maximum(least, 1e-12)) / 2
        return np.asarray(_RELATIVE_ERROR * steepness * least + of_points + unseen)


def failure_curves(arrivals: Arrivals, shadowing: Shadowing, receiver: Receiver) -> FailureCurves:
    """Return `FailureCurves.of` some pixels. The last few are kept, since most cells of a sweep have the same."""
    levels_dbm = np.array([arrivals.useful_dbm, arrivals.harmful_dbm], np.float32)
    return _kept_curves(levels_dbm.tobytes(), len(arrivals), shadowing, receiver)


@functools.lru_cache(maxsize=64)
def _kept_curves(levels: bytes, count: int, shadowing: Shadowing, receiver: Receiver) -> FailureCurves:
    useful_dbm, harmful_dbm = np.frombuffer(levels, np.float32).reshape(2, count, -1)
    return FailureCurves.of(Arrivals(useful_dbm, harmful_dbm, np.zeros(useful_dbm.shape, int)), shadowing, receiver)


def _by_points(points: Locations, receiver: Receiver, knots_mw: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each pixel's served share, its curve at these levels, and its `FailureCurves.point_errors`."""

    def of_sets(chances: Floats) -> Floats:
        return np.asarray(chances.reshape(len(chances), locations.SETS, -1).mean(axis=-1))

    unserved = of_sets(points.below(points.least_factor(receiver.unfiltered)))
    served = np.maximum(1 - unserved.mean(axis=1), _ABSOLUTE_ERROR)
    failed = np.repeat(1 - unserved[None], len(knots_mw), axis=0)
    for knot, failing in enumerate(map(of_sets, points.failing(receiver, knots_mw))):
        failed[knot] = failing - unserved
        if failing.min() > 1 - 1e-12:
            break
    curves = failed.mean(axis=-1) / served
    errors = (
        _T * np.std(failed - curves[..., None] * (1 - unserved), axis=-1, ddof=1) / math.sqrt(locations.SETS) / served
    )
    # Where a curve has a corner between two knots, the spline is out by about this.
    errors += np.pad(np.abs(np.diff(curves, 4, axis=0)), ((2, 2), (0, 0)), "edge") / 12
    least = np.maximum(np.minimum(curves, 1 - curves), _UNSEEN)
    factors = [((errors - _UNSEEN) / least**power).max(axis=0) for power in _ERROR_POWERS]
    return served, curves.T, np.maximum(factors, 1e-9).T
