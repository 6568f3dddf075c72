"""The polygons of a GeoJSON file, a GeoPackage or a shapefile, zipped or not, as written."""

import contextlib
import shutil
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapely

from dttmc.errors import InputError, StudyWarning
from dttmc.readers import archive, geopackage
from dttmc.readers.polygons.geojson import read_geojson
from dttmc.readers.polygons.outlines import LON_LAT, MAX_COORDINATE, Layer, Outline, named_crs
from dttmc.readers.text import companion, quoted, read_bytes

MAX_GEOJSON_BYTES = 200_000_000
MAX_BYTES = 1_000_000_000
_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".shp": b"\x00\x00\x27\x0a"}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_EXPORT = "Export the layer again, for example with QGIS or ogr2ogr."


def read_layer(path: Path, layer: str | None) -> Layer:
    """The format is told by the content. GDAL sees only copies of GeoPackages and shapefiles, under plain names."""
    if path.suffix.lower() in _SHAPEFILE_PARTS:
        raise InputError(f"{path} is one part of a shapefile. Name the .shp file beside it.")
    start = read_bytes(path, MAX_BYTES, count=16)
    suffix = next((suffix for suffix, signature in _SIGNATURES.items() if start.startswith(signature)), None)
    if suffix is None and not start.startswith(archive.SIGNATURE):
        _choose(path, [path.stem], layer)
        return read_geojson(path, max_bytes=MAX_GEOJSON_BYTES)
    with tempfile.TemporaryDirectory(prefix="dttmc-") as folder:
        if suffix is None:
            return _read_zipped(path, Path(folder), layer)
        copy = Path(folder, "layer" + suffix)
        shutil.copyfile(path, copy)
        if suffix == ".gpkg":
            return _read_with_gdal(path, copy, layer)
        _choose(path, [path.stem], layer)
        for part in _SHAPEFILE_PARTS:
            if other := companion(path, part):
                copy.with_suffix(part).write_bytes(read_bytes(other, MAX_BYTES))
        return _read_with_gdal(path, copy, None)


def _choose(path: Path, names: list[str], layer: str | None) -> int:
    found = [index for index, name in enumerate(names) if layer in (None, name)]
    found = found or [index for index, name in enumerate(names) if name.casefold() == (layer or "").casefold()]
    if len(found) == 1:
        return found[0]
    if not names:
        raise InputError(f"{path} holds no layer of polygons in GeoJSON, a GeoPackage or a shapefile. {_EXPORT}")
    cause = "has several layers" if found else f"has no layer {quoted(layer or '')}"
    raise InputError(f"{path} {cause}. Set layer in the study to one of: {', '.join(map(quoted, names[:60]))}.")


def _read_zipped(path: Path, folder: Path, layer: str | None) -> Layer:
    with archive.opened(path, max_unpacked_bytes=MAX_BYTES) as zipped:
        members = {PurePosixPath(name): name for name in zipped.namelist() if not name.startswith("__MACOSX/")}
        found = [name for name in members if name.suffix.lower() in (*_SIGNATURES, ".geojson")]
        found = found or [name for name in members if name.suffix.lower() == ".json"]
        if len(found) == 1 and found[0].suffix.lower() == ".gpkg":
            chosen = found[0]
        else:
            stems = [name.stem for name in found]
            names = stems if len(set(stems)) == len(stems) else list(map(str, found))
            chosen, layer = found[_choose(path, names, layer)], None
        for name, member in members.items():
            if name == chosen or (
                name.suffix.lower() in _SHAPEFILE_PARTS and name.with_suffix(chosen.suffix) == chosen
            ):
                with zipped.open(member) as source, (folder / f"layer{name.suffix.lower()}").open("wb") as target:
                    shutil.copyfileobj(source, target)
    copy = folder / f"layer{chosen.suffix.lower()}"
    if copy.suffix not in _SIGNATURES:
        return read_geojson(copy, max_bytes=MAX_GEOJSON_BYTES, shown=path)
    if not read_bytes(copy, MAX_BYTES, count=16).startswith(_SIGNATURES[copy.suffix]):
        raise InputError(f"{path}: {chosen} is not what its name says. {_EXPORT}")
    return _read_with_gdal(path, copy, layer)


def _read_with_gdal(path: Path, copy: Path, layer: str | None) -> Layer:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if copy.suffix == ".shp":
        _check_shapefile(path, copy)
    else:
        geopackage.check(path, copy)
    try:
        with warnings.catch_warnings():
            # GDAL remarks on matters of form, such as the winding of rings. The polygons are checked here.
            warnings.simplefilter("ignore")
            layers = [(name, kind) for name, kind in pyogrio.list_layers(copy) if kind]
            areas = [name for name, kind in layers if "Point" not in kind and "Line" not in kind]
            names = areas if areas and layer is None else [name for name, _ in layers]
            name = names[_choose(path, names, layer)]
            about, _, shapes, columns = pyogrio.raw.read(copy, layer=name, force_2d=True, datetime_as_string=True)
            geometries = shapely.from_wkb(shapes, on_invalid="fix")
    except InputError:
        raise
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException, ValueError, LookupError) as error:
        cause = str(error).replace(str(copy), path.name)[:200]
        raise InputError(f"{path} is damaged, or is not a layer of polygons ({cause}). {_EXPORT}") from None
    declared = about["encoding"] == "UTF-8"
    values = [column.tolist() if declared else _decoded(path, column.tolist()) for column in columns]
    # Records count from 1, as the features in messages do.
    records = [
        {},
        *(
            {str(name): each[row] for name, each in zip(about["fields"], values, strict=True)}
            for row in range(len(shapes))
        ),
    ]
    return _layer(path, geometries, _crs(path, about["crs"], geometries), records)


def _check_shapefile(path: Path, copy: Path) -> None:
    """GDAL would give the features that are left of a file that was cut short."""
    if not copy.with_suffix(".shx").exists():
        raise InputError(f"{path}: the shapefile lacks its .shx file. Keep its .shp, .shx, .dbf and .prj together.")
    # The header holds the length of the file, in words of two bytes.
    if 2 * int.from_bytes(read_bytes(copy, MAX_BYTES, count=28)[24:]) > copy.stat().st_size:
        raise InputError(f"{path} is damaged: it is shorter than its header says. Fetch or export it again.")


def _decoded(path: Path, values: list[Any]) -> list[Any]:
    """A shapefile that names no encoding has been read as Latin-1, but is often UTF-8."""
    with contextlib.suppress(UnicodeError):
        return [value.encode("latin-1").decode() if isinstance(value, str) else value for value in values]
    example = next(value for value in values if isinstance(value, str) and not value.isascii())
    warnings.warn(
        f"{path} names no encoding, and Latin-1 gives {quoted(example)}. If that is wrong, write the encoding, such "
        "as 1257, in a .cpg file beside the .shp.",
        StudyWarning,
        stacklevel=2,
    )
    return values


def _crs(path: Path, declared: str | None, geometries: Any) -> str:
    if declared and "undefined" not in declared[:40].lower():
        if named_crs(declared):
            return declared
        raise InputError(f"{path}: its CRS, {quoted(declared)}, is no known map of the Earth. Export it in WGS 84.")
    remedy = "Put the shapefile's .prj file beside it, or assign the layer its CRS in a GIS."
    if (np.abs(shapely.get_coordinates(geometries)) > [180.001, 90.001]).any():
        raise InputError(f"{path} does not say which CRS its coordinates are in. {remedy}")
    warnings.warn(
        f"{path} has no CRS, and was read as WGS 84 longitude and latitude. {remedy}", StudyWarning, stacklevel=2
    )
    return LON_LAT


def _layer(path: Path, geometries: Any, crs: str, records: list[dict[str, Any]]) -> Layer:
    layer = Layer([], records, [])
    for number, geometry in enumerate(geometries, 1):
        if geometry is None or geometry.is_empty:
            layer.left_out.append(f"no geometry at feature {number}")
            continue
        for part in shapely.get_parts(shapely.get_parts(geometry)):
            if part.geom_type != "Polygon" or part.is_empty:
                layer.left_out.append(f"a {part.geom_type} at feature {number}")
                continue
            rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
            if not all((np.abs(ring) < MAX_COORDINATE).all() for ring in rings):
                raise InputError(f"{path}, feature {number}: a point is not on the Earth. Correct or delete it.")
            layer.outlines.append(Outline(f"{path}, feature {number}", rings, crs, number))
    return layer
