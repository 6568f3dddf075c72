"""Reading powers, heights, tilts and frequencies from a table's columns, and checking that their sizes are likely.

Each function gives one value for each of `rows`, in that order, unless it says that it reads every row.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.radio.plans import PLANS, Plan, channel_number
from dttmc.radio.units import DIPOLE_GAIN_DBI, Floats, to_db
from dttmc.readers.tables.headers import AZIMUTH, fold
from dttmc.readers.tables.selection import holds_any
from dttmc.readers.tables.table import Rows
from dttmc.readers.text import quoted
from dttmc.schema.fields import FREQUENCY_MHZ, MAX_HEIGHT_M
from dttmc.schema.transmitters import ALTITUDE_M, EFFECTIVE_HEIGHT_M, ERP_DBW
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import RADIATED, Fields
from dttmc.study.inputs.header_checks import power_units

#: A TV transmitter's e.r.p. in dBW: one number, or one for each of some azimuths.
ErpDbw = float | dict[float, float]

# What 0 dBW, 0 dBm, 1 W and 1 kW are in dBW.
_UNIT_DBW = {"dbw": 0.0, "dbm": -30.0, "w": 0.0, "kw": 30.0}
_LEAST_HEIGHT_M = 0.01
# Whole numbers below this are likelier to be channels than MHz.
_LEAST_LIKELY_MHZ = 70
# A TV transmitter is suspiciously weak below the first power; or up to the second, on a mast of this height or more.
_WEAK_DBW, _WEAK_IF_TALL_DBW, _TALL_M = 1, 20, 100
_SUSPICIOUS_WEAK_SHARE = 0.25


def check_range(fields: Fields, field: str, rows: Rows, values: Floats, low: float, high: float, remedy: str) -> None:
    """Refuse a field's values if any lies outside a range. NaN passes."""
    outside = np.flatnonzero((values < low) | (values > high))
    if outside.size:
        first = outside[0]
        others = f" Rows like it: {outside.size:,}." if outside.size > 1 else ""
        raise InputError(
            f"{fields.table.where(rows[first], fields.headers[field])}: {field} is {values[first]:.10g}, but must be "
            f"from {low:g} to {high:g}. {remedy}{others}"
        )


def power_dbw(fields: Fields, field: str, header: str, rows: Rows, *, allow_blank: bool = False) -> Floats:
    """Return the column of a field such as `erp_kw` in dBW. An e.r.p. stays an e.r.p., and so on."""
    kind, unit = field.split("_")
    values = fields.table.numbers(header, rows, allow_blank=allow_blank, counts=unit == "w")
    levels_db = values if unit.startswith("db") else to_db(np.maximum(values, 0))
    levels_dbw = levels_db + _UNIT_DBW[unit]
    outside = np.flatnonzero((levels_dbw < ERP_DBW[0]) | (levels_dbw > ERP_DBW[1]))
    if outside.size:
        other_fields = ", ".join(f"{kind}_{other}" for other in _UNIT_DBW if other != unit)
        raise InputError(
            f"{fields.table.where(rows[outside[0]], header)}: {field} is {values[outside[0]]:.10g}, which no "
            "transmitter has. Correct it or, if the column is in another unit, name it in "
            f"{dotted((*fields.key, 'columns'))} as one of {other_fields}."
        )
    return levels_dbw


def erp_dbw(fields: Fields, rows: Rows, heights_m: Floats, default_dbw: float | None) -> list[ErpDbw | None]:
    """Return each TV transmitter's e.r.p. A row with no power at all gets `default_dbw`, or is refused."""
    powers: list[ErpDbw | None] = [default_dbw] * len(rows)
    if not fields.chosen(RADIATED):
        return powers
    (field,) = fields.chosen(RADIATED)
    template = fields.headers[field]
    header_by_azimuth = fields.table.by_azimuth(template) if AZIMUTH in template else {0.0: template}
    columns = [fields.table.cells(header).texts for header in header_by_azimuth.values()]
    has_power = np.array([any(cells[row] for cells in columns) for row in rows], bool)
    if default_dbw is None and not has_power.all():
        raise InputError(
            f"{fields.table.where(rows[int(has_power.argmin())], template)}: the cell is blank. Fill it in, give "
            "erp_dbw beside file to stand in, or leave such rows out with where."
        )
    powered_rows = np.asarray(rows)[has_power]
    # Its shape is (azimuth, row).
    levels_dbw = np.array([power_dbw(fields, field, header, powered_rows) for header in header_by_azimuth.values()])
    if powered_rows.size and field.endswith("dbw") and not power_units(template):
        _check_not_kilowatts(fields, field, powered_rows, levels_dbw.max(axis=0), heights_m[has_power])
    if field.startswith("eirp"):
        levels_dbw = np.maximum(levels_dbw - DIPOLE_GAIN_DBI, ERP_DBW[0])
    for index, pattern_dbw in zip(np.flatnonzero(has_power), levels_dbw.T.tolist(), strict=True):
        if AZIMUTH in template:
            powers[index] = dict(zip(header_by_azimuth, pattern_dbw, strict=True))
        else:
            powers[index] = pattern_dbw[0]
    return powers


def _check_not_kilowatts(fields: Fields, field: str, rows: Rows, peaks_dbw: Floats, heights_m: Floats) -> None:
    """Question a column that is read as dBW, and looks like kW."""
    # Kilowatts are never negative, and crowd below 1. Read as dBW, they put a few watts on tall masts.
    is_weak = (peaks_dbw < _WEAK_DBW) | ((peaks_dbw <= _WEAK_IF_TALL_DBW) & (heights_m >= _TALL_M))
    if peaks_dbw.min() > 0 and is_weak.mean() >= _SUSPICIOUS_WEAK_SHARE:
        first = int(is_weak.argmax())
        fields.table.require_confirmation(
            fields.headers[field],
            f"{fields.table.where(rows[first], fields.headers[field])}: {peaks_dbw[first]:g} dBW is only "
            f"{10 ** (peaks_dbw[first] / 10):.3g} W, from a height of {heights_m[first]:g} m (rows like it: "
            f"{is_weak.sum()}). If the column is in kW, name it as {field.replace('dbw', 'kw')}.",
            unless="it is in dBW",
        )


def tilts_deg(fields: Fields, field: str, rows: Rows, limit_deg: float) -> Floats:
    """Return a column of downward tilts, with NaN for a blank cell."""
    table, header = fields.table, fields.headers[field]
    values = table.numbers(header, rows, allow_blank=True)
    check_range(fields, field, rows, values, -limit_deg, limit_deg, "Correct it.")
    if np.nansum(np.sign(values)) < 0:
        table.require_confirmation(
            header,
            f"{table.where(rows[int(np.nanargmin(values))], header)}: most tilts are negative, which is read as "
            "upwards. If they are downwards, change their signs.",
            unless="they are upwards",
        )
    return values


def _are_unknown(fields: Fields, field: str, rows: Rows, is_unknown: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Warn of rows with a height that lists write for one that is not known, such as 0, and return which they are."""
    table, header = fields.table, fields.headers[field]
    unknown = np.asarray(rows, np.intp)[is_unknown]
    if unknown.size:
        # The whole column is counted, so that all the channels of a list share one warning.
        if AZIMUTH not in header:
            unknown = np.union1d(unknown, np.flatnonzero(holds_any(table.cells(header), ["0"])))
        warn(
            f"{table.where(unknown[0], header)}: a height of 0, or one below the ground, is taken to be unknown (rows "
            f"like it: {unknown.size:,}). Where the row has no other, the study's height_m stands in."
        )
    return is_unknown


def heights_m(fields: Fields, rows: Rows, *, allow_blank: bool, has_stand_in: bool = False) -> Floats:
    """Return the antennas' heights above ground, with NaN where the table gives none."""
    if "height_m" not in fields.headers:
        return np.full(len(rows), np.nan)
    values = fields.converted(
        "height_m", fields.table.numbers(fields.headers["height_m"], rows, allow_blank=allow_blank)
    )
    remedy = "Give the height above ground, in metres."
    if allow_blank:
        values[_are_unknown(fields, "height_m", rows, values <= 0 if has_stand_in else values == 0)] = np.nan
    elif (values == 0).any():
        remedy += " If 0 stands for a height that is not known, give height_m beside file."
    check_range(fields, "height_m", rows, values, _LEAST_HEIGHT_M, MAX_HEIGHT_M, remedy)
    return values


def altitudes_m(fields: Fields, rows: Rows) -> Floats:
    """Return the antennas' heights above the sea, with NaN where the table gives none."""
    if "altitude_m" not in fields.headers:
        return np.full(len(rows), np.nan)
    values = fields.converted("altitude_m", fields.table.numbers(fields.headers["altitude_m"], rows, allow_blank=True))
    values[_are_unknown(fields, "altitude_m", rows, values == 0)] = np.nan
    check_range(fields, "altitude_m", rows, values, *ALTITUDE_M, "Give the height above the sea, in metres.")
    return values


def effective_heights_m(fields: Fields, rows: Rows) -> list[float | dict[float, float] | None]:
    """Return each transmitter's effective height: one number, one for each azimuth, or None if it has none."""
    heights: list[float | dict[float, float] | None] = [None] * len(rows)
    template = fields.headers.get("effective_height_m")
    if template is None:
        return heights
    header_by_azimuth = fields.table.by_azimuth(template) if AZIMUTH in template else {0.0: template}
    columns = [fields.table.texts(header) for header in header_by_azimuth.values()]
    filled = [index for index, row in enumerate(rows) if any(cells[row] for cells in columns)]
    filled_rows = np.asarray(rows, np.intp)[filled]
    # Its shape is (azimuth, row).
    values = np.array([fields.table.numbers(header, filled_rows) for header in header_by_azimuth.values()])
    values = fields.converted("effective_height_m", values)
    for column in values:
        check_range(fields, "effective_height_m", filled_rows, column, *EFFECTIVE_HEIGHT_M, "Give it in metres.")
    is_unknown = _are_unknown(fields, "effective_height_m", filled_rows, np.count_nonzero(values, axis=0) == 0)
    for index, row_m in itertools.compress(zip(filled, values.T.tolist(), strict=True), ~is_unknown):
        heights[index] = dict(zip(header_by_azimuth, row_m, strict=True)) if AZIMUTH in template else row_m[0]
    return heights


def frequencies_mhz(fields: Fields, *, allow_blank: bool = False) -> Floats:
    """Return the frequency of every row. All are checked: one in another unit would pass for another channel."""
    table, header = fields.table, fields.headers["frequency_mhz"]
    values = fields.converted("frequency_mhz", table.numbers(header, allow_blank=allow_blank))
    filled = values[~np.isnan(values)]
    look_like_channels = filled.size > 0 and (filled % 1 == 0).all() and filled.max() < _LEAST_LIKELY_MHZ
    if look_like_channels and "mhz" not in fold(header):
        raise InputError(
            f"{table.where(int(np.nanargmax(values)), header)}: {filled.max():g} and the rest look like channel "
            "numbers, not MHz. For TV, name the column as channel. If they are MHz, put MHz in the header."
        )
    outside = np.flatnonzero((values < FREQUENCY_MHZ[0]) | (values > FREQUENCY_MHZ[1]))
    if outside.size:
        row = outside[0]
        remedy = f"Name the column by its unit in {dotted(fields.key)}.columns, such as frequency_khz or frequency_ghz."
        if values[row] <= 0:
            remedy = "If it stands for none, list it in missing."
        raise InputError(f"{table.where(row, header)}: {values[row]:g} is not a frequency in MHz. {remedy}")
    return values


def channel_centres_mhz(fields: Fields, plan: Plan) -> list[float]:
    """Return the centre of every row's channel, whose number may be written like K21, E21, Ch 21, 21+ or 21.0."""
    header = fields.headers["channel"]
    centres_mhz = []
    for row, cell in enumerate(fields.table.texts(header)):
        number = channel_number(cell)
        if number is None or number not in PLANS[plan]:
            raise InputError(
                f"{fields.table.where(row, header)}: {quoted(cell)} is not a channel of the plan {plan}. Correct it, "
                f"set channel_plan to one of {', '.join(PLANS)}, or give frequency_mhz. If it stands for no channel, "
                "list it in missing."
            )
        centres_mhz.append(PLANS[plan][number])
    return centres_mhz
