"""A cell's results as a function of the wanted level, for pixels that share their surroundings."""

import numpy as np

from dttmc.analysis import estimates
from dttmc.analysis.estimates import Distribution, Results
from dttmc.radio.units import Floats
from dttmc.study.schema import Scenario

# Up to this many different levels are each scored exactly; a map is interpolated.
EXACT_LEVELS = 500

_NODES_PER_SIGMA = 32
_LEAST_STEP_DB = 0.02
_TOP_DBM = 20.0
# log p has a curvature of at most 1 / σ², so a chord of σ / 32 is within 1 / (8 · 32²) of it.
_CHORD_ERROR = 1.25e-4
_LOG_ZERO = -700.0
_AT_ONCE = 200


class Curve:
    def __init__(self, scenario: Scenario, distribution: Distribution, *, tabulate: bool) -> None:
        self._scenario, self._distribution = scenario, distribution
        sigma_db, served_dbm = estimates.judge_of(scenario).sigma_db, scenario.victim.receiver.served_dbm
        self._step_db = max(sigma_db / _NODES_PER_SIGMA, _LEAST_STEP_DB)
        self._first_dbm = served_dbm - 3.2 * sigma_db
        self._is_smooth = sigma_db >= _NODES_PER_SIGMA * _LEAST_STEP_DB
        self._logs: Results = {}
        if tabulate:
            nodes = self._exact(np.arange(self._first_dbm, max(_TOP_DBM, served_dbm + 1), self._step_db))
            for name, values in nodes.items():
                if not name.endswith(estimates.FOR_TOTALS):
                    margin = _CHORD_ERROR * (1 - values) * (name.endswith("_high") - name.endswith("_low"))
                    self._logs[name] = np.log(np.maximum(values * (1 + margin), np.exp(_LOG_ZERO)))

    def at(self, median_dbm: Floats) -> Results:
        """For served pixels."""
        if not self._logs:
            levels_dbm, index = np.unique(median_dbm, return_inverse=True)
            return {name: values[index] for name, values in self._exact(levels_dbm).items()}
        place = (median_dbm - self._first_dbm) / self._step_db
        node = np.clip(place.astype(np.intp), 0, len(self._logs["p_i"]) - 2)
        past = place - node
        doubtful = past > 1
        past[doubtful] = 0
        derived = estimates.has_p_d(self._scenario) and not self._scenario.is_mixed
        results = {}
        for name, logs in self._logs.items():
            if not (derived and name.removeprefix("p_d") in estimates.BOUNDS):
                # Where a narrow σ lets the result bend between nodes, it is only known to fall as the level rises.
                share = past if self._is_smooth else 1.0 if name.endswith("_low") else 0.0 if "_high" in name else past
                log = logs[node] + share * np.diff(logs)[node]
                results[name] = np.where(log > _LOG_ZERO + 1, np.exp(log), 0.0)
        if not self._is_smooth:
            doubtful |= np.abs(np.diff(self._logs["p_i"]))[node] > 0.02
        if doubtful.any():
            levels_dbm, index = np.unique(median_dbm[doubtful], return_inverse=True)
            exact = self._exact(levels_dbm)
            for name, values in results.items():
                values[doubtful] = exact[name][index]
        return results | (
            estimates.disruption(results, estimates.independent_events(self._scenario)) if derived else {}
        )

    def _exact(self, median_dbm: Floats) -> Results:
        # Scoring takes memory for every level times every bin.
        starts = range(0, len(median_dbm), _AT_ONCE)
        parts = [self._distribution.results(self._scenario, median_dbm[start : start + _AT_ONCE]) for start in starts]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
