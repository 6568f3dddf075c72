"""Where a curve that is known at a few points, each with its interval, falls to a target; and where to look next.

The interval of the crossing runs between the crossings of the curve's two bounds: it holds every value at which the
result cannot be told from the target. So it is right as often as the result's own interval is at the true value.

A *value* is that of the key which is solved for. A *place* is a value on the problem's scale, which may be logarithmic.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dttmc.radio.units import Floats, from_db
from dttmc.study.solve import LEVEL_TARGETS, Met, Problem

# A crossing is closed in to this share of its interval, or of the range if that is more.
_SHARE_OF_INTERVAL = 0.5
_SHARE_OF_RANGE = 1e-4
# The turn of a curve is closed in to this share of the range.
_PEAK_SHARE_OF_RANGE = 0.01
# After this many rounds the curve is taken to have a step, and the bracket is also cut in four.
_TRUSTED_ROUNDS = 2
# A curve has levelled out if it changes by less than this share beside its least point.
_LEVEL_SHARE = 0.05
# Stands for a level that is infinite.
_MOST_DB = 500


@dataclass(frozen=True)
class Solution:
    """Where one cell meets the target: `value`, from `low` to `high`. An end that lies beyond the range is infinite.

    `floor` is the least result, with its bounds, and `floor_at` the value that gives it. `is_level` says that a wider
    range would not lower it. With no crossing, `is_certain` says that the bounds have none either. `has_gaps` says
    that some values gave no result.
    """

    met: Met
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    floor: tuple[float, ...] = (math.nan,) * 3
    floor_at: float = math.nan
    is_monotonic: bool = True
    is_level: bool = False
    is_certain: bool = True
    has_gaps: bool = False


@dataclass(frozen=True)
class _Bracket:
    """Two neighbouring places, on either side of a crossing, and two guesses at it: by a line, and by a curve."""

    failing: float
    meeting: float
    straight: float
    curved: float

    @property
    def width(self) -> float:
        """Return the distance between the two places."""
        return abs(self.meeting - self.failing)


class _Brackets(NamedTuple):
    """The crossing of the result, and those of its lower and upper bounds where they have one."""

    result: _Bracket
    lower: _Bracket | None
    upper: _Bracket | None


@dataclass
class Search:
    """One cell's search. `points` holds the result, its low and its high at each value that has been tried."""

    problem: Problem
    points: dict[float, Sequence[float]] = field(default_factory=dict)
    rounds: int = 0

    def add(self, points: Mapping[float, Sequence[float]]) -> None:
        """Record the results of the scan, or of one more round."""
        if self.points:
            self.rounds += 1
        self.points.update(points)

    def next_values(self) -> list[float]:
        """Return the values to try next. There are none once the search is over."""
        brackets = self._brackets()
        places = self._places_about_crossings(brackets) if brackets else self._places_about_peak()
        values = {self.problem.value(place) for place in places}
        if self.problem.is_whole:
            values = {to_whole(value) for value in values for to_whole in (math.floor, math.ceil)}
        return sorted(value for value in values - self.points.keys() if self.problem.holds(value))

    def solution(self) -> Solution:
        """Return what the points so far say."""
        places, curves = self._curves()
        if not len(places):
            return Solution(Met.UNKNOWN)
        least = int(np.argmin(curves[0]))
        beside = curves[0, max(least - 1, 0) : least + 2]
        floor_at = self.problem.nearest(places[least], self.points)
        solution = Solution(
            Met.UNKNOWN,
            floor=tuple(self.points[floor_at]),
            floor_at=floor_at,
            is_monotonic=_is_monotonic(curves),
            is_level=bool(np.ptp(beside) <= _LEVEL_SHARE * beside.min() or 0 < least < len(places) - 1),
            has_gaps=len(places) < len(self.points),
        )
        brackets = self._brackets()
        if brackets is None:
            fails = curves > self._target
            met = Met.NOWHERE if fails[0, 0] else Met.EVERYWHERE
            return replace(solution, met=met, is_certain=bool(fails.all() or not fails.any()))
        met = Met.ABOVE if brackets.result.meeting > brackets.result.failing else Met.BELOW
        crossings = self._crossing_values(brackets)
        return replace(solution, met=met, value=crossings[0], low=min(crossings), high=max(crossings))

    def _curves(self) -> tuple[Floats, Floats]:
        """Return the rising places that have a result, and the curves there, as (value, low and high; place)."""
        values = sorted(value for value, point in self.points.items() if not np.isnan(point).any())
        curves = np.array([self.points[value] for value in values], float).reshape(-1, 3).T
        return np.array([self.problem.place(value) for value in values]), self._as_searched(curves)

    @property
    def _target(self) -> float:
        return float(self._as_searched(np.array(self.problem.target)))

    def _as_searched(self, results: Floats) -> Floats:
        """Return results as the positive numbers that the search works on: a level in dB becomes a power."""
        if self.problem.variable not in LEVEL_TARGETS:
            return results
        return np.asarray(from_db(np.clip(results, -_MOST_DB, _MOST_DB)))

    def _brackets(self) -> _Brackets | None:
        """Return the brackets of the crossings, or None if the result has none."""
        places, curves = self._curves()
        fails = curves > self._target
        if fails[0].all() or not fails[0].any():
            return None
        if fails[0, -1] and not fails[0, 0]:
            places, curves, fails = places[::-1], curves[:, ::-1], fails[:, ::-1]
        result_falls, lower_falls, upper_falls = (np.flatnonzero(row[:-1] & ~row[1:]) for row in fails)
        # Of several crossings, the last: if the target is met at that end of the range, it is met all the way there.
        last = result_falls[-1]
        before, after = lower_falls[lower_falls <= last], upper_falls[upper_falls >= last]
        return _Brackets(
            self._bracket(places, curves[0], last),
            self._bracket(places, curves[1], before[-1]) if len(before) else None,
            self._bracket(places, curves[2], after[0]) if len(after) else None,
        )

    def _bracket(self, places: Floats, curve: Floats, index: int) -> _Bracket:
        """Return the bracket of a curve that fails the target at `index`, and meets it at the next place."""
        target, ends = self._target, curve[index : index + 2]
        failing, meeting = places[index], places[index + 1]
        excess = np.log(ends / target) if ends[1] > 0 else ends - target
        straight = curved = failing + (meeting - failing) * excess[0] / (excess[0] - excess[1])
        near = slice(max(index - 1, 0), index + 3)
        if (curve[near] > 0).all():
            # Every run imports this module, and few need a library that takes 0.3 s to load.
            from scipy.interpolate import PchipInterpolator

            order = np.argsort(places[near])
            roots = PchipInterpolator(places[near][order], np.log(curve[near] / target)[order]).roots()
            curved = next((root for root in roots if (root - failing) * (meeting - root) >= 0), straight)
        return _Bracket(failing, meeting, straight, curved)

    def _tolerance(self, brackets: _Brackets) -> float:
        """Return the width at which a bracket is narrow enough."""
        if self.problem.is_whole:
            return 0
        centre = brackets.result.straight
        half_widths = [abs(bound.straight - centre) for bound in (brackets.lower, brackets.upper) if bound]
        scale = self.problem.span
        if not self.problem.is_logarithmic:
            scale = min(scale, max(abs(centre), _SHARE_OF_RANGE * scale))
        return max(_SHARE_OF_INTERVAL * 2 * float(np.mean(half_widths or [0])), _SHARE_OF_RANGE * scale)

    def _places_about_crossings(self, brackets: _Brackets) -> list[float]:
        """Return places just either side of each crossing whose bracket is still too wide."""
        tolerance = self._tolerance(brackets)
        places: list[float] = []
        for bracket in brackets:
            if bracket is None or bracket.width <= tolerance:
                continue
            # If the guess is good, the next bracket is then just within the tolerance.
            offset = max(0.45 * tolerance, abs(bracket.curved - bracket.straight) / 3)
            guesses = [bracket.curved - offset, bracket.curved + offset]
            if self.rounds >= _TRUSTED_ROUNDS:
                guesses += np.linspace(bracket.failing, bracket.meeting, 5)[1:-1].tolist()
            inside = [guess for guess in guesses if (guess - bracket.failing) * (bracket.meeting - guess) > 0]
            least_apart = min(offset, bracket.width / 4) / 4
            for guess in inside or [(bracket.failing + bracket.meeting) / 2]:
                if all(abs(guess - other) > least_apart for other in places):
                    places.append(guess)
        return places

    def _places_about_peak(self) -> list[float]:
        """Return places beside the point nearest the target: a curve that turns may cross it between two points."""
        places, curves = self._curves()
        if _is_monotonic(curves):
            return []
        index = int(np.argmin(np.abs(curves[0] - self._target)))
        peak, tolerance = places[index], _PEAK_SHARE_OF_RANGE * self.problem.span
        return [(place + peak) / 2 for place in places[max(index - 1, 0) : index + 2] if abs(place - peak) > tolerance]

    def _crossing_values(self, brackets: _Brackets) -> tuple[float, float, float]:
        """Return where the result, its lower bound and its upper bound cross. Beyond the range that is infinite."""
        result, lower, upper = brackets
        interval = abs(upper.straight - lower.straight) if lower and upper else math.inf

        def value(bracket: _Bracket, far_end: float) -> float:
            if self.problem.is_whole:
                return self.problem.nearest(bracket.meeting, self.points)
            # A bracket that is wide beside the interval may hold a step, so its far end is all that is known.
            is_narrow = bracket.width <= 1.5 * _SHARE_OF_INTERVAL * interval
            return self.problem.value(bracket.curved if is_narrow else far_end)

        outward = math.copysign(math.inf, result.meeting - result.failing)
        return (
            value(result, result.curved),
            value(lower, lower.failing) if lower else -outward,
            value(upper, upper.meeting) if upper else outward,
        )


def _is_monotonic(curves: Floats) -> bool:
    """Return whether a curve may be monotonic: it does not both rise and fall by more than its intervals allow."""
    _, low, high = curves
    return not ((low > np.minimum.accumulate(high)).any() and (high < np.maximum.accumulate(low)).any())
