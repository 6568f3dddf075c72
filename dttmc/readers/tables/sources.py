"""Find the header and the data rows in each kind of table file."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.readers import archive
from dttmc.readers.file_kinds import START_BYTES, kind_of
from dttmc.readers.in_memory.data import LayerTable, MemoryData, MemoryTable, Source, as_table
from dttmc.readers.tables import checks, workbook
from dttmc.readers.tables.cells import Row, TableName
from dttmc.readers.tables.column import TableColumn
from dttmc.readers.tables.confirmation import HIDDEN_ROWS, require_confirmation
from dttmc.readers.tables.csv import SPACES, DelimitedText
from dttmc.readers.tables.headers import TableHeader, is_column_number
from dttmc.readers.tables.rows import TextRows
from dttmc.readers.text import quoted, read_bytes

MAX_BYTES = 500_000_000
MAX_TITLE_ROWS = 100
_EMPTY = "is empty. It needs a header row and at least one row of data."

# How a number, an angle or a grid's code begins, and hardly any header does.
_LIKE_DATA = re.compile(r"[-+\u2212]?[.,]?[0-9]|[A-Z]{1,3} ?[0-9]{2}.{2}")


class TableSource(NamedTuple):
    """A table whose header and rows have been found.

    `lines` has the line or row of the file for each row of data, and `column` gives the column at a position.
    `needed` lists the positions of the columns that were asked for. `check_rows` refuses those of the chosen rows
    that are not data.
    """

    origin: TableName
    header: TableHeader
    lines: NDArray[np.int64]
    column: Callable[[int], TableColumn]
    needed: list[int]
    check_rows: Callable[[NDArray[np.bool_]], None] = lambda _chosen: None


class _HeaderCandidate(NamedTuple):
    """A row that may be the header, with the rows above it and the number of the wanted names that it holds."""

    row: Row
    header: TableHeader
    titles: list[Row]
    name_count: int

    def rank(self) -> tuple[int, bool, int, int]:
        """Return a key that is greatest for the likeliest header."""
        width = len(self.header.names)
        # With no match at all, the row that the message should list is the first of several cells.
        return self.name_count, width > 1, -self.row.line, width if self.header.is_written else 0


def open_source(
    path: Source,
    columns: Sequence[str],
    optional: Sequence[str],
    *,
    encoding: str | None,
    sheet: str | None,
    confirmed: Sequence[str],
) -> TableSource:
    """Return the table in a file, whose format is told by its content. The arguments are those of `read_table`."""
    start = read_bytes(path, MAX_BYTES, count=START_BYTES) if isinstance(path, Path) else b""
    if isinstance(path, Path) and start.startswith(archive.SIGNATURE):
        if (content := archive.text_in(path, sheet, max_unpacked_bytes=MAX_BYTES)) is not None:
            text = DelimitedText(path, max_bytes=MAX_BYTES, encoding=encoding, content=content)
            return _from_text(text, columns, optional, confirmed)
        return _from_workbook(path, columns, optional, sheet, confirmed)
    if sheet is not None:
        raise InputError(f"{path} is not an xlsx workbook, and has no sheet {quoted(sheet)}. Remove the sheet setting.")
    if isinstance(path, MemoryData):
        return _from_frame(as_table(path), columns, optional, confirmed)
    # Text that begins with PAR1 goes on with a printable character.
    if start.startswith(b"PAR1") and start[4:5] < b" ":
        return _from_parquet(path, columns, optional, confirmed)
    if (kind := kind_of(start)) and not start.startswith(archive.GZIP_SIGNATURE):
        raise InputError(f"{path} is {kind}, which dttmc does not read as a table. Save it as CSV or xlsx.")
    return _from_text(DelimitedText(path, max_bytes=MAX_BYTES, encoding=encoding), columns, optional, confirmed)


def _from_frame(
    frame: MemoryTable, columns: Sequence[str], optional: Sequence[str], confirmed: Sequence[str]
) -> TableSource:
    """Return a DataFrame's rows, less the blank ones. They are checked as a sheet's are, since they may be one."""
    is_layer = isinstance(frame, LayerTable)
    origin = TableName(frame.name, "feature", first_line=1) if is_layer else TableName(frame.name, frame=frame)
    header = TableHeader(frame.name, [column.header for column in frame.columns])
    cells = map(list, zip(*(column.texts() for column in frame.columns), strict=True))
    rows = TextRows(enumerate(cells, origin.first_line))
    if not len(rows):
        raise InputError(f"{frame} is empty. It needs at least one row of data.")
    header.take_numbers(columns)
    needed = header.positions(columns, optional)

    def column(index: int) -> TableColumn:
        return TableColumn(rows.column(index), frame.columns[index].numbers[rows.lines - origin.first_line])

    def check_rows(chosen: NDArray[np.bool_]) -> None:
        # A map has no totals or notes among its features.
        if not is_layer:
            _check_rows(origin, header, rows.only(chosen), needed, confirmed)

    return TableSource(origin, header, rows.lines, column, needed, check_rows)


def attribute_source(
    origin: TableName, attributes: Mapping[str, list[Any]], count: int, columns: Sequence[str]
) -> TableSource:
    """Return the attributes of so many features of a map, whose `lines` count the features from 1."""
    header, values = TableHeader(origin.name, list(attributes)), list(attributes.values())
    header.take_numbers(columns)
    needed = header.positions(columns, ())
    return TableSource(
        origin, header, np.arange(1, count + 1), lambda index: TableColumn.from_values(values[index]), needed
    )


def _from_parquet(path: Path, columns: Sequence[str], optional: Sequence[str], confirmed: Sequence[str]) -> TableSource:
    """Return a Parquet file. Its format keeps the header apart, but totals and comments may have been saved in it."""
    from dttmc.readers.tables.parquet import ParquetColumns

    file = ParquetColumns(path)
    if not file.row_count:
        raise InputError(f"{path} {_EMPTY}")
    header = TableHeader(str(path), file.names)
    lines = np.arange(1, file.row_count + 1, dtype=np.int64)
    origin = TableName(str(path), "row")
    header.take_numbers(columns)
    needed = header.positions(columns, optional)

    def check_rows(chosen: NDArray[np.bool_]) -> None:
        if (labels := file.labels()) is not None:
            checks.check_totals(origin, lines[chosen], labels.filter(chosen))
            checks.check_comments(origin, lines[chosen], labels.filter(chosen), confirmed)

    return TableSource(origin, header, lines, file.column, needed, check_rows)


def _from_text(
    text: DelimitedText, columns: Sequence[str], optional: Sequence[str], confirmed: Sequence[str]
) -> TableSource:
    """Return delimited text, split at the separator that gives the likeliest header."""
    origin = TableName(str(text.path))
    candidates = {
        separator: _likeliest_header(origin, first_rows, columns, optional)
        for separator in text.separators
        if (first_rows := text.preview(separator, MAX_TITLE_ROWS + 1))
    }
    if not candidates:
        raise InputError(f"{text.path} {_EMPTY}")
    separator, best = max(candidates.items(), key=lambda item: item[1].rank())
    # Names and titles have spaces too, so those part the cells only if that finds more of the columns.
    if len(candidates) > 1 and not (columns and all(map(best.header.matches, columns)) and len(best.header.names) > 1):
        first_rows = text.preview(SPACES, MAX_TITLE_ROWS + 1)
        by_spaces = _likeliest_header(origin, first_rows, columns, optional)
        if by_spaces.name_count > max(best.name_count, len(best.header.names) > 1) and len(first_rows[-1].cells) > 1:
            separator, best = SPACES, by_spaces
    needed = best.header.positions(columns, optional)
    rows = text.rows_below(best.row, separator)
    _check_has_data(origin, best, rows, needed)

    def check_rows(chosen: NDArray[np.bool_]) -> None:
        _check_rows(origin, best.header, rows.only(chosen), needed, confirmed)
        # A row may seem to fail `where` only because its cells have slipped.
        whole_rows = rows.only(chosen | (rows.filled_counts > 1))
        if separator == SPACES:
            checks.check_rows_are_full(origin, best.header, whole_rows)
        checks.check_cell_counts(origin, best.header, whole_rows, needed, separator, confirmed)

    return TableSource(origin, best.header, rows.lines, lambda i: TableColumn(rows.column(i)), needed, check_rows)


def _from_workbook(
    path: Path, columns: Sequence[str], optional: Sequence[str], title: str | None, confirmed: Sequence[str]
) -> TableSource:
    """Return the sheet with this title, or else the only one that has the columns."""
    with workbook.open_sheets(path, title) as sheets:
        candidates = {
            sheet: _likeliest_header(sheet.origin, first_rows, columns, optional)
            for sheet in sheets
            if (first_rows := sheet.rows(MAX_TITLE_ROWS + 1))
        }
        if not candidates:
            raise InputError(f"{path} {_EMPTY}")
        sheet, best = max(candidates.items(), key=lambda item: item[1].name_count)
        needed = best.header.positions(columns, optional)
        if len(columns) > 1:
            fitting = [other for other, candidate in candidates.items() if all(map(candidate.header.matches, columns))]
        else:
            fitting = [other for other, candidate in candidates.items() if candidate.name_count == best.name_count > 0]
        if len(fitting) > 1:
            titles = ", ".join(quoted(other.title) for other in fitting[: workbook.SHEETS_LISTED])
            raise InputError(
                f"{path}: the sheets {titles} all have the columns. Set sheet beside file in the "
                "study to one of them, or gather their rows on one sheet."
            )
        sheet_rows = [row for row in sheet.rows() if row.line > best.row.line]
        hidden_lines = sheet.hidden_rows()
    rows = TextRows(sheet_rows)
    _check_has_data(sheet.origin, best, rows, needed)

    def check_rows(chosen: NDArray[np.bool_]) -> None:
        _check_rows(sheet.origin, best.header, rows.only(chosen), needed, confirmed)
        checks.check_cells_have_headers(sheet.origin, best.header, rows.only(chosen), confirmed)
        if hidden := sorted(hidden_lines.intersection(rows.lines[chosen].tolist())):
            require_confirmation(
                confirmed,
                HIDDEN_ROWS,
                f"{sheet.origin.at(hidden[0])}: this row is hidden, perhaps by a filter (rows like it: "
                f"{len(hidden):,}), but it would count like the others. Leave the hidden rows out with where, or "
                "delete them.",
                unless="all are to count",
            )

    def column(index: int) -> TableColumn:
        return TableColumn(rows.column(index), workbook.stored_numbers(sheet_rows, index))

    return TableSource(sheet.origin, best.header, rows.lines, column, needed, check_rows)


def _likeliest_header(
    origin: TableName, rows: list[Row], columns: Sequence[str], optional: Sequence[str]
) -> _HeaderCandidate:
    """Return the row that holds most of the names, or a row of the columns' numbers if the table has no header."""
    if columns and all(map(is_column_number, columns)) and (numbered := _by_numbers(origin, rows, columns)):
        return numbered
    names = [*columns, *optional]
    candidates = []
    for position, row in enumerate(rows):
        header = TableHeader(origin.at(row.line), row.cells, row.line)
        name_count = sum(bool(header.matches(name)) for name in names)
        candidates.append(_HeaderCandidate(row, header, rows[:position], name_count))
        if name_count == len(names) and len(header.names) > 1:
            break
    best = max(candidates, key=_HeaderCandidate.rank)
    best.header.take_numbers(columns)
    return best


def _by_numbers(origin: TableName, rows: list[Row], columns: Sequence[str]) -> _HeaderCandidate | None:
    """Return the header of a table whose columns are all given by number, or None if it is to be found by its names.

    The data begin at the first row that has values in most of those columns. A row above it that fills them is the
    header. Without one, the table has none.
    """
    indices = [int(column) - 1 for column in columns]
    wide_rows = [row for row in rows if len(row.cells) > max(indices)]
    # pandas heads the columns of a table that has no header 0, 1, 2 and so on.
    if not wide_rows or rows[0].cells == list(map(str, range(len(rows[0].cells)))):
        return None
    value_counts = [sum(bool(_LIKE_DATA.match(row.cells[index].strip())) for index in indices) for row in wide_rows]
    first = next(row for row, count in zip(wide_rows, value_counts, strict=True) if 2 * count >= max(value_counts))
    above = [row for row in rows if row.line < first.line and sum(bool(cell.strip()) for cell in row.cells) > 1]
    # A row whose other cells hold numbers, as the first row's do, is data with gaps in it.
    if above and above[-1] in wide_rows and not _are_alike(above[-1], first, max(indices) + 2):
        row = above[-1]
        header = TableHeader(origin.at(row.line), row.cells, row.line)
        header.take_numbers(columns)
    else:
        start = next((row for row in above if _are_alike(row, first, max(indices) + 2)), first)
        row = Row(start.line - 1, [str(number + 1) for number in range(max(len(row.cells) for row in rows))])
        header = TableHeader(origin.name, row.cells, row.line, is_written=False)
    return _HeaderCandidate(row, header, [], len(columns))


def _are_alike(row: Row, data: Row, width: int) -> bool:
    """Return whether a row has values in half or more of the first `width` columns in which a row of data has them."""
    pairs = list(zip(row.cells, data.cells, strict=False))[:width]
    are_values = [bool(_LIKE_DATA.match(cell.strip())) for cell, value in pairs if _LIKE_DATA.match(value.strip())]
    return any(are_values) and 2 * sum(are_values) >= len(are_values)


def _check_has_data(origin: TableName, candidate: _HeaderCandidate, rows: TextRows, needed: Sequence[int]) -> None:
    """Refuse a table with no data below its header, or with data above it."""
    header = candidate.header
    if not len(rows):
        raise InputError(f"{origin.name}: there is no data below the header on {origin.unit} {header.line}. Add a row.")
    checks.check_titles(origin, header, candidate.titles, rows.row(0), needed)


def _check_rows(
    origin: TableName, header: TableHeader, rows: TextRows, needed: Sequence[int], confirmed: Sequence[str]
) -> None:
    """Refuse rows that are not data."""
    checks.check_rows_are_data(origin, header, rows, needed)
    checks.check_comments(origin, rows.lines, rows.labels, confirmed)
