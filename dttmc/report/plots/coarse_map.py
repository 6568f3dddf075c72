"""A grid's variables at a size that can be drawn. The store is read a part at a time."""

import math
from collections.abc import Callable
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

# The most squares along a side of a drawn map, and the pixels along a side of what is read at once.
MAX_SIDE = 700
_READ_SIDE = 512


@dataclass(frozen=True)
class CoarseMap:
    """A selection's maps, in squares that each stand for `side` × `side` pixels.

    `layers` holds these, as (y, x, *axes), and the last four only on request:

    - `inside`: 1 if the square has a pixel in the area
    - `covered`, `covered_after`: the share of its pixels that are covered, without and with the interferers
    - `server`: the highest number of a server
    - `location_probability`: the mean
    - `loss`: the largest over the covered pixels
    - `lost` or `lost_any`: the people lost for each km², beside `most_lost`, which is the largest over all the cells
    """

    selection: Selection
    layers: xr.Dataset
    side: int

    @classmethod
    def of(cls, selection: Selection, *requested: str) -> "CoarseMap":
        """Return the maps of a selection. `requested` names the further layers."""
        result = selection.result
        _check_is_map(result)
        side = math.ceil(max(result.sizes["x"], result.sizes["y"]) / MAX_SIDE)
        share, is_covered = selection.require("location_probability"), selection.require("is_covered")
        is_inside = share.notnull()
        layers = xr.Dataset()
        layers["inside"] = coarsened(is_inside, np.max, side)
        layers["covered"] = coarsened(is_covered.where(is_inside), mean, side)
        layers["server"] = coarsened(selection.require("server"), np.max, side)
        if "location_probability" in requested:
            layers["location_probability"] = coarsened(share, mean, side)
        if "loss" in requested:
            loss = selection.loss(OF_EACH_PIXEL).data["value"]
            layers["loss"] = coarsened(loss.where(is_covered), np.fmax.reduce, side)
            if "is_covered_after" in result:
                layers["covered_after"] = coarsened(result["is_covered_after"].where(is_inside), mean, side)
        for layer in {"lost", "lost_any"}.intersection(requested):
            lost = selection.require(f"pixel_population_{layer}").fillna(0).where(is_inside)
            layers[layer] = coarsened(lost * 1e6 / pixel_size_m(result) ** 2, mean, side)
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
    source = array.variable.transpose("y", "x", ...)
    rows, columns, *cell_shape = source.shape
    coarse = np.empty((math.ceil(rows / side), math.ceil(columns / side), *cell_shape), np.float32)
    step = max(1, _READ_SIDE // side)
    for row in range(0, coarse.shape[0], step):
        for column in range(0, coarse.shape[1], step):
            part = source[row * side : (row + step) * side, column * side : (column + step) * side].values
            # The last squares are filled up with a value that changes neither a mean nor a maximum.
            padding = [(0, -length % side) for length in part.shape[:2]] + [(0, 0)] * len(cell_shape)
            part = np.pad(part, padding, constant_values=np.nan if part.dtype.kind == "f" else part.min())
            squares = part.reshape(part.shape[0] // side, side, part.shape[1] // side, side, *cell_shape)
            coarse[row : row + step, column : column + step] = reduce(squares, axis=(1, 3))
    return xr.Variable(source.dims, coarse)
