"""The layout of a study's result: its variables, their dimensions and coordinates, and the room that they take."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.measures.requested import RequestedMeasures
from dttmc.analysis.scoring import estimates
from dttmc.coverage import tile_coverage
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.coverage.multiplexes import multiplex_names
from dttmc.geo.grid import PixelGrid
from dttmc.geo.projection import PLANE_WKT
from dttmc.geo.surface import Earth, Plane
from dttmc.pipeline.plan import Plan
from dttmc.pipeline.planner import CELLS_AT_ONCE, Planner
from dttmc.radio.network.arrivals import MOST_ARRIVALS
from dttmc.schema import deployment
from dttmc.schema.maps import Surroundings
from dttmc.schema.pixels import Points
from dttmc.store.array_files import Dimension
from dttmc.store.arrays import GRID_MAPPING, Arrays
from dttmc.store.files import Files
from dttmc.store.variables import (
    ALONG,
    ARRIVAL,
    DISTANCE,
    MULTIPLEX,
    OPERATOR,
    PIXEL_DIMS,
    POSITIONS,
    REGION,
    SITE,
    TRANSMITTER,
    StudyHas,
    Variable,
    variables_of,
)
from dttmc.study import blocks
from dttmc.study.channels import CHANNEL, CHANNEL_NUMBER, channel_axis_index, channel_numbers
from dttmc.study.document import dotted
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.mixes import INSTALLATION, PROGRAMME, installation_names, is_mixed_over, parts_per_kind
from dttmc.study.rules.used_models import may_leave_range
from dttmc.study.solve import Problem
from dttmc.study.study import Study
from dttmc.study.surroundings import in_surroundings
from dttmc.tally.sets import SETS

# The most pixels × cells whose own errors a result keeps, and the room that each takes.
_MOST_ERRORS_KEPT = 100_000
ERRORS_BYTES = 4 * (SETS + 1)
# The rounds of a search are kept until it ends. There are seldom more than three, each smaller than the scan.
STORES_OF_A_SEARCH = 4
# Generous allowances for what a store holds besides its values.
_ROOT_BYTES = 200_000
_CHARACTER_BYTES = 15
_CHUNK_HEADER_BYTES = 12_000
_ARRAY_FILE_BYTES = 1000
_FILLED_BIN_BYTES = 100


@dataclass(frozen=True, kw_only=True)
class ResultLayout:
    """What a study's result will hold, which is known before anything is sampled.

    Attributes
    ----------
    layout
        The pixels.
    measures
        The further measures that `analysis` asks for.
    is_counting
        Whether the estimates come from counted failures.
    regions
        The names of the regions that people are totalled by. It is None if no people are counted.
    ranked_sites
        The sites that the loss is shared among, if any.
    surroundings
        The kinds of surroundings that `maps` gives rise to. It is empty without `maps`.
    problem
        What is solved for, if the result is that of a search.
    """

    study: Study
    layout: Layout
    plan: Plan
    measures: RequestedMeasures
    is_counting: bool
    regions: Sequence[str] | None
    ranked_sites: RankedSites | None
    surroundings: Sequence[Surroundings]
    problem: Problem | None

    @functools.cached_property
    def groups(self) -> dict[str, list[str]]:
        """Return the labels along each dimension that the loss is totalled by.

        A dimension with no labels is left out.
        """
        labels: dict[str, list[str]] = {}
        if self.regions is not None:
            axes = [axis for axis in self.study.axes if not is_mixed_over(axis)]
            labels[REGION] = list(self.regions)
            labels[TRANSMITTER] = _unique_labels([name for name, *_ in tile_coverage.servers(self.layout)])
            labels[MULTIPLEX] = multiplex_names(self.layout)
            labels[ALONG] = [axis.name for place, axis in enumerate(axes) if place != channel_axis_index(axes)]
        if self.ranked_sites:
            labels[SITE] = self.ranked_sites.names
            labels[OPERATOR] = self.ranked_sites.operator_names
            labels[DISTANCE] = list(self.ranked_sites.distance_bands)
        return {dimension: names for dimension, names in labels.items() if names}

    @functools.cached_property
    def further_labels(self) -> dict[str, Sequence[Any]]:
        """Return the labels along each further dimension of the pixels' variables."""
        study, labels = self.study, dict[str, Sequence[Any]](self.measures.labels)
        pairs = zip(study.cells, study.networks, strict=True)
        if counts := [len(network.transmitters) for cell, network in pairs if network and cell.has_arrivals]:
            labels[ARRIVAL] = range(min(max(counts), MOST_ARRIVALS))
        return labels

    @functools.cached_property
    def coverage_shape(self) -> tuple[int, ...]:
        """Return the study's shape, with 1 for each axis that leaves the coverage alone."""
        study = self.study
        sides_and_shares = [(side, part.share) for side, part in zip(self.layout.sides, study.parts, strict=True)]
        varying = blocks.varying_axes(study.shape, sides_and_shares)
        # Each kind of home has a coverage of its own, and no filter changes that.
        return tuple(
            len(axis.values) if (axis.name == INSTALLATION if is_mixed_over(axis) else varies) else 1
            for axis, varies in zip(study.axes, varying, strict=True)
        )

    @property
    def keeps_pixel_errors(self) -> bool:
        """Return whether the result keeps each pixel's errors, beside those of the totals."""
        return self.plan.contents.sets == SETS and self.layout.whole.size * len(self.study.cells) <= _MOST_ERRORS_KEPT

    @property
    def coverage_block_shape(self) -> tuple[int, ...]:
        """Return the shape of the cells whose coverage one task works out."""
        return blocks.block_shape(self.coverage_shape, CELLS_AT_ONCE)

    @functools.cached_property
    def variables(self) -> tuple[Variable, ...]:
        """Return the variables of the table that this result holds."""
        return variables_of(self._study_has())

    def arrays(self, files: Files) -> Arrays:
        """Return the result's arrays, as they lie in the store `files`."""
        self.check_axis_names()
        names = [axis.name for axis in self.study.axes]
        coverage_axes = map(Dimension, names, self.coverage_shape, self.coverage_block_shape)
        return Arrays(
            files,
            self.variables,
            self._pixel_dimensions(),
            tuple(map(Dimension, names, self.study.shape, self.plan.block_shape)),
            tuple(axis if axis.size > 1 or axis.name == INSTALLATION else None for axis in coverage_axes),
            {name: len(labels) for name, labels in (*self.groups.items(), *self.further_labels.items())},
        )

    def check_axis_names(self) -> None:
        """Refuse a sweep that is named like one of the result's variables or other dimensions."""
        taken = {*PIXEL_DIMS, *self.groups, *self.further_labels, *(variable.name for variable in self.variables)}
        for axis in self.study.axes:
            if axis.key and axis.name in taken:
                raise self.study.document.error(
                    ("sweep", axis.name),
                    f"would share its name with another part of this result. Write {dotted(axis.key)} in full.",
                )

    def _pixel_dimensions(self) -> tuple[Dimension, ...]:
        rows, columns = self.layout.shape
        tile_rows, tile_columns = self.layout.block_shape(TILE_SIDE)
        if self.layout.grid is None:
            return (Dimension("pixel", columns, min(columns, tile_columns)),)
        return Dimension("y", rows, min(rows, tile_rows)), Dimension("x", columns, min(columns, tile_columns))

    def _may_leave_range(self) -> bool:
        cells, maps = self.study.cells, self.study.settings.maps
        if maps and self.surroundings:
            return any(
                may_leave_range(in_surroundings(cell, maps, kind)) for kind in self.surroundings for cell in cells
            )
        return any(map(may_leave_range, cells))

    def _study_has(self) -> StudyHas:
        """Return the facts that the table of variables asks about."""
        study, cells, maps = self.study, self.study.cells, self.study.settings.maps
        population = cells[0].analysis.population
        return StudyHas(
            grid=self.layout.grid is not None,
            positions=self.layout.position_names,
            servers=tile_coverage.servers(self.layout),
            existing_interference=any(cell.has_existing for cell in cells),
            probabilities=estimates.measures(cells),
            counting=self.is_counting,
            paths_out_of_range=self._may_leave_range(),
            loss=any(cell.loss for cell in cells),
            limit=any(cell.loss and limit_of(cell) for cell in cells),
            cut_off=any(deployment.sites_of(cell) or deployment.bounds_of(cell) for cell in cells),
            people=population.unit if population else None,
            households=bool(population and population.people_per_household),
            installations=bool(installation_names(study.axes)),
            filter_counts=study.counts_filters and parts_per_kind(study.axes) > 1,
            channels=channel_axis_index(study.axes) is not None,
            dimensions=(*self.groups, *self.further_labels),
            baseband=self.measures.baseband,
            quantiles=self.measures.quantiles,
            correlation=self.measures.correlation,
            product=self.measures.product,
            surroundings=self.surroundings,
            maps=[key for key, value in maps or () if value is not None],
            problem=self.problem,
        )

    def coordinates(self) -> xr.Dataset:
        """Return a Dataset that holds the result's coordinates and nothing else."""
        coordinates = self._axis_coordinates()
        coordinates |= {name: _labels(names) for name, names in self.groups.items()}
        coordinates |= self._site_coordinates()
        for name, values in self.measures.labels.items():
            coordinates[name] = np.array(values, object if isinstance(values[0], str) else float)
        if ARRIVAL in self.further_labels:
            coordinates[ARRIVAL] = np.array(self.further_labels[ARRIVAL])
        coordinates |= _grid_coordinates(self.layout.grid) if self.layout.grid else self._point_coordinates()
        dataset = xr.Dataset()
        for name, coordinate in coordinates.items():
            dataset.coords[name] = coordinate
        return dataset

    def _axis_coordinates(self) -> dict[str, Any]:
        coordinates: dict[str, Any] = {}
        for place, axis in enumerate(self.study.axes):
            if axis.name == PROGRAMME:
                continue
            values = np.array(axis.values, object if isinstance(axis.values[0], str) else None)
            attrs = {"key": ".".join(map(str, axis.key or ("cases",)))}
            if place == channel_axis_index(self.study.axes):
                attrs["units"] = "MHz"
            coordinates[axis.name] = axis.name, values, attrs
        if numbers := list(channel_numbers(self.study.axes, self.study.cells[0]).values()):
            # Australia has a channel 9A.
            are_whole = all(map(str.isdigit, numbers))
            coordinates[CHANNEL_NUMBER] = CHANNEL, np.array(numbers, int) if are_whole else _labels(numbers)
        return coordinates

    def _site_coordinates(self) -> dict[str, Any]:
        sites = self.ranked_sites
        if not sites:
            return {}
        east, north = Earth.names if self.layout.on_earth else Plane.names
        return {
            f"site_{east}": (SITE, sites.east, {"units": POSITIONS[east]}),
            f"site_{north}": (SITE, sites.north, {"units": POSITIONS[north]}),
            "site_group": (SITE, _labels(sites.groups)),
            "site_operator": (SITE, _labels(sites.operators)),
        }

    def _point_coordinates(self) -> dict[str, Any]:
        coordinates: dict[str, Any] = {"pixel": np.arange(self.layout.shape[1])}
        pixels = self.study.settings.pixels
        if isinstance(pixels, Points) and any(point.name for point in pixels.points):
            coordinates["name"] = "pixel", _labels([point.name or "" for point in pixels.points])
        return coordinates

    def footprint(self, arrays: Arrays, planner: Planner, *, has_tallies: bool) -> tuple[int, int]:
        """Return upper estimates of the finished store's bytes and of its files, folders included."""
        chunk_count = 0
        size_bytes = _ROOT_BYTES + _CHARACTER_BYTES * len(self.study.record()) + self.study.copies.size_bytes
        if self.keeps_pixel_errors:
            size_bytes += ERRORS_BYTES * planner.pixels * len(self.study.cells)
        if has_tallies:
            chunk_count = planner.chunk_count(self.plan)
            size_bytes += _CHUNK_HEADER_BYTES * chunk_count + self._tally_bytes(planner)
        # The root and its groups take twelve or fewer, and a coordinate takes a folder and two files.
        file_count = chunk_count + 12 + 3 * (len(self.study.axes) + 3)
        for variable in arrays.variables:
            dims = arrays.dims_of(variable)
            value_count = math.prod(dim.size for dim in dims)
            if not variable.scope.endswith("total"):
                value_count = value_count * planner.pixels // self.layout.whole.size
            # Whole numbers hardly differ from pixel to pixel, and compress to little.
            value_bytes = np.dtype(variable.dtype).itemsize if "float" in variable.dtype else 1
            array_files = 2 + math.prod(math.ceil(dim.size / dim.chunk) for dim in dims)
            size_bytes += value_count * value_bytes + _ARRAY_FILE_BYTES * array_files
            file_count += array_files
        stores = STORES_OF_A_SEARCH if self.problem else 1
        return stores * size_bytes, stores * file_count

    def _tally_bytes(self, planner: Planner) -> int:
        """Return an upper estimate of the room that the tallies and any kept events take."""
        contents, trials, batches = self.plan.contents, self.plan.trials, self.plan.batch_count
        pixel_cells = len(self.study.cells) * (contents.surroundings if contents.shared else planner.pixels)
        one_tally = contents.bytes_per_pixel_cell(0)
        # Empty bins compress to nothing, and an event fills one bin at most.
        tallies = min(batches * one_tally, _FILLED_BIN_BYTES * len(contents.components) * (batches + trials))
        events = contents.bytes_per_pixel_cell(trials) - one_tally
        return pixel_cells * (tallies + events)


def _labels(names: Sequence[str]) -> NDArray[np.object_]:
    return np.array(names, object)


def _unique_labels(names: Sequence[str]) -> list[str]:
    """Return the names, with a number in brackets after each that is empty or has come before."""
    seen, labels = Counter[str](), []
    for name in names:
        seen[name] += 1
        labels.append(name if name and seen[name] == 1 else f"{name} ({seen[name]})".lstrip())
    return labels


def _grid_coordinates(grid: PixelGrid) -> dict[str, Any]:
    """Return y and x, and the grid mapping that tells GDAL and rioxarray where they are."""
    rows, columns = grid.shape
    coordinates: dict[str, Any] = {}
    for name, values_m in (("y", grid.y_m(np.arange(rows))), ("x", grid.x_m(np.arange(columns)))):
        attrs = {"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": name.upper()}
        coordinates[name] = name, values_m, attrs
    mapping = grid.crs.to_cf() if grid.crs else {"crs_wkt": PLANE_WKT}
    transform = grid.west * grid.size_m, grid.size_m, 0, grid.north * grid.size_m, 0, -grid.size_m
    mapping |= {"spatial_ref": mapping["crs_wkt"], "GeoTransform": " ".join(map(repr, map(float, transform)))}
    coordinates[GRID_MAPPING] = (), 0, mapping
    return coordinates
