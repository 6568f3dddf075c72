"""Read polygons from a user's file into the study's coordinates, as one area or as features with attributes."""

import contextlib
import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from dttmc.errors import InputError, warn
from dttmc.readers.in_memory.data import Source
from dttmc.readers.polygons import outlines
from dttmc.readers.polygons.layers import feature_name, read_layer
from dttmc.readers.polygons.outlines import CHECK_AXES, Layer, crs_name
from dttmc.readers.tables.headers import TableHeader
from dttmc.readers.tables.numbers import AMBIGUOUS, parse
from dttmc.readers.tables.selection import Conditions
from dttmc.readers.text import as_text, first_few, quoted

# Stands in place of a feature's number when all are joined.
_ALL_FEATURES = 0


@dataclass(frozen=True, eq=False)
class Features:
    """The features of a file that enclose an area, in its order. `numbers_in_file` counts all features from 1."""

    path: Source
    polygons: tuple[BaseGeometry, ...]
    numbers_in_file: tuple[int, ...]
    attributes: dict[str, list[Any]]

    def __len__(self) -> int:
        return len(self.polygons)

    def where(self, row: int, column: str) -> str:
        """Return the place of a value, for a message."""
        return f"{self.path}, {feature_name(self.path, self.numbers_in_file[row])}, column {column}"

    def has(self, column: str) -> bool:
        """Return whether an attribute has this name, matched as a table's headers are."""
        return bool(self._header.matches(column))

    def texts(self, column: str) -> list[str]:
        """Return an attribute of each feature as text. A missing value is an empty string."""
        values = list(self.attributes.values())[self._header.index(column)]
        return [unicodedata.normalize("NFC", as_text(value).strip()) for value in values]

    def numbers(self, column: str, missing: Sequence[float] = ()) -> NDArray[np.float64]:
        """Return an attribute of each feature, which must be a finite number. It is NaN for one that is `missing`."""
        values = []
        for row, text in enumerate(self.texts(column)):
            values.append(math.nan if AMBIGUOUS[","].fullmatch(text) else parse(text, "."))
            if not math.isfinite(values[-1]):
                cause = f"{quoted(text)} is not a number with a decimal point" if text else "there is no value"
                raise InputError(f"{self.where(row, column)}: {cause}. Correct it, or delete the feature.")
        return np.where(np.isin(values, missing), np.nan, values)

    @property
    def _header(self) -> TableHeader:
        return TableHeader(str(self.path), list(self.attributes))


def read_area(
    path: Source,
    crs: pyproj.CRS,
    *,
    layer: str | None = None,
    where: Conditions | None = None,
    within: Sequence[float] | None = None,
) -> shapely.Geometry:
    """Return the union of the polygons that `read_features` gives: a valid Polygon or MultiPolygon.

    It is empty only if `within` leaves nothing.
    """
    shapes = _projected_shapes(path, read_layer(path, layer, where), crs, within, by_feature=False)
    return shapes.get(_ALL_FEATURES, shapely.Polygon())


def read_features(
    path: Source,
    crs: pyproj.CRS,
    *,
    layer: str | None = None,
    where: Conditions | None = None,
    within: Sequence[float] | None = None,
) -> Features:
    """Return the polygons of a file that `read_layer` takes, or of a GeoDataFrame.

    Parameters
    ----------
    crs : pyproj.CRS
        The system of the result. x is east and y is north, whatever order the CRS declares. Edges are straight in
        the file's own coordinates.
    layer : str, optional
        Needed if the file has several layers of polygons.
    where : mapping, optional
        What the attributes of a feature must hold.
    within : (x_min, y_min, x_max, y_max), optional
        In `crs`. What lies well outside is cut off, so that a map of the world can serve a national study.
    """
    content = read_layer(path, layer, where)
    shapes = _projected_shapes(path, content, crs, within, by_feature=True)
    attributes = {name: [values[number - 1] for number in shapes] for name, values in content.attributes.items()}
    return Features(path, tuple(shapes.values()), tuple(shapes), attributes)


@contextlib.contextmanager
def _projecting(path: Source, crs: pyproj.CRS) -> Iterator[None]:
    try:
        # Degenerate edges raise floating-point flags inside GEOS; the results are checked instead.
        with np.errstate(all="ignore"):
            yield
    except (pyproj.exceptions.ProjError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: the area cannot be brought into {crs_name(crs)} ({error}). {CHECK_AXES}") from None


def _projected_shapes(
    path: Source, layer: Layer, crs: pyproj.CRS, within: Sequence[float] | None, *, by_feature: bool
) -> dict[int, BaseGeometry]:
    """Return the shape in `crs` of each feature that encloses an area, by its number, or of all features together."""
    if within is None or not layer.outlines:
        outlines.refuse_malformed(layer.malformed)
    _check_has_polygons(path, layer)
    with _projecting(path, crs):
        source = pyproj.CRS(layer.crs)
        corners = np.concatenate([outline.rings[0] for outline in layer.outlines])
        outlines.check_not_degrees(path, shapely.box(*corners.min(axis=0), *corners.max(axis=0)), source)
        if within is not None:
            window = outlines.window_about(within, crs, source)
            # If none is near, all are checked, since a fault such as swapped axes may be the cause.
            layer = layer._replace(
                outlines=outlines.polygons_near(layer, window, source.is_geographic) or layer.outlines
            )
        groups = _valid_polygons(path, layer, in_degrees=source.is_geographic, by_feature=by_feature)
        if within is None:
            everything = shapely.GeometryCollection([polygon for group in groups.values() for polygon in group])
            outlines.check_area_of_use(path, everything, source, crs)
        else:
            groups = {number: outlines.cut(group, window) for number, group in groups.items()}
        shapes = {
            number: outlines.project(path, outlines.merge(group, source.is_geographic), source, crs)
            for number, group in groups.items()
            if group
        }
    shapes = {number: shape for number, shape in shapes.items() if shape.area > 0}
    if not shapes and within is None:
        raise InputError(f"{path}: the polygons enclose no area in {crs_name(crs)}. Check their coordinates.")
    return shapes


def _check_has_polygons(path: Source, layer: Layer) -> None:
    """Refuse a layer with no polygon, and warn of anything else in one."""
    if not layer.outlines:
        others = f", only {first_few(layer.left_out)}" if layer.left_out else ""
        raise InputError(f"{path} holds no polygon{others}. Draw or export the area as a Polygon or a MultiPolygon.")
    if layer.left_out:
        warn(
            f"{path}: the area leaves out what is not a polygon: {first_few(layer.left_out)}. "
            "Convert these to polygons, or delete them."
        )


def _valid_polygons(path: Source, layer: Layer, *, in_degrees: bool, by_feature: bool) -> dict[int, list[BaseGeometry]]:
    """Return the polygons of each feature, or of all together. Invalid ones are repaired, with a warning."""
    groups: dict[int, list[BaseGeometry]] = {}
    repairs: list[str] = []
    for outline in layer.outlines:
        if polygons := outlines.valid_polygons(outline, in_degrees, repairs):
            groups.setdefault(outline.feature_number if by_feature else _ALL_FEATURES, []).extend(polygons)
    if not groups:
        raise InputError(f"{path}: the polygons enclose no area. Check their coordinates.")
    if repairs:
        warn(
            f"{repairs[0]} and was repaired (polygons like it: {len(repairs)}). Check the outline in a GIS, and fix "
            "it there."
        )
    return groups
