"""Check that the rows under a header are data, and that their cells stand in the right columns."""

import re
import warnings
from collections.abc import Sequence
from itertools import pairwise

from dttmc.errors import InputError, StudyWarning
from dttmc.geo.cells import Origin, Row
from dttmc.geo.headers import Header, fold
from dttmc.geo.numbers import is_number
from dttmc.geo.text import quoted

_TOTAL = re.compile(r"(?:sub-? ?|grand )?totals?\W*", re.IGNORECASE)
# Some of these are also names of places, so they count in the last row only.
_LAST_ROW_TOTAL = re.compile(
    r"total\b.*|.*\btotal|(?:sum|summe|summa|suma|somme|totale|totaal|gesamt\w*|insgesamt|razem|ogółem|celkem|"
    r"(?:iš )?viso|kopā|kokku|yhteensä|összesen|ukupno|toplam|итого|всего|average|mean)\W*"
)
_QUOTE_CELLS = "Put quotation marks around any cell that holds the separator, such as a number with a decimal comma"


def check_cell_counts(
    origin: Origin, header: Header, rows: Sequence[Row], needed: Sequence[int], separator: str
) -> None:
    """Refuse rows of delimited text that a separator too many or too few may have shifted.

    `rows` starts with the header's own row.
    """
    width, written_width = len(header.names), len(rows[0].cells)
    shortest = min(len(row.cells) for row in rows[1:])
    last_needed = max(needed, default=-1)
    short: list[int] = []
    for line, cells in rows[1:]:
        if len(cells) <= last_needed:
            raise InputError(
                f"{origin.at(line)}: the row {quoted(separator.join(cells))} has {len(cells)} of the header's "
                f"{width} cells, and none for column {header.names[last_needed]}. Complete it, or delete it if it "
                "is not data."
            )
        if len(cells) < width:
            short.append(line)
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
    if short:
        warnings.warn(
            f"{origin.at(short[0])}: this row has fewer cells than the header's {width} (rows like it: "
            f"{len(short)}). The missing cells were taken to be the last ones. Check that no value has slipped into "
            "the wrong column; ending each row with its empty cells settles it.",
            StudyWarning,
            stacklevel=3,
        )


def check_titles(origin: Origin, header: Header, titles: Sequence[Row], first: Row, needed: Sequence[int]) -> None:
    """Refuse data above the header, where sorting a whole sheet puts it."""
    numeric = [index for index in needed if index < len(first.cells) and is_number(first.cells[index])]
    for line, cells in titles:
        if numeric and len(cells) > max(needed) and all(is_number(cells[index]) for index in numeric):
            raise InputError(
                f"{origin.at(line)}: this row looks like data, but it stands above the header on {origin.unit} "
                f"{header.line}. Move the header above all data, or delete the row."
            )


def check_rows_are_data(origin: Origin, header: Header, rows: Sequence[Row], needed: Sequence[int]) -> None:
    """Refuse repeated headers, notes and totals, which a caller that selects rows might never notice."""
    width = len(header.names)
    names = [(index, fold(header.names[index])) for index in needed or range(width)]
    column_numbers = [str(number + 1) for number in range(width)]
    commented: list[int] = []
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
            if label.startswith("#"):
                commented.append(line)
            continue
        raise InputError(
            f"{origin.at(line)}: the row that begins with {quoted(label)} {kind}. "
            "Only data may stand below the header: delete the row, or correct it if it is data."
        )
    if 0 < len(commented) < len(rows):
        warnings.warn(
            f"{origin.at(commented[0])}: this row begins with # (rows like it: {len(commented)}), and was read as "
            "data, because tables have no comments. Delete any row that should not count.",
            StudyWarning,
            stacklevel=3,
        )


def _may_hold_decimal_commas(cells: list[str]) -> bool:
    if any("." in cell and is_number(cell) for cell in cells):
        return False
    return any(is_number(whole) and fraction.isdigit() for whole, fraction in pairwise(cells))
