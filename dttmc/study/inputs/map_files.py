"""Reading the rasters and the polygons under `maps`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo.zones import ValuedPolygons
from dttmc.readers.in_memory.data import Source
from dttmc.readers.polygons.area import read_features
from dttmc.readers.rasters.raster import Raster, is_raster, read_raster
from dttmc.schema.maps import MapFile, Maps
from dttmc.schema.pixels import Grid
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.geography import projection_of
from dttmc.study.inputs.stated_crs import stated_crs
from dttmc.study.inputs.transmitters import Network
from dttmc.study.maps import given_maps
from dttmc.study.maps.kind import ClassCodes, MapKind, class_code

_RASTER_KEYS = ("band", "crs")
_POLYGON_KEYS = ("columns", "layer", "where")
_ATTRIBUTES_SHOWN = 20


def read_maps(
    maps: Maps,
    pixels: Grid,
    area: shapely.Geometry | None,
    networks: Sequence[Network | None],
    document: Document,
    files: InputFiles,
) -> Maps:
    """Return `maps` with the content of each file in its section."""
    crs = projection_of(pixels, networks)
    loaded = {
        kind.name: section.with_content(_read_map(kind, section, crs, area, document, files))
        for kind, section in given_maps(maps).items()
        if section.file
    }
    return maps.model_copy(update=loaded)


def _read_map(
    kind: MapKind[Any],
    section: MapFile,
    crs: pyproj.CRS | None,
    area: shapely.Geometry | None,
    document: Document,
    files: InputFiles,
) -> Raster | ValuedPolygons:
    """Return one map. `crs` is that of the pixels and of `area`, or None on a plane."""
    key, file_key = kind.key, (*kind.key, "file")
    source = files.source(document, file_key)
    content, other_keys = ("a raster", _POLYGON_KEYS) if is_raster(source) else ("polygons", _RASTER_KEYS)
    for name in other_keys:
        if getattr(section, name):
            raise document.error((*key, name), f"does not apply to {source.name}, which holds {content}. Remove it.")
    codes = kind.class_codes(section, document)
    if not is_raster(source):
        return files.read(
            document, file_key, lambda source: _read_polygons(source, section, codes, crs, area, key, document)
        )
    if codes is not None and not all(isinstance(code, float) for code in codes):
        example = f"{{{kind.class_names[0]}: [1, 2], {kind.class_names[-1]}: [3]}}"
        text = f"must list the raster's numbers for each {kind.name}, as in {example}."
        raise document.error((*key, "classes"), text)
    raster_crs = stated_crs(section.crs, (*key, "crs"), document)
    reader = partial(read_raster, crs=raster_crs, band=section.band, missing=section.missing, on_earth=crs is not None)
    return files.read_raster(document, file_key, reader)


def _read_polygons(
    source: Source,
    section: MapFile,
    codes: ClassCodes | None,
    crs: pyproj.CRS | None,
    area: shapely.Geometry | None,
    key: Key,
    document: Document,
) -> ValuedPolygons:
    """Return the polygons with their numbers or, given `codes`, with their classes: NaN for a value not listed."""
    if crs is None:
        raise InputError(f"{source} lies on the Earth, but the pixels are on a plane. Use a raster in metres.")
    bounds_m = None if area is None else [*shapely.bounds(area)]
    features = read_features(source, crs, layer=section.layer, where=section.where, within=bounds_m)
    if not len(features):
        raise InputError(f"{source} has no polygon in the area. Check the file and its CRS.")
    if not section.columns:
        attributes = ", ".join(list(features.attributes)[:_ATTRIBUTES_SHOWN])
        raise document.error((*key, "columns"), f"is missing. Write {{value: NAME}}, with one of: {attributes}.")
    column = section.columns.value
    if codes is None:
        values = features.numbers(column, missing=section.missing or ())
    else:
        values = np.array([codes.get(class_code(text), np.nan) for text in features.texts(column)], float)
    return ValuedPolygons(crs, features.polygons, values)
