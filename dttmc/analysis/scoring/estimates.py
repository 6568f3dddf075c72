"""One cell's p_I and p_d in some pixels, with their intervals, from the pixels' tallies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.event.pixel_inputs import WantedLevel
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.network.reception import failure_curves
from dttmc.radio.units import Floats
from dttmc.radio.viewing import disruption_probability, probability_of_exactly
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.tally import histogram, ranges, sets, sums
from dttmc.tally.histogram import Bins, Judge, ScoredBins
from dttmc.tally.interval import FEW_EVENTS, Estimate
from dttmc.tally.sets import ERRORS, Errors

# Arrays of (pixel,), by name. An estimate comes with each of `BOUNDS`, and where the pixels were sampled for
# themselves, with each of `FOR_TOTALS`, which sums over such pixels need. p_I and p_d also have their `ERRORS`, as
# (pixel, set).
Results = dict[str, Floats]
BOUNDS = ("", "_low", "_high")
FOR_TOTALS = ("_variance", "_unseen", "_bias")

# Single precision leaves levels about 1e-5 dB out, which matters when the sampling error is nil.
ARITHMETIC_ERROR = 2e-5
_LEVEL_ERROR_DB = 5e-5
# Two levels of one event share all their errors but the last rounding.
_GAP_ERROR_DB = 1.5e-5
# Beyond this coarseness, the trials are too few beside n to tell p_d_household.
_MOST_COARSENESS = 0.1
# A switch that is expected fewer times than this may well not be drawn.
_RARE_SWITCHES = 5


def has_p_d(scenario: Scenario) -> bool:
    """Return whether a cell has a p_d, which needs a time window."""
    return scenario.time_window is not None


def has_household(scenario: Scenario) -> bool:
    """Return whether a cell has a p_d_household.

    A histogram of the interference gives it only if the wanted level is normal, and independent of the interference.
    """
    return (
        has_p_d(scenario)
        and scenario.has("moving")
        and not (scenario.has("fixed") or wanted_distribution(scenario).is_drawn)
    )


def _has_p_k(scenario: Scenario) -> bool:
    window = scenario.time_window
    return bool(window and window.disruptions is not None and scenario.loss == "p_d" and not scenario.is_mixed)


def measures(cells: Sequence[Scenario]) -> tuple[str, ...]:
    """Return the names of the probabilities that a study's result holds."""
    is_held = {
        "p_i": True,
        "p_d": any(has_p_d(cell) and cell.has("moving") for cell in cells),
        "p_d_household": any(map(has_household, cells)),
        "p_k": any(map(_has_p_k, cells)),
    }
    return tuple(name for name in is_held if is_held[name])


def summed_probabilities(scenario: Scenario) -> tuple[str, ...]:
    """Return the names of a cell's probabilities that have statistics over the map."""
    return ("p_i", "p_d") if has_p_d(scenario) else ("p_i",)


def independent_events(scenario: Scenario) -> float:
    """Return n, the number of independent events in the time window. With nothing that moves, it is 1."""
    return scenario.time_window.independent_events if scenario.time_window and scenario.has("moving") else 1.0


def judge_of(scenario: Scenario, wanted: WantedLevel | None = None) -> Judge:
    """Return what scores a level of interference in a cell, in some pixels or in any that has a lone signal."""
    receiver, distribution = scenario.victim.receiver, wanted_distribution(scenario)
    if wanted is None or wanted.arrivals is None:
        return Judge(receiver, distribution.sigma_db, None if wanted is None else wanted.existing_dbm)
    if distribution.is_drawn:
        # Such events are counted, so there is no score to be in error.
        return Judge(receiver, 0.0)
    return Judge(
        receiver, distribution.sigma_db, curves=failure_curves(wanted.arrivals, distribution.shadowing, receiver)
    )


@dataclass(frozen=True)
class SharedInterference:
    """A cell's interference in one kind of shared surroundings: all that is needed to score any wanted level.

    `components` holds the histogram of the total, and then that of the fixed interferers if others move. `pairs` is
    the filled bins of their joint histogram.
    """

    components: tuple[Bins, ...]
    pairs: Floats | None
    max_weight: float
    out_of_range_events: float = 0.0

    @classmethod
    def of(cls, tally: xr.Dataset, merged: int = 1) -> "SharedInterference":
        """Return the interference in one cell's tally of one kind of surroundings, so many bins `merged` in one."""
        start_dbm, step_db = tally["start_dbm"].values, float(tally["step_db"])
        merged_histograms = (histogram.merged_bins(component, merged) for component in tally["histogram"].values)
        by_set: list[Floats | None] = [None] * tally.sizes["component"]
        if "set_histogram" in tally:
            by_set = [histogram.merged_sets(own[0], merged) for own in tally["set_histogram"].values]
        components = tuple(
            Bins.of(own, start_dbm, merged * step_db, own_sets)
            for own, own_sets in zip(merged_histograms, by_set, strict=True)
        )
        pairs = None
        if "pairs" in tally:
            pairs = tally["pairs"].values[0]
            pairs = pairs[pairs[..., 0] > 0]
        return cls(components, pairs, float(tally["max_weight"]), ranges.events(tally).item())

    @property
    def size(self) -> int:
        """Return the number of levels of interference that each wanted level is scored against."""
        return sum(bins.w.shape[-1] for bins in self.components) + (0 if self.pairs is None else len(self.pairs))

    def results(self, scenario: Scenario, wanted: WantedLevel) -> Results:
        """Return the results at each wanted level. This takes memory for every level times `size`."""
        judge, median_dbm = judge_of(scenario, wanted), wanted.median_dbm
        components = self.components[:2] if scenario.is_mixed else self.components[:1]
        scored = [ScoredBins(bins, judge, median_dbm) for bins in components]
        all_sums = [component.sums() for component in scored]
        largest_gap: Floats | float = np.inf
        if scenario.is_mixed:
            paired = histogram.paired_gap(all_sums[0], all_sums[1], self.pairs, judge, median_dbm)
            all_sums[1][:, -1], largest_gap = paired
        means = [
            component.mean(its_sums, self.max_weight) for component, its_sums in zip(scored, all_sums, strict=True)
        ]
        hidden = _HiddenErrors(scenario, judge, median_dbm, trials=all_sums[0][:, 0])
        results = _p_i_and_p_d(
            scenario, means, all_sums, hidden, largest_gap, [component.errors() for component in scored]
        )
        if has_household(scenario):
            results |= _household_results(hidden, scored[0], self.max_weight, results)
        return results


def results_from_sums(scenario: Scenario, tally: xr.Dataset, wanted: WantedLevel, *, counting: bool) -> Results:
    """Return the results in one cell's tally of pixels that were each sampled for themselves.

    Each pixel needs a served event.
    """
    max_weight, all_sums, largest = float(tally["max_weight"]), list(tally["sums"].values), tally["largest"].values
    # Sums that a reanalysis scored from a histogram come with bounds on the error of that.
    errors = tally["errors"].values if "errors" in tally else np.zeros((len(all_sums), 1, 2))
    means = [
        sums.mean(component_sums, max_weight, largest_terms[:, 0]).widened(*error.T)
        for component_sums, largest_terms, error in zip(all_sums, largest, errors, strict=True)
    ]
    is_chosen = "ceiling" in tally
    if is_chosen:
        means = [mean.under(tally["ceiling"].values) for mean in means]
    trials, judge = all_sums[0][:, 0], judge_of(scenario, None if counting and not has_household(scenario) else wanted)
    hidden = _HiddenErrors(scenario, judge, wanted.median_dbm, trials)
    by_set = errors_by_component(tally["sets"].values if "sets" in tally else None, tally["pixel"].values)
    results = _p_i_and_p_d(scenario, means, all_sums, None if counting else hidden, largest[-1, :, 1] / trials, by_set)

    slopes: dict[str, Floats | float] = {"p_i": 1.0, "p_d": _p_d_slope(means[0].value, independent_events(scenario))}
    rounding = 0.0 if counting else hidden.rounding(means[0], _LEVEL_ERROR_DB) + judge.error(means[0].value)
    for name in summed_probabilities(scenario):
        bias = sums.bias(results[name + "_variance"], max_weight, trials, is_removed=is_chosen)
        results[name + "_bias"] = bias + slopes[name] * (rounding + errors[0].max(axis=-1))
    if counting:
        results |= {"served_events": all_sums[0][:, 0], "failures": all_sums[0][:, 2]}
    if has_household(scenario):
        bins = Bins.of(tally["histogram"].values[0], tally["start_dbm"].values, float(tally["step_db"]))
        results |= _household_results(hidden, ScoredBins(bins, judge, wanted.median_dbm), max_weight, results)
    return results


def errors_by_component(by_set: Floats | None, pixels: NDArray[np.int64]) -> list[Errors | None]:
    """Return the errors of each component, from a tally's sets as (component, pixel, set, Σw or Σws)."""
    return [None] if by_set is None else [sets.errors_of(own[..., 0], own[..., 1], pixels) for own in by_set]


def results_of_scores(
    scenario: Scenario,
    all_sums: Floats,
    largest: Floats,
    max_weight: float,
    ceiling: Floats | None,
    errors: Sequence[Errors | None] = (None,),
) -> Results:
    """Return p_I and any p_d from sums alone, as (component, pixel, sum or term). Each pixel needs an event.

    There is a `ceiling` on p_I where the run chose the effort.
    """
    means = [sums.mean(own, max_weight, terms[:, 0]) for own, terms in zip(all_sums, largest, strict=True)]
    if ceiling is not None:
        means = [mean.under(ceiling) for mean in means]
    trials = all_sums[0, :, 0]
    results = _p_i_and_p_d(scenario, means, list(all_sums), None, largest[-1, :, 1] / trials, errors)
    for name in summed_probabilities(scenario):
        variance = results[name + "_variance"]
        results[name + "_bias"] = sums.bias(variance, max_weight, trials, is_removed=ceiling is not None)
    del results["effective_events"]
    return results


def p_d_results(results: Results, events: float) -> Results:
    """Return p_d and its bounds from p_I's, for n `events`. p_d rises with p_I, so the interval carries over."""
    errors = results["p_i" + ERRORS] * _p_d_slope(results["p_i"], events).astype(np.float32)[:, None]
    bounded = {"p_d" + suffix: disruption_probability(results["p_i" + suffix], events) for suffix in BOUNDS}
    return bounded | {"p_d" + ERRORS: errors}


def p_k_results(scenario: Scenario, results: Results) -> Results:
    """Return the chance of exactly k disruptions and its bounds, or nothing if the cell does not ask for it."""
    if not (_has_p_k(scenario) and scenario.time_window):
        return {}
    count, events = scenario.time_window.disruptions or 0, independent_events(scenario)
    p_i, low, high = (results["p_i" + suffix] for suffix in BOUNDS)
    # The chance peaks where p_I is k / n, which may lie within p_I's interval.
    likeliest = np.clip(count / events, low, high)
    value, at_low, at_high, peak = probability_of_exactly(count, [p_i, low, high, likeliest], events)
    return _with_bounds("p_k", value, np.minimum(at_low, at_high), peak)


@dataclass(frozen=True)
class _HiddenErrors:
    """The errors of an integrated score that its spread does not show. A count's interval covers them by itself."""

    scenario: Scenario
    judge: Judge
    median_dbm: Floats
    trials: Floats

    def rounding(self, mean: Estimate, error_db: float) -> Floats:
        """Return the most by which rounding each level by `error_db` moves a mean score."""
        # Rounding cancels between events of different levels, so it counts as far as they are alike.
        square = mean.value**2
        alike = np.divide(square, square + self.trials * mean.variance, out=np.zeros_like(square), where=square > 0)
        rise = self.judge.rise_per_db(mean.value, self.median_dbm)
        # Of levels that differ, few lie where a narrow σ makes the score steep.
        return np.asarray(error_db * np.where(alike > 1 - 1e-9, rise, alike * np.minimum(rise, mean.value)))

    def rare_switches(self) -> tuple[Floats, Floats]:
        """Return the chance of an interferer's being off, and of its being on, where that may never have been drawn."""
        off, on = np.zeros((2, len(self.trials)))
        for group in self.scenario.interferers.values():
            spread = deployment.spread(self.scenario, group)
            for total, share in ((off, 1 - spread.on_share), (on, spread.on_share)):
                total += spread.count * share * (spread.count * share * self.trials < _RARE_SWITCHES)
        return off, on

    def widen(self, mean: Estimate, events: float = 1.0) -> Estimate:
        """Return a mean score whose interval covers these errors. The score is that of the worst of `events`."""
        p = mean.value
        off, on = self.rare_switches()
        error = np.maximum(ARITHMETIC_ERROR * p * (1 - p), self.rounding(mean, _LEVEL_ERROR_DB)) + self.judge.error(p)
        return mean.widened(error + off * p, error + events * on * (1 - p))


def _with_bounds(name: str, value: Floats, low: Floats, high: Floats) -> Results:
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _p_i_and_p_d(
    scenario: Scenario,
    means: list[Estimate],
    all_sums: list[Floats],
    hidden: _HiddenErrors | None,
    largest_gap: Floats | float,
    errors: Sequence[Errors | None],
) -> Results:
    """Return p_I and any p_d. The sequences have an entry for the total, and then for any fixed interferers."""
    total = hidden.widen(means[0]) if hidden else means[0]
    results = _with_bounds("p_i", total.value, *total.bounds())
    results |= {"p_i_variance": total.variance, "p_i_unseen": total.unseen}
    results["p_i" + ERRORS] = _with_bound(errors[0], total)
    results["effective_events"] = np.minimum(total.effective_events, 1 / total.unseen)
    if not has_p_d(scenario):
        return results
    events = independent_events(scenario)
    results["p_d_unseen"] = np.minimum(events * total.unseen, 1)
    if scenario.is_mixed:
        fixed = means[1]
        moving, correlation = sums.mean_among_survivors(means[0], fixed, all_sums[0], all_sums[1], largest_gap)
        if hidden:
            error = hidden.rounding(fixed, _GAP_ERROR_DB) / np.maximum(1 - fixed.value, 1e-15)
            error += hidden.judge.error(moving.value)
            _, rarely_on = hidden.rare_switches()
            fixed = hidden.widen(fixed)
            moving = moving.widened(error, error + rarely_on)
        # p_d is 1 - (1 - fixed) (1 - moving)ⁿ, and moving is (p_I - fixed) / (1 - fixed).
        by_total = _p_d_slope(moving.value, events)[:, None] * results["p_i" + ERRORS]
        by_fixed = ((events - 1) * (1 - moving.value) ** events)[:, None] * _with_bound(errors[-1], fixed)
        results["p_d" + ERRORS] = sets.subtracted(by_total, by_fixed).astype(np.float32)
        return results | _mixed_p_d(fixed, moving, correlation, events)
    results["p_d_variance"] = total.variance * _p_d_slope(total.value, events) ** 2
    return results | p_d_results(results, events)


def _with_bound(errors: Errors | None, mean: Estimate) -> Any:
    """Return a mean's errors, with the bound on those that are not random."""
    if errors is None:
        return sets.unknown(len(mean.value))
    errors[:, -1] = np.maximum(mean.below, mean.above)
    return errors


def _p_d_slope(p_i: Floats, events: float) -> Floats:
    """Return the derivative of p_d with respect to p_I."""
    return np.asarray(events * (1 - p_i) ** (events - 1))


def _mixed_p_d(fixed: Estimate, moving: Estimate, correlation: Floats, events: float) -> Results:
    """Return p_d where some interferers are fixed and some move.

    Each side of the interval joins what the two estimates' own bounds would do (Zou and Donner's method).
    """
    value = disruption_probability(moving.value, events, fixed.value)
    # Bounds that rest on events not drawn cannot be trusted to offset each other.
    few = np.minimum(np.minimum(fixed.effective_events, moving.effective_events), 1 / fixed.unseen) < FEW_EVENTS
    trusted = np.where(few, np.maximum(correlation, 0), correlation)
    margins = []
    for fixed_bound, moving_bound in zip(fixed.bounds(), moving.bounds(), strict=True):
        by_fixed = disruption_probability(moving.value, events, fixed_bound) - value
        by_moving = disruption_probability(moving_bound, events, fixed.value) - value
        margins.append(np.sqrt(np.maximum(by_fixed**2 + by_moving**2 + 2 * trusted * by_fixed * by_moving, 0)))
    by_fixed = np.sqrt(fixed.variance) * (1 - moving.value) ** events
    by_moving = np.sqrt(moving.variance) * (1 - fixed.value) * _p_d_slope(moving.value, events)
    variance = np.maximum(by_fixed**2 + by_moving**2 + 2 * correlation * by_fixed * by_moving, 0)
    low, high = np.maximum(value - margins[0], 0), np.minimum(value + margins[1], 1)
    return _with_bounds("p_d", value, low, high) | {"p_d_variance": variance}


def _household_results(hidden: _HiddenErrors, scored: ScoredBins, max_weight: float, results: Results) -> Results:
    """Return p_d_household and its bounds: the score of the worst of n events, at one wanted level."""
    events = independent_events(hidden.scenario)
    worst, coarseness = scored.worst_of(events, max_weight)
    trials = np.broadcast_to(scored.bins.w.sum(axis=-1), hidden.median_dbm.shape)
    low, high = replace(hidden, trials=trials).widen(worst, events).bounds()
    # With too few trials for n, all that is known is that the truth lies between p_I and p_d.
    is_coarse = coarseness > _MOST_COARSENESS
    low = np.where(is_coarse, np.minimum(low, results["p_i_low"]), low)
    high = np.where(is_coarse, np.maximum(high, results["p_d_high"]), high)
    return _with_bounds("p_d_household", worst.value, low, high)
