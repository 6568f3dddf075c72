"""The task that simulates a chunk."""

import math

import numpy as np

from dttmc.coverage.layout import TILE_SIDE
from dttmc.coverage.tile import is_served
from dttmc.coverage.wanted import Field
from dttmc.engine.streams import SHARED
from dttmc.execution.job import Job
from dttmc.execution.plan import Chunk
from dttmc.execution.tasks import read_coverage
from dttmc.geo.window import Window
from dttmc.study import links


def sample(job: Job, chunk: Chunk) -> None:
    """Simulate a chunk and write it, unless a sound one is there: Dask may run a task again after a worker dies."""
    from dttmc.engine.chunk import Victims, simulate

    if job.chunks.is_sound(chunk.name):
        return
    cells, layout = job.cells(chunk.block), job.layout
    window = chunk.patch or Window(0, 0, 1, 1)
    aimed = [job.study.networks[cell] is not None and links.aim_matters(scenario) for cell, scenario in cells.items()]
    aim_deg = np.array([[scenario.victim.antenna.azimuth_deg or 0.0] * window.size for scenario in cells.values()])
    if chunk.patch or any(aimed):
        coverages = read_coverage(
            job, window, chunk.block, ("wanted_dbm", "location_probability", "server_azimuth_deg")
        )
        for index in np.flatnonzero(aimed):
            aim_deg[index] = np.nan_to_num(coverages[index]["server_azimuth_deg"])
    if chunk.patch:
        wanted_dbm = np.array([np.where(is_served(coverage), coverage["wanted_dbm"], np.nan) for coverage in coverages])
        used = ~np.isnan(wanted_dbm).all(axis=0)
        tile = window.row // TILE_SIDE * math.ceil(layout.shape[1] / TILE_SIDE) + window.column // TILE_SIDE
        pixels = window.numbers(layout.shape[1]).reshape(-1)
        victims = Victims(1 + (tile if layout.grid else 0), pixels[used], wanted_dbm[:, used], aim_deg[:, used])
    else:
        sources = (layout.sides[cell].source for cell in cells)
        wanted_dbm = np.array([[np.nan if isinstance(source, Field) else source] for source in sources])
        victims = Victims(SHARED, np.array([-1]), wanted_dbm, aim_deg)
    seed, contents = job.study.settings.seed, job.plan.contents
    tally = simulate(cells, victims, chunk.events, seed=seed, counting=job.is_counting, contents=contents)
    job.chunks.write(chunk.name, tally)
