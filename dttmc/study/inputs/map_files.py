"""Reading the files under `maps`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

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
from dttmc.readers.tables.headers import fold
from dttmc.schema.maps import ENVIRONMENTS, EnvironmentMap, MapFile, Maps
from dttmc.schema.places import Grid
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.transmitters import Network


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
    found = {}
    for name in ("environment", "density"):
        if (own := getattr(maps, name)) and own.file:
            found[name] = own.with_content(_read(own, ("maps", name), crs, area, document, files))
    return maps.model_copy(update=found)


def _read(
    own: MapFile, key: Key, crs: pyproj.CRS | None, area: shapely.Geometry | None, document: Document, files: InputFiles
) -> raster.Raster | ValuedPolygons:
    named = Path(own.file or "")
    is_raster = named.suffix.lower() in raster.SUFFIXES
    for name in ("columns", "layer") if is_raster else ("band", "crs"):
        if getattr(own, name):
            kind = "a raster" if is_raster else "polygons"
            raise document.error((*key, name), f"does not apply to {named.name}, which holds {kind}. Remove it.")
    codes = codes_of(own, key, document) if isinstance(own, EnvironmentMap) else None
    if not is_raster:
        return files.read(document, (*key, "file"), lambda path: _zones(path, own, codes, crs, area, key, document))
    if codes is not None and not all(isinstance(code, float) for code in codes):
        text = "must list the raster's numbers for each environment, as in {urban: [1, 2], rural: [3]}."
        raise document.error((*key, "classes"), text)
    stated = named_crs(f"EPSG:{own.crs}" if own.crs.isdigit() else own.crs) if own.crs else None
    if own.crs and not stated:
        raise document.error((*key, "crs"), "is no known system of a map. Write one such as EPSG:3035.")
    reader = partial(raster.read_raster, crs=stated, band=own.band, on_earth=crs is not None)
    return files.read_raster(document, (*key, "file"), reader)


def _zones(
    path: Path,
    own: MapFile,
    codes: dict[float | str, int] | None,
    crs: pyproj.CRS | None,
    area: shapely.Geometry | None,
    key: Key,
    document: Document,
) -> ValuedPolygons:
    if crs is None:
        raise InputError(f"{path} lies on the Earth, but the pixels are on a plane. Use a raster in metres.")
    features = read_features(path, crs, layer=own.layer, within=None if area is None else [*shapely.bounds(area)])
    if not len(features):
        raise InputError(f"{path} has no polygon in the area. Check the file and its CRS.")
    if not own.columns:
        listed = ", ".join(list(features.attributes)[:20])
        raise document.error((*key, "columns"), f"is missing. Write {{value: NAME}}, with one of: {listed}.")
    column = own.columns.value
    values = features.numbers(column) if codes is None else _environments(features, column, codes)
    return ValuedPolygons(crs, features.polygons, values)


def codes_of(own: EnvironmentMap, key: Key, document: Document) -> dict[float | str, int]:
    """The place in `ENVIRONMENTS` of each of a file's values."""
    if own.classes is None:
        return {name: index for index, name in enumerate(ENVIRONMENTS)}
    codes: dict[float | str, int] = {}
    for index, name in enumerate(ENVIRONMENTS):
        for code in getattr(own.classes, name):
            if codes.setdefault(_code(code), index) != index:
                raise document.error((*key, "classes", name), f"lists {code}, as another does. Keep one.")
    return codes


def _code(value: float | str) -> float | str:
    """An attribute of 111 is the same whether it was saved as a number or as text."""
    try:
        return float(value)
    except ValueError:
        return fold(str(value))


def _environments(features: Features, column: str, codes: dict[float | str, int]) -> Floats:
    return np.array([codes.get(_code(text), np.nan) for text in features.texts(column)], float)
