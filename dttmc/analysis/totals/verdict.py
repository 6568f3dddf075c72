"""The worst judged pixel, the area and people over the limit, and the pixels that keep a verdict open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import highest_passing, limit_of
from dttmc.analysis.places import Extents
from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.coverage.tile import Coverage
from dttmc.radio.units import Floats
from dttmc.radio.viewing import disruption_probability
from dttmc.schema.scenario import Scenario
from dttmc.tally import interval

CONTENDERS = "contenders"

# Widened for a large map, most intervals hold the limit. So only this many are sampled for each whose own one does.
_RUNNERS_UP, _LEAST_SAMPLED = 4, 64


@dataclass(frozen=True)
class TileVerdict:
    """What one tile gives to one cell. The arrays of `worst` and `over` hold an estimate, its low and its high.

    `contenders` holds the numbers of the pixels that may lie on either side of the bar, and `highs` their bounds.
    """

    worst: dict[str, Floats]
    over: dict[str, Floats]
    contenders: NDArray[np.int64]
    highs: Floats


def part_of(
    scenario: Scenario, coverage: Coverage, results: Results, extents: Extents, bar: float | None
) -> TileVerdict:
    """Return a tile's part. `bar` is the loss that sampling has to tell the pixels from, which is usually the limit."""
    judged = np.flatnonzero(extents.is_judged)
    own = {name: values[judged] for name, values in results.items() if name.startswith(("p_i", "p_d"))}
    # A pixel that drew no served event has an unknown loss: none for the estimate, anything for the bounds.
    is_unknown = np.isnan(own["p_i"])
    worst, over, is_contender, highs = {}, {}, np.zeros(len(judged), bool), np.zeros(len(judged))
    for name in ("p_i", "p_d") if estimates.has_p_d(scenario) else ("p_i",):
        least, most = together(scenario, own, name, extents.count)
        value, least = np.nan_to_num(own[name]), np.nan_to_num(least)
        high, most = np.where(is_unknown, 1.0, [own[f"{name}_high"], most])
        # The largest upper bound is at least that of the pixel which is truly worst, so it needs no stretching.
        worst[name] = np.array(
            [np.fmax.reduce(own[name], initial=np.nan), least.max(initial=0), high.max(initial=0)], float
        )
        if name != scenario.loss:
            continue
        if (limit := limit_of(scenario)) is not None:
            is_over = np.array([value, least, most]) > highest_passing(limit)
            over["km2"], over["edge"] = (
                is_over @ extents.km2[judged],
                is_over @ coverage["is_edge"][judged].astype(float),
            )
            over["edge pixels"] = np.full(3, float(coverage["is_edge"][judged].sum()))
            if "population" in coverage:
                over["population"] = is_over @ np.nan_to_num(coverage["population"][judged])
        if bar is not None:
            is_contender, highs = (least <= highest_passing(bar)) & (most > highest_passing(bar)), high
    return TileVerdict(worst, over, extents.numbers[judged][is_contender], highs[is_contender])


def totals(
    scenario: Scenario,
    parts: Sequence[TileVerdict],
    means: Mapping[str, float],
    bar: float | None,
    *,
    each_counts: bool,
) -> dict[str, Any]:
    """Return one cell's variables, and under `CONTENDERS` the pixels to sample further, the worst first.

    `means` holds the cell's means over its edge and its area. If `each_counts`, every pixel has a verdict of its own.
    """
    found: dict[str, Floats] = {}
    for name in parts[0].worst:
        value, low, high = np.fmax.reduce([part.worst[name] for part in parts])
        # The worst is no better than a mean, which many pixels make far more precise.
        low = np.nanmax([low, means[f"area_{name}_low"], means[f"edge_{name}_mean_low"]])
        found[f"worst_{name}"] = np.full(3, np.nan) if np.isnan(value) else np.array([value, min(low, value), high])
    _, low, high = found.get(f"worst_{scenario.loss}", np.full(3, np.nan))

    limit = limit_of(scenario)
    if limit is not None and not np.isnan(high):
        over = {name: np.sum([part.over[name] for part in parts], axis=0) for name in parts[0].over}
        if high <= highest_passing(limit):
            # The worst pixel's bound rules out what those of all the pixels together leave open.
            over |= {name: np.zeros(3) for name in over if name != "edge pixels"}
        found["km2_over_limit"] = over["km2"]
        if over["edge pixels"][0]:
            found["edge_share_over_limit"] = over["edge"] / over["edge pixels"]
        if population := scenario.analysis.population:
            found["population_over_limit"] = over["population"]
            found["households_over_limit"] = over["population"] / (population.people_per_household or 1)

    named: dict[str, Any] = {name + end: own for name in found for end, own in zip(BOUNDS, found[name], strict=True)}
    contenders = np.zeros(0, np.int64)
    if bar is not None and high > highest_passing(bar) and (each_counts or low <= highest_passing(bar)):
        highs = np.concatenate([part.highs for part in parts])
        count = max(_RUNNERS_UP * np.count_nonzero(highs > highest_passing(bar)), _LEAST_SAMPLED)
        contenders = np.concatenate([part.contenders for part in parts])[np.argsort(-highs, kind="stable")[:count]]
    return named | {CONTENDERS: contenders}


def together(scenario: Scenario, results: Results, name: str, count: int) -> tuple[Floats, Floats]:
    """Return bounds that hold for `count` pixels at once. Of many independent ones, some one's own will not."""
    if "p_i_variance" not in results:
        return results[name + "_low"], results[name + "_high"]
    low, high = interval.at_once(*(results["p_i" + suffix] for suffix in BOUNDS), count=count)
    if name == "p_i":
        return low, high
    if not scenario.is_mixed:
        events = estimates.independent_events(scenario)
        return disruption_probability(low, events), disruption_probability(high, events)
    least, most = interval.at_once(*(results["p_d" + suffix] for suffix in BOUNDS), count=count)
    # With fewer trials than n, a stray event or two round p_d to 1, and no stretch brings it back.
    return np.where((results["p_d_unseen"] >= 1) & (results["p_d"] > 1 - 1e-12), low, least), most
