"""A user's table, with its columns as text or numbers."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.readers.in_memory.data import MemoryTable, Source
from dttmc.readers.tables import confirmation
from dttmc.readers.tables.cells import TableName
from dttmc.readers.tables.column import TableColumn
from dttmc.readers.tables.decimal_mark import infer_decimal_mark
from dttmc.readers.tables.headers import AZIMUTH, MissingColumnError, are_counted, letters
from dttmc.readers.tables.numbers import MARKS, Mark, fault, parse
from dttmc.readers.tables.selection import Conditions, Marks, holds_any, rows_where
from dttmc.readers.tables.sources import TableSource, attribute_source, open_source
from dttmc.readers.text import first_few, quoted

__all__ = ["CellParser", "DataTable", "MissingColumnError", "Rows", "read_table"]

#: The positions of some rows of a table, counted from 0.
Rows = Sequence[int] | NDArray[np.intp]
#: What stands between the headers of several columns that are read as one angle.
JOINED = " ⊕ "
#: The topic of the finding that tells a table's decimal mark.
DECIMAL = "decimal mark"
Finding = TypeVar("Finding")
_BLANK = "the cell is blank. Fill it in, or leave the row out with where."


class CellParser(NamedTuple):
    """A way to read cells as numbers.

    `value` gives a cell's number, or NaN for a bad one. `fault` says what is wrong with such a cell, as the end of a
    sentence. Stored numbers, and plain ones with any of the `decimal_marks`, are taken as they stand; if that is None,
    `value` gets every cell.
    """

    value: Callable[[str], float]
    fault: Callable[[str], str]
    decimal_marks: str | None


class DataTable:
    """The data rows of a table, counted from 0.

    `origin` is what messages call it, and `headers` are the names of its columns. `lines` holds the line or row of the
    file for each row. `left_out` holds those of the rows that it was cut down by.

    A store's excerpt may have `withheld` the lines that its study did not use, and `lacks_columns` likewise. It has the
    `findings` that were made of the whole table.
    """

    def __init__(self, path: Source, source: TableSource, decimal: Mark | None, confirmed: Sequence[str]) -> None:
        self.path = path
        self.origin = source.origin
        self.headers = source.header.names
        self.lines = source.lines
        self._header = source.header
        self._column = functools.cache(source.column)
        self.source = source._replace(column=self._column)
        self._decimal = decimal
        self._confirmed = confirmed
        self.has_header = source.header.is_written
        self.left_out: tuple[int, ...] = ()
        self.withheld: tuple[int, ...] = ()
        self.lacks_columns = False
        self.findings: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, is_kept: NDArray[np.bool_]) -> "DataTable":
        """Return the table of the rows that are kept."""
        rows = np.flatnonzero(is_kept)
        table = self._of(self.source._replace(lines=self.lines[rows], column=lambda at: self._column(at).at(rows)))
        table.left_out += tuple(self.lines[~is_kept].tolist())
        return table

    def without_units(self, units: Mapping[str, str]) -> "DataTable":
        """Return the table in which each of some columns may have its own unit after a number, as ``120 m`` has."""
        by_index = {index: unit for column, unit in units.items() for index in self.positions([column])}

        def column(index: int) -> TableColumn:
            return self._column(index).without_unit(by_index[index]) if index in by_index else self._column(index)

        return self._of(self.source._replace(column=column))

    def _of(self, source: TableSource) -> "DataTable":
        table = DataTable(self.path, source, self._decimal, self._confirmed)
        table.left_out, table.withheld = self.left_out, self.withheld
        table.lacks_columns, table.findings = self.lacks_columns, self.findings
        return table

    def found(self, topic: str, finding: Finding, *, is_whole: bool) -> Finding:
        """Return a finding about the table, and note it for an excerpt.

        Unless all that it rests on `is_whole`, it is taken from the notes, and refused if it is not among them.
        """
        if is_whole:
            self.findings[topic] = finding
        elif topic not in self.findings:
            raise InputError(f"{self.origin.name} was not read for {topic}.")
        noted: Finding = self.findings[topic]
        return noted

    def positions(self, columns: Iterable[str]) -> list[int]:
        """Return the positions of the columns that these names or azimuth templates stand for."""
        parts = (part for column in columns for part in column.split(JOINED))
        return sorted({index for part in parts for index in self._header.matches(part)})

    def header_of(self, column: str) -> str:
        """Return the header of a column that the study may have given by its number."""
        return JOINED.join(map(self._header.name_of, column.split(JOINED)))

    def cells(self, column: str) -> TableColumn:
        """Return a column. The parts of an angle, in several columns, are joined as they would be written in one."""
        if JOINED not in column:
            return self._column(self._header.index(column))
        parts = [self.cells(part).texts for part in column.split(JOINED)]
        for index, cells in enumerate(parts):
            # A blank hemisphere would pass for north or east.
            if index == 3 or any(map(str.isalpha, cells)):
                parts[index] = [cell or "(blank)" for cell in cells]
        return TableColumn.from_values(list(map(_joined_angle, zip(*parts, strict=True))))

    def has(self, column: str) -> bool:
        """Return whether a header fits this name or azimuth template."""
        return bool(self._header.matches(column))

    def missing(self, column: str) -> MissingColumnError:
        """Return the error for a column that is not there."""
        return self._header.missing(column)

    def require_confirmation(self, topic: str, text: str, *, unless: str) -> None:
        """Report a probable misreading of this table, unless the study has confirmed its topic."""
        confirmation.require_confirmation(self._confirmed, topic, text, unless=unless)

    def other_columns(self, read: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
        """Yield the header and the cells of each column that none of these names or azimuth templates stands for."""
        taken = self.positions(read)
        for index, header in enumerate(self.headers):
            if index not in taken:
                yield header, self._column(index).texts

    def label(self, row: int) -> str:
        """Return a row as a message names it once the file is known: ``line 7``."""
        return self.origin.label(self.lines[row])

    def place(self, row: int) -> str:
        """Return the place of a row, for a message: ``tx.csv, line 7``."""
        return self.origin.at(self.lines[row])

    def where(self, row: int, column: str) -> str:
        """Return the place of a cell, for a message: ``tx.csv, line 7, column LAT``."""
        positions = self._header.matches(column)
        header = self.headers[positions[0]] if len(positions) == 1 else ""
        return f"{self.place(row)}, column {header or column.replace(JOINED, ' + ')}"

    def texts(self, column: str) -> list[str]:
        """Return a column's cells without surrounding space, in Unicode normal form C. A blank one is empty."""
        return [unicodedata.normalize("NFC", cell) for cell in self.cells(column).texts]

    def numbers(
        self,
        column: str,
        rows: Rows | None = None,
        *,
        allow_blank: bool = False,
        parser: CellParser | None = None,
        counts: bool = False,
    ) -> NDArray[np.float64]:
        """Return a column's finite numbers: all of them, or those of `rows` in that order.

        Other rows may hold anything. With `allow_blank`, a blank cell gives NaN. `parser` takes the place of the rules
        for numbers. `counts` says that whole numbers are likeliest, so that 1.234 may well be over a thousand.
        """
        rows = np.arange(len(self)) if rows is None else np.asarray(rows, np.intp)
        source = self.cells(column)
        if parser and parser.decimal_marks is None:
            values = np.full(len(rows), np.nan)
        else:
            values = source.stored[rows]
            written = np.flatnonzero(~np.isfinite(values))
            if not written.size:
                return values
            cells = TableColumn(source.written.take(rows[written]))
            if parser is None:
                index = self._header.index(column)
                mark = self._decimal or infer_decimal_mark(self.source, index, rows[written], cells, counts=counts)
                if any(map(cells.contains, MARKS)):
                    self.findings[DECIMAL] = mark
                parser = CellParser(functools.partial(parse, mark=mark), functools.partial(fault, mark=mark), mark)
            values[written] = cells.plain_numbers(parser.decimal_marks or ".")

        unread = np.flatnonzero(np.isnan(values))
        texts = source.texts_at(rows[unread])
        values[unread] = list(map(parser.value, texts))
        bad = [place for place in np.flatnonzero(~np.isfinite(values[unread])) if texts[place] or not allow_blank]
        if bad:
            text = texts[bad[0]]
            cause = f"{quoted(text)} {parser.fault(text)}" if text else _BLANK
            count = f" In all, {len(bad):,} cells of this column cannot be read." if len(bad) > 1 else ""
            raise InputError(f"{self.where(rows[unread[bad[0]]], column)}: {cause}{count}")
        return values

    def by_azimuth(self, template: str) -> dict[float, str]:
        """Return the header for each azimuth of a template such as ``ERP_{azimuth}``, rising within [0, 360) degrees.

        A pattern may close its circle (0 and 360, or -180 and 180) if both columns hold the same cells. Columns that
        are only counted, as from ATT1 to ATT36, go round in even steps from north.
        """
        positions: dict[float, int] = {}
        numbered = sorted(self._header.by_azimuth(template).items())
        if are_counted([number for number, _ in numbered]):
            numbered = [(360 * step / len(numbered), index) for step, (_, index) in enumerate(numbered)]
        for azimuth, index in numbered:
            first = positions.setdefault(azimuth % 360, index)
            if first == index:
                continue
            for row, (cell, first_cell) in enumerate(
                zip(self._column(index).texts, self._column(first).texts, strict=True)
            ):
                if cell != first_cell:
                    raise InputError(
                        f"{self.where(row, self.headers[index])}: {quoted(cell)} differs from {quoted(first_cell)} in "
                        f"column {self.headers[first]}, which is the same azimuth. Delete one of the two columns."
                    )
        return {azimuth: self.headers[index] for azimuth, index in sorted(positions.items())}


def _joined_angle(parts: Sequence[str]) -> str:
    """Return degrees, minutes, seconds and hemisphere as one cell. A gap among the numbers is shown, and so refused."""
    # A spreadsheet may write whole degrees as 40.0, and half a second as .5.
    parts = [re.sub(r"^(?=[.,][0-9])", "0", re.sub(r"^(-?[0-9]+)[.,]0*$", r"\1", part)) for part in parts]
    # Within a degree of 0, the sign can only stand on the minutes or the seconds.
    if any(re.match("-[0-9]", part) for part in parts[1:]):
        parts = ["-", *(re.sub("^-(?=[0-9])", "", part) for part in parts)]
    text = " ".join(part or "?" for part in parts)
    return " ".join(re.sub(r"\?(?![ ?]*[0-9])", "", text).split())


def read_table(
    path: Source,
    *,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    decimal: Mark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    confirmed: Sequence[str] = (),
    where: Conditions | None = None,
    missing: Marks | None = None,
) -> DataTable:
    """Return the table in delimited text, a workbook, a Parquet file or a DataFrame.

    Parameters
    ----------
    columns : sequence of str
        The headers that must be there; they locate the header row and settle the separator and the sheet.
        ``{azimuth}`` in a name stands for a number. A name that is a number may also count the columns, from 1.
    optional : sequence of str
        Headers that count as `columns` if they are there.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are written as text. By default the table's own numbers settle it.
    encoding : str, optional
        See `dttmc.readers.text.read_text`.
    sheet : str, optional
        Needed if several sheets of a workbook have the columns.
    confirmed : sequence of str, optional
        The headers and the `confirmation.TOPICS` that the study says are right as they stand.
    where : mapping, optional
        What a row must hold to be kept.
    missing : sequence or mapping, optional
        The marks that are read as blank cells.
    """
    parts = [part for column in columns for part in column.split(JOINED)]
    source = open_source(
        path, [*parts, *_headers_in(where, missing)], optional, encoding=encoding, sheet=sheet, confirmed=confirmed
    )
    origin, header = source.origin, source.header
    for topic in confirmed:
        if not header.matches(topic) and letters(topic) not in map(letters, confirmation.TOPICS):
            raise InputError(
                f"{origin.name}: confirmed lists {quoted(topic)}, which is neither a header of this table nor one of "
                f"{', '.join(map(quoted, confirmation.TOPICS))}. Correct or remove it."
            )
    table = _selected(path, source, decimal, confirmed, where, missing)
    for column in columns:
        if AZIMUTH not in column:
            continue
        _check_goes_round(table, column, sorted(header.by_azimuth(column)))
        if near := header.near_misses(column, source.needed):
            table.require_confirmation(
                column,
                f"{origin.name}: headers that resemble {quoted(column)} but do not fit it are not read: "
                f"{first_few(list(map(quoted, near)))}. Correct them if they belong to the pattern.",
                unless="they do not",
            )
    return table


def _check_goes_round(table: DataTable, template: str, numbers: list[float]) -> None:
    """Question a template whose headers have these `numbers`, unless those are bearings round the whole circle."""
    headers = table.by_azimuth(template)
    azimuths_deg = list(headers)
    columns = (
        f"{table.origin.name}: the columns {quoted(headers[azimuths_deg[0]])} to {quoted(headers[azimuths_deg[-1]])}"
    )
    if are_counted(numbers):
        unless = f"they go clockwise from north in steps of {azimuths_deg[1]:g}°"
        table.require_confirmation(template, f"{columns} are counted, and do not give their bearings.", unless=unless)
        return
    gaps_deg = np.sort(np.diff(azimuths_deg, append=azimuths_deg[0] + 360))
    if len(gaps_deg) > 3 and gaps_deg[-1] >= max(180, 3 * gaps_deg[-2]):
        text = f"{columns} leave {gaps_deg[-1]:g}° of the circle without a value. Give both sides of a pattern."
        table.require_confirmation(template, text, unless="a straight line across the gap is right")


def attribute_table(
    path: Source,
    attributes: Mapping[str, list[Any]],
    count: int,
    *,
    columns: Sequence[str] = (),
    decimal: Mark | None = None,
    confirmed: Sequence[str] = (),
    where: Conditions | None = None,
    missing: Marks | None = None,
) -> DataTable:
    """Return the attributes of `count` features of a map as a table, as `read_table` would. Its lines count from 1."""
    origin = TableName(str(path), "feature", path if isinstance(path, MemoryTable) else None, first_line=1)
    source = attribute_source(origin, attributes, count, [*columns, *_headers_in(where, missing)])
    return _selected(path, source, decimal, confirmed, where, missing)


def _headers_in(where: Conditions | None, missing: Marks | None) -> list[str]:
    return [*(where or ()), *(missing if isinstance(missing, Mapping) else ())]


def _selected(
    path: Source,
    source: TableSource,
    decimal: Mark | None,
    confirmed: Sequence[str],
    where: Conditions | None,
    missing: Marks | None,
) -> DataTable:
    """Return the checked rows that `where` keeps, with the `missing` marks blank. Both are counted in warnings."""
    header, written = source.header, functools.cache(source.column)
    if isinstance(missing, Mapping):
        marks = {header.index(column): column_marks for column, column_marks in missing.items()}
    else:
        marks = dict.fromkeys(range(len(header.names)), missing) if missing else {}

    @functools.cache
    def is_marked(index: int) -> NDArray[np.bool_]:
        return holds_any(written(index), marks[index])

    def column(index: int) -> TableColumn:
        return written(index).blanked(is_marked(index)) if index in marks else written(index)

    table = DataTable(path, source._replace(column=column), decimal, confirmed)
    is_kept = rows_where(table, where) if where else np.ones(len(table), bool)
    source.check_rows(is_kept)
    counts = {index: (is_marked(index) & is_kept).sum() for index in source.needed if index in marks}
    if found := [f"{count:,} in the column {header.names[index]}" for index, count in counts.items() if count]:
        warn(f"{source.origin.name}: cells with a mark that is listed in missing have no value: {first_few(found)}.")
    return table if is_kept.all() else table.only(is_kept)
