"""Check that the rows under a header are data, and that their cells stand in the right columns."""

import re
from collections.abc import Sequence
from itertools import pairwise

from dttmc.errors import InputError
from dttmc.readers.tables.cells import Row, TableName
from dttmc.readers.tables.confirmation import COMMENTED_ROWS, SHORT_ROWS, doubt
from dttmc.readers.tables.headers import TableHeader, fold
from dttmc.readers.tables.numbers import is_number
from dttmc.readers.text import quoted

_TOTAL = re.compile(r"(?:sub-? ?|grand )?totals?\W*", re.IGNORECASE)
# Some of these are also names of places, so they count in the last row only.
_LAST_ROW_TOTAL = re.compile(
    r"total\b.*|.*\btotal|(?:sum|summe|summa|suma|somme|totale|totaal|gesamt\w*|insgesamt|razem|ogółem|celkem|"
    r"(?:iš )?viso|kopā|kokku|yhteensä|összesen|ukupno|toplam|итого|всего|average|mean)\W*"
)
#: How a row begins that someone has commented out. Arrow reads this pattern too.
COMMENT = r"#|//|(?:[%!;]|--) *[^-%!; ]"
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_QUOTE_CELLS = "Put quotation marks around any cell that holds the separator, such as a number with a decimal comma"


def check_cell_counts(
    origin: TableName,
    header: TableHeader,
    rows: Sequence[Row],
    needed: Sequence[int],
    separator: str,
    confirmed: Sequence[str],
) -> None:
    """Refuse rows of delimited text that a separator too many or too few may have shifted.

    `rows` starts with the header's own row.
    """
    width, written_width = len(header.names), len(rows[0].cells)
    shortest = min(len(row.cells) for row in rows[1:])
    last_needed = max(needed, default=-1)
    short: list[Row] = []
    for line, cells in rows[1:]:
        if len(cells) <= last_needed:
            raise InputError(
                f"{origin.at(line)}: the row {quoted(separator.join(cells))} has {len(cells)} of the header's "
                f"{width} cells, and none for column {header.names[last_needed]}. Complete it, or delete it if it "
                "is not data."
            )
        if len(cells) < width:
            short.append(Row(line, cells))
        elif extra := next(filter(str.strip, cells[width:]), None):
            raise InputError(
                f"{origin.at(line)}: the row has more cells than the header's {width}, and {quoted(extra)} is in "
                f"no column. {_QUOTE_CELLS}, or give that column a header."
            )
        # An optional last column can absorb a shift, and leave only an empty cell sticking out.
        elif (
            len(cells) > written_width
            and last_needed < width - 1
            and (len(cells) > shortest or (separator == "," and _may_hold_decimal_commas(cells)))
        ):
            raise InputError(
                f"{origin.at(line)}: the row has {len(cells)} cells and the header has {written_width}, so its "
                f"values may be in the wrong columns. {_QUOTE_CELLS}, or remove the separators that end the row."
            )
    if slipped := _may_have_slipped(short, rows[1:], last_needed, width):
        doubt(
            confirmed,
            SHORT_ROWS,
            f"{origin.at(slipped[0].line)}: this row has fewer cells than the header's {width} (rows like it: "
            f"{len(slipped):,}), so a value may have slipped into the wrong column. Give it a separator for each cell.",
            unless="the cells that are missing are the last ones",
        )


def _may_have_slipped(short: Sequence[Row], rows: Sequence[Row], last_needed: int, width: int) -> list[Row]:
    """Return the short rows in which a lost cell would not show.

    A lost cell moves a later one into the last column that is read. If that column still holds a number, and the later
    ones never do, none was lost: spreadsheets just leave off the separators of blank notes.
    """
    if not short:
        return []
    numeric = [
        index
        for index in range(last_needed + 1, width)
        if any(index < len(cells) and is_number(cells[index]) for _, cells in rows)
    ]
    return [
        row
        for row in short
        if not is_number(row.cells[last_needed]) or (numeric and numeric[0] <= last_needed + width - len(row.cells))
    ]


def check_titles(
    origin: TableName, header: TableHeader, titles: Sequence[Row], first: Row, needed: Sequence[int]
) -> None:
    """Refuse data above the header, where sorting a whole sheet puts it."""
    numeric = [index for index in needed if index < len(first.cells) and is_number(first.cells[index])]
    for line, cells in titles:
        if numeric and len(cells) > max(needed) and all(is_number(cells[index]) for index in numeric):
            raise InputError(
                f"{origin.at(line)}: this row looks like data, but it stands above the header on {origin.unit} "
                f"{header.line}. Move the header above all data, or delete the row."
            )


def check_rows_are_data(
    origin: TableName, header: TableHeader, rows: Sequence[Row], needed: Sequence[int], confirmed: Sequence[str]
) -> None:
    """Refuse repeated headers, notes, comments and totals, which a caller that selects rows might never notice."""
    width = len(header.names)
    names = [(index, fold(header.names[index])) for index in needed or range(width)]
    column_numbers = [str(number + 1) for number in range(width)]
    commented: dict[int, str] = {}
    for line, cells in rows:
        filled = filter(None, map(str.strip, cells))
        label = next(filled)
        if all(index < len(cells) and fold(cells[index]) == name for index, name in names):
            kind = f"repeats the header of {origin.unit} {header.line}"
        elif _TOTAL.fullmatch(label) or (line == rows[-1].line and _LAST_ROW_TOTAL.fullmatch(fold(label)[:100])):
            kind = "looks like a total"
        elif width > 2 and next(filled, None) is None:
            kind = "has no other cell, like a note or a footer"
        elif width > 4 and line == rows[0].line and cells[:width] == column_numbers:
            kind = "only numbers the columns"
        else:
            if re.match(COMMENT, label) and not _SPREADSHEET_ERROR.fullmatch(label):
                commented[line] = label
            continue
        raise InputError(
            f"{origin.at(line)}: the row that begins with {quoted(label)} {kind}. "
            "Only data may stand below the header: delete the row, or correct it if it is data."
        )
    is_numbered = len(commented) == len(rows) and all(re.match(r"# ?[0-9]", label) for label in commented.values())
    if commented and not is_numbered:
        line, label = next(iter(commented.items()))
        doubt(
            confirmed,
            COMMENTED_ROWS,
            f"{origin.at(line)}: the row that begins with {quoted(label)} looks commented out, but a table has no "
            "comments, and it would be read as data. Delete each such row that is not to count.",
            unless="all are to count",
        )


def _may_hold_decimal_commas(cells: list[str]) -> bool:
    if any("." in cell and is_number(cell) for cell in cells):
        return False
    return any(is_number(whole) and fraction.isdigit() for whole, fraction in pairwise(cells))
