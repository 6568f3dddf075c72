"""Find the header and the data rows in each kind of table file."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dttmc.errors import InputError
from dttmc.readers import archive
from dttmc.readers.tables import checks, workbook
from dttmc.readers.tables.cells import Cells, Row, RowCells, TableName
from dttmc.readers.tables.confirmation import HIDDEN_ROWS, doubt
from dttmc.readers.tables.csv import DelimitedText
from dttmc.readers.tables.headers import AZIMUTH, TableHeader
from dttmc.readers.tables.numbers import Mark
from dttmc.readers.text import quoted, read_bytes

MAX_BYTES = 500_000_000
MAX_TITLE_ROWS = 100
#: Beyond this, importing Arrow takes less time than it saves.
LONG_TEXT_BYTES = 500_000
_EMPTY = "is empty. It needs a header row and at least one row of data."


class TableSource(NamedTuple):
    origin: TableName
    header: TableHeader
    cells: Cells
    needed: list[int]


class _Candidate(NamedTuple):
    """A row that may be the header, and the rows above it."""

    rank: tuple[int, bool, int, int]
    header: TableHeader
    titles: list[Row]


def open_source(
    path: Path,
    columns: Sequence[str],
    optional: Sequence[str],
    *,
    decimal: Mark | None,
    encoding: str | None,
    sheet: str | None,
    confirmed: Sequence[str],
) -> TableSource:
    """The format is told by the content, not by the name."""
    start = read_bytes(path, MAX_BYTES, count=5)
    if start.startswith(archive.SIGNATURE):
        return _from_workbook(path, columns, optional, sheet, confirmed)
    if sheet is not None:
        raise InputError(f"{path} is not an xlsx workbook, and has no sheet {quoted(sheet)}. Remove the sheet setting.")
    if start.startswith(b"PAR1") and start[4:] < b" ":
        return _from_parquet(path, columns, optional)
    text = DelimitedText(path, max_bytes=MAX_BYTES, encoding=encoding)
    return _from_text(text, columns, optional, decimal, confirmed)


def _best_header(origin: TableName, rows: list[Row], names: Sequence[str]) -> _Candidate:
    """The row that holds most of the names."""
    candidates = []
    for position, row in enumerate(rows):
        header = TableHeader(origin.at(row.line), row.cells, row.line)
        found = sum(bool(header.matches(name)) for name in names)
        # With no match at all, the row that the message should list is the first of several cells.
        candidates.append(
            _Candidate((found, len(header.names) > 1, -row.line, len(header.names)), header, rows[:position])
        )
        if found == len(names) and len(header.names) > 1:
            break
    return max(candidates, key=lambda candidate: candidate.rank)


def _needed(header: TableHeader, columns: Sequence[str], optional: Sequence[str]) -> list[int]:
    needed: list[int] = []
    for column in (*columns, *filter(header.matches, optional)):
        needed += header.by_azimuth(column).values() if AZIMUTH in column else [header.index(column)]
    return needed


def _check_rows(
    origin: TableName, found: _Candidate, rows: Sequence[Row], needed: Sequence[int], confirmed: Sequence[str]
) -> None:
    if not rows:
        raise InputError(
            f"{origin.name}: there is no data below the header on {origin.unit} {found.header.line}. Add a row."
        )
    checks.check_titles(origin, found.header, found.titles, rows[0], needed)
    checks.check_rows_are_data(origin, found.header, rows, needed, confirmed)


def _from_text(
    text: DelimitedText, columns: Sequence[str], optional: Sequence[str], decimal: Mark | None, confirmed: Sequence[str]
) -> TableSource:
    origin = TableName(str(text.path))
    previews = {each: rows for each in text.separators if (rows := text.preview(each, MAX_TITLE_ROWS + 1))}
    if not previews:
        text.rows(text.separators[0], first_line=1)  # Raises if an overlong cell is why no row was seen.
        raise InputError(f"{text.path} {_EMPTY}")
    candidates = {each: _best_header(origin, rows, [*columns, *optional]) for each, rows in previews.items()}
    separator, found = max(candidates.items(), key=lambda item: item[1].rank)
    header = found.header
    needed = _needed(header, columns, optional)
    top = previews[separator][len(found.titles) :]
    if len(top) > 1 and len(body := text.below(top[1].line - 1)) > LONG_TEXT_BYTES:
        from dttmc.readers.tables.arrow import split_regular

        if regular := split_regular(body, separator, len(top[0].cells), header, top[1].line, needed, decimal):
            _check_rows(origin, found, regular[1], needed, confirmed)
            return TableSource(origin, header, regular[0], needed)
    rows = text.rows(separator, first_line=header.line)
    _check_rows(origin, found, rows[1:], needed, confirmed)
    checks.check_cell_counts(origin, header, rows, needed, separator, confirmed)
    return TableSource(origin, header, RowCells(rows[1:]), needed)


def _from_workbook(
    path: Path, columns: Sequence[str], optional: Sequence[str], title: str | None, confirmed: Sequence[str]
) -> TableSource:
    with workbook.sheets(path, title) as sheets:
        previews = {sheet: rows for sheet in sheets if (rows := sheet.rows(MAX_TITLE_ROWS + 1))}
        if not previews:
            raise InputError(f"{path} {_EMPTY}")
        candidates = {
            sheet: _best_header(sheet.origin, rows, [*columns, *optional]) for sheet, rows in previews.items()
        }
        sheet, found = max(candidates.items(), key=lambda item: item[1].rank[0])
        needed = _needed(found.header, columns, optional)
        rivals = [
            quoted(other.title)
            for other, (rank, header, _) in candidates.items()
            if (all(map(header.matches, columns)) if len(columns) > 1 else rank[0] == found.rank[0] > 0)
        ]
        if len(rivals) > 1:
            raise InputError(
                f"{path}: the sheets {', '.join(rivals[:60])} all have the columns. Set sheet beside file in the "
                "study to one of them, or gather their rows on one sheet."
            )
        rows = [row for row in sheet.rows() if row.line > found.header.line]
        hidden = sorted(sheet.hidden_rows().intersection(row.line for row in rows))
    _check_rows(sheet.origin, found, rows, needed, confirmed)
    if hidden:
        doubt(
            confirmed,
            HIDDEN_ROWS,
            f"{sheet.origin.at(hidden[0])}: this row is hidden, perhaps by a filter (rows like it: {len(hidden):,}), "
            "but it would count like the others. Delete the hidden rows, or copy the visible ones to a new sheet.",
            unless="all are to count",
        )
    return TableSource(sheet.origin, found.header, RowCells(rows), needed)


def _from_parquet(path: Path, columns: Sequence[str], optional: Sequence[str]) -> TableSource:
    from dttmc.readers.tables.arrow import read_parquet

    names, cells = read_parquet(path)
    if not len(cells.lines):
        raise InputError(f"{path} {_EMPTY}")
    header = TableHeader(str(path), names)
    return TableSource(TableName(str(path), "row"), header, cells, _needed(header, columns, optional))
