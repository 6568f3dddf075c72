"""The result's Zarr arrays. Each task writes whole files of them, so there are no locks."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec
from zarr.core.buffer import cpu
from zarr.storage import MemoryStore

from dttmc.geo.window import Window
from dttmc.store import root
from dttmc.store.files import Files, patiently, writing
from dttmc.store.variables import POSITIONS, SITE, Variable
from dttmc.study.blocks import Block

GRID_MAPPING = "spatial_ref"
_OF_A_SITE = {f"site_{name}" for name in (*POSITIONS, "group", "operator")}

# Without the checksum a flipped bit reads as a wrong number. Without the dot, every index makes a folder.
_ENCODING: dict[str, Any] = {
    "compressors": [ZstdCodec(level=1, checksum=True)],
    "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
}


@dataclass(frozen=True)
class Dimension:
    name: str
    size: int
    chunk: int


@dataclass(frozen=True)
class Arrays:
    """Values pass in and out as (*axes, rows, columns), over all the study's axes, whichever the variable has.

    A further dimension is written before the rows.
    """

    files: Files
    variables: tuple[Variable, ...]
    pixel_dims: tuple[Dimension, ...]
    axes: tuple[Dimension, ...]
    coverage_axes: tuple[Dimension | None, ...]
    groups: Mapping[str, int]

    def named(self, *scopes: str) -> list[Variable]:
        return [variable for variable in self.variables if variable.scope in scopes]

    def _axes_of(self, variable: Variable) -> tuple[Dimension | None, ...]:
        if variable.scope.startswith("map"):
            return (None,) * len(self.axes)
        if variable.scope.startswith("coverage"):
            return self.coverage_axes
        return tuple(None if axis.name in variable.without else axis for axis in self.axes)

    def dims_of(self, variable: Variable) -> list[Dimension]:
        axes = [axis for axis in self._axes_of(variable) if axis]
        if variable.scope.endswith("total"):
            sizes = [(variable.by, self.groups[variable.by])] if variable.by else []
            return [Dimension(name, size, size) for name, size in (*sizes, *((axis.name, axis.size) for axis in axes))]
        further = [Dimension(variable.by, *[self.groups[variable.by]] * 2)] if variable.by else []
        return [*self.pixel_dims, *axes, *further]

    def create(self, coordinates: xr.Dataset, attrs: dict[str, Any]) -> None:
        """Lay out an empty result where there is none. Until the last step it counts as not begun."""
        members = self.members(coordinates)
        left_over = set(root.attrs_in(self.files.read(root.METADATA)).get("members", [])) & set(self.files.names())
        root.mark_unfinished(self.files, [*left_over, *members])
        root.remove_members(self.files, left_over)
        self.describe(coordinates, attrs | {"members": members})

    def members(self, coordinates: xr.Dataset) -> list[str]:
        """Return the folders that hold the result and its tallies."""
        arrays = [*map(str, coordinates.coords), *(variable.name for variable in self.variables)]
        return [*arrays, root.CHUNKS, root.INPUTS]

    def describe(self, coordinates: xr.Dataset, attrs: dict[str, Any]) -> None:
        """Write the coordinates, the arrays' metadata and at last the root, wherever those are missing or differ."""
        extra = [
            str(name)
            for name in coordinates.coords
            if name not in coordinates.dims and SITE not in coordinates[name].dims
        ]
        extra += [variable.name for variable in self.variables if variable.name in POSITIONS]
        members: dict[str, cpu.Buffer] = {}
        encoding = {
            name: _ENCODING | {"chunks": array.shape} | ({"_FillValue": None} if array.dtype.kind == "f" else {})
            for name, array in coordinates.coords.items()
        }
        memory = MemoryStore(members)  # type: ignore[arg-type]
        coordinates.reset_coords().to_zarr(memory, zarr_format=3, consolidated=False, encoding=encoding)
        group = zarr.open_group(memory, mode="r+")
        for variable in self.variables:
            self._create(group, variable, extra)
        for name in (root.CHUNKS, root.RUN):
            group.create_group(name)
        with warnings.catch_warnings():
            # Consolidated metadata is what lets a plain xarray.open_zarr open the store quickly and quietly.
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(memory)
        contents = {name: content.to_bytes() for name, content in members.items()}
        listing = json.loads(contents.pop(root.METADATA))
        contents[root.METADATA] = json.dumps(listing | {"attributes": attrs}).encode()
        for name, content in contents.items():
            if self.files.read(name) != content:
                self.files.write(name, content)

    def _create(self, group: zarr.Group, variable: Variable, coordinates: list[str]) -> None:
        dims = self.dims_of(variable)
        attrs = {"long_name": variable.long_name, **({"units": variable.units} if variable.units else {})}
        if coordinates and not variable.scope.endswith("total") and variable.name not in coordinates:
            attrs["coordinates"] = " ".join(coordinates)
            attrs |= {"grid_mapping": GRID_MAPPING} if GRID_MAPPING in coordinates else {}
        if variable.by == SITE:
            attrs["coordinates"] = " ".join(sorted(name for name in group.array_keys() if name in _OF_A_SITE))
        group.create_array(
            variable.name,
            shape=tuple(dim.size for dim in dims),
            chunks=tuple(dim.chunk for dim in dims),
            dimension_names=[dim.name for dim in dims],
            dtype=variable.dtype,
            fill_value=variable.fill,
            attributes=attrs | variable.attrs,
            **_ENCODING,
        )

    def _open(self, variable: Variable, mode: str) -> Any:
        return zarr.open_array(self.files.location, path=variable.name, mode=mode, zarr_format=3)

    def _region(self, variable: Variable, window: Window, block: Block) -> tuple[slice, ...]:
        kept = [span for span, axis in zip(block, self._axes_of(variable), strict=True) if axis]
        kept += [slice(0, self.groups[variable.by])] if variable.by else []
        return (*window.slices[-len(self.pixel_dims) :], *kept)

    def write(self, variable: Variable, window: Window, block: Block, values: NDArray[Any]) -> None:
        region = self._region(variable, window, block)
        shaped = np.moveaxis(values, (-2, -1), (0, 1)).reshape([span.stop - span.start for span in region])
        self._put(variable, region, shaped)

    def read(self, variable: Variable, window: Window, block: Block) -> NDArray[Any]:
        """Axes that the variable lacks are broadcast."""
        lengths = [span.stop - span.start for span in block]
        own = [length if axis else 1 for length, axis in zip(lengths, self._axes_of(variable), strict=True)]
        values = self._open(variable, "r")[self._region(variable, window, block)].reshape(*window.shape, *own)
        return np.broadcast_to(np.ascontiguousarray(np.moveaxis(values, (0, 1), (-2, -1))), (*lengths, *window.shape))

    def write_totals(self, totals: Mapping[str, NDArray[np.float64]]) -> None:
        """Each is (*axes), or (*axes, group)."""
        for variable in self.named("map total", "coverage total", "total"):
            values = totals[variable.name][tuple(slice(None) if axis else 0 for axis in self._axes_of(variable))]
            self._put(variable, ..., np.moveaxis(values, -1, 0) if variable.by else values)

    def _put(self, variable: Variable, region: Any, values: NDArray[Any]) -> None:
        def put() -> None:
            self._open(variable, "r+")[region] = values

        # Zarr renames each file into place, and does not try again.
        with writing(self.files.location):
            patiently(put)

    def is_sound(self, variable: Variable, window: Window, block: Block) -> bool:
        try:
            array = self._open(variable, "r")
            array[... if variable.scope.endswith("total") else self._region(variable, window, block)]
        except (RuntimeError, ValueError):
            return False
        return True
