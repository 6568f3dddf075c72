"""The task that judges events on all of a lineup's channels together."""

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
_PICKS, _LEAST_PICKS, _AT_ONCE = 512, 16, 64
_EVENTS = 2048


def overlap(job: Job, tile: Window, cells: Sequence[int]) -> Overlap:
    """The tile's results must have been written for each of the cells."""
    scenario = job.study.cells[cells[0]]
    block = tuple(slice(along.min(), along.max() + 1) for along in np.unravel_index(cells, job.study.shape))
    cell_pixels = read_pixels(job, tile, block, FOR_SAMPLING)
    losses = read_variables(job, tile, block, ("pixel_population_lost",))
    served = np.nan_to_num(np.max([people.served_in_pixels(scenario, each) for each in cell_pixels], axis=0)).sum()
    lost = np.nansum([each.get("pixel_population_lost", np.zeros(tile.size)) for each in losses], 0, dtype=float)
    if not lost.any() or not job.may_simulate:
        return Overlap(served, lost.sum(), np.zeros(0), np.zeros(0))
    count = max(math.ceil(_PICKS / len(job.layout.tiles())), _LEAST_PICKS)
    start = np.random.default_rng([job.study.settings.seed, *tile[:2]]).random()
    ends = np.cumsum(lost)
    picks = np.searchsorted(ends, (1 - start + np.arange(count)) / count * ends[-1])
    assert scenario.analysis.population and cell_pixels[0].population is not None
    watching = cell_pixels[0].population * scenario.analysis.population.dtt_share

    # Where a pixel has one channel, nobody is counted twice.
    shares = np.ones((2, count))
    kinds, kind_of = np.unique([each.is_served[picks] for each in cell_pixels], axis=1, return_inverse=True)
    for kind in np.flatnonzero(kinds.sum(axis=0) > 1):
        own, alike = np.flatnonzero(kinds[:, kind]).tolist(), np.flatnonzero(kind_of.ravel() == kind)
        for numbers in np.array_split(alike, math.ceil(len(alike) / _AT_ONCE)):
            places = picks[numbers]
            picked = {cells[at]: cell_pixels[at][places] for at in own}
            found = _jointly(job, tile, picked, numbers)
            shares[:, numbers] = np.array(found) * watching[places] / lost[places]
    return Overlap(served, lost.sum(), *shares)


def _jointly(
    job: Job, tile: Window, picked: dict[int, PixelInputs], numbers: NDArray[np.int64]
) -> tuple[Floats, Floats]:
    """A pixel may be picked more than once, so the draws go by the `numbers` of the picks."""
    from dttmc.engine.chunk import Victims, simulate

    cells, cell_pixels = {cell: job.study.cells[cell] for cell in picked}, list(picked.values())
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
            within=job.in_surroundings,
        )
        # Channels that different groups harm are tilted differently, and then have the same events only untilted.
        if (tally["weight"].values == tally["weight"].values[0]).all():
            break
    return multiplexes.joint_losses(list(cells.values()), cell_pixels, tally)
