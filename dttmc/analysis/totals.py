"""Statistics over the coverage edge and the covered area, gathered tile by tile."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis import estimates, located, people
from dttmc.analysis.estimates import BOUNDS, Results
from dttmc.analysis.means import Means
from dttmc.coverage.tile import Coverage, reaches
from dttmc.radio.units import Floats
from dttmc.radio.viewing import COMPARABLE_P_D, allowed_probability, disruption_probability
from dttmc.study.schema import Scenario
from dttmc.tally import blame, interval


@dataclass(frozen=True)
class Part:
    """What one tile gives to one cell's totals."""

    area: dict[str, Means]
    edge: Results
    covered_km2: Floats  # before the interference; then after it, with its low and high
    served: int
    doubtful: int  # judged pixels whose estimate rests on few events
    incomparable: int  # judged pixels whose p_d is too high to compare with a loss of locations
    people: people.Part | None
    located: located.Part
    blame: Floats | None = None


def losses(scenario: Scenario, coverage: Coverage, results: Results) -> dict[str, NDArray[Any]]:
    """The maps that `covered_km2_after` and `population_lost` add up."""
    if not scenario.loss:
        return {}
    loss = results[scenario.loss]
    after = coverage["location_probability"] * (1 - np.fmax(loss, 0))
    lost = (
        {"pixel_population_lost": people.served_in_pixels(scenario, coverage) * loss}
        if "population" in coverage
        else {}
    )
    return {"is_covered_after": reaches(after, scenario.analysis.location_probability), **lost}


def part_of(
    scenario: Scenario, coverage: Coverage, results: Results, pixel_km2: Floats, *, listed: bool, independent: int = 0
) -> Part:
    """The arrays are flat, and NaN marks a pixel that has no estimate."""
    done = ~np.isnan(results["p_i"])
    covered, on_edge = coverage["is_covered"], np.flatnonzero(coverage["is_edge"] & done)
    judged = np.flatnonzero(covered & done)
    names = ("p_i", "p_d") if estimates.has_p_d(scenario) else ("p_i",)
    used = {key: values for key, values in results.items() if key[:3] in names and "household" not in key}
    inner = {key: values[judged] for key, values in used.items()}
    share = coverage["location_probability"][judged]

    covered_km2 = np.full(4, np.nan)
    covered_km2[0] = pixel_km2[covered].sum()
    if scenario.loss:
        low, high = _together(scenario, inner, scenario.loss)
        judged_km2, target = pixel_km2[judged], scenario.analysis.location_probability
        for index, loss in enumerate((inner[scenario.loss], high, low), start=1):
            covered_km2[index] = (judged_km2 * reaches(share * (1 - loss), target)).sum()
        # A covered pixel with no served event has an unknown loss: none for the estimate, anything for the bounds.
        covered_km2[[1, 3]] += pixel_km2[covered & ~done].sum()

    events, moves = results["effective_events"][done if listed else on_edge], scenario.loss == "p_d"
    return Part(
        area={name: Means.of(inner, name, share) for name in names},
        edge={key: values[on_edge] for key, values in used.items()},
        covered_km2=covered_km2,
        served=int(np.count_nonzero(done)),
        doubtful=int(((events > 0) & (events < interval.FEW_EVENTS)).sum()),
        incomparable=int((results["p_d"][done if listed else on_edge] > COMPARABLE_P_D).sum() if moves else 0),
        people=people.part_of(scenario, coverage, results) if "population" in coverage else None,
        located=located.part_of(coverage, results, independent=independent, listed=listed),
    )


def totals(scenario: Scenario, parts: Sequence[Part]) -> dict[str, float]:
    """One cell's statistics, from its tiles in their fixed order, with the counts of `served` and `doubtful` pixels."""
    found: dict[str, Iterable[float]] = {}
    edge = {key: np.concatenate([part.edge[key] for part in parts]) for key in parts[0].edge}
    count = len(edge["p_i"])
    for name in parts[0].area:
        events = estimates.independent_events(scenario) if name == "p_d" else 1.0
        found[f"area_{name}"] = Means.joined([part.area[name] for part in parts]).mean(events)
        found[f"edge_{name}_mean"] = mean = Means.of(edge, name, np.ones(count)).mean(events)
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
    counts = {name: sum(getattr(part, name) for part in parts) for name in ("served", "doubtful", "incomparable")}
    if scenario.loss == "p_d":
        named["allowed_p_i"] = allowed_probability(scenario.analysis.limit, estimates.independent_events(scenario))
    return named | {"covered_km2": covered_km2[0]} | counts


def by_site(scenario: Scenario, parts: Sequence[Part], sites: int) -> dict[str, Floats]:
    found = blame.estimates(blame.joined([part.blame for part in parts if part.blame is not None]), sites)
    scales = {"site_lost_km2": 1.0}
    if population := scenario.analysis.population:
        scales = {"site_population_lost": population.dtt_share}
        scales["site_households_lost"] = population.dtt_share / (population.people_per_household or 1)
    return {
        name + suffix: scale * values
        for name, scale in scales.items()
        for suffix, values in zip(BOUNDS, found, strict=True)
    }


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
