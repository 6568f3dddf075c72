"""Reading the sectors of a table of sites. A value comes from the row, or else from its operator, or else is NaN."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.radio.units import DIPOLE_GAIN_DBI, Floats
from dttmc.readers.in_memory.data import Source
from dttmc.readers.position_checks import Region
from dttmc.readers.site_list import SiteList
from dttmc.readers.tables.headers import fold
from dttmc.readers.tables.numbers import parse
from dttmc.readers.text import first_few, quoted
from dttmc.schema.placement.sites import MAX_TILT_DEG, Operator, Sites
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs import mast_heights, quantities, unread_columns
from dttmc.study.inputs.columns import POSITION, RADIATED, Choice, Fields, height_choices, only_way, open_fields
from dttmc.study.inputs.header_checks import power_units
from dttmc.study.inputs.positions import Positions, read_positions

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

RowIndices = NDArray[np.intp]
GroundRound = Callable[[tuple[Floats, Floats], bool], "Ground"]

MAX_SECTORS = 2_000_000
_POWER: Choice = (("power_dbm",), ("power_dbw",), ("power_w",), ("power_kw",), *RADIATED)
_OTHER_FIELDS = ("name", "operator", "azimuth_deg", "tilt_deg", "frequency_mhz")
_LIST_SEPARATOR = re.compile(r"\s*[/;|]\s*|,\s+")
# No base station's sector radiates more, though watts read as decibels do.
_MOST_DBM = 80
_OPERATORS_SHOWN = 20


def open_table(source: Source, sites: Sites, key: Key, document: Document) -> Fields:
    """Return the table with its fields, of which it needs only the position."""
    optional = [_POWER, *height_choices(sites), *map(only_way, _OTHER_FIELDS)]
    fields = open_fields(source, sites, key, document, [POSITION], optional)
    unread_columns.check_site_columns_are_read(fields, has_power=bool(fields.chosen(_POWER)))
    return fields


def read_sectors(
    fields: Fields, sites: Sites, document: Document, region: Region | None, ground_round: GroundRound | None
) -> SiteList:
    """Return the sectors of the rows that the study keeps. A row gives one for each of its azimuths.

    `ground_round` reads the group's terrain round some places, if the group has any.
    """
    table = fields.table
    if table.withheld and sites.other_operators != "leave_out":
        raise InputError(f"{table.origin.name} was read without the rows of other operators.")
    operator_names = fields.labels("operator")
    listed_operators = _operator_of_each_row(fields, sites, operator_names, document)
    is_kept = np.array([operator is not None or sites.other_operators != "leave_out" for operator in listed_operators])
    rows = np.flatnonzero(is_kept)
    unlisted = Operator()
    operators = [listed_operators[row] or unlisted for row in rows.tolist()]

    positions = read_positions(fields, sites, rows, region)
    values = _read_values(fields, rows)
    if "altitude_m" in fields.headers:
        _fill_from_altitudes(fields, rows, values["height_m"], positions, ground_round)
    _fill_from_operators(fields, rows, values, operators)
    azimuths_deg = _sector_azimuths_deg(fields, rows, sites, operators)
    sector_counts = list(map(len, azimuths_deg))
    if sum(sector_counts) > MAX_SECTORS:
        raise InputError(
            f"{table.path} gives {sum(sector_counts):,} sectors, and the limit is {MAX_SECTORS:,}. Cut it down."
        )

    names = fields.labels("name")
    lines = np.asarray(table.lines, np.int64)
    by_row = {
        **values,
        "east": positions.east,
        "north": positions.north,
        "row": lines[rows],
        "names": np.array([names[row] or table.label(row) for row in rows.tolist()], object),
        "operators": np.array(operator_names, object)[rows],
    }
    by_sector: dict[str, Any] = {name: np.repeat(column, sector_counts) for name, column in by_row.items()}
    of_others = tuple(sorted([*lines[~is_kept].tolist(), *table.withheld]))
    left_out = {"not chosen by where": table.left_out, "of another operator": of_others}
    return SiteList(
        origin=table.origin,
        on_earth=positions.on_earth,
        azimuth_deg=np.array([azimuth % 360 for row_deg in azimuths_deg for azimuth in row_deg], float),
        left_out={reason: rows_left_out for reason, rows_left_out in left_out.items() if rows_left_out},
        **by_sector,
    )


def _operator_of_each_row(fields: Fields, sites: Sites, names: list[str], document: Document) -> list[Operator | None]:
    """Return the study's section for each row's operator, or None if it lists none. Names match as headers do."""
    key = (*fields.key, "operators")
    if not sites.operators:
        if sites.other_operators:
            raise document.error((*fields.key, "other_operators"), "goes with operators. List some, or remove it.")
        return [None] * len(names)
    if "operator" not in fields.headers:
        raise document.error(key, f"needs a column of operators. Name it in {dotted(fields.key)}.columns.operator.")
    folded = {name: fold(name) for name in dict.fromkeys(names)}
    by_folded_name: dict[str, Operator] = {}
    for name, operator in sites.operators.items():
        if fold(name) in by_folded_name:
            raise document.error((*key, name), "is listed twice, in two spellings. Keep one.")
        if fold(name) not in folded.values():
            present = ", ".join(map(quoted, list(folded)[:_OPERATORS_SHOWN]))
            raise document.error(
                (*key, name), f"is in no row. {keys.did_you_mean(name, folded)}The table has {present}."
            )
        by_folded_name[fold(name)] = operator
    unlisted = [name for name in folded if folded[name] not in by_folded_name]
    if unlisted and not sites.other_operators:
        warn(
            f"{fields.table.where(names.index(unlisted[0]), fields.headers['operator'])}: {dotted(key)} does not list "
            f"{first_few(list(map(quoted, unlisted)))}, so the group's own keys hold there. List them, or set "
            "other_operators."
        )
    return [by_folded_name.get(folded[name]) for name in names]


def _read_values(fields: Fields, rows: RowIndices) -> dict[str, Floats]:
    """Return the rows' own powers, heights, tilts and frequencies, with NaN where the table gives none."""
    names = ("power_dbm", "eirp_dbm", "height_m", "tilt_deg", "frequency_mhz")
    values = {name: np.full(len(rows), np.nan) for name in names}
    if fields.chosen(_POWER):
        (field,) = fields.chosen(_POWER)
        levels_dbm = _read_power_dbm(fields, field, rows)
        if field.startswith("power"):
            values["power_dbm"] = levels_dbm
        elif field.startswith("erp"):
            values["eirp_dbm"] = levels_dbm + DIPOLE_GAIN_DBI
        else:
            values["eirp_dbm"] = levels_dbm
    values["height_m"] = quantities.heights_m(fields, rows, allow_blank=True)
    if "tilt_deg" in fields.headers:
        values["tilt_deg"] = quantities.tilts_deg(fields, "tilt_deg", rows, MAX_TILT_DEG)
    if "frequency_mhz" in fields.headers:
        values["frequency_mhz"] = quantities.frequencies_mhz(fields, allow_blank=True)[rows]
    return values


def _fill_from_altitudes(
    fields: Fields, rows: RowIndices, heights_m: Floats, positions: Positions, ground_round: GroundRound | None
) -> None:
    """Fill the blanks in `heights_m` from the rows' altitudes, less the height of the ground."""
    table, header = fields.table, fields.headers["altitude_m"]
    altitudes_m = quantities.altitudes_m(fields, rows)
    has_altitude = ~np.isnan(altitudes_m)
    if (has_both := has_altitude & ~np.isnan(heights_m)).any():
        warn(
            f"{table.where(rows[has_both.argmax()], header)}: altitude_m is not used, since the row has a height_m "
            f"(rows like it: {has_both.sum():,})."
        )
    used = np.flatnonzero(has_altitude & ~has_both)
    if not used.size:
        return
    if ground_round is None:
        raise InputError(
            f"{table.where(rows[used[0]], header)}: altitude_m is above the sea, and nothing says how high the land "
            f"is. Give {dotted(fields.key[:-1])} a terrain, or give height_m (above ground) in place of this column."
        )
    masts = positions.east[used], positions.north[used]
    ground = ground_round(masts, positions.on_earth)
    feet_m = mast_heights.feet_m(ground, *masts)
    heights_m[used] = np.round(altitudes_m[used] - feet_m, 2)
    if (low := np.flatnonzero(heights_m[used] < mast_heights.LEAST_HEIGHT_M)).size:
        first = used[low[0]]
        place = table.where(rows[first], header)
        text = mast_heights.underground(place, "altitude_m", altitudes_m[first], feet_m[low[0]], ground)
        raise InputError(f"{text} Rows like it: {low.size:,}.")
    if (tall := used[heights_m[used] > mast_heights.TALLEST_M]).size:
        warn(f"{table.where(rows[tall[0]], header)}: {mast_heights.too_tall(heights_m[tall[0]])}")
    if (beyond := np.flatnonzero(np.isnan(feet_m))).size:
        warn(
            f"{table.where(rows[used[beyond[0]]], header)}: {dotted(ground.terrain_key)} has no height here (rows like "
            f"it: {beyond.size:,}), so altitude_m is not used. Such a site must be beyond the paths that are followed."
        )


def _read_power_dbm(fields: Fields, field: str, rows: RowIndices) -> Floats:
    """Return a column of powers in dBm, and question one whose header has no unit and whose levels are too high."""
    header = fields.headers[field]
    levels_dbm = quantities.power_dbw(fields, field, header, rows, allow_blank=True) + 30
    if (levels_dbm > _MOST_DBM).any() and not power_units(header):
        largest_kw = 10 ** (np.nanmax(levels_dbm) / 10 - 6)
        fields.table.require_confirmation(
            header,
            f"{fields.table.where(rows[np.nanargmax(levels_dbm)], header)}: as {field} this is {largest_kw:,.0f} kW, "
            "which is much for a base station. Name the column as the field that has its unit.",
            unless=f"it does hold {field}",
        )
    return levels_dbm


def _fill_from_operators(
    fields: Fields, rows: RowIndices, values: dict[str, Floats], operators: list[Operator]
) -> None:
    """Fill the blanks in `values` from each row's operator, and warn of the blanks that remain in a column."""

    def fill(name: str, is_blank: NDArray[np.bool_]) -> None:
        values[name][is_blank] = np.array([getattr(operator, name) for operator in operators], float)[is_blank]

    def lacks_power() -> NDArray[np.bool_]:
        return np.isnan(values["power_dbm"]) & np.isnan(values["eirp_dbm"])

    for name in ("height_m", "tilt_deg", "frequency_mhz"):
        fill(name, np.isnan(values[name]))
        if name in fields.headers:
            _warn_of_blanks(fields, name, rows, np.isnan(values[name]))
    if "altitude_m" in fields.headers and "height_m" not in fields.headers:
        has_neither = np.isnan(values["height_m"]) & np.isnan(quantities.altitudes_m(fields, rows))
        _warn_of_blanks(fields, "altitude_m", rows, has_neither)
    # A row that has either kind of power takes neither from its operator.
    had_no_power = lacks_power()
    fill("power_dbm", had_no_power)
    fill("eirp_dbm", had_no_power)
    for field in fields.chosen(_POWER):
        _warn_of_blanks(fields, field, rows, lacks_power())


def _warn_of_blanks(fields: Fields, field: str, rows: RowIndices, is_blank: NDArray[np.bool_]) -> None:
    if is_blank.any():
        warn(
            f"{fields.table.where(rows[is_blank.argmax()], fields.headers[field])}: the cell is blank (rows like it: "
            f"{is_blank.sum():,}), so the group's own key holds there."
        )


def _sector_azimuths_deg(
    fields: Fields, rows: RowIndices, sites: Sites, operators: list[Operator]
) -> list[tuple[float, ...]]:
    """Return the azimuths of each row's sectors: its own, its operator's or the placement's, or else one NaN."""
    defaults_deg = [operator.sectors_deg or sites.sectors_deg or (np.nan,) for operator in operators]
    if "azimuth_deg" not in fields.headers:
        return defaults_deg
    written_deg = _read_azimuths_deg(fields, rows)
    azimuths_deg = [written or default for written, default in zip(written_deg, defaults_deg, strict=True)]
    _warn_of_blanks(fields, "azimuth_deg", rows, np.isnan([row_deg[0] for row_deg in azimuths_deg]))
    return azimuths_deg


def _read_azimuths_deg(fields: Fields, rows: RowIndices) -> list[tuple[float, ...]]:
    """Return the azimuths that each row's cell holds: none, one or several."""
    table, header = fields.table, fields.headers["azimuth_deg"]
    cells = table.texts(header)
    # No azimuth reaches the thousands, so a lone comma is a decimal mark, unless other cells list with commas.
    lists_with_commas = any(re.fullmatch(r"[0-9]+(?:,[0-9]+){2,}", cell) for cell in cells)
    lists_with_commas = table.found("lists of azimuths", lists_with_commas, is_whole=not table.withheld)
    azimuths_deg: list[tuple[float, ...]] = []
    for row in rows.tolist():
        cell = cells[row]
        if not cell:
            azimuths_deg.append(())
            continue
        parts = _LIST_SEPARATOR.split(cell.replace(",", "/") if lists_with_commas else cell)
        degrees = tuple(parse(part.removesuffix("°").replace(",", "."), ".") for part in parts)
        # 0,120 is more likely two sectors than a tenth of a degree.
        is_ambiguous = re.fullmatch(r"[0-9]+,[0-9]{2}0", parts[0])
        if is_ambiguous or not all(abs(azimuth) <= 360 for azimuth in degrees):
            raise InputError(
                f"{table.where(row, header)}: {quoted(cell)} is not an azimuth from 0 to 360, or a list such as "
                "0/120/240. Correct it, or leave it blank."
            )
        azimuths_deg.append(degrees)
    return azimuths_deg
