"""Reading the files under `maps`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo.projection import equal_area_about
from dttmc.geo.zones import ValuedPolygons
from dttmc.radio.units import Floats
from dttmc.readers.polygons.area import Features, read_features
from dttmc.readers.polygons.outlines import named_crs
from dttmc.readers.rasters import raster
from dttmc.schema.maps import MapFile, Maps
from dttmc.schema.places import Grid
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.transmitters import Network
from dttmc.study.maps import given_maps
from dttmc.study.maps.kind import ClassCodes, MapKind, class_code


def read_maps(
    maps: Maps,
    pixels: Grid,
    area: shapely.Geometry | None,
    networks: Sequence[Network | None],
    document: Document,
    files: InputFiles,
) -> Maps:
    positions = [each.position for network in networks if network and network.on_earth for each in network.transmitters]
    crs = pyproj.CRS(pixels.crs) if pixels.crs else equal_area_about(*np.array(positions).T) if positions else None
    loaded = {
        kind.name: keys.with_content(_read(kind, keys, crs, area, document, files))
        for kind, keys in given_maps(maps).items()
        if keys.file
    }
    return maps.model_copy(update=loaded)


def _read(
    kind: MapKind[Any],
    keys: MapFile,
    crs: pyproj.CRS | None,
    area: shapely.Geometry | None,
    document: Document,
    files: InputFiles,
) -> raster.Raster | ValuedPolygons:
    key, named = kind.key, Path(keys.file or "")
    is_raster = named.suffix.lower() in raster.SUFFIXES
    for name in ("columns", "layer") if is_raster else ("band", "crs"):
        if getattr(keys, name):
            content = "a raster" if is_raster else "polygons"
            raise document.error((*key, name), f"does not apply to {named.name}, which holds {content}. Remove it.")
    codes = kind.class_codes(keys, document)
    if not is_raster:
        return files.read(document, (*key, "file"), lambda path: _zones(path, keys, codes, crs, area, key, document))
    if codes is not None and not all(isinstance(code, float) for code in codes):
        example = f"{{{kind.class_names[0]}: [1, 2], {kind.class_names[-1]}: [3]}}"
        text = f"must list the raster's numbers for each {kind.name}, as in {example}."
        raise document.error((*key, "classes"), text)
    stated = named_crs(f"EPSG:{keys.crs}" if keys.crs.isdigit() else keys.crs) if keys.crs else None
    if keys.crs and not stated:
        raise document.error((*key, "crs"), "is no known system of a map. Write one such as EPSG:3035.")
    reader = partial(raster.read_raster, crs=stated, band=keys.band, on_earth=crs is not None)
    return files.read_raster(document, (*key, "file"), reader)


def _zones(
    path: Path,
    keys: MapFile,
    codes: ClassCodes | None,
    crs: pyproj.CRS | None,
    area: shapely.Geometry | None,
    key: Key,
    document: Document,
) -> ValuedPolygons:
    if crs is None:
        raise InputError(f"{path} lies on the Earth, but the pixels are on a plane. Use a raster in metres.")
    features = read_features(path, crs, layer=keys.layer, within=None if area is None else [*shapely.bounds(area)])
    if not len(features):
        raise InputError(f"{path} has no polygon in the area. Check the file and its CRS.")
    if not keys.columns:
        listed = ", ".join(list(features.attributes)[:20])
        raise document.error((*key, "columns"), f"is missing. Write {{value: NAME}}, with one of: {listed}.")
    column = keys.columns.value
    values = features.numbers(column) if codes is None else _classes(features, column, codes)
    return ValuedPolygons(crs, features.polygons, values)


def _classes(features: Features, column: str, codes: ClassCodes) -> Floats:
    return np.array([codes.get(class_code(text), np.nan) for text in features.texts(column)], float)
