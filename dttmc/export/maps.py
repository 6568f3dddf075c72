"""GeoTIFF of the pixels, and GeoJSON of the coverage before and after the interference."""

import contextlib
import json
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.features import shapes
from rasterio.transform import Affine
from shapely.affinity import translate

from dttmc.errors import InputError
from dttmc.export.source import CellBlock, ExportedResult
from dttmc.geo import projection
from dttmc.geo.window import Window
from dttmc.report.formatting import printable
from dttmc.store.variables import REGION

MAX_BANDS = 65_535
_CACHE_BYTES = 64 * 2**20
_GEOTIFF_OPTIONS = {
    "tiled": True,
    "interleave": "band",
    "compress": "deflate",
    "zlevel": 1,
    "predictor": 3,
    "bigtiff": "if_safer",
}
# The variables that GeoJSON outlines, with the value of each one's property `coverage`.
_CONTOURS = {"is_covered": "before", "is_covered_after": "after"}
# A straight edge this long departs from its curve in degrees by centimetres.
_LONGEST_EDGE_M = 1000.0


class _RasterPiece(NamedTuple):
    """One of the store's files, with its bands and its window in the GeoTIFF."""

    name: str
    tile: Window
    block: CellBlock
    bands: list[int]
    window: tuple[tuple[int, int], ...]


def _require_grid(source: ExportedResult, file_format: str) -> None:
    if not source.is_grid:
        raise InputError(
            f"{file_format} needs pixels of kind grid, and {source.files.location} has none. Write .csv or .nc."
        )


def _read_maps(source: ExportedResult, name: str, tile: Window, block: CellBlock) -> NDArray[Any]:
    """Return a variable's values in a tile, as (cell, row, column)."""
    return np.moveaxis(source.read(name, tile, block).values.reshape(*tile.shape, -1), -1, 0)


def write_geotiff(source: ExportedResult, path: Path) -> list[str]:
    """Write a band for each cell of each chosen variable, and return the variables' names."""
    _require_grid(source, "GeoTIFF")
    result, names = source.result, _raster_names(source)
    bands = [(name, labels) for name in names for labels in source.cell_labels(name)]
    if not 0 < len(bands) <= MAX_BANDS:
        raise InputError(
            f"That makes {len(bands):,} bands, but GeoTIFF holds 1 to {MAX_BANDS:,}. Use --variables, or .nc."
        )
    # Single precision would round a count of events.
    dtype = "float64" if any(result[name].dtype == np.int64 for name in names) else "float32"
    profile = {
        "width": result.sizes["x"],
        "height": result.sizes["y"],
        "count": len(bands),
        "dtype": dtype,
        "crs": _crs_text(source),
        "transform": Affine.from_gdal(*source.geotransform),
        "nodata": math.nan,
    }
    checksum = 0
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=False),
        rasterio.open(path, "w", driver="GTiff", **profile, **_GEOTIFF_OPTIONS) as file,
    ):
        file.update_tags(**{name: printable(result.attrs[name]) for name in ("title", "dttmc_version")})
        for band, (name, labels) in enumerate(bands, start=1):
            cell = (f"{axis}={printable(value)}" for axis, value in labels.items())
            file.set_band_description(band, " ".join([name, *cell]))
            file.update_tags(band, variable=name, cell=json.dumps(labels), **_band_tags(source, name))
        for piece in _pieces(source, names):
            values = np.ascontiguousarray(_read_maps(source, piece.name, piece.tile, piece.block), dtype)
            file.write(values, indexes=piece.bands, window=piece.window)
            checksum = zlib.crc32(values.tobytes(), checksum)
    # GDAL writes the last blocks as it closes the file, and raises no error if that fails.
    if _checksum_read_back(source, names, path) != checksum:
        raise OSError("it does not read back as it was written")
    return names


def _raster_names(source: ExportedResult) -> list[str]:
    """Return the variables for a GeoTIFF: those chosen, or else all of the pixels' but the counts of events."""
    if not source.is_chosen:
        return [name for name in source.names if source.has_pixels(name) and source.result[name].dtype != np.int64]
    for name in source.names:
        if not source.has_pixels(name):
            raise InputError(f"{name} is a total, and GeoTIFF holds only pixels. Leave it out, or write .csv or .xlsx.")
    return source.names


def _pieces(source: ExportedResult, names: list[str]) -> Iterator[_RasterPiece]:
    first_band = 1
    for name in names:
        for block in source.blocks(name):
            bands = (first_band + source.cell_numbers(name, block)).tolist()
            for tile in source.tiles():
                yield _RasterPiece(name, tile, block, bands, tuple((span.start, span.stop) for span in tile.slices))
        first_band += len(source.cell_numbers(name, {}))


def _checksum_read_back(source: ExportedResult, names: list[str], path: Path) -> int:
    """Return the CRC of as many of a GeoTIFF's values as can be read, in the order in which they were written."""
    checksum = 0
    with (
        contextlib.suppress(rasterio.errors.RasterioIOError),
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        rasterio.open(path, driver="GTiff") as file,
    ):
        for piece in _pieces(source, names):
            checksum = zlib.crc32(file.read(indexes=piece.bands, window=piece.window).tobytes(), checksum)
    return checksum


def _crs_text(source: ExportedResult) -> str:
    """Return the grid's EPSG code, which every GIS knows, or its WKT if it has none."""
    code = source.crs.to_epsg(min_confidence=100)
    return f"EPSG:{code}" if code else source.crs.to_wkt()


def _band_tags(source: ExportedResult, name: str) -> dict[str, str]:
    """Return what a variable means, with the names that it is an index into, if any."""
    attrs = source.result[name].attrs
    tags = {key: attrs[key] for key in ("long_name", "units", "flag_meanings") if key in attrs}
    indexed_names = source.result[REGION].values.tolist() if name == "region_index" else attrs.get("names")
    if indexed_names:
        tags["names"] = json.dumps(indexed_names)
    return tags


def write_contours(source: ExportedResult, path: Path) -> list[str]:
    """Write each cell's covered area as a feature of GeoJSON, and return the names of the variables outlined."""
    _require_grid(source, "GeoJSON")
    if not source.crs.is_projected:
        raise InputError("GeoJSON is in longitude and latitude, but these pixels are on a plane. Write .tif.")
    names = source.names if source.is_chosen else [name for name in _CONTOURS if name in source.names]
    if not names or not set(names) <= set(_CONTOURS):
        raise InputError(f"GeoJSON holds the outlines of {' and '.join(_CONTOURS)}, and nothing else. Write .tif.")
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for name in names:
            for feature in _features(source, name):
                file.write(separator + feature)
                separator = ",\n"
        file.write("\n]}\n")
    return names


def _features(source: ExportedResult, name: str) -> Iterator[str]:
    """Yield the JSON of each cell's feature. A cell with no loss to judge has no coverage after the interference."""
    labels = source.cell_labels(name)
    after_km2 = source.result.get("covered_km2_after") if name == "is_covered_after" else None
    for block in source.blocks(name):
        for cell, polygons in _polygons(source, name, block).items():
            if after_km2 is not None and np.isnan(after_km2.values.flat[cell]):
                continue
            area = _in_degrees(source, shapely.union_all(polygons))
            properties = json.dumps({"coverage": _CONTOURS[name], **labels[cell]}, ensure_ascii=False)
            geometry = "null" if shapely.is_empty(area) else shapely.to_geojson(area)
            yield f'{{"type": "Feature", "properties": {properties}, "geometry": {geometry}}}'


def _polygons(source: ExportedResult, name: str, block: CellBlock) -> dict[int, list[shapely.Geometry]]:
    """Return each cell's polygons, tile by tile. They are in whole columns and rows, so that they join exactly."""
    cells = source.cell_numbers(name, block).tolist()
    polygons: dict[int, list[shapely.Geometry]] = {cell: [] for cell in cells}
    for tile in source.tiles():
        corner = Affine.translation(tile.column, tile.row)
        for cell, is_covered in zip(cells, _read_maps(source, name, tile, block), strict=True):
            if is_covered.any():
                outlines = shapes(is_covered.astype(np.uint8), is_covered, transform=corner)
                polygons[cell] += [shapely.make_valid(shapely.geometry.shape(outline)) for outline, _ in outlines]
    return polygons


def _in_degrees(source: ExportedResult, area: shapely.Geometry) -> shapely.Geometry:
    """Return an area in columns and rows as RFC 7946 asks: cut at the antimeridian, with outer rings anticlockwise."""
    west_m, size_m, _, north_m, *_ = source.geotransform
    crs = source.crs

    def degrees(points: NDArray[np.float64], central_longitude: float) -> NDArray[np.float64]:
        x_m, y_m = west_m + size_m * points[:, 0], north_m - size_m * points[:, 1]
        longitude, latitude = projection.to_degrees(crs, x_m, y_m)
        return np.column_stack([(longitude - central_longitude + 180) % 360 + central_longitude - 180, latitude])

    # Longitudes first run on across the antimeridian, on either side of the map's middle.
    middle = np.array([[source.result.sizes["x"], source.result.sizes["y"]]]) / 2
    middle_longitude = degrees(middle, 0.0)[0, 0]
    area = shapely.segmentize(area, _LONGEST_EDGE_M / size_m)
    area = shapely.transform(area, lambda points: degrees(points, middle_longitude))
    if np.abs(shapely.get_coordinates(area)[:, 0]).max(initial=0) > 180:
        copies = [translate(shapely.make_valid(area), turn_deg) for turn_deg in (-360, 0, 360)]
        area = shapely.GeometryCollection(list(shapely.intersection(copies, shapely.box(-180, -90, 180, 90))))
    parts = shapely.get_parts(shapely.get_parts(area))
    polygons = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    return shapely.orient_polygons(shapely.transform(polygons, lambda points: points.round(7)))
