"""A study made ready to run: everything that a task needs, checked before anything is written."""

import functools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.measures import requested, signals
from dttmc.analysis.measures.requested import QUANTILES, RequestedMeasures
from dttmc.analysis.scoring import estimates, exact
from dttmc.coverage import tile
from dttmc.coverage.layout import TILE_SIDE, Layout, lay_out
from dttmc.coverage.pixel_classes import Surveyed, survey, variables_of
from dttmc.coverage.pixel_geometry import check_sites
from dttmc.coverage.reach import check_reach, check_tied_paths
from dttmc.coverage.residents import Residents
from dttmc.coverage.terrain_checks import check_ground
from dttmc.engine.cost import untabulated
from dttmc.engine.tables import TOLERANCE_DB
from dttmc.event.event import event_of
from dttmc.expr.expression import ordered
from dttmc.geo.projection import PLANE_WKT
from dttmc.geo.surface import Earth, Plane
from dttmc.geo.window import Window
from dttmc.pipeline.far_field import check_whole_fields
from dttmc.pipeline.plan import CELLS_AT_ONCE, Chunk, Plan, Planner
from dttmc.schema import distances
from dttmc.schema.maps import WANTED
from dttmc.schema.places import Points
from dttmc.schema.scenario import Scenario
from dttmc.store.arrays import GRID_MAPPING, Arrays, Dimension
from dttmc.store.chunks import Chunks
from dttmc.store.files import Files
from dttmc.store.measures import measure_variables
from dttmc.store.solution import solution_variables
from dttmc.store.variables import (
    ALONG,
    CUT_OFF,
    POSITIONS,
    REGION,
    SITE,
    TRANSMITTER,
    map_variables,
    people_variables,
    site_variables,
    variables,
)
from dttmc.study import blocks
from dttmc.study.blocks import Block
from dttmc.study.channels import channel_place
from dttmc.study.document import dotted
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.notes import Notes
from dttmc.study.rules.advice import may_leave_range
from dttmc.study.solve import Problem, check_target
from dttmc.study.study import Study
from dttmc.study.surroundings import check_surroundings, extreme_surroundings, follows_environment, within
from dttmc.tally import dataset

_CELLS = 16


def note_slow_paths(study: Study, notes: Notes) -> None:
    """Some cells stand for all."""
    for scenario in study.cells[:: math.ceil(len(study.cells) / _CELLS)]:
        event = event_of(scenario, weighted=False)
        for path in untabulated(ordered([event.total_mw, event.victim_link.median_dbm])).values():
            name, owners = path.model.model, [group for group in event.groups if group.keys.propagation == path.model]
            key = ("interferers", owners[0].name, "propagation") if owners else ()
            text = (
                f"no lookup table of {name} is within {TOLERANCE_DB:g} dB over all that "
                f"{dotted(key[:2]) or 'a link'} draws, so the model is called for every path. That is exact, but slow. "
                "To avoid it, draw fewer heights, frequencies and percentages, or draw them from a short list of "
                "values."
            )
            notes.warn(study.document.place(key), text, (key, name))


_STORES_OF_A_SEARCH = 4


@dataclass(frozen=True)
class Job:
    study: Study
    layout: Layout
    plan: Plan
    warnings: tuple[str, ...]
    files: Files
    residents: Residents | None = None
    identity: str = ""
    problem: Problem | None = None
    # With `precision`, once the rounds are over: the names of the chunks of each patch and block.
    sampled: Mapping[tuple[Window | None, int], Sequence[str]] | None = None
    atlas: Surveyed | None = None
    # The names of the chunks that go beyond `trials`, for the contenders of each patch and block.
    further: Mapping[tuple[Window | None, int], Sequence[str]] = field(default_factory=dict)
    # In a search, and in the further values that it tries: the variable that is solved for, and its target.
    target: tuple[str, float] | None = None

    @classmethod
    def prepare(cls, study: Study, files: Files) -> "Job":
        layout, notes = lay_out(study), Notes()
        check_sites(study, layout, notes)
        if not study.settings.maps:
            check_whole_fields(study, layout, lambda cell: [cell], notes)
        plan = Planner(study, layout).first()
        check_ground(layout, study.document, notes)
        requested.check(study, layout, plan.contents, plan.block_shape)
        check_reach(layout, study.document, notes)
        check_tied_paths(layout, study.cells, study.document, notes)
        note_slow_paths(study, notes)
        residents = None
        if study.census and layout.grid:
            residents = Residents.of(study.census, layout.grid, study.document, notes)
            # The job goes to every worker, and needs only the part of a table that lies in the area.
            study = replace(study, census=None)
        atlas = None
        if maps := study.settings.maps:
            atlas = survey(layout, maps, residents.population if residents else None, study.document, notes)
            check_surroundings(study.cells, study.document, maps, atlas.listed, notes)
            extremes = extreme_surroundings(atlas.listed)
            check_whole_fields(study, layout, lambda cell: [within(cell, maps, each) for each in extremes], notes)
            plan = Planner(study, layout).first(len(atlas.listed))
        return cls(study, layout, plan, (*study.warnings, *notes.texts), files, residents, atlas=atlas)

    @functools.cached_property
    def planner(self) -> Planner:
        return Planner(self.study, self.layout)

    def continuing(self, plan: Plan, identity: str) -> "Job":
        """This job on a store that was begun with `plan`."""
        return replace(self, plan=self.planner.extended(plan), identity=identity)

    def solving(self, problem: Problem | None) -> "Job":
        """This job as the scan of a search."""
        if problem:
            units = {each.name: each.units for each in self.arrays.named("pixel", "total") if not each.by}
            many = [each.name for each in self.arrays.named("pixel") if self.layout.whole.size > 1]
            check_target(problem, units, many)
        return replace(self, problem=problem, target=(problem.variable, problem.target) if problem else None)

    @property
    def is_counting(self) -> bool:
        return self.study.settings.estimator == "counting"

    @property
    def may_simulate(self) -> bool:
        return True

    def is_exact(self, cell: int) -> bool:
        """Return whether a cell's results are free of sampling error."""
        if cell not in self._exact:
            scenario, on_grid = self.study.cells[cell], self.layout.grid is not None
            self._exact[cell] = exact.is_exact(scenario, counting=self.is_counting, on_grid=on_grid)
        return self._exact[cell]

    @functools.cached_property
    def _exact(self) -> dict[int, bool]:
        return {}

    @property
    def chunks(self) -> Chunks:
        return Chunks(self.files, self.identity)

    def coverages(self, window: Window, cells: Sequence[int]) -> list[tile.Coverage]:
        """Of a tile. This and `tally` are all that the reduction rests on, and a reanalysis has its own."""
        environments = None
        if self.atlas and follows_environment(self.study.settings.maps, WANTED):
            environments = variables_of(self.atlas, window.grown(1))["environment"]
        return list(tile.cover(self.layout, window, [self.layout.sides[cell] for cell in cells], environments))

    def map_values(self, window: Window) -> dict[str, NDArray[Any]]:
        """The variables that are the same in every cell."""
        found = variables_of(self.atlas, window) if self.atlas else {}
        names = (variable.name for variable in self.arrays.named("map"))
        return {name: found[name] if name in found else getattr(self.residents, name)(window) for name in names}

    def within(self, cell: Scenario, kind: int) -> Scenario:
        """The cell as it is in one kind of surroundings."""
        maps = self.study.settings.maps
        return within(cell, maps, self.atlas.listed[kind]) if maps and self.atlas else cell

    def tally(self, patch: Window, block: int, *, further: bool = False) -> xr.Dataset:
        """Return the sum of a patch's batches. With `further`, that includes what its contenders got."""
        names = [*self.chunk_names(patch, block), *(self.further.get((patch, block), ()) if further else ())]
        # Further events are scored from their sums alone, but for p_d_household.
        bins = not further or any(map(estimates.has_household, self.cells(block).values()))
        return dataset.merge(self.chunks.read(name, bins=bins) for name in names)

    def has_further(self, patch: Window, block: int) -> bool:
        return (patch, block) in self.further

    def chunk_names(self, patch: Window | None, block: int) -> Sequence[str]:
        """Return the batches that no pixel was singled out for. Those of shared surroundings are all so."""
        further = () if patch else self.further.get((patch, block), ())
        if self.sampled is not None:
            return [*self.sampled[patch, block], *further]
        return [*(Chunk(patch, block, events).name for events in self.plan.batches()), *further]

    def events(self, patch: Window | None, block: int) -> xr.Dataset:
        return signals.with_events(self.chunks.read(name, events=True) for name in self.chunk_names(patch, block))

    @functools.cached_property
    def measures(self) -> RequestedMeasures:
        return RequestedMeasures.of(self.study.cells)

    @functools.cached_property
    def blocks(self) -> list[Block]:
        return blocks.blocks(self.study.shape, self.plan.block_shape)

    def cells(self, block: int) -> dict[int, Scenario]:
        return {
            int(cell): self.study.cells[cell] for cell in blocks.cells_of(self.study.shape, self.blocks[block]).flat
        }

    @functools.cached_property
    def _coverage_shape(self) -> tuple[int, ...]:
        """The study's shape, with 1 for each axis that leaves the coverage alone."""
        varying = blocks.varying_axes(self.study.shape, self.layout.sides)
        return tuple(length if varies else 1 for length, varies in zip(self.study.shape, varying, strict=True))

    @functools.cached_property
    def coverage_blocks(self) -> list[Block]:
        return blocks.blocks(self._coverage_shape, blocks.block_shape(self._coverage_shape, CELLS_AT_ONCE))

    @functools.cached_property
    def ranked_sites(self) -> RankedSites | None:
        """The sites that are ranked, which needs a grid."""
        found = RankedSites.of(self.study.cells) if self.layout.grid else None
        return found if found and found.names else None

    @functools.cached_property
    def groups(self) -> dict[str, list[str]]:
        """The labels of each dimension that the loss is totalled by."""
        sites = {SITE: self.ranked_sites.names} if self.ranked_sites else {}
        if self.residents is None:
            return sites
        regions, seen, transmitters = self.residents.regions, Counter[str](), []
        for name, *_ in tile.servers(self.layout):
            seen[name] += 1
            transmitters.append(name if seen[name] == 1 and name else f"{name} ({seen[name]})".lstrip())
        found = {
            REGION: list(regions.polygons if regions else ()),
            TRANSMITTER: transmitters,
            ALONG: [axis.name for place, axis in enumerate(self.study.axes) if place != channel_place(self.study.axes)],
        }
        return {name: labels for name, labels in found.items() if labels} | sites

    @functools.cached_property
    def arrays(self) -> Arrays:
        study, layout = self.study, self.layout
        sizes = zip(("y", "x" if layout.grid else "pixel"), layout.shape, layout.block_shape(TILE_SIDE), strict=True)
        pixel_dims = tuple(Dimension(name, size, min(size, side)) for name, size, side in sizes)
        names = [axis.name for axis in study.axes]
        coverage_axes = map(
            Dimension, names, self._coverage_shape, blocks.block_shape(self._coverage_shape, CELLS_AT_ONCE)
        )
        judged = any(cell.loss for cell in study.cells)
        limited = any(cell.loss and limit_of(cell) for cell in study.cells)
        kinds = range(len(self.atlas.listed) if self.atlas else 1)
        described = [
            *variables(
                measures=estimates.measures(study.cells),
                positions=layout.position_names,
                servers=tile.servers(layout),
                is_grid=layout.grid is not None,
                counting=self.is_counting,
                doubted=any(may_leave_range(self.within(cell, kind)) for kind in kinds for cell in study.cells),
                judged=judged,
                limited=limited,
                interfered=any(cell.has_existing for cell in study.cells),
            )
        ]
        described[:0] = measure_variables(
            dimensions=self.measures.labels,
            baseband=self.measures.baseband,
            quantiles={QUANTILES[name]: name for name in self.measures.quantiles},
            correlation=self.measures.correlation,
            product=self.measures.product,
            is_grid=layout.grid is not None,
        )
        population = study.cells[0].analysis.population
        households = bool(population and population.people_per_household)
        if population:
            described += people_variables(
                unit=population.unit,
                households=households,
                groups=self.groups,
                judged=judged,
                limited=limited,
                by_channel=channel_place(study.axes) is not None,
            )
        if any(distances.sites_of(cell) or distances.bounds_of(cell) for cell in study.cells):
            described.append(CUT_OFF)
        if any(map(distances.sites_of, study.cells)):
            unit = population.unit if population else None
            described += site_variables(unit=unit, households=households, ranked=SITE in self.groups)
        if self.atlas and (maps := study.settings.maps):
            described += map_variables(
                self.atlas.listed, environment=bool(maps.environment), density=bool(maps.density)
            )
        if self.problem:
            target = next(each for each in described if each.name == self.problem.variable)
            without = (self.problem.axis, *target.without)
            described += (replace(each, without=without) for each in solution_variables(self.problem, target.units))
        return Arrays(
            self.files,
            tuple(described),
            pixel_dims if layout.grid else pixel_dims[1:],
            tuple(map(Dimension, names, study.shape, self.plan.block_shape)),
            tuple(axis if axis.size > 1 else None for axis in coverage_axes),
            {name: len(labels) for name, labels in (*self.groups.items(), *self.measures.labels.items())},
        )

    def coordinates(self) -> xr.Dataset:
        coordinates = xr.Dataset()
        for axis in self.study.axes:
            values = np.array(axis.values, object if isinstance(axis.values[0], str) else None)
            coordinates.coords[axis.name] = axis.name, values, {"key": ".".join(map(str, axis.key or ("cases",)))}
        if (place := channel_place(self.study.axes)) is not None:
            coordinates[self.study.axes[place].name].attrs["units"] = "MHz"
        for name, labels in self.groups.items():
            coordinates.coords[name] = np.array(labels, object)
        if ranked := self.ranked_sites:
            names = Earth.names if self.layout.on_earth else Plane.names
            for name, values in zip(names, (ranked.east, ranked.north), strict=True):
                coordinates.coords[f"site_{name}"] = SITE, values, {"units": POSITIONS[name]}
            for name, labels in (("group", ranked.groups), ("operator", ranked.operators)):
                coordinates.coords[f"site_{name}"] = SITE, np.array(labels, object)
        for name, own in self.measures.labels.items():
            coordinates.coords[name] = np.array(own, object if isinstance(own[0], str) else float)
        grid, pixels = self.layout.grid, self.study.settings.pixels
        if grid is None:
            coordinates.coords["pixel"] = np.arange(self.layout.shape[1])
            if isinstance(pixels, Points) and any(point.name for point in pixels.points):
                coordinates.coords["name"] = "pixel", np.array([point.name or "" for point in pixels.points], object)
            return coordinates
        for name, values in (("y", grid.y_m(np.arange(grid.shape[0]))), ("x", grid.x_m(np.arange(grid.shape[1])))):
            attrs = {"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": name.upper()}
            coordinates.coords[name] = name, values, attrs
        mapping = grid.crs.to_cf() if grid.crs else {"crs_wkt": PLANE_WKT}
        corner = grid.west * grid.size_m, grid.size_m, 0, grid.north * grid.size_m, 0, -grid.size_m
        mapping |= {"spatial_ref": mapping["crs_wkt"], "GeoTransform": " ".join(map(repr, map(float, corner)))}
        coordinates.coords[GRID_MAPPING] = (), 0, mapping
        return coordinates

    def footprint(self) -> tuple[int, int]:
        """Upper estimates of the finished store's bytes and of its files, folders included."""
        planner, contents, cells = self.planner, self.plan.contents, len(self.study.cells)
        chunks = planner.chunk_count(self.plan)
        size, files = 200_000 + 12_000 * chunks, chunks + 10 + 3 * (len(self.study.axes) + 3)
        for variable in self.arrays.variables:
            dims = self.arrays.dims_of(variable)
            values = math.prod(dim.size for dim in dims)
            if not variable.scope.endswith("total"):
                values = values * planner.pixels // self.layout.whole.size
            own_files = 2 + math.prod(math.ceil(dim.size / dim.chunk) for dim in dims)
            # Whole numbers hardly differ from pixel to pixel, and compress to little.
            size += values * (np.dtype(variable.dtype).itemsize if "float" in variable.dtype else 1) + 1000 * own_files
            files += own_files
        pixel_cells = cells * (contents.surroundings if contents.shared else planner.pixels)
        trials, batches, tally = self.study.settings.trials, self.plan.batch_count, contents.bytes_per_pixel_cell(0)
        # Empty bins compress to nothing, and an event fills one bin at most.
        held = min(batches * tally, 100 * len(contents.components) * (batches + trials))
        # The rounds of a search are kept until it ends. There are seldom more than three, each smaller than the scan.
        stores = _STORES_OF_A_SEARCH if self.problem else 1
        return stores * (size + pixel_cells * (held + contents.bytes_per_pixel_cell(trials) - tally)), stores * files
