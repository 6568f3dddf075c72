"""How numbers are spelled in tables: decimal marks, thousands separators and signs."""

import math
import re
from typing import Literal

#: A decimal mark.
Mark = Literal[".", ","]
MARKS: tuple[Mark, Mark] = (".", ",")
OTHER_MARK: dict[Mark, Mark] = {".": ",", ",": "."}
MARK_NAME: dict[Mark, str] = {".": "point", ",": "comma"}

#: The minus sign, and the dashes that word processors put in its place.
MINUS_SIGNS = "\u2212\u2013\u2012\u2011\u2010"
_THOUSANDS_SEPARATORS = " \u00a0\u202f\u2009'\u2019"
_SIGN = f"[-+{MINUS_SIGNS}]?"
_LEADING_GROUP = "[1-9][0-9]{0,2}"


def _ungrouped(mark: Mark) -> str:
    """Return the pattern of a number such as -1234.5 or 1.2e3."""
    return rf"{_SIGN}(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE]{_SIGN}[0-9]+)?"


def _grouped(mark: Mark) -> str:
    """Return the pattern of a number with thousands separators, such as 1 234.5."""
    separator = f"[{OTHER_MARK[mark]}{_THOUSANDS_SEPARATORS}]"
    return rf"{_SIGN}{_LEADING_GROUP}({separator})[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?"


_NUMBER = {mark: re.compile(f"{_ungrouped(mark)}|{_grouped(mark)}") for mark in MARKS}
# Programs write 6.82E+02 in any locale. It has one reading, and says nothing about the other cells.
_SCIENTIFIC = re.compile(r"[-+]?[0-9]\.[0-9]+[eE][-+]?[0-9]+")
_TO_PYTHON = {
    mark: str.maketrans(mark + MINUS_SIGNS, "." + "-" * len(MINUS_SIGNS), OTHER_MARK[mark] + _THOUSANDS_SEPARATORS)
    for mark in MARKS
}

#: Cells such as ``1,234``, where this mark may be either a decimal mark or a thousands separator.
AMBIGUOUS = {mark: re.compile(rf"{_SIGN}{_LEADING_GROUP}[{mark}][0-9]{{3}}") for mark in MARKS}
_NO_PROOF = rf"{_SIGN}{_LEADING_GROUP}[.,][0-9]{{3}}|{_SCIENTIFIC.pattern}"
#: Cells that are a number with this decimal mark, and none with the other.
PROVES_MARK = {mark: re.compile(rf"(?=[^.,]*[.,])(?!(?:{_NO_PROOF})\Z)(?:{_NUMBER[mark].pattern})") for mark in MARKS}


def parse(cell: str, mark: Mark) -> float:
    """Return the value of a stripped cell, or NaN if it is not a number with this decimal mark.

    Examples
    --------
    >>> parse("1.234,5", ","), parse("1.234,5", ".")
    (1234.5, nan)
    """
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return float(cell) if _SCIENTIFIC.fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return any(_NUMBER[mark].fullmatch(cell.strip()) for mark in MARKS)


def fault(cell: str, mark: Mark) -> str:
    """Return why a cell gave no finite value, and the remedy, as the end of a sentence about it."""
    if math.isinf(parse(cell, mark)):
        return "is too large for a number. Correct it."
    if is_number(cell):
        return (
            f"is not a number with a decimal {MARK_NAME[mark]}. Correct the cell or, if the whole table is written "
            f'so, set decimal: "{OTHER_MARK[mark]}" beside file in the study.'
        )
    return "is not a number. Write a finite number without a unit or, if it stands for no value, list it in missing."
