"""An antenna's pattern from a table whose headers say what it holds."""

import re

from dttmc.errors import InputError
from dttmc.radio.units import DIPOLE_GAIN_DBI
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.pattern import AntennaPattern, PatternPoint
from dttmc.readers.in_memory.data import Source
from dttmc.readers.tables.headers import fold
from dttmc.readers.tables.table import DataTable, read_table
from dttmc.readers.text import quoted

# A header is of the first kind that it fits.
_KINDS = {
    "attenuation_db": r"atten|loss",
    "gain_dbi": r"dbi\b",
    "gain_dbd": r"dbd\b",
    "gain_db": r"db\b",
    "field": r"field",
    "elevation_deg": r"^elev",
    "azimuth_deg": r"^(?:az|bearing|angle)",
    "gain": r"gain",
}
_ANGLES = ("azimuth_deg", "elevation_deg")


def read_antenna_table(path: Source) -> AntennaPattern:
    """Return the pattern in a table, each of whose rows has an azimuth or an elevation, and a value."""
    table = read_table(path, columns=(), optional=[*_KINDS, "azimuth", "elevation", "angle"])
    headers = _headers_by_kind(table)
    (unit,) = headers.keys() - _ANGLES
    values = table.numbers(headers[unit]).tolist()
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

    by_azimuth, by_elevation = map(points_of, _ANGLES)
    horizontal = pattern.horizontal(path, by_azimuth) if by_azimuth else pattern.FLAT_HORIZONTAL
    vertical = pattern.vertical(path, by_elevation) if by_elevation else pattern.FLAT_VERTICAL
    pattern.check_peak(path, by_azimuth + by_elevation)
    if abs(peak_db) > pattern.MAX_GAIN_DBI:
        raise InputError(f"{path}: the peak of {peak_db:g} is not an antenna's gain in dB. Check the column's unit.")
    gain_dbi = {"gain_dbi": peak_db, "gain_dbd": peak_db + DIPOLE_GAIN_DBI}.get(unit)
    return AntennaPattern(gain_dbi, horizontal, vertical)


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
    """Return the headers of the angles and of the one column of values, by their key in `_KINDS`."""
    kinds = []
    for header in table.headers:
        for kind, words in _KINDS.items():
            if re.search(words, fold(header)):
                kinds.append((kind, header))
                break
    headers = dict(kinds)
    if len(headers) < len(kinds) or len(headers.keys() - _ANGLES) != 1 or not headers.keys() & _ANGLES:
        raise InputError(
            f"{table.path} is not an MSI or SPLAT! file, and its headers ({', '.join(map(quoted, table.headers[:8]))}) "
            "are not those of an antenna's table. That needs azimuth_deg or elevation_deg or both, and one of gain_db, "
            "gain_dbi, gain_dbd, attenuation_db and field."
        )
    return headers
