"""A question made ready to answer: a job whose coverage and tallies come from a store."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from dttmc.analysis.measures.requested import check as check_measures
from dttmc.analysis.precision import Goal
from dttmc.coverage.kept_losses import KeptLosses, ToKeep
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.errors import InputError
from dttmc.event.pixel_inputs import LEAST_SERVED, PixelInputs, reaches_target
from dttmc.event.wanted import wanted_distribution
from dttmc.geo.grid import Mask
from dttmc.geo.window import Window
from dttmc.pipeline import tasks
from dttmc.pipeline.equivalence import has_same_wanted_side
from dttmc.pipeline.job import wanted_environments
from dttmc.pipeline.plan import Plan
from dttmc.pipeline.planner import CELLS_AT_ONCE, CHUNK_BYTES, Planner
from dttmc.pipeline.reanalysis import pixels
from dttmc.pipeline.reanalysis.from_store import FromStore, checksums_still_used, identity_of
from dttmc.pipeline.reanalysis.mixes import origins_of_totals
from dttmc.pipeline.reanalysis.question import Question, StoredCell
from dttmc.pipeline.reanalysis.residents import StoredResidents, residents_of
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.pipeline.reanalysis.stored_levels import StoredLevels, read_levels
from dttmc.pipeline.reanalysis.stored_totals import StoredTotals, stored_sites
from dttmc.pipeline.reanalysis.surroundings_map import StoredSurroundingsMap
from dttmc.pipeline.reanalysis.tallies import StoredTallies
from dttmc.schema import deployment
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.study import blocks
from dttmc.study.inputs.files import InputFiles, first_changed_file
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.lineups import cells_kept_together
from dttmc.study.notes import Notes
from dttmc.study.study import Definition
from dttmc.study.sweep import Override
from dttmc.tally.rescoring import ABSOLUTE_ERROR, RELATIVE_ERROR

_TO_SERVER = ("server_distance_km", "server_azimuth_deg")
# Roughly what it takes to read one chunk, and to score one pixel in one cell.
_READ_CHUNK_S = 0.005
_SCORE_PIXEL_S = 2e-5


@dataclass(frozen=True, kw_only=True)
class Reanalysis(FromStore):
    """A job whose coverage and tallies come from the `source` store. `files` is the new store.

    `origins` holds the stored cell behind each cell.
    If it `recomputes_levels`, the transmitters' levels are worked out again, and not read.
    """

    residents: StoredResidents | None
    origins: tuple[StoredCell, ...]
    recomputes_levels: bool

    @classmethod
    def of(cls, source: SourceStore, overrides: Iterable[Override], files: Files) -> "Reanalysis":
        """Return the job that answers these overrides, or refuse them if the store cannot."""
        inputs = InputFiles(Path.cwd(), Notes())
        return cls.of_question(source, Question.of(source, overrides, inputs), inputs, files)

    @classmethod
    def of_question(cls, source: SourceStore, question: Question, inputs: InputFiles, files: Files) -> "Reanalysis":
        """Return the job that answers a question, whose own files were read through `inputs`."""
        origins = _with_one_scoring(question, source)
        recomputes_levels = pixels.must_recompute_levels(question, source)
        surroundings_map = StoredSurroundingsMap.of(source)
        if recomputes_levels:
            environments = wanted_environments(question.study, surroundings_map)
            study, layout = pixels.lay_out_afresh(question, source, inputs, environments)
        else:
            study, layout = pixels.lay_out_as_stored(question, source)
        # Release 1's stores do not list every sidecar.
        if name := first_changed_file(study.checksums, inputs.checksums, sidecars=study.defaults > 1):
            raise InputError(f"{name} has changed since the run. Put it back, or give the new file another name.")
        plan = _with_new_blocks(source.plan, study, layout)
        check_measures(study, layout, source.plan.contents, plan.block_shape, plan.trials)
        residents = residents_of(question.study, question.documents, source, layout.grid, inputs)
        study = replace(study, checksums=checksums_still_used(source, study) | inputs.checksums)
        warnings = inputs.without_folders((*study.warnings, *inputs.notes.texts))
        return cls(
            study,
            layout,
            plan,
            (*source.attrs["warnings"], *warnings, *_method_warnings(source, origins)),
            files,
            residents=residents,
            identity=identity_of(source, study),
            surroundings_map=surroundings_map,
            earlier_stores=(source.files,),
            source=source,
            origins=origins,
            overrides={override.key: override.value for override in question.overrides},
            recomputes_levels=recomputes_levels,
        )

    @functools.cached_property
    def planner(self) -> Planner:
        """Return a planner that knows that nothing is sampled."""
        return _ReanalysisPlanner(self)

    @functools.cached_property
    def ranked_sites(self) -> RankedSites | None:
        """Return the sites that the store ranks."""
        return stored_sites(self.source)

    @property
    def stored_tallies(self) -> StoredTallies:
        """Return the store's tallies, as they apply to this study."""
        return StoredTallies(self.source, self.study, self.origins, self.is_counting)

    @property
    def stored_totals(self) -> StoredTotals:
        """Return the store's simulated totals, as they apply to this study."""
        has_stored_people = self.residents is not None and self.residents.has_stored_people
        origins = origins_of_totals(self.study, self.origins, self.source.study)
        return StoredTotals(self.source, self.study, origins, self.arrays.variables, has_stored_people)

    @property
    def may_simulate(self) -> bool:
        """False: the tallies are the store's."""
        return False

    @property
    def is_counting(self) -> bool:
        """Return whether failures are counted, which a histogram does not allow."""
        return super().is_counting and all(origin.change.scoring != "histogram" for origin in self.origins)

    def losses_of_tile(self, tile: Window) -> Iterator[list[ToKeep]]:
        """Yield the transmitters' losses, if their levels are worked out again. No interferer's are needed."""
        if self.recomputes_levels:
            yield from self._transmitter_losses.of_tile(tile)

    def has_sampled_sums(self, cell: int) -> bool:
        """Return whether a cell's sums are the stored ones."""
        return self.origins[cell].change.scoring == "sums"

    def has_sampled_target(self, cell: int) -> bool:
        """Return whether a cell's coverage target is the stored one."""
        stored = self.source.study.cells[self.origins[cell].cell]
        return self.study.cells[cell].analysis.location_probability == stored.analysis.location_probability

    def pixel_inputs(self, window: Window, cells: Sequence[int], kept: KeptLosses | None = None) -> list[PixelInputs]:
        """Return each cell's coverage of a tile, or refuse one that the stored tallies do not hold for."""
        if self.recomputes_levels:
            cell_pixels = super().pixel_inputs(window, cells, kept)
            self._check_same_servers(window, cells, cell_pixels)
        else:
            origins = [StoredLevels(self.origins[cell].cell) for cell in cells]
            cell_pixels = read_levels(self, self.source, window, cells, origins)
        if not self.plan.contents.shared:
            self._check_sampled(window, cells, cell_pixels)
        return cell_pixels

    def _check_same_servers(self, window: Window, cells: Sequence[int], cell_pixels: Sequence[PixelInputs]) -> None:
        """Refuse to move a served pixel's server, in a cell whose interference depends on where that is."""
        for cell, inputs in zip(cells, cell_pixels, strict=True):
            if self.study.networks[cell] is None or not deployment.depends_on_server(self.study.cells[cell]):
                continue
            for name in _TO_SERVER:
                (before,) = self.source.read(name, window, [self.origins[cell].cell])
                if not np.isclose(getattr(inputs, name), before.reshape(-1))[inputs.is_served].all():
                    raise self.source.refusal(
                        "some pixels would face another way, and their interference depends on that"
                    )

    def _check_sampled(self, window: Window, cells: Sequence[int], cell_pixels: Sequence[PixelInputs]) -> None:
        """Refuse to judge a pixel that has no events."""
        for cell, inputs, missing in zip(cells, cell_pixels, self.unsampled(window, cells, cell_pixels), strict=True):
            judges_every_pixel = self.layout.kind in ("one", "points") or not self.study.cells[cell].wanted.is_map
            if (missing & (inputs.is_covered | judges_every_pixel)).any():
                raise self.source.refusal("it would judge pixels that were not served, and so were never sampled")

    def unsampled(self, window: Window, cells: Sequence[int], cell_pixels: Sequence[PixelInputs]) -> list[Mask]:
        """Return, for each cell, the tile's pixels that are served now but were not in the stored cell."""
        before = self.source.read("location_probability", window, [self.origins[cell].cell for cell in cells])
        return [
            inputs.is_served & ~reaches_target(share.reshape(-1), LEAST_SERVED)
            for inputs, share in zip(cell_pixels, before, strict=True)
        ]

    def events(self, patch: Window | None, block: int) -> xr.Dataset:
        """Return a block's tally with its kept events."""
        return self.stored_tallies.kept_events(patch, list(self.cells(block)))

    def has_further(self, patch: Window, block: int) -> bool:
        """Return whether the store has events beyond `trials` for a patch."""
        return any(
            self.source.batches_of(patch, stored, further=True) != self.source.batches_of(patch, stored)
            for stored in self.stored_tallies.stored_blocks(list(self.cells(block)))
        )

    def tally(self, patch: Window, block: int, *, further: bool = False) -> xr.Dataset:
        """Return a block's tally of a patch. With `further`, that includes what its contenders got."""
        rows, columns = self.layout.block_shape(TILE_SIDE)
        row, column = patch.row // rows * rows, patch.column // columns * columns
        tile = Window(row, column, min(rows, self.layout.shape[0] - row), min(columns, self.layout.shape[1] - column))
        cell_pixels = self._read_new_coverage(tile, block)
        cells = list(self.cells(block))
        return self.stored_tallies.patch_tally(patch, cells, cell_pixels, further=further)

    @functools.cached_property
    def _read_new_coverage(self) -> Callable[[Window, int], list[PixelInputs]]:
        """Return a cached reader of a tile's pixels, which a task needs for each of its patches."""

        @functools.lru_cache(maxsize=8)
        def read(window: Window, block: int) -> list[PixelInputs]:
            return tasks.read_pixels(self, window, self.blocks[block], tasks.FOR_SCORING)

        return read


class _ReanalysisPlanner(Planner):
    """A planner for which reading the store takes the place of sampling."""

    def __init__(self, job: Reanalysis) -> None:
        super().__init__(job.study, job.layout)
        self._chunks = job.source.attrs["chunks"]

    def sampling_seconds(self, plan: Plan, trials: int | None = None) -> float:  # noqa: ARG002
        """Return roughly how long it takes one core to read and score the stored chunks."""
        scored = 0 if plan.contents.shared else self.pixels * len(self.study.cells)
        return float(_READ_CHUNK_S * self._chunks + _SCORE_PIXEL_S * scored)


def _with_one_scoring(question: Question, source: SourceStore) -> tuple[StoredCell, ...]:
    """Return the cells' origins, with every cell scored from its histogram if a counted store needs that for any.

    One counted point would stand out on a curve whose other points are integrated. Of a network's signals only the
    sums were kept, so those cannot be counted again for another wanted side.
    """
    origins = question.origins
    needs_histogram = any(
        origin.change.scoring == "histogram"
        or (cell.has_arrivals and not has_same_wanted_side(cell, question.before.cells[origin.cell]))
        for cell, origin in zip(question.study.cells, origins, strict=True)
    )
    if source.study.settings.estimator != "counting" or not needs_histogram:
        return origins
    return tuple(
        origin
        if wanted_distribution(cell).is_drawn
        else origin._replace(change=replace(origin.change, scoring="histogram"))
        for cell, origin in zip(question.study.cells, origins, strict=True)
    )


def _with_new_blocks(stored: Plan, study: Definition, layout: Layout) -> Plan:
    """Return the stored plan with blocks for the new sweep. Patches stay as they were, so fewer cells may fit."""
    contents = stored.contents
    pixels_at_once = contents.surroundings if contents.shared else min(stored.patch_side**2, layout.whole.size)
    most_cells = min(max(2 * CHUNK_BYTES // (pixels_at_once * contents.bytes_per_pixel_cell(0)), 1), CELLS_AT_ONCE)
    most_cells = max(most_cells, cells_kept_together(study, any_channel=contents.any_channel))
    return replace(stored, block_shape=blocks.block_shape(study.shape, most_cells))


def _method_warnings(source: SourceStore, origins: Sequence[StoredCell]) -> Iterable[str]:
    """Yield a warning for each way in which the answer falls short of a run's."""
    if root.PROBLEM in source.attrs:
        yield "The store holds a solution, which is not carried over. These are the results at the values tried."
    if Goal.of(source.study).precision and any(origin.change.scoring != "sums" for origin in origins):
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
