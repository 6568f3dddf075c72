"""Statistics over the coverage edge and the covered area, gathered tile by tile."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.means import Means
from dttmc.analysis.measures import over_area
from dttmc.analysis.pixel_weights import PixelWeights
from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS, FOR_TOTALS, Results
from dttmc.analysis.totals import people, verdict
from dttmc.event.pixel_inputs import Mask, PixelInputs, reaches_target
from dttmc.radio.units import Floats
from dttmc.radio.viewing import COMPARABLE_P_D, allowed_probability
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.tally import blame, interval
from dttmc.tally.sets import ERRORS


@dataclass(frozen=True)
class TileTotals:
    """What one tile gives to one cell's totals."""

    area: dict[str, Means]  # of p_i and any p_d, over the served locations of the covered area
    edge_mean: dict[str, Means]
    edge: Results  # of each edge pixel
    verdict: verdict.TileVerdict
    covered_km2: Floats  # before the interference; then after it, with its low and high
    served: int  # pixels that have an estimate
    few_events: int  # of the pixels that a summary shows, or of the tile's worst: those that rest on few events
    incomparable: int  # judged pixels whose p_d is too high to compare with a loss of locations
    people: people.TilePeople | None
    measures: over_area.TileMeasures
    blame: Floats | None = None
    pixel_errors: tuple[NDArray[np.int64], Results] | None = None  # of a small map, with the pixels' numbers


def loss_maps(
    scenario: Scenario, pixels: PixelInputs, even_results: Results, results: Results
) -> dict[str, NDArray[Any]]:
    """Return the maps that `covered_km2_after` and `population_lost` add up. The arguments are as for `tile_totals`."""
    if not scenario.loss:
        return {}
    after = pixels.location_probability * (1 - np.fmax(results[scenario.loss], 0))
    maps: dict[str, NDArray[Any]] = {"is_covered_after": reaches_target(after, scenario.analysis.location_probability)}
    if pixels.population is not None:
        maps["pixel_population_lost"] = people.served_in_pixels(scenario, pixels) * even_results[scenario.loss]
    return maps


def tile_totals(
    scenario: Scenario,
    pixels: PixelInputs,
    even_results: Results,
    results: Results,
    weights: PixelWeights,
    *,
    decisive_loss: float | None,
    is_grid: bool,
    counts_people: bool,
    independent_pixels: int,
) -> TileTotals:
    """Return what a tile gives to a cell's totals. The results are (pixel,), and NaN marks one with no estimate.

    `results` rest on all the events, and `even_results` leave out those that only contenders got. Sums and means are
    taken of the latter: to sample again only the estimates that came out high would pull them down.

    `decisive_loss` is the loss that sampling has to tell the pixels from, which is usually the limit.
    `independent_pixels` is the number of the map's pixels that have draws of their own.
    """
    has_estimate = ~np.isnan(results["p_i"])
    on_edge = pixels.is_edge & has_estimate
    is_shown = _shown_pixels(results, weights)
    # An exact result needs no more events, however few it has.
    is_sampled = results["p_i_high"] - results["p_i_low"] > 3 * estimates.ARITHMETIC_ERROR * results["p_i"]
    events = results["effective_events"][is_shown & is_sampled]
    incomparable = 0
    if scenario.loss == "p_d":
        incomparable = int(np.count_nonzero(results["p_d"][is_shown | weights.is_judged] > COMPARABLE_P_D))
    return TileTotals(
        area=_means(scenario, even_results, weights.area * pixels.location_probability),
        edge_mean=_means(scenario, even_results, on_edge.astype(float)),
        edge=_probabilities_in(scenario, results, on_edge),
        verdict=verdict.tile_verdict(scenario, pixels, results, weights, decisive_loss),
        covered_km2=_covered_km2(scenario, pixels, results, weights.km2),
        served=int(np.count_nonzero(has_estimate)),
        few_events=int(((events > 0) & (events < interval.FEW_EVENTS)).sum()),
        incomparable=incomparable,
        people=people.tile_people(scenario, pixels, even_results) if counts_people else None,
        measures=over_area.tile_measures(
            pixels, even_results, weights, independent_pixels=independent_pixels, is_grid=is_grid
        ),
    )


def _probabilities_in(scenario: Scenario, results: Results, chosen: Mask) -> Results:
    """Return p_I and any p_d of the chosen pixels, with all that goes with them."""
    names = [
        name + suffix for name in estimates.summed_probabilities(scenario) for suffix in (*BOUNDS, *FOR_TOTALS, ERRORS)
    ]
    pixels = np.flatnonzero(chosen)
    return {name: results[name].take(pixels, axis=0) for name in names if name in results}


def _means(scenario: Scenario, results: Results, weight: Floats) -> dict[str, Means]:
    chosen = (weight > 0) & ~np.isnan(results["p_i"])
    probabilities = _probabilities_in(scenario, results, chosen)
    return {name: Means.of(probabilities, name, weight[chosen]) for name in estimates.summed_probabilities(scenario)}


def _shown_pixels(results: Results, weights: PixelWeights) -> Mask:
    """Return the pixels that a summary may show: each one that has an estimate, or the worst that is judged."""
    has_estimate = ~np.isnan(results["p_i"])
    if weights.each_is_shown:
        return has_estimate
    candidates = has_estimate & weights.is_judged
    is_worst = np.zeros_like(candidates)
    if candidates.any():
        is_worst[np.where(candidates, results["p_i"], -1).argmax()] = True
    return is_worst


def _covered_km2(scenario: Scenario, pixels: PixelInputs, results: Results, km2: Floats) -> Floats:
    """Return the area that is covered before the interference; then after it, with its low and high."""
    before_km2 = km2[pixels.is_covered].sum()
    if not scenario.loss:
        return np.array([before_km2, np.nan, np.nan, np.nan])
    is_known = pixels.is_covered & ~np.isnan(results["p_i"])
    bounded = {name: values for name, values in results.items() if not name.endswith(ERRORS)}
    known = _probabilities_in(scenario, bounded, is_known)
    least_loss, most_loss = verdict.simultaneous_bounds(scenario, known, scenario.loss, len(known["p_i"]))

    def kept_km2(loss: Floats) -> float:
        after = pixels.location_probability[is_known] * (1 - loss)
        return float(km2[is_known][reaches_target(after, scenario.analysis.location_probability)].sum())

    # A covered pixel with no served event has an unknown loss: none for the estimate, anything for the bounds.
    unknown_km2 = km2[pixels.is_covered & ~is_known].sum()
    after_km2 = kept_km2(known[scenario.loss]) + unknown_km2
    return np.array([before_km2, after_km2, kept_km2(most_loss), kept_km2(least_loss) + unknown_km2])


def cell_totals(scenario: Scenario, tiles: Sequence[TileTotals]) -> dict[str, Any]:
    """Return one cell's statistics of the edge and the area, from its tiles in their fixed order.

    With them come the counts of `served`, `few_events` and `incomparable` pixels, as in `TileTotals`.
    """
    bounded: dict[str, Iterable[float]] = {}
    errors: dict[str, Floats] = {}
    edge = {key: np.concatenate([tile.edge[key] for tile in tiles]) for key in tiles[0].edge}
    edge_count = len(edge["p_i"])
    for name in tiles[0].area:
        events = estimates.independent_events(scenario) if name == "p_d" else 1.0
        on_area = Means.joined([tile.area[name] for tile in tiles])
        on_edge = Means.joined([tile.edge_mean[name] for tile in tiles])
        bounded[f"area_{name}"], errors[f"area_{name}"] = on_area.mean(events), on_area.mean_errors()
        edge_mean = on_edge.mean(events)
        bounded[f"edge_{name}_mean"], errors[f"edge_{name}_mean"] = edge_mean, on_edge.mean_errors()
        if edge_count:
            value, high = edge[name], edge[name + "_high"]
            low, _ = verdict.simultaneous_bounds(scenario, edge, name, edge_count)
            bounded[f"edge_{name}_p95"] = tuple(np.percentile([value, low, high], 95, axis=1))
            # The largest is no less than the mean, which many pixels make far more precise.
            largest_low = min(np.fmax(edge_mean[1], low.max()), value.max())
            bounded[f"edge_{name}_max"] = value.max(), largest_low, high.max()
            if verdict.has_one_order(edge):
                errors[f"edge_{name}_max"] = edge[name + ERRORS][value.argmax()]
                errors[f"edge_{name}_p95"] = edge[name + ERRORS][np.argsort(value)[round(0.95 * (edge_count - 1))]]
    covered_km2 = np.sum([tile.covered_km2 for tile in tiles], axis=0)
    bounded["covered_km2_after"] = tuple(covered_km2[1:])

    totals: dict[str, Any] = {
        name + suffix: value for name in bounded for suffix, value in zip(BOUNDS, bounded[name], strict=True)
    }
    totals |= {name + ERRORS: own for name, own in errors.items()}
    limit = limit_of(scenario) if scenario.loss == "p_d" else None
    if limit is not None:
        totals["allowed_p_i"] = allowed_probability(limit, estimates.independent_events(scenario))
    worst_tile = max(tiles, key=lambda tile: np.nan_to_num(tile.verdict.worst["p_i"][0]))
    return totals | {
        "covered_km2": covered_km2[0],
        "served": sum(tile.served for tile in tiles),
        "incomparable": sum(tile.incomparable for tile in tiles),
        "few_events": worst_tile.few_events,
    }


def site_totals(
    scenario: Scenario,
    tables: Sequence[Floats],
    ranked: RankedSites,
    whole: Mapping[str, Any],
    *,
    on_any_channel: bool = False,
) -> dict[str, Floats]:
    """Return the people, or else the km², by site, by operator and by distance, from one cell's tables of blame.

    For the loss `on_any_channel`, they are the tables of all a lineup's cells. No part's upper bound is above that of
    its total in `whole`.
    """
    accounts, rows = blame.Ledger.of(*ranked.counts), np.concatenate([blame.NONE, *tables])
    rows[:, 0] = 0
    estimated, operator_errors = blame.estimates(blame.joined([rows]), accounts, on_any_channel=on_any_channel)
    operator_errors[:, -1] = estimates.ARITHMETIC_ERROR * estimated[0, accounts.operators]
    which = "_any" if on_any_channel else ""
    scales = {"{}_km2": 1.0}
    if population := scenario.analysis.population:
        scales = {"population_{}": population.dtt_share}
        scales["households_{}"] = population.dtt_share / (population.people_per_household or 1)
    parts = {
        ("site", "lost"): accounts.sites,
        ("operator", "lost"): accounts.operators,
        ("distance", "lost"): accounts.distances_lost,
    }
    if not on_any_channel:
        parts["distance", "served"] = accounts.distances_served
    totals: dict[str, Floats] = {}
    for (by, what), part in parts.items():
        for pattern, scale in scales.items():
            name = f"{pattern.format(what)}{which}"
            value, low, high = scale * estimated[:, part]
            # A site's own bound allows for an unseen failure in a populous pixel of few events, which the total's
            # may rule out.
            high = np.fmin(high, np.maximum(whole.get(f"{name}_high", np.inf), value))
            totals |= {f"{by}_{name}{suffix}": each for suffix, each in zip(BOUNDS, (value, low, high), strict=True)}
            if by == "operator":
                totals[f"{by}_{name}{ERRORS}"] = scale * operator_errors
    return totals
