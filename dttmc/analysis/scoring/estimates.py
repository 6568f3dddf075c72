"""One cell's results for some pixels, from their tallies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from dttmc.event.wanted import wanted_distribution
from dttmc.radio.units import Floats
from dttmc.radio.viewing import disruption_probability, probability_of_exactly
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.tally import histogram, ranges, sums
from dttmc.tally.histogram import Bins, Judge, Scored
from dttmc.tally.interval import FEW_EVENTS, Estimate

# By name: NAME, NAME_low and NAME_high, and NAME with each of `FOR_TOTALS`, which sums over independent pixels need.
Results = dict[str, Floats]
BOUNDS = ("", "_low", "_high")
FOR_TOTALS = ("_variance", "_unseen", "_bias")

# Single precision leaves levels about 1e-5 dB out, which matters when the sampling error is nil.
ARITHMETIC_ERROR = 2e-5
_LEVEL_ERROR_DB = 5e-5
# Two levels of one event share all their errors but the last rounding.
_GAP_ERROR_DB = 1.5e-5
_COARSEST = 0.1
# A switch that is expected fewer times than this may well not be drawn.
_RARE_SWITCHES = 5


def has_p_d(scenario: Scenario) -> bool:
    return scenario.time_window is not None


def has_household(scenario: Scenario) -> bool:
    """A histogram of the interference gives it only if the wanted level is normal, and independent of that."""
    return (
        has_p_d(scenario)
        and scenario.has("moving")
        and not (scenario.has("fixed") or wanted_distribution(scenario).is_drawn)
    )


def measures(cells: Sequence[Scenario]) -> tuple[str, ...]:
    """The probabilities that a study's result holds."""
    p_d = any(has_p_d(cell) and cell.has("moving") for cell in cells)
    found = {"p_i": True, "p_d": p_d, "p_d_household": any(map(has_household, cells)), "p_k": any(map(_has_p_k, cells))}
    return tuple(name for name, is_held in found.items() if is_held)


def _has_p_k(scenario: Scenario) -> bool:
    window = scenario.time_window
    return bool(window and window.disruptions is not None and scenario.loss == "p_d" and not scenario.is_mixed)


def exactly_k(scenario: Scenario, results: Results) -> Results:
    """The chance of k disruptions peaks where p_I is k / n, which may lie within p_I's interval."""
    if not (_has_p_k(scenario) and scenario.time_window):
        return {}
    count, events = scenario.time_window.disruptions or 0, independent_events(scenario)
    p_i, least, most = (results["p_i" + suffix] for suffix in BOUNDS)
    value, first, last, peak = probability_of_exactly(
        count, [p_i, least, most, np.clip(count / events, least, most)], events
    )
    return _named("p_k", value, np.minimum(first, last), peak)


def independent_events(scenario: Scenario) -> float:
    """n. With nothing that moves, the window holds one event."""
    return scenario.time_window.independent_events if scenario.time_window and scenario.has("moving") else 1.0


def judge_of(scenario: Scenario, existing_dbm: Floats | None = None) -> Judge:
    return Judge(scenario.victim.receiver, wanted_distribution(scenario).sigma_db, existing_dbm)


@dataclass(frozen=True)
class SharedInterference:
    """A cell's interference in shared surroundings: all that is needed to score any wanted level."""

    components: tuple[Bins, ...]
    pairs: Floats | None
    max_weight: float
    out_of_range_events: float = 0.0

    @classmethod
    def of(cls, tally: xr.Dataset) -> "SharedInterference":
        """From one cell's tally of one kind of surroundings."""
        start_dbm, step_db = tally["start_dbm"].values, float(tally["step_db"])
        components = tuple(Bins.of(component, start_dbm, step_db) for component in tally["histogram"].values)
        pairs = tally["pairs"].values[0] if "pairs" in tally else None
        pairs = None if pairs is None else pairs[pairs[..., 0] > 0]
        return cls(components, pairs, float(tally["max_weight"]), ranges.events(tally).item())

    @property
    def size(self) -> int:
        """The number of levels of interference that each wanted level is scored against."""
        return sum(bins.w.shape[-1] for bins in self.components) + (0 if self.pairs is None else len(self.pairs))

    def results(self, scenario: Scenario, median_dbm: Floats, existing_dbm: Floats | None = None) -> Results:
        judge = judge_of(scenario, existing_dbm)
        scored = [Scored(bins, judge, median_dbm) for bins in self.components[: 1 + scenario.is_mixed]]
        all_sums = [each.sums() for each in scored]
        largest_gap: Floats | float = np.inf
        if scenario.is_mixed:
            paired = histogram.paired_gap(all_sums[0], all_sums[1], self.pairs, judge, median_dbm)
            all_sums[1][:, -1], largest_gap = paired
        means = [each.mean(own, self.max_weight) for own, each in zip(all_sums, scored, strict=True)]
        blind = _Blind(scenario, judge, median_dbm, all_sums[0][:, 0])
        results = _results(scenario, means, all_sums, blind, largest_gap)
        return results | _household(blind, scored[0], self.max_weight, results)


@dataclass(frozen=True)
class _Blind:
    """The errors of an integrated score that its spread does not show. A count's interval covers its own."""

    scenario: Scenario
    judge: Judge
    median_dbm: Floats
    trials: Floats

    def rounding(self, mean: Estimate, error_db: float) -> Floats:
        """Rounding cancels between events of different levels, so it counts as far as they are alike."""
        square = mean.value**2
        alike = np.divide(square, square + self.trials * mean.variance, out=np.zeros_like(square), where=square > 0)
        rise = self.judge.rise_per_db(mean.value, self.median_dbm)
        # Of levels that differ, few lie where a narrow σ makes the score steep.
        return np.asarray(error_db * np.where(alike > 1 - 1e-9, rise, alike * np.minimum(rise, mean.value)))

    def switching(self) -> tuple[Floats, Floats]:
        """The chance of an interferer's being off, and of its being on, where that may never have been drawn."""
        off, on = np.zeros((2, len(self.trials)))
        for group in self.scenario.interferers.values():
            spread = deployment.spread(self.scenario, group)
            for total, share in ((off, 1 - spread.on_share), (on, spread.on_share)):
                total += spread.count * share * (spread.count * share * self.trials < _RARE_SWITCHES)
        return off, on

    def covering(self, mean: Estimate, events: float = 1.0) -> Estimate:
        p, (off, on) = mean.value, self.switching()
        error = np.maximum(ARITHMETIC_ERROR * p * (1 - p), self.rounding(mean, _LEVEL_ERROR_DB))
        return mean.widened(error + off * p, error + events * on * (1 - p))


def own_results(
    scenario: Scenario, tally: xr.Dataset, median_dbm: Floats, counting: bool, existing_dbm: Floats | None = None
) -> Results:
    """From one cell's tally of pixels that were each sampled for themselves. Each needs a served event."""
    max_weight, all_sums = float(tally["max_weight"]), list(tally["sums"].values)
    largest = tally["largest"].values
    means = [sums.mean(own, max_weight, terms[:, 0]) for own, terms in zip(all_sums, largest, strict=True)]
    # Sums that a reanalysis scored from a histogram come with bounds on the error of that.
    errors = tally["errors"].values if "errors" in tally else np.zeros((len(means), 1, 2))
    means = [mean.widened(*own.T) for mean, own in zip(means, errors, strict=True)]
    trials, judge = all_sums[0][:, 0], judge_of(scenario, existing_dbm)
    blind = _Blind(scenario, judge, median_dbm, trials)
    results = _results(scenario, means, all_sums, None if counting else blind, largest[-1, :, 1] / trials)
    slopes: dict[str, Floats | float] = {"p_i": 1.0, "p_d": _slope(means[0].value, independent_events(scenario))}
    rounding = 0.0 if counting else blind.rounding(means[0], _LEVEL_ERROR_DB)
    for name in slopes.keys() & results.keys():
        # A ratio's bias is at most its deviation times the relative deviation of its divisor (Hartley and Ross).
        bias = np.sqrt(results[name + "_variance"] * (max_weight - 1) / trials)
        results[name + "_bias"] = bias + slopes[name] * (rounding + errors[0].max(axis=-1))
    if counting:
        results |= {"served_events": all_sums[0][:, 0], "failures": all_sums[0][:, 2]}
    if has_household(scenario):
        bins = Bins.of(tally["histogram"].values[0], tally["start_dbm"].values, float(tally["step_db"]))
        results |= _household(blind, Scored(bins, judge, median_dbm), max_weight, results)
    return results


def _named(name: str, value: Floats, low: Floats, high: Floats) -> Results:
    return {name + suffix: array for suffix, array in zip(BOUNDS, (value, low, high), strict=True)}


def _results(
    scenario: Scenario,
    means: list[Estimate],
    all_sums: list[Floats],
    blind: _Blind | None,
    largest_gap: Floats | float = np.inf,
) -> Results:
    total = blind.covering(means[0]) if blind else means[0]
    results = _named("p_i", total.value, *total.bounds())
    results |= {"p_i_variance": total.variance, "p_i_unseen": total.unseen}
    results["effective_events"] = np.minimum(total.effective_events, 1 / total.unseen)
    if not has_p_d(scenario):
        return results
    events = independent_events(scenario)
    results["p_d_unseen"] = np.minimum(events * total.unseen, 1)
    if scenario.is_mixed:
        fixed = means[1]
        moving, correlation = sums.beyond(means[0], fixed, all_sums[0], all_sums[1], largest_gap)
        if blind:
            error = blind.rounding(fixed, _GAP_ERROR_DB) / np.maximum(1 - fixed.value, 1e-15)
            fixed, moving = blind.covering(fixed), moving.widened(error, error + blind.switching()[1])
        return results | _mixed(fixed, moving, correlation, events)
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
    # Bounds that rest on events not drawn cannot be trusted to offset each other.
    few = np.minimum(np.minimum(fixed.effective_events, moving.effective_events), 1 / fixed.unseen) < FEW_EVENTS
    joint = np.where(few, np.maximum(correlation, 0), correlation)
    reaches = []
    for fixed_bound, moving_bound in zip(fixed.bounds(), moving.bounds(), strict=True):
        first = disruption_probability(moving.value, events, fixed_bound) - value
        second = disruption_probability(moving_bound, events, fixed.value) - value
        reaches.append(np.sqrt(np.maximum(first**2 + second**2 + 2 * joint * first * second, 0)))
    first = np.sqrt(fixed.variance) * (1 - moving.value) ** events
    second = np.sqrt(moving.variance) * (1 - fixed.value) * _slope(moving.value, events)
    variance = np.maximum(first**2 + second**2 + 2 * correlation * first * second, 0)
    bounds = np.maximum(value - reaches[0], 0), np.minimum(value + reaches[1], 1)
    return _named("p_d", value, *bounds) | {"p_d_variance": variance}


def _household(blind: _Blind, scored: Scored, max_weight: float, results: Results) -> Results:
    if not has_household(blind.scenario):
        return {}
    events = independent_events(blind.scenario)
    worst, coarseness = scored.worst_of(events, max_weight)
    trials = np.broadcast_to(scored.bins.w.sum(axis=-1), blind.median_dbm.shape)
    low, high = replace(blind, trials=trials).covering(worst, events).bounds()
    # With too few trials for n, all that is known is that the truth lies between p_I and p_d.
    coarse = coarseness > _COARSEST
    low = np.where(coarse, np.minimum(low, results["p_i_low"]), low)
    high = np.where(coarse, np.maximum(high, results["p_d_high"]), high)
    return _named("p_d_household", worst.value, low, high)
