"""Read an antenna's pattern from an MSI Planet file, a pair of SPLAT! files, a list of values or a table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dttmc.errors import InputError, warn
from dttmc.radio.units import DIPOLE_GAIN_DBI
from dttmc.readers import archive
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.pattern import AntennaPattern, PatternPoint
from dttmc.readers.antennas.table import read_antenna_table
from dttmc.readers.in_memory.data import MemoryData, Source
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.tables.numbers import MINUS_SIGNS, parse
from dttmc.readers.text import companion, quoted, read_bytes, read_text

MAX_BYTES = 2_000_000
#: A pattern measured at one frequency gets a warning beyond this ratio from it.
_FREQUENCY_RATIO = 1.15
# Some files give a few figures of their own ahead of the cuts.
_MOST_STRAY_LINES = 3
# Lists without angles go once round, in steps of 10, 5, 2, 1 or 0.5 degrees.
_LIST_LENGTHS = (36, 72, 180, 360, 720)
_VALUE = rf"[-+{MINUS_SIGNS}]?(?:[0-9]{{1,9}}(?:[.,][0-9]{{1,30}})?|\.[0-9]{{1,30}})"
_HEADING = re.compile(r"(?i)(?:(horizontal|azimuth?)|vertical|[eé]l[eé]vation):?(?:[\s;,]+([0-9]{1,6}))?")
_GAIN = re.compile(rf"(?i)gain\W*?(?:(db[id]?)\W*?)?({_VALUE})[\s(\[]*(db[id]?)?[)\]]?")
_BAND = re.compile(rf"(?i)(?:frequency\W+)?({_VALUE}) ?([mg]hz)?(?:(?: ?[-–/] ?|[,;] | to )({_VALUE}) ?([mg]hz)?)?")


@dataclass
class _HeadedRows:
    """The numbers under a heading, which is on `line` and may state their `count`. `rows` pairs lines and numbers."""

    line: int
    count: int | None
    rows: list[tuple[int, list[float]]] = field(default_factory=list)


@dataclass
class _Band:
    """What a file gives for one range of frequencies. `sections` are by plane: horizontal and vertical."""

    range_mhz: tuple[float, float] | None = None
    gain_dbi: float | None = None
    sections: dict[str, _HeadedRows] = field(default_factory=dict)


def read_antenna(path: Source, *, frequency_mhz: float | None = None) -> AntennaPattern:
    """Return the pattern in a file of at most `MAX_BYTES`. docs/files.md describes the formats.

    `frequency_mhz` chooses among the bands of a file that has several. A file made for another frequency gets a
    warning.
    """
    if isinstance(path, MemoryData):
        return read_antenna_table(path)
    if path.suffix.lower() in (".az", ".el"):
        return _read_splat(path)
    if read_bytes(path, MAX_BYTES, count=4) in (archive.SIGNATURE, b"PAR1"):
        return read_antenna_table(path)
    lines = _nonblank_lines(path)
    if any(_HEADING.fullmatch(text) for _, text in lines):
        return _band_pattern(path, _choose_band(path, _bands(path, lines), frequency_mhz))
    if not lines:
        raise InputError(f"{path} is empty. Name an MSI file, a SPLAT! .az file, or a table of angles and gains.")
    if _numbers(lines[0][1]):
        return _read_pairs(path, lines)
    return read_antenna_table(path)


def _nonblank_lines(path: Path) -> list[tuple[int, str]]:
    """Return the number and the text of each line that is not blank, with single spaces."""
    lines = (" ".join(line.split()).strip(";, ") for line in read_text(path, max_bytes=MAX_BYTES).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def _number(text: str) -> float:
    """Return a number, or NaN. None in these files reaches the thousands, so any comma is a decimal mark."""
    return parse(text.replace(",", "."), ".")


def _numbers(text: str, *, expected: int = 2) -> list[float] | None:
    """Return the finite numbers that make up a line, if it holds nothing else."""
    cells = re.split(r",? ?; ?|,? ", text)
    if len(cells) == 1 and expected > 1:
        cells = text.split(",")
    values = list(map(_number, cells))
    return values if all(map(math.isfinite, values)) else None


def _pair(path: Path, line: int, text: str) -> PatternPoint:
    """Return a line that must hold an angle and a value."""
    values = _numbers(text)
    if not values or len(values) != 2:
        raise InputError(f"{path}, line {line}: {quoted(text)} is not an angle and a value. Correct or delete it.")
    return PatternPoint(f"{path}, line {line}", *values)


def _read_pairs(path: Path, lines: Sequence[tuple[int, str]]) -> AntennaPattern:
    """Return the pattern of a file that has only pairs of an azimuth and a gain relative to the peak."""
    points = [_pair(path, line, text) for line, text in lines]
    for point in points:
        if point.value > 0:
            raise InputError(
                f"{point.place}: {point.value:g} may be a gain, an attenuation or a field ratio. Add a header that "
                "says which: azimuth_deg, then gain_dbi, attenuation_db or field."
            )
    pattern.check_peak(path, points)
    return AntennaPattern(None, pattern.horizontal(path, points), pattern.FLAT_VERTICAL)


def _bands(path: Path, lines: Sequence[tuple[int, str]]) -> list[_Band]:
    """Return the bands of an MSI file or a list of values. Both have keywords, then numbers under headings."""
    bands = [_Band()]
    section = None
    stray_lines: list[int] = []
    for line, text in lines:
        place = f"{path}, line {line}"
        if heading := _HEADING.fullmatch(text):
            plane = "horizontal" if heading[1] else "vertical"
            if plane in bands[-1].sections:
                raise InputError(f"{place}: a second {plane} pattern begins here. Keep one for each frequency.")
            section = bands[-1].sections[plane] = _HeadedRows(line, int(heading[2]) if heading[2] else None)
        elif section and (values := _numbers(text, expected=2 if section.count else 1)):
            section.rows.append((line, values))
        elif re.match(r"(?i)frequency\b|[0-9].*[mg]hz$", text):
            if bands[-1].sections and bands[-1].range_mhz:
                bands.append(_Band())
            bands[-1].range_mhz = _range_mhz(text)
            section = None
        elif re.match(r"(?i)gain\b", text):
            bands[-1].gain_dbi = _gain_dbi(place, text)
        elif section and not re.match(r"(?i)#|//|(?:comments?|name|make)\b|end$", text):
            raise InputError(f"{place}: {quoted(text)} is not a line of numbers. Correct or delete it.")
        elif _numbers(text):
            stray_lines.append(line)
    if len(stray_lines) > _MOST_STRAY_LINES:
        misread(
            f"{path}, line {stray_lines[0]}: these numbers stand under no heading that is known, so their cut would be "
            "lost. Write the line above them like HORIZONTAL 360 or VERTICAL 360."
        )
    return [band for band in bands if band.sections]


def _range_mhz(text: str) -> tuple[float, float] | None:
    """Return the range of frequencies on a line, or None for a label such as UHF, which cannot be checked."""
    match = _BAND.fullmatch(text)
    if not match:
        return None
    first, first_unit, second, second_unit = match.groups()
    low = _in_mhz(first, first_unit or second_unit)
    high = _in_mhz(second or first, second_unit or first_unit)
    return (low, high) if 0 < low <= high else None


def _in_mhz(value: str, unit: str | None) -> float:
    return _number(value) * (1000 if unit and unit.lower() == "ghz" else 1)


def _gain_dbi(place: str, text: str) -> float:
    """Return the gain on a line such as ``GAIN 13 dBd``."""
    match = _GAIN.fullmatch(text)
    if not match or abs(_number(match[2])) > pattern.MAX_GAIN_DBI:
        raise InputError(f"{place}: {quoted(text)} is not an antenna's gain. Write it like GAIN 15.5 dBi.")
    unit = (match[3] or match[1] or "").lower()
    if unit not in ("dbi", "dbd"):
        warn(
            f"{place}: the gain has no unit, and was read as dBd, as the MSI format has it. Write dBd or dBi after it."
        )
    return _number(match[2]) + (0 if unit == "dbi" else DIPOLE_GAIN_DBI)


def _choose_band(path: Path, bands: Sequence[_Band], frequency_mhz: float | None) -> _Band:
    """Return the band nearest to a frequency, with a warning if it is not near."""

    def mismatch(band: _Band) -> float:
        """Return the factor by which the frequency lies outside a band, or 1."""
        if not band.range_mhz or not frequency_mhz:
            return 1.0
        return max(1.0, band.range_mhz[0] / frequency_mhz, frequency_mhz / band.range_mhz[1])

    def frequencies(band: _Band) -> str:
        return " to ".join(f"{mhz:g}" for mhz in dict.fromkeys(band.range_mhz or ())) or "unknown"

    best = min(bands, key=mismatch)
    if sum(mismatch(band) == mismatch(best) for band in bands) > 1:
        raise InputError(
            f"{path} holds patterns for {' and '.join(map(frequencies, bands[:10]))} MHz, and the frequency does not "
            "settle which to take. Keep one."
        )
    is_one_frequency = best.range_mhz is not None and best.range_mhz[0] == best.range_mhz[1]
    if mismatch(best) > (_FREQUENCY_RATIO if is_one_frequency else 1):
        warn(
            f"{path}: the pattern is for {frequencies(best)} MHz, but is used at {frequency_mhz:g} MHz. Check that "
            "it is the right file."
        )
    return best


def _points(path: Path, section: _HeadedRows) -> list[PatternPoint]:
    """Return a section's gains by angle. Values are attenuations if positive, and gains if negative."""
    rows = section.rows
    if not rows or section.count not in (None, len(rows)):
        raise InputError(
            f"{path}, line {section.line}: {len(rows)} values follow this heading, where "
            f"{section.count or 'some'} are expected. Check that the file is whole."
        )
    width = min(2, len(rows[0][1]))
    for line, values in rows:
        if len(values) != width:
            needs = "one value" if width == 1 else "an angle and a value"
            raise InputError(f"{path}, line {line}: each line here needs {needs}.")
    if width == 1 and len(rows) not in _LIST_LENGTHS:
        raise InputError(
            f"{path}, line {section.line}: {len(rows)} values without angles follow this heading. Give 360, one for "
            "each degree, or write the angle before each."
        )
    line_of_value = {values[-1]: line for line, values in reversed(rows)}
    least, most = min(line_of_value), max(line_of_value)
    if min(-least, most) > pattern.PEAK_TOLERANCE_DB:
        raise InputError(
            f"{path}: line {line_of_value[least]} is negative and line {line_of_value[most]} is positive. Write every "
            "value as dB below the peak."
        )
    sign = 1 if -least > most else -1
    return [
        PatternPoint(f"{path}, line {line}", values[0] if width == 2 else 360 * index / len(rows), sign * values[-1])
        for index, (line, values) in enumerate(rows)
    ]


def _band_pattern(path: Path, band: _Band) -> AntennaPattern:
    points = {plane: _points(path, section) for plane, section in band.sections.items()}
    pattern.check_peak(path, [point for cut in points.values() for point in cut])
    if len(points) == 1:
        _warn_of_one_cut(path, "vertical" if "horizontal" in points else "horizontal")
    return AntennaPattern(
        band.gain_dbi,
        pattern.horizontal(path, points["horizontal"]) if "horizontal" in points else pattern.FLAT_HORIZONTAL,
        pattern.vertical_of_circle(path, points["vertical"]) if "vertical" in points else pattern.FLAT_VERTICAL,
    )


def _warn_of_one_cut(path: Path, missing: str) -> None:
    warn(f"{path} gives no {missing} pattern, so that is taken to be flat.")


def _read_splat(path: Path) -> AntennaPattern:
    """Return the pattern of a SPLAT! .az or .el file, together with the other if that is beside it."""
    files = {suffix: path if path.suffix.lower() == suffix else companion(path, suffix) for suffix in (".az", ".el")}
    horizontal, vertical = pattern.FLAT_HORIZONTAL, pattern.FLAT_VERTICAL
    all_points: list[PatternPoint] = []
    if file := files[".az"]:
        (rotation_deg,), points = _read_splat_file(file, "the rotation in degrees, such as 0", 1)
        horizontal = pattern.horizontal(file, points, rotation_deg=rotation_deg)
        all_points += points
    if file := files[".el"]:
        (tilt_deg, towards_deg), points = _read_splat_file(file, "the mechanical tilt and its azimuth, such as 0 0", 2)
        if tilt_deg:
            # A mechanical tilt lowers one side and lifts the other, which two cuts cannot hold.
            misread(
                f"{file}: its mechanical tilt of {tilt_deg:g}° towards {towards_deg:g}° would be applied at every "
                "azimuth. Write 0 0 on its first line, and give the antenna tilt_deg, which leans it towards "
                "azimuth_deg."
            )
            # A study that was stored with such a file goes on, with the tilt that its main lobe has.
            peaks = [azimuth for azimuth, db in horizontal if db == 0]
            if horizontal == pattern.FLAT_HORIZONTAL:
                peaks.append(towards_deg)
            tilt_deg *= max(math.cos(math.radians(azimuth - towards_deg)) for azimuth in peaks)
        upward = [point._replace(angle_deg=-point.angle_deg) for point in points]
        vertical = pattern.vertical(file, upward, tilt_deg=tilt_deg)
        all_points += points
    pattern.check_peak(path, all_points)
    if not all(files.values()):
        _warn_of_one_cut(path, "vertical (.el)" if files[".az"] else "horizontal (.az)")
    return AntennaPattern(None, horizontal, vertical)


def _read_splat_file(path: Path, first_line: str, count: int) -> tuple[list[float], list[PatternPoint]]:
    """Return the `count` numbers of the first line, which `first_line` describes, and the points [dB] below it."""
    # A semicolon begins a comment.
    lines = [(line, data) for line, text in _nonblank_lines(path) if (data := text.partition(";")[0].strip())]
    first = _numbers(lines[0][1], expected=count) if lines else None
    if not first or len(first) != count or max(map(abs, first)) > 360:
        raise InputError(f"{path}: a SPLAT! file begins with a line that holds {first_line}. Add or correct it.")
    return first, pattern.from_field([_pair(path, line, text) for line, text in lines[1:]])
