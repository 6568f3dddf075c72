"""The task that simulates a chunk."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.precision import accuracy_of
from dttmc.coverage.interfering_ground import PixelGround
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.engine.streams import SHARED
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Chunk
from dttmc.pipeline.tasks import FOR_SCORING, read_multiplexes, read_pixels
from dttmc.schema import deployment, ground_choice
from dttmc.schema.scenario import Scenario
from dttmc.study.lineups import cells_kept_together, lineups_of
from dttmc.tally.partial import padded

if TYPE_CHECKING:
    from dttmc.engine.chunk import Victims

# The optional fields of `PixelInputs` that sampling a pixel needs.
FOR_SAMPLING = (*FOR_SCORING, "server_azimuth_deg", "server_distance_km", "population")
_ESTIMATE_PIXELS = 256


def stream_of(layout: Layout, window: Window) -> int:
    """Return the random stream of pixels that are sampled for themselves. Each tile of a grid has its own."""
    tile = window.row // TILE_SIDE * math.ceil(layout.shape[1] / TILE_SIDE) + window.column // TILE_SIDE
    return 1 + (tile if layout.grid else 0)


def pixels_for_estimates(layout: Layout) -> NDArray[np.int64]:
    """Return the pixels that an estimate over the ground may use. They are the same whatever is served."""
    return sampled_pixels(layout, _ESTIMATE_PIXELS)


def with_geometry(
    job: Job,
    cells: Collection[int],
    cell_pixels: Sequence[PixelInputs],
    paths: Literal["kept", "fresh", "estimated"] = "kept",
) -> Sequence[PixelInputs]:
    """Return each cell's pixels with their geometry and their ground, if the interference depends on their places.

    The losses of sites are those `kept` in the store, or are worked out `fresh` for these pixels alone. `estimated`
    ones are for some of `pixels_for_estimates`, and level where the terrain has a gap.
    """
    numbers = cell_pixels[0].number
    if not len(numbers) or not any(ground_choice.depends_on_place(job.study.cells[cell]) for cell in cells):
        return cell_pixels
    # A grid's pixels are the same in every cell.
    sides = [job.layout.sides[0 if job.layout.grid else cell] for cell in cells]
    geometries = {side: geometry_of(job.layout, numbers, side) for side in set(sides)}
    kept = None if paths == "fresh" else job.kept_losses
    sample = pixels_for_estimates(job.layout) if paths == "estimated" else None
    grounds = {side: PixelGround(job.site_losses, side, numbers, kept, sample) for side in geometries}
    return [
        replace(pixels, geometry=geometries[side], ground=grounds[side])
        for pixels, side in zip(cell_pixels, sides, strict=True)
    ]


def sample(job: Job, chunk: Chunk) -> None:
    """Simulate a chunk and write it, unless a sound one is there: Dask may run a task again after a worker dies."""
    if job.chunks.is_sound(chunk.name):
        return
    cells = job.cells(chunk.block)
    if chunk.patch:
        read = read_multiplexes if job.plan.contents.any_channel else read_pixels
        cell_pixels = read(job, chunk.patch, job.blocks[chunk.block], FOR_SAMPLING)
    else:
        cell_pixels = _shared_pixels(job, chunk.block)
    simulate = _simulate_active if chunk.active else _simulate
    job.chunks.write(chunk.name, simulate(job, chunk, cells, cell_pixels))


def _simulate(job: Job, chunk: Chunk, cells: Mapping[int, Scenario], cell_pixels: Sequence[PixelInputs]) -> xr.Dataset:
    """Return the tally of a chunk's events, for these cells and their pixels."""
    from dttmc.engine.chunk import Effort, simulate

    effort = None
    if job.plan.chooses_effort and not chunk.active:
        together = cells_kept_together(job.study, any_channel=job.plan.contents.any_channel)
        shares = {cell: job.study.parts[cell].share for cell in cells}
        accuracies = {cell: accuracy_of(scenario) for cell, scenario in cells.items()}
        effort = Effort(accuracies, together, job.study.parts_per_mix, shares)
    return simulate(
        cells,
        _victims(job, chunk, cells, cell_pixels),
        chunk.events,
        seed=job.study.settings.seed,
        counting=job.is_counting,
        contents=job.plan.contents,
        in_surroundings=job.in_surroundings,
        effort=effort,
        is_stratified=job.plan.chooses_effort,
    )


def _simulate_active(
    job: Job, chunk: Chunk, cells: Mapping[int, Scenario], cell_pixels: Sequence[PixelInputs]
) -> xr.Dataset:
    """Return the tally of a chunk that samples only some cells and pixels, padded to the shape of the first chunk's."""
    first = first_tally(job, chunk.patch, chunk.block)
    shape = len(cells), first.sizes["pixel"]
    active = np.unpackbits(np.frombuffer(chunk.active, np.uint8), count=math.prod(shape)).reshape(shape) > 0
    if chunk.patch:
        cell_pixels = [
            pixels.served_only(np.isin(pixels.number, first["pixel"].values[is_active]))
            for pixels, is_active in zip(cell_pixels, active, strict=True)
        ]
    has_active = [row.any() for row in active]
    active_cells = dict(itertools.compress(cells.items(), has_active))
    tally = _simulate(job, chunk, active_cells, list(itertools.compress(cell_pixels, has_active)))
    return padded(tally, first, active, job.plan.contents)


def first_tally(job: Job, patch: Window | None, block: int) -> xr.Dataset:
    """Return the first chunk of a patch and block, without its bins. Every later one has its cells and pixels."""
    return job.chunks.read(Chunk(patch, block, next(job.plan.batches())).name, bins=False)


def _shared_pixels(job: Job, block: int) -> list[PixelInputs]:
    """Return, for each cell of a block, a pixel that stands for each kind of shared surroundings."""
    cells = job.cells(block)
    count = job.plan.contents.surroundings
    kinds = np.arange(count)
    cell_pixels = [
        replace(
            PixelInputs.at_levels(np.full(count, job.layout.sides[cell].given_dbm), number=kinds - count),
            surroundings=kinds,
        )
        for cell in cells
    ]
    if not any(job.study.networks[cell] and deployment.depends_on_server(cells[cell]) for cell in cells):
        return cell_pixels
    # Such surroundings are shared only on a map of one pixel, so that pixel's server is everyone's.
    lone_pixels = read_pixels(job, Window(0, 0, 1, 1), job.blocks[block], FOR_SAMPLING)
    repeated = (lone[np.zeros(count, np.intp)] for lone in lone_pixels)
    return [
        replace(pixels, server_distance_km=lone.server_distance_km, server_azimuth_deg=lone.server_azimuth_deg)
        for pixels, lone in zip(cell_pixels, repeated, strict=True)
    ]


def _victims(job: Job, chunk: Chunk, cells: Collection[int], cell_pixels: Sequence[PixelInputs]) -> "Victims":
    """Return a chunk's receivers: the shared surroundings, or those of a patch's pixels that any cell serves."""
    from dttmc.engine.chunk import Victims

    if not chunk.patch:
        return Victims(SHARED, cell_pixels)
    is_used = np.any([pixels.is_served for pixels in cell_pixels], axis=0)
    cell_pixels = with_geometry(job, cells, [pixels[is_used] for pixels in cell_pixels])
    victims = Victims(stream_of(job.layout, chunk.patch), cell_pixels)
    if job.plan.contents.any_channel and not chunk.active:
        victims = replace(victims, lineups=[lineup for lineup in lineups_of(job.study) if lineup.cells[0] in cells])
    if not (job.ranked_sites and job.layout.grid) or chunk.active:
        return victims
    # A failure is blamed on a site in proportion to the pixel's people, or else to its area.
    weights = cell_pixels[0].population
    if weights is None:
        weights = job.layout.grid.pixel_km2(chunk.patch).reshape(-1)[is_used]
    return replace(victims, exposure=np.nan_to_num(weights), ranked_sites=job.ranked_sites)
