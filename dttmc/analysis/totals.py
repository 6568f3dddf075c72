"""Statistics over the coverage edge and the covered area, gathered tile by tile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dttmc.analysis import estimates
from dttmc.analysis.estimates import ARITHMETIC_ERROR, BOUNDS, Results
from dttmc.coverage.tile import Coverage, reaches
from dttmc.radio.units import Floats
from dttmc.radio.viewing import disruption_probability
from dttmc.study.schema import Scenario
from dttmc.tally import interval
from dttmc.tally.interval import Estimate

Triple = tuple[float, float, float]
_UNKNOWN: Triple = (math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Mean:
    """A weighted mean over pixels, as sums."""

    pixels: int
    weight: float
    sums: Floats  # of the value and its two bounds
    variance: float
    unseen: float  # the most that one more event could add to `sums`
    bias: float  # the most by which the sum of the values is wrong on average
    coarsest: float  # the most that one more event could add to a pixel's p_I

    @classmethod
    def of(cls, results: Results, name: str, weight: Floats) -> "Mean":
        sums = np.array([(weight * results[name + suffix]).sum() for suffix in BOUNDS])
        step = np.asarray(results.get("p_i_unseen", 0.0))
        # Bessel's correction, which a sum of many small samples' variances needs.
        variance = (weight * weight * results.get(name + "_variance", 0.0) / np.maximum(1 - step, 0.5)).sum()
        unseen = (weight * results.get(name + "_unseen", 0.0)).max(initial=0)
        bias = (weight * results.get(name + "_bias", 0.0)).sum()
        return cls(len(weight), weight.sum(), sums, variance, unseen, bias, step.max(initial=0))

    def __add__(self, other: "Mean") -> "Mean":
        return Mean(
            self.pixels + other.pixels,
            self.weight + other.weight,
            self.sums + other.sums,
            self.variance + other.variance,
            max(self.unseen, other.unseen),
            self.bias + other.bias,
            max(self.coarsest, other.coarsest),
        )

    def result(self, independent: bool, shortfall: float) -> Triple:
        """Pixels that share draws share their errors, so their bounds are averaged.

        Independent errors cancel, unless pixels have too few trials to tell their own variance and bias.
        """
        if not self.pixels:
            return _UNKNOWN
        value, low, high = self.sums / self.weight
        if independent and self.pixels > 1 and self.coarsest * interval.FEW_EVENTS <= 1:
            error = ARITHMETIC_ERROR * value * (1 - value) + self.bias / self.weight
            parts = np.array([[value], [self.variance / self.weight**2], [self.unseen / self.weight]])
            (low,), (high,) = Estimate(parts[0], parts[1], parts[2], error, error).bounds()
            high = min(high * shortfall, 1.0)
        return value, low, high


@dataclass(frozen=True)
class Part:
    """What one tile gives to one cell's totals."""

    area: dict[str, Mean]
    edge: Results
    covered_km2: Floats  # before the interference; then after it, with its low and high
    coarseness: float  # the largest n / trials of any pixel
    served: int
    doubtful: int  # judged pixels whose estimate rests on few events


def part_of(scenario: Scenario, coverage: Coverage, results: Results, pixel_km2: Floats, *, listed: bool) -> Part:
    """The arrays are flat, and NaN marks a pixel that has no estimate."""
    done = ~np.isnan(results["p_i"])
    covered, on_edge = coverage["is_covered"], coverage["is_edge"] & done
    names = ("p_i", "p_d") if estimates.has_p_d(scenario) else ("p_i",)
    used = {key: values for key, values in results.items() if key[:3] in names and "household" not in key}
    inner = {key: values[covered & done] for key, values in used.items()}
    share = coverage["location_probability"]

    covered_km2 = np.full(4, np.nan)
    covered_km2[0] = pixel_km2[covered].sum()
    if scenario.loss:
        low, high = _together(scenario, inner, scenario.loss)
        # A covered pixel with no served event has an unknown loss: none for the estimate, anything for the bounds.
        for index, (loss, unknown) in enumerate(((inner[scenario.loss], 0.0), (high, 1.0), (low, 0.0)), start=1):
            after = share[covered] * (1 - unknown)
            after[done[covered]] = share[covered & done] * (1 - loss)
            covered_km2[index] = pixel_km2[covered][reaches(after, scenario.analysis.location_probability)].sum()

    events = results["effective_events"][done if listed else on_edge]
    unseen = inner["p_i_unseen"].max(initial=0) if "p_i_unseen" in inner else 0.0
    return Part(
        area={name: Mean.of(inner, name, share[covered & done]) for name in names},
        edge={key: values[on_edge] for key, values in used.items()},
        covered_km2=covered_km2,
        coarseness=estimates.independent_events(scenario) * float(unseen),
        served=int(done.sum()),
        doubtful=int(((events > 0) & (events < interval.FEW_EVENTS)).sum()),
    )


def totals(scenario: Scenario, parts: Sequence[Part], *, independent: bool) -> dict[str, float]:
    """One cell's statistics, from its tiles in their fixed order, with the counts of `served` and `doubtful` pixels."""
    found: dict[str, Triple] = {}
    edge = {key: np.concatenate([part.edge[key] for part in parts]) for key in parts[0].edge}
    count = len(edge["p_i"])
    for name in parts[0].area:
        shortfall = _shortfall(max(part.coarseness for part in parts)) if name == "p_d" else 1.0
        area = sum((part.area[name] for part in parts[1:]), parts[0].area[name])
        found[f"area_{name}"] = area.result(independent, shortfall)
        found[f"edge_{name}_mean"] = mean = Mean.of(edge, name, np.ones(count)).result(independent, shortfall)
        value, high = edge[name], edge[name + "_high"]
        if count:
            least, most = _together(scenario, edge, name)
            found[f"edge_{name}_p95"] = tuple(np.percentile([value, least, high], 95, axis=1))
            found[f"edge_{name}_max"] = value.max(), max(mean[1], least.max()), high.max()
            if name == scenario.loss:
                is_over = np.array([value, least, most]) > scenario.analysis.limit
                found["edge_share_over_limit"] = tuple(is_over.mean(axis=1))
    covered_km2 = np.sum([part.covered_km2 for part in parts], axis=0)
    found["covered_km2_after"] = tuple(covered_km2[1:])
    named = {name + suffix: value for name in found for suffix, value in zip(BOUNDS, found[name], strict=True)}
    counts = {"served": sum(part.served for part in parts), "doubtful": sum(part.doubtful for part in parts)}
    return named | {"covered_km2": covered_km2[0]} | counts


def _together(scenario: Scenario, results: Results, name: str) -> tuple[Floats, Floats]:
    """Bounds that hold for all these pixels at once. Of many independent ones, some pixel's own are sure not to."""
    if "p_i_variance" not in results:
        return results[name + "_low"], results[name + "_high"]
    low, high = interval.at_once(*(results["p_i" + suffix] for suffix in BOUNDS))
    if name == "p_i":
        return low, high
    if not scenario.is_mixed:
        events = estimates.independent_events(scenario)
        return disruption_probability(low, events), disruption_probability(high, events)
    least, most = interval.at_once(*(results["p_d" + suffix] for suffix in BOUNDS))
    # With fewer trials than n, a stray event or two round p_d to 1, and no stretch brings it back.
    return np.where((results["p_d_unseen"] >= 1) & (results["p_d"] > 1 - 1e-12), low, least), most


def _shortfall(coarseness: float) -> float:
    """The most by which eq. (9) of a noisy p_I falls short, on average, of eq. (9) of the true one.

    One pixel's interval covers that, but a mean over many narrows while the bias stays. With K trials, a counted p_I
    gives on average the p_d of K (1 - exp(-n / K)) events.
    """
    return coarseness / -math.expm1(-coarseness) if coarseness > 0 else 1.0
