"""A question made ready to answer: a job whose coverage and tallies come from a store."""

import functools
import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures.requested import check as check_measures
from dttmc.coverage import tile
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.coverage.tile import Coverage, is_served
from dttmc.errors import InputError
from dttmc.event.wanted import wanted_distribution
from dttmc.geo.grid import Mask
from dttmc.geo.window import Window
from dttmc.pipeline import tasks
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import CELLS_AT_ONCE, CHUNK_BYTES, Plan, Planner
from dttmc.pipeline.reanalysis import pixels, tallies
from dttmc.pipeline.reanalysis.pixel_classes import StoredAtlas
from dttmc.pipeline.reanalysis.question import Question, StoredCell
from dttmc.pipeline.reanalysis.residents import StoredResidents, residents_of
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.pipeline.reanalysis.stored_totals import stored_sites
from dttmc.schema import distances
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.study import blocks
from dttmc.study.document import walk
from dttmc.study.inputs.files import InputFiles, first_changed
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.notes import Notes
from dttmc.study.sweep import Override
from dttmc.tally.rescoring import ABSOLUTE_ERROR, RELATIVE_ERROR

_JUDGED = ("location_probability", "is_covered", "is_edge")
_TO_SERVER = ("server_distance_km", "server_azimuth_deg")


@dataclass(frozen=True, kw_only=True)
class Reanalysis(Job):
    """`files` is the new store. If it `recovers`, the transmitters' levels are worked out again, and not read."""

    residents: StoredResidents | None
    source: SourceStore
    origins: tuple[StoredCell, ...]
    asked: dict[str, object]
    recovers: bool

    @classmethod
    def of(cls, source: SourceStore, overrides: Iterable[Override], files: Files) -> "Reanalysis":
        inputs = InputFiles(Path.cwd(), Notes())
        question = Question.of(source, overrides, inputs)
        origins, recovers = _scored_alike(question, source), pixels.works_out_levels(question, source)
        study, layout = pixels.afresh(question, source, inputs) if recovers else pixels.as_stored(question, source)
        # The first edition's stores do not list every sidecar.
        if name := first_changed(study.checksums, inputs.checksums, sidecars=study.defaults > 1):
            raise InputError(f"{name} has changed since the run. Put it back, or give the new file another name.")
        plan = _plan(source.plan, study.shape, layout)
        check_measures(study, layout, source.plan.contents, plan.block_shape)
        residents = residents_of(question, source, layout.grid, inputs)
        study = replace(study, checksums=_still_named(question) | inputs.checksums)
        facts = [source.attrs["identity"], study.record(), sorted(study.checksums.items())]
        doubts = inputs.without_folders((*study.warnings, *inputs.notes.texts))
        return cls(
            study,
            layout,
            plan,
            (*source.attrs["warnings"], *doubts, *_notices(source, origins)),
            files,
            residents=residents,
            identity=hashlib.sha256(json.dumps(facts).encode()).hexdigest(),
            atlas=StoredAtlas.of(source),
            source=source,
            origins=origins,
            asked={override.key: override.value for override in question.asked},
            recovers=recovers,
        )

    @functools.cached_property
    def planner(self) -> Planner:
        return _ReanalysisPlanner(self)

    @functools.cached_property
    def ranked_sites(self) -> RankedSites | None:
        return stored_sites(self.source)

    @property
    def may_simulate(self) -> bool:
        return False

    @property
    def is_counting(self) -> bool:
        return super().is_counting and all(origin.change.scoring != "histogram" for origin in self.origins)

    def coverages(self, window: Window, cells: Sequence[int]) -> list[Coverage]:
        found = super().coverages(window, cells) if self.recovers else self._stored_coverages(window, cells)
        stored = [self.origins[cell].cell for cell in cells]
        aimed = [index for index, cell in enumerate(cells) if self._depends_on_server(cell)] if self.recovers else []
        for name in _TO_SERVER if aimed else ():
            before = self.source.read(name, window, stored)
            for index in aimed:
                if not np.isclose(found[index][name], before[index])[is_served(found[index])].all():
                    raise self.source.refusal(
                        "some pixels would face another way, and their interference depends on that"
                    )
        if not self.plan.contents.shared:
            for cell, coverage, missing in zip(cells, found, self.unsampled(window, cells, found), strict=True):
                each_counts = self.layout.kind in ("one", "points") or not self.study.cells[cell].wanted.is_map
                if (missing & (coverage["is_covered"] | each_counts)).any():
                    raise self.source.refusal("it would judge pixels that were not served, and so were never sampled")
        return found

    def _depends_on_server(self, cell: int) -> bool:
        return self.study.networks[cell] is not None and distances.depends_on_server(self.study.cells[cell])

    def _stored_coverages(self, window: Window, cells: Sequence[int]) -> list[Coverage]:
        source, stored, grown = self.source, [self.origins[cell].cell for cell in cells], window.grown(1)
        names = [each.name for each in self.arrays.named("coverage") if each.name not in _JUDGED]
        columns = {name: source.read(name, grown, stored) for name in names}
        # Fewer cells may have fewer transmitters.
        numbers = {server: number for number, server in enumerate(tile.servers(self.layout))}
        listed = source.result["server"].attrs
        known = ((name, *place) for name, place in zip(listed["names"], listed["positions"], strict=True))
        renumber = np.array([*(numbers.get(server, -1) for server in known), -1], np.int32)
        found = []
        for index, cell in enumerate(cells):
            inside = ~np.isnan(columns["wanted_dbm"][index])
            values = {name: column[index][inside] for name, column in columns.items()}
            values["server"] = renumber[values["server"]]
            found.append(tile.judged(self.layout, self.layout.sides[cell], values, inside))
        return found

    def unsampled(self, window: Window, cells: Sequence[int], coverages: Sequence[Coverage]) -> list[Mask]:
        """The pixels that are served now, and were not in the stored cell."""
        before = self.source.read("location_probability", window, [self.origins[cell].cell for cell in cells])
        return [
            is_served(coverage).reshape(window.shape) & ~is_served({"location_probability": share})
            for coverage, share in zip(coverages, before, strict=True)
        ]

    def events(self, patch: Window | None, block: int) -> xr.Dataset:
        return tallies.events_of(self, patch, block)

    def has_further(self, patch: Window, block: int) -> bool:
        stored = {self.source.place(self.origins[cell].cell)[0] for cell in self.cells(block)}
        return any(self.source.events(patch, own, further=True) != self.source.events(patch, own) for own in stored)

    def tally(self, patch: Window, block: int, *, further: bool = False) -> xr.Dataset:
        rows, columns = self.layout.block_shape(TILE_SIDE)
        row, column = patch.row // rows * rows, patch.column // columns * columns
        window = Window(row, column, min(rows, self.layout.shape[0] - row), min(columns, self.layout.shape[1] - column))
        return tallies.of_patch(self, patch, block, *self._written(window, block), further=further)

    @functools.cached_property
    def _written(self) -> Callable[[Window, int], tuple[NDArray[np.int64], list[Coverage]]]:
        """A tile's pixels and their new coverage. A task asks for them once for each of its patches."""

        @functools.lru_cache(maxsize=8)
        def read(window: Window, block: int) -> tuple[NDArray[np.int64], list[Coverage]]:
            names = "wanted_dbm", "location_probability", "co_channel_dbm"
            return window.numbers(self.layout.shape[1]).reshape(-1), tasks.read_coverage(self, window, block, names)

        return read


class _ReanalysisPlanner(Planner):
    def __init__(self, job: Reanalysis) -> None:
        super().__init__(job.study, job.layout)
        self._chunks = job.source.attrs["chunks"]

    def sampling_seconds(self, plan: Plan, trials: int | None = None) -> float:  # noqa: ARG002
        """Reading and scoring stand in for it."""
        scored = 0 if plan.contents.shared else self.pixels * len(self.study.cells)
        return float(0.005 * self._chunks + 2e-5 * scored)


def _still_named(question: Question) -> dict[str, str]:
    """The stored checksums, less those of files that were replaced. A file's companions have its stem."""
    checksums = question.before.checksums
    old, new = (
        {value.rpartition(".")[0] for _, value in walk(study.document.data) if isinstance(value, str)}
        for study in (question.before, question.study)
    )
    stems = {name: name.removesuffix(".aux.xml").removesuffix(".msk").rpartition(".")[0] for name in checksums}
    return {name: own for name, own in checksums.items() if stems[name] not in old - new}


def _scored_alike(question: Question, source: SourceStore) -> tuple[StoredCell, ...]:
    """One counted point would stand out on a curve whose other points are integrated."""
    origins = question.origins
    if source.study.settings.estimator != "counting" or all(each.change.scoring != "histogram" for each in origins):
        return origins
    return tuple(
        origin
        if wanted_distribution(cell).is_drawn
        else origin._replace(change=replace(origin.change, scoring="histogram"))
        for cell, origin in zip(question.study.cells, origins, strict=True)
    )


def _plan(stored: Plan, shape: tuple[int, ...], layout: Layout) -> Plan:
    """Patches stay as they were, so fewer cells may fit in memory beside each other."""
    contents = stored.contents
    count = contents.surroundings if contents.shared else min(stored.patch_side**2, layout.whole.size)
    most = min(max(2 * CHUNK_BYTES // (count * contents.bytes_per_pixel_cell(0)), 1), CELLS_AT_ONCE)
    return replace(stored, block_shape=blocks.block_shape(shape, most))


def _notices(source: SourceStore, origins: Sequence[StoredCell]) -> Iterable[str]:
    if root.PROBLEM in source.attrs:
        yield "The store holds a solution, which is not carried over. These are the results at the values tried."
    if source.study.settings.precision and any(origin.change.scoring != "sums" for origin in origins):
        yield "Sampling stopped at the precision for the stored question. This one may fall short: see its intervals."
    if source.plan.contents.shared or all(origin.change.scoring != "histogram" for origin in origins):
        return
    if source.study.settings.estimator == "counting":
        yield (
            "The store was counted, but kept no events to count again. The wanted level is integrated over them, as "
            "under estimator: auto, so there are no served_events or failures. keep: events would give those."
        )
    if source.plan.contents.lattice == "window":
        yield (
            f"Each pixel is scored from a coarse window of its histogram, to within {100 * RELATIVE_ERROR:g} % of its "
            f"p_I plus {ABSOLUTE_ERROR:g}. Where the score is a step (I/N, (N+I)/N, or σ under 0.3 dB) the error is "
            "up to one bin's events, and the intervals cover it."
        )
