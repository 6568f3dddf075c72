"""Reading the files of `analysis.population` and `analysis.regions`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo.grid import PixelGrid, Polygons
from dttmc.readers.in_memory.data import Source
from dttmc.readers.polygons.area import read_features
from dttmc.readers.polygons.counts import PolygonCounts
from dttmc.readers.polygons.layers import is_layer
from dttmc.readers.rasters.raster import Raster, is_raster, read_raster
from dttmc.readers.tables.counts import LatticeCounts, PointCounts
from dttmc.schema.analysis import Population, Regions
from dttmc.schema.pixels import Grid
from dttmc.schema.scenario import Scenario, Settings
from dttmc.study.document import Document
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.geography import is_on_earth, projection_of
from dttmc.study.inputs.stated_crs import stated_crs
from dttmc.study.inputs.transmitters import Network

POPULATION = ("analysis", "population")
REGIONS = ("analysis", "regions")
# These keys only multiply the counts, so cells may differ in them.
_FACTOR_KEYS = {"dtt_share", "people_per_household"}
# The keys that only some kinds of file take.
_KEYS = {
    "a raster": {"band", "elsewhere", "crs"},
    "a table": {"columns", "cell_m", "anchor", "sheet", "decimal", "encoding", "confirmed", "where", "crs"},
    "a map of features": {"columns", "decimal", "confirmed", "where", "layer", "crs"},
}
_PER_AREA = re.compile(r"(/|\bper[ _])\s*(sq\w*[ ._]*)?(km|kilomet|ha|hectare|m2|m²|mi)|km\^?-2", re.IGNORECASE)
# A border and a raster that were drawn separately differ by less than this share of the area.
_MOST_UNCOVERED_SHARE = 0.02

Counts = Raster | LatticeCounts | PointCounts | PolygonCounts


@dataclass(frozen=True)
class RegionMap:
    """The polygons of each region, by its name, in the metres of `crs`."""

    crs: pyproj.CRS
    polygons: dict[str, shapely.Geometry]


@dataclass(frozen=True)
class Census:
    """Where people live, and the regions to total them by. A table is held whole, and a raster is left in its file."""

    counts: Counts
    regions: RegionMap | None


def read_census(
    settings: Settings,
    cells: Sequence[Scenario],
    documents: Sequence[Document],
    networks: Sequence[Network | None],
    area: shapely.Geometry | None,
    files: InputFiles,
) -> Census:
    """Return the population and the regions, which all cells must share."""
    check_census(settings, cells, documents)
    cell, document = cells[0], documents[0]
    counts = read_counts(cell, document, settings, networks, area, files)
    regions = read_regions(cell, document, settings, networks, area, files) if cell.analysis.regions else None
    return Census(counts, regions)


def check_census(settings: Settings, cells: Sequence[Scenario], documents: Sequence[Document]) -> None:
    """Refuse cells that differ in their population or their regions, and keys with which nobody can be counted."""
    for cell, document in zip(cells, documents, strict=True):
        if _shared_keys(cell) != _shared_keys(cells[0]):
            raise document.error(
                ("analysis",),
                "has another population or other regions in some scenarios. Only the values of dtt_share and "
                "people_per_household may differ: run the study once for each file.",
            )
        population = cell.analysis.population
        if population and population.unit == "households" and population.people_per_household:
            raise document.error(
                (*POPULATION, "people_per_household"), "does not apply to a file that counts households. Remove it."
            )
    if cells[0].analysis.population is None:
        raise documents[0].error(REGIONS, "has no people to count. Add analysis.population, or remove it.")
    if not isinstance(settings.pixels, Grid):
        raise documents[0].error(POPULATION, "needs pixels of kind grid, which have an area. Use those, or remove it.")


def _shared_keys(cell: Scenario) -> object:
    """Return what must be equal in all cells."""
    population = cell.analysis.population
    has_household_size = population is not None and population.people_per_household is not None
    return counting_keys(cell), has_household_size, cell.analysis.regions


def counting_keys(cell: Scenario) -> dict[str, object] | None:
    """Return the keys that decide how many live in each pixel, or None if the cell has no population."""
    population = cell.analysis.population
    return population.model_dump(exclude=_FACTOR_KEYS) if population else None


def read_counts(
    cell: Scenario,
    document: Document,
    settings: Settings,
    networks: Sequence[Network | None],
    area: shapely.Geometry | None,
    files: InputFiles,
) -> Counts:
    """Return what the file of `analysis.population` counts. `area` is in the metres of the pixels' CRS."""
    population, pixels = cell.analysis.population, settings.pixels
    assert population and isinstance(pixels, Grid)
    on_earth = is_on_earth(pixels, networks)
    if population.crs and not on_earth:
        raise document.error((*POPULATION, "crs"), "is given, but the pixels are on a plane. Remove it.")
    crs = stated_crs(population.crs, (*POPULATION, "crs"), document)

    file_key = (*POPULATION, "file")
    source = files.source(document, file_key)
    kind = files.read(document, file_key, _kind_of) if not is_raster(source) else "a raster"
    if misplaced := population.model_fields_set & set().union(*_KEYS.values()) - _KEYS[kind]:
        text = f"does not apply to {source.name}, which is {kind}. Remove it."
        raise document.error((*POPULATION, min(misplaced)), text)
    if kind != "a raster":
        from dttmc.study.inputs.population_table import read_population_layer, read_population_table

        read = read_population_table if kind == "a table" else read_population_layer
        return files.read(document, file_key, partial(read, population=population, on_earth=on_earth))
    marks = population.missing
    if marks is not None and not (isinstance(marks, tuple) and all(isinstance(mark, float) for mark in marks)):
        raise document.error((*POPULATION, "missing"), "must list numbers, for a raster. Correct it.")
    missing = cast(tuple[float, ...] | None, marks)
    reader = partial(read_raster, crs=crs, band=population.band, missing=missing, on_earth=on_earth)
    counts = files.read_raster(document, file_key, reader)
    _check_raster(counts, population, pixels, area, document)
    return counts


def _kind_of(source: Source) -> str:
    return "a map of features" if is_layer(source) else "a table"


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
    share = counts.beyond_share(PixelGrid.over(Polygons(area), pyproj.CRS(pixels.crs), pixels.size_m))
    if _MOST_UNCOVERED_SHARE < share < 1:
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
    """Return the polygons of `analysis.regions`, less those that lie well outside `area`."""
    regions = cell.analysis.regions
    assert regions and isinstance(settings.pixels, Grid)
    crs = projection_of(settings.pixels, networks)
    if crs is None:
        raise document.error(REGIONS, "lie on the Earth, but the pixels are on a plane. Use longitudes and latitudes.")
    key, section = (REGIONS, Regions(file=regions)) if isinstance(regions, str) else ((*REGIONS, "file"), regions)
    return files.read(document, key, lambda source: _read_region_map(source, section, crs, area))


def _read_region_map(source: Source, regions: Regions, crs: pyproj.CRS, area: shapely.Geometry | None) -> RegionMap:
    """Return the regions of a file. Features of one name are one region."""
    bounds_m = None if area is None else [*shapely.bounds(area)]
    features = read_features(source, crs, layer=regions.layer, where=regions.where, within=bounds_m)
    if not len(features):
        return RegionMap(crs, {})
    parts: dict[str, list[shapely.Geometry]] = {}
    for row, name in enumerate(features.texts(regions.columns.name)):
        if not name:
            raise InputError(f"{features.where(row, regions.columns.name)}: the region has no name. Give it one.")
        parts.setdefault(name, []).append(features.polygons[row])
    return RegionMap(crs, {name: shapely.union_all(polygons) for name, polygons in parts.items()})
