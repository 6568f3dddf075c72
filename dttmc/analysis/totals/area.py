"""Statistics over the coverage edge and the covered area, gathered tile by tile."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.means import Means
from dttmc.analysis.measures import over_area as located
from dttmc.analysis.places import Extents
from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.analysis.totals import people, verdict
from dttmc.analysis.totals.verdict import together
from dttmc.coverage.tile import Coverage, reaches
from dttmc.radio.units import Floats
from dttmc.radio.viewing import COMPARABLE_P_D, allowed_probability
from dttmc.schema.scenario import Scenario
from dttmc.tally import blame, interval


@dataclass(frozen=True)
class TileTotals:
    """What one tile gives to one cell's totals."""

    area: dict[str, Means]
    edge_mean: dict[str, Means]
    edge: Results
    verdict: verdict.TileVerdict
    covered_km2: Floats  # before the interference; then after it, with its low and high
    served: int
    doubtful: int  # of the pixels that a summary shows, or of the tile's worst: those that rest on few events
    incomparable: int  # judged pixels whose p_d is too high to compare with a loss of locations
    people: people.TilePeople | None
    located: located.TileMeasures
    blame: Floats | None = None


def losses(scenario: Scenario, coverage: Coverage, even: Results, results: Results) -> dict[str, NDArray[Any]]:
    """Return the maps that `covered_km2_after` and `population_lost` add up. The arguments are as for `part_of`."""
    if not scenario.loss:
        return {}
    after = coverage["location_probability"] * (1 - np.fmax(results[scenario.loss], 0))
    found: dict[str, NDArray[Any]] = {"is_covered_after": reaches(after, scenario.analysis.location_probability)}
    if "population" in coverage:
        found["pixel_population_lost"] = people.served_in_pixels(scenario, coverage) * even[scenario.loss]
    return found


def part_of(
    scenario: Scenario,
    coverage: Coverage,
    even: Results,
    results: Results,
    extents: Extents,
    *,
    bar: float | None,
    listed: bool,
    independent: int,
) -> TileTotals:
    """Return what a tile gives to a cell's totals. The arrays are flat, and NaN marks a pixel with no estimate.

    `results` rest on all the events, and `even` leaves out those that only contenders got. Sums and means are taken
    of that: to sample again only the estimates that came out high would pull them down.
    """
    done, names = ~np.isnan(results["p_i"]), ("p_i", "p_d") if estimates.has_p_d(scenario) else ("p_i",)

    def picked(source: Results, pixels: NDArray[np.bool_]) -> Results:
        return {key: values[pixels] for key, values in source.items() if key[:3] in names and "household" not in key}

    def means(weight: Floats) -> dict[str, Means]:
        pixels = (weight > 0) & ~np.isnan(even["p_i"])
        own = picked(even, pixels)
        return {name: Means.of(own, name, weight[pixels]) for name in names}

    covered, share = coverage["is_covered"], coverage["location_probability"]
    covered_km2 = np.full(4, np.nan)
    covered_km2[0] = extents.km2[covered].sum()
    if scenario.loss:
        known = covered & done
        inner = picked(results, known)
        low, high = together(scenario, inner, scenario.loss, len(inner["p_i"]))
        for index, loss in enumerate((inner[scenario.loss], high, low), start=1):
            is_kept = reaches(share[known] * (1 - loss), scenario.analysis.location_probability)
            covered_km2[index] = extents.km2[known][is_kept].sum()
        # A covered pixel with no served event has an unknown loss: none for the estimate, anything for the bounds.
        covered_km2[[1, 3]] += extents.km2[covered & ~done].sum()

    on_edge = coverage["is_edge"] & done
    shown = done if extents.each_is_shown else done & extents.is_judged
    if shown.any() and not extents.each_is_shown:
        shown = np.arange(len(done)) == np.where(shown, results["p_i"], -1).argmax()
    # An exact result needs no more events, however few it has.
    is_sampled = results["p_i_high"] - results["p_i_low"] > 3 * estimates.ARITHMETIC_ERROR * results["p_i"]
    events = results["effective_events"][shown & is_sampled]
    is_high = results["p_d"] > COMPARABLE_P_D if scenario.loss == "p_d" else np.zeros(len(done), bool)
    return TileTotals(
        area=means(extents.area * share),
        edge_mean=means(on_edge.astype(float)),
        edge=picked(results, on_edge),
        verdict=verdict.part_of(scenario, coverage, results, extents, bar),
        covered_km2=covered_km2,
        served=int(np.count_nonzero(done)),
        doubtful=int(((events > 0) & (events < interval.FEW_EVENTS)).sum()),
        incomparable=int(is_high[shown | extents.is_judged].sum()),
        people=people.part_of(scenario, coverage, even) if "population" in coverage else None,
        located=located.part_of(coverage, even, extents, independent=independent, listed=listed),
    )


def totals(scenario: Scenario, parts: Sequence[TileTotals]) -> dict[str, float]:
    """One cell's statistics, from its tiles in their fixed order, with the counts of `served` and `doubtful` pixels."""
    found: dict[str, Iterable[float]] = {}
    edge = {key: np.concatenate([part.edge[key] for part in parts]) for key in parts[0].edge}
    count = len(edge["p_i"])
    for name in parts[0].area:
        events = estimates.independent_events(scenario) if name == "p_d" else 1.0
        found[f"area_{name}"] = Means.joined([part.area[name] for part in parts]).mean(events)
        found[f"edge_{name}_mean"] = mean = Means.joined([part.edge_mean[name] for part in parts]).mean(events)
        value, high = edge[name], edge[name + "_high"]
        if count:
            least, _ = together(scenario, edge, name, count)
            found[f"edge_{name}_p95"] = tuple(np.percentile([value, least, high], 95, axis=1))
            found[f"edge_{name}_max"] = value.max(), min(np.fmax(mean[1], least.max()), value.max()), high.max()
    covered_km2 = np.sum([part.covered_km2 for part in parts], axis=0)
    found["covered_km2_after"] = tuple(covered_km2[1:])
    named = {name + suffix: value for name in found for suffix, value in zip(BOUNDS, found[name], strict=True)}
    counts = {name: sum(getattr(part, name) for part in parts) for name in ("served", "incomparable")}
    counts["doubtful"] = max(parts, key=lambda part: np.nan_to_num(part.verdict.worst["p_i"][0])).doubtful
    if scenario.loss == "p_d" and (limit := limit_of(scenario)) is not None:
        named["allowed_p_i"] = allowed_probability(limit, estimates.independent_events(scenario))
    return named | {"covered_km2": covered_km2[0]} | counts


def by_site(scenario: Scenario, parts: Sequence[TileTotals], sites: int) -> dict[str, Floats]:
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
