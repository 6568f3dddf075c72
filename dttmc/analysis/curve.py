"""A cell's results as a function of the wanted level, for pixels that share their surroundings."""

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis import estimates
from dttmc.analysis.estimates import Distribution, Results
from dttmc.analysis.sheet import LOG_ZERO, Sheet
from dttmc.radio.units import Floats
from dttmc.study.schema import Scenario

# Up to this many different levels are each scored exactly; a map is interpolated.
EXACT_LEVELS = 500

_NODES_PER_SIGMA = 32
_LEAST_STEP_DB = 0.02
_TOP_DBM = 20.0
# log p has a curvature of at most 1 / σ², so a chord of σ / 32 is within 1 / (8 · 32²) of it.
_CHORD_ERROR = 1.25e-4
_SCORES_AT_ONCE = 1_000_000


class Curve:
    def __init__(self, scenario: Scenario, distribution: Distribution, *, tabulate: bool) -> None:
        self._scenario, self._distribution = scenario, distribution
        self.out_of_range_events = distribution.out_of_range_events
        sigma_db, served_dbm = estimates.judge_of(scenario).sigma_db, scenario.victim.receiver.served_dbm
        self._step_db = max(sigma_db / _NODES_PER_SIGMA, _LEAST_STEP_DB)
        self._first_dbm = served_dbm - 3.2 * sigma_db
        self._is_smooth = sigma_db >= _NODES_PER_SIGMA * _LEAST_STEP_DB
        self._logs: Results = {}
        self._sheet: Sheet | None = None
        self._derives_p_d = estimates.has_p_d(scenario) and not scenario.is_mixed
        if tabulate and scenario.has_existing:
            self._sheet = Sheet(estimates.judge_of(scenario), self._nodes)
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
