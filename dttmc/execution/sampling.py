"""The task that simulates a chunk."""

import itertools
import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.coverage.spots import spots_of
from dttmc.coverage.tile import is_served
from dttmc.coverage.wanted import Field
from dttmc.engine.streams import SHARED
from dttmc.execution.job import Job
from dttmc.execution.plan import Chunk
from dttmc.execution.tasks import read_coverage
from dttmc.geo.nearby import Spots
from dttmc.geo.window import Window
from dttmc.study import links
from dttmc.tally.partial import padded


def surroundings_of(layout: Layout, window: Window) -> int:
    """The number of the streams of pixels that are sampled for themselves. Each tile of a grid has its own."""
    tile = window.row // TILE_SIDE * math.ceil(layout.shape[1] / TILE_SIDE) + window.column // TILE_SIDE
    return 1 + (tile if layout.grid else 0)


def spots_for(job: Job, cells: Collection[int], pixels: NDArray[np.int64]) -> list[Spots]:
    """For each cell, or none if no interferer has a real position. A grid's pixels are the same in every cell."""
    if not len(pixels) or not any(links.sites_of(job.study.cells[cell]) for cell in cells):
        return []
    sides = [job.layout.sides[0 if job.layout.grid else cell] for cell in cells]
    found = {side: spots_of(job.layout, pixels, side) for side in set(sides)}
    return [found[side] for side in sides]


def sample(job: Job, chunk: Chunk) -> None:
    """Simulate a chunk and write it, unless a sound one is there: Dask may run a task again after a worker dies."""
    from dttmc.engine.chunk import Victims, simulate

    if job.chunks.is_sound(chunk.name):
        return
    cells, layout = job.cells(chunk.block), job.layout
    window = chunk.patch or Window(0, 0, 1, 1)
    networks = job.study.networks
    names = ("wanted_dbm", "location_probability", "server_azimuth_deg", "server_distance_km")
    if chunk.patch or any(networks[cell] and links.depends_on_server(scenario) for cell, scenario in cells.items()):
        coverages = read_coverage(job, window, chunk.block, names)
    else:
        coverages = [{} for _ in cells]
    if chunk.active:
        first = job.chunks.read(Chunk(chunk.patch, chunk.block, next(job.plan.batches())).name, bins=False)
        shape = len(cells), first.sizes["pixel"]
        active = np.unpackbits(np.frombuffer(chunk.active, np.uint8), count=math.prod(shape)).reshape(shape) > 0
        for coverage, own in zip(coverages, active, strict=True) if chunk.patch else ():
            chosen = np.isin(window.numbers(layout.shape[1]).reshape(-1), first["pixel"].values[own])
            coverage["location_probability"] = np.where(chosen, coverage["location_probability"], np.nan)
        kept = list(map(np.any, active))
        cells, coverages = dict(itertools.compress(cells.items(), kept)), list(itertools.compress(coverages, kept))
    server_deg, server_km = (
        np.array([each.get(name, np.zeros(window.size)) for each in coverages], float) for name in names[2:]
    )
    if chunk.patch:
        wanted_dbm = np.array([np.where(is_served(coverage), coverage["wanted_dbm"], np.nan) for coverage in coverages])
        used = ~np.isnan(wanted_dbm).all(axis=0)
        pixels = window.numbers(layout.shape[1]).reshape(-1)[used]
        arrays = wanted_dbm[:, used], server_deg[:, used], server_km[:, used]
        victims = Victims(surroundings_of(layout, window), pixels, *arrays, spots=spots_for(job, cells, pixels))
    else:
        sources = (layout.sides[cell].source for cell in cells)
        wanted_dbm = np.array([[np.nan if isinstance(source, Field) else source] for source in sources])
        victims = Victims(SHARED, np.array([-1]), wanted_dbm, server_deg, server_km)
    seed, contents = job.study.settings.seed, job.plan.contents
    tally = simulate(cells, victims, chunk.events, seed=seed, counting=job.is_counting, contents=contents)
    job.chunks.write(chunk.name, padded(tally, first, active, contents) if chunk.active else tally)
