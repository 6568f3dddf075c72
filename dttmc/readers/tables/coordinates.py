"""Longitudes and latitudes in their usual spellings."""

import math
import re
from typing import Literal, NamedTuple

from dttmc.geo.surface import Floats
from dttmc.readers.tables.numbers import parse
from dttmc.readers.tables.table import CellParser, DataTable, Rows

Axis = Literal["longitude", "latitude"]

_HEMISPHERES = {"longitude": "EW", "latitude": "NS"}
_WORDS = re.compile(r"north|south|east|west|deg(?:rees?)?|min(?:utes?)?|sec(?:onds?)?", re.IGNORECASE)
_MARK_OF_WORD = {"d": "°", "m": "'", "sec": '"'}
_PLAIN_MARKS = str.maketrans("º˚⁰*′’‘´`ʹ″”“˝ʺ−–‒‑‐,", "°°°°''''''\"\"\"\"\"-----.")
_LONGEST_ANGLE = 60
_PART = r"[0-9]{1,2}(?:\.[0-9]+)?"
# A part is known by its place, so a mark out of place must not fit.
_ANGLE = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[NSEW]?) ?(?P<degrees>[0-9]{1,7}(?:\.[0-9]+)?)"
    rf"(?:(?: ?(?:[°D:-]|°? ?(?P<within>[NSEW])) ?| )(?P<minutes>{_PART})"
    rf"(?:(?: ?['M:-] ?| )(?P<seconds>{_PART}) ?\"?| ?['M])?| ?[°D])? ?(?P<after>[NSEW]?)"
)


class Angle(NamedTuple):
    """An angle, negative to the west or south. It is `signed` if a sign or a letter gave its hemisphere."""

    degrees: float
    signed: bool


def parse_angle(cell: str, axis: Axis, *, packed: bool = False) -> Angle:
    """Return the angle in a cell, or raise a `ValueError` that holds the end of a sentence about the cell.

    With `packed`, a lone number is degrees, minutes and seconds run together. With a hemisphere letter and six digits
    or more, it always is.

    Examples
    --------
    >>> parse_angle("20W52'30\\"", "longitude").degrees, parse_angle("545230N", "latitude").degrees
    (-20.875, 54.875)
    """
    match = _ANGLE.fullmatch(_in_plain_spelling(cell, axis)) if len(cell) < _LONGEST_ANGLE else None
    if not match:
        raise ValueError(f"is not a {axis}. Write it like 24.9058, -24.9058 or 24°54'21\"{_HEMISPHERES[axis][1]}.")
    letters = match["before"] + (match["within"] or "") + match["after"]
    if letters and letters[0] not in _HEMISPHERES[axis]:
        raise ValueError(f"has the hemisphere {letters[0]}, so it is not a {axis}. The columns look swapped.")
    if len(letters) > 1 or (letters and match["sign"] == "-"):
        raise ValueError("gives its hemisphere twice. Keep one letter or the sign.")
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    whole, point, fraction = parts[0].partition(".")
    if len(parts) == 1 and (packed or (letters and len(whole) >= 6)):
        parts = [whole[:-4] or "0", whole[-4:-2] or "0", whole[-2:] + point + fraction]
    elif len(whole) > 3:
        raise ValueError("may hold minutes, or minutes and seconds. Put a space after the degrees.")
    if any("." in part for part in parts[:-1]):
        raise ValueError("has a fraction before its last part. Correct it.")
    # Rounding gives 60 seconds in real lists.
    if any(float(part) > 60 for part in parts[1:]) or (len(parts) > 1 and float(parts[1]) == 60):
        raise ValueError("has 60 minutes or more, or more than 60 seconds. Correct it.")
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    negative = match["sign"] == "-" or letters in ("S", "W")
    return Angle(-degrees if negative else degrees, bool(letters or match["sign"]))


def _in_plain_spelling(cell: str, axis: Axis) -> str:
    """Return a cell in capitals, with one spelling of each mark."""

    def abbreviate(word: re.Match[str]) -> str:
        text = word[0].lower()
        return _MARK_OF_WORD.get(text[:3], _MARK_OF_WORD.get(text[0], text[0]))

    # The apostrophe in front is how a spreadsheet is told to keep a cell as text.
    text = _WORDS.sub(abbreviate, " ".join(cell.split()).translate(_PLAIN_MARKS)).replace("''", '"').lstrip("'")
    # In 54d41m13s the last letter is the seconds. Among capitals it may be south, unless another letter says.
    s_is_seconds = axis == "longitude" or re.search(r"(?i)^[-+NS]|S ?[NS]$", text)
    if re.search(r"M ?[0-9.]+ ?S$", text) and not s_is_seconds:
        return ""
    seconds_letter = "[sS]" if s_is_seconds else "s"
    text = re.sub(rf"((?i:m) ?[0-9.]+ ?){seconds_letter}", r'\1"', text).upper()
    # 54.41.13 has points for marks, and 020E5840 is how the ITU's lists run minutes and seconds together.
    text = re.sub(r"^([^0-9]*[0-9]{1,3})\.([0-9]{2})\.([0-9]{2})(?![0-9])", r"\1 \2 \3", text)
    return re.sub(r"^([0-9]{1,3}[NSEW] ?[0-9]{2})([0-9]{2}(?:\.[0-9]+)?)$", r"\1 \2", text)


def read_angles(
    table: DataTable, column: str, axis: Axis, rows: Rows | None = None, *, packed: bool = False, negative: bool = False
) -> Floats:
    """Return a column as signed degrees, of any size.

    `packed` is as in `parse_angle`. With `negative`, angles without a sign or a letter are west or south.
    """
    takes_plain_numbers = not (packed or negative)

    def value(cell: str) -> float:
        # No angle reaches the thousands, so any comma is a decimal mark and any space stands between parts.
        if takes_plain_numbers and " " not in cell:
            number = parse(cell.replace(",", "."), ".")
            if not math.isnan(number):
                return number
        try:
            degrees, signed = parse_angle(cell, axis, packed=packed)
        except ValueError:
            return math.nan
        return -degrees if negative and not signed else degrees

    def fault(cell: str) -> str:
        try:
            parse_angle(cell, axis, packed=packed)
        except ValueError as error:
            return str(error)
        return f"is not a {axis}."

    return table.numbers(column, rows, parser=CellParser(value, fault, ".," if takes_plain_numbers else None))
