"""The centres of TV channels, by their numbers."""

import re
from typing import Literal

Plan = Literal["europe", "americas", "australia", "japan"]


def _run(first: int, last: int, centre_mhz: float, step_mhz: float) -> dict[str, float]:
    return {str(number): centre_mhz + step_mhz * (number - first) for number in range(first, last + 1)}


#: Centres [MHz]. `europe` is the GE06 raster, with 7 MHz channels in Band III. Japan's centres lie 1/7 MHz high.
PLANS: dict[Plan, dict[str, float]] = {
    "europe": _run(5, 12, 177.5, 7) | _run(21, 69, 474.0, 8),
    "americas": _run(2, 4, 57.0, 6) | _run(5, 6, 79.0, 6) | _run(7, 13, 177.0, 6) | _run(14, 69, 473.0, 6),
    "australia": _run(6, 9, 177.5, 7) | {"9A": 205.5} | _run(10, 12, 212.5, 7) | _run(28, 69, 529.5, 7),
    "japan": _run(13, 62, 473 + 1 / 7, 6),
}
# Offset carriers lie up to 1/3 MHz from their centre, and Australia's centres come within 1/2 MHz of Europe's.
_OFFSET_MHZ = 0.35


def channel_at(plan: Plan, frequency_mhz: float) -> str | None:
    """Return the number of the plan's channel that is centred on a frequency, or None."""
    return next((number for number, mhz in PLANS[plan].items() if abs(mhz - frequency_mhz) <= _OFFSET_MHZ), None)


def channel_number(text: str) -> str | None:
    """Return the number in a channel's name as `PLANS` has it, or None.

    Examples
    --------
    >>> [channel_number(text) for text in ("K21", "Ch 21", "21+", "21.0", "9a", "none")]
    ['21', '21', '21', '21', '9A', None]
    """
    found = re.fullmatch(r"(?:[CEK]|CH|CHANNEL)?[ .]*0*([0-9]+A?)(?:[.,]0+)? ?[-+]?", text.upper())
    return found[1] if found else None
