"""Reading the files of `analysis.population` and `analysis.regions`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo import grid as grids
from dttmc.geo.projection import equal_area_about
from dttmc.readers.polygons.area import read_features
from dttmc.readers.polygons.outlines import named_crs
from dttmc.readers.rasters import raster
from dttmc.readers.rasters.raster import Raster
from dttmc.readers.tables.coordinates import Axis, read_angles
from dttmc.readers.tables.counts import LatticeCounts, PointCounts, as_cells
from dttmc.readers.tables.table import read_table
from dttmc.schema.analysis import Population, Regions
from dttmc.schema.places import Grid
from dttmc.schema.scenario import Scenario, Settings
from dttmc.study.document import Document
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.people_table import check_people
from dttmc.study.inputs.transmitters import Network

POPULATION, REGIONS = ("analysis", "population"), ("analysis", "regions")
_AXES: tuple[Axis, Axis] = ("longitude", "latitude")
_SCALES = {"dtt_share", "people_per_household"}
_PER_AREA = re.compile(r"(/|\bper[ _])\s*(sq\w*[ ._]*)?(km|kilomet|ha|hectare|m2|m²|mi)|km\^?-2", re.IGNORECASE)
# A border and a raster that were drawn apart differ by less than this share of the area.
_TELLING_SHARE = 0.02
_FOR_RASTERS = {"band", "elsewhere"}
_FOR_TABLES = {"columns", "cell_m", "anchor", "sheet", "decimal", "encoding", "confirmed"}


@dataclass(frozen=True)
class RegionMap:
    crs: pyproj.CRS
    polygons: dict[str, shapely.Geometry]


@dataclass(frozen=True)
class Census:
    """A table is held whole, and a raster is left in its file."""

    counts: Raster | LatticeCounts | PointCounts
    regions: RegionMap | None


def read_census(
    settings: Settings,
    cells: Sequence[Scenario],
    documents: Sequence[Document],
    networks: Sequence[Network | None],
    area: shapely.Geometry | None,
    files: InputFiles,
) -> Census:
    check_census(settings, cells, documents)
    own = cells[0], documents[0], settings, networks
    return Census(
        read_counts(*own, area, files), read_regions(*own, area, files) if cells[0].analysis.regions else None
    )


def check_census(settings: Settings, cells: Sequence[Scenario], documents: Sequence[Document]) -> None:
    def same_for_all(cell: Scenario) -> object:
        own = cell.analysis.population
        return counted_by(cell), own and own.people_per_household is None, cell.analysis.regions

    for cell, document in zip(cells, documents, strict=True):
        if same_for_all(cell) != same_for_all(cells[0]):
            raise document.error(
                ("analysis",),
                "has another population or other regions in some cells. Only the values of dtt_share and "
                "people_per_household may differ: run the study once for each file.",
            )
        own = cell.analysis.population
        if own and own.unit == "households" and own.people_per_household:
            raise document.error(
                (*POPULATION, "people_per_household"), "does not apply to a file that counts households. Remove it."
            )
    if cells[0].analysis.population is None:
        raise documents[0].error(REGIONS, "has no people to count. Add analysis.population, or remove it.")
    if not isinstance(settings.pixels, Grid):
        raise documents[0].error(POPULATION, "needs pixels of kind grid, which have an area. Use those, or remove it.")


def counted_by(cell: Scenario) -> object:
    """The keys that decide how many live in each pixel."""
    return cell.analysis.population and cell.analysis.population.model_dump(exclude=_SCALES)


def _positions(networks: Sequence[Network | None]) -> list[tuple[float, float]]:
    return [each.position for network in networks if network and network.on_earth for each in network.transmitters]


def read_counts(
    cell: Scenario,
    document: Document,
    settings: Settings,
    networks: Sequence[Network | None],
    area: shapely.Geometry | None,
    files: InputFiles,
) -> Raster | LatticeCounts | PointCounts:
    population, pixels = cell.analysis.population, settings.pixels
    assert population and isinstance(pixels, Grid)
    on_earth = bool(pixels.crs or _positions(networks))
    crs = _crs(population, document, on_earth)

    named, key = Path(population.file), (*POPULATION, "file")
    is_raster = named.suffix.lower() in raster.SUFFIXES
    for name in sorted(population.model_fields_set & (_FOR_TABLES if is_raster else _FOR_RASTERS)):
        kind = "raster" if is_raster else "table"
        raise document.error((*POPULATION, name), f"does not apply to {named.name}, which is a {kind}. Remove it.")
    if is_raster:
        reader = partial(raster.read_raster, crs=crs, band=population.band, on_earth=on_earth)
        counts = files.read_raster(document, key, reader)
        _check_raster(counts, population, pixels, area, document)
        return counts
    return files.read(document, key, partial(_read_table, population=population, crs=crs, on_earth=on_earth))


def _check_raster(
    counts: Raster, population: Population, pixels: Grid, area: shapely.Geometry | None, document: Document
) -> None:
    """Refuse a raster whose total would be wrong: one of densities, or one that ends short of the border."""
    key = (*POPULATION, "file")
    if _PER_AREA.search(counts.unit):
        text = f"is in {counts.unit}, which is a density. Give a raster of the count in each cell."
        raise document.error(key, text)
    # A radius often reaches out to sea or abroad, and is no border.
    if area is None or population.elsewhere is not None:
        return
    share = counts.beyond_share(grids.PixelGrid.over(grids.Polygons(area), pyproj.CRS(pixels.crs), pixels.size_m))
    if _TELLING_SHARE < share < 1:
        raise document.error(
            key,
            f"leaves {100 * share:.3g} % of the area beyond its edges. Give a raster that reaches over pixels.area. "
            "If nobody lives there, set elsewhere: 0 beside file.",
        )


def read_regions(
    cell: Scenario,
    document: Document,
    settings: Settings,
    networks: Sequence[Network | None],
    area: shapely.Geometry | None,
    files: InputFiles,
) -> RegionMap:
    regions, pixels, positions = cell.analysis.regions, settings.pixels, _positions(networks)
    assert regions and isinstance(pixels, Grid)
    if not (pixels.crs or positions):
        raise document.error(REGIONS, "lie on the Earth, but the pixels are on a plane. Use longitudes and latitudes.")
    own_crs = pyproj.CRS(pixels.crs) if pixels.crs else equal_area_about(*np.array(positions).T)
    key, section = (REGIONS, Regions(file=regions)) if isinstance(regions, str) else ((*REGIONS, "file"), regions)
    return files.read(document, key, lambda path: _read_regions(path, section, own_crs, area))


def _crs(population: Population, document: Document, on_earth: bool) -> pyproj.CRS | None:
    if population.crs is None:
        return None
    if not on_earth:
        raise document.error((*POPULATION, "crs"), "is given, but the pixels are on a plane. Remove it.")
    if crs := named_crs(f"EPSG:{population.crs}" if population.crs.isdigit() else population.crs):
        return crs
    raise document.error(
        (*POPULATION, "crs"), f"is {population.crs}, which is no known system of a map. Write one such as EPSG:3035."
    )


def _read_table(
    path: Path, population: Population, crs: pyproj.CRS | None, on_earth: bool
) -> LatticeCounts | PointCounts:
    named = {name: header for name, header in population.columns if header}
    headers = {name: named.get(name, name) for name, _ in population.columns}
    table = read_table(
        path,
        columns=list({**named, "population": headers["population"]}.values()),
        optional=[header for name, header in headers.items() if name not in (*named, "population")],
        decimal=population.decimal,
        encoding=population.encoding,
        sheet=population.sheet,
        confirmed=population.confirmed or (),
    )
    in_degrees = not named.keys() & {"x", "y"} and (
        bool(named.keys() & _AXES) or (table.has("longitude") and not table.has("x"))
    )
    east, north = (headers[name] for name in (_AXES if in_degrees else ("x", "y")))
    x, y = (
        read_angles(table, header, axis) if in_degrees else table.numbers(header)
        for header, axis in zip((east, north), _AXES, strict=True)
    )
    counts = table.numbers(headers["population"], counts=True)
    if in_degrees and on_earth and not (crs and crs.is_geographic):
        if crs:
            raise InputError(f"{path} has longitudes and latitudes, but crs is a projection. Remove crs.")
        crs = pyproj.CRS(4326)
    if on_earth and crs is None:
        raise InputError(f"{path} does not say which system x and y are in. Set crs beside file, such as EPSG:3035.")
    if in_degrees and not on_earth:
        raise InputError(f"{path} is on the Earth, but the pixels are on a plane. Give x and y in metres.")
    for row in np.flatnonzero(counts < 0)[:1]:
        raise InputError(
            f"{table.where(row, headers['population'])}: {counts[row]:g} is not a count. If it marks a cell without "
            "data, write 0 or delete the row."
        )
    if population.cell_m is None:
        raise InputError(f"{path} does not say how large its cells are. Set cell_m beside file; 0 means points.")
    if crs and crs.is_geographic:
        for row in np.flatnonzero((np.abs(x) > 360) | (np.abs(y) > 90))[:1]:
            raise InputError(
                f"{table.place(row)}: {x[row]:g}, {y[row]:g} is not a longitude and a latitude. Check columns and crs."
            )
        if population.cell_m:
            raise InputError(
                f"{path} is in degrees, so its cells are no squares of cell_m. Set cell_m: 0 to take the rows as "
                "points, or save the cells as a raster."
            )
    read = {name: headers[name] for name in (*(_AXES if in_degrees else ("x", "y")), "population")}
    check_people(table, read, population, x, y, counts)
    points = PointCounts(crs, x, y, counts)
    return (
        as_cells(points, str(path), population.cell_m, population.anchor, table.place) if population.cell_m else points
    )


def _read_regions(path: Path, regions: Regions, crs: pyproj.CRS, area: shapely.Geometry | None) -> RegionMap:
    features = read_features(path, crs, layer=regions.layer, within=None if area is None else [*shapely.bounds(area)])
    parts: dict[str, list[shapely.Geometry]] = {}
    for row, name in enumerate(features.texts(regions.columns.name) if len(features) else ()):
        if not name:
            raise InputError(f"{features.where(row, regions.columns.name)}: the region has no name. Give it one.")
        parts.setdefault(name, []).append(features.polygons[row])
    return RegionMap(crs, {name: shapely.union_all(own) for name, own in parts.items()})
