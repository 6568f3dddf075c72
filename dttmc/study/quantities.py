"""Powers, heights and frequencies from a table's columns, checked against their headers and their likely sizes."""

import re
import warnings
from typing import Any

import numpy as np

from dttmc.errors import InputError, StudyWarning
from dttmc.geo.headers import AZIMUTH, fold
from dttmc.geo.table import Rows
from dttmc.geo.text import quoted
from dttmc.radio.plans import PLANS, Plan
from dttmc.radio.units import DIPOLE_GAIN_DBI, Floats, to_db
from dttmc.study.columns import RADIATED, Fields
from dttmc.study.document import dotted
from dttmc.study.fields import FREQUENCY_MHZ, MAX_HEIGHT_M
from dttmc.study.places import ERP_DBW

# What a unit's zero level, or its one, is in dBW.
_DBW_OF = {"dbw": 0.0, "dbm": -30.0, "w": 0.0, "kw": 30.0}
_UNIT_IN_HEADER = re.compile(r"(?:(?<![a-z])|(?<=rp))(db ?\(?(?:kw|k|w|m)|[km]?w)(?:atts?)?(?![a-z])")
_LOWEST_FREQUENCY_OF_LISTS_MHZ = 70


def warn(text: str) -> None:
    warnings.warn(text, StudyWarning, stacklevel=3)


def within(fields: Fields, field: str, rows: Rows, values: Floats, low: float, high: float, remedy: str) -> Floats:
    """The values, if none lies outside a range. NaN passes."""
    if (bad := np.flatnonzero((values < low) | (values > high))).size:
        count = f" Rows like it: {bad.size:,}." if bad.size > 1 else ""
        raise InputError(
            f"{fields.table.where(rows[bad[0]], fields.headers[field])}: {field} is {values[bad[0]]:.10g}, but must be "
            f"from {low:g} to {high:g}. {remedy}{count}"
        )
    return values


def power_dbw(fields: Fields, field: str, header: str, rows: Rows, *, allow_blank: bool = False) -> Floats:
    """The column of a field such as `erp_kw`, in dBW of the same kind."""
    kind, unit = field.split("_")
    table, key = fields.table, dotted((*fields.key, "columns"))
    stated = [re.sub(r"\W", "", each) for each in _UNIT_IN_HEADER.findall(fold(header))]
    if stated and unit not in stated:
        remedy = f"Name it as {kind}_{stated[0]} in {key}" if stated[0] in _DBW_OF else "Convert it to dBW or W"
        raise InputError(
            f"{table.origin.name}: the header {quoted(header)} gives another unit than {field}. {remedy}, or correct "
            "the header."
        )
    named = re.search(r"(?<![a-z])(e\.?i\.?r\.?p|e\.?r\.?p)", fold(header))
    if named and (other := named[1].replace(".", "")) != kind:
        warn(f"{table.origin.name}: {quoted(header)} is read as {field}. If it is {other}_{unit}, say so in {key}.")
    values = table.numbers(header, rows, allow_blank=allow_blank)
    levels_dbw = (values if unit.startswith("db") else to_db(np.maximum(values, 0))) + _DBW_OF[unit]
    if (bad := np.flatnonzero((levels_dbw < ERP_DBW[0]) | (levels_dbw > ERP_DBW[1]))).size:
        others = ", ".join(f"{kind}_{each}" for each in _DBW_OF if each != unit)
        raise InputError(
            f"{table.where(rows[bad[0]], header)}: {field} is {values[bad[0]]:.10g}, which no transmitter has. Correct "
            f"it or, if the column is in another unit, name it in {key} as one of {others}."
        )
    return levels_dbw


def states_unit(header: str) -> bool:
    return bool(_UNIT_IN_HEADER.search(fold(header)))


def erp_dbw(fields: Fields, rows: Rows, heights_m: Floats, stand_in_dbw: float | None) -> list[Any]:
    """Each TV transmitter's e.r.p., as a number or by azimuth. The stand-in is for rows with no power at all."""
    if not fields.chosen(RADIATED):
        return [stand_in_dbw] * len(rows)
    (field,) = fields.chosen(RADIATED)
    template = fields.headers[field]
    headers = fields.table.by_azimuth(template) if AZIMUTH in template else {0.0: template}
    given = np.arange(len(rows))
    if stand_in_dbw is not None:
        columns = list(map(fields.table.texts, headers.values()))
        given = given[[any(cells[row] for cells in columns) for row in rows]]
    rows = np.asarray(rows)[given]
    levels_dbw = np.array([power_dbw(fields, field, header, rows) for header in headers.values()])
    if given.size and field.endswith("dbw") and not states_unit(template):
        _doubt_decibels(fields, field, rows, levels_dbw.max(axis=0), heights_m[given])
    levels_dbw = np.maximum(levels_dbw - DIPOLE_GAIN_DBI * field.startswith("eirp"), ERP_DBW[0])
    powers: list[Any] = [stand_in_dbw] * len(heights_m)
    for index, pattern in zip(given, levels_dbw.T.tolist(), strict=True):
        powers[index] = dict(zip(headers, pattern, strict=True)) if AZIMUTH in template else pattern[0]
    return powers


def _doubt_decibels(fields: Fields, field: str, rows: Rows, peaks_dbw: Floats, heights_m: Floats) -> None:
    """Kilowatts are never negative, and crowd below 1. Read as dBW, they put a few watts on tall masts."""
    feeble = (peaks_dbw < 1) | ((peaks_dbw <= 20) & (heights_m >= 100))
    if peaks_dbw.min() > 0 and feeble.mean() >= 0.25:
        first = int(feeble.argmax())
        warn(
            f"{fields.table.where(rows[first], fields.headers[field])}: {peaks_dbw[first]:g} dBW is only "
            f"{10 ** (peaks_dbw[first] / 10):.3g} W, from a height of {heights_m[first]:g} m (rows like it: "
            f"{feeble.sum()}). If the column is in kW, name it as {field.replace('dbw', 'kw')}; if not, put dBW in its "
            "header."
        )


def heights_m(fields: Fields, rows: Rows, *, allow_blank: bool) -> Floats:
    """NaN where the table gives none."""
    if "height_m" not in fields.headers:
        return np.full(len(rows), np.nan)
    header, name = fields.headers["height_m"], fields.table.origin.name
    if re.search(r"(?<![a-z])(?:ft|feet)(?![a-z])", fold(header)):
        raise InputError(f"{name}: the header {quoted(header)} says feet, but height_m is in metres. Convert it.")
    if re.search(r"msl|(?<![a-z])(?:m?asl|haat|sea|heff|h_eff|effective)(?![a-z])", fold(header)):
        warn(f"{name}: {quoted(header)} is read as the height above ground, which its name puts in doubt.")
    values = fields.table.numbers(header, rows, allow_blank=allow_blank)
    return within(fields, "height_m", rows, values, 0.01, MAX_HEIGHT_M, "Give the height above ground, in metres.")


def frequencies_mhz(fields: Fields, *, allow_blank: bool = False) -> Floats:
    """Of every row: one in another unit would pass for another channel, and be left out."""
    table, header = fields.table, fields.headers["frequency_mhz"]
    values = table.numbers(header, allow_blank=allow_blank)
    given = values[~np.isnan(values)]
    if (
        given.size
        and (given % 1 == 0).all()
        and given.max() < _LOWEST_FREQUENCY_OF_LISTS_MHZ
        and "mhz" not in fold(header)
    ):
        raise InputError(
            f"{table.where(int(np.nanargmax(values)), header)}: {given.max():g} and the rest look like channel "
            "numbers, not MHz. For TV, name the column as channel. If they are MHz, put MHz in the header."
        )
    if (bad := np.flatnonzero((values < FREQUENCY_MHZ[0]) | (values > FREQUENCY_MHZ[1]))).size:
        raise InputError(f"{table.where(bad[0], header)}: {values[bad[0]]:g} is not a frequency in MHz. Convert it.")
    return values


def channel_centres_mhz(fields: Fields, plan: Plan) -> list[float]:
    """Of every row. A number may be written like K21, E21, Ch 21, 21+ or 21.0."""
    header, centres_mhz = fields.headers["channel"], []
    for row, cell in enumerate(fields.table.texts(header)):
        found = re.fullmatch(r"(?:[CEK]|CH|CHANNEL)?[ .]*0*([0-9]+A?)(?:[.,]0+)? ?[-+]?", cell.upper())
        if not found or found[1] not in PLANS[plan]:
            raise InputError(
                f"{fields.table.where(row, header)}: {quoted(cell)} is not a channel of the plan {plan}. Correct it, "
                f"set channel_plan to one of {', '.join(PLANS)}, or give frequency_mhz."
            )
        centres_mhz.append(PLANS[plan][found[1]])
    return centres_mhz
