"""A cell's results as a function of the wanted level, for pixels that share their surroundings.

Scoring a histogram for each of millions of pixels would be slow. So it is scored at the nodes of a table, and each
pixel reads its results from that. The intervals are widened to cover the table's error, and a pixel where that would
be large is scored for itself. Pixels that several shadowed signals reach have no table, and are each scored against
coarser bins.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import Results, SharedInterference
from dttmc.event.pixel_inputs import Mask, WantedLevel
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, from_db, to_db
from dttmc.schema.scenario import Scenario
from dttmc.study.coverage_only import is_coverage_only
from dttmc.tally.histogram import Judge
from dttmc.tally.sets import ERRORS, unknown

# Up to this many different levels are each scored exactly; a map is interpolated.
EXACT_LEVELS = 500

# It stands for the logarithm of 0.
_LOG_ZERO = -700.0
# A table starts this many σ below the served level, where no pixel is served any more.
_LOWEST_SIGMAS = 3.2
_SCORES_AT_ONCE = 1_000_000
# Fine bins are merged by one of these numbers, so that σ spans ten of them or more.
_MERGED_BINS, _SIGMA_PER_BIN_DB = (1, 2, 5, 10), 0.5
# For a table so many are, where the score is smooth over two of them. That is within the error of its chords.
_SMOOTH_MERGED = 8
# Every cell takes a network's pixels in the same parts, and so finds their curves worked out.
_CURVES_AT_ONCE = 1024


class LevelCurve:
    """One cell's results in one kind of shared surroundings, at any wanted level.

    With `tabulate` they are interpolated, and otherwise each level is scored exactly.
    """

    def __init__(self, scenario: Scenario, interference: SharedInterference, *, tabulate: bool) -> None:
        self._scenario, self._interference = scenario, interference
        self.out_of_range_events = interference.out_of_range_events
        self._derives_p_d = estimates.has_p_d(scenario) and not scenario.is_mixed
        self._table: _LevelTable | _LevelAndNoiseTable | None = None
        if tabulate and not scenario.has_arrivals:
            table = _LevelAndNoiseTable if scenario.has_existing else _LevelTable
            self._table = table(estimates.judge_of(scenario), self._at_nodes)

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset, *, tabulate: bool) -> "LevelCurve":
        """Return the curve of one cell's tally of one kind of surroundings."""
        merged = _merged_bins(scenario, float(tally["step_db"])) if tabulate else 1
        return cls(scenario, SharedInterference.of(tally, merged), tabulate=tabulate)

    def at(self, wanted: WantedLevel) -> Results:
        """Return the results at the levels of some served pixels."""
        if self._table is None:
            return self._exact(wanted)
        results, is_rough = self._table.at(wanted)
        if is_rough.any():
            exact = self._exact(wanted[is_rough])
            for name, values in results.items():
                values[is_rough] = exact[name]
        if self._derives_p_d:
            results |= estimates.p_d_results(results, estimates.independent_events(self._scenario))
        return results

    def _at_nodes(self, wanted: WantedLevel) -> Results:
        """Return those of the exact results that a table holds."""
        derived = ["p_d" + suffix for suffix in (*estimates.BOUNDS, ERRORS)] if self._derives_p_d else []
        return {
            name: values
            for name, values in self._exact(wanted).items()
            if not name.endswith(estimates.FOR_TOTALS) and name not in derived
        }

    def _exact(self, wanted: WantedLevel) -> Results:
        """Return the results with each distinct level scored once."""
        size = max(_SCORES_AT_ONCE // (self._interference.size or 1), 1)
        if is_coverage_only([self._scenario]):
            # Nothing is lost at any level.
            distinct, index = wanted[:1], np.zeros(len(wanted), np.intp)
        elif wanted.arrivals is not None:
            distinct, index, size = wanted, np.arange(len(wanted)), _CURVES_AT_ONCE
        elif wanted.existing_dbm is None:
            # Sorting whole columns is slow, and most maps that come here have one level.
            medians_dbm, index = np.unique(wanted.median_dbm, return_inverse=True)
            distinct = WantedLevel(medians_dbm)
        else:
            pairs_dbm, index = np.unique([wanted.median_dbm, wanted.existing_dbm], axis=1, return_inverse=True)
            distinct = WantedLevel(*pairs_dbm)
        parts = [
            self._interference.results(self._scenario, distinct[start : start + size])
            for start in range(0, len(distinct), size)
        ]
        return {name: np.concatenate([part[name] for part in parts]).take(index.ravel(), axis=0) for name in parts[0]}


def _merged_bins(scenario: Scenario, step_db: float) -> int:
    """Return how many fine bins a map's pixels may take as one."""
    judge = estimates.judge_of(scenario)
    if not judge.receiver.uses_wanted:
        return 1
    if scenario.has_arrivals:
        return max(count for count in _MERGED_BINS if count == 1 or count * _SIGMA_PER_BIN_DB <= judge.sigma_db)
    needs_fine = judge.is_curved(2 * step_db) or scenario.is_mixed or estimates.has_household(scenario)
    return 1 if needs_fine else _SMOOTH_MERGED


_NODES_PER_SIGMA = 32
_LEAST_STEP_DB = 0.02
_TOP_DBM = 20.0
# log p has a curvature of at most 1 / σ², so a chord of σ / 32 is within 1 / (8 · 32²) of it.
_CHORD_ERROR = 1.25e-4
# Where σ is narrow, a step in which log p_I changes by more than this is not interpolated.
_MOST_LOG_CHANGE = 0.02


class _LevelTable:
    """The logarithms of the results against the median wanted level, at even steps."""

    def __init__(self, judge: Judge, score: Callable[[WantedLevel], Results]) -> None:
        sigma_db, served_dbm = judge.sigma_db, judge.receiver.served_dbm
        self._step_db = max(sigma_db / _NODES_PER_SIGMA, _LEAST_STEP_DB)
        self._first_dbm = served_dbm - _LOWEST_SIGMAS * sigma_db
        self._is_smooth = sigma_db >= _NODES_PER_SIGMA * _LEAST_STEP_DB
        self._logs: Results = {}
        nodes = WantedLevel(np.arange(self._first_dbm, max(_TOP_DBM, served_dbm + 1), self._step_db))
        # Each estimate's errors, as shares of it.
        self._errors: Results = {}
        at_nodes = score(nodes)
        for name, values in at_nodes.items():
            if name.endswith(ERRORS):
                estimate = at_nodes[name.removesuffix(ERRORS)][:, None]
                self._errors[name] = np.divide(values, estimate, out=np.zeros_like(values), where=estimate > 0)
                self._errors[name][:, -1] += _CHORD_ERROR / 2 if self._is_smooth else _MOST_LOG_CHANGE / 2
                continue
            margin = _CHORD_ERROR * (1 - values) * _side_of(name)
            self._logs[name] = np.log(np.maximum(values * (1 + margin), np.exp(_LOG_ZERO)))

    def at(self, wanted: WantedLevel) -> tuple[Results, Mask]:
        """Return the results of served pixels, and which of those are too rough to use."""
        place = (wanted.median_dbm - self._first_dbm) / self._step_db
        node = np.clip(place.astype(np.intp), 0, len(self._logs["p_i"]) - 2)
        past_node = place - node
        is_rough = past_node > 1
        past_node[is_rough] = 0
        results = {}
        for name, logs in self._logs.items():
            share: Floats | float = past_node
            if not self._is_smooth and _side_of(name):
                # Where a narrow σ lets the result bend between nodes, it is only known to fall as the level rises.
                share = 1.0 if name.endswith("_low") else 0.0
            log = logs[node] + share * np.diff(logs)[node]
            results[name] = np.where(log > _LOG_ZERO + 1, np.exp(log), 0.0)
        for name, shares in self._errors.items():
            errors = np.diff(shares, axis=0)[node]
            errors *= past_node.astype(np.float32)[:, None]
            errors += shares[node]
            errors *= results[name.removesuffix(ERRORS)].astype(np.float32)[:, None]
            results[name] = errors
        if not self._is_smooth:
            is_rough |= np.abs(np.diff(self._logs["p_i"]))[node] > _MOST_LOG_CHANGE
        return results, is_rough


def _side_of(name: str) -> int:
    """Return -1 for the name of a lower bound, 1 for that of an upper one, and otherwise 0."""
    if name.endswith("_low"):
        return -1
    return 1 if name.endswith("_high") else 0


# The steps along each side of a square.
_STEPS = 12
_MOST_RISE_DB = 400.0
# Steps are 1 dB at this σ, and shrink with it to half of that.
_USUAL_SIGMA_DB = 5.5
_LEAST_SMOOTH_SIGMA_DB = 2.5
# An error below this, in the logarithm, is always good enough.
_TOLERANCE = 2e-3
# A rate whose probability rounds to 1.
_CERTAIN_RATE = 38.0


@dataclass(frozen=True)
class _Square:
    """A part of a `_LevelAndNoiseTable`. The last axis of each array runs over its steps, row by row.

    `terms` holds each result's four bilinear terms, and `bends` each estimate's two curvatures and its error.
    """

    terms: dict[str, Floats]
    bends: dict[str, Floats]
    is_rough: Mask


class _LevelAndNoiseTable:
    """The logarithms of the results, for pixels that differ in their existing interference too.

    Rows go by the margin of the wanted level over the served one, and columns by the rise of the noise. Only the
    squares that some pixel falls in are scored.
    """

    def __init__(self, judge: Judge, score: Callable[[WantedLevel], Results]) -> None:
        self._receiver, self._score = judge.receiver, score
        self._step_db = float(np.clip(judge.sigma_db / _USUAL_SIGMA_DB, 0.5, 1))
        self._first_db = -_LOWEST_SIGMAS * judge.sigma_db
        # The table's error is at most the first share of the change in the second differences nearby. A pixel is
        # scored for itself if that exceeds the second share of its interval. A score that is a step is not smooth.
        is_smooth = judge.receiver.uses_wanted and judge.sigma_db >= _LEAST_SMOOTH_SIGMA_DB
        self._error_share = 1 / 16 if is_smooth else 1 / 2
        self._interval_share = 0.1 if is_smooth else 1.5
        corners_db = _corners_db(judge.receiver)
        self._rises_db = np.union1d(corners_db, np.arange(corners_db[-1], _MOST_RISE_DB, _STEPS * self._step_db))
        self._squares: dict[int, _Square] = {}

    def at(self, wanted: WantedLevel) -> tuple[Results, Mask]:
        """Return the results of served pixels, and which of those are too rough to use."""
        assert wanted.existing_dbm is not None
        margin_db = wanted.median_dbm - self._receiver.beside(wanted.existing_dbm).served_dbm
        rise_db = to_db(1 + from_db(wanted.existing_dbm - self._receiver.unfiltered.noise_dbm))
        row, down = np.divmod(np.maximum(margin_db - self._first_db, 0) / self._step_db, 1)
        column, across = np.divmod(np.interp(rise_db, self._rises_db, _STEPS * np.arange(len(self._rises_db))), 1)
        square_row, row = np.divmod(row.astype(np.intp), _STEPS)
        square_column, column = np.divmod(column.astype(np.intp), _STEPS)
        numbers = square_row * len(self._rises_db) + square_column
        is_used = np.bincount(numbers) > 0
        squares = [self._square(int(number)) for number in np.flatnonzero(is_used)]
        step = ((np.cumsum(is_used) - 1)[numbers] * _STEPS + row) * _STEPS + column

        def at_pixels(tables: list[Floats]) -> Floats:
            return np.asarray(np.concatenate(tables, axis=-1).take(step, axis=-1))

        logs = {}
        for name in squares[0].terms:
            first, by_row, by_column, twist = at_pixels([square.terms[name] for square in squares])
            logs[name] = first + down * by_row + across * (by_column + down * twist)
        for name in squares[0].bends:
            by_row, by_column, error = at_pixels([square.bends[name] for square in squares])
            bend = down * (1 - down) * by_row + across * (1 - across) * by_column
            logs[name] -= bend
            logs[name + "_low"] = np.minimum(logs[name + "_low"] - bend, logs[name]) - error
            logs[name + "_high"] = np.maximum(logs[name + "_high"] - bend, logs[name]) + error
        results = {name: _from_log(name, log) for name, log in logs.items()}
        # This table is too coarse to tell how the errors of two cells differ.
        results |= {name + ERRORS: unknown(len(step)).astype(float) for name in ("p_i", "p_d") if name in logs}
        return results, np.concatenate([square.is_rough for square in squares])[step]

    def _square(self, number: int) -> _Square:
        if number not in self._squares:
            row, column = divmod(number, len(self._rises_db))
            margins_db = self._first_db + self._step_db * (row * _STEPS + np.arange(_STEPS + 1))
            rises_db = np.linspace(self._rises_db[column], self._rises_db[column + 1], _STEPS + 1)
            existing_dbm = self._receiver.unfiltered.noise_dbm + to_db(from_db(rises_db) - 1)
            served_dbm = np.broadcast_to(self._receiver.beside(existing_dbm).served_dbm, existing_dbm.shape)
            medians_dbm = margins_db[:, None] + served_dbm
            nodes = self._score(WantedLevel(medians_dbm.ravel(), np.tile(existing_dbm, _STEPS + 1)))
            nodes = {name: values for name, values in nodes.items() if not name.endswith(ERRORS)}
            logs = {name: _to_log(name, values).reshape(medians_dbm.shape) for name, values in nodes.items()}
            self._squares[number] = self._fit_square(logs)
        return self._squares[number]

    def _fit_square(self, logs: Results) -> _Square:
        terms, bends = {}, {}
        is_rough = np.zeros(_STEPS**2, bool)
        for name, log in logs.items():
            by_row, by_column = np.diff(log, axis=0), np.diff(log, axis=1)
            terms[name] = np.reshape([log[:-1, :-1], by_row[:, :-1], by_column[:-1], np.diff(by_row)], (4, -1))
            if name + "_high" in logs:
                # Each step sees the second differences at its corners, and at the nodes around those.
                down = np.pad(np.diff(by_row, axis=0), ((2, 2), (1, 1)), "edge")
                across = np.pad(np.diff(by_column), ((1, 1), (2, 2)), "edge")
                near = sliding_window_view(np.array([down, across]), (4, 4), (1, 2)).reshape(2, -1, 4, 4)
                error = self._error_share * np.ptp(near, axis=(2, 3)).sum(axis=0)
                bends[name] = np.vstack([near[..., 1:3, 1:3].mean(axis=(2, 3)) / 2, error])
                interval = np.minimum(logs[name + "_high"] - log, 1)[:-1, :-1].ravel()
                is_rough |= error > np.maximum(_TOLERANCE, self._interval_share * interval)
        return _Square(terms, bends, is_rough)


def _to_log(name: str, values: Floats) -> Floats:
    """Return logarithms. A probability is taken as the rate -ln(1 - p), which keeps p_d straight near 1 too."""
    if name.startswith("p_"):
        values = np.where(values < 1, -np.log1p(-np.minimum(values, 1 - 1e-16)), _CERTAIN_RATE)
    return np.asarray(np.log(np.maximum(values, np.exp(_LOG_ZERO))))


def _from_log(name: str, log: Floats) -> Floats:
    values = np.exp(np.minimum(log, -_LOG_ZERO)) * (log > _LOG_ZERO + 1)
    return np.asarray(-np.expm1(-values) if name.startswith("p_") else values)


def _corners_db(receiver: Receiver) -> list[float]:
    """Return 0, and the rises at which the noise takes over from the sensitivity: without the filter, and with it."""
    room_db = receiver.sensitivity_dbm - receiver.threshold_db - receiver.noise_dbm
    if receiver.criterion != "C/(N+I)" or room_db < 1e-6:
        return [0.0]
    with_filter_db = to_db(1 + from_db(receiver.filter_loss_db) * (from_db(room_db) - 1))
    return sorted({0.0, round(room_db, 9), round(float(with_filter_db), 9)})
