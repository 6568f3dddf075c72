"""The result's Zarr arrays. Each task writes whole files of them, so there are no locks."""

import hashlib
import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.errors import RunError
from dttmc.geo.window import Window
from dttmc.store import root
from dttmc.store.array_files import Dimension, Region, ZarrArray
from dttmc.store.files import Files
from dttmc.store.variables import POSITIONS, SITE, Variable
from dttmc.study.blocks import Block
from dttmc.study.channels import CHANNEL, CHANNEL_NUMBER

GRID_MAPPING = "spatial_ref"
_SITE_COORDINATES = {f"site_{name}" for name in (*POSITIONS, "group", "operator")}


@dataclass(frozen=True)
class Arrays:
    """The arrays of one result, in a store.

    `pixel_dims` are y and x, or pixel alone. `axes` are the sweep's, cut into blocks. `coverage_axes` are the same for
    the coverage, with None for each axis that leaves it alone. `groups` gives the size of each further dimension.

    Values pass in and out as (*axes, rows, columns), over all the study's axes, whichever the variable has. A further
    dimension is written before the rows.
    """

    files: Files
    variables: tuple[Variable, ...]
    pixel_dims: tuple[Dimension, ...]
    axes: tuple[Dimension, ...]
    coverage_axes: tuple[Dimension | None, ...]
    groups: Mapping[str, int]

    def in_scopes(self, *scopes: str) -> list[Variable]:
        """Return the variables that have one of these scopes."""
        return [variable for variable in self.variables if variable.scope in scopes]

    def _axes_of(self, variable: Variable) -> tuple[Dimension | None, ...]:
        """Return an entry for each of the study's axes, which is None if the variable lacks that axis."""
        if variable.scope.startswith("map"):
            return (None,) * len(self.axes)
        axes = self.coverage_axes if variable.scope.startswith("coverage") else self.axes
        return tuple(None if axis is None or axis.name in variable.without else axis for axis in axes)

    def dims_of(self, variable: Variable) -> list[Dimension]:
        """Return a variable's dimensions, in the order that they are stored in. A total is one file."""
        axes = [axis for axis in self._axes_of(variable) if axis]
        further = [_in_one_file(variable.by, self.groups[variable.by])] if variable.by else []
        if variable.scope.endswith("total"):
            return [*further, *(_in_one_file(axis.name, axis.size) for axis in axes)]
        return [*self.pixel_dims, *axes, *further]

    def create(self, coordinates: xr.Dataset, attrs: dict[str, Any]) -> None:
        """Lay out an empty result where there is none. Until the last step it counts as not begun."""
        members = self.members(coordinates)
        left_over = set(root.attrs_in(self.files.read(root.METADATA)).get("members", [])) & set(self.files.names())
        root.mark_unfinished(self.files, [*left_over, *members])
        root.remove_members(self.files, left_over)
        self.write_metadata(coordinates, attrs | {"members": members})

    def members(self, coordinates: xr.Dataset) -> list[str]:
        """Return the folders that hold the result, its tallies and its path losses."""
        arrays = [*map(str, coordinates.coords), *(variable.name for variable in self.variables)]
        return [*arrays, root.CHUNKS, root.PATHS, root.INPUTS]

    def write_metadata(self, coordinates: xr.Dataset, attrs: dict[str, Any]) -> None:
        """Write the coordinates, the arrays' metadata and at last the root, wherever those are missing or differ."""
        arrays = []
        contents: dict[str, bytes | None] = {}
        for name, coordinate in coordinates.variables.items():
            array = _coordinate_array(str(name), coordinate)
            arrays.append(array)
            contents.update(array.encode(array.whole, coordinate.values))
        of_pixels = [
            str(name)
            for name, coordinate in coordinates.variables.items()
            if name not in coordinates.dims and not {SITE, CHANNEL} & set(coordinate.dims)
        ]
        of_pixels += [variable.name for variable in self.variables if variable.name in POSITIONS]
        of_sites = sorted(name for name in _SITE_COORDINATES if name in coordinates.variables)
        arrays += [
            self._variable_array(variable, of_pixels, of_sites, CHANNEL_NUMBER in coordinates)
            for variable in self.variables
        ]

        nodes = {array.name: array.metadata() for array in arrays}
        contents |= {f"{name}/{root.METADATA}": _encoded(node, indent=2) for name, node in nodes.items()}
        for name in (root.CHUNKS, root.PATHS, root.RUN):
            contents[f"{name}/{root.METADATA}"] = _encoded({"attributes": {}, **root.BARE_GROUP}, indent=2)
            nodes[name] = _consolidated_group({}, {})
        # Consolidated metadata is what lets a plain xarray.open_zarr open the store quickly and quietly.
        contents[root.METADATA] = _encoded(_consolidated_group(attrs, nodes))
        for name, content in contents.items():
            if content is not None and self.files.read(name) != content:
                self.files.write(name, content)

    def _variable_array(
        self, variable: Variable, of_pixels: Collection[str], of_sites: Collection[str], has_numbers: bool
    ) -> ZarrArray:
        """Return a variable's array. `of_pixels` and `of_sites` name the coordinates that are no dimensions.

        If the result `has_numbers`, its channels have one more.
        """
        attrs = {"long_name": variable.long_name}
        if variable.units:
            attrs["units"] = variable.units
        if of_pixels and not variable.scope.endswith("total") and variable.name not in of_pixels:
            attrs["coordinates"] = " ".join(of_pixels)
            if GRID_MAPPING in of_pixels:
                attrs["grid_mapping"] = GRID_MAPPING
        if variable.by == SITE:
            attrs["coordinates"] = " ".join(of_sites)
        dims = tuple(self.dims_of(variable))
        if has_numbers and any(dim.name == CHANNEL for dim in dims):
            attrs["coordinates"] = f"{attrs.get('coordinates', '')} {CHANNEL_NUMBER}".lstrip()
        return ZarrArray(variable.name, dims, np.dtype(variable.dtype), variable.fill, attrs | variable.attrs)

    def _open(self, variable: Variable) -> ZarrArray:
        return ZarrArray.open(self.files, variable.name)

    def _region(self, variable: Variable, window: Window, block: Block) -> Region:
        spans = [span for span, axis in zip(block, self._axes_of(variable), strict=True) if axis]
        if variable.by:
            spans.append(slice(0, self.groups[variable.by]))
        return (*window.slices[-len(self.pixel_dims) :], *spans)

    def write(self, variable: Variable, tile: Window, block: Block, values: NDArray[Any]) -> None:
        """Write a variable's values for one tile and one block of cells."""
        region = self._region(variable, tile, block)
        pixels_first = np.moveaxis(values, (-2, -1), (0, 1)).reshape([span.stop - span.start for span in region])
        self._open(variable).write(self.files, region, pixels_first)

    def read(self, variable: Variable, window: Window, block: Block) -> NDArray[Any]:
        """Return a variable's values as (*axes, rows, columns, any further). Axes that it lacks are broadcast."""
        lengths = [span.stop - span.start for span in block]
        stored_lengths = [length if axis else 1 for length, axis in zip(lengths, self._axes_of(variable), strict=True)]
        values = self._open(variable).read(self.files, self._region(variable, window, block))
        further = [self.groups[variable.by]] if variable.by else []
        values = values.reshape(*window.shape, *stored_lengths, *further)
        axes_first = np.moveaxis(values, (0, 1), (len(block), len(block) + 1))
        return np.broadcast_to(np.ascontiguousarray(axes_first), (*lengths, *window.shape, *further))

    def checksum(self, variables: Iterable[Variable], tile: Window, block: Block) -> str:
        """Return a digest of the files of some variables for one tile and one block, and of which are missing."""
        digest = hashlib.sha256()
        for variable in variables:
            for name in self._open(variable).file_names(self._region(variable, tile, block)):
                content = self.files.read(name)
                digest.update(f"{name}:{content and len(content)}:".encode())
                digest.update(content or b"")
        return digest.hexdigest()

    def write_totals(self, totals: Mapping[str, NDArray[np.float64]]) -> None:
        """Write every total. Each is given as (*axes), or as (*axes, group)."""
        for variable in self.in_scopes("map total", "coverage total", "total"):
            values = totals[variable.name][tuple(slice(None) if axis else 0 for axis in self._axes_of(variable))]
            array = self._open(variable)
            array.write(self.files, array.whole, np.moveaxis(values, -1, 0) if variable.by else values)

    def is_sound(self, variable: Variable, window: Window, block: Block) -> bool:
        """Return whether a variable can be read in this window and block. A total is read whole."""
        try:
            array = self._open(variable)
            is_total = variable.scope.endswith("total")
            array.read(self.files, array.whole if is_total else self._region(variable, window, block))
        except (RunError, RuntimeError, ValueError):
            return False
        return True


def _in_one_file(name: str, size: int) -> Dimension:
    return Dimension(name, size, size)


def _coordinate_array(name: str, coordinate: xr.Variable) -> ZarrArray:
    dtype = np.dtype("T") if coordinate.dtype.kind in "OUT" else coordinate.dtype
    fill = math.nan if dtype.kind == "f" else np.zeros((), dtype).item()
    dims = tuple(_in_one_file(str(dim), size) for dim, size in coordinate.sizes.items())
    return ZarrArray(name, dims, dtype, fill, coordinate.attrs)


def _consolidated_group(attrs: Mapping[str, Any], nodes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the metadata of a group that lists those of its members."""
    in_order = {name: nodes[name] for name in sorted(nodes, key=str.casefold)}
    listing = {"kind": "inline", "must_understand": False, "metadata": in_order}
    return {"attributes": attrs, "zarr_format": 3, "consolidated_metadata": listing, "node_type": "group"}


def _encoded(metadata: Mapping[str, Any], indent: int | None = None) -> bytes:
    return json.dumps(metadata, indent=indent, default=lambda number: number.tolist()).encode()
