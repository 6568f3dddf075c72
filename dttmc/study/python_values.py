"""Turning what a Python caller gives into the plain data that a study file would have given.

A value that is not data, such as a function, becomes a *stand-in*: a short text that names it and holds a digest of
its content. So a document stays JSON, a store can record it, and two studies differ whenever their objects do.
"""

import copy
import dataclasses
import numbers
import os
from collections.abc import Callable, KeysView, Mapping, Sequence, ValuesView
from pathlib import Path
from typing import Any

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.in_memory.data import MemoryData, as_written
from dttmc.schema.functions import PythonFunction
from dttmc.schema.stand_ins import stand_in_for, stand_in_label
from dttmc.study.document import MAX_DEPTH, MAX_DIGITS, MAX_VALUES, Document, Key, dotted, too_large, walk
from dttmc.study.scipy_distributions import UnusableDistribution, as_study_distribution

_PATH_KEYS = ("file", "area", "regions")
# Data may take the place of one of these sections, and is then its `file`.
_FILE_SECTIONS = (
    "antenna",
    "border",
    "clutter",
    "density",
    "environment",
    "land",
    "population",
    "raster",
    "terrain",
    "transmitters",
)
# The key that takes a function, by its section. The function may take the place of the section too.
_FUNCTION_KEYS = {"propagation": "model", "antenna": "pattern"}


def document_from_python(value: Any, place: str, key: Key = ()) -> Document:
    """Return a copy of `value` as plain data, with the objects that its stand-ins stand for.

    `place` begins each error about it. `key` is where it will stand in a study, or the end of that path.
    """
    converter = _Converter(place)
    data = converter.plain(value, key)
    return Document(data, place, dict.fromkeys(written for written, _ in walk(data)), objects=converter.objects)


def document_to_python(document: Document, folder: Path) -> Any:
    """Return a copy of a document's data, with copies of its objects, and with paths that hold in the working folder.

    `folder` is the absolute folder that the document's paths are relative to.
    """
    is_elsewhere = folder != Path.cwd()

    def restored(value: Any, key: Key) -> Any:
        if isinstance(value, dict):
            return {name: restored(child, (*key, name)) for name, child in value.items()}
        if isinstance(value, list):
            return [restored(child, (*key, index)) for index, child in enumerate(value)]
        if not isinstance(value, str):
            return value
        if value in document.objects:
            kept = document.objects[value]
            return kept.unpack().call if isinstance(kept, PythonFunction) else copy.deepcopy(kept)
        if is_elsewhere and _last_name(key) in _PATH_KEYS:
            return str(folder / os.path.expanduser(value))  # noqa: PTH111  (Path's raises)
        return value

    return restored(document.data, ())


def _last_name(key: Key) -> str:
    """Return the name of the setting at a key. In a sweep, that ends a dotted path, before a place in the list."""
    return dotted(tuple(part for part in key if isinstance(part, str))).rpartition(".")[2]


class _Converter:
    """Copies one value, and gathers its objects by their stand-ins."""

    def __init__(self, place: str) -> None:
        self._place = place
        self._count = 0
        self.objects: dict[str, Any] = {}

    def plain(self, value: Any, key: Key) -> Any:
        """Return the value at `key` as dicts, lists, text, numbers, flags and None."""
        self._count += 1
        if self._count > MAX_VALUES or len(key) > MAX_DEPTH:
            raise too_large(self._place)
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, np.ndarray | np.generic):
            return self._from_numpy(value, key)
        if isinstance(value, str):
            return str.__str__(value)  # The text itself, also of an enum.
        if isinstance(value, numbers.Integral):
            if abs(int(value)) >= 10**MAX_DIGITS:
                raise self._error(key, f"has more than {MAX_DIGITS} digits. Correct it.")
            # An EPSG code is text, as it is in a study file.
            return str(int(value)) if _last_name(key) == "crs" else int(value)
        if isinstance(value, numbers.Real):
            return float(value)
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if is_instance(value, "xarray", "Dataset"):
            raise self._error(key, f"is a Dataset. Give one of its variables: {', '.join(map(str, value.data_vars))}.")
        if isinstance(value, Mapping):
            return self._from_mapping(value, key)
        if isinstance(value, Sequence | KeysView | ValuesView) and not isinstance(value, bytes | bytearray):
            return [self.plain(item, (*key, index)) for index, item in enumerate(value)]
        return self._from_object(value, key)

    def _from_object(self, value: Any, key: Key) -> Any:
        """Return what takes the place of a value that is not plain data. Each kind of object has its branch here."""
        name = _last_name(key)
        if name in (*_PATH_KEYS, *_FILE_SECTIONS) and (stand_in := self._from_data(value, key)):
            return stand_in if name in _PATH_KEYS else {"file": stand_in}
        if is_instance(value, "pandas", "DataFrame") or is_instance(value, "shapely", "Geometry"):
            raise self._error(
                key,
                f"cannot hold this {type(value).__name__}, which goes where a study names a file: as file, area or "
                'regions. Anywhere else, give lists and dicts, as to_numpy() and to_dict("records") do.',
            )
        if is_instance(value, "pandas", "Series", "Index", "ExtensionArray") or is_instance(
            value, "xarray", "DataArray"
        ):
            return self.plain(np.asarray(value), key)
        if is_instance(value, "pyproj", "CRS") or is_instance(value, "rasterio", "CRS"):
            return value.to_string()
        if is_instance(value, "scipy", "rv_frozen", "rv_generic", "_ProbabilityDistribution"):
            return self._from_scipy(value, key)
        if callable(value):
            return self._from_function(value, key)
        raise self._error(key, f"cannot hold this {type(value).__name__}. Give numbers, text, lists and dicts.")

    def _from_data(self, value: Any, key: Key) -> str | None:
        """Return the stand-in of a table, polygons or a raster, and keep a copy. Any other value gives None."""
        try:
            data = _copy_of_data(value)
        except InputError as error:
            raise self._error(key, str(error)) from None
        if data is None:
            return None
        stand_in = stand_in_for(stand_in_label(data.name) or data.name, data.digest)
        self.objects[stand_in] = dataclasses.replace(data, name=stand_in)
        return stand_in

    def _from_scipy(self, distribution: Any, key: Key) -> dict[str, Any]:
        try:
            return as_study_distribution(distribution)
        except UnusableDistribution as error:
            raise self._error(key, str(error)) from None

    def _from_function(self, function: Callable[..., Any], key: Key) -> str | dict[str, Any]:
        from dttmc.study.function_copies import UnusableFunction, copy_function

        name = _last_name(key)
        if name in _FUNCTION_KEYS:
            return {_FUNCTION_KEYS[name]: self._from_function(function, (*key, _FUNCTION_KEYS[name]))}
        if name not in _FUNCTION_KEYS.values():
            raise self._error(
                key,
                "is a function, which only a propagation's model and an antenna's pattern take. Give a value or, for "
                "one that is drawn, a distribution of scipy.stats.",
            )
        try:
            copied = copy_function(function, is_pattern=name == "pattern")
        except UnusableFunction as error:
            raise self._error(key, str(error)) from error.__cause__
        self.objects[copied.stand_in] = copied
        return copied.stand_in

    def _from_numpy(self, value: Any, key: Key) -> Any:
        if self._count + value.size > MAX_VALUES:
            raise too_large(self._place)
        if hasattr(value, "unit") or hasattr(value, "units"):
            raise self._error(key, "has a unit of its own. Give plain numbers, in the unit that the key names.")
        if np.ma.is_masked(value):
            raise self._error(key, "has masked values. Fill them, or leave them out.")
        if value.dtype.kind in "mM":
            raise self._error(key, f"cannot hold a {value.dtype}. Give a number, in the unit that the key names.")
        if value.dtype.kind == "f":
            value = as_written(np.asarray(value))
        return self.plain(value.tolist(), key)

    def _from_mapping(self, mapping: Mapping[Any, Any], key: Key) -> dict[str, Any]:
        copied: dict[str, Any] = {}
        for label, value in mapping.items():
            if not isinstance(label, str | numbers.Real | np.bool_):
                raise self._error(key, f"has a key that is a {type(label).__name__}. Make it text.")
            name = str.__str__(label) if isinstance(label, str) else str(label)
            if name in copied:
                raise self._error((*key, name), "is repeated, as a number and as text. Keep one of the two.")
            copied[name] = self.plain(value, (*key, name))
        return copied

    def _error(self, key: Key, text: str) -> InputError:
        return InputError(f"{self._place}: {dotted(key) or 'it'} {text}")


def _copy_of_data(value: Any) -> MemoryData | None:
    """Return a copy of what may take the place of a file, or None for any other value."""
    if isinstance(value, MemoryData):
        return value
    if is_instance(value, "xarray", "DataArray"):
        from dttmc.readers.in_memory.arrays import copy_array

        return copy_array(value)
    from dttmc.readers.in_memory import frames

    if is_instance(value, "geopandas", "GeoDataFrame"):
        return frames.copy_geo_frame(value)
    if is_instance(value, "geopandas", "GeoSeries"):
        return frames.copy_geo_series(value)
    if is_instance(value, "pandas", "DataFrame"):
        return frames.copy_frame(value)
    if is_instance(value, "shapely", "Geometry"):
        return frames.copy_geometry(value)
    return None


def is_instance(value: Any, package: str, *class_names: str) -> bool:
    """Return whether a value is of one of a package's classes, without importing the package."""
    return any(
        base.__name__ in class_names and base.__module__.partition(".")[0] == package for base in type(value).__mro__
    )
