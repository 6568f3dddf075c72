"""Powers, heights and frequencies from a table's columns, checked against their headers and their likely sizes."""

from typing import Any

import numpy as np

from dttmc.errors import InputError
from dttmc.radio.plans import PLANS, Plan, channel_number
from dttmc.radio.units import DIPOLE_GAIN_DBI, Floats, to_db
from dttmc.readers.tables.headers import AZIMUTH, fold
from dttmc.readers.tables.table import Rows
from dttmc.readers.text import quoted
from dttmc.schema.fields import FREQUENCY_MHZ, MAX_HEIGHT_M
from dttmc.schema.places import ERP_DBW
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import RADIATED, Fields
from dttmc.study.inputs.header_words import power_units

# What a unit's zero level, or its one, is in dBW.
_DBW_OF = {"dbw": 0.0, "dbm": -30.0, "w": 0.0, "kw": 30.0}
_LOWEST_FREQUENCY_OF_LISTS_MHZ = 70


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
    values = table.numbers(header, rows, allow_blank=allow_blank, counts=unit == "w")
    levels_dbw = (values if unit.startswith("db") else to_db(np.maximum(values, 0))) + _DBW_OF[unit]
    if (bad := np.flatnonzero((levels_dbw < ERP_DBW[0]) | (levels_dbw > ERP_DBW[1]))).size:
        others = ", ".join(f"{kind}_{each}" for each in _DBW_OF if each != unit)
        raise InputError(
            f"{table.where(rows[bad[0]], header)}: {field} is {values[bad[0]]:.10g}, which no transmitter has. Correct "
            f"it or, if the column is in another unit, name it in {key} as one of {others}."
        )
    return levels_dbw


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
    if given.size and field.endswith("dbw") and not power_units(template):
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
        fields.table.require_confirmation(
            fields.headers[field],
            f"{fields.table.where(rows[first], fields.headers[field])}: {peaks_dbw[first]:g} dBW is only "
            f"{10 ** (peaks_dbw[first] / 10):.3g} W, from a height of {heights_m[first]:g} m (rows like it: "
            f"{feeble.sum()}). If the column is in kW, name it as {field.replace('dbw', 'kw')}.",
            unless="it is in dBW",
        )


def tilts_deg(fields: Fields, field: str, rows: Rows, limit_deg: float) -> Floats:
    """Return a column of downward tilts, with NaN for a blank cell."""
    table, header = fields.table, fields.headers[field]
    values = table.numbers(header, rows, allow_blank=True)
    within(fields, field, rows, values, -limit_deg, limit_deg, "Correct it.")
    if np.nansum(np.sign(values)) < 0:
        table.require_confirmation(
            header,
            f"{table.where(rows[int(np.nanargmin(values))], header)}: most tilts are negative, which is read as "
            "upwards. If they are downwards, change their signs.",
            unless="they are upwards",
        )
    return values


def heights_m(fields: Fields, rows: Rows, *, allow_blank: bool) -> Floats:
    """NaN where the table gives none."""
    if "height_m" not in fields.headers:
        return np.full(len(rows), np.nan)
    values = fields.table.numbers(fields.headers["height_m"], rows, allow_blank=allow_blank)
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
        number = channel_number(cell)
        if number is None or number not in PLANS[plan]:
            raise InputError(
                f"{fields.table.where(row, header)}: {quoted(cell)} is not a channel of the plan {plan}. Correct it, "
                f"set channel_plan to one of {', '.join(PLANS)}, or give frequency_mhz."
            )
        centres_mhz.append(PLANS[plan][number])
    return centres_mhz
