"""Read polygons from a user's file into the study's coordinates, as one area or as features with attributes."""

import contextlib
import math
import unicodedata
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from dttmc.errors import InputError, StudyWarning
from dttmc.readers.polygons import outlines
from dttmc.readers.polygons.layers import read_layer
from dttmc.readers.polygons.outlines import CHECK_AXES, Layer, Outline, crs_name
from dttmc.readers.tables.headers import TableHeader
from dttmc.readers.tables.numbers import TWO_WAY, parse
from dttmc.readers.text import as_text, quoted, some


@dataclass(frozen=True, eq=False)
class Features:
    """The features of a file that enclose an area, in its order. `numbers_in_file` counts all features from 1."""

    path: Path
    polygons: tuple[BaseGeometry, ...]
    numbers_in_file: tuple[int, ...]
    attributes: dict[str, list[Any]]

    def __len__(self) -> int:
        return len(self.polygons)

    def where(self, row: int, column: str) -> str:
        """The place of a value, for a message."""
        return f"{self.path}, feature {self.numbers_in_file[row]}, column {column}"

    def has(self, column: str) -> bool:
        return bool(self._header.matches(column))

    def texts(self, column: str) -> list[str]:
        """An attribute of each feature, matched as a table's headers are. A missing value is an empty string."""
        values = list(self.attributes.values())[self._header.index(column)]
        return [unicodedata.normalize("NFC", as_text(value).strip()) for value in values]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """An attribute of each feature, which must be a finite number."""
        values = []
        for row, text in enumerate(self.texts(column)):
            values.append(math.nan if TWO_WAY[","].fullmatch(text) else parse(text, "."))
            if not math.isfinite(values[-1]):
                cause = f"{quoted(text)} is not a number with a decimal point" if text else "there is no value"
                raise InputError(f"{self.where(row, column)}: {cause}. Correct it, or delete the feature.")
        return np.array(values, float)

    @property
    def _header(self) -> TableHeader:
        return TableHeader(str(self.path), list(self.attributes))


def read_area(
    path: Path, crs: pyproj.CRS, *, layer: str | None = None, within: Sequence[float] | None = None
) -> shapely.Geometry:
    """The union of the polygons that `read_features` gives: a valid Polygon or MultiPolygon.

    It is empty only if `within` leaves nothing.
    """
    shapes = _shapes(path, read_layer(path, layer), crs, within, lambda _: None)
    return shapes.get(None, shapely.Polygon())


def read_features(
    path: Path, crs: pyproj.CRS, *, layer: str | None = None, within: Sequence[float] | None = None
) -> Features:
    """The polygons of a GeoJSON file, a GeoPackage or a shapefile, or of a zip archive that holds one.

    Parameters
    ----------
    crs : pyproj.CRS
        The system of the result. x is east and y is north, whatever order the CRS declares. Edges are straight in
        the file's own coordinates.
    layer : str, optional
        Needed if the file has several layers of polygons.
    within : (x_min, y_min, x_max, y_max), optional
        In `crs`. What lies well outside is cut off, so that a map of the world can serve a national study.
    """
    content = read_layer(path, layer)
    shapes = _shapes(path, content, crs, within, lambda outline: outline.record)
    kept = [record for record in range(len(content.records)) if record in shapes]
    names = dict.fromkeys(name for record in content.records for name in record)
    attributes = {name: [content.records[record].get(name) for record in kept] for name in names}
    return Features(path, tuple(shapes[record] for record in kept), tuple(max(1, each) for each in kept), attributes)


@contextlib.contextmanager
def _projecting(path: Path, crs: pyproj.CRS) -> Iterator[None]:
    try:
        # Degenerate edges raise floating-point flags inside GEOS; the results are checked instead.
        with np.errstate(all="ignore"):
            yield
    except (pyproj.exceptions.ProjError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: the area cannot be brought into {crs_name(crs)} ({error}). {CHECK_AXES}") from None


def _shapes(
    path: Path, layer: Layer, crs: pyproj.CRS, within: Sequence[float] | None, key: Callable[[Outline], Hashable]
) -> dict[Hashable, BaseGeometry]:
    """The union of the outlines that share a key, for each key."""
    _check_content(path, layer)
    parts: dict[Hashable, list[BaseGeometry]] = {}
    with _projecting(path, crs):
        for name, groups in _valid_groups(path, layer, key).items():
            source = pyproj.CRS(name)
            in_degrees = source.is_geographic
            whole = shapely.GeometryCollection([polygon for group in groups.values() for polygon in group])
            outlines.check_not_degrees(path, whole.envelope, source)
            if within is None:
                outlines.check_area_of_use(path, whole, source, crs)
            else:
                window = outlines.window_about(within, crs, source)
                groups = {label: kept for label, group in groups.items() if (kept := outlines.cut(group, window))}
            for label, group in groups.items():
                merged = outlines.merge(group, in_degrees)
                parts.setdefault(label, []).append(outlines.project(path, merged, source, crs))
        shapes = {label: outlines.merge(each, False) for label, each in parts.items()}
    shapes = {label: shape for label, shape in shapes.items() if shape.area > 0}
    if not shapes and within is None:
        raise InputError(f"{path}: the polygons enclose no area in {crs_name(crs)}. Check their coordinates.")
    return shapes


def _check_content(path: Path, layer: Layer) -> None:
    if not layer.outlines:
        found = f", only {some(layer.left_out)}" if layer.left_out else ""
        raise InputError(f"{path} holds no polygon{found}. Draw or export the area as a Polygon or a MultiPolygon.")
    if layer.left_out:
        warnings.warn(
            f"{path}: the area leaves out what is not a polygon: {some(layer.left_out)}. "
            "Convert these to polygons, or delete them.",
            StudyWarning,
            stacklevel=4,
        )


def _valid_groups(
    path: Path, layer: Layer, key: Callable[[Outline], Hashable]
) -> dict[str, dict[Hashable, list[BaseGeometry]]]:
    """Valid polygons, by their CRS and their key."""
    in_degrees = {name: pyproj.CRS(name).is_geographic for name in {outline.crs for outline in layer.outlines}}
    groups: dict[str, dict[Hashable, list[BaseGeometry]]] = {}
    repairs: list[str] = []
    for outline in layer.outlines:
        if polygons := outlines.valid_polygons(outline, in_degrees[outline.crs], repairs):
            groups.setdefault(outline.crs, {}).setdefault(key(outline), []).extend(polygons)
    if not groups:
        raise InputError(f"{path}: the polygons enclose no area. Check their coordinates.")
    if repairs:
        warnings.warn(
            f"{repairs[0]} and was repaired (polygons like it: {len(repairs)}). Check the outline in a GIS, and fix "
            "it there.",
            StudyWarning,
            stacklevel=4,
        )
    return groups
