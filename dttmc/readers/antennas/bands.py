"""The frequencies that a pattern is for, and the choice among the several patterns of one file."""

import re
from collections.abc import Sequence

from dttmc.errors import InputError, warn
from dttmc.readers.antennas.lines import number_in
from dttmc.readers.in_memory.data import Source
from dttmc.readers.tables.numbers import MINUS_SIGNS

#: The lowest and the highest frequency, or None if they are not known.
RangeMhz = tuple[float, float] | None
#: A pattern measured at one frequency gets a warning beyond this ratio from it.
_FREQUENCY_RATIO = 1.15
VALUE = rf"[-+{MINUS_SIGNS}]?(?:[0-9]{{1,9}}(?:[.,][0-9]{{1,30}}|\.)?|\.[0-9]{{1,30}})(?:[eE][-+]?[0-9]{{1,2}})?"
_BAND = re.compile(rf"(?i)(?:frequency\W+)?({VALUE}) ?([mg]hz)?(?:(?: ?[-–/] ?|[,;] | to )({VALUE}) ?([mg]hz)?)?")


def range_in(text: str) -> tuple[float, float] | None:
    """Return the range of frequencies on a line, or None for a label such as UHF, which cannot be checked."""
    match = _BAND.fullmatch(text)
    if not match:
        return None
    first, first_unit, second, second_unit = match.groups()
    low = _in_mhz(first, first_unit or second_unit)
    high = _in_mhz(second or first, second_unit or first_unit)
    return (low, high) if 0 < low <= high else None


def _in_mhz(value: str, unit: str | None) -> float:
    return number_in(value) * (1000 if unit and unit.lower() == "ghz" else 1)


def nearest(path: Source, ranges: Sequence[RangeMhz], frequency_mhz: float | None, remedy: str = "Keep one.") -> int:
    """Return the position of the range that is nearest to a frequency, with a warning if it is not near."""

    def mismatch(band: RangeMhz) -> float:
        """Return the factor by which the frequency lies outside a band, or 1."""
        return max(1.0, band[0] / frequency_mhz, frequency_mhz / band[1]) if band and frequency_mhz else 1.0

    def frequencies(band: RangeMhz) -> str:
        return " to ".join(f"{mhz:g}" for mhz in dict.fromkeys(band or ())) or "unknown"

    best = min(ranges, key=mismatch)
    if sum(mismatch(band) == mismatch(best) for band in ranges) > 1:
        raise InputError(
            f"{path} holds patterns for {' and '.join(map(frequencies, ranges[:10]))} MHz, and the frequency does not "
            f"settle which to take. {remedy}"
        )
    is_one_frequency = best is not None and best[0] == best[1]
    if mismatch(best) > (_FREQUENCY_RATIO if is_one_frequency else 1):
        warn(
            f"{path}: the pattern is for {frequencies(best)} MHz, but is used at {frequency_mhz:g} MHz. Check that "
            "it is the right file."
        )
    return ranges.index(best)
