"""Reading TV transmitters from the rows of a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.radio.plans import PLANS, channel_at
from dttmc.readers.in_memory.data import Source
from dttmc.readers.position_checks import Region
from dttmc.readers.tables.confirmation import misread
from dttmc.schema.antenna import Antenna
from dttmc.schema.transmitters import ListedTransmitter, TransmitterFile
from dttmc.schema.victim import Victim
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.inputs import quantities
from dttmc.study.inputs.columns import HEIGHT, POSITION, RADIATED, Choice, Fields, height_choices, only_way, open_fields
from dttmc.study.inputs.pattern_columns import PATTERN, with_patterns
from dttmc.study.inputs.positions import read_positions
from dttmc.study.inputs.signal_columns import SIGNAL_FIELDS, signal_values
from dttmc.study.inputs.unread_columns import note_unread_effective_height

_CHANNEL: Choice = (("frequency_mhz",), ("channel",))
_EFFECTIVE = only_way("effective_height_m")
_AIM_FIELDS = ("azimuth_deg", "electrical_tilt_deg")
_MAX_TILT_DEG = 89
# Channels of this width or less occur in several plans.
_NARROW_CHANNEL_MHZ = 7
# From the Azores to the east of Asia's mainland, where no other plan is in use.
_EUROPEAN_PLAN_LONGITUDES = (-32, 112)


def open_table(source: Source, section: TransmitterFile, key: Key, document: Document) -> Fields:
    """Return the table with its fields. It needs no heights or powers if the section gives one for all rows."""
    section_keys = {"height_m": (*HEIGHT, ("altitude_m",)), "erp_dbw": RADIATED}
    required = [POSITION, RADIATED] if section.erp_dbw is None else [POSITION]
    heights = [*height_choices(section), _EFFECTIVE]
    optional = [*heights, RADIATED, _CHANNEL, *map(only_way, ("name", *SIGNAL_FIELDS))]
    if section.columns.field_ratio or section.columns.attenuation_db:
        optional.append(PATTERN)
    by_azimuth = (*RADIATED, *_EFFECTIVE, *PATTERN)
    fields = open_fields(source, section, key, document, required, optional, by_azimuth=by_azimuth)
    if section.height_m is None and not any(map(fields.chosen, heights)):
        height_key = (*key, "columns", "height_m")
        raise PlacedError(f"{document.place(height_key)}: {dotted(height_key)}: {fields.table.missing('height_m')}")
    if not fields.chosen(_EFFECTIVE) and document.get(("wanted", "terrain")) is None:
        note_unread_effective_height(fields)
    for field in _AIM_FIELDS:
        if field in fields.headers and not section.antenna:
            text = "has no pattern to aim. Add antenna beside file, or remove this."
            raise document.error((*key, "columns", field), text)
    for name, choice in (section_keys | {field: only_way(field) for field in SIGNAL_FIELDS}).items():
        if getattr(section, name, None) is not None and any(fields.is_full(field) for field in fields.chosen(choice)):
            text = "has no effect, since every row has its own. Remove it, or list any mark for no value in missing."
            raise document.error((*key, name), text)
    return _without_blank_channels(fields)


def _without_blank_channels(fields: Fields) -> Fields:
    """Return the table less its rows with no channel, as those of masts that do not carry a multiplex are."""
    for field in fields.chosen(_CHANNEL):
        table, header = fields.table, fields.headers[field]
        has_channel = np.array(list(map(bool, table.texts(header))))
        if not has_channel.any():
            raise InputError(f"{table.origin.name}: the column {header} is blank in every row. Name another.")
        if not has_channel.all():
            warn(
                f"{table.where(int(has_channel.argmin()), header)}: the cell is blank, so this transmitter is on no "
                f"channel, and is left out (rows like it: {(~has_channel).sum():,})."
            )
            return replace(fields, table=table.only(has_channel))
    return fields


def frequencies_mhz(fields: Fields, section: TransmitterFile) -> list[float] | None:
    """Return the centre of every row's channel, or None if no column is read for it."""
    if "channel" in fields.headers:
        return quantities.channel_centres_mhz(fields, section.channel_plan or "europe")
    if "frequency_mhz" in fields.headers:
        return list(map(float, quantities.frequencies_mhz(fields)))
    return None


def assumes_european_plan(fields: Fields, section: TransmitterFile) -> bool:
    """Return whether channel numbers are taken as Europe's because the study names no plan."""
    return "channel" in fields.headers and section.channel_plan is None


def check_european_plan(fields: Fields, victim: Victim, document: Document) -> None:
    """Refuse to assume Europe's plan, unless the victim is on a channel of it that no plan numbers otherwise."""
    if victim.bandwidth_mhz <= _NARROW_CHANNEL_MHZ:
        raise document.error(
            (*fields.key, "channel_plan"),
            f"is missing, and the table has channel numbers. Use one of: {', '.join(PLANS)}.",
        )
    european_channel = channel_at("europe", victim.centre_mhz)
    if european_channel is None:
        _ask_for_plan(fields, f"the victim's {victim.centre_mhz:g} MHz is the centre of no channel in Europe")
    elif any(channel_at(plan, victim.centre_mhz) not in (None, european_channel) for plan in PLANS):
        _ask_for_plan(fields, f"the plans give the victim's {victim.centre_mhz:g} MHz different numbers")


def _ask_for_plan(fields: Fields, reason: str) -> None:
    misread(
        f"{dotted((*fields.key, 'channel_plan'))} is missing, and the table has channel numbers. It is needed, since "
        f"{reason}. Use one of: {', '.join(PLANS)}."
    )


def read_transmitters(
    fields: Fields,
    section: TransmitterFile,
    rows: list[int],
    centres_mhz: Sequence[float] | None,
    antenna: Antenna | None,
    region: Region | None,
) -> tuple[ListedTransmitter, ...]:
    """Return the transmitters of some rows. `centres_mhz` is of every row, if the table gives them."""
    east, north, on_earth = read_positions(fields, section, rows, region)
    west_deg, east_deg = _EUROPEAN_PLAN_LONGITUDES
    if assumes_european_plan(fields, section) and on_earth and not west_deg <= np.median(east) <= east_deg:
        _ask_for_plan(fields, "the transmitters lie in a part of the world that has other plans than Europe's")
    heights = _heights(fields, section, rows)
    heights_m = np.array([row_heights.get("height_m", np.nan) for row_heights in heights])
    erp_dbw = with_patterns(fields, rows, quantities.erp_dbw(fields, rows, heights_m, section.erp_dbw))
    names = fields.labels("name")
    antennas = _aimed_antennas(fields, rows, antenna)
    signals = signal_values(fields, section, rows)
    east_key, north_key = ("longitude", "latitude") if on_earth else ("x_km", "y_km")
    return tuple(
        ListedTransmitter.model_validate(
            {
                "name": names[row] or fields.table.label(row),
                east_key: east[index],
                north_key: north[index],
                **heights[index],
                "erp_dbw": erp_dbw[index],
                "frequency_mhz": centres_mhz[row] if centres_mhz else None,
                "antenna": antennas[index],
                **signals[index],
            }
        )
        for index, row in enumerate(rows)
    )


def _heights(fields: Fields, section: TransmitterFile, rows: list[int]) -> list[dict[str, Any]]:
    """Return the heights that each row has, by their keys. `height_m` beside `file` is for a row with no altitude."""
    has_others = section.height_m is not None or bool({"altitude_m", "effective_height_m"} & fields.headers.keys())
    columns = {
        "height_m": quantities.heights_m(
            fields, rows, allow_blank=has_others, has_stand_in=bool(section.height_m)
        ).tolist(),
        "altitude_m": quantities.altitudes_m(fields, rows).tolist(),
    }
    heights = []
    for index, effective_m in enumerate(quantities.effective_heights_m(fields, rows)):
        own: dict[str, Any] = {name: column[index] for name, column in columns.items() if not np.isnan(column[index])}
        if not own and section.height_m is not None:
            own["height_m"] = section.height_m
        if effective_m is not None:
            own["effective_height_m"] = effective_m
        if not own:
            raise InputError(
                f"{fields.table.place(rows[index])}: this row has no height. Fill one in, or give height_m beside file."
            )
        heights.append(own)
    return heights


def _aimed_antennas(fields: Fields, rows: list[int], antenna: Antenna | None) -> Sequence[Antenna | None]:
    """Return the antenna with each row's azimuth and beam tilt. A blank cell leaves it as the study has it."""
    if antenna is None:
        return [None] * len(rows)
    columns_deg = {}
    if "azimuth_deg" in fields.headers:
        columns_deg["azimuth_deg"] = fields.table.numbers(fields.headers["azimuth_deg"], rows, allow_blank=True)
        quantities.check_range(fields, "azimuth_deg", rows, columns_deg["azimuth_deg"], -360, 360, "Correct it.")
    if "electrical_tilt_deg" in fields.headers:
        columns_deg["electrical_tilt_deg"] = quantities.tilts_deg(fields, "electrical_tilt_deg", rows, _MAX_TILT_DEG)
    antennas = []
    for index in range(len(rows)):
        aim = {name: float(column[index]) for name, column in columns_deg.items() if not np.isnan(column[index])}
        antennas.append(antenna.model_copy(update=aim))
    return antennas
