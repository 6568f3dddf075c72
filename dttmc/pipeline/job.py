"""A study made ready to run: everything that a task needs, checked before anything is written."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import signals
from dttmc.analysis.measures.requested import QUANTILE, RequestedMeasures
from dttmc.analysis.scoring import estimates, exact
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.coverage import tile_coverage
from dttmc.coverage.kept_losses import KeptLosses, ToKeep
from dttmc.coverage.layout import Layout
from dttmc.coverage.residents import Residents
from dttmc.coverage.site_losses import SiteLosses
from dttmc.coverage.surroundings_map import SurroundingsMap, map_variables
from dttmc.coverage.tile_losses import TransmitterLosses
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.window import Window
from dttmc.pipeline import preparation
from dttmc.pipeline.costs import EventCosts
from dttmc.pipeline.plan import Chunk, Plan
from dttmc.pipeline.planner import Planner
from dttmc.pipeline.preparation import Known
from dttmc.pipeline.result_layout import ResultLayout
from dttmc.pipeline.start_up import StartUp
from dttmc.schema.ground_choice import groups_over_ground
from dttmc.schema.maps import WANTED, Environment
from dttmc.schema.scenario import Scenario
from dttmc.store.arrays import Arrays
from dttmc.store.chunks import Chunks
from dttmc.store.files import Files
from dttmc.store.losses import StoredLosses
from dttmc.study import blocks
from dttmc.study.blocks import Block
from dttmc.study.inputs.copies import Copies
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.maps.environment import ENVIRONMENT, environment_name
from dttmc.study.mixes import INSTALLATION
from dttmc.study.solve import LEVEL_TARGETS, Problem, check_target
from dttmc.study.study import Study
from dttmc.study.surroundings import extreme_surroundings, in_surroundings
from dttmc.tally import dataset

# What a file of path losses holds besides its values.
_SEALED_BYTES = 2000

# The names of chunks, for each patch and block. The patch is None for shared surroundings.
ChunkNames = Mapping[tuple[Window | None, int], Sequence[str]]


class SearchTarget(NamedTuple):
    """The variable that a search solves for, and the value that it is to have."""

    variable: str
    value: float


@dataclass(frozen=True)
class Job:
    """A study with its pixels, its plan and its store. Every task is given one.

    Attributes
    ----------
    warnings
        All those about the study, which the store keeps.
    residents
        The people on the grid, if any are counted.
    identity
        The digest that the store's chunks are sealed with. It is set once the store is known.
    problem
        What is solved for, if this job is the scan of a search.
    sampled_chunks
        With `precision`, once the rounds are over: the chunks that were sampled.
    surroundings_map
        With `maps`, the kind of each pixel's surroundings.
    further_chunks
        The chunks that go beyond `trials`, for the contenders.
    target
        That of a search, both in its scan and in the further values that it tries.
    earlier_stores
        Other stores whose path losses the job reads: that of a search's scan, or the one that is reanalysed.
    start_up
        Over terrain or coast: what `prepare` found, for the store to keep.
    event_costs_ns
        The planner's figures so far. Every copy of the job shares them, so that they are worked out once.
    """

    study: Study
    layout: Layout
    plan: Plan
    warnings: tuple[str, ...]
    files: Files
    residents: Residents | None = None
    identity: str = ""
    problem: Problem | None = None
    sampled_chunks: ChunkNames | None = None
    surroundings_map: SurroundingsMap | None = None
    further_chunks: ChunkNames = field(default_factory=dict)
    target: SearchTarget | None = None
    earlier_stores: tuple[Files, ...] = ()
    start_up: StartUp | None = None
    event_costs_ns: EventCosts = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def prepare(cls, study: Study, files: Files, *, is_round: bool = False, known: Known | None = None) -> "Job":
        """Return a study's job, or refuse the study for what shows only once its pixels are laid out."""
        job = cls(files=files, **preparation.prepare(study, files, is_round=is_round, known=known)._asdict())
        job.result_layout.check_axis_names()
        return job

    def of_round(self, study: Study, files: Files) -> "Job":
        """Return the job of one round of this job's search."""
        return Job.prepare(study, files, is_round=True)

    def __getstate__(self) -> dict[str, Any]:
        """Return what is sent to a worker, which has no use for the list of all the path losses, or for the copies."""
        state = {name: value for name, value in vars(self).items() if name != "loss_sizes"}
        return state | {"study": replace(self.study, copies=Copies(), recalled=None)}

    @functools.cached_property
    def planner(self) -> Planner:
        """Return what knows the cost of the study, and how to cut it into chunks."""
        return Planner(self.study, self.layout, self.event_costs_ns)

    def continuing(self, plan: Plan, identity: str) -> "Job":
        """Return this job on a store that was begun with `plan`."""
        return replace(self, plan=self.planner.extended(plan), identity=identity)

    def solving(self, problem: Problem | None) -> Self:
        """Return this job as the scan of a search, or refuse a target that its result lacks."""
        if problem is None:
            return replace(self, problem=None, target=None)
        quantiles = RequestedMeasures.of(self.study.cells).labels.get(QUANTILE, ())
        levels = {name + end for name in LEVEL_TARGETS for end in BOUNDS if len(quantiles) == 1}
        variables = self.arrays.in_scopes("pixel", "total")
        of_cells = (variable for variable in variables if not variable.by or variable.name in levels)
        units = {variable.name: variable.units for variable in of_cells if INSTALLATION in variable.without}
        of_many_pixels = self.arrays.in_scopes("pixel") if self.layout.whole.size > 1 else []
        check_target(problem, units, [variable.name for variable in of_many_pixels])
        return replace(self, problem=problem, target=SearchTarget(problem.variable, problem.target))

    @property
    def is_counting(self) -> bool:
        """Return whether the estimates come from counted failures."""
        return self.study.settings.estimator == "counting"

    @property
    def may_simulate(self) -> bool:
        """Return whether the job samples, which one that rescores a store's tallies does not."""
        return True

    @property
    def may_be_reanalysed(self) -> bool:
        """Return whether the store will keep tallies. A search's later rounds are removed."""
        return self.target is None or self.problem is not None

    def has_sampled_sums(self, cell: int) -> bool:  # noqa: ARG002
        """Return whether a cell's sums are those that were sampled. A run's are."""
        return True

    def has_sampled_target(self, cell: int) -> bool:  # noqa: ARG002
        """Return whether a cell's coverage target is the one that it was sampled with. A run's is."""
        return True

    def is_exact(self, cell: int) -> bool:
        """Return whether a cell's results are free of sampling error."""
        if cell not in self._exact:
            scenario = self.study.cells[cell]
            on_grid = self.layout.grid is not None
            kinds = range(len(self.surroundings_map.listed) if self.surroundings_map else 0)
            # A map may make random what the cell itself holds constant.
            variants = itertools.chain([scenario], (self.in_surroundings(scenario, kind) for kind in kinds))
            self._exact[cell] = all(
                exact.is_exact(variant, counting=self.is_counting, on_grid=on_grid) for variant in variants
            )
        return self._exact[cell]

    @functools.cached_property
    def _exact(self) -> dict[int, bool]:
        return {}

    @property
    def chunks(self) -> Chunks:
        """Return the store's chunks."""
        return Chunks(self.files, self.identity)

    @property
    def kept_losses(self) -> StoredLosses:
        """Return the path losses that have been worked out for this job, or for those that it follows."""
        return StoredLosses(self.files, self.earlier_stores)

    def losses_of_tile(self, tile: Window) -> Iterator[list[ToKeep]]:
        """Yield the path losses that the store keeps for a tile, in groups that one task does well to work out.

        It works out none of them, and is quick.
        """
        yield from self._transmitter_losses.of_tile(tile)
        yield from self.site_losses.of_tile(tile)

    @functools.cached_property
    def site_losses(self) -> SiteLosses:
        """Return the losses that the job's sites have over terrain or coast."""
        maps = self.study.settings.maps
        cells = [pair for pair in zip(self.layout.sides, self.study.cells, strict=True) if groups_over_ground(pair[1])]
        if cells and maps and self.surroundings_map:
            kinds = extreme_surroundings(maps, self.surroundings_map.listed)
            cells = [(side, in_surroundings(cell, maps, kind)) for side, cell in cells for kind in kinds]
        return SiteLosses(self.layout, cells)

    @functools.cached_property
    def loss_sizes(self) -> dict[str, int]:
        """Return the most bytes that each of the store's path losses takes, by its name."""
        groups = itertools.chain.from_iterable(map(self.losses_of_tile, self.layout.tiles()))
        return {item.name: item.size_bytes for group in groups for item in group}

    @functools.cached_property
    def _transmitter_losses(self) -> TransmitterLosses:
        return TransmitterLosses(self.layout, wanted_environments(self.study, self.surroundings_map))

    def pixel_inputs(self, window: Window, cells: Sequence[int], kept: KeptLosses | None = None) -> list[PixelInputs]:
        """Return each cell's coverage of a window. For a whole tile, the path losses may come from those `kept`.

        This and `tally` are all that the reduction rests on, and a reanalysis has its own of both.
        """
        environments = None
        if self.surroundings_map and ENVIRONMENT.applies_to(self.study.settings.maps, WANTED):
            environments = map_variables(self.surroundings_map, window.grown(1))["environment"]
        sides = [self.layout.sides[cell] for cell in cells]
        reading_losses = self._transmitter_losses.reader(kept, window) if kept else contextlib.nullcontext
        return list(tile_coverage.cover(self.layout, window, sides, environments, reading_losses))

    def map_values(self, window: Window) -> dict[str, NDArray[Any]]:
        """Return the variables that are the same in every cell, each as (rows, columns)."""
        from_maps = map_variables(self.surroundings_map, window) if self.surroundings_map else {}
        names = (variable.name for variable in self.arrays.in_scopes("map"))
        return {name: from_maps[name] if name in from_maps else getattr(self.residents, name)(window) for name in names}

    def in_surroundings(self, cell: Scenario, kind: int) -> Scenario:
        """Return the cell as it is in one kind of surroundings."""
        maps = self.study.settings.maps
        if not (maps and self.surroundings_map):
            return cell
        return in_surroundings(cell, maps, self.surroundings_map.listed[kind])

    def tally(self, patch: Window, block: int, *, further: bool = False) -> xr.Dataset:
        """Return the sum of a patch's batches. With `further`, that includes what its contenders got."""
        names = self.chunk_names(patch, block)
        if further:
            names += self.further_chunks.get((patch, block), ())
        # Further events are scored from their sums alone, but for p_d_household.
        bins = not further or any(map(estimates.has_household, self.cells(block).values()))
        return dataset.merge(self.chunks.read(name, bins=bins) for name in names)

    def has_further(self, patch: Window, block: int) -> bool:
        """Return whether some of a patch's pixels got events beyond `trials`."""
        return (patch, block) in self.further_chunks

    def chunk_names(self, patch: Window | None, block: int) -> list[str]:
        """Return the names of a patch's chunks, less its contenders'. Shared surroundings keep their further ones."""
        if self.sampled_chunks is None:
            names = [Chunk(patch, block, events).name for events in self.plan.batches()]
        else:
            names = list(self.sampled_chunks[patch, block])
        if patch is None:
            names += self.further_chunks.get((patch, block), ())
        return names

    def events(self, patch: Window | None, block: int) -> xr.Dataset:
        """Return a block's tally of a patch, with its kept events."""
        return signals.join_events(self.chunks.read(name, events=True) for name in self.chunk_names(patch, block))

    @functools.cached_property
    def measures(self) -> RequestedMeasures:
        """Return the further measures that any cell asks for."""
        return RequestedMeasures.of(self.study.cells)

    @functools.cached_property
    def blocks(self) -> list[Block]:
        """Return the blocks of cells that are sampled and reduced together. A task names one by its index here."""
        return blocks.blocks(self.study.shape, self.plan.block_shape)

    def cells(self, block: int) -> dict[int, Scenario]:
        """Return a block's cells, by their numbers in the study."""
        numbers = blocks.cells_of(self.study.shape, self.blocks[block]).ravel().tolist()
        return {cell: self.study.cells[cell] for cell in numbers}

    @functools.cached_property
    def coverage_blocks(self) -> list[Block]:
        """Return the blocks of cells whose coverage is worked out together."""
        return blocks.blocks(self.result_layout.coverage_shape, self.result_layout.coverage_block_shape)

    @functools.cached_property
    def ranked_sites(self) -> RankedSites | None:
        """Return the sites that are ranked, which needs a grid."""
        sites = RankedSites.of(self.study.cells) if self.layout.grid else None
        return sites if sites and sites.names else None

    @functools.cached_property
    def result_layout(self) -> ResultLayout:
        """Return what the result will hold."""
        regions = None
        if self.residents is not None:
            regions = list(self.residents.regions.polygons) if self.residents.regions else []
        return ResultLayout(
            study=self.study,
            layout=self.layout,
            plan=self.plan,
            measures=self.measures,
            is_counting=self.is_counting,
            regions=regions,
            ranked_sites=self.ranked_sites,
            surroundings=self.surroundings_map.listed if self.surroundings_map else (),
            problem=self.problem,
        )

    @property
    def groups(self) -> dict[str, list[str]]:
        """Return the labels along each dimension that the loss is totalled by."""
        return self.result_layout.groups

    @functools.cached_property
    def arrays(self) -> Arrays:
        """Return the result's arrays in the store."""
        return self.result_layout.arrays(self.files)

    def coordinates(self) -> xr.Dataset:
        """Return a Dataset that holds the result's coordinates and nothing else."""
        return self.result_layout.coordinates()

    def footprint(self) -> tuple[int, int]:
        """Return upper estimates of the finished store's bytes and of its files, folders included."""
        size_bytes, file_count = self.result_layout.footprint(self.arrays, self.planner, has_tallies=self.may_simulate)
        # Until the run is complete, there is also a note for each tile's coverage.
        sealed_count = len(self.loss_sizes) + len(self.layout.tiles()) * len(self.coverage_blocks) + 1
        return size_bytes + sum(self.loss_sizes.values()) + _SEALED_BYTES * sealed_count, file_count + sealed_count


def wanted_environments(study: Study, surroundings_map: SurroundingsMap | None) -> tuple[Environment | None, ...]:
    """Return the environments that a map gives to the wanted model. None stands for the model's own."""
    if not (surroundings_map and ENVIRONMENT.applies_to(study.settings.maps, WANTED)):
        return (None,)
    return tuple(dict.fromkeys(environment_name(kind["environment"]) for kind in surroundings_map.listed))
