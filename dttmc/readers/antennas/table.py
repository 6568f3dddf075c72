"""An antenna's pattern from a table whose headers say what it holds."""

import re
from pathlib import Path

from dttmc.errors import InputError
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.pattern import DIPOLE_GAIN_DBI, AntennaPattern, Point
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


def read_antenna_table(path: Path) -> AntennaPattern:
    """Each row has an azimuth or an elevation, and a value."""
    table = read_table(path, columns=(), optional=[*_KINDS, "azimuth", "elevation", "angle"])
    headers = _headers(table)
    (unit,) = headers.keys() - _ANGLES
    values = table.numbers(headers[unit]).tolist()
    angles = {kind: table.texts(headers[kind]) for kind in _ANGLES if kind in headers}
    for row, cells in enumerate(zip(*angles.values(), strict=True)):
        if sum(map(bool, cells)) != 1:
            raise InputError(f"{table.place(row)}: give either an azimuth or an elevation, and leave the other blank.")
    if unit == "attenuation_db" and min(values) < -pattern.PEAK_TOLERANCE_DB:
        place = table.where(values.index(min(values)), headers[unit])
        raise InputError(f"{place}: an attenuation cannot be negative. Name the column gain_db if it holds gains.")
    if unit in ("gain", "gain_db") and max(values) > pattern.PEAK_TOLERANCE_DB:
        raise InputError(
            f"{table.where(values.index(max(values)), headers[unit])}: {max(values):g} is above the peak of 0 dB. Name "
            "the column gain_dbi, gain_dbd, attenuation_db or field, to say what it holds."
        )
    peak_db = max(values) if unit in ("gain_dbi", "gain_dbd") else 0.0
    sign = -1 if unit == "attenuation_db" else 1
    made = {"azimuth_deg": pattern.FLAT_HORIZONTAL, "elevation_deg": pattern.FLAT_VERTICAL}
    every_point: list[Point] = []
    for kind, texts in angles.items():
        if rows := [row for row, text in enumerate(texts) if text]:
            listed = zip(rows, table.numbers(headers[kind], rows).tolist(), strict=True)
            points = [Point(table.place(row), angle, sign * values[row] - peak_db) for row, angle in listed]
            make = pattern.horizontal if kind == "azimuth_deg" else pattern.vertical
            points = pattern.from_field(points) if unit == "field" else points
            made[kind] = make(path, points)
            every_point += points
    pattern.check_peak(path, every_point)
    if abs(peak_db) > pattern.MAX_GAIN_DBI:
        raise InputError(f"{path}: the peak of {peak_db:g} is not an antenna's gain in dB. Check the column's unit.")
    return AntennaPattern({"gain_dbi": peak_db, "gain_dbd": peak_db + DIPOLE_GAIN_DBI}.get(unit), *made.values())


def _headers(table: DataTable) -> dict[str, str]:
    kinds = [
        (kind, header)
        for header in table.headers
        if (kind := next((kind for kind, words in _KINDS.items() if re.search(words, fold(header))), None))
    ]
    headers = dict(kinds)
    if len(headers) < len(kinds) or len(headers.keys() - _ANGLES) != 1 or not headers.keys() & _ANGLES:
        raise InputError(
            f"{table.path} is not an MSI or SPLAT! file, and its headers ({', '.join(map(quoted, table.headers[:8]))}) "
            "are not those of an antenna's table. That needs azimuth_deg or elevation_deg or both, and one of gain_db, "
            "gain_dbi, gain_dbd, attenuation_db and field."
        )
    return headers
