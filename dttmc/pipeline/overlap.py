"""The task that judges events on all the channels together, so that a home that loses several counts once."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.totals import multiplexes, people
from dttmc.analysis.totals.multiplexes import Overlap
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.sampling import FOR_SAMPLING, stream_of, with_geometry
from dttmc.pipeline.tasks import read_pixels, read_variables
from dttmc.radio.units import Floats

# The pixels that are picked on a whole map, the least in a tile, and those that are simulated at once.
_PICKS = 512
_LEAST_PICKS = 16
_AT_ONCE = 64
# The events of each pick.
_EVENTS = 2048


def overlap(job: Job, tile: Window, cells: Sequence[int]) -> Overlap:
    """Return how far a tile's losses overlap in these cells, which differ only in their channel.

    The tile's results must have been written for each of them.
    """
    scenario = job.study.cells[cells[0]]
    block = tuple(slice(along.min(), along.max() + 1) for along in np.unravel_index(cells, job.study.shape))
    cell_pixels = read_pixels(job, tile, block, FOR_SAMPLING)
    served_by_channel = [people.served_in_pixels(scenario, pixels) for pixels in cell_pixels]
    served = np.nan_to_num(np.max(served_by_channel, axis=0)).sum()
    lost_by_channel = [
        arrays.get("pixel_population_lost", np.zeros(tile.size))
        for arrays in read_variables(job, tile, block, ("pixel_population_lost",))
    ]
    lost = np.nansum(lost_by_channel, axis=0, dtype=float)
    if not lost.any() or not job.may_simulate:
        return Overlap(served, lost.sum(), np.zeros(0), np.zeros(0))
    picks = _pick_pixels(job, tile, lost)
    assert scenario.analysis.population and cell_pixels[0].population is not None
    watching = cell_pixels[0].population * scenario.analysis.population.dtt_share

    # Where a pixel has one channel, nobody is counted twice.
    shares = np.ones((2, len(picks)))
    is_served = [pixels.is_served[picks] for pixels in cell_pixels]
    channel_sets, set_of_pick = np.unique(is_served, axis=1, return_inverse=True)
    for channel_set in np.flatnonzero(channel_sets.sum(axis=0) > 1):
        channels = np.flatnonzero(channel_sets[:, channel_set]).tolist()
        alike = np.flatnonzero(set_of_pick.ravel() == channel_set)
        for numbers in np.array_split(alike, math.ceil(len(alike) / _AT_ONCE)):
            in_tile = picks[numbers]
            picked = {cells[channel]: cell_pixels[channel][in_tile] for channel in channels}
            losses = _joint_losses(job, tile, picked, numbers)
            shares[:, numbers] = np.array(losses) * watching[in_tile] / lost[in_tile]
    return Overlap(served, lost.sum(), *shares)


def _pick_pixels(job: Job, tile: Window, lost: Floats) -> NDArray[np.intp]:
    """Return indices into a tile's pixels, at even steps through the people who are lost, from a random start."""
    count = max(math.ceil(_PICKS / len(job.layout.tiles())), _LEAST_PICKS)
    start = np.random.default_rng([job.study.settings.seed, tile.row, tile.column]).random()
    ends = np.cumsum(lost)
    return np.asarray(np.searchsorted(ends, (1 - start + np.arange(count)) / count * ends[-1]))


def _joint_losses(
    job: Job, tile: Window, picked: dict[int, PixelInputs], numbers: NDArray[np.int64]
) -> tuple[Floats, Floats]:
    """Return `multiplexes.joint_losses` of the picked pixels, from the same events on each cell's channel.

    A pixel may be picked more than once, so the draws go by the `numbers` of the picks.
    """
    from dttmc.engine.chunk import Victims, simulate

    cells = {cell: job.study.cells[cell] for cell in picked}
    cell_pixels = list(picked.values())
    renumbered = [replace(pixels, number=numbers) for pixels in with_geometry(job, cells, cell_pixels)]
    victims = Victims(stream_of(job.layout, tile), renumbered)
    contents = replace(job.plan.contents, shared=False, lattice=None, events=True)
    for counting in (False, True):
        tally = simulate(
            cells,
            victims,
            range(_EVENTS),
            seed=job.study.settings.seed,
            counting=counting,
            contents=contents,
            in_surroundings=job.in_surroundings,
        )
        # Channels that different groups harm are tilted differently, and then have the same events only untilted.
        if (tally["weight"].values == tally["weight"].values[0]).all():
            break
    return multiplexes.joint_losses(list(cells.values()), cell_pixels, tally)
