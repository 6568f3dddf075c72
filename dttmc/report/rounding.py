"""Rounding an estimate to the digits that its interval supports. Bounds are rounded outward, so they still hold."""

import decimal
import math
from decimal import Decimal
from typing import NamedTuple

PER_CENT = "%"
# These come whole.
HEADS = ("people", "households")
# An interval spans from this many units of the last digit to ten times as many.
_LEAST_STEPS = 3
# The most significant digits that decimals are added for.
_DIGITS, _AREA_DIGITS = 4, 3
# A smaller number is written with an exponent.
_LEAST_PLAIN = Decimal("1e-4")


class Rounded(NamedTuple):
    """An estimate and its bounds as text. The value is empty if it is unknown, and the bounds if it is exact."""

    value: str
    low: str = ""
    high: str = ""

    @property
    def interval(self) -> str:
        """Return the interval as text, which may be empty."""
        if not self.high:
            return ""
        return f"{self.low} to {self.high}" if self.low else f"< {self.high}"

    def __str__(self) -> str:
        if not self.value:
            return self.interval or "-"
        return f"{self.value} ({self.interval})" if self.interval else self.value


def rounded(
    value: float, low: float = math.nan, high: float = math.nan, unit: str = "", *, limit: float = math.nan
) -> Rounded:
    """Return an estimate and its bounds as text. If `unit` is "%", they are shares, and come back in per cent.

    Beside a `limit`, digits are added until each number is on its own side of that.

    >>> str(rounded(0.03327, 0.02875, 0.04022, "%")), str(rounded(94.5, 88.1, 101.3, "households"))
    ('3.3 (2.8 to 4.1)', '95 (88 to 102)')
    """
    place = last_place(value, low, high, unit, limit=limit)
    text = "" if math.isnan(value) else _text(value, place, unit, decimal.ROUND_HALF_UP)
    if unit in HEADS and value > 0 and text == "0":
        text = "< 1"
    if not low < high:
        return Rounded(text)
    low_text = "" if unit == PER_CENT and value == 0 else _text(low, place, unit, decimal.ROUND_FLOOR)
    return Rounded(text, low_text, _text(high, place, unit, decimal.ROUND_CEILING))


def last_place(value: float, low: float, high: float, unit: str, *, limit: float = math.nan) -> int:
    """Return the power of ten of an estimate's last digit, as `rounded` shows it."""
    largest = next((number for number in (value, high) if number and math.isfinite(number)), 1.0)
    magnitude = _as_shown(largest, unit).adjusted()
    if unit in HEADS:
        finest = 0
    elif "dB" in unit:
        finest = -2 if unit == "dBm" else -3
    else:
        finest = min(0, magnitude + 1 - (_AREA_DIGITS if unit == "km2" else _DIGITS))
    if not 0 < high - low < math.inf:
        return finest
    place = max(finest, (_as_shown(high - low, unit) / _LEAST_STEPS).adjusted())
    if high - low < abs(value):
        # One digit would hide much of what is known.
        place = max(finest, min(place, magnitude - 1))

    def crosses_limit(number: float, rounding: str) -> bool:
        return (_quantized(number, place, unit, rounding) > _as_shown(limit, unit)) != (number > limit)

    roundings = decimal.ROUND_HALF_UP, decimal.ROUND_FLOOR, decimal.ROUND_CEILING
    while place > finest and math.isfinite(limit + value) and any(map(crosses_limit, (value, low, high), roundings)):
        place -= 1
    return place


def _as_shown(number: float, unit: str) -> Decimal:
    return Decimal(f"{number:.12g}").scaleb(2 if unit == PER_CENT else 0)


def _quantized(number: float, place: int, unit: str, rounding: str) -> Decimal:
    """Return a number rounded at a power of ten. However small, it keeps a digit unless in dB, and people keep two."""
    shown = _as_shown(number, unit)
    if unit in HEADS:
        place = max(0, min(place, shown.adjusted() - 1))
    elif shown and "dB" not in unit:
        place = min(place, shown.adjusted())
    return shown.quantize(Decimal(1).scaleb(place), rounding, decimal.Context(prec=decimal.MAX_PREC))


def _text(number: float, place: int, unit: str, rounding: str) -> str:
    if math.isinf(number):
        return "∞" if number > 0 else "-∞"
    shown = _quantized(number, place, unit, rounding)
    if shown == 0 or (unit == PER_CENT and shown == 100):
        return str(int(shown))
    if abs(shown) < _LEAST_PLAIN:
        return f"{float(shown):.{len(shown.as_tuple().digits) - 1}e}"
    return f"{shown:,f}"
