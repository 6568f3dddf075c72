"""The result that is exported, and the variables that were asked for."""

import fnmatch
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.geo.window import Window
from dttmc.report.folders import without_folders
from dttmc.store.arrays import GRID_MAPPING
from dttmc.store.files import Files
from dttmc.store.result import open_result, reporting_damage
from dttmc.store.variables import ARRIVAL, PIXEL_DIMS, TABLE, declaration_of
from dttmc.study import keys
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.loading import restore_definition
from dttmc.study.mixes import INSTALLATION

# The word in `--variables` for all that have no pixels.
TOTALS = "totals"
# The dimensions that a pixel's variable may have after the study's axes.
FURTHER_DIMS = (
    INSTALLATION,
    *dict.fromkeys(declared.by for declared in TABLE if declared.by and not declared.scope.endswith("total")),
)

# How the names begin that a reader looks for first. The rest follow by name.
_FIRST = (
    "p_i",
    "p_d",
    "population_",
    "households_",
    "pixel_population_lost",
    "worst_",
    "km2_over_limit",
    "edge_",
    "area_",
)
_BOUND_SUFFIXES = ("_low", "_high")

# A rectangle of cells: a slice of each axis that it names, and the whole of any other.
CellBlock = dict[str, slice]


@dataclass(frozen=True)
class ExportedResult:
    """A store's result, with what is to be exported of it.

    Attributes
    ----------
    result
        It is read only as it is indexed.
    axes
        The study's axes, then any of `FURTHER_DIMS`, which are exported as if they were axes too.
    names
        The variables that `request` asks for, or all.
    request
        The text of `--variables`, if that was given.
    """

    files: Files
    result: xr.Dataset
    axes: tuple[str, ...]
    names: list[str]
    request: str | None

    @classmethod
    def of(cls, files: Files, request: str | None, *, is_store: bool) -> "ExportedResult":
        """Return a store's result, or refuse a request for variables that it lacks.

        A prediction of coverage gives its zeros of interference only by name, unless what is written `is_store` too.
        The same goes for a network's signals one by one.
        """
        result = open_result(files, in_tiles=False)
        result.attrs = without_folders(result.attrs)
        study = restore_definition(result.attrs["definition"], files.location).as_shown()
        axes = tuple(axis.name for axis in study.axes)
        axes += tuple(dim for dim in FURTHER_DIMS if dim in result.dims and dim not in axes)
        names = sorted(map(str, result.data_vars), key=_column_order)
        if request in (None, TOTALS) and not is_store and is_coverage_only(study.cells):
            names = list(filter(_is_about_coverage, names))
        if request is None and not is_store:
            names = [name for name in names if ARRIVAL not in result[name].dims]
        if request is not None:
            matches = (name for pattern in request.split(",") for name in _matching(pattern.strip(), names, result))
            names = list(dict.fromkeys(matches))
        return cls(files, result, axes, names, request)

    @property
    def is_chosen(self) -> bool:
        """Return whether the user chose the variables."""
        return self.request is not None

    def has_pixels(self, name: str) -> bool:
        """Return whether a variable has a value for each pixel, and so is no total."""
        return _has_pixels(self.result[name])

    @property
    def is_grid(self) -> bool:
        """Return whether the pixels are a grid, and not a list."""
        return "y" in self.result.dims

    @property
    def crs(self) -> pyproj.CRS:
        """Return the grid's coordinate reference system, which is not projected if the grid is on a plane."""
        return pyproj.CRS.from_wkt(self.result[GRID_MAPPING].attrs["crs_wkt"])

    @property
    def geotransform(self) -> list[float]:
        """Return the grid's six coefficients, in GDAL's order."""
        return [float(part) for part in self.result[GRID_MAPPING].attrs["GeoTransform"].split()]

    def require(self, name: str) -> None:
        """Refuse a slim store that lacks this variable."""
        if name not in self.result:
            raise InputError(f"{self.files.location} was slimmed without {name}. Export from the whole store.")

    def tiles(self) -> Iterator[Window]:
        """Yield the tiles as they are stored. A list of pixels is a map with one row."""
        array = next(filter(_has_pixels, self.result.data_vars.values()))
        if self.is_grid:
            return Window(0, 0, *array.shape[:2]).split(*array.encoding["chunks"][:2])
        return Window(0, 0, 1, array.shape[0]).split(1, array.encoding["chunks"][0])

    def blocks(self, name: str) -> Iterator[CellBlock]:
        """Yield each block of cells that share the files of a variable."""
        array = self.result[name]
        slices = {
            str(dim): [slice(start, start + step) for start in range(0, array.sizes[dim], step)]
            for dim, step in zip(array.dims, array.encoding["chunks"], strict=True)
            if dim in self.axes
        }
        for block in itertools.product(*slices.values()):
            yield dict(zip(slices, block, strict=True))

    def read(self, name: str, tile: Window | None = None, block: CellBlock | None = None) -> xr.Variable:
        """Return the values of a variable or a coordinate, within any tile and block that are given."""
        rows, columns = tile.slices if tile else (slice(None), slice(None))
        indices = {"y": rows, "x": columns, "pixel": columns} | (block or {})
        with reporting_damage(self.files):
            return self.result.variables[name].isel(indices, missing_dims="ignore").compute()

    def check_for_damage(self, names: Sequence[str]) -> None:
        """Refuse damage to these variables, by reading them."""
        for name in names:
            tiles = self.tiles() if self.has_pixels(name) else [None]
            for tile, block in itertools.product(tiles, self.blocks(name)):
                self.read(name, tile, block)

    def cell_numbers(self, name: str, block: CellBlock) -> NDArray[np.intp]:
        """Return the numbers of a block's cells, counted in row-major order over the axes that a variable has."""
        dims = self.axes_of([name])
        shape = [self.result.sizes[dim] for dim in dims]
        numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        return np.ravel(numbers[tuple(block.get(dim, slice(None)) for dim in dims)])

    def axes_of(self, names: Sequence[str]) -> list[str]:
        """Return the axes that any of these variables has."""
        return [axis for axis in self.axes if any(axis in self.result[name].dims for name in names)]

    def cell_labels(self, name: str) -> list[dict[str, Any]]:
        """Return the values of the axes in each cell of a variable, in row-major order."""
        dims = self.axes_of([name])
        cells = itertools.product(*(self.result[dim].values.tolist() for dim in dims))
        return [dict(zip(dims, labels, strict=True)) for labels in cells]


def _has_pixels(array: xr.DataArray) -> bool:
    return any(dim in PIXEL_DIMS for dim in array.dims)


def _is_about_coverage(name: str) -> bool:
    declared = declaration_of(name)
    if declared is None or declared.scope.startswith(("map", "coverage")):
        return True
    return declared.scope == "total" and not declared.interval and declared.units != "1"


def _column_order(name: str) -> tuple[int, str, int]:
    """Return the key that sorts the variables, with each estimate's lower and upper bound straight after it."""
    estimate, bound = name, 0
    for number, suffix in enumerate(_BOUND_SUFFIXES, start=1):
        if name.endswith(suffix):
            estimate, bound = name.removesuffix(suffix), number
    rank = next((rank for rank, start in enumerate(_FIRST) if estimate.startswith(start)), len(_FIRST))
    return rank, estimate, bound


def _matching(pattern: str, names: list[str], result: xr.Dataset) -> list[str]:
    """Return the names that one item of `--variables` stands for, or refuse it if there are none."""
    if pattern == TOTALS:
        matches = [name for name in names if not _has_pixels(result[name])]
    else:
        matches = fnmatch.filter(names, pattern)
    if not matches:
        estimates = [name for name in names if not name.endswith(_BOUND_SUFFIXES)]
        hint = keys.did_you_mean(pattern, names)
        raise InputError(
            f"--variables: the result has no variable {pattern or 'without a name'}. {hint}"
            f"It has {', '.join(estimates)}; and the bounds of its estimates, which a * at the end of a name adds."
        )
    return matches
