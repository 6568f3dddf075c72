"""Where a curve that is known at a few points, each with its interval, falls to a target; and where to look next.

The interval of the crossing runs between the crossings of the curve's two bounds: it holds every value at which the
result cannot be told from the target. So it is right as often as the result's own interval is at the true value.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dttmc.radio.units import Floats
from dttmc.study.solve import Met, Problem

# A crossing is closed in to this share of its interval, or of the range if that is more.
_OF_INTERVAL, _OF_RANGE = 0.5, 1e-4
_PEAK_OF_RANGE = 0.01
# After this many rounds the curve is taken to have a step, and the gap is also cut in four.
_TRUSTED_ROUNDS = 2
_LEVEL = 0.05


@dataclass(frozen=True)
class Solution:
    """An end of the interval that lies beyond the range is infinite. `floor` is the least result, with its bounds."""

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
class _Gap:
    """Two neighbouring points on the problem's scale, and two guesses at the crossing between them."""

    failing: float
    meeting: float
    straight: float
    curved: float

    @property
    def width(self) -> float:
        return abs(self.meeting - self.failing)


@dataclass
class Search:
    """One cell's. `points` holds the result, its low and its high at each value that has been tried."""

    problem: Problem
    points: dict[float, Sequence[float]] = field(default_factory=dict)
    rounds: int = 0

    def add(self, points: Mapping[float, Sequence[float]]) -> None:
        self.rounds += bool(self.points)
        self.points.update(points)

    def _known(self) -> tuple[Floats, Floats]:
        """The places on the problem's scale, and the three curves there."""
        values = sorted(value for value, point in self.points.items() if not np.isnan(point).any())
        curves = np.array([self.points[value] for value in values], float).reshape(-1, 3).T
        return np.array([self.problem.place(value) for value in values]), curves

    def _gaps(self) -> list[_Gap | None]:
        """Those of the result, of its lower bound and of its upper bound. None where there is no crossing."""
        places, curves = self._known()
        fails = curves > self.problem.target
        if fails[0].all() or not fails[0].any():
            return [None] * 3
        if fails[0, -1] and not fails[0, 0]:
            places, curves, fails = places[::-1], curves[:, ::-1], fails[:, ::-1]
        # Of several crossings, the last: if the target is met at that end of the range, it is met all the way there.
        falls = [np.flatnonzero(own[:-1] & ~own[1:]) for own in fails]
        at = falls[0][-1]
        nearest = [at], falls[1][falls[1] <= at][-1:], falls[2][falls[2] >= at][:1]
        return [
            self._gap(places, curve, own[0]) if len(own) else None for curve, own in zip(curves, nearest, strict=True)
        ]

    def _gap(self, places: Floats, curve: Floats, at: int) -> _Gap:
        near, target = slice(max(at - 1, 0), at + 3), self.problem.target
        ends, failing, meeting = curve[at : at + 2], places[at], places[at + 1]
        above = np.log(ends / target) if ends[1] > 0 else ends - target
        straight = curved = failing + (meeting - failing) * above[0] / (above[0] - above[1])
        if (curve[near] > 0).all():
            # Every run imports this module, and few need a library that takes 0.3 s to load.
            from scipy.interpolate import PchipInterpolator

            order = np.argsort(places[near])
            roots = PchipInterpolator(places[near][order], np.log(curve[near] / target)[order]).roots()
            curved = next((root for root in roots if (root - failing) * (meeting - root) >= 0), straight)
        return _Gap(failing, meeting, straight, curved)

    def _tolerance(self, gaps: Sequence[_Gap | None], centre: float) -> float:
        reaches = [abs(gap.straight - centre) for gap in gaps[1:] if gap]
        scale = self.problem.span
        if not self.problem.is_logarithmic:
            scale = min(scale, max(abs(centre), _OF_RANGE * scale))
        return max(_OF_INTERVAL * 2 * float(np.mean(reaches or [0])), _OF_RANGE * scale)

    def wanted(self) -> list[float]:
        """The values to try next. None, once the search is over."""
        gaps, places = self._gaps(), list[float]()
        if gaps[0] is None:
            places = self._about_the_peak()
        else:
            tolerance = 0 if self.problem.is_whole else self._tolerance(gaps, gaps[0].straight)
            for gap in (gap for gap in gaps if gap and gap.width > tolerance):
                reach = max(0.45 * tolerance, abs(gap.curved - gap.straight) / 3)
                guesses = [gap.curved - reach, gap.curved + reach]
                if self.rounds >= _TRUSTED_ROUNDS:
                    guesses += np.linspace(gap.failing, gap.meeting, 5)[1:-1].tolist()
                inside = [guess for guess in guesses if (guess - gap.failing) * (gap.meeting - guess) > 0]
                for guess in inside or [(gap.failing + gap.meeting) / 2]:
                    places += [guess] * all(abs(guess - other) > min(reach, gap.width / 4) / 4 for other in places)
        values = {self.problem.value(place) for place in places}
        if self.problem.is_whole:
            values = {to_whole(value) for value in values for to_whole in (math.floor, math.ceil)}
        return sorted(value for value in values - self.points.keys() if self.problem.holds(value))

    def _about_the_peak(self) -> list[float]:
        """A curve that turns may cross the target between two points, where it comes nearest to it."""
        places, curves = self._known()
        if _is_monotonic(curves):
            return []
        at = int(np.argmin(np.abs(curves[0] - self.problem.target)))
        beside = places[max(at - 1, 0) : at + 2]
        return [
            (each + places[at]) / 2 for each in beside if abs(each - places[at]) > _PEAK_OF_RANGE * self.problem.span
        ]

    def solution(self) -> Solution:
        (places, curves), gaps, problem = self._known(), self._gaps(), self.problem
        if not len(places):
            return Solution(Met.UNKNOWN)
        least, fails = int(np.argmin(curves[0])), curves > problem.target
        beside = curves[0, max(least - 1, 0) : least + 2]
        facts: dict[str, Any] = {
            "floor": tuple(curves[:, least].tolist()),
            "floor_at": problem.nearest(places[least], self.points),
            "is_monotonic": _is_monotonic(curves),
            "is_level": bool(np.ptp(beside) <= _LEVEL * beside.min() or 0 < least < len(places) - 1),
            "has_gaps": len(places) < len(self.points),
        }
        if (gap := gaps[0]) is None:
            is_certain = bool(fails.all() or not fails.any())
            return Solution(Met.NOWHERE if fails[0, 0] else Met.EVERYWHERE, is_certain=is_certain, **facts)
        is_rising, outward = gap.meeting > gap.failing, math.copysign(math.inf, gap.meeting - gap.failing)
        if problem.is_whole:
            found = [problem.nearest(each.meeting, self.points) if each else None for each in gaps]
        else:
            # A gap that is wide beside the interval may hold a step, so its far end is all that is known.
            interval = abs(gaps[2].straight - gaps[1].straight) if gaps[1] and gaps[2] else math.inf
            ends = (
                (each.curved if each.width <= 1.5 * _OF_INTERVAL * interval else getattr(each, end)) if each else None
                for each, end in zip(gaps, ("curved", "failing", "meeting"), strict=True)
            )
            found = [None if place is None else problem.value(place) for place in ends]
        value, loose, tight = (
            end if own is None else own for own, end in zip(found, (0, -outward, outward), strict=True)
        )
        bounds = min(value, loose, tight), max(value, loose, tight)
        return Solution(Met.ABOVE if is_rising else Met.BELOW, value, *bounds, **facts)


def _is_monotonic(curves: Floats) -> bool:
    """Unless it both rises and falls by more than its intervals allow."""
    _, low, high = curves
    return not ((low > np.minimum.accumulate(high)).any() and (high < np.maximum.accumulate(low)).any())
