"""Digests of what a result depends on. They are the same in every process, and wherever the study's files lie."""

import dataclasses
import hashlib
import json
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyproj
import shapely
from pydantic import BaseModel

from dttmc.readers.in_memory.data import MemoryData
from dttmc.readers.pinned import PinnedFile


def digest_of(*values: Any) -> str:
    """Return the SHA-256, in hex, of numbers, text, arrays, a study's sections, and what the readers give.

    Sections and dataclasses are followed through all their fields, so a new field counts without being listed. A
    dataclass may leave one out with `field(compare=False)`. A file counts by its checksum, and not by its name.
    A value of any other kind raises TypeError.
    """
    digest = hashlib.sha256()
    for part in _parts(values):
        content = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        digest.update(f"{len(content)}:".encode())
        digest.update(content)
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[str | bytes]:
    """Yield pieces that differ whenever the values do."""
    if value is None or isinstance(value, str | bool):
        yield json.dumps(value)
    elif isinstance(value, numbers.Real):
        # 10 and 10.0 are one height.
        yield repr(float(value))
    elif isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "O":
        yield from (f"array {value.dtype.str} {value.shape}", value.tobytes())
    elif isinstance(value, tuple | list):
        yield f"list {len(value)}"
        for member in value:
            yield from _parts(member)
    else:
        yield from _parts(_content_of(value))


def _content_of(value: Any) -> Any:
    """Return what counts of an object, in plainer values."""
    if isinstance(value, PinnedFile):
        return value.checksum
    if isinstance(value, MemoryData):
        return value.digest
    if isinstance(value, pyproj.CRS):
        return value.srs
    if isinstance(value, shapely.Geometry):
        return np.frombuffer(shapely.to_wkb(value), np.uint8)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, BaseModel):
        # A model has an edition, and a section that names files has their content.
        keys = {name: getattr(value, name) for name in type(value).model_fields} | (value.model_extra or {})
        return keys, getattr(value, "edition", None), getattr(value, "content", None)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.compare}
    raise TypeError(f"A {type(value).__name__} has no digest.")
