"""The sectors of a table of sites. A value comes from the row, or else from its operator, or else is NaN."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dttmc.errors import InputError, StudyWarning
from dttmc.radio.units import DIPOLE_GAIN_DBI, Floats
from dttmc.readers.position_checks import Region
from dttmc.readers.tables.headers import fold
from dttmc.readers.tables.numbers import parse
from dttmc.readers.text import first_few, quoted
from dttmc.schema.sites import MAX_TILT_DEG, Operator, Sites
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs import columns, positions, quantities, unread_columns
from dttmc.study.inputs.columns import Choice, Fields
from dttmc.study.inputs.header_words import power_units

MAX_SECTORS = 2_000_000
_POWER: Choice = (*((f"power_{unit}",) for unit in ("dbm", "dbw", "w", "kw")), *columns.RADIATED)
_OTHERS = ("name", "operator", "height_m", "azimuth_deg", "tilt_deg", "frequency_mhz")
_LIST_MARK = re.compile(r"\s*[/;|]\s*|,\s+")
# No base station's sector radiates more, though watts read as decibels do.
_MOST_DBM = 80


def open_table(path: Path, sites: Sites, key: Key, document: Document) -> Fields:
    fields = columns.open_fields(
        path, sites, key, document, [columns.POSITION], [_POWER, *(((field,),) for field in _OTHERS)]
    )
    unread_columns.check_site_columns_are_read(fields, has_power=bool(fields.chosen(_POWER)))
    return fields


def read(fields: Fields, sites: Sites, document: Document, region: Region | None) -> dict[str, Any]:
    """The arguments of a `SiteList`."""
    table, operators = fields.table, fields.labels("operator")
    settings = _operators(fields, sites, operators, document)
    is_kept = np.array([each is not None or sites.other_operators != "leave_out" for each in settings])
    rows = np.flatnonzero(is_kept)
    own = [settings[row] or Operator() for row in rows] if sites.operators else [Operator()] * len(rows)
    east, north, axes = positions.read(fields, sites, rows, region)

    values = _powers(fields, rows) | {"height_m": quantities.heights_m(fields, rows, allow_blank=True)}
    values["tilt_deg"], values["frequency_mhz"] = np.full((2, len(rows)), np.nan)
    if "tilt_deg" in fields.headers:
        values["tilt_deg"] = quantities.tilts_deg(fields, "tilt_deg", rows, MAX_TILT_DEG)
    if "frequency_mhz" in fields.headers:
        values["frequency_mhz"] = quantities.frequencies_mhz(fields, allow_blank=True)[rows]
    _fill_from_operators(fields, rows, values, own)

    listed = _azimuths(fields, rows)
    azimuths = [
        given or each.sectors_deg or sites.sectors_deg or (np.nan,) for given, each in zip(listed, own, strict=True)
    ]
    if "azimuth_deg" in fields.headers:
        _warn_of_blanks(fields, "azimuth_deg", rows, np.isnan([each[0] for each in azimuths]))
    counts = list(map(len, azimuths))
    if sum(counts) > MAX_SECTORS:
        raise InputError(f"{table.path} gives {sum(counts):,} sectors, and the limit is {MAX_SECTORS:,}. Cut it down.")
    names, lines = fields.labels("name"), np.asarray(table.lines, np.int64)
    by_row: dict[str, Any] = {
        **values,
        "east": east,
        "north": north,
        "row": lines[rows],
        "names": np.array([names[row] or table.label(row) for row in rows.tolist()], object),
        "operators": np.array(operators, object)[rows],
    }
    return {name: np.repeat(each, counts) for name, each in by_row.items()} | {
        "azimuth_deg": np.array([azimuth % 360 for each in azimuths for azimuth in each], float),
        "origin": table.origin,
        "on_earth": axes == positions.EARTH,
        "left_out": {} if is_kept.all() else {"of another operator": tuple(lines[~is_kept].tolist())},
    }


def _operators(fields: Fields, sites: Sites, names: list[str], document: Document) -> list[Operator | None]:
    """Each row's settings. Names match as headers do."""
    key = (*fields.key, "operators")
    if not sites.operators:
        if sites.other_operators:
            raise document.error((*fields.key, "other_operators"), "goes with operators. List some, or remove it.")
        return [None] * len(names)
    if "operator" not in fields.headers:
        raise document.error(key, f"needs a column of operators. Name it in {dotted(fields.key)}.columns.operator.")
    folded = {name: fold(name) for name in dict.fromkeys(names)}
    listed: dict[str, Operator] = {}
    for name, operator in sites.operators.items():
        if fold(name) in listed:
            raise document.error((*key, name), "is listed twice, in two spellings. Keep one.")
        if fold(name) not in folded.values():
            present = ", ".join(map(quoted, list(folded)[:20]))
            raise document.error((*key, name), f"is in no row. {keys.nearest(name, folded)}The table has {present}.")
        listed[fold(name)] = operator
    settings = [listed.get(folded[name]) for name in names]
    if not sites.other_operators and (others := [name for name in folded if folded[name] not in listed]):
        warnings.warn(
            f"{fields.table.where(names.index(others[0]), fields.headers['operator'])}: {dotted(key)} does not list "
            f"{first_few(list(map(quoted, others)))}, so the group's own keys hold there. List them, or set "
            "other_operators.",
            StudyWarning,
            stacklevel=2,
        )
    return settings


def _powers(fields: Fields, rows: np.ndarray) -> dict[str, Floats]:
    powers = {"power_dbm": np.full(len(rows), np.nan), "eirp_dbm": np.full(len(rows), np.nan)}
    for field in fields.chosen(_POWER):
        header = fields.headers[field]
        levels_dbm = quantities.power_dbw(fields, field, header, rows, allow_blank=True) + 30
        powers["power_dbm" if field.startswith("power") else "eirp_dbm"] = (
            levels_dbm + DIPOLE_GAIN_DBI * field.startswith("erp")
        )
        if (levels_dbm > _MOST_DBM).any() and not power_units(header):
            fields.table.require_confirmation(
                header,
                f"{fields.table.where(rows[np.nanargmax(levels_dbm)], header)}: as {field} this is "
                f"{10 ** (np.nanmax(levels_dbm) / 10 - 6):,.0f} kW, which is much for a base station. Name the column "
                "as the field that has its unit.",
                unless=f"it does hold {field}",
            )
    return powers


def _fill_from_operators(fields: Fields, rows: np.ndarray, values: dict[str, Floats], own: list[Operator]) -> None:
    has_power = ~(np.isnan(values["power_dbm"]) & np.isnan(values["eirp_dbm"]))
    for name, array in values.items():
        is_open = ~has_power if name.endswith("_dbm") else np.isnan(array)
        array[is_open] = np.array([getattr(each, name) for each in own], float)[is_open]
        if name in fields.headers and not name.endswith("_dbm"):
            _warn_of_blanks(fields, name, rows, np.isnan(array))
    for field in fields.chosen(_POWER):
        _warn_of_blanks(fields, field, rows, np.isnan(values["power_dbm"]) & np.isnan(values["eirp_dbm"]))


def _warn_of_blanks(fields: Fields, field: str, rows: np.ndarray, is_blank: np.ndarray) -> None:
    if is_blank.any():
        warnings.warn(
            f"{fields.table.where(rows[is_blank.argmax()], fields.headers[field])}: the cell is blank (rows like it: "
            f"{is_blank.sum():,}), so the group's own key holds there.",
            StudyWarning,
            stacklevel=2,
        )


def _azimuths(fields: Fields, rows: np.ndarray) -> list[tuple[float, ...]]:
    """Each row's own azimuths: none, one or a list."""
    if "azimuth_deg" not in fields.headers:
        return [()] * len(rows)
    table, header = fields.table, fields.headers["azimuth_deg"]
    cells = table.texts(header)
    # No azimuth reaches the thousands, so a lone comma is a decimal mark, unless other cells list with commas.
    lists_with_commas = any(re.fullmatch(r"[0-9]+(?:,[0-9]+){2,}", cell) for cell in cells)
    azimuths = []
    for row in rows.tolist():
        each = _LIST_MARK.split(cells[row].replace(",", "/") if lists_with_commas else cells[row])
        degrees = tuple(parse(part.removesuffix("°").replace(",", "."), ".") for part in each) if cells[row] else ()
        # 0,120 is more likely two sectors than a tenth of a degree.
        if not all(abs(azimuth) <= 360 for azimuth in degrees) or re.fullmatch(r"[0-9]+,[0-9]{2}0", each[0]):
            raise InputError(
                f"{table.where(row, header)}: {quoted(cells[row])} is not an azimuth from 0 to 360, or a list such as "
                "0/120/240. Correct it, or leave it blank."
            )
        azimuths.append(degrees)
    return azimuths
