"""Those who lose at least one multiplex, and the totals of each multiplex.

A *selection* is the channels that a home takes, or those of them that cover its pixel. Arrays end in the pixels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.analysis.totals import people
from dttmc.event.pixel_inputs import Mask, PixelInputs
from dttmc.radio.units import Floats
from dttmc.radio.viewing import disruption_probability
from dttmc.schema.scenario import Scenario
from dttmc.tally.interval import TAIL
from dttmc.tally.sets import ERRORS, Errors, from_left_out

# What each selection calls those who are served, and those who are lost.
_SELECTIONS = (("served", "lost"), ("covered", "lost_covered"))
# The power of the score in each of `dataset.SUMS`.
_SCORE_POWERS = np.array([0, 0, 1, 1, 2, 2])


class Sources(NamedTuple):
    """Where the errors of a loss on any channel come from, if the pixels share their events.

    `left_out` is the loss without each set of the events that were drawn again, and `by_channel` the part of it that
    each channel's own estimate scales. Each is (selection, pixel or region + 1, set or channel).
    """

    left_out: Floats
    by_channel: Floats

    @classmethod
    def none(cls, pixels: int) -> "Sources":
        """Return those of pixels that were sampled for themselves, and have their own errors."""
        return cls(*np.zeros((2, len(_SELECTIONS), pixels, 0)))


@dataclass(frozen=True)
class TileOnAny:
    """What one tile gives to a lineup's totals. `people` has an entry for each selection."""

    people: list[people.TilePeople]
    sources: Sources
    blame: Floats


def lost_share(scenario: Scenario, served: Floats, failed: Floats) -> Floats:
    """Return the share of all locations that is lost, from those that are served and that each component fails."""
    if scenario.loss != "p_d":
        return np.asarray(failed[0])
    p_i = np.minimum(failed / np.maximum(served, 1e-300), 1)
    fixed = p_i[-1] if scenario.is_mixed else np.zeros_like(p_i[0])
    moving = np.maximum(p_i[0] - fixed, 0) / np.maximum(1 - fixed, 1e-15)
    return np.asarray(served * disruption_probability(moving, estimates.independent_events(scenario), fixed))


def sampled_results(
    scenario: Scenario,
    sums: Floats,
    largest: Floats,
    served: Floats,
    channel_losses: Floats,
    *,
    max_weight: float,
    has_second: bool,
    ceiling: Floats | None,
    errors: Sequence[Errors | None],
) -> Results:
    """Return p_I and any p_d of one selection, from the `any_sums` and `any_largest` of pixels that it serves.

    `channel_losses` is each selected channel's `lost_share`, as (channel, pixel). `has_second` is as for `_within`.
    Where the run chose the effort, `ceiling` is the most of all the locations that can be lost. `errors` are each
    component's.
    """
    most = None if ceiling is None else ceiling / served
    among_served = sums / served[:, None] ** _SCORE_POWERS
    errors = [None if own is None else (own / served[:, None]).astype(np.float32) for own in errors]
    results = estimates.results_of_scores(scenario, among_served, largest / served[:, None], max_weight, most, errors)
    if scenario.loss == "p_d":
        # Eq. (9) draws a location afresh in every event, so by itself it need not keep within the channels' losses.
        kept = _within(results["p_d"], channel_losses / served, has_second=has_second)
        factor = np.divide(kept, results["p_d"], out=np.ones_like(kept), where=results["p_d"] > 0)
        results |= {f"p_d{suffix}": np.minimum(factor * results[f"p_d{suffix}"], 1) for suffix in BOUNDS}
        results["p_d" + ERRORS] *= factor[:, None]
    return results


def _within(lost: Floats, channel_losses: Floats, *, has_second: bool) -> Floats:
    """Return a loss on any channel, held between the worst channel's and the sum of all.

    It may exceed that sum if the lineup `has_second` cells, in which a home fails on another channel than in the first.
    """
    return np.asarray(np.clip(lost, channel_losses.max(axis=0), np.inf if has_second else channel_losses.sum(axis=0)))


def scaled_to_channels(lost: Floats, rough: Floats, known: Floats, is_selected: Mask, *, has_second: bool) -> Floats:
    """Return the worst channel's loss, plus what the others add to it by a few events, scaled by how far those err.

    `rough` is each channel's loss by those events, and `known` by all. The arrays after `lost` begin with the channel.
    The answer has no error of its own where the others add nothing, or all that they lose.
    """
    rough, known = np.broadcast_arrays(rough * is_selected, known * is_selected)
    worst = known.argmax(axis=0)[None]
    rough_worst, known_worst = (np.take_along_axis(losses, worst, axis=0)[0] for losses in (rough, known))
    is_scale = has_second | (np.arange(len(known)).reshape(-1, *[1] * lost.ndim) != worst)
    rough_sum, known_sum = (rough * is_scale).sum(axis=0), (known * is_scale).sum(axis=0)
    scale = np.divide(known_sum, rough_sum, out=np.ones(lost.shape), where=rough_sum > 0)
    return _within(known_worst + scale * (lost - rough_worst), known, has_second=has_second)


def parts_by_channel(lost: Floats, known: Floats) -> Floats:
    """Return how `scaled_to_channels` divides a loss among the selected channels' `known` ones, as (pixel, channel)."""
    is_worst = np.arange(len(known))[:, None] == known.argmax(axis=0)
    others = known * ~is_worst
    others = others / np.maximum(others.sum(axis=0), 1e-300) * (lost - known.max(axis=0))
    return np.asarray(np.where(is_worst, lost - others.sum(axis=0), others).T)


def tile_on_any(
    scenario: Scenario,
    pixels: PixelInputs,
    served: Floats,
    results: Sequence[Results],
    sources: Sources,
    *,
    regions: int,
    blame: Floats,
) -> TileOnAny:
    """Return a tile's part. `pixels` are any channel's, and `served` is (selection, pixel).

    The `sources` hold shares of all the locations of each pixel.
    """
    assert scenario.analysis.population and pixels.population is not None
    watching = scenario.analysis.population.dtt_share * pixels.population
    pixels = replace(pixels, server=np.full(len(pixels), -1, np.int32), multiplex=None)
    parts = [
        people.tile_people(scenario, replace(pixels, location_probability=share), own)
        for share, own in zip(served, results, strict=True)
    ]
    region = np.zeros(len(pixels), int) if pixels.region_index is None else pixels.region_index + 1
    by_region = Sources(*(np.zeros((len(served), regions + 1, shares.shape[-1])) for shares in sources))
    for sums, shares in zip(by_region, sources, strict=True):
        np.add.at(sums.swapaxes(0, 1), region, (shares * watching[:, None]).swapaxes(0, 1))
    return TileOnAny(parts, by_region, blame)


def totals_on_any(
    scenario: Scenario, tiles: Sequence[TileOnAny], channels: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Return those served on any channel and those who lose any, in the whole area and by region.

    `channels` holds each channel's own losses, with their errors.
    """
    all_sources = [np.sum(parts, axis=0) for parts in zip(*(tile.sources for tile in tiles), strict=True)]
    totals = {}
    for selection, (served, lost) in enumerate(_SELECTIONS):
        parts, sources = [tile.people[selection] for tile in tiles], [own[selection] for own in all_sources]
        counts = people.cell_totals(scenario, parts, regions=len(sources[0]) - 1, servers=0)
        in_all, in_regions = [own.sum(axis=0) for own in sources], [own[1:] for own in sources]
        for prefix, (left_out, by_channel) in (("", in_all), ("region_", in_regions)):
            value, low, high = (counts[f"{prefix}population_lost{suffix}"] for suffix in BOUNDS)
            error = _jackknife_error(left_out)
            bounds = value, np.maximum(value - np.hypot(value - low, error), 0), value + np.hypot(high - value, error)
            name, errors = f"{prefix}population_{lost}", counts[f"{prefix}population_lost{ERRORS}"]
            if left_out.shape[-1]:
                errors = from_left_out(left_out) + _errors_from_channels(name, by_channel, channels)
            totals[f"{prefix}population_{served}_any"] = counts[f"{prefix}population_served"]
            totals[f"{name}_any{ERRORS}"] = errors
            totals |= {f"{name}_any{suffix}": own for suffix, own in zip(BOUNDS, bounds, strict=True)}
    return totals | people.as_households(scenario, totals)


def _errors_from_channels(name: str, by_channel: Floats, channels: Sequence[Mapping[str, Any]]) -> Floats:
    """Return the errors of a loss whose parts, along the last axis, err in proportion to each channel's `name`."""
    lost = np.stack([channel[name] for channel in channels], axis=-1)
    errors = np.stack([channel[name + ERRORS] for channel in channels], axis=-2)
    scales = np.divide(by_channel, lost, out=np.zeros_like(by_channel), where=lost > 0)[..., None]
    return np.asarray(np.where(scales > 0, scales * errors, 0).sum(axis=-2))


def _jackknife_error(left_out: Floats) -> Floats | float:
    """Return the half-width of a 95 % interval, from an estimate without each of the sets along the last axis."""
    sets = left_out.shape[-1]
    return np.asarray(stdtrit(sets - 1, 1 - TAIL) * np.sqrt((sets - 1) * left_out.var(axis=-1))) if sets else 0.0


def bounds_on_any(
    scenario: Scenario,
    totals: Mapping[str, Any],
    own: Sequence[Mapping[str, Any]],
    failing: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    """Return a lineup's totals with only the bounds of its losses, for want of events that were judged together.

    `own` and `failing` are the totals of the lineup's `cells` and `failing`, with any of the multiplexes in them.
    """
    known = {name: np.nan * value if "_lost" in name else value for name, value in totals.items()}
    bounded: dict[str, Any] = {}
    for _, lost in _SELECTIONS:
        name = f"population_{lost}"
        (worst, worst_low, _), (summed, _, summed_high) = (
            _losses(name, own).max(axis=1),
            _losses(name, failing).sum(axis=1),
        )
        bounds = (worst if worst == summed else np.nan), worst_low, summed_high
        bounded |= {f"{name}_any{suffix}": bound for suffix, bound in zip(BOUNDS, bounds, strict=True)}
    return known | bounded | people.as_households(scenario, bounded)


def _losses(name: str, channels: Sequence[Mapping[str, Any]]) -> Floats:
    """Return the loss of each multiplex, or else of each channel, as (value, low and high; multiplex)."""
    if f"multiplex_{name}" in channels[0]:
        return np.array([channels[0][f"multiplex_{name}{suffix}"] for suffix in BOUNDS])
    return np.array([[channel[name + suffix] for channel in channels] for suffix in BOUNDS])


def multiplex_totals(channels: Sequence[Mapping[str, Any]], *, share_draws: bool) -> dict[str, Any]:
    """Return each multiplex's totals, from what each channel adds to them.

    A pixel takes a multiplex from one channel, so the channels' errors are independent unless pixels `share_draws`.
    """
    names = [name for name in channels[0] if name.startswith("multiplex_")]
    parts = {name: np.array([channel[name] for channel in channels]) for name in names}
    totals = {name: values.sum(axis=0) for name, values in parts.items()}
    for name in names:
        if f"{name}_low" in parts and not share_draws:
            totals[f"{name}_low"] = totals[name] - np.linalg.norm(parts[name] - parts[f"{name}_low"], axis=0)
            totals[f"{name}_high"] = totals[name] + np.linalg.norm(parts[f"{name}_high"] - parts[name], axis=0)
    return totals
