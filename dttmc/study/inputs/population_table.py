"""Reading a table of people, whose rows are points or the cells of a statistical grid, or a map of them."""

import re

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError, warn
from dttmc.geo.surface import Floats
from dttmc.readers.in_memory.data import Source
from dttmc.readers.no_data_marks import count_marks, likely_mark
from dttmc.readers.polygons.counts import PolygonCounts
from dttmc.readers.polygons.layers import read_shapes
from dttmc.readers.polygons.outlines import named_crs
from dttmc.readers.tables.confirmation import REPEATED_ROWS
from dttmc.readers.tables.coordinates import read_angles
from dttmc.readers.tables.counts import LatticeCounts, PointCounts, as_cells
from dttmc.readers.tables.grid_codes import Squares, read_squares, square_of
from dttmc.readers.tables.table import DataTable, attribute_table, read_table
from dttmc.readers.text import quoted
from dttmc.schema.analysis import Population
from dttmc.study.inputs.columns import named_columns, reading_keys
from dttmc.study.inputs.header_checks import check_headers, header_words
from dttmc.study.inputs.point_columns import TableKeys, with_point_columns
from dttmc.study.inputs.repeats import repeated_items

_DEGREE_FIELDS = ("longitude", "latitude")
_MAP_FIELDS = ("x", "y")
# The words by which a header says what it counts.
_UNIT_WORDS = {
    "households": r"household|dwelling|\b(?:homes|hh)\b|haushalt|ménage|menage|logement|hogar|huishoud|gospodarstw",
    "people": r"\b(?:people|persons|inhabitants|residents)\b|einwohner|habitant",
}
_DENSITY = r"densi|dichte|(?:/|per)[ _]?(?:sq[ ._]*)?(?:km|ha\b)"
# The homes of one building share a position, and often their size. No home is larger than this.
_LARGEST_HOME = 12


def read_population_table(source: Source, population: Population, *, on_earth: bool) -> LatticeCounts | PointCounts:
    """Return the counts of a table. The population's `crs`, if it has one, must be a known system."""
    source, named, crs_text = with_point_columns(TableKeys(source, named_columns(population.columns), population.crs))
    crs = named_crs(crs_text) if crs_text else None
    table, headers = _open_table(source, population, named)
    in_degrees = "longitude" in headers
    if in_degrees:
        x = read_angles(table, headers["longitude"], "longitude")
        y = read_angles(table, headers["latitude"], "latitude")
    elif headers["x"] == headers["y"]:
        squares = read_squares(table, headers["x"], crs)
        x, y, crs = squares.east_m, squares.north_m, squares.crs
        population = _with_cells_of_codes(table, squares, population)
    else:
        x, y = table.numbers(headers["x"]), table.numbers(headers["y"])
    counts = _read_counts(table, headers["population"], population)
    points = PointCounts(_crs_of_rows(source, crs, in_degrees=in_degrees, on_earth=on_earth), x, y, counts)

    if population.cell_m is None:
        raise InputError(f"{source} does not say how large its cells are. Set cell_m beside file; 0 means points.")
    if points.crs and points.crs.is_geographic:
        _check_degrees(table, x, y)
        if population.cell_m:
            raise InputError(
                f"{source} is in degrees, so its cells are no squares of cell_m. Set cell_m: 0 to take the rows as "
                "points, or save the cells as a raster."
            )
    check_headers(table, headers, ("analysis", "population", "columns"))
    _check_count_header(table, headers["population"], population)
    if population.cell_m:
        return as_cells(points, str(source), population.cell_m, population.anchor, table.place)
    _check_points_differ(table, points)
    return points


def read_population_layer(source: Source, population: Population, *, on_earth: bool) -> PolygonCounts | PointCounts:
    """Return the counts of a map of polygons, or of points."""
    if not on_earth:
        raise InputError(f"{source} is on the Earth, but the pixels are on a plane. Give a table of x and y in metres.")
    named = named_columns(population.columns)
    header = named.pop("population", "population")
    if named:
        raise InputError(f"{source} is a map, so its features give the positions. Remove {min(named)} from columns.")
    shapes = read_shapes(source, population.layer, stated_crs=population.crs)
    keys = {name: value for name, value in reading_keys(population).items() if name not in ("encoding", "sheet")}
    table = attribute_table(source, shapes.attributes, len(shapes.geometries), columns=[header], **keys)
    header = table.header_of(header)
    counts, geometries = _read_counts(table, header, population), shapes.geometries[table.lines - 1]
    _check_count_header(table, header, population)
    is_point = shapely.get_type_id(geometries) == shapely.GeometryType.POINT
    is_point |= shapely.get_num_coordinates(geometries) == 1
    if is_point.all() and len(table):
        x, y, _, _ = shapely.bounds(geometries).T
        points = PointCounts(pyproj.CRS(shapes.crs), x, y, counts)
        _check_points_differ(table, points)
        return points
    # Whether a malformed feature matters is known only once there are pixels.
    is_malformed = np.isin(table.lines, [outline.feature_number for outline in shapes.malformed])
    malformed = [outline for outline in shapes.malformed if outline.feature_number in table.lines]
    counts[is_malformed] = 0
    if (is_lost := (shapely.get_dimensions(geometries) < 2) & (counts > 0)).any():
        raise InputError(f"{table.place(int(is_lost.argmax()))}: this count has no polygon. Give it one.")
    return PolygonCounts(str(source), pyproj.CRS(shapes.crs), geometries, counts, malformed)


def _open_table(source: Source, population: Population, named: dict[str, str]) -> tuple[DataTable, dict[str, str]]:
    """Return the table, and the headers of its two coordinates and its count, by their fields."""
    headers = {field: named.get(field, field) for field, _ in population.columns}
    required = {**named, "population": headers["population"]}
    optional = [header for field, header in headers.items() if field not in required]
    table = read_table(source, columns=list(required.values()), optional=optional, **reading_keys(population))
    if named.keys() & _MAP_FIELDS:
        position_fields = _MAP_FIELDS
    elif named.keys() & _DEGREE_FIELDS or (table.has("longitude") and not table.has("x")):
        position_fields = _DEGREE_FIELDS
    else:
        position_fields = _MAP_FIELDS
        if not table.has("x") and (codes := _column_of_codes(table, headers["population"])):
            headers |= {"x": codes, "y": codes}
    return table, {field: table.header_of(headers[field]) for field in (*position_fields, "population")}


def _column_of_codes(table: DataTable, count_header: str) -> str | None:
    """Return the header of a column whose first cell is the code of a grid's square: of several, the finest grid's."""
    first_row = table.only(np.arange(len(table)) == 0)
    squares = {header: square_of(cells[0]) for header, cells in first_row.other_columns([count_header])}
    sides_m = {header: square.side_m for header, square in squares.items() if square}
    # One cell may have a code in each of two spellings.
    finest = [header for header, side_m in sides_m.items() if side_m == min(sides_m.values())]
    if len({square[:2] for header in finest if (square := squares[header])}) > 1:
        raise InputError(
            f"{table.origin.name}: the columns {' and '.join(map(quoted, finest))} hold the codes of cells. Name the "
            "one that the rows count, as both x and y in columns."
        )
    return finest[0] if finest else None


def _with_cells_of_codes(table: DataTable, squares: Squares, population: Population) -> Population:
    """Return the keys with the size and the corner that the codes give. A key that says otherwise is refused."""
    if population.cell_m == 0:
        return population
    side_m = population.cell_m or float(squares.side_m[0])
    if (differs := squares.side_m != side_m).any():
        row = int(differs.argmax())
        raise InputError(
            f"{table.place(row)}: this is the code of a cell of {squares.side_m[row]:g} m, and not of {side_m:g} m. "
            "Remove cell_m, and keep one size of cell."
        )
    if population.anchor not in (None, "lower_left"):
        raise InputError(f"{table.origin.name}: a cell's code gives its lower left corner. Remove anchor.")
    return population.model_copy(update={"cell_m": side_m, "anchor": "lower_left"})


def _read_counts(table: DataTable, header: str, population: Population) -> Floats:
    """Return the counts. Once the study says what is `missing`, nobody is counted in a cell that has no value."""
    counts = table.numbers(header, counts=True, allow_blank=True)
    if mark := likely_mark(count_marks(counts)):
        text = f"{mark} looks like a mark for no data. If it is one, write missing: [{mark}] beside file."
        place = table.where(int(np.argmax(counts == mark)), header)
        table.require_confirmation(header, f"{place}: {text}", unless="it is a count")
    if (is_blank := np.isnan(counts)).any():
        if population.missing is None:
            raise InputError(
                f"{table.where(int(is_blank.argmax()), header)}: the cell is blank. If nobody is to be counted in such "
                "cells, write missing: [] beside file."
            )
        warn(
            f"{table.where(int(is_blank.argmax()), header)}: the count is withheld or missing, so nobody is counted "
            f"there (cells like it: {is_blank.sum():,})."
        )
    if (counts < 0).any():
        row = int(np.argmax(counts < 0))
        raise InputError(
            f"{table.where(row, header)}: {counts[row]:g} is not a count. If it marks a cell without data, write "
            f"missing: [{counts[row]:g}] beside file."
        )
    return np.nan_to_num(counts)


def _crs_of_rows(source: Source, stated: pyproj.CRS | None, *, in_degrees: bool, on_earth: bool) -> pyproj.CRS | None:
    """Return the system of the rows' coordinates, or None on a plane."""
    if not on_earth:
        if in_degrees or stated:
            raise InputError(f"{source} is on the Earth, but the pixels are on a plane. Give x and y in metres.")
        return None
    if not in_degrees and stated is None:
        raise InputError(f"{source} does not say which system x and y are in. Set crs beside file, such as EPSG:3035.")
    if in_degrees and stated and not stated.is_geographic:
        raise InputError(f"{source} has longitudes and latitudes, but crs is a projection. Remove crs.")
    return stated or pyproj.CRS(4326)


def _check_degrees(table: DataTable, x: Floats, y: Floats) -> None:
    is_impossible = (np.abs(x) > 360) | (np.abs(y) > 90)
    if is_impossible.any():
        row = int(is_impossible.argmax())
        raise InputError(
            f"{table.place(row)}: {x[row]:g}, {y[row]:g} is not a longitude and a latitude. Check columns and crs."
        )


def _check_count_header(table: DataTable, header: str, population: Population) -> None:
    """Question a header that says that its column counts something else than the study's `unit`, or is no count."""
    words = header_words(header)
    opening = f"{table.origin.name}: the header {quoted(header)} says"
    unless = f"the column does count {population.unit}"
    units = [unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words)]
    if units and population.unit not in units:
        text = f"{opening} {units[0]}, but unit is {population.unit}. Set unit: {units[0]}."
        table.require_confirmation(header, text, unless=unless)
    # The density in a cell of 1 km² is its count.
    is_density = bool(re.search(_DENSITY, header, re.IGNORECASE)) and population.cell_m != 1000
    if is_density or re.search(r"\b(?:thousands?|percent)\b", words):
        table.require_confirmation(
            header, f"{opening} that it is not a count. Give the number in each row's cell.", unless=unless
        )


def _check_points_differ(table: DataTable, points: PointCounts) -> None:
    """Question a point that is listed twice with the same count."""
    rows = np.flatnonzero(points.counts > _LARGEST_HOME)
    repeats = repeated_items(
        zip(points.x[rows].tolist(), points.y[rows].tolist(), points.counts[rows].tolist(), strict=True)
    )
    if repeats:
        row, earlier_row = rows[repeats[0].later], rows[repeats[0].earlier]
        table.require_confirmation(
            REPEATED_ROWS,
            f"{table.place(row)}: this row has the position and the count of {table.label(earlier_row)} (rows like it: "
            f"{len(repeats):,}), so the same people may be counted twice. Delete the repeats.",
            unless="they are different people",
        )
