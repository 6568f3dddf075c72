"""The task that simulates a chunk."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.coverage.pixel_geometry import geometry_of
from dttmc.coverage.tile import Coverage, is_served, some
from dttmc.engine.streams import SHARED
from dttmc.geo.nearby import PixelGeometry
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Chunk
from dttmc.pipeline.tasks import SCORED, read_coverage
from dttmc.radio.units import Floats
from dttmc.schema import deployment
from dttmc.tally.partial import padded

if TYPE_CHECKING:
    from dttmc.engine.chunk import Victims

_SERVER = ("server_azimuth_deg", "server_distance_km")
# All that sampling a pixel needs of its coverage.
NEEDED = (*SCORED, *_SERVER, "population")


def stream_of(layout: Layout, window: Window) -> int:
    """The stream of pixels that are sampled for themselves. Each tile of a grid has its own."""
    tile = window.row // TILE_SIDE * math.ceil(layout.shape[1] / TILE_SIDE) + window.column // TILE_SIDE
    return 1 + (tile if layout.grid else 0)


def geometry_by_cell(job: Job, cells: Collection[int], pixels: NDArray[np.int64]) -> list[PixelGeometry]:
    """For each cell, or none if no interferer has a real position. A grid's pixels are the same in every cell."""
    if not len(pixels) or not any(deployment.sites_of(job.study.cells[cell]) for cell in cells):
        return []
    sides = [job.layout.sides[0 if job.layout.grid else cell] for cell in cells]
    found = {side: geometry_of(job.layout, pixels, side) for side in set(sides)}
    return [found[side] for side in sides]


def victims_of(
    job: Job, cells: Collection[int], coverages: Sequence[Coverage], pixels: NDArray[np.int64], *, stream: int
) -> "Victims":
    """Pixels that are each sampled for themselves, from their coverage of `NEEDED` in each cell."""
    from dttmc.engine.chunk import Victims

    wanted_dbm = np.array([np.where(is_served(coverage), coverage["wanted_dbm"], np.nan) for coverage in coverages])
    existing_dbm = _column(coverages, "co_channel_dbm", len(pixels)) if "co_channel_dbm" in coverages[0] else None
    server_deg, server_km = (_column(coverages, name, len(pixels)) for name in _SERVER)
    pixel_geometry, kinds = geometry_by_cell(job, cells, pixels), coverages[0].get("surroundings")
    return Victims(stream, pixels, wanted_dbm, server_deg, server_km, pixel_geometry, existing_dbm, kinds=kinds)


def _column(coverages: Sequence[Coverage], name: str, size: int) -> Floats:
    return np.array([coverage.get(name, np.zeros(size)) for coverage in coverages], float)


def sample(job: Job, chunk: Chunk) -> None:
    """Simulate a chunk and write it, unless a sound one is there: Dask may run a task again after a worker dies."""
    from dttmc.engine.chunk import Victims, simulate

    if job.chunks.is_sound(chunk.name):
        return
    cells, layout = job.cells(chunk.block), job.layout
    window = chunk.patch or Window(0, 0, 1, 1)
    networks = job.study.networks
    if chunk.patch or any(
        networks[cell] and deployment.depends_on_server(scenario) for cell, scenario in cells.items()
    ):
        coverages = read_coverage(job, window, chunk.block, NEEDED)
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
    if chunk.patch:
        used = np.any([is_served(coverage) for coverage in coverages], axis=0)
        pixels, coverages = window.numbers(layout.shape[1]).reshape(-1)[used], [some(each, used) for each in coverages]
        victims = victims_of(job, cells, coverages, pixels, stream=stream_of(layout, window))
        if job.ranked_sites and layout.grid and not chunk.active:
            stakes = coverages[0].get("population", layout.grid.pixel_km2(window).reshape(-1)[used])
            victims = replace(victims, stakes=np.nan_to_num(stakes), site_numbers=job.ranked_sites.numbers)
    else:
        wanted_dbm = np.array([[layout.sides[cell].given_dbm] for cell in cells])
        server_deg, server_km = (_column(coverages, name, 1) for name in _SERVER)
        kinds = np.arange(job.plan.contents.surroundings)
        wanted_dbm, server_deg, server_km = (each.repeat(len(kinds), 1) for each in (wanted_dbm, server_deg, server_km))
        victims = Victims(SHARED, kinds - len(kinds), wanted_dbm, server_deg, server_km, kinds=kinds)
    seed, contents = job.study.settings.seed, job.plan.contents
    tally = simulate(
        cells, victims, chunk.events, seed=seed, counting=job.is_counting, contents=contents, within=job.within
    )
    job.chunks.write(chunk.name, padded(tally, first, active, contents) if chunk.active else tally)
