"""CSV and xlsx: a row for each cell of each pixel, region or transmitter."""

import contextlib
import csv
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures.requested import PERCENTILE
from dttmc.errors import InputError
from dttmc.export.deferred_errors import open_deferring_errors
from dttmc.export.grids import SheetCell, grid_rows
from dttmc.export.source import FURTHER_DIMS, TOTALS, ExportedResult
from dttmc.geo import projection
from dttmc.geo.window import Window
from dttmc.readers.in_memory.data import as_written
from dttmc.report.formatting import printable
from dttmc.store.root import PROBLEM
from dttmc.store.variables import (
    ALONG,
    DISTANCE,
    MULTIPLEX,
    OF_KIND,
    OPERATOR,
    PIXEL_DIMS,
    POSITIONS,
    REGION,
    SITE,
    SOLUTION,
    TRANSMITTER,
    PixelStatus,
)
from dttmc.study.mixes import INSTALLATION

MAX_XLSX_ROWS = 1_048_575
_MAX_XLSX_TEXT = 32_767
_END_OF_SHEET = b"</worksheet>"
_GRID_COLUMN_LETTERS = 18
_ROWS_AT_ONCE = 20_000
# The names of the tables, which are the sheets of an xlsx. That of a pixel's further dimension has its name.
_SOLUTION, _PIXELS, _CELLS = "solution", "pixels", "cells"
_TOTALS_BY = {
    INSTALLATION: "installations",
    REGION: "regions",
    TRANSMITTER: "transmitters",
    MULTIPLEX: "multiplexes",
    OPERATOR: "operators",
    SITE: "sites",
    DISTANCE: "distances",
    ALONG: "recovered",
    PERCENTILE: "percentiles",
}
# How the texts begin that a spreadsheet would take for a formula.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# NumPy's kinds of text.
_TEXT_KINDS = "OUT"

# Some rows of a table, as the values under each heading.
Columns = dict[str, NDArray[Any]]


def _names_by_table(source: ExportedResult) -> dict[str, list[str]]:
    """Return the chosen variables, sorted into tables whose variables have the same rows. None is empty."""
    tables: dict[str, list[str]] = {
        table: [] for table in (_SOLUTION, _PIXELS, _CELLS, *_TOTALS_BY.values(), *FURTHER_DIMS)
    }
    if PROBLEM in source.result.attrs:
        tables[_SOLUTION] = [name for name in SOLUTION if name in source.names]
    for name in source.names:
        if name in tables[_SOLUTION]:
            continue
        dims = source.result[name].dims
        if source.has_pixels(name):
            table = next((dim for dim in FURTHER_DIMS if dim in dims), _PIXELS)
        else:
            table = next((table for dim, table in _TOTALS_BY.items() if dim in dims), _CELLS)
        tables[table].append(name)
    return {table: names for table, names in tables.items() if names}


def _rows(source: ExportedResult, names: list[str]) -> Iterator[Columns]:
    """Yield the rows of one table, some at a time, with the columns that label them first."""
    return _pixel_rows(source, names) if any(map(source.has_pixels, names)) else _total_rows(source, names)


def _total_rows(source: ExportedResult, names: list[str]) -> Iterator[Columns]:
    result = source.result
    by = (dim for dim in _TOTALS_BY if any(dim in result[name].dims for name in names))
    dims = list(dict.fromkeys([*by, *source.axes_of(names)]))
    return _flattened({name: source.read(name) for name in (*dims, *_coordinates_along(source, dims), *names)}, dims)


def _coordinates_along(source: ExportedResult, dims: Sequence[str]) -> list[str]:
    """Return what else labels these dimensions, such as a site's position or a channel's number."""
    others = {str(name): array.dims for name, array in source.result.coords.items() if name not in source.result.dims}
    return sorted(name for name, along in others.items() if len(along) == 1 and along[0] in dims)


def _pixel_rows(source: ExportedResult, names: list[str]) -> Iterator[Columns]:
    result = source.result
    point_labels = [] if source.is_grid else [name for name in ("pixel", "name", *POSITIONS) if name in result.coords]
    axes = source.axes_of([*names, *point_labels])
    widest = max(filter(source.has_pixels, names), key=lambda name: result[name].ndim)
    for tile in source.tiles():
        # Listed pixels all get rows.
        is_kept, positions = None, {}
        if source.is_grid:
            is_kept = _in_area(source, tile)
            if not is_kept.any():
                continue
            positions = _grid_positions(source, tile)
        for block in source.blocks(widest):
            arrays = dict(positions)
            for name in (*point_labels, *axes, *_coordinates_along(source, axes), *names):
                arrays[name] = source.read(name, tile, block)
                arrays |= _index_in_words(source, name, arrays[name])
            yield from _flattened(arrays, [*PIXEL_DIMS, *axes], is_kept)


def _flattened(arrays: dict[str, Any], dims: Sequence[str], is_kept: Any = None) -> Iterator[Columns]:
    """Yield some `xr.Variable`s as rows, broadcast over those of `dims` that any has. `is_kept` may choose the rows."""
    sizes = {dim: array.sizes[dim] for dim in dims for array in arrays.values() if dim in array.dims}
    shape = tuple(sizes.values()) or (1,)
    rows = np.arange(math.prod(shape)) if is_kept is None else np.flatnonzero(is_kept.set_dims(sizes).values)
    broadcast = {name: np.reshape(array.set_dims(sizes).values, shape) for name, array in arrays.items()}
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        index = np.unravel_index(rows[start : start + _ROWS_AT_ONCE], shape)
        yield {name: values[index] for name, values in broadcast.items()}


def _in_area(source: ExportedResult, tile: Window) -> Any:
    """Return which pixels of a grid's tile get rows, as (y, x): those in the area, and any other where people live."""
    source.require("status")
    status = source.read("status", tile, dict.fromkeys(source.axes, slice(0, 1)))
    is_inside = status.isel(dict.fromkeys(source.axes, 0), missing_dims="ignore") != PixelStatus.OUTSIDE_AREA
    if "population" in source.result:
        return is_inside | (source.read("population", tile) > 0)
    return is_inside


def _grid_positions(source: ExportedResult, tile: Window) -> dict[str, xr.Variable]:
    """Return x and y of a tile's pixels, and on the Earth their longitude and latitude."""
    x_m, y_m = source.read("x", tile), source.read("y", tile)
    positions = {"x": x_m, "y": y_m}
    if source.crs.is_projected:
        longitude, latitude = projection.to_degrees(source.crs, *np.meshgrid(x_m.values, y_m.values))
        positions["longitude"] = xr.Variable(("y", "x"), longitude.round(7))
        positions["latitude"] = xr.Variable(("y", "x"), latitude.round(7))
    return positions


def _index_in_words(source: ExportedResult, name: str, array: xr.Variable) -> dict[str, xr.Variable]:
    """Return the column that says what an index stands for, or nothing for any other variable."""
    if name.removeprefix(OF_KIND) == "server" and array.attrs["names"]:
        heading, names = f"{name}_name", array.attrs["names"]
    elif name == "region_index":
        heading, names = REGION, source.result[REGION].values
    else:
        return {}
    # An index of -1 takes the empty name.
    return {heading: xr.Variable(array.dims, np.array([*names, ""], object)[array.values])}


def _python_values(values: NDArray[Any]) -> list[Any]:
    """Return a column as a list, in which NaN and infinity are None, and single precision has only its own digits."""
    if values.dtype.kind != "f":
        return list(values.tolist())
    objects = as_written(values).astype(object)
    objects[~np.isfinite(values)] = None
    return list(objects.tolist())


def write_csv(source: ExportedResult, path: Path) -> list[str]:
    """Write one table, and return the names of its variables."""
    names = _csv_names(source)
    # Excel needs the byte order mark to read anything but ASCII, and some other programs trip over it.
    with path.open("w", encoding="utf-8" if _is_ascii(source) else "utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        for number, columns in enumerate(_rows(source, names)):
            if number == 0:
                writer.writerow(map(_never_a_formula, columns))
            writer.writerows(zip(*map(_csv_values, columns.values()), strict=True))
    return names


def _csv_names(source: ExportedResult) -> list[str]:
    """Return the variables of the one table that a CSV file holds, or refuse a choice that needs several."""
    tables = _names_by_table(source)
    if source.request == TOTALS and _CELLS in tables:
        return tables[_CELLS]
    if source.request in (None, TOTALS):
        return next(iter(tables.values()))
    # A cell's totals and its solution can be repeated in the rows of any other table.
    other_tables = sorted(tables.keys() - {_CELLS, _SOLUTION})
    if len(other_tables) > 1:
        first, second = (tables[table][0] for table in other_tables[:2])
        raise InputError(
            f"A CSV file holds one table, but {first} and {second} have different rows. Export them one at a time, "
            "or as .xlsx."
        )
    return source.names


def _csv_values(values: NDArray[Any]) -> list[Any]:
    return list(map(_never_a_formula, values)) if values.dtype.kind in _TEXT_KINDS else _python_values(values)


def _never_a_formula(value: Any) -> Any:
    """Return a value with an apostrophe before it, if a spreadsheet would otherwise take it for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _is_ascii(source: ExportedResult) -> bool:
    """Return whether all the names and labels that a table could hold are ASCII."""
    result = source.result
    texts = list(result.dims)
    if "server" in result:
        texts += result["server"].attrs["names"]
    texts += [text for array in result.coords.values() if array.dtype.kind in _TEXT_KINDS for text in array.values.flat]
    return all(str(text).isascii() for text in texts)


def write_xlsx(source: ExportedResult, path: Path) -> list[str]:
    """Write a sheet for each table, one of grids and one about the result, and return the names of the variables."""
    from openpyxl import Workbook

    tables = _names_by_table(source)
    for table, names in tables.items():
        _check_sheet_size(source, table, names)
    book = Workbook(write_only=True)
    try:
        with _reporting_lost_writes(book):
            _add_sheets(book, source, tables)
        with open_deferring_errors(path) as file:
            book.save(file)
    except BaseException:
        _close_temporary_files(book)
        raise
    return source.names


def _check_sheet_size(source: ExportedResult, table: str, names: list[str]) -> None:
    """Refuse a table with more rows than a sheet holds."""
    sizes = source.result.sizes
    dims = {dim for name in names for dim in source.result[name].dims}
    row_count = math.prod(sizes[dim] for dim in dims)
    if row_count > MAX_XLSX_ROWS and "y" in dims:
        pixel_count = sum(int(_in_area(source, tile).sum()) for tile in source.tiles())
        row_count = row_count // (sizes["y"] * sizes["x"]) * pixel_count
    if row_count > MAX_XLSX_ROWS:
        remedy = "Write .csv or .nc."
        if table in (_PIXELS, *FURTHER_DIMS):
            remedy = f"Add --variables {TOTALS} to leave the pixels out, or write .csv or .nc."
        raise InputError(
            f"The sheet of {table} would have {row_count:,} rows, but xlsx holds {MAX_XLSX_ROWS:,}. {remedy}"
        )


def _add_sheets(book: Any, source: ExportedResult, tables: dict[str, list[str]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    def as_text(sheet: Any, value: Any) -> Any:
        cell = WriteOnlyCell(sheet, printable(value))
        # The library would take =1+1 for a formula, and #N/A for an error.
        cell.data_type = "s"
        return cell

    def in_grid(sheet: Any, given: SheetCell) -> Any:
        cell = as_text(sheet, given.value) if isinstance(given.value, str) else WriteOnlyCell(sheet, given.value)
        cell.number_format = given.number_format
        if given.is_heading:
            cell.font = bold
        return cell

    bold = Font(name="Calibri", size=11, bold=True)
    for table, names in tables.items():
        sheet = book.create_sheet(table)
        sheet.freeze_panes = "A2"
        for number, columns in enumerate(_rows(source, names)):
            if number == 0:
                sheet.append([as_text(sheet, heading) for heading in columns])
            for row in zip(*map(_python_values, columns.values()), strict=True):
                sheet.append([as_text(sheet, value) if isinstance(value, str) else value for value in row])
    if rows := list(grid_rows(source)):
        sheet = book.create_sheet("grids")
        sheet.sheet_format.defaultColWidth = _GRID_COLUMN_LETTERS
        for cells in rows:
            sheet.append([in_grid(sheet, cell) for cell in cells])
    sheet = book.create_sheet("about")
    for texts in _about_rows(source):
        sheet.append([as_text(sheet, text) for text in texts])


def _about_rows(source: ExportedResult) -> Iterator[list[str]]:
    """Yield the rows that say where the result came from, and what each variable means."""
    attrs = source.result.attrs
    yield from ([name, str(attrs[name])] for name in ("title", "dttmc_version"))
    yield from (["warning", text] for text in (*attrs["warnings"], *attrs["result_warnings"]))
    yield from (["input", f"{name} {checksum}"] for name, checksum in json.loads(attrs["input_checksums"]).items())
    # An escaped character takes up to six.
    step = _MAX_XLSX_TEXT // 6
    yield from (["study", attrs["study"][start : start + step]] for start in range(0, len(attrs["study"]), step))
    for name in source.names:
        variable_attrs = source.result[name].attrs
        meanings = variable_attrs.get("flag_meanings", "").split()
        flags = ", ".join(f"{value} {meaning}" for value, meaning in enumerate(meanings))
        yield [name, variable_attrs["long_name"], flags or variable_attrs.get("units", "")]


@contextlib.contextmanager
def _reporting_lost_writes(book: Any) -> Iterator[None]:
    """Close the sheets after the block, and raise OSError if their temporary files could not be written whole."""
    from lxml.etree import SerialisationError

    cut_short = OSError("the folder for temporary files has no room")
    try:
        yield
        for sheet in book.worksheets:
            sheet.close()
            # lxml, which openpyxl writes with, says nothing if a file's last write fails.
            with Path(sheet._writer.out).open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - len(_END_OF_SHEET)))
                if file.read() != _END_OF_SHEET:
                    raise cut_short
    except SerialisationError:
        raise cut_short from None


def _close_temporary_files(book: Any) -> None:
    """Close each sheet's temporary file. On a full disk, leaving that to the garbage collector prints a traceback."""
    for sheet in book.worksheets:
        for stream in filter(None, (sheet._rows, sheet._writer)):
            with contextlib.suppress(Exception):
                stream.close()
