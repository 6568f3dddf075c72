"""The polygons of a GeoJSON file (RFC 7946, and the ``crs`` member of its 2008 forerunner), as written."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, StudyWarning
from dttmc.readers.polygons.outlines import LON_LAT, MAX_COORDINATE, Layer, Outline, named_crs
from dttmc.readers.text import quoted, read_text, some

_EXPORT = "Export the area as GeoJSON, for example with QGIS or ogr2ogr."
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries", "MultiPolygon": "coordinates"}
_NOT_AREAS = ("Point", "MultiPoint", "LineString", "MultiLineString")


def read_geojson(path: Path, *, max_bytes: int, shown: Path | None = None) -> Layer:
    """`shown` is the archive that `path` was unpacked from."""
    text = read_text(path, max_bytes=max_bytes)
    path = shown or path
    walk = _Walk(path)
    try:
        outlines = list(walk.visit(_parse(path, text), "", LON_LAT))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be GeoJSON. {_EXPORT}") from None
    if walk.unclosed:
        warnings.warn(
            f"{path}: rings that do not end where they begin were closed with a straight edge: "
            f"{some(walk.unclosed)}. Check that no point is missing, and repeat the first point at the end.",
            StudyWarning,
            stacklevel=3,
        )
    return Layer(outlines, walk.records, walk.left_out)


def _shown(value: object) -> str:
    return quoted(value if isinstance(value, str) else json.dumps(value))


def _parse(path: Path, text: str) -> object:
    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            keys = [key for key, _ in pairs]
            for key in ("features", "geometry", "geometries", "coordinates", "crs"):
                if keys.count(key) > 1:
                    raise InputError(f'{path}: one object has the member "{key}" twice. Merge the two, or delete one.')
        return result

    if not text.strip():
        raise InputError(f"{path} is empty. {_EXPORT}")
    if text.lstrip().startswith("<"):
        raise InputError(f"{path} is XML (such as KML, GML or a web page), which dttmc does not read. {_EXPORT}")
    try:
        # As floats, integers of any length become infinite and do not overflow.
        return json.loads(text, parse_int=float, object_pairs_hook=members)
    except json.JSONDecodeError as error:
        near = text[error.pos : error.pos + 30].partition("\n")[0]
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg.removesuffix(' at')} at {quoted(near) if near else 'the end of the line'}). "
            "Correct it, or export the area as GeoJSON again."
        ) from None


class _Walk:
    """A walk through the objects of one file, which notes what deserves a warning."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.left_out: list[str] = []
        self.unclosed: list[str] = []
        # Polygons outside any Feature belong to record 0.
        self.records: list[dict[str, Any]] = [{}]
        self._record = 0

    def visit(self, node: object, trail: str, crs: str) -> Iterator[Outline]:
        if node is None:
            self.left_out.append(f"null geometry at {trail or 'the top level'}")
            return
        if not isinstance(node, dict) or not isinstance(kind := node.get("type"), str):
            raise InputError(f'{self._place(trail)}: {_shown(node)} is not a GeoJSON object with a "type". {_EXPORT}')
        if node.get("crs") is not None:
            crs = self._crs_name(node["crs"], trail)
        prefix = f"{trail}." if trail else ""
        if kind == "Feature":
            properties = node.get("properties")
            own_id = {"id": node["id"]} if "id" in node else {}
            self._record = len(self.records)
            self.records.append(own_id | (properties if isinstance(properties, dict) else {}))
            yield from self.visit(node.get("geometry"), f"{prefix}geometry", crs)
            self._record = 0
        elif kind == "Polygon":
            yield from self._polygon(node.get("coordinates"), f"{prefix}coordinates", crs)
        elif kind in _MEMBERS:
            trail = prefix + _MEMBERS[kind]
            children = self._list(node.get(_MEMBERS[kind]), trail)
            if not children:
                self.left_out.append(f"an empty {kind} at {trail}")
            read = self._polygon if kind == "MultiPolygon" else self.visit
            for index, child in enumerate(children):
                yield from read(child, f"{trail}[{index}]", crs)
        elif kind in _NOT_AREAS:
            self.left_out.append(f"a {kind} at {trail or 'the top level'}")
        else:
            raise InputError(
                f"{self._place(trail)}: {quoted(kind)} is not a GeoJSON type such as Polygon, MultiPolygon, Feature "
                f"or FeatureCollection. {_EXPORT}"
            )

    def _place(self, trail: str) -> str:
        return f"{self.path}, {trail}" if trail else str(self.path)

    def _list(self, value: object, trail: str) -> list[Any]:
        if not isinstance(value, list):
            raise InputError(f"{self._place(trail)}: a list is needed here, not {_shown(value)}. {_EXPORT}")
        return value

    def _polygon(self, value: object, trail: str, crs: str) -> Iterator[Outline]:
        rings = [self._ring(ring, f"{trail}[{index}]") for index, ring in enumerate(self._list(value, trail))]
        if rings:
            yield Outline(self._place(trail), rings, crs, self._record)
        else:
            self.left_out.append(f"an empty polygon at {trail}")

    def _ring(self, value: object, trail: str) -> NDArray[np.float64]:
        points = self._list(value, trail)
        for index, point in enumerate(points):
            # Four numbers are more often two with decimal commas than x, y, z and a measure.
            if not (isinstance(point, list) and len(point) in (2, 3) and all(type(x) is float for x in point)):
                raise InputError(
                    f"{self._place(trail)}[{index}]: {_shown(point)} is not a position. Write [x, y] or [x, y, z] "
                    "with decimal points and no quotation marks, and check the depth of the brackets."
                )
            if not (abs(point[0]) < MAX_COORDINATE and abs(point[1]) < MAX_COORDINATE):
                raise InputError(
                    f"{self._place(trail)}[{index}]: {_shown(point)} is not a finite position on the Earth. "
                    "Correct or delete that point."
                )
        ring = [point[:2] for point in points]
        if ring and ring[0] != ring[-1]:
            self.unclosed.append(trail)
            ring.append(ring[0])
        if len(ring) < 4:
            raise InputError(f"{self._place(trail)}: this ring has fewer than three corners. Complete or delete it.")
        return np.array(ring, dtype=np.float64)

    def _crs_name(self, member: object, trail: str) -> str:
        match member:
            case str(name) | {"properties": {"name": str(name)}}:
                pass
            case {"type": "EPSG", "properties": {"code": float(code) | str(code)}}:
                name = f"EPSG:{code}".removesuffix(".0")
            case _:
                name = ""
        if named_crs(name) is None:
            raise InputError(
                f"{self._place(trail)}: the crs member {_shown(name or member)} names no known system of degrees or "
                'projected coordinates. Write it like {"type": "name", "properties": {"name": "EPSG:3035"}}, or '
                "export the area in WGS 84."
            )
        return name
