"""The task that judges events on all of a lineup's channels together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.totals import multiplexes, people
from dttmc.analysis.totals.multiplexes import Overlap
from dttmc.coverage.tile import Coverage, is_served, some
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.sampling import NEEDED, stream_of, victims_of
from dttmc.radio.units import Floats

# The pixels that are picked on a whole map, the least in a tile, and those that are simulated at once.
_PICKS, _LEAST_PICKS, _AT_ONCE = 512, 16, 64
_EVENTS = 2048


def overlap(job: Job, tile: Window, cells: Sequence[int]) -> Overlap:
    """The tile's results must have been written for each of the cells."""
    scenario, coverages = job.study.cells[cells[0]], _read(job, tile, cells)
    served = np.nan_to_num(np.max([people.served_in_pixels(scenario, each) for each in coverages], axis=0)).sum()
    lost = np.nansum([each.get("pixel_population_lost", np.zeros(tile.size)) for each in coverages], 0, dtype=float)
    if not lost.any() or not job.may_simulate:
        return Overlap(served, lost.sum(), np.zeros(0), np.zeros(0))
    count = max(math.ceil(_PICKS / len(job.layout.tiles())), _LEAST_PICKS)
    start = np.random.default_rng([job.study.settings.seed, *tile[:2]]).random()
    ends = np.cumsum(lost)
    picks = np.searchsorted(ends, (1 - start + np.arange(count)) / count * ends[-1])
    watching = coverages[0]["population"] * (
        scenario.analysis.population.dtt_share if scenario.analysis.population else 0
    )

    # Where a pixel has one channel, nobody is counted twice.
    shares = np.ones((2, count))
    kinds, kind_of = np.unique([is_served(each)[picks] for each in coverages], axis=1, return_inverse=True)
    for kind in np.flatnonzero(kinds.sum(axis=0) > 1):
        own, alike = np.flatnonzero(kinds[:, kind]).tolist(), np.flatnonzero(kind_of.ravel() == kind)
        for numbers in np.array_split(alike, math.ceil(len(alike) / _AT_ONCE)):
            places = picks[numbers]
            picked = {cells[at]: some(coverages[at], places) for at in own}
            found = _jointly(job, tile, picked, tile.numbers(job.layout.shape[1]).ravel()[places], numbers)
            shares[:, numbers] = np.array(found) * watching[places] / lost[places]
    return Overlap(served, lost.sum(), *shares)


def _read(job: Job, tile: Window, cells: Sequence[int]) -> list[Coverage]:
    block = tuple(slice(own.min(), own.max() + 1) for own in np.unravel_index(cells, job.study.shape))
    names = (*NEEDED, "pixel_population_lost")
    wanted = [variable for variable in job.arrays.variables if variable.name in names]
    arrays = {each.name: job.arrays.read(each, tile, block).reshape(len(cells), -1) for each in wanted}
    return [{name: array[index] for name, array in arrays.items()} for index in range(len(cells))]


def _jointly(
    job: Job, tile: Window, picked: dict[int, Coverage], pixels: NDArray[np.int64], numbers: NDArray[np.int64]
) -> tuple[Floats, Floats]:
    """A pixel may be picked more than once, so the draws go by the `numbers` of the picks."""
    from dttmc.engine.chunk import simulate

    cells, coverages = {cell: job.study.cells[cell] for cell in picked}, list(picked.values())
    victims = replace(victims_of(job, cells, coverages, pixels, stream=stream_of(job.layout, tile)), pixels=numbers)
    contents = replace(job.plan.contents, shared=False, lattice=None, events=True)
    for counting in (False, True):
        tally = simulate(
            cells,
            victims,
            range(_EVENTS),
            seed=job.study.settings.seed,
            counting=counting,
            contents=contents,
            within=job.within,
        )
        # Channels that different groups harm are tilted differently, and then have the same events only untilted.
        if (tally["weight"].values == tally["weight"].values[0]).all():
            break
    return multiplexes.joint_losses(list(cells.values()), coverages, tally)
