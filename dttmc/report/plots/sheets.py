"""A grid's variables at a size that can be drawn. The store is read a part at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.report.selection import Selection
from dttmc.store.arrays import GRID_MAPPING

MAX_SIDE = 700
_READ_SIDE = 512


@dataclass(frozen=True)
class CoarseMap:
    """Each square of `layers` stands for `side` × `side` pixels."""

    selection: Selection
    layers: xr.Dataset
    side: int

    @classmethod
    def of(cls, selection: Selection, *wanted: str) -> "CoarseMap":
        """`wanted` may name the layers `location_probability`, `loss` and `lost`."""
        result = selection.result
        if not {"x", "y"} <= set(result.dims) or not result.sizes["x"] * result.sizes["y"]:
            raise InputError("A map needs pixels of kind grid, and this has none. Draw a curve along pixel.")
        if any((sign * np.diff(result[dim]) > 1.5 * _size_m(result)).any() for dim, sign in (("x", 1), ("y", -1))) or (
            (np.diff(result["x"]) < 0).any() or (np.diff(result["y"]) > 0).any()
        ):
            raise InputError("A map needs the pixels in their stored order, with none skipped. Select a plain slice.")
        side = math.ceil(max(result.sizes["x"], result.sizes["y"]) / MAX_SIDE)
        share, covered = selection.require("location_probability"), selection.require("is_covered")
        sources: dict[str, tuple[xr.DataArray, Callable[..., Any]]] = {
            "inside": (share.notnull(), np.max),
            "covered": (covered.where(share.notnull()), _mean),
            "server": (selection.require("server"), np.max),
        }
        if "location_probability" in wanted:
            sources["location_probability"] = share, _mean
        if "loss" in wanted:
            sources["loss"] = selection.loss("{}").data["value"].where(covered), np.fmax.reduce
        if "loss" in wanted and "is_covered_after" in result:
            sources["covered_after"] = result["is_covered_after"].where(share.notnull()), _mean
        if "lost" in wanted:
            lost = selection.require("pixel_population_lost")
            sources["lost"] = lost.fillna(0).where(share.notnull()) * 1e6 / _size_m(result) ** 2, _mean
        layers = xr.Dataset({name: _reduced(*own, side) for name, own in sources.items()})
        # The maps of several cells share their scale.
        return cls(
            selection, layers.assign(most_lost=layers["lost"].fillna(0).max()) if "lost" in layers else layers, side
        )

    def isel(self, places: dict[str, Any]) -> "CoarseMap":
        return CoarseMap(self.selection.isel(places), self.layers.isel(places, missing_dims="ignore"), self.side)

    @property
    def square_km(self) -> float:
        return self.side * _size_m(self.selection.result) / 1000

    @property
    def extent_km(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        result = self.selection.result
        half_m = _size_m(result) / 2
        west, north = (result["x"].values[0] - half_m) / 1000, (result["y"].values[0] + half_m) / 1000
        width, height = (self.layers.sizes[dim] * self.square_km for dim in ("x", "y"))
        return west, west + width, north - height, north


def _size_m(result: xr.Dataset) -> float:
    return float(result[GRID_MAPPING].attrs["GeoTransform"].split()[1])


def _mean(values: NDArray[Any], axis: tuple[int, ...]) -> NDArray[Any]:
    counts = (~np.isnan(values)).sum(axis)
    return np.where(counts, np.nansum(values, axis) / np.maximum(counts, 1), np.nan)


def _reduced(array: xr.DataArray, merge: Callable[..., Any], side: int) -> xr.Variable:
    source = array.variable.transpose("y", "x", ...)
    rows, columns, *rest = source.shape
    small = np.empty((-(-rows // side), -(-columns // side), *rest), np.float32)
    step = max(1, _READ_SIDE // side)
    for row in range(0, small.shape[0], step):
        for column in range(0, small.shape[1], step):
            part = source[row * side : (row + step) * side, column * side : (column + step) * side].values
            room = [(0, -length % side) for length in part.shape[:2]] + [(0, 0)] * len(rest)
            part = np.pad(part, room, constant_values=np.nan if part.dtype.kind == "f" else part.min())
            blocks = part.reshape(part.shape[0] // side, side, part.shape[1] // side, side, *rest)
            small[row : row + step, column : column + step] = merge(blocks, axis=(1, 3))
    return xr.Variable(source.dims, small)
