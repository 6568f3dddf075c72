"""A cell's results as a function of the wanted level, for pixels that share their surroundings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import Results, SharedInterference
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, from_db, to_db
from dttmc.schema.scenario import Scenario
from dttmc.tally.histogram import Judge

LOG_ZERO = -700.0

# A rate whose probability rounds to 1.
_CERTAIN_RATE = 38.0
_STEPS = 12
_MOST_RISE_DB = 400.0
# The table's error is at most the first share of the change in the second differences nearby. A pixel is scored for
# itself if that exceeds both `_TOLERANCE` and the second share of its interval. A score that is a step is rough.
_ROUGH, _SMOOTH = (1 / 2, 1.5), (1 / 16, 0.1)
_TOLERANCE = 2e-3


@dataclass(frozen=True)
class _Square:
    """For each step of the table: each name's four bilinear terms, and for an estimate its two bends and its error."""

    terms: dict[str, Floats]
    bends: dict[str, Floats]
    doubtful: NDArray[np.bool_]


class LevelAndNoiseTable:
    def __init__(self, judge: Judge, exact: Callable[[Floats, Floats], Results]) -> None:
        """`exact` takes medians and levels of existing interference."""
        self._receiver, self._exact = judge.receiver, exact
        self._step_db = float(np.clip(judge.sigma_db / 5.5, 0.5, 1))
        self._first_db = -3.2 * judge.sigma_db
        is_smooth = judge.receiver.uses_wanted and judge.sigma_db >= 2.5
        self._error_share, self._interval_share = _SMOOTH if is_smooth else _ROUGH
        corners_db = _corners_db(judge.receiver)
        self._rises_db = np.union1d(corners_db, np.arange(corners_db[-1], _MOST_RISE_DB, _STEPS * self._step_db))
        self._squares: dict[int, _Square] = {}

    def at(self, median_dbm: Floats, existing_dbm: Floats) -> tuple[Results, NDArray[np.bool_]]:
        """For served pixels. The second value marks those whose results are not good enough."""
        margin_db = median_dbm - self._receiver.beside(existing_dbm).served_dbm
        rise_db = to_db(1 + from_db(existing_dbm - self._receiver.unfiltered.noise_dbm))
        row, down = np.divmod(np.maximum(margin_db - self._first_db, 0) / self._step_db, 1)
        column, across = np.divmod(np.interp(rise_db, self._rises_db, _STEPS * np.arange(len(self._rises_db))), 1)
        (band, row), (strip, column) = (np.divmod(each.astype(np.intp), _STEPS) for each in (row, column))
        numbers = band * len(self._rises_db) + strip
        is_used = np.bincount(numbers) > 0
        squares = [self._square(int(number)) for number in np.flatnonzero(is_used)]
        step = ((np.cumsum(is_used) - 1)[numbers] * _STEPS + row) * _STEPS + column

        def gathered(tables: list[Floats]) -> Floats:
            return np.asarray(np.concatenate(tables, axis=-1).take(step, axis=-1))

        logs = {}
        for name in squares[0].terms:
            first, by_row, by_column, twist = gathered([square.terms[name] for square in squares])
            logs[name] = first + down * by_row + across * (by_column + down * twist)
        for name in squares[0].bends:
            by_row, by_column, error = gathered([square.bends[name] for square in squares])
            bend = down * (1 - down) * by_row + across * (1 - across) * by_column
            logs[name] -= bend
            logs[name + "_low"] = np.minimum(logs[name + "_low"] - bend, logs[name]) - error
            logs[name + "_high"] = np.maximum(logs[name + "_high"] - bend, logs[name]) + error
        results = {name: _from_log(name, log) for name, log in logs.items()}
        return results, np.concatenate([square.doubtful for square in squares])[step]

    def _square(self, number: int) -> _Square:
        if number not in self._squares:
            band, strip = divmod(number, len(self._rises_db))
            margins_db = self._first_db + self._step_db * (band * _STEPS + np.arange(_STEPS + 1))
            rises_db = np.linspace(self._rises_db[strip], self._rises_db[strip + 1], _STEPS + 1)
            existing_dbm = self._receiver.unfiltered.noise_dbm + to_db(from_db(rises_db) - 1)
            served_dbm = np.broadcast_to(self._receiver.beside(existing_dbm).served_dbm, existing_dbm.shape)
            medians_dbm = margins_db[:, None] + served_dbm
            nodes = self._exact(medians_dbm.ravel(), np.tile(existing_dbm, _STEPS + 1))
            logs = {name: _to_log(name, values).reshape(medians_dbm.shape) for name, values in nodes.items()}
            self._squares[number] = self._fitted(logs)
        return self._squares[number]

    def _fitted(self, logs: Results) -> _Square:
        terms, bends, doubtful = {}, {}, np.zeros(_STEPS**2, bool)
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
                doubtful |= error > np.maximum(_TOLERANCE, self._interval_share * interval)
        return _Square(terms, bends, doubtful)


def _to_log(name: str, values: Floats) -> Floats:
    """A probability is taken as the rate -ln(1 - p), which keeps p_d as straight near 1 as near 0."""
    if name.startswith("p_"):
        values = np.where(values < 1, -np.log1p(-np.minimum(values, 1 - 1e-16)), _CERTAIN_RATE)
    return np.asarray(np.log(np.maximum(values, np.exp(LOG_ZERO))))


def _from_log(name: str, log: Floats) -> Floats:
    values = np.exp(np.minimum(log, -LOG_ZERO)) * (log > LOG_ZERO + 1)
    return np.asarray(-np.expm1(-values) if name.startswith("p_") else values)


def _corners_db(receiver: Receiver) -> list[float]:
    """0, and the rises at which the noise takes over from the sensitivity: without the filter, and with it."""
    room_db = receiver.sensitivity_dbm - receiver.threshold_db - receiver.noise_dbm
    if receiver.criterion != "C/(N+I)" or room_db < 1e-6:
        return [0.0]
    with_filter_db = to_db(1 + from_db(receiver.filter_loss_db) * (from_db(room_db) - 1))
    return sorted({0.0, round(room_db, 9), round(float(with_filter_db), 9)})


# Up to this many different levels are each scored exactly; a map is interpolated.
EXACT_LEVELS = 500

_NODES_PER_SIGMA = 32
_LEAST_STEP_DB = 0.02
_TOP_DBM = 20.0
# log p has a curvature of at most 1 / σ², so a chord of σ / 32 is within 1 / (8 · 32²) of it.
_CHORD_ERROR = 1.25e-4
_SCORES_AT_ONCE = 1_000_000


class LevelCurve:
    def __init__(self, scenario: Scenario, distribution: SharedInterference, *, tabulate: bool) -> None:
        self._scenario, self._distribution = scenario, distribution
        self.out_of_range_events = distribution.out_of_range_events
        sigma_db, served_dbm = estimates.judge_of(scenario).sigma_db, scenario.victim.receiver.served_dbm
        self._step_db = max(sigma_db / _NODES_PER_SIGMA, _LEAST_STEP_DB)
        self._first_dbm = served_dbm - 3.2 * sigma_db
        self._is_smooth = sigma_db >= _NODES_PER_SIGMA * _LEAST_STEP_DB
        self._logs: Results = {}
        self._sheet: LevelAndNoiseTable | None = None
        self._derives_p_d = estimates.has_p_d(scenario) and not scenario.is_mixed
        if tabulate and scenario.has_existing:
            self._sheet = LevelAndNoiseTable(estimates.judge_of(scenario), self._nodes)
        elif tabulate:
            nodes = self._nodes(np.arange(self._first_dbm, max(_TOP_DBM, served_dbm + 1), self._step_db))
            for name, values in nodes.items():
                margin = _CHORD_ERROR * (1 - values) * (name.endswith("_high") - name.endswith("_low"))
                self._logs[name] = np.log(np.maximum(values * (1 + margin), np.exp(LOG_ZERO)))

    def at(self, median_dbm: Floats, existing_dbm: Floats | None = None) -> Results:
        """For served pixels."""
        if self._sheet and existing_dbm is not None:
            results, doubtful = self._sheet.at(median_dbm, existing_dbm)
        elif self._logs:
            results, doubtful = self._interpolated(median_dbm)
        else:
            return self._exact(median_dbm, existing_dbm)
        if doubtful.any():
            exact = self._exact(median_dbm[doubtful], None if existing_dbm is None else existing_dbm[doubtful])
            for name, values in results.items():
                values[doubtful] = exact[name]
        events = estimates.independent_events(self._scenario)
        return results | (estimates.disruption(results, events) if self._derives_p_d else {})

    def _interpolated(self, median_dbm: Floats) -> tuple[Results, NDArray[np.bool_]]:
        place = (median_dbm - self._first_dbm) / self._step_db
        node = np.clip(place.astype(np.intp), 0, len(self._logs["p_i"]) - 2)
        past = place - node
        doubtful = past > 1
        past[doubtful] = 0
        results = {}
        for name, logs in self._logs.items():
            # Where a narrow σ lets the result bend between nodes, it is only known to fall as the level rises.
            share = past if self._is_smooth else 1.0 if name.endswith("_low") else 0.0 if "_high" in name else past
            log = logs[node] + share * np.diff(logs)[node]
            results[name] = np.where(log > LOG_ZERO + 1, np.exp(log), 0.0)
        if not self._is_smooth:
            doubtful |= np.abs(np.diff(self._logs["p_i"]))[node] > 0.02
        return results, doubtful

    def _nodes(self, median_dbm: Floats, existing_dbm: Floats | None = None) -> Results:
        """The results that are tabulated."""
        return {
            name: values
            for name, values in self._exact(median_dbm, existing_dbm).items()
            if not name.endswith(estimates.FOR_TOTALS)
            and not (self._derives_p_d and name.removeprefix("p_d") in estimates.BOUNDS)
        }

    def _exact(self, median_dbm: Floats, existing_dbm: Floats | None) -> Results:
        given = [median_dbm] if existing_dbm is None else [median_dbm, existing_dbm]
        # Sorting whole columns is slow, and most maps that come here have one level.
        levels_dbm, index = np.unique(given, axis=1 if len(given) > 1 else None, return_inverse=True)
        levels_dbm, index = np.atleast_2d(levels_dbm), index.ravel()
        # Scoring takes memory for every level times every bin.
        size = max(_SCORES_AT_ONCE // (self._distribution.size or 1), 1)
        starts = range(0, levels_dbm.shape[1], size)
        parts = [self._distribution.results(self._scenario, *levels_dbm[:, at : at + size]) for at in starts]
        return {name: np.concatenate([part[name] for part in parts])[index] for name in parts[0]}
