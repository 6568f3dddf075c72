"""The placemarks of a KML document, as GeoJSON.

GDAL is not given the KML itself, whose styles, schemas and links can name other files and addresses.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from dttmc.errors import InputError
from dttmc.readers.text import quoted

# ArcGIS writes this without declaring its prefix, which an XML parser refuses.
_SCHEMA_HINT = re.compile(rb'xsi:schemaLocation="[^"]*"')


def as_geojson(path: Path, content: bytes) -> dict[str, Any]:
    """Return the placemarks of all folders. Their attributes are `name`, `folder` and any extended data."""
    try:
        root = ElementTree.fromstring(_decoded(_SCHEMA_HINT.sub(b"", content.lstrip())))
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        features = list(_features(path, root, ""))
    except InputError:
        raise
    except (ParseError, DefusedXmlException, LookupError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged KML ({error}). Export it again, as UTF-8.") from None
    if root.find(".//NetworkLink") is not None:
        raise InputError(f"{path} has a link to another file, which dttmc does not follow. Save it with its content.")
    return {"type": "FeatureCollection", "features": features}


def _decoded(content: bytes) -> str | bytes:
    """Return a document in the encoding that it declares, since the XML parser lacks those such as Shift_JIS."""
    declared = re.match(rb"""<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""", content)
    return content.decode(declared[1].decode()) if declared else content


def _features(path: Path, parent: Element, folder: str) -> Iterator[dict[str, Any]]:
    for child in parent:
        name = child.findtext("name", "").strip()
        if child.tag in ("Document", "Folder"):
            yield from _features(path, child, name or folder)
        elif child.tag == "Placemark":
            properties = {"name": name, "folder": folder}
            properties |= {data.get("name", ""): data.findtext("value", "") for data in child.iter("Data")}
            properties |= {data.get("name", ""): data.text or "" for data in child.iter("SimpleData")}
            parts = list(_geometries(f"{path}, placemark {quoted(name)}", child))
            geometry = {"type": "GeometryCollection", "geometries": parts}
            yield {"type": "Feature", "properties": properties, "geometry": geometry}


def _geometries(place: str, parent: Element) -> Iterator[dict[str, Any]]:
    for child in parent:
        if child.tag == "MultiGeometry":
            yield from _geometries(place, child)
        elif child.tag == "Polygon":
            rings = [*child.iterfind("outerBoundaryIs/LinearRing"), *child.iterfind("innerBoundaryIs/LinearRing")]
            yield {"type": "Polygon", "coordinates": [_points(place, ring) for ring in rings]}
        elif child.tag in ("LineString", "LinearRing"):
            yield {"type": "LineString", "coordinates": _points(place, child)}
        elif child.tag == "Point":
            yield from ({"type": "Point", "coordinates": point} for point in _points(place, child))


def _points(place: str, element: Element) -> list[list[float]]:
    """Return the points of an element, each of which is written as longitude,latitude or with a height too."""
    text = " ".join(element.findtext("coordinates", "").split()).replace(", ", ",").replace(" ,", ",")
    try:
        return [list(map(float, point.split(","))) for point in text.split()]
    except ValueError:
        raise InputError(f"{place}: {quoted(text)} is not a list of coordinates. Correct it.") from None
