"""The worst judged pixel, the area and people over the limit, and the pixels that keep a verdict open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import highest_passing, limit_of
from dttmc.analysis.pixel_weights import PixelWeights
from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.units import Floats
from dttmc.radio.viewing import disruption_probability
from dttmc.schema.mixes import Mix
from dttmc.schema.scenario import Scenario
from dttmc.tally import interval
from dttmc.tally.sets import ERRORS, SETS, unknown

CONTENDERS = "contenders"

# Widened for a large map, most intervals hold the limit. So only this many are sampled for each whose own one does.
_RUNNERS_UP = 4
_LEAST_SAMPLED = 64


@dataclass(frozen=True)
class TileVerdict:
    """What one tile gives to one cell's verdict. The arrays of `worst` and `over_limit` are (value, low and high).

    `over_limit` holds the `km2`, the `edge` pixels and any `population` whose loss exceeds the limit. `edge_count` is
    the number of all the edge pixels. `contenders` holds the numbers of the pixels that may lie on either side of the
    decisive loss, and `contender_highs` their upper bounds. `worst_errors` are those of the worst pixel, and
    `rivals` holds the highest upper bound among the others. That is NaN where chance has no part in their order.
    """

    worst: dict[str, Floats]
    over_limit: dict[str, Floats]
    edge_count: int
    contenders: NDArray[np.int64]
    contender_highs: Floats
    worst_errors: dict[str, Floats]
    rivals: dict[str, float]


def tile_verdict(
    scenario: Scenario, pixels: PixelInputs, results: Results, weights: PixelWeights, decisive_loss: float | None
) -> TileVerdict:
    """Return a tile's part. Sampling has to tell the pixels from `decisive_loss`, which is usually the limit."""
    judged = np.flatnonzero(weights.is_judged)
    errors = {name: values for name, values in results.items() if name.endswith(ERRORS)}
    results = {name: results[name][judged] for name in results.keys() - errors if name.startswith(("p_i", "p_d"))}
    is_edge = pixels.is_edge[judged]
    # A pixel that drew no served event has an unknown loss: none for the estimate, anything for the bounds.
    is_unknown = np.isnan(results["p_i"])
    worst, over_limit, worst_errors = dict[str, Floats](), dict[str, Floats](), dict[str, Floats]()
    rivals: dict[str, float] = {}
    contenders, contender_highs = np.zeros(0, np.int64), np.zeros(0)
    for name in estimates.summed_probabilities(scenario):
        least, most = simultaneous_bounds(scenario, results, name, weights.map_size)
        value, least = np.nan_to_num(results[name]), np.nan_to_num(least)
        high, most = np.where(is_unknown, 1.0, [results[f"{name}_high"], most])
        # The largest upper bound is at least that of the pixel which is truly worst, so it needs no stretching.
        worst[name] = np.array(
            [np.fmax.reduce(results[name], initial=np.nan), least.max(initial=0), high.max(initial=0)], float
        )
        worst_errors[name], rivals[name] = unknown(1)[0].astype(float), np.nan
        if judged.size:
            worst_errors[name] = errors[name + ERRORS][judged[value.argmax()]].copy()
        if judged.size and weights.map_size > 1 and "p_i_variance" in results:
            rivals[name] = np.delete(high, value.argmax()).max(initial=0)
        if name != scenario.loss:
            continue
        if (limit := limit_of(scenario)) is not None:
            is_over = (np.array([value, least, most]) > highest_passing(limit)).astype(float)
            over_limit["km2"] = is_over @ weights.km2[judged]
            over_limit["edge"] = is_over @ is_edge.astype(float)
            if pixels.population is not None:
                over_limit["population"] = is_over @ np.nan_to_num(pixels.population[judged])
        if decisive_loss is not None:
            is_open = (least <= highest_passing(decisive_loss)) & (most > highest_passing(decisive_loss))
            contenders, contender_highs = pixels.number[judged][is_open], high[is_open]
    return TileVerdict(worst, over_limit, int(is_edge.sum()), contenders, contender_highs, worst_errors, rivals)


def has_one_order(results: Results) -> bool:
    """Return whether chance has no part in which of some pixels is the worst, since they share their events."""
    return "p_i_variance" not in results or len(results["p_i"]) == 1


def cell_totals(
    scenario: Scenario,
    tiles: Sequence[TileVerdict],
    means: Mapping[str, float],
    decisive_loss: float | None,
    *,
    each_counts: bool,
) -> dict[str, Any]:
    """Return one cell's variables, and under `CONTENDERS` the pixels to sample further, the worst first.

    `means` holds the cell's means over its edge and its area. If `each_counts`, every pixel has a verdict of its own.
    """
    bounded: dict[str, Floats] = {}
    for name in tiles[0].worst:
        value, low, high = np.fmax.reduce([tile.worst[name] for tile in tiles])
        # The worst is no better than a mean, which many pixels make far more precise.
        low = np.nanmax([low, means[f"area_{name}_low"], means[f"edge_{name}_mean_low"]])
        bounded[f"worst_{name}"] = np.full(3, np.nan) if np.isnan(value) else np.array([value, min(low, value), high])
    _, worst_low, worst_high = bounded.get(f"worst_{scenario.loss}", np.full(3, np.nan))

    limit = limit_of(scenario)
    if limit is not None and not np.isnan(worst_high):
        bounded |= _over_limit(scenario, tiles, is_ruled_out=worst_high <= highest_passing(limit))

    contenders = np.zeros(0, np.int64)
    if decisive_loss is not None:
        passing = highest_passing(decisive_loss)
        if worst_high > passing and (each_counts or worst_low <= passing):
            highs = np.concatenate([tile.contender_highs for tile in tiles])
            count = max(_RUNNERS_UP * np.count_nonzero(highs > passing), _LEAST_SAMPLED)
            contenders = np.concatenate([tile.contenders for tile in tiles])[np.argsort(-highs, kind="stable")[:count]]
    totals = {name + suffix: value for name in bounded for suffix, value in zip(BOUNDS, bounded[name], strict=True)}
    totals |= {f"worst_{name}{ERRORS}": _worst_errors(name, tiles) for name in tiles[0].worst}
    return totals | {CONTENDERS: contenders}


def _worst_errors(name: str, tiles: Sequence[TileVerdict]) -> Floats:
    """Return the errors of the worst pixel. They are those of the largest loss only if no other pixel may have it."""
    values, lows, highs = np.transpose([tile.worst[name] for tile in tiles])
    number = int(np.nan_to_num(values, nan=-1).argmax())
    errors, rival = tiles[number].worst_errors[name], tiles[number].rivals[name]
    if np.isnan(rival):
        return errors
    # The two sets of a large map's pixel are too few to tell its own spread.
    is_known = np.delete(highs, number).max(initial=rival) < lows[number] and np.count_nonzero(errors[:SETS]) > 1
    return errors if is_known else unknown(1)[0].astype(float)


def _over_limit(scenario: Scenario, tiles: Sequence[TileVerdict], *, is_ruled_out: bool) -> dict[str, Floats]:
    """Return the area, the share of the edge and the people over the limit, each as (value, low and high)."""
    over = {name: np.sum([tile.over_limit[name] for tile in tiles], axis=0) for name in tiles[0].over_limit}
    if is_ruled_out:
        # The worst pixel's bound rules out what those of all the pixels together leave open.
        over = {name: np.zeros(3) for name in over}
    bounded = {"km2_over_limit": over["km2"]}
    if edge_count := sum(tile.edge_count for tile in tiles):
        bounded["edge_share_over_limit"] = over["edge"] / edge_count
    if population := scenario.analysis.population:
        bounded["population_over_limit"] = over["population"]
        bounded["households_over_limit"] = over["population"] / (population.people_per_household or 1)
    return bounded


def simultaneous_bounds(scenario: Scenario, results: Results, name: str, count: int) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of `p_i` or `p_d` that hold for `count` pixels at once.

    Among many independent pixels, some one's own interval is sure to miss.
    """
    if "p_i_variance" not in results:
        return results[name + "_low"], results[name + "_high"]
    low, high = interval.simultaneous_bounds(*(results["p_i" + suffix] for suffix in BOUNDS), count=count)
    if name == "p_i":
        return low, high
    if not (scenario.is_mixed or isinstance(scenario, Mix)):
        events = estimates.independent_events(scenario)
        return disruption_probability(low, events), disruption_probability(high, events)
    least, most = interval.simultaneous_bounds(*(results["p_d" + suffix] for suffix in BOUNDS), count=count)
    # With fewer trials than n, a stray event or two round p_d to 1, and no stretch brings it back.
    return np.where((results["p_d_unseen"] >= 1) & (results["p_d"] > 1 - 1e-12), low, least), most
