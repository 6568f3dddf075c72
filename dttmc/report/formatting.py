"""Plain text for a terminal."""

import decimal
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

MAX_ROWS = 60


def printable(value: Any) -> str:
    """Users' text must not be able to move the cursor or recolour the screen."""
    text = (
        f"{value:.10g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)
    )
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def table(rows: Sequence[Sequence[Any]], *, indent: str = "") -> str:
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def headed_table(rows: Sequence[Mapping[str, Any]]) -> str:
    return table([list(rows[0]), *(list(row.values()) for row in rows)])


def percent(share: float, digits: int = 3) -> str:
    value = 100 * share
    if value == 0 or value >= 99.9999999:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value >= 1e-4 else f"{value:.{digits - 1}e}"


def percent_interval(value: float, low: float, high: float) -> str:
    """The bounds are rounded outward, so that the printed interval holds too. An exact value has none."""
    if math.isnan(value):
        return "-"
    if low == high:
        return percent(value, 4)
    if value == 0:
        return f"0 (< {_bound(high, 2, decimal.ROUND_CEILING)})"
    return f"{percent(value, 4)} ({_bound(low, 4, decimal.ROUND_FLOOR)} to {_bound(high, 4, decimal.ROUND_CEILING)})"


def _bound(share: float, digits: int, rounding: str) -> str:
    return percent(float(decimal.Context(digits, rounding).create_decimal(f"{share:.12g}")), digits)


def number(count: float) -> str:
    return "-" if math.isnan(count) else f"{count:,.0f}" if abs(count) >= 100 else f"{count:.3g}"


def number_interval(value: float, low: float, high: float) -> str:
    """The bounds are rounded outward."""
    if math.isnan(value):
        return "-"
    ends = (
        float(decimal.Context(max(3, len(f"{int(end)}")), rounding).create_decimal(f"{end:.12g}"))
        for end, rounding in ((low, decimal.ROUND_FLOOR), (high, decimal.ROUND_CEILING))
    )
    return f"{number(value)} ({' to '.join(map(number, ends))})"


def size(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1)) // 3), 1), 4)
    count, unit = count / 1000**power, " kMGT"[power] + "B"
    return f"{count:,.1f} {unit}" if count < 10 else f"{count:,.0f} {unit}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
