"""CSV and xlsx: a row for each cell of each pixel, region or transmitter."""

import contextlib
import csv
import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures.requested import PERCENTILE
from dttmc.errors import InputError
from dttmc.export.output import failing_last
from dttmc.export.source import FURTHER, TOTALS, ExportedResult
from dttmc.geo import projection
from dttmc.geo.window import Window
from dttmc.report.formatting import printable
from dttmc.store.root import PROBLEM
from dttmc.store.variables import ALONG, POSITIONS, REGION, SITE, SOLUTION, TRANSMITTER, PixelStatus

MAX_XLSX_ROWS = 1_048_575
_MAX_XLSX_TEXT = 32_767
_ROWS_AT_ONCE = 20_000
_SOLUTION, _PIXELS, _CELLS = "solution", "pixels", "cells"
_SHEETS = {REGION: "regions", TRANSMITTER: "transmitters", SITE: "sites", ALONG: "recovered", PERCENTILE: "percentiles"}
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")

Columns = dict[str, NDArray[Any]]


def _by_table(source: ExportedResult) -> dict[str, list[str]]:
    tables: dict[str, list[str]] = {name: [] for name in (_SOLUTION, _PIXELS, _CELLS, *_SHEETS.values(), *FURTHER)}
    tables[_SOLUTION] = [name for name in SOLUTION if name in source.names and PROBLEM in source.result.attrs]
    for name in (name for name in source.names if name not in tables[_SOLUTION]):
        by = next((sheet for dim, sheet in _SHEETS.items() if dim in source.result[name].dims), _CELLS)
        further = next((dim for dim in FURTHER if dim in source.result[name].dims), _PIXELS)
        tables[further if source.is_map(name) else by].append(name)
    return {table: names for table, names in tables.items() if names}


def _flat(arrays: dict[str, Any], dims: Sequence[str], kept: Any = None) -> Iterator[Columns]:
    """The rows of the product of some `xr.Variable`s, some at a time."""
    sizes = {dim: size for dim in dims for array in arrays.values() if (size := array.sizes.get(dim))}
    shape = tuple(sizes.values()) or (1,)
    rows = np.arange(math.prod(shape)) if kept is None else np.flatnonzero(kept.set_dims(sizes).values)
    spread = {name: np.reshape(array.set_dims(sizes).values, shape) for name, array in arrays.items()}
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        index = np.unravel_index(rows[start : start + _ROWS_AT_ONCE], shape)
        yield {name: values[index] for name, values in spread.items()}


def _in_area(source: ExportedResult, tile: Window) -> Any:
    """Which pixels of a grid get rows. Listed pixels all do."""
    if not source.is_grid:
        return None
    status = source.read(source.require("status"), tile, dict.fromkeys(source.axes, slice(0, 1)))
    inside = status.isel(dict.fromkeys(source.axes, 0), missing_dims="ignore") != PixelStatus.OUTSIDE_AREA
    return inside | (source.read("population", tile) > 0) if "population" in source.result else inside


def _places(source: ExportedResult, tile: Window) -> dict[str, xr.Variable]:
    if not source.is_grid:
        return {}
    x_m, y_m = (source.read(name, tile) for name in "xy")
    places = {"x": x_m, "y": y_m}
    if source.crs.is_projected:
        degrees = projection.to_degrees(source.crs, *np.meshgrid(x_m.values, y_m.values))
        places["longitude"], places["latitude"] = (xr.Variable(("y", "x"), each.round(7)) for each in degrees)
    return places


def _in_words(source: ExportedResult, name: str, array: xr.Variable) -> dict[str, xr.Variable]:
    """The column that says what an index stands for."""
    if name == "server" and array.attrs["names"]:
        heading, names = "server_name", array.attrs["names"]
    elif name == "region_index":
        heading, names = REGION, source.result[REGION].values
    else:
        return {}
    return {heading: xr.Variable(array.dims, np.array([*names, ""], object)[array.values])}


def _rows(source: ExportedResult, names: list[str]) -> Iterator[Columns]:
    result, axes = source.result, source.axes_of(names)
    if not any(map(source.is_map, names)):
        dims = [*(dim for dim in _SHEETS if any(dim in result[name].dims for name in names)), *axes]
        about = [str(name) for name, each in result.coords.items() if each.dims == (SITE,) and SITE in dims]
        yield from _flat({name: source.read(name) for name in (*dims, *sorted(about), *names)}, dims)
        return
    listed = [] if source.is_grid else [name for name in ("pixel", "name", *POSITIONS) if name in result.coords]
    axes = source.axes_of([*names, *listed])
    widest = max(filter(source.is_map, names), key=lambda name: result[name].ndim)
    for tile in source.tiles():
        inside = _in_area(source, tile)
        if inside is not None and not inside.any():
            continue
        places = _places(source, tile)
        for block in source.blocks(widest):
            arrays = dict(places)
            for name in (*listed, *axes, *names):
                arrays[name] = source.read(name, tile, block)
                arrays |= _in_words(source, name, arrays[name])
            yield from _flat(arrays, ["y", "x", "pixel", *axes], inside)


def _listed(values: NDArray[Any]) -> list[Any]:
    """NaN is None, and single precision has the digits that it means."""
    if values.dtype.kind != "f":
        return list(values.tolist())
    found = (values.astype(str).astype(float) if values.dtype.itemsize < 8 else values).astype(object)
    found[~np.isfinite(values)] = None
    return list(found.tolist())


def _inert(value: Any) -> Any:
    """A spreadsheet takes text that begins with an apostrophe for text."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _is_ascii(source: ExportedResult) -> bool:
    result = source.result
    texts = [*result.dims, *(result["server"].attrs["names"] if "server" in result else ())]
    texts += [text for array in result.coords.values() if array.dtype.kind in "OUT" for text in array.values.flat]
    return all(str(text).isascii() for text in texts)


def write_csv(source: ExportedResult, path: Path) -> list[str]:
    tables = _by_table(source)
    if source.variables in (None, TOTALS):
        names = tables[_CELLS] if source.variables and _CELLS in tables else next(iter(tables.values()))
    elif len(own := tables.keys() - {_CELLS, _SOLUTION}) > 1:
        first, second = (tables[table][0] for table in sorted(own)[:2])
        raise InputError(
            f"A CSV file holds one table, but {first} and {second} have different rows. Export them one at a time, "
            "or as .xlsx."
        )
    else:
        names = source.names
    # Excel needs the mark to read anything but ASCII, and some other programs trip over it.
    with path.open("w", encoding="utf-8" if _is_ascii(source) else "utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        for number, columns in enumerate(_rows(source, names)):
            if number == 0:
                writer.writerow(map(_inert, columns))
            cells = (map(_inert, each) if each.dtype.kind in "OUT" else _listed(each) for each in columns.values())
            writer.writerows(zip(*cells, strict=True))
    return names


def _check_size(source: ExportedResult, table: str, names: list[str]) -> None:
    sizes = source.result.sizes
    dims = {dim for name in names for dim in source.result[name].dims}
    count = math.prod(sizes[dim] for dim in dims)
    if count > MAX_XLSX_ROWS and "y" in dims:
        inside = sum(int(_in_area(source, tile).sum()) for tile in source.tiles())
        count = count // (sizes["y"] * sizes["x"]) * inside
    if count > MAX_XLSX_ROWS:
        remedy = (
            f"Add --variables {TOTALS} to leave the pixels out, or write" if table in (_PIXELS, *FURTHER) else "Write"
        )
        raise InputError(
            f"The sheet of {table} would have {count:,} rows, but xlsx holds {MAX_XLSX_ROWS:,}. {remedy} .csv or .nc."
        )


def _about(source: ExportedResult) -> Iterator[list[str]]:
    attrs = source.result.attrs
    yield from ([name, str(attrs[name])] for name in ("title", "dttmc_version"))
    yield from (["warning", text] for text in (*attrs["warnings"], *attrs["result_warnings"]))
    yield from (["input", f"{name} {checksum}"] for name, checksum in json.loads(attrs["input_checksums"]).items())
    # An escaped character takes up to six.
    step = _MAX_XLSX_TEXT // 6
    yield from (["study", attrs["study"][start : start + step]] for start in range(0, len(attrs["study"]), step))
    for name in source.names:
        own = source.result[name].attrs
        flags = ", ".join(f"{value} {meaning}" for value, meaning in enumerate(own.get("flag_meanings", "").split()))
        yield [name, own["long_name"], flags or own.get("units", "")]


def write_xlsx(source: ExportedResult, path: Path) -> list[str]:
    from openpyxl import Workbook

    tables = _by_table(source)
    for table, names in tables.items():
        _check_size(source, table, names)
    book = Workbook(write_only=True)
    try:
        _fill(book, source, tables)
        with failing_last(path) as file:
            book.save(file)
    except BaseException:
        _abandon(book)
        raise
    return source.names


def _abandon(book: Any) -> None:
    """Close each sheet's temporary file. On a full disk, leaving that to the garbage collector prints a traceback."""
    for sheet in book.worksheets:
        for stream in filter(None, (sheet._rows, sheet._writer)):
            with contextlib.suppress(Exception):
                stream.close()


def _fill(book: Any, source: ExportedResult, tables: dict[str, list[str]]) -> None:
    from openpyxl.cell import WriteOnlyCell

    def as_text(sheet: Any, value: Any) -> Any:
        cell = WriteOnlyCell(sheet, re.sub("[\ufffe\uffff]", "\ufffd", printable(value)))
        # The library would take =1+1 for a formula, and #N/A for an error.
        cell.data_type = "s"
        return cell

    for table, names in tables.items():
        sheet = book.create_sheet(table)
        sheet.freeze_panes = "A2"
        for number, columns in enumerate(_rows(source, names)):
            if number == 0:
                sheet.append([as_text(sheet, heading) for heading in columns])
            for row in zip(*map(_listed, columns.values()), strict=True):
                sheet.append([as_text(sheet, value) if isinstance(value, str) else value for value in row])
    sheet = book.create_sheet("about")
    for texts in _about(source):
        sheet.append([as_text(sheet, text) for text in texts])
