"""Numbers, intervals and tables as plain text."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from dttmc.report.rounding import rounded

# The rows of a table that a terminal shows.
MAX_ROWS = 60

# With the other characters that XML forbids, and so Word and Excel.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SIZE_UNITS = ("B", "kB", "MB", "GB", "TB")


def printable(value: Any) -> str:
    """Return a value as text, with control characters escaped: users' text must not move the cursor or recolour."""
    if isinstance(value, float):
        text = f"{value:.10g}"
    elif isinstance(value, bool):
        text = str(value).lower()
    else:
        text = str(value)
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


def table(rows: Sequence[Sequence[Any]], *, indent: str = "") -> str:
    """Return the rows as lines of text, with their columns aligned on the left."""
    texts = [[printable(value).replace("\n", " ") for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in texts)


def headed_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return a table of rows that each map the same headings to their values."""
    return table([list(rows[0]), *(list(row.values()) for row in rows)])


def shortened_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return a `headed_table` of the first rows of a result, and a line that counts any others."""
    text = headed_table(rows[:MAX_ROWS])
    if len(rows) > MAX_ROWS:
        text += f"\n… and {counted(len(rows) - MAX_ROWS, 'more row')}. The store and --json have all."
    return text


def span(first: str, last: str) -> str:
    """Return "FIRST to LAST", or only the one if they are the same."""
    return first if first == last else f"{first} to {last}"


def percent(share: float, digits: int = 3) -> str:
    """Return a share in per cent, with so many significant digits and no % sign."""
    value = 100 * share
    if value == 0 or value >= 99.9999999:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value >= 1e-4 else f"{value:.{digits - 1}e}"


def estimate(value: float, low: float, high: float, unit: str) -> str:
    """Return an estimate to the digits that its interval supports, with that in brackets unless it is exact."""
    return str(rounded(value, low, high, unit))


def head_count(value: float) -> str:
    """Return a number of people or households, which is whole."""
    return str(rounded(value, unit="people"))


def part_of(count: float, whole: float, low: float, high: float) -> str:
    """Return a part of an estimate of people, rounded as that whole is, so that it never seems the larger."""
    return rounded(count, low + count - whole, high + count - whole, "people").value or "-"


def number(value: float) -> str:
    """Return an area or a distance, as a whole number or with three digits if it is small."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def size(size_bytes: float) -> str:
    """Return a size in kB, MB, GB or TB."""
    power = min(max(int(math.log10(max(size_bytes, 1)) // 3), 1), len(_SIZE_UNITS) - 1)
    value, unit = size_bytes / 1000**power, _SIZE_UNITS[power]
    return f"{value:,.1f} {unit}" if value < 10 else f"{value:,.0f} {unit}"


def duration(seconds: float) -> str:
    """Return a time in the smallest of seconds, minutes and hours that it is under 100 of."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 100 * 60 else f"{seconds / 3600:,.1f} h"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, which takes an s unless the count is 1."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
