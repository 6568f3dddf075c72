"""A question about one window of a grid, answered in memory and in the calling thread.

It is an ordinary reanalysis whose pixels beyond the window count as outside the area. Draws are addressed by pixel, so
each pixel gets what the whole map would give it. Only the whole map has a verdict, so no contenders are sampled.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import requested
from dttmc.coverage.kept_losses import KeptLosses
from dttmc.coverage.pixel_geometry import geometry_of
from dttmc.errors import InputError
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.grid import surface_of
from dttmc.geo.window import Window
from dttmc.pipeline.executor import InProcess
from dttmc.pipeline.progress import SAMPLING, Progress
from dttmc.pipeline.reanalysis.from_store import FromStore
from dttmc.pipeline.reanalysis.job import Reanalysis
from dttmc.pipeline.reanalysis.replay import Replay
from dttmc.pipeline.reanalysis.stages import ReanalysisStages
from dttmc.pipeline.stages import SamplingState, Stages, Totals
from dttmc.store.array_files import ZarrArray
from dttmc.store.arrays import Arrays
from dttmc.store.memory import MemoryFiles
from dttmc.store.variables import DISTANCE, SITE, Variable, declaration_of
from dttmc.study.blocks import Block
from dttmc.study.channels import CHANNEL, channel_axis_index
from dttmc.study.mixes import is_mixed_over

_BLAME_COLUMNS = ("site", "group", "operator", "distance_km", "share")
_ON_ANY = "pixel_population_lost_any"


@dataclass(frozen=True, kw_only=True)
class _InWindow(FromStore):
    """A job that works on a `window` alone, at the `chosen` index of some axes, which are given by their numbers.

    If it `is_for_blame`, the window is one pixel, and somebody lives there whatever the map says.
    """

    window: Window
    chosen: Mapping[int, int]
    is_for_blame: bool

    @property
    def reach(self) -> Window:
        """Return the pixels that are worked out. Those around the window show where a mix's edge is."""
        return self.window.grown(0 if self.is_for_blame else 1).clipped(self.layout.shape)

    @functools.cached_property
    def blocks(self) -> list[Block]:
        """Return the blocks of the chosen cells."""
        return [block for block in super().blocks if self._holds_chosen(block, self.study.shape)]

    @functools.cached_property
    def coverage_blocks(self) -> list[Block]:
        """Return the blocks that hold the chosen cells' coverage."""
        shape = self.result_layout.coverage_shape
        return [block for block in super().coverage_blocks if self._holds_chosen(block, shape)]

    def _holds_chosen(self, block: Block, shape: Sequence[int]) -> bool:
        return all(block[axis].start <= at < block[axis].stop for axis, at in self.chosen.items() if shape[axis] > 1)

    @functools.cached_property
    def arrays(self) -> Arrays:
        """Return the maps, and those totals that add up over pixels."""
        whole = super().arrays
        return replace(whole, variables=tuple(filter(self._is_given, whole.variables)))

    def _is_given(self, variable: Variable) -> bool:
        if not variable.scope.endswith("total"):
            return True
        declared = declaration_of(variable.name)
        is_added = declared is not None and declared.is_added and variable.scope == "total"
        return is_added and variable.by in ((SITE, DISTANCE) if self.is_for_blame else (None,))

    def pixel_inputs(self, window: Window, cells: Sequence[int], kept: KeptLosses | None = None) -> list[PixelInputs]:
        """Return each cell's coverage of a tile, with the pixels beyond `reach` outside the area."""
        # A transmitter's losses are kept for whole tiles.
        part = window.overlap(self.reach) if self._reads_levels else window
        numbers, in_reach = (own.numbers(self.layout.shape[1]).ravel() for own in (window, window.overlap(self.reach)))
        return [
            _among(pixels[np.searchsorted(pixels.number, in_reach)], numbers)
            for pixels in super().pixel_inputs(part, cells, kept)
        ]

    @property
    def _reads_levels(self) -> bool:
        raise NotImplementedError

    def map_values(self, window: Window) -> dict[str, NDArray[Any]]:
        """Return a tile's maps, with nobody beyond the job's window."""
        values = super().map_values(window)
        if "population" in values:
            people, own = np.zeros(window.shape), window.overlap(self.window).within(window)
            people[own] = 1 if self.is_for_blame else values["population"][own]
            values["population"] = people
        return values


@dataclass(frozen=True, kw_only=True)
class _ReplayInWindow(_InWindow, Replay):
    @property
    def _reads_levels(self) -> bool:
        return all(self.levels)


@dataclass(frozen=True, kw_only=True)
class _RescoringInWindow(_InWindow, Reanalysis):
    @property
    def _reads_levels(self) -> bool:
        return not self.recomputes_levels


def _among(pixels: PixelInputs, numbers: NDArray[np.int64]) -> PixelInputs:
    """Return the pixels with these numbers, of which all but the given ones are outside the area."""
    places = np.searchsorted(numbers, pixels.number)
    arrays: dict[str, Any] = {}
    for name, own in vars(pixels).items():
        if own is not None:
            outside = {"f": np.nan, "b": False, "i": -1}[own.dtype.kind]
            arrays[name] = np.full((len(numbers), *own.shape[1:]), outside, own.dtype)
            arrays[name][places] = own
    return replace(PixelInputs(**arrays), number=numbers)


@dataclass(frozen=True)
class WindowQuestion:
    """A question that has been checked, and is ready to `answer`. `scenario` has an index along some dimensions."""

    job: _InWindow
    scenario: Mapping[str, int]

    @classmethod
    def of(
        cls, job: FromStore, window: Window, scenario: Mapping[str, int], *, is_for_blame: bool = False
    ) -> "WindowQuestion":
        """Return a job's question for a window, which is cut to the map. One job serves any number of windows."""
        if job.layout.grid is None:
            raise InputError(f"{job.source.files.location} has no grid, so it has no window. Analyse all of it.")
        on_map = window.clipped(job.layout.shape)
        if min(on_map.shape) < 1:
            rows, columns = job.layout.shape
            raise InputError(f"The window holds no pixel of the map, which has {rows:,} rows and {columns:,} columns.")
        chosen = _chosen_axes(job, scenario)
        block_shape = tuple(1 if axis in chosen else size for axis, size in enumerate(job.plan.block_shape))
        whole: dict[str, Any] = {field.name: getattr(job, field.name) for field in fields(job)}
        whole["plan"] = replace(job.plan, block_shape=block_shape)
        kind = _ReplayInWindow if isinstance(job, Replay) else _RescoringInWindow
        return cls(kind(**whole, window=on_map, chosen=chosen, is_for_blame=is_for_blame), scenario)

    @property
    def method(self) -> str:
        """Return "rescored" or "replayed"."""
        return self.job.method

    @property
    def seconds(self) -> float:
        """Return about how long the sampling or the scoring will take."""
        job = self.job
        of_pixels = 1.0 if job.plan.contents.shared else min(job.reach.size / max(job.planner.pixels, 1), 1.0)
        return job.planner.sampling_seconds(job.plan) * of_pixels / math.prod(job.study.shape[at] for at in job.chosen)

    def answer(self, heartbeat: Callable[[float], None] | None = None) -> xr.Dataset:
        """Return the window's maps, and its own totals of people.

        `heartbeat` is called between tasks with the share of the sampling that is done. It may raise, to stop.
        """
        answer, job = self._worked_out(self.job, heartbeat), self.job
        if job.plan.contents.shared and _ON_ANY in answer:
            # The pixels of a tile pick their events for this map together.
            tiles = [tile for tile in job.layout.tiles() if tile.overlap(job.window).size]
            first, last = tiles[0], tiles[-1]
            rows, columns = last.row + last.rows - first.row, last.column + last.columns - first.column
            in_tiles = self._worked_out(replace(job, window=first._replace(rows=rows, columns=columns)), heartbeat)
            answer[_ON_ANY] = in_tiles[_ON_ANY].sel(y=answer["y"], x=answer["x"])
        return answer

    def _worked_out(self, job: _InWindow, heartbeat: Callable[[float], None] | None) -> xr.Dataset:
        job = replace(job, files=MemoryFiles())
        coordinates = job.coordinates()
        job.arrays.write_metadata(coordinates, {})
        progress = _Share(heartbeat or (lambda _: None))
        executor = InProcess().executor(job, progress, progress.beat)
        if isinstance(job, Reanalysis):
            rescoring = ReanalysisStages(job, executor, progress, job.reach)
            rescoring.cover()
            totals = rescoring.reduce()
            rescoring.mark_unsampled()
        else:
            stages = Stages(job, executor, progress, job.reach)
            stages.cover()
            stages.sample(SamplingState(set(), {}, record_chunk_count=lambda _: None))
            totals = stages.reduce()
        _write_totals(job, totals)
        return _read(job, coordinates).isel(self.scenario, missing_dims="ignore")


class _Share(Progress):
    """Progress as one number, which `beat` passes on."""

    def __init__(self, heartbeat: Callable[[float], None]) -> None:
        super().__init__()
        self._heartbeat, self._share = heartbeat, 0.0

    def beat(self) -> None:
        if self.stage == SAMPLING and self.total:
            self._share = self.done / self.total
        self._heartbeat(self._share)


def _chosen_axes(job: FromStore, scenario: Mapping[str, int]) -> dict[int, int]:
    """Return a scenario's indices by the numbers of their axes, less the axes whose cells need each other."""
    study = job.study
    numbers = {axis.name: number for number, axis in enumerate(study.axes)}
    for name, index in scenario.items():
        if name not in numbers:
            raise InputError(f"The answer has no dimension {name}. It has {', '.join(numbers) or 'only its pixels'}.")
        if not 0 <= index < study.shape[numbers[name]]:
            raise InputError(f"{name} has {study.shape[numbers[name]]} values, so it has no index {index}.")
    together: set[int | None] = {number for number, axis in enumerate(study.axes) if is_mixed_over(axis)}
    together |= {channel_axis_index(study.axes), *(requested.split_axes(study) if job.measures.product else ())}
    return {numbers[name]: index for name, index in scenario.items() if numbers[name] not in together}


def _write_totals(job: _InWindow, totals: Totals) -> None:
    """Write the totals of the chosen cells. The others are never read."""
    arrays = {}
    for variable in job.arrays.in_scopes("total"):
        further = [job.arrays.groups[variable.by]] if variable.by else []
        arrays[variable.name] = np.full((*job.study.shape, *further), np.nan)
        for cell, own in totals.items():
            arrays[variable.name][np.unravel_index(cell, job.study.shape)] = own.get(variable.name, np.nan)
    job.arrays.write_totals(arrays)


def _read(job: _InWindow, coordinates: xr.Dataset) -> xr.Dataset:
    """Return what the job has written, within its window."""
    spans = dict(zip(("y", "x"), job.window.slices, strict=True))
    variables = {}
    for variable in job.arrays.variables:
        array = ZarrArray.open(job.files, variable.name)
        region = tuple(spans.get(dim.name, slice(0, dim.size)) for dim in array.dims)
        attrs = {name: value for name, value in array.attrs.items() if name != "coordinates"}
        variables[variable.name] = xr.Variable([dim.name for dim in array.dims], array.read(job.files, region), attrs)
    used = {dim for variable in variables.values() for dim in variable.dims}
    return coordinates.isel(spans).drop_dims(set(coordinates.dims) - used).assign(variables)


def sites_to_blame(job: Replay, row: int, column: int, scenario: Mapping[str, int]) -> pd.DataFrame:
    """Return the sites that one pixel's failures go to, the worst first, on the draws that the ranking rests on.

    `share` is a site's part of the failures that fixed interferers cause there. `scenario` needs an index along each
    dimension of the sweep. With none along the channels, the failures on all of them are added.
    """
    if not (job.ranked_sites and job.layout.grid):
        return pd.DataFrame(columns=_BLAME_COLUMNS)
    answer = WindowQuestion.of(job, Window(row, column, 1, 1), scenario, is_for_blame=True).answer()
    name = "population_lost" if "site_population_lost" in answer else "lost_km2"
    by_site, by_distance = answer[f"{SITE}_{name}"], answer[f"{DISTANCE}_{name}"]
    if left_open := [str(dim) for dim in by_site.dims if dim not in (SITE, CHANNEL)]:
        raise InputError(f"The sites to blame differ along {' and '.join(left_open)}. Choose one scenario.")
    lost = by_site.values.reshape(by_site.sizes[SITE], -1).sum(axis=1)
    order = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost > 0)]
    ranked, pixel = job.ranked_sites, np.array([row * job.layout.shape[1] + column])
    centre = geometry_of(job.layout, pixel, job.layout.sides[0])
    distance_km, *_ = surface_of(job.layout.grid.crs).line((centre.east, centre.north), (ranked.east, ranked.north))
    columns = ranked.names, ranked.groups, ranked.operators, distance_km, lost / (float(by_distance.sum()) or 1)
    return pd.DataFrame(dict(zip(_BLAME_COLUMNS, columns, strict=True))).iloc[order].reset_index(drop=True)
