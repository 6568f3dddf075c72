"""Read the features of a GeoJSON, TopoJSON or KML file, a GeoPackage or a shapefile, zipped or not, through GDAL.

GDAL must open nothing but the study's own files. So it is given a checked copy, under a plain name in a private folder.
"""

import contextlib
import json
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from dttmc.errors import InputError, ignoring_warnings, warn
from dttmc.geo.projection import LARGEST_DEGREES
from dttmc.readers import archive, geopackage
from dttmc.readers.file_kinds import START_BYTES, kind_of
from dttmc.readers.in_memory.data import MemoryData, MemoryTable, Source, as_polygons
from dttmc.readers.polygons.geojson_checks import CheckedGeoJson
from dttmc.readers.polygons.outlines import LON_LAT, MAX_COORDINATE, Layer, Outline, crs_name, named_crs
from dttmc.readers.tables.selection import Conditions
from dttmc.readers.text import companion, quoted, read_bytes, read_text

MAX_GEOJSON_BYTES = 200_000_000
MAX_BYTES = 1_000_000_000
_GEOPACKAGE_SIGNATURE = b"SQLite format 3\0"
_SHAPEFILE_SIGNATURE = b"\x00\x00\x27\x0a"
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_SUFFIXES = (".gpkg", ".shp", ".geojson", ".topojson", ".kml", ".json")
_LAYERS_LISTED = 60
_KINDS = "Point|Line|Polygon"
_FIRST_COLLECTION = shapely.GeometryType.MULTIPOINT
_EXPORT = "Export the layer again, for example with QGIS or ogr2ogr."

#: The values of each attribute, one for each feature.
Attributes = dict[str, list[Any]]


class Shapes(NamedTuple):
    """The features of a layer, each with a shapely geometry or None, in its `crs`. That is empty until it is known.

    A `malformed` feature has no geometry, and is refused where it matters.
    """

    geometries: Any
    crs: str
    attributes: Attributes
    malformed: Sequence[Outline] = ()


def is_layer(source: Source) -> bool:
    """Return whether a source is a map of features, where it may also be a table."""
    if isinstance(source, MemoryData):
        geometries = getattr(source, "geometries", None)
        return geometries is not None and bool((shapely.get_dimensions(geometries) == 2).any())
    start = read_bytes(source, MAX_BYTES, count=START_BYTES)
    if start.startswith(archive.SIGNATURE):
        suffixes = {Path(name).suffix.lower() for name in archive.names_in(source)}
        # A table may come with a description in JSON.
        return bool(suffixes.intersection(_SUFFIXES) - ({".json"} if ".csv" in suffixes else set()))
    is_named_so = source.name.lower().removesuffix(".gz").endswith(_SUFFIXES)
    return is_named_so or start.startswith((_GEOPACKAGE_SIGNATURE, _SHAPEFILE_SIGNATURE, b"{"))


def read_layer(path: Source, layer: str | None, where: Conditions | None = None, *, with_lines: bool = False) -> Layer:
    """Return the outlines of those features of `read_shapes` that meet some conditions."""
    shapes = read_shapes(path, layer, sought="Polygon|Line" if with_lines else "Polygon")
    numbers = list(range(1, len(shapes.geometries) + 1))
    if where:
        from dttmc.readers.tables.table import attribute_table

        numbers = attribute_table(path, shapes.attributes, len(numbers), where=where).lines.tolist()
    return _make_layer(path, shapes, numbers)


def read_shapes(path: Source, layer: str | None, *, stated_crs: str | None = None, sought: str = "Polygon") -> Shapes:
    """Return the features of the named layer, or of the only one whose kind of geometry fits the pattern `sought`.

    `stated_crs` is for a file that names none.
    """
    shapes = _read_frame(as_polygons(path), layer) if isinstance(path, MemoryData) else _read_file(path, layer, sought)
    geometries = _without_empty_holes(shapes.geometries)
    return shapes._replace(geometries=geometries, crs=_checked_crs(path, shapes.crs, stated_crs, geometries))


def _without_empty_holes(geometries: Any) -> Any:
    """Return the geometries without holes that have no points, on which GEOS crashes."""
    parts, owners = shapely.get_parts(geometries, return_index=True)
    may_have_holes = (shapely.get_num_interior_rings(parts) > 0) | (shapely.get_type_id(parts) >= _FIRST_COLLECTION)
    geometries = np.array(geometries, object)
    for row in np.unique(owners[may_have_holes]):
        own = list(_simple_parts(geometries[row]))
        if shapely.is_empty(shapely.get_rings(own)).any():
            for number, part in enumerate(own):
                if rings := [ring for ring in shapely.get_rings(part) if not ring.is_empty]:
                    own[number] = shapely.Polygon(rings[0], rings[1:])
            geometries[row] = shapely.GeometryCollection(own)
    return geometries


def _read_file(path: Path, layer: str | None, sought: str) -> Shapes:
    """Return the features of a file, whose content tells its format."""
    if path.suffix.lower() in _SHAPEFILE_PARTS:
        raise InputError(f"{path} is one part of a shapefile. Name the .shp file beside it.")
    with tempfile.TemporaryDirectory(prefix="dttmc-") as folder:
        file = path
        if read_bytes(path, MAX_BYTES, count=4) == archive.SIGNATURE:
            with archive.opened(path, max_unpacked_bytes=MAX_BYTES) as zipped:
                zipped.extractall(Path(folder, "unpacked"))
            file, layer = _choose_member(path, Path(folder, "unpacked"), layer)
        start = read_bytes(file, MAX_BYTES, count=START_BYTES)
        if start.startswith(_GEOPACKAGE_SIGNATURE):
            return _read_geopackage(path, file, Path(folder, "layer.gpkg"), layer, sought)
        if start.startswith(_SHAPEFILE_SIGNATURE):
            _choose_layer(path, [file.stem], layer)
            return _read_shapefile(path, file, Path(folder, "layer.shp"))
        return _read_geojson(path, file, Path(folder, "layer.geojson"), layer)


def feature_name(path: Source, number: int) -> str:
    """Return what a message calls a feature, which is counted from 1."""
    return path.row_name(number - 1) if isinstance(path, MemoryTable) else f"feature {number}"


def _make_layer(path: Source, shapes: Shapes, numbers: list[int]) -> Layer:
    """Return the layer of some features, which are counted from 1."""
    chosen = set(numbers)
    malformed = [outline for outline in shapes.malformed if outline.feature_number in chosen]
    layer = Layer([], shapes.crs, shapes.attributes, [], [], malformed)
    for number in numbers:
        geometry = shapes.geometries[number - 1]
        feature = feature_name(path, number)
        if geometry is None or geometry.is_empty:
            layer.left_out.append(f"no geometry at {feature}")
            continue
        for part in _simple_parts(geometry):
            if part.geom_type != "Polygon" or part.is_empty:
                layer.left_out.append(f"a {part.geom_type} at {feature}")
                if part.geom_type in ("LineString", "LinearRing") and not part.is_empty:
                    layer.lines.append(Outline(f"{path}, {feature}", [shapely.get_coordinates(part)], number))
                continue
            rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
            if not all((np.abs(ring) < MAX_COORDINATE).all() for ring in rings):
                raise InputError(f"{path}, {feature}: a point is not on the Earth. Correct or delete it.")
            layer.outlines.append(Outline(f"{path}, {feature}", rings, number))
    return layer


def _simple_parts(geometry: Any) -> Iterator[Any]:
    """Yield the polygons, lines and points of a geometry, however deeply they are nested."""
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _simple_parts(part)
    else:
        yield geometry


def _read_frame(frame: MemoryTable, layer: str | None) -> Shapes:
    if layer is not None:
        raise InputError(f"{frame} has no layers. Remove the layer setting.")
    attributes = {column.header: column.texts() for column in frame.columns}
    if len(attributes) < len(frame.columns):
        raise InputError(f"{frame} has two columns of one name. Rename or drop one of them.")
    return Shapes(frame.geometries, frame.crs or "", attributes)


def _choose_layer(path: Path, names: list[str], layer: str | None) -> int:
    """Return the position of the name that is `layer`, in any case, or of the only name."""
    fitting = [index for index, name in enumerate(names) if layer in (None, name)]
    if not fitting and layer:
        fitting = [index for index, name in enumerate(names) if name.casefold() == layer.casefold()]
    if len(fitting) == 1:
        return fitting[0]
    if not names:
        raise InputError(f"{path} holds no layer of polygons in GeoJSON, KML, a GeoPackage or a shapefile. {_EXPORT}")
    cause = "has several layers" if fitting else f"has no layer {quoted(layer or '')}"
    listed = ", ".join(map(quoted, names[:_LAYERS_LISTED]))
    raise InputError(
        f"{path} {cause}. Set layer in the study to one of: {listed}. For a list of masts, the key is sheet."
    )


def _choose_member(path: Path, unpacked: Path, layer: str | None) -> tuple[Path, str | None]:
    """Return the file to read from an unpacked archive, and the layer that is still to be chosen within it."""
    files = [file for file in sorted(unpacked.rglob("*")) if file.is_file() and "__MACOSX" not in file.parts]
    maps = [file for file in files if file.suffix.lower() in _SUFFIXES and file.suffix.lower() != ".json"]
    if not maps:
        maps = [file for file in files if file.suffix.lower() == ".json"]
    if len(maps) == 1 and maps[0].suffix.lower() in (".gpkg", ".topojson", ".json"):
        return maps[0], layer
    # The other documents of a KMZ file count only through links.
    if layer is None and unpacked / "doc.kml" in maps:
        return unpacked / "doc.kml", None
    names = [file.stem for file in maps]
    if len(set(names)) < len(names):
        names = [file.relative_to(unpacked).as_posix() for file in maps]
    return maps[_choose_layer(path, names, layer)], None


# In these three, `path` is what the study names, `file` is that or a member of it, and GDAL reads `copy`.


def _read_geojson(path: Path, file: Path, copy: Path, layer: str | None) -> Shapes:
    """Return the features of GeoJSON, or of the two other formats of text."""
    import pyogrio

    document = CheckedGeoJson(path, _json_text(path, file))
    # GDAL's own limit would refuse one detailed coastline. The file's size has been checked instead.
    pyogrio.set_gdal_config_options({"OGR_GEOJSON_MAX_OBJ_SIZE": "0"})
    if document.is_topology:
        chosen = document.layers[_choose_layer(path, document.layers, layer)]
        copy.write_text(document.topology_for_gdal(chosen), encoding="ascii")
        with _reporting_damage(path, copy):
            _, geometries, attributes = _read_features(f"TopoJSON:{copy}")
        return Shapes(geometries, document.crs, attributes)
    _choose_layer(path, [file.stem], layer)
    copy.write_text(document.text_for_gdal(), encoding="ascii")
    with _reporting_damage(path, copy):
        _, geometries, attributes = _read_features(f"GeoJSON:{copy}", DATE_AS_STRING="YES")
    malformed = document.malformed(geometries)
    geometries[[outline.feature_number - 1 for outline in malformed]] = None
    return Shapes(geometries, document.crs, attributes, malformed)


def _json_text(path: Path, file: Path) -> str:
    """Return the text of a file, or what a KML file holds as GeoJSON."""
    content = read_bytes(file, MAX_GEOJSON_BYTES)
    if content.startswith(archive.GZIP_SIGNATURE):
        content = archive.gunzipped(path, content, max_unpacked_bytes=MAX_GEOJSON_BYTES)
    kind = kind_of(content) or "JSON"
    if "KML" in kind or (file.suffix.lower() == ".kml" and "web page" not in kind):
        from dttmc.readers.polygons.kml import as_geojson

        return json.dumps(as_geojson(path, content))
    if "JSON" not in kind:
        raise InputError(f"{path} is {kind}, so it is not GeoJSON, KML, a GeoPackage or a shapefile. {_EXPORT}")
    return read_text(path, max_bytes=MAX_GEOJSON_BYTES, content=content)


def _read_geopackage(path: Path, file: Path, copy: Path, layer: str | None, sought: str) -> Shapes:
    import pyogrio

    shutil.copyfile(file, copy)
    geopackage.check(path, copy)
    with _reporting_damage(path, copy):
        kinds = {name: kind for name, kind in pyogrio.list_layers(copy) if kind}
        # A layer of no one kind may hold anything.
        likely = [name for name, kind in kinds.items() if re.search(sought, kind) or not re.search(_KINDS, kind)]
        names = likely if likely and layer is None else list(kinds)
        metadata, geometries, attributes = _read_features(str(copy), layer=names[_choose_layer(path, names, layer)])
    return Shapes(geometries, metadata["crs"] or "", attributes)


def _read_shapefile(path: Path, file: Path, copy: Path) -> Shapes:
    shutil.copyfile(file, copy)
    for suffix in _SHAPEFILE_PARTS:
        if part := companion(file, suffix):
            copy.with_suffix(suffix).write_bytes(read_bytes(part, MAX_BYTES))
    if not copy.with_suffix(".shx").exists():
        raise InputError(f"{path}: the shapefile lacks its .shx file. Keep its .shp, .shx, .dbf and .prj together.")
    # GDAL would give what is left of a file that was cut short. The header has its length, in words of two bytes.
    if 2 * int.from_bytes(read_bytes(copy, MAX_BYTES, count=28)[24:]) > copy.stat().st_size:
        raise InputError(f"{path} is damaged: it is shorter than its header says. Fetch or export it again.")
    with _reporting_damage(path, copy):
        metadata, geometries, attributes = _read_features(str(copy))
    if metadata["encoding"] != "UTF-8":
        attributes = {name: _decoded_again(path, values) for name, values in attributes.items()}
    return Shapes(geometries, metadata["crs"] or "", attributes)


def _read_features(dataset: str, **options: str) -> tuple[dict[str, Any], Any, Attributes]:
    """Return a layer's metadata, its array of shapely geometries and its attributes, as GDAL reads them."""
    import pyogrio

    metadata, _, shapes, columns = pyogrio.raw.read(dataset, force_2d=True, datetime_as_string=True, **options)
    attributes = {str(name): column.tolist() for name, column in zip(metadata["fields"], columns, strict=True)}
    return metadata, shapely.from_wkb(shapes, on_invalid="fix"), attributes


@contextlib.contextmanager
def _reporting_damage(path: Path, copy: Path) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        # GDAL remarks on matters of form, such as the winding of rings. The polygons are checked here.
        with ignoring_warnings():
            yield
    except InputError:
        raise
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException, ValueError, LookupError) as error:
        cause = str(error).replace(str(copy), path.name)[:200]
        raise InputError(f"{path} is damaged, or is not a layer of polygons or points ({cause}). {_EXPORT}") from None


def _decoded_again(path: Path, values: list[Any]) -> list[Any]:
    """Return an attribute of a shapefile that names no encoding. It has been read as Latin-1, but is often UTF-8."""
    with contextlib.suppress(UnicodeError):
        return [value.encode("latin-1").decode() if isinstance(value, str) else value for value in values]
    example = next(value for value in values if isinstance(value, str) and not value.isascii())
    warn(
        f"{path} names no encoding, and Latin-1 gives {quoted(example)}. If that is wrong, write the encoding, such "
        "as 1257, in a .cpg file beside the .shp."
    )
    return values


def _checked_crs(path: Source, declared: str, stated: str | None, geometries: Any) -> str:
    """Return the CRS that a layer declares, or else the study's, or else WGS 84 with a warning if it is in degrees."""
    if stated and not named_crs(stated):
        raise InputError(f"crs is {stated}, which is no known system of a map. Write one such as EPSG:3035.")
    # A GeoPackage with no CRS has one that is named "Undefined ...".
    if declared and "undefined" not in declared[:40].lower():
        if not (own := named_crs(declared)):
            raise InputError(f"{path}: its CRS, {quoted(declared)}, is no known map of the Earth. Export it in WGS 84.")
        if stated and not own.equals(stated, ignore_axis_order=True):
            raise InputError(f"{path} is in {crs_name(own)}, but crs says {stated}. Remove crs, or correct the file.")
        return declared
    if stated:
        return stated
    if isinstance(path, Path):
        remedy = "Put the shapefile's .prj file beside it, or assign the layer its CRS in a GIS."
    else:
        remedy = "Assign it its CRS, with set_crs."
    if (np.abs(shapely.get_coordinates(geometries)) > LARGEST_DEGREES).any():
        raise InputError(f"{path} does not say which CRS its coordinates are in. {remedy}")
    warn(f"{path} has no CRS, and was read as WGS 84 longitude and latitude. {remedy}")
    return LON_LAT
