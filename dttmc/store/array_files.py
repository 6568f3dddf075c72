"""One array of a result as Zarr 3 files: its metadata, and a compressed file for each of Zarr's chunks.

The bytes are those that Zarr writes, and a test holds that. Zarr's own asynchronous API takes over a millisecond for
each step on each array, which was most of a small run.
"""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from dttmc.errors import RunError
from dttmc.store.files import Files
from dttmc.store.root import METADATA

# A slice along each dimension, with its start and its stop given.
Region = tuple[slice, ...]

_TEXT = "string"
# Without the checksum a flipped bit reads as a wrong number.
_COMPRESSION = {"level": 1, "checksum": True}
# With a slash, every index would make a folder.
_SEPARATOR = "."


class OtherEncoding(ValueError):
    """An array that another program wrote, as xarray does when it copies a result. Zarr itself can read it."""


@dataclass(frozen=True)
class Dimension:
    """A dimension of an array. Each file holds `chunk` of its `size` indices."""

    name: str
    size: int
    chunk: int


@dataclass(frozen=True)
class ZarrArray:
    """An array's layout. `fill` stands for every value of a file that is missing. Text has NumPy's StringDType."""

    name: str
    dims: tuple[Dimension, ...]
    dtype: np.dtype[Any]
    fill: Any
    attrs: Mapping[str, Any]

    @classmethod
    def from_metadata(cls, name: str, metadata: Any) -> "ZarrArray":
        """Return the array that Zarr's metadata describe. Raise ValueError unless they are such as dttmc writes."""
        try:
            chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
            sizes = zip(metadata.get("dimension_names", ()), metadata["shape"], chunks, strict=True)
            dtype = np.dtype("T" if metadata["data_type"] == _TEXT else metadata["data_type"])
            fill = np.array(metadata["fill_value"], dtype).item()
            array = cls(name, tuple(itertools.starmap(Dimension, sizes)), dtype, fill, dict(metadata["attributes"]))
            is_ours = metadata["codecs"] == array._codecs() and metadata["chunk_key_encoding"] == _key_encoding()
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"the metadata of {name} are garbled") from error
        if not is_ours:
            raise OtherEncoding(f"{name} is not encoded as dttmc writes it")
        return array

    @classmethod
    def open(cls, files: Files, name: str) -> "ZarrArray":
        """Return an array that is laid out in a store already."""
        content = files.read(f"{name}/{METADATA}")
        if content is None:
            raise RunError(
                f"{files.location}/{name}/{METADATA} cannot be found. Every worker must be able to reach the store, "
                "and it must stay in place while the run lasts."
            )
        return cls.from_metadata(name, json.loads(content))

    @property
    def whole(self) -> Region:
        """Return the region that is all of the array."""
        return tuple(slice(0, dim.size) for dim in self.dims)

    def metadata(self) -> dict[str, Any]:
        """Return the content of the array's zarr.json, in Zarr's order."""
        is_nan = isinstance(self.fill, float) and math.isnan(self.fill)
        names = {"dimension_names": [dim.name for dim in self.dims]} if self.dims else {}
        return {
            "shape": [dim.size for dim in self.dims],
            "data_type": _TEXT if self._is_text else self.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self._chunk_shape)}},
            "chunk_key_encoding": _key_encoding(),
            "fill_value": "NaN" if is_nan else np.array(self.fill, self.dtype).item(),
            "codecs": self._codecs(),
            "attributes": dict(self.attrs),
            **names,
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }

    def encode(self, region: Region, values: NDArray[Any]) -> Iterator[tuple[str, bytes | None]]:
        """Yield the name and content of each file of a region, which must be made of whole files.

        The content is None if every value is the fill value: such a file is left out.
        """
        for span, dim in zip(region, self.dims, strict=True):
            if span.start % dim.chunk or (span.stop % dim.chunk and span.stop != dim.size):
                raise ValueError(f"{span} is not made of whole files of {self.name}")
        values = np.broadcast_to(values, _shape_of(region))
        for name, in_file, in_region in self._files_of(region):
            chunk = np.full(self._chunk_shape, self.fill, self.dtype)
            chunk[in_file] = values[in_region]
            yield name, None if self._is_all_fill(chunk) else self._compressed(chunk)

    def write(self, files: Files, region: Region, values: NDArray[Any]) -> None:
        """Write a region that is made of whole files."""
        for name, content in self.encode(region, values):
            if content is None:
                files.remove(name)
            else:
                # Any run can make these again from the chunks, so they need not outlast a power cut.
                files.write(name, content, sync=False)

    def file_names(self, region: Region) -> list[str]:
        """Return the names of the files that hold a region, whether they are there or not."""
        return [name for name, _, _ in self._files_of(region)]

    def read(self, files: Files, region: Region) -> NDArray[Any]:
        """Return the values in any region. A damaged file raises RuntimeError or ValueError."""
        values = np.full(_shape_of(region), self.fill, self.dtype)
        for name, in_file, in_region in self._files_of(region):
            if (content := files.read(name)) is not None:
                values[in_region] = self._decompressed(content)[in_file]
        return values

    @property
    def _is_text(self) -> bool:
        return self.dtype.kind == "T"

    @property
    def _chunk_shape(self) -> tuple[int, ...]:
        return tuple(dim.chunk for dim in self.dims)

    def _codecs(self) -> list[dict[str, Any]]:
        serialiser: dict[str, Any]
        if self._is_text:
            serialiser = {"name": "vlen-utf8", "configuration": {}}
        elif self.dtype.itemsize == 1:
            serialiser = {"name": "bytes"}
        else:
            serialiser = {"name": "bytes", "configuration": {"endian": "little"}}
        return [serialiser, {"name": "zstd", "configuration": _COMPRESSION}]

    def _files_of(self, region: Region) -> Iterator[tuple[str, Region, Region]]:
        """Yield each file that a region touches, with what they share: as a part of the file, and of the region."""
        numbers_by_dim = [
            range(span.start // dim.chunk, math.ceil(span.stop / dim.chunk))
            for span, dim in zip(region, self.dims, strict=True)
        ]
        for numbers in itertools.product(*numbers_by_dim):
            in_file, in_region = [], []
            for number, span, dim in zip(numbers, region, self.dims, strict=True):
                first = number * dim.chunk
                start, stop = max(span.start, first), min(span.stop, first + dim.chunk)
                in_file.append(slice(start - first, stop - first))
                in_region.append(slice(start - span.start, stop - span.start))
            yield _SEPARATOR.join([f"{self.name}/c", *map(str, numbers)]), tuple(in_file), tuple(in_region)

    def _is_all_fill(self, chunk: NDArray[Any]) -> bool:
        if self.dtype.kind == "f" and math.isnan(self.fill):
            return bool(np.isnan(chunk).all())
        return bool((chunk == self.fill).all())

    def _compressed(self, chunk: NDArray[Any]) -> bytes:
        if self._is_text:
            plain = VLenUTF8().encode(chunk.astype(object).ravel())
        else:
            plain = chunk.astype(self.dtype.newbyteorder("<"), copy=False).tobytes()
        return bytes(Zstd(**_COMPRESSION).encode(plain))

    def _decompressed(self, content: bytes) -> NDArray[Any]:
        plain = Zstd().decode(content)
        values = VLenUTF8().decode(plain) if self._is_text else np.frombuffer(plain, self.dtype.newbyteorder("<"))
        return np.reshape(values, self._chunk_shape)


def _key_encoding() -> dict[str, Any]:
    return {"name": "default", "configuration": {"separator": _SEPARATOR}}


def _shape_of(region: Sequence[slice]) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in region)
