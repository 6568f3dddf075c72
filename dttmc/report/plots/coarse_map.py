"""A grid's variables at a size that can be drawn. The store is read a part at a time."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.geo import projection
from dttmc.radio.units import Floats
from dttmc.report.selection import OF_EACH_PIXEL, Selection
from dttmc.store.arrays import GRID_MAPPING

# The most squares along a side of a drawn map, and the pixels along a side of what is read at once of a few cells.
MAX_SIDE = 4096
_READ_SIDE = 1024


@dataclass(frozen=True)
class CoarseMap:
    """A selection's maps, in squares that each stand for `side` × `side` pixels.

    `layers` holds these, as (y, x, *axes), and the last four only on request:

    - `inside`: 1 if the square has a pixel in the area
    - `covered`, `covered_after`: the share of its pixels that are covered, without and with the interferers
    - `server`: the highest number of a server
    - `location_probability`: the mean
    - `loss`: the largest over the covered pixels
    - `lost` or `lost_any`: the households or else people lost for each km², beside `most_lost`, which is the largest
      over all the cells
    """

    selection: Selection
    layers: xr.Dataset
    side: int

    @classmethod
    def of(cls, selection: Selection, *requested: str, max_side: int | None = None) -> "CoarseMap":
        """Return the maps of a selection. `requested` names the further layers, and `max_side` replaces MAX_SIDE."""
        result = selection.result
        _check_is_map(result)
        side = math.ceil(max(result.sizes["x"], result.sizes["y"]) / (max_side or MAX_SIDE))
        share, is_covered = selection.require("location_probability"), selection.require("is_covered")
        # The area is the same in every cell.
        is_inside = share.isel(dict.fromkeys(set(share.dims) - {"y", "x"}, 0), drop=True).notnull()
        # Each layer's pixels, and what makes one value of a square of them.
        sources: dict[str, tuple[xr.DataArray, Callable[..., Any]]] = {
            "inside": (is_inside, np.max),
            "covered": (is_covered.where(is_inside), mean),
            "server": (selection.require("server"), np.max),
        }
        if "location_probability" in requested:
            sources["location_probability"] = share, mean
        if "loss" in requested:
            sources["loss"] = selection.loss(OF_EACH_PIXEL).data["value"].where(is_covered), np.fmax.reduce
            if "is_covered_after" in result:
                sources["covered_after"] = result["is_covered_after"].where(is_inside), mean
        for layer in {"lost", "lost_any"}.intersection(requested):
            sources[layer] = lost_per_km2(selection, layer).fillna(0).where(is_inside), mean
        layers = _coarsened_together(sources, side)
        for layer in {"lost", "lost_any"}.intersection(requested):
            # The maps of several cells share their scale.
            layers["most_lost"] = layers[layer].fillna(0).max()
        return cls(selection, layers, side)

    def isel(self, indices: dict[str, Any]) -> "CoarseMap":
        """Return the maps of some of the cells."""
        return CoarseMap(self.selection.isel(indices), self.layers.isel(indices, missing_dims="ignore"), self.side)

    @property
    def square_km(self) -> float:
        """Return the side of a square."""
        return self.side * pixel_size_m(self.selection.result) / 1000

    @property
    def extent_km(self) -> tuple[float, float, float, float]:
        """Return the map's west, east, south and north edges, in its projection."""
        result = self.selection.result
        half_m = pixel_size_m(result) / 2
        west, north = (result["x"].values[0] - half_m) / 1000, (result["y"].values[0] + half_m) / 1000
        width, height = (self.layers.sizes[dim] * self.square_km for dim in ("x", "y"))
        return west, west + width, north - height, north


def lost_per_km2(selection: Selection, ending: str) -> xr.DataArray:
    """Return the map of `lost` or `lost_any` for each km², in households if the study gives their size."""
    lost = selection.require(f"pixel_population_{ending}")
    sizes = selection.per_cell(lambda cell: getattr(cell.analysis.population, "people_per_household", None) or 1.0)
    # The size is the same on every channel, which a map of all the channels lacks.
    sizes = sizes.isel(dict.fromkeys(set(sizes.dims) - set(lost.dims), 0))
    return lost * (1e6 / pixel_size_m(selection.result) ** 2 / sizes).astype(lost.dtype)


def _check_is_map(result: xr.Dataset) -> None:
    """Refuse a result that is not a rectangle of a grid's pixels."""
    if not result.sizes.get("x") or not result.sizes.get("y"):
        raise InputError("A map needs pixels of kind grid, and this has none. Draw a curve along pixel.")
    # Columns run east, and rows south.
    steps_m = np.concatenate([np.diff(result["x"]), -np.diff(result["y"])])
    if ((steps_m < 0) | (steps_m > 1.5 * pixel_size_m(result))).any():
        raise InputError("A map needs the pixels in their stored order, with none skipped. Select a plain slice.")


def projection_of(result: xr.Dataset) -> pyproj.CRS | None:
    """Return a map's projection, or None if it is on a plane."""
    crs = pyproj.CRS.from_wkt(result[GRID_MAPPING].attrs["crs_wkt"])
    return crs if crs.is_projected else None


def on_map_km(crs: pyproj.CRS | None, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """Return a map's x and y for positions in degrees, or in km on a plane."""
    x_km, y_km = np.divide(projection.to_metres(crs, east, north), 1000) if crs else (east, north)
    return x_km, y_km


def pixel_size_m(result: xr.Dataset) -> float:
    """Return the side of a map's pixels."""
    return float(result[GRID_MAPPING].attrs["GeoTransform"].split()[1])


def mean(values: NDArray[Any], axis: tuple[int, ...]) -> NDArray[Any]:
    """Return `np.nanmean`, without its warning where all the values are NaN."""
    counts = (~np.isnan(values)).sum(axis)
    return np.where(counts, np.nansum(values, axis) / np.maximum(counts, 1), np.nan)


def coarsened(array: xr.DataArray, reduce: Callable[..., Any], side: int) -> xr.Variable:
    """Return a map in which each square of `side` × `side` pixels is reduced to one value."""
    return _coarsened_together({"map": (array, reduce)}, side)["map"].variable


def _coarsened_together(sources: Mapping[str, tuple[xr.DataArray, Callable[..., Any]]], side: int) -> xr.Dataset:
    """Return several maps `coarsened`. Each part of the store is read once for them all."""
    maps = xr.Dataset({name: array.variable.transpose("y", "x", ...) for name, (array, _) in sources.items()})
    shape = math.ceil(maps.sizes["y"] / side), math.ceil(maps.sizes["x"] / side)
    coarse = {name: np.empty((*shape, *maps[name].shape[2:]), np.float32) for name in sources}
    has_many_cells = any(math.prod(values.shape[2:]) > 4 for values in coarse.values())
    step = max(1, _READ_SIDE // (2 if has_many_cells else 1) // side)
    for row, column in itertools.product(range(0, shape[0], step), range(0, shape[1], step)):
        window = {"y": slice(row * side, (row + step) * side), "x": slice(column * side, (column + step) * side)}
        parts = maps.isel(window).compute()
        for name, (_, reduce) in sources.items():
            coarse[name][row : row + step, column : column + step] = _reduced(parts[name].values, reduce, side)
    return xr.Dataset({name: (maps[name].dims, values) for name, values in coarse.items()})


def _reduced(part: NDArray[Any], reduce: Callable[..., Any], side: int) -> Any:
    if side == 1:
        return part
    # The last squares are filled up with a value that changes neither a mean nor a maximum.
    padding = [(0, -length % side) for length in part.shape[:2]] + [(0, 0)] * (part.ndim - 2)
    part = np.pad(part, padding, constant_values=np.nan if part.dtype.kind == "f" else part.min())
    return reduce(part.reshape(part.shape[0] // side, side, part.shape[1] // side, side, *part.shape[2:]), axis=(1, 3))
