"""An antenna's pattern from a table whose headers say what it holds: a row for each angle, or for each antenna."""

import math
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.radio.units import DIPOLE_GAIN_DBI, Floats
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.bands import nearest, range_in
from dttmc.readers.antennas.lines import number_in
from dttmc.readers.antennas.pattern import AntennaPattern, PatternPoint
from dttmc.readers.in_memory.data import Source
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.tables.headers import fold, letters
from dttmc.readers.tables.selection import Conditions
from dttmc.readers.tables.table import DataTable, read_table
from dttmc.readers.text import quoted

#: What the angles of a single cut are. A depression is an elevation that is positive downwards.
Angles = Literal["azimuth", "elevation", "depression"]

# A header is of the first kind that it fits.
_KINDS = {
    "attenuation_db": r"atten|loss",
    "gain_dbi": r"dbi\b",
    "gain_dbd": r"dbd\b",
    "gain_db": r"db\b",
    "field": r"field|voltage|e ?/ ?e ?max",
    "depression_deg": r"^depress",
    "elevation_deg": r"^elev",
    "azimuth_deg": r"^(?:az|bearing|horizontal angle)",
    "angle": r"angle|^deg",
    "gain": r"gain",
}
_ANGLES = ("azimuth_deg", "elevation_deg", "depression_deg", "angle")
# Of several columns that give one pattern in different units, the first of these is read.
_UNITS = ("gain_dbi", "gain_dbd", "gain_db", "attenuation_db", "field", "gain")
# Two such columns agree so well in field ratio, whatever their rounding.
_SAME_FIELD = 0.02
# A planning tool's cell: the number of cuts, and then a cut's plane, a 0, a count and the points.
_CUTS_IN_A_CELL = re.compile(r"[12] +[01] +\S+ +[0-9]+ +\S+ +\S+ ")
_VERTICAL = r"el|[eé]l[eé]v[a-z]*|vert[a-z]*|vrp"
_ASK = "Set angles beside file: azimuth, elevation (positive upwards) or depression (positive downwards)."


def read_antenna_table(
    path: Source,
    frequency_mhz: float | None,
    where: Conditions | None,
    angles: Angles | None,
    titles: Sequence[str] = (),
) -> AntennaPattern:
    """Return the pattern in a table, each of whose rows has an angle and a value, or else a whole antenna.

    `titles` are the lines above its numbers, which may say that a cut is vertical.
    """
    names = [*_KINDS, "azimuth", "elevation", "pattern", "name"]
    table = read_table(path, columns=(), optional=names, where=where)
    for header, (first_cell, *_) in table.other_columns(()):
        if _CUTS_IN_A_CELL.match(first_cell):
            return _from_catalogue(table, header, frequency_mhz)
    headers = _headers_by_kind(table)
    unit, *other_units = (kind for kind in _UNITS if kind in headers)
    values = _values(table, headers[unit], unit).tolist()
    for other_unit in other_units:
        _check_agree(table, headers, unit, other_unit)
    angle_cells = {kind: table.texts(headers[kind]) for kind in _ANGLES if kind in headers}
    for row, cells in enumerate(zip(*angle_cells.values(), strict=True)):
        if sum(map(bool, cells)) != 1:
            raise InputError(f"{table.place(row)}: give either an azimuth or an elevation, and leave the other blank.")
    _check_signs(table, headers[unit], unit, values)
    peak_db = max(values) if unit in ("gain_dbi", "gain_dbd") else 0.0
    sign = -1 if unit == "attenuation_db" else 1

    def points_of(kind: str) -> list[PatternPoint]:
        rows = [row for row, cell in enumerate(angle_cells.get(kind, ())) if cell]
        if not rows:
            return []
        points = [
            PatternPoint(table.place(row), angle_deg, sign * values[row] - peak_db)
            for row, angle_deg in zip(rows, table.numbers(headers[kind], rows).tolist(), strict=True)
        ]
        return pattern.from_field(points) if unit == "field" else points

    if abs(peak_db) > pattern.MAX_GAIN_DBI:
        raise InputError(f"{path}: the peak of {peak_db:g} is not an antenna's gain in dB. Check the column's unit.")
    gain_dbi = {"gain_dbi": peak_db, "gain_dbd": peak_db + DIPOLE_GAIN_DBI}.get(unit)
    by_azimuth, upwards, downwards, unnamed = map(points_of, _ANGLES)
    if by_azimuth and upwards and angles in ("elevation", "depression"):
        upwards = upwards if angles == "elevation" else pattern.flipped(upwards)
    elif unnamed or angles:
        if sum(map(bool, (by_azimuth, upwards, downwards, unnamed))) > 1:
            raise InputError(
                f"{path} has two cuts. Head their angles azimuth_deg and elevation_deg, and remove angles."
            )
        for text in () if angles else (*headers.values(), *titles):
            if re.search(rf"(?<![a-z])(?:{_VERTICAL}|v[ -]?(?:plane|cut|angle)|^v)(?![a-z])", fold(text)):
                misread(f"{path} has the header {quoted(text)}: are its angles azimuths or elevations? {_ASK}")
                break
        return of_one_cut(path, gain_dbi, by_azimuth + upwards + downwards + unnamed, angles)
    elif upwards and letters(headers["elevation_deg"]) != "elevationdeg":
        _check_not_depressions(path, upwards)
    by_elevation = upwards + pattern.flipped(downwards)
    horizontal = pattern.horizontal(path, by_azimuth) if by_azimuth else pattern.FLAT_HORIZONTAL
    vertical = pattern.vertical(path, by_elevation) if by_elevation else pattern.FLAT_VERTICAL
    pattern.check_peak(path, by_azimuth + by_elevation)
    return AntennaPattern(gain_dbi, horizontal, vertical)


def _values(table: DataTable, header: str, unit: str) -> Floats:
    """Return a column's numbers, with a field in per cent as a ratio."""
    return table.numbers(header) / (100 if unit == "field" and "%" in header else 1)


def _check_agree(table: DataTable, headers: dict[str, str], *units: str) -> None:
    """Refuse two columns of values that are not one pattern in two units."""
    fields = []
    for unit in units:
        values = _values(table, headers[unit], unit)
        levels_db = -values if unit == "attenuation_db" else values
        fields.append(values / (values.max() or 1) if unit == "field" else 10 ** ((levels_db - levels_db.max()) / 20))
    if np.abs(fields[0] - fields[1]).max() > _SAME_FIELD:
        first, second = (quoted(headers[unit]) for unit in units)
        raise InputError(f"{table.path}: the columns {first} and {second} give different patterns. Keep one of them.")


def _check_not_depressions(path: Source, upwards: list[PatternPoint]) -> None:
    """Question elevations such as -10° to 90°, as broadcast antennas' tables give the angle below the horizon."""
    least_deg, most_deg = min(point.angle_deg for point in upwards), max(point.angle_deg for point in upwards)
    if most_deg >= -2 * least_deg and most_deg > 0:
        misread(
            f"{path}: the elevations run from {least_deg:g}° to {most_deg:g}°, so they may be counted downwards. Set "
            "angles beside file: depression if they are, and elevation if they are positive upwards."
        )


def of_one_cut(
    path: Source, gain_dbi: float | None, points: list[PatternPoint], angles: Angles | None
) -> AntennaPattern:
    """Return the pattern of a cut whose file does not name its plane. Only a whole circle is taken for horizontal."""
    pattern.check_peak(path, points)
    least_deg, most_deg = min(point.angle_deg for point in points), max(point.angle_deg for point in points)
    if angles in ("elevation", "depression"):
        downwards = pattern.flipped(points) if angles == "elevation" else points
        if max(-least_deg, most_deg) <= 90:
            vertical = pattern.vertical(path, pattern.flipped(downwards))
        else:
            vertical = pattern.vertical_of_circle(path, downwards)
        return AntennaPattern(gain_dbi, pattern.FLAT_HORIZONTAL, vertical)
    # Half of a circle that is plainly no elevation gets the message about its other half.
    if most_deg > 90:
        pattern.horizontal(path, points)
    if angles is None and most_deg - least_deg <= 180:
        misread(f"{path}: are the angles from {least_deg:g}° to {most_deg:g}° azimuths or elevations? {_ASK}")
    elif angles is None and re.search(rf"(?i)(?<![a-z])(?:{_VERTICAL})(?![a-z])", path.name):
        misread(f"{path} is named like a vertical cut: are its angles azimuths or elevations? {_ASK}")
    return AntennaPattern(gain_dbi, pattern.horizontal(path, points), pattern.FLAT_VERTICAL)


def _from_catalogue(table: DataTable, cuts_header: str, frequency_mhz: float | None) -> AntennaPattern:
    """Return an antenna of a planning tool's table, which has a row for each, with both cuts in one cell."""

    def header_like(words: str) -> str | None:
        return next((header for header in table.headers if re.match(words, fold(header))), None)

    gain_header = header_like(r"(?:(?:max\w*|peak|antenna|boresight)\W+)?gain(?![ _]?unit)")
    ends = [header_like(f"{end}\\w*[ ._]*freq|f{end}") for end in ("min", "max")]
    frequency_headers = [header_like("freq")] if header_like("freq") or None in ends else ends
    columns = [table.texts(header) if header else [""] * len(table) for header in frequency_headers]
    ranges = [range_in("-".join(cells)) for cells in zip(*columns, strict=True)]
    name_header = header_like("name") or table.headers[0]
    example = f"where: {{{name_header}: {quoted(table.texts(name_header)[0])}}}"
    if len(set(ranges)) < len(ranges):
        raise InputError(f"{table.path} lists {len(table):,} antennas. Choose one beside file, as with {example}.")
    row = nearest(table.path, ranges, frequency_mhz, f"Choose one beside file, as with {example}.")
    if len(table) > 1:
        warn(f"{table.place(row)}: of {len(table):,} antennas, this one is used, since its frequency is the nearest.")
    gain_dbi = None
    if gain_header:
        unit_header = header_like(r"gain[ _]?unit|unit")
        is_dbd = "dbd" in fold(gain_header + (table.texts(unit_header)[row] if unit_header else ""))
        gain_dbi = float(table.numbers(gain_header, [row])[0]) + is_dbd * DIPOLE_GAIN_DBI
    cuts = _cuts_in_cell(table.where(row, cuts_header), table.texts(cuts_header)[row])
    return pattern.of_circles(table.path, gain_dbi, cuts.get(0, []), cuts.get(1, []))


def _cuts_in_cell(place: str, cell: str) -> dict[float, list[PatternPoint]]:
    """Return the cuts by plane: 0 is horizontal and 1 vertical, with angles as in an MSI file.

    The cell counts the co-polar cuts. Each has its plane, a 0, a count, and so many angles with attenuations.
    """
    numbers = list(map(number_in, cell.split()))
    cuts: dict[float, list[PatternPoint]] = {}
    start = 1
    while start + 3 <= len(numbers) and len(cuts) < numbers[0] and all(map(math.isfinite, numbers)):
        plane, offset_deg, count = numbers[start : start + 3]
        pairs = numbers[start + 3 : start + 3 + 2 * int(count)]
        if plane not in (0, 1) or plane in cuts or offset_deg or len(pairs) != 2 * count:
            break
        cuts[plane] = [PatternPoint(place, angle, -loss) for angle, loss in zip(pairs[::2], pairs[1::2], strict=True)]
        start += 3 + len(pairs)
    # What may follow is the count of the cross-polar cuts, and those.
    if len(cuts) != numbers[0] or numbers[start : start + 1] not in ([], [0], [1], [2]):
        raise InputError(
            f"{place}: this is not one horizontal and one vertical cut, as in 2 0 0 360 … 1 0 360 … 0. Check that the "
            "cell is whole, and export the antenna again."
        )
    if any(point.value > pattern.PEAK_TOLERANCE_DB for cut in cuts.values() for point in cut):
        raise InputError(f"{place}: an attenuation cannot be negative. Write every value as dB below the peak.")
    return cuts


def _check_signs(table: DataTable, header: str, unit: str, values: list[float]) -> None:
    """Refuse values above the peak in a column that is relative to the peak."""
    if unit == "attenuation_db" and min(values) < -pattern.PEAK_TOLERANCE_DB:
        place = table.where(values.index(min(values)), header)
        raise InputError(f"{place}: an attenuation cannot be negative. Name the column gain_db if it holds gains.")
    if unit in ("gain", "gain_db") and max(values) > pattern.PEAK_TOLERANCE_DB:
        raise InputError(
            f"{table.where(values.index(max(values)), header)}: {max(values):g} is above the peak of 0 dB. Name "
            "the column gain_dbi, gain_dbd, attenuation_db or field, to say what it holds."
        )


def _headers_by_kind(table: DataTable) -> dict[str, str]:
    """Return the headers of the angles and of the values, by their key in `_KINDS`."""
    kinds = []
    for header in table.headers:
        for kind, words in _KINDS.items():
            if re.search(words, fold(header)):
                kinds.append((kind, header))
                break
    headers = dict(kinds)
    if len(headers) < len(kinds) or not headers.keys() - _ANGLES or not headers.keys() & _ANGLES:
        raise InputError(
            f"{table.path} is in no known format, and its headers ({', '.join(map(quoted, table.headers[:8]))}) "
            "are not those of an antenna's table. That needs azimuth_deg or elevation_deg or both, and one of gain_db, "
            "gain_dbi, gain_dbd, attenuation_db and field."
        )
    return headers
