"""Check a GeoJSON file before and after GDAL reads it.

Left to itself, GDAL takes an unknown ``crs`` member for WGS 84, fetches one that is a link, and silently drops a ring
or a feature that is malformed.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError, warn
from dttmc.readers.polygons.outlines import LON_LAT, Outline, named_crs
from dttmc.readers.tables.numbers import parse
from dttmc.readers.text import first_few, quoted

_EXPORT = "Export the area as GeoJSON, for example with QGIS or ogr2ogr."
_NESTING_MEMBERS = ("features", "geometry", "geometries")
_MEMBERS_FOR_GDAL = ("type", "coordinates", "properties", *_NESTING_MEMBERS)
_NOT_AREAS = ("Point", "MultiPoint", "LineString", "MultiLineString")


class CheckedGeoJson:
    """A GeoJSON or TopoJSON document, with the name of its `crs`."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        try:
            self._root = json.loads(text, object_pairs_hook=self._members)
            objects = list(_objects(self._root))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            formats = "GeoJSON, TopoJSON, KML, a GeoPackage or a shapefile"
            raise InputError(f"{path} is not {formats} ({error}). {_EXPORT}") from None
        if not isinstance(self._root, dict):
            raise InputError(f"{path} is JSON, but not a GeoJSON object. {_EXPORT}")
        self.crs = self._only_crs(objects)
        self.is_topology = self._root.get("type") == "Topology"

    @property
    def layers(self) -> list[str]:
        """Return the names of a topology's objects."""
        objects = self._root.get("objects")
        return list(objects) if isinstance(objects, dict) else []

    def topology_for_gdal(self, layer: str) -> str:
        """Return a topology with one of its objects, once every arc that this names is known to be there."""
        chosen, arcs = self._root["objects"][layer], _as_list(self._root.get("arcs"))
        scaling = {"transform": self._root["transform"]} if "transform" in self._root else {}
        # GDAL reads anything else as 0.
        points = [point for arc in arcs for point in _as_list(arc)]
        if isinstance(scaling.get("transform"), dict):
            points += [scaling["transform"].get("scale"), scaling["transform"].get("translate")]
        if not all(map(_is_position, points)):
            raise InputError(f"{self._path}: an arc or the transform has a point that is not two numbers. {_EXPORT}")
        for item in _objects(chosen):
            item.pop("crs", None)
            if not all(type(arc) is int and -len(arcs) <= arc < len(arcs) for arc in _leaves(item.get("arcs", []))):
                raise InputError(f"{self._path}: the object {quoted(layer)} names an arc that is not there. {_EXPORT}")
        # GDAL would drop a collection that lies within another.
        chosen = {"type": "GeometryCollection", "geometries": list(_flattened(chosen))}
        return json.dumps({"type": "Topology", **scaling, "objects": {"layer": chosen}, "arcs": arcs})

    def text_for_gdal(self) -> str:
        """Return the document with only its geometries and properties. A feature's ``id`` becomes a property."""
        for item in _objects(self._root):
            if "id" in item:
                properties = item.get("properties")
                item["properties"] = {"id": item["id"]} | (properties if isinstance(properties, dict) else {})
            for member in item.keys() - _MEMBERS_FOR_GDAL:
                del item[member]
        return json.dumps(self._root)

    def malformed(self, geometries: Sequence[Any]) -> list[Outline]:
        """Return the features of which GDAL has not given every ring, each with such points as can be made out.

        Open rings get a warning.
        """
        features = self._root.get("features", [self._root])
        if not isinstance(features, list) or len(features) != len(geometries):
            raise InputError(f'{self._path}: "features" must list objects of the type Feature alone. {_EXPORT}')
        malformed, unclosed = [], []
        for number, (feature, geometry) in enumerate(zip(features, geometries, strict=True), 1):
            rings = list(_written_rings(feature))
            points = [point for item in _objects(feature) for point in _innermost(item.get("coordinates", []))]
            are_in_rings = all(_is_position(point) for ring in rings for point in ring)
            if len(rings) != _ring_count(geometry) or not (are_in_rings and all(map(_is_position, points))):
                legible = [[parse(str(value), ".") for value in point[:2]] for point in points if len(point) > 1]
                malformed.append(Outline(f"{self._path}, feature {number}", [np.reshape(legible, (-1, 2))], number))
            elif any(ring[0][:2] != ring[-1][:2] for ring in rings if ring):
                unclosed.append(f"feature {number}")
        if unclosed:
            warn(
                f"{self._path}: rings that do not end where they begin were closed with a straight edge: "
                f"{first_few(unclosed)}. Check that no point is missing, and repeat the first point at the end."
            )
        return malformed

    def _members(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """Return an object's members. Of two with one name, such as lists of features, one would be lost."""
        names = [name for name, _ in pairs]
        for name in (*_NESTING_MEMBERS, "coordinates", "crs"):
            if names.count(name) > 1:
                raise InputError(f'{self._path}: one object has the member "{name}" twice. Merge them, or delete one.')
        return dict(pairs)

    def _only_crs(self, objects: list[dict[str, Any]]) -> str:
        """Return the name of the CRS, which must be the same for every geometry."""
        outermost = self._root.get("crs")
        members = [item["crs"] for item in objects if item.get("crs") is not None]
        members += [outermost for item in objects if "coordinates" in item and item.get("crs") is None]
        distinct = {json.dumps(member): member for member in members or [outermost]}
        first, *others = map(self._crs_name, distinct.values())
        for other in others:
            if not pyproj.CRS(first).equals(other, ignore_axis_order=True):
                raise InputError(
                    f"{self._path} has geometries in both {quoted(first)} and {quoted(other)}. Export it in one CRS, "
                    "with one crs member at the top."
                )
        return first

    def _crs_name(self, member: object) -> str:
        """Return the name in a ``crs`` member, which comes from the GeoJSON of 2008. RFC 7946 has only WGS 84."""
        match member:
            case None:
                name = LON_LAT
            case str(name) | {"properties": {"name": str(name)}}:
                pass
            case {"type": "EPSG", "properties": {"code": int(code) | str(code)}}:
                name = f"EPSG:{code}"
            case _:
                name = ""
        if named_crs(name) is None:
            raise InputError(
                f"{self._path}: the crs member {quoted(name or json.dumps(member))} names no known system of degrees "
                'or projected coordinates. Write it like {"type": "name", "properties": {"name": "EPSG:3035"}}, or '
                "export the area in WGS 84."
            )
        return name


def _objects(node: object) -> Iterator[dict[str, Any]]:
    """Yield the collections, features and geometries in a part of a document."""
    if isinstance(node, dict):
        yield node
        node = [node.get(member) for member in _NESTING_MEMBERS]
    if isinstance(node, list):
        for child in node:
            yield from _objects(child)


def _written_rings(feature: object) -> Iterator[list[Any]]:
    """Yield whatever stands in a feature where a ring should."""
    for item in _objects(feature):
        if "coordinates" in item and item.get("type") not in _NOT_AREAS:
            polygons = _as_list(item["coordinates"]) if item.get("type") == "MultiPolygon" else [item["coordinates"]]
            for polygon in polygons:
                yield from map(_as_list, _as_list(polygon))


def _is_position(point: object) -> bool:
    # Four numbers are more often two with decimal commas than x, y, z and a measure.
    return isinstance(point, list) and len(point) in (2, 3) and all(type(value) in (int, float) for value in point)


def _innermost(value: object) -> Iterator[list[Any]]:
    """Yield whatever stands where a point should, at any depth."""
    if isinstance(value, list) and value:
        if isinstance(value[0], list):
            for item in value:
                yield from _innermost(_as_list(item))
        else:
            yield value


def _flattened(item: Any) -> Iterator[Any]:
    """Yield the geometries of a topology's object. Each takes the properties of the collections that hold it."""
    if not (isinstance(item, dict) and item.get("type") == "GeometryCollection"):
        yield item
        return
    shared = {name: item[name] for name in ("id", "properties") if name in item}
    for member in _as_list(item.get("geometries", [])):
        yield from _flattened(shared | member if isinstance(member, dict) else member)


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def _ring_count(geometry: Any) -> int:
    if hasattr(geometry, "geoms"):
        return sum(map(_ring_count, geometry.geoms))
    return len(shapely.get_rings(geometry))
