"""One cell's results for some pixels, from their tallies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from dttmc.radio.units import Floats
from dttmc.radio.viewing import disruption_probability
from dttmc.study.schema import Scenario
from dttmc.tally import histogram, sums
from dttmc.tally.histogram import Bins, Judge, Scored
from dttmc.tally.interval import Estimate

# By name: NAME, NAME_low and NAME_high. For sums over independent pixels, also NAME_variance and NAME_unseen.
Results = dict[str, Floats]
BOUNDS = ("", "_low", "_high")

# Single precision leaves levels about 1e-5 dB out, which matters when the sampling error is nil.
ARITHMETIC_ERROR = 2e-5
_COARSEST = 0.1


def has_p_d(scenario: Scenario) -> bool:
    return scenario.time_window is not None


def has_household(scenario: Scenario) -> bool:
    return has_p_d(scenario) and scenario.has("moving") and not scenario.has("fixed")


def measures(cells: Sequence[Scenario]) -> tuple[str, ...]:
    """The probabilities that a study's result holds."""
    p_d = any(has_p_d(cell) and cell.has("moving") for cell in cells)
    return ("p_i", *["p_d"] * p_d, *["p_d_household"] * any(map(has_household, cells)))


def independent_events(scenario: Scenario) -> float:
    """n. With nothing that moves, the window holds one event."""
    return scenario.time_window.independent_events if scenario.time_window and scenario.has("moving") else 1.0


def judge_of(scenario: Scenario) -> Judge:
    return Judge(scenario.victim.receiver, scenario.wanted.sigma_db)


@dataclass(frozen=True)
class Distribution:
    """A cell's interference in shared surroundings: all that is needed to score any wanted level."""

    components: tuple[Bins, ...]
    pairs: Floats | None
    max_weight: float

    @classmethod
    def of(cls, tally: xr.Dataset) -> "Distribution":
        """From one cell's tally."""
        start_dbm, step_db = tally["start_dbm"].values, float(tally["step_db"])
        components = tuple(Bins.of(component, start_dbm, step_db) for component in tally["histogram"].values)
        pairs = tally["pairs"].values if "pairs" in tally else None
        return cls(components, None if pairs is None else pairs[pairs[..., 0] > 0], float(tally["max_weight"]))

    def results(self, scenario: Scenario, median_dbm: Floats) -> Results:
        judge = judge_of(scenario)
        scored = [Scored(bins, judge, median_dbm) for bins in self.components[: 1 + scenario.is_mixed]]
        all_sums = [each.sums() for each in scored]
        if scenario.is_mixed:
            all_sums[1][:, -1] = histogram.paired_gap(all_sums[0], all_sums[1], self.pairs, judge, median_dbm)
        means = [sums.mean(own, self.max_weight, *each.slack()) for own, each in zip(all_sums, scored, strict=True)]
        results = _results(scenario, [_with_arithmetic(mean) for mean in means], all_sums)
        return results | _household(scenario, scored[0], self.max_weight, results)


def own_results(scenario: Scenario, tally: xr.Dataset, median_dbm: Floats, counting: bool) -> Results:
    """From one cell's tally of pixels that were each sampled for themselves. Each needs a served event."""
    max_weight, all_sums = float(tally["max_weight"]), list(tally["sums"].values)
    means = [sums.mean(own, max_weight) for own in all_sums]
    results = _results(scenario, means if counting else [_with_arithmetic(mean) for mean in means], all_sums)
    if counting:
        results |= {"served_events": all_sums[0][:, 0], "failures": all_sums[0][:, 2]}
    if has_household(scenario):
        bins = Bins.of(tally["histogram"].values[0], tally["start_dbm"].values, float(tally["step_db"]))
        results |= _household(scenario, Scored(bins, judge_of(scenario), median_dbm), max_weight, results)
    return results


def _with_arithmetic(mean: Estimate) -> Estimate:
    error = ARITHMETIC_ERROR * mean.value * (1 - mean.value)
    return replace(mean, below=mean.below + error, above=mean.above + error)


def _named(name: str, value: Floats, low: Floats, high: Floats) -> Results:
    return {name + suffix: array for suffix, array in zip(BOUNDS, (value, low, high), strict=True)}


def _results(scenario: Scenario, means: list[Estimate], all_sums: list[Floats]) -> Results:
    total = means[0]
    results = _named("p_i", total.value, *total.bounds())
    results |= {"p_i_variance": total.variance, "p_i_unseen": total.unseen}
    results["effective_events"] = np.minimum(total.effective_events, 1 / total.unseen)
    if not has_p_d(scenario):
        return results
    events = independent_events(scenario)
    results["p_d_unseen"] = np.minimum(events * total.unseen, 1)
    if scenario.is_mixed:
        return results | _mixed(means[1], *sums.beyond(total, means[1], all_sums[0], all_sums[1]), events)
    results["p_d_variance"] = total.variance * _slope(total.value, events) ** 2
    return results | disruption(results, events)


def disruption(results: Results, events: float) -> Results:
    """p_d rises with p_I, so the interval carries over as it is."""
    return {"p_d" + suffix: disruption_probability(results["p_i" + suffix], events) for suffix in BOUNDS}


def _slope(p: Floats, events: float) -> Floats:
    return np.asarray(events * (1 - p) ** (events - 1))


def _mixed(fixed: Estimate, moving: Estimate, correlation: Floats, events: float) -> Results:
    """Each side of the interval joins what the two estimates' own bounds would do (Zou and Donner's method)."""
    value = disruption_probability(moving.value, events, fixed.value)
    reaches = []
    for fixed_bound, moving_bound in zip(fixed.bounds(), moving.bounds(), strict=True):
        first = disruption_probability(moving.value, events, fixed_bound) - value
        second = disruption_probability(moving_bound, events, fixed.value) - value
        reaches.append(np.sqrt(np.maximum(first**2 + second**2 + 2 * correlation * first * second, 0)))
    first = np.sqrt(fixed.variance) * (1 - moving.value) ** events
    second = np.sqrt(moving.variance) * (1 - fixed.value) * _slope(moving.value, events)
    variance = np.maximum(first**2 + second**2 + 2 * correlation * first * second, 0)
    bounds = np.maximum(value - reaches[0], 0), np.minimum(value + reaches[1], 1)
    return _named("p_d", value, *bounds) | {"p_d_variance": variance}


def _household(scenario: Scenario, scored: Scored, max_weight: float, results: Results) -> Results:
    if not has_household(scenario):
        return {}
    worst, coarseness = scored.worst_of(independent_events(scenario), max_weight)
    low, high = _with_arithmetic(worst).bounds()
    # With too few trials for n, all that is known is that the truth lies between p_I and p_d.
    coarse = coarseness > _COARSEST
    low = np.where(coarse, np.minimum(low, results["p_i_low"]), low)
    high = np.where(coarse, np.maximum(high, results["p_d_high"]), high)
    return _named("p_d_household", worst.value, low, high)
