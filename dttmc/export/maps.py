"""GeoTIFF of the pixels, and GeoJSON of the coverage before and after the interference."""

import contextlib
import json
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.features import shapes
from rasterio.transform import Affine
from shapely.affinity import translate

from dttmc.errors import InputError
from dttmc.export.source import ExportedResult
from dttmc.geo import projection
from dttmc.geo.window import Window
from dttmc.report.formatting import printable
from dttmc.store.variables import REGION

MAX_BANDS = 65_535
_CACHE_BYTES = 64 * 2**20
_CONTOURS = {"is_covered": "before", "is_covered_after": "after"}
# A straight edge this long departs from its curve in degrees by centimetres.
_STEP_M = 1000.0


def _require_grid(source: ExportedResult, kind: str) -> None:
    if not source.is_grid:
        raise InputError(f"{kind} needs pixels of kind grid, and {source.files.location} has none. Write .csv or .nc.")


def _planes(source: ExportedResult, name: str, tile: Window, block: dict[str, slice]) -> NDArray[Any]:
    """As (cell, row, column)."""
    return np.moveaxis(source.read(name, tile, block).values.reshape(*tile.shape, -1), -1, 0)


def write_geotiff(source: ExportedResult, path: Path) -> list[str]:
    _require_grid(source, "GeoTIFF")
    result, names = source.result, list(filter(source.is_map, source.names))
    if source.is_chosen and names != source.names:
        total = next(name for name in source.names if name not in names)
        raise InputError(f"{total} is a total, and GeoTIFF holds only pixels. Leave it out, or write .csv or .xlsx.")
    if not source.is_chosen:
        names = [name for name in names if result[name].dtype != np.int64]
    bands = [(name, labels) for name in names for labels in source.labels(name)]
    if not 0 < len(bands) <= MAX_BANDS:
        raise InputError(
            f"That makes {len(bands):,} bands, but GeoTIFF holds 1 to {MAX_BANDS:,}. Use --variables, or .nc."
        )
    # Single precision would round a count of events.
    dtype = "float64" if any(result[name].dtype == np.int64 for name in names) else "float32"
    profile = {"width": result.sizes["x"], "height": result.sizes["y"], "count": len(bands), "dtype": dtype}
    place = {"crs": _wkt(source), "transform": Affine.from_gdal(*source.geotransform), "nodata": math.nan}
    storage = {"tiled": True, "interleave": "band", "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer"}
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=False),
        rasterio.open(path, "w", driver="GTiff", predictor=3, **profile, **place, **storage) as file,
    ):
        file.update_tags(**{name: printable(result.attrs[name]) for name in ("title", "dttmc_version")})
        for band, (name, labels) in enumerate(bands, start=1):
            cell = (f"{axis}={printable(value)}" for axis, value in labels.items())
            file.set_band_description(band, " ".join([name, *cell]))
            file.update_tags(band, variable=name, cell=json.dumps(labels), **_tags(source, name))
        written = 0
        for name, tile, block, where in _parts(source, names):
            values = np.ascontiguousarray(_planes(source, name, tile, block), dtype)
            file.write(values, **where)
            written = zlib.crc32(values.tobytes(), written)
    # GDAL writes the last blocks as it closes the file, and raises no error if that fails.
    found = 0
    with (
        contextlib.suppress(rasterio.errors.RasterioIOError),
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        rasterio.open(path, driver="GTiff") as file,
    ):
        for *_, where in _parts(source, names):
            found = zlib.crc32(file.read(**where).tobytes(), found)
    if found != written:
        raise OSError("it does not read back as it was written")
    return names


def _parts(source: ExportedResult, names: list[str]) -> Iterator[tuple[str, Window, dict[str, slice], dict[str, Any]]]:
    """Each of the store's files, with its bands and its window in the GeoTIFF."""
    first = 1
    for name in names:
        for block in source.blocks(name):
            indexes = (first + source.cells(name, block)).tolist()
            for tile in source.tiles():
                spans = tuple((span.start, span.stop) for span in tile.slices)
                yield name, tile, block, {"indexes": indexes, "window": spans}
        first += len(source.cells(name))


def _wkt(source: ExportedResult) -> str:
    """By its code where it has one, which every GIS knows."""
    code = source.crs.to_epsg(min_confidence=100)
    return f"EPSG:{code}" if code else source.crs.to_wkt()


def _tags(source: ExportedResult, name: str) -> dict[str, str]:
    attrs = source.result[name].attrs
    names = source.result[REGION].values.tolist() if name == "region_index" else attrs.get("names")
    tags = {key: attrs[key] for key in ("long_name", "units", "flag_meanings") if key in attrs}
    return tags | ({"names": json.dumps(names)} if names else {})


def _in_degrees(source: ExportedResult, area: shapely.Geometry) -> shapely.Geometry:
    """From columns and rows to what RFC 7946 asks: cut at the antimeridian, with outer rings anticlockwise."""
    west_m, size_m, _, north_m, *_ = source.geotransform
    crs, middle = source.crs, np.array([[source.result.sizes["x"], source.result.sizes["y"]]]) / 2

    def degrees(points: NDArray[np.float64], about: float = 0.0) -> NDArray[np.float64]:
        longitude, latitude = projection.to_degrees(
            crs, west_m + size_m * points[:, 0], north_m - size_m * points[:, 1]
        )
        return np.column_stack([(longitude - about + 180) % 360 + about - 180, latitude])

    about = degrees(middle)[0, 0]
    area = shapely.transform(shapely.segmentize(area, _STEP_M / size_m), lambda points: degrees(points, about))
    if np.abs(shapely.get_coordinates(area)[:, 0]).max(initial=0) > 180:
        turns = [translate(shapely.make_valid(area), turn) for turn in (-360, 0, 360)]
        area = shapely.GeometryCollection(list(shapely.intersection(turns, shapely.box(-180, -90, 180, 90))))
    parts = shapely.get_parts(shapely.get_parts(area))
    polygons = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    return shapely.orient_polygons(shapely.transform(polygons, lambda points: points.round(7)))


def write_contours(source: ExportedResult, path: Path) -> list[str]:
    _require_grid(source, "GeoJSON")
    if not source.crs.is_projected:
        raise InputError("GeoJSON is in longitude and latitude, but these pixels are on a plane. Write .tif.")
    names = source.names if source.is_chosen else [name for name in _CONTOURS if name in source.result]
    if not names or not set(names) <= set(_CONTOURS):
        raise InputError(f"GeoJSON holds the outlines of {' and '.join(_CONTOURS)}, and nothing else. Write .tif.")
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for name in names:
            labels, after = source.labels(name), source.result.get("covered_km2_after")
            for block in source.blocks(name):
                for cell, pieces in _pieces(source, name, block).items():
                    if name == "is_covered_after" and after is not None and np.isnan(after.values.flat[cell]):
                        continue
                    area = _in_degrees(source, shapely.union_all(pieces))
                    properties = json.dumps({"coverage": _CONTOURS[name], **labels[cell]}, ensure_ascii=False)
                    geometry = "null" if shapely.is_empty(area) else shapely.to_geojson(area)
                    file.write(f'{separator}{{"type": "Feature", "properties": {properties}, "geometry": {geometry}}}')
                    separator = ",\n"
        file.write("\n]}\n")
    return names


def _pieces(source: ExportedResult, name: str, block: dict[str, slice]) -> dict[int, list[shapely.Geometry]]:
    """Each cell's polygons, tile by tile. They are in whole columns and rows, so that they join exactly."""
    cells = source.cells(name, block).tolist()
    found: dict[int, list[shapely.Geometry]] = {cell: [] for cell in cells}
    for tile in source.tiles():
        corner = Affine.translation(tile.column, tile.row)
        for cell, covered in zip(cells, _planes(source, name, tile, block), strict=True):
            outlines = shapes(covered.astype(np.uint8), covered, transform=corner) if covered.any() else ()
            found[cell] += [shapely.make_valid(shapely.geometry.shape(outline)) for outline, _ in outlines]
    return found
