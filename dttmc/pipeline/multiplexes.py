"""The task that counts those who lose any multiplex, and the totals that span a lineup's channels.

Pixels that are sampled for themselves were judged on all their channels as they were sampled. For shared surroundings
some events are drawn again here, and the result is scaled to the channels' own, which rest on all the trials.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.scoring.estimates import BOUNDS, Results, errors_by_component
from dttmc.analysis.totals import area, multiplexes
from dttmc.analysis.totals.multiplexes import Sources, TileOnAny, lost_share
from dttmc.engine.streams import SHARED
from dttmc.event.importance import TILTED_SHARE
from dttmc.event.pixel_inputs import Mask, PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline import cut_off, tasks
from dttmc.pipeline.job import Job
from dttmc.pipeline.sampling import FOR_SAMPLING, with_geometry
from dttmc.radio.units import Floats
from dttmc.store.variables import OF_KIND, REGION
from dttmc.study import blocks
from dttmc.study.blocks import Block
from dttmc.study.channels import channel_axis_index
from dttmc.study.lineups import Lineup, lineups_of, on_every_channel
from dttmc.study.mixes import installation_names, parts_per_kind
from dttmc.tally import blame, dataset

if TYPE_CHECKING:
    from dttmc.engine.shared_lineup import SharedLosses

Totals = dict[int, dict[str, Any]]
CellPixels = Mapping[int, PixelInputs]

_MAP = "pixel_population_lost_any"
# The events of shared surroundings that are drawn again.
_SHARED_EVENTS = 32_768


class _Losses(NamedTuple):
    """A lineup's estimates in the pixels where people live, as `multiplexes.tile_on_any` takes them."""

    results: list[Results]
    sources: Sources
    blame: Floats


def leading_blocks(job: Job) -> list[int]:
    """Return the blocks that hold the first channel. There are none unless the study has every channel."""
    axis = channel_axis_index(job.study.axes)
    return [] if axis is None else [number for number, block in enumerate(job.blocks) if block[axis].start == 0]


def reduce(job: Job, tile: Window, block: int) -> dict[Lineup, TileOnAny]:
    """Write a tile's map of those who lose any multiplex in one of `leading_blocks`. Return each lineup's part."""
    study, wide = job.study, on_every_channel(job.study, job.blocks[block])
    cells = set(blocks.cells_of(study.shape, wide).flat)
    lineups = [lineup for lineup in lineups_of(study) if lineup.cells[0] in cells]
    sampled = _sampled_sums(job, tile, block, lineups) if job.plan.contents.any_channel else None
    parts = {}
    by_mix: dict[int, list[Floats]] = {}
    # The outcomes of a filter programme have the same coverage, and are judged on the same events.
    for _, of_kind in itertools.groupby(lineups, lambda lineup: lineup.cells[0] // parts_per_kind(study.axes)):
        for lineup, part, lost in _reduce_kind(job, tile, list(of_kind), sampled):
            parts[lineup] = part
            if weight := study.parts[lineup.cells[0]].weight:
                by_mix.setdefault(lineup.cells[0] // study.parts_per_mix, []).append(weight * lost)
    for variable in (variable for variable in job.arrays.variables if variable.name == _MAP):
        mixed = [np.where(np.isnan(own).all(axis=0), np.nan, np.nansum(own, axis=0)) for own in by_mix.values()]
        job.arrays.write(variable, tile, wide, np.reshape(mixed, (-1, *tile.shape)).astype(variable.dtype))
    return parts


def _reduce_kind(
    job: Job, tile: Window, of_kind: Sequence[Lineup], sampled: "_SampledSums | None"
) -> Iterator[tuple[Lineup, TileOnAny, Floats]]:
    """Yield each lineup of one kind of home, with a tile's part in its totals and the people lost in each pixel."""
    from dttmc.engine.any_channel import served_on_any

    first = of_kind[0].cells
    in_tile = tasks.read_multiplexes(job, tile, _block_of(job, first), (*FOR_SAMPLING, "region_index"))
    population, is_served = in_tile[0].population, np.any([pixels.is_taken for pixels in in_tile], axis=0)
    assert population is not None
    is_inhabited = population > 0
    by_channel = [pixels[is_inhabited] for pixels in in_tile]
    pixels = {cell: own for lineup in of_kind for cell, own in zip(lineup.cells, by_channel, strict=True)}
    served = served_on_any([job.study.cells[cell] for cell in first], by_channel)
    if not all(can_judge(job, lineup) for lineup in of_kind):
        losses = [_unknown(job, lineup, len(served[0])) for lineup in of_kind]
    elif sampled is None:
        losses = _shared_losses(job, of_kind, pixels, served, _stored_losses(job, tile, first, is_inhabited))
    else:
        losses = [_sampled_losses(job, lineup, pixels, served, sampled) for lineup in of_kind]
    for lineup, (results, sources, blamed) in zip(of_kind, losses, strict=True):
        scenario, regions = job.study.cells[lineup.cells[0]], len(job.groups.get(REGION, ()))
        assert scenario.analysis.population
        part = multiplexes.tile_on_any(scenario, by_channel[0], served, results, sources, regions=regions, blame=blamed)
        lost = np.where(is_served & bool(scenario.loss), 0.0, np.nan)
        lost[is_inhabited] += served[0] * results[0][scenario.loss or "p_i"]
        yield lineup, part, scenario.analysis.population.dtt_share * population * lost


def _block_of(job: Job, cells: Sequence[int]) -> Block:
    """Return the block that holds the cells of one lineup."""
    return tuple(slice(int(along.min()), int(along.max()) + 1) for along in np.unravel_index(cells, job.study.shape))


def can_judge(job: Job, lineup: Lineup) -> bool:
    """Return whether the job has a lineup's events on all its channels together, or can draw them."""
    cells = {*lineup.cells, *lineup.failing, *lineup.failing_too}
    if job.plan.contents.shared:
        return all(cut_off.can_simulate(job, job.study.cells[cell]) for cell in cells)
    return job.plan.contents.any_channel and all(map(job.has_sampled_sums, cells))


def _unknown(job: Job, lineup: Lineup, count: int) -> _Losses:
    """Return no estimate for any of so many pixels."""
    name = job.study.cells[lineup.cells[0]].loss or "p_i"
    results = [{name + suffix: np.full(count, np.nan) for suffix in BOUNDS} for _ in range(2)]
    return _Losses(results, Sources.none(count), blame.NONE)


def _selections(lineup: Lineup, pixels: CellPixels) -> Mask:
    """Return the channels that each pixel takes, and those of them that cover it, as (selection, channel, pixel)."""
    is_taken = np.array([pixels[cell].is_taken for cell in lineup.cells])
    return np.array([is_taken, is_taken & [pixels[cell].is_covered for cell in lineup.cells]])


class _SampledSums(NamedTuple):
    """What a tile's patches hold, for their pixels where people live.

    `on_any` has the lineups' sums, by their first cell. `p_i` is (cell, component, pixel), for all the `cells`.
    Where the run chose the effort, `ceilings` is (cell, pixel).
    """

    on_any: xr.Dataset
    cells: list[int]
    p_i: NDArray[np.float32]
    ceilings: Floats | None
    blame: Floats


def _sampled_sums(job: Job, tile: Window, block: int, lineups: Sequence[Lineup]) -> _SampledSums:
    """Return what a tile's tallies hold of the lineups of a block."""
    in_tile = tasks.read_pixels(job, tile, job.blocks[block], ("population",))
    cells, leads = list(job.cells(block)), [lineup.cells[0] for lineup in lineups]
    population, numbers = in_tile[0].population, in_tile[0].number
    assert population is not None
    inhabited = numbers[population > 0]
    on_any = dataset.empty(replace(job.plan.contents, lattice=None, events=False), leads, inhabited, range(0))
    p_i = np.zeros((len(cells), len(job.plan.contents.components), len(inhabited)), np.float32)
    ceilings = np.zeros((len(cells), len(inhabited))) if job.plan.chooses_effort else None
    tables = []
    for patch in tasks.served_patches(job, tile, in_tile):
        tally = job.tally(patch, block)
        _, places, own = np.intersect1d(inhabited, tally["pixel"].values, assume_unique=True, return_indices=True)
        for name in dataset.ON_ANY_CHANNEL:
            on_any[name].values[..., places, :] = tally[name].sel(cell=leads).values[..., own, :]
        if "any_sets" in tally:
            on_any["any_sets"].values[..., places, :, :] = tally["any_sets"].sel(cell=leads).values[..., own, :, :]
        weight, failed = (tally["sums"].values[:, :, own, dataset.SUMS.index(name)] for name in ("w", "ws"))
        p_i[..., places] = failed / np.where(weight > 0, weight, 1)
        if ceilings is not None:
            ceilings[:, places] = tally["ceiling"].values[:, own]
        if "blame" in tally:
            tables.append(blame.per_event(tally))
    return _SampledSums(on_any, cells, p_i, ceilings, blame.joined(tables))


def _sampled_losses(job: Job, lineup: Lineup, pixels: CellPixels, served: Floats, sampled: _SampledSums) -> _Losses:
    """Return a lineup's estimates in pixels that were each sampled."""
    scenario = job.study.cells[lineup.cells[0]]
    shares = np.nan_to_num([pixels[cell].location_probability for cell in lineup.cells])
    p_i = sampled.p_i[np.searchsorted(sampled.cells, lineup.cells)].swapaxes(0, 1)
    by_channel = lost_share(scenario, shares, shares * p_i)
    sums, largest = (sampled.on_any[name].sel(cell=lineup.cells[0]).values for name in dataset.ON_ANY_CHANNEL)
    by_set = sampled.on_any["any_sets"].sel(cell=lineup.cells[0]).values if "any_sets" in sampled.on_any else None
    numbers = sampled.on_any["pixel"].values
    ceiling = None
    if sampled.ceilings is not None:
        ceiling = (shares * sampled.ceilings[np.searchsorted(sampled.cells, lineup.failing)]).sum(axis=0)
    all_results = []
    for selection, is_selected in enumerate(_selections(lineup, pixels)):
        known = np.flatnonzero((served[selection] > 0) & (sums[selection, 0, :, 0] > 0))
        estimated = multiplexes.sampled_results(
            scenario,
            sums[selection][:, known],
            largest[selection][:, known],
            served[selection, known],
            (by_channel * is_selected)[:, known],
            max_weight=1.0 if job.is_counting else 1 / (1 - TILTED_SHARE),
            ceiling=None if ceiling is None else ceiling[known],
            has_second=bool(lineup.failing_too),
            errors=errors_by_component(None if by_set is None else by_set[selection][:, known], numbers[known]),
        )
        results = {name: np.full((len(served[0]), *own.shape[1:]), np.nan) for name, own in estimated.items()}
        for name, values in results.items():
            values[known] = estimated[name]
        all_results.append(results)
    blamed = sampled.blame[np.isin(sampled.blame[:, 0], lineup.cells)]
    return _Losses(all_results, Sources.none(len(served[0])), blamed)


def _stored_losses(job: Job, tile: Window, cells: Sequence[int], chosen: Mask) -> Floats:
    """Return the loss of one kind of home on each channel, as (value, low and high; channel; chosen pixel)."""
    prefix = OF_KIND if installation_names(job.study.axes) else ""
    names = [f"{prefix}{job.study.cells[cells[0]].loss or 'p_i'}{suffix}" for suffix in BOUNDS]
    by_channel = tasks.read_variables(job, tile, _block_of(job, cells), names)
    return np.nan_to_num([[arrays[name][chosen] for arrays in by_channel] for name in names]).astype(float)


def _shared_losses(
    job: Job, of_kind: Sequence[Lineup], pixels: CellPixels, served: Floats, stored: Floats
) -> list[_Losses]:
    """Return the estimates of the lineups of one kind of home. `stored` is from `_stored_losses`."""
    scenario = job.study.cells[of_kind[0].cells[0]]
    is_selected = _selections(of_kind[0], pixels)[:, :, None]
    shares = np.nan_to_num([pixels[cell].location_probability for cell in of_kind[0].cells])[:, None]
    # From here on, the axis before the pixels has the estimate from all the events, then those without each set.
    on_any, by_channel = [], []
    for lineup, judged in zip(of_kind, _judge_shared(job, of_kind, pixels), strict=True):
        own = job.study.cells[lineup.cells[0]]
        on_any.append(lost_share(own, served[:, None], _without_each_set(judged.on_any)))
        by_channel.append(lost_share(own, shares, _without_each_set(judged.by_channel)))
    weights = [job.study.parts[lineup.cells[0]].weight_in_kind for lineup in of_kind]
    of_mix = sum(weight * rough for weight, rough in zip(weights, by_channel, strict=True))

    all_losses = []
    for lineup, weight, lost, rough in zip(of_kind, weights, on_any, by_channel, strict=True):
        bounds, by_part = np.array([lost] * len(BOUNDS)), np.zeros((len(lost), lost.shape[-1], len(rough)))
        # The result holds the channels' losses only for the outcomes that some homes have.
        for bound, selection in np.ndindex(bounds.shape[:2] if weight else 0):
            known = (
                np.divide(rough, of_mix, out=np.ones_like(rough), where=of_mix > 0) * shares * stored[bound, :, None]
            )
            bounds[bound, selection] = multiplexes.scaled_to_channels(
                lost[selection], rough, known, is_selected[selection], has_second=bool(lineup.failing_too)
            )
            if bound == 0:
                selected = (known * is_selected[selection])[:, 0]
                by_part[selection] = multiplexes.parts_by_channel(bounds[0, selection, 0], selected)
        among_served = np.minimum(bounds[:, :, 0] / np.maximum(served, 1e-300), 1)
        names = [f"{scenario.loss or 'p_i'}{suffix}" for suffix in BOUNDS]
        results = [dict(zip(names, own, strict=True)) for own in among_served.swapaxes(0, 1)]
        all_losses.append(_Losses(results, Sources(bounds[0, :, 1:].swapaxes(1, 2), by_part), blame.NONE))
    return all_losses


def _without_each_set(shares: NDArray[np.float32]) -> Floats:
    """Return the mean over the sets, and then the mean without each.

    `shares` is (any, component, pixel, set), and the means are (component, any, 1 + set, pixel).
    """
    total = shares.sum(axis=-1, keepdims=True, dtype=float)
    means = np.concatenate([total / shares.shape[-1], np.maximum(total - shares, 0) / (shares.shape[-1] - 1)], axis=-1)
    return means.transpose(1, 0, 3, 2)


def _judge_shared(job: Job, of_kind: Sequence[Lineup], pixels: CellPixels) -> list["SharedLosses"]:
    """Return what some events of each kind of surroundings fail, in each lineup."""
    from dttmc.engine.shared_lineup import SharedLosses, judge_shared

    first = pixels[of_kind[0].cells[0]]
    kinds = np.zeros(len(first), int) if first.surroundings is None else first.surroundings
    all_losses = [SharedLosses.none(lineup, job.plan.contents, len(first)) for lineup in of_kind]
    for kind in np.unique(kinds).tolist():
        where = np.flatnonzero(kinds == kind)
        own = {cell: cell_pixels[where] for cell, cell_pixels in pixels.items()}
        if events := _shared_events(job, own):
            cells = {cell: job.in_surroundings(job.study.cells[cell], kind) for cell in own}
            seed = [job.study.settings.seed, int(first.number[where[0]])]
            for lineup, losses in zip(of_kind, all_losses, strict=True):
                judged = judge_shared(lineup, cells, own, events, job.plan.contents, seed)
                for whole, part in zip(losses, judged, strict=True):
                    whole[:, :, where] = part
    return all_losses


def _shared_events(job: Job, pixels: CellPixels) -> xr.Dataset | None:
    """Return the same events for each cell that is taken in any of these pixels, which have the same surroundings."""
    from dttmc.engine.chunk import Victims, simulate

    cells = {cell: job.study.cells[cell] for cell in sorted(pixels) if pixels[cell].is_taken.any()}
    if not cells:
        return None
    lone = with_geometry(job, cells, [pixels[cell][:1] for cell in cells])
    victims = Victims(SHARED, [replace(one, number=np.zeros(1, np.int64)) for one in lone])
    contents = replace(job.plan.contents, shared=False, lattice=None, events=True)
    for counting in (False, True):
        tally = simulate(
            cells,
            victims,
            range(_SHARED_EVENTS),
            seed=job.study.settings.seed,
            counting=counting,
            contents=contents,
            in_surroundings=job.in_surroundings,
        )
        # Channels that different groups harm are tilted differently, and then have the same events only untilted.
        if np.allclose(tally["weight"].values, tally["weight"].values[0], rtol=1e-3, atol=0):
            break
    return tally


def lineup_totals(job: Job, totals: Totals, tiles: Sequence[Mapping[Lineup, TileOnAny]]) -> Iterator[tuple[int, Any]]:
    """Yield the cells of some lineups, each with the totals over all its channels. `tiles` is from `reduce`."""
    # A key that comes back from a worker may have become a plain tuple.
    lineups = [Lineup(*key) for key in tiles[0]]
    by_multiplex = {
        lineup.cells: multiplexes.multiplex_totals(
            [totals[cell] for cell in lineup.cells], share_draws=job.plan.contents.shared
        )
        for lineup in lineups
    }
    of_kinds = {cell: _of_kind(job, totals, cell) for lineup in lineups for cell in lineup.cells}
    for lineup in lineups:
        scenario, parts = job.study.cells[lineup.cells[0]], [tile[lineup] for tile in tiles]
        on_any = multiplexes.totals_on_any(scenario, parts, [of_kinds[cell] for cell in lineup.cells])
        is_judged = can_judge(job, lineup)
        if not (is_judged and (job.plan.contents.shared or job.has_sampled_target(lineup.cells[0]))):
            own, failing = ([totals[cell] | by_multiplex[cells] for cell in cells] for cells in lineup[:2])
            bounded = multiplexes.bounds_on_any(scenario, on_any, own, failing)
            on_any |= {name: value for name, value in bounded.items() if not is_judged or "covered" in name}
        if job.ranked_sites:
            tables = [part.blame for part in parts]
            on_any |= area.site_totals(scenario, tables, job.ranked_sites, on_any, on_any_channel=True)
        for cell in lineup.cells:
            yield cell, totals[cell] | by_multiplex[lineup.cells] | on_any


def _of_kind(job: Job, totals: Totals, cell: int) -> dict[str, Any]:
    """Return the people lost on a cell's channel over all the outcomes of its kind of home, with their errors."""
    count = parts_per_kind(job.study.axes)
    outcomes = range(cell - cell % count, cell - cell % count + count)
    weights = {own: weight for own in outcomes if (weight := job.study.parts[own].weight_in_kind)}
    names = (name for name in totals[cell] if name.startswith(("population_lost", "region_population_lost")))
    return {name: sum(weight * totals[own][name] for own, weight in weights.items()) for name in names}
