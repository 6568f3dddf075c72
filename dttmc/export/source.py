"""The result that is exported, and the variables that were asked for."""

import fnmatch
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures.requested import OUTAGE, QUANTILE, SIGNAL
from dttmc.errors import InputError
from dttmc.geo.window import Window
from dttmc.report.folders import without_folders
from dttmc.store.arrays import GRID_MAPPING
from dttmc.store.files import Files
from dttmc.store.result import open_result, reporting_damage
from dttmc.study import keys
from dttmc.study.loading import restore

TOTALS = "totals"
FURTHER = (OUTAGE, QUANTILE, SIGNAL)
_PIXELS = ("y", "x", "pixel")
# What a reader looks for first. The rest follow by name.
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
_BOUND_ORDER = {"_low": "\0a", "_high": "\0b"}


@dataclass(frozen=True)
class ExportedResult:
    """`result` is read only as it is indexed. `names` are those that `variables` asks for, or all."""

    files: Files
    result: xr.Dataset
    axes: tuple[str, ...]
    names: list[str]
    variables: str | None

    @classmethod
    def of(cls, files: Files, variables: str | None) -> "ExportedResult":
        result = open_result(files, in_tiles=False)
        result.attrs = without_folders(result.attrs)
        axes = tuple(axis.name for axis in restore(result.attrs["definition"], files.location).axes)
        # A pixel's further dimension comes last, and is exported as one more axis.
        axes += tuple(dim for dim in FURTHER if dim in result.dims and dim not in axes)
        names = sorted(map(str, result.data_vars), key=_rank)
        if variables is not None:
            names = list(
                dict.fromkeys(name for text in variables.split(",") for name in _matching(text, names, result))
            )
        return cls(files, result, axes, names, variables)

    @property
    def is_chosen(self) -> bool:
        return self.variables is not None

    def is_map(self, name: str) -> bool:
        return _is_map(self.result[name])

    @property
    def is_grid(self) -> bool:
        return "y" in self.result.dims

    @property
    def crs(self) -> pyproj.CRS:
        return pyproj.CRS.from_wkt(self.result[GRID_MAPPING].attrs["crs_wkt"])

    @property
    def geotransform(self) -> list[float]:
        return [float(part) for part in self.result[GRID_MAPPING].attrs["GeoTransform"].split()]

    def require(self, name: str) -> str:
        if name not in self.result:
            raise InputError(f"{self.files.location} was slimmed without {name}. Export from the whole store.")
        return name

    def tiles(self) -> Iterator[Window]:
        """As they are stored. A list of pixels is a map with one row."""
        stored = next(array for array in self.result.data_vars.values() if _is_map(array))
        if self.is_grid:
            return Window(0, 0, *stored.shape[:2]).split(*stored.encoding["chunks"][:2])
        return Window(0, 0, 1, stored.shape[0]).split(1, stored.encoding["chunks"][0])

    def blocks(self, name: str) -> Iterator[dict[str, slice]]:
        """The cells that share the files of a variable."""
        array = self.result[name]
        own = {
            str(dim): size for dim, size in zip(array.dims, array.encoding["chunks"], strict=True) if dim in self.axes
        }
        for index in np.ndindex(*(-(-array.sizes[dim] // size) for dim, size in own.items())):
            yield {dim: slice(at * size, (at + 1) * size) for at, (dim, size) in zip(index, own.items(), strict=True)}

    def read(self, name: str, tile: Window | None = None, block: dict[str, slice] | None = None) -> xr.Variable:
        rows, columns = tile.slices if tile else (slice(None),) * 2
        where = {"y": rows, "x": columns, "pixel": columns} | (block or {})
        with reporting_damage(self.files):
            return self.result.variables[name].isel(where, missing_dims="ignore").compute()

    def check(self, names: Sequence[str]) -> None:
        """Refuse damage to these variables, by reading them."""
        for name in names:
            for tile in self.tiles() if self.is_map(name) else [None]:
                for block in self.blocks(name):
                    self.read(name, tile, block)

    def cells(self, name: str, block: dict[str, slice] | None = None) -> NDArray[np.intp]:
        """The numbers of a block's cells, counted over the axes that a variable has."""
        dims = self.axes_of([name])
        shape = [self.result.sizes[dim] for dim in dims]
        numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        return np.reshape(numbers[tuple((block or {}).get(dim, slice(None)) for dim in dims)], -1)

    def axes_of(self, names: Sequence[str]) -> list[str]:
        return [axis for axis in self.axes if any(axis in self.result[name].dims for name in names)]

    def labels(self, name: str) -> list[dict[str, Any]]:
        """The values of the axes in each cell of a variable."""
        values = {dim: self.result[dim].values.tolist() for dim in self.axes_of([name])}
        indices = np.ndindex(*map(len, values.values()))
        return [{dim: own[at] for at, (dim, own) in zip(index, values.items(), strict=True)} for index in indices]


def _is_map(array: xr.DataArray) -> bool:
    return any(dim in _PIXELS for dim in array.dims)


def _rank(name: str) -> tuple[int, str]:
    for suffix, stand_in in _BOUND_ORDER.items():
        name = name.removesuffix(suffix) + stand_in if name.endswith(suffix) else name
    return next((rank for rank, start in enumerate(_FIRST) if name.startswith(start)), len(_FIRST)), name


def _matching(text: str, names: list[str], result: xr.Dataset) -> list[str]:
    text = text.strip()
    found = [name for name in names if not _is_map(result[name])] if text == TOTALS else fnmatch.filter(names, text)
    if not found:
        estimates = [name for name in names if not name.endswith(tuple(_BOUND_ORDER))]
        raise InputError(
            f"--variables: the result has no variable {text or 'without a name'}. {keys.nearest(text, names)}"
            f"It has {', '.join(estimates)}; and the bounds of its estimates, which a * at the end of a name adds."
        )
    return found
