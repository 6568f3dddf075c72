"""The transmitters of a table's rows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dttmc.radio.plans import PLANS, channel_at
from dttmc.readers.position_checks import Region
from dttmc.readers.tables.confirmation import misread
from dttmc.schema.antenna import Antenna
from dttmc.schema.places import Transmitter, TransmitterFile
from dttmc.schema.scenario import Victim
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs import columns, positions, quantities
from dttmc.study.inputs.columns import Fields

_AIMS = ("azimuth_deg", "electrical_tilt_deg")
_MAX_TILT_DEG = 89
# From the Azores to the east of Asia's mainland, where no other plan is in use.
_EUROPEAN_PLAN_LONGITUDES = (-32, 112)


def open_table(path: Path, source: TransmitterFile, key: Key, document: Document) -> Fields:
    stand_ins = {columns.POSITION: None, columns.HEIGHT: source.height_m, columns.RADIATED: source.erp_dbw}
    required = [choice for choice, value in stand_ins.items() if value is None]
    optional = [*stand_ins, (("name",),), (("frequency_mhz",), ("channel",))]
    fields = columns.open_fields(path, source, key, document, required, optional, by_azimuth=columns.RADIATED)
    for name in (name for name in _AIMS if name in fields.headers and not source.antenna):
        raise document.error((*key, "columns", name), "has no pattern to aim. Add antenna beside file, or remove this.")
    for name, choice in (("height_m", columns.HEIGHT), ("erp_dbw", columns.RADIATED)):
        if stand_ins[choice] is not None and any(fields.is_full(field) for field in fields.chosen(choice)):
            raise document.error((*key, name), "has no effect, since every row has its own. Remove it.")
    return fields


def frequencies_mhz(fields: Fields, source: TransmitterFile) -> list[float] | None:
    """Return the centre of every row's channel, or None if no column is read for it."""
    if "channel" in fields.headers:
        return quantities.channel_centres_mhz(fields, source.channel_plan or "europe")
    if "frequency_mhz" in fields.headers:
        return list(map(float, quantities.frequencies_mhz(fields)))
    return None


def assumes_plan(fields: Fields, source: TransmitterFile) -> bool:
    """Return whether channel numbers are taken as Europe's because the study names no plan."""
    return "channel" in fields.headers and source.channel_plan is None


def check_plan(fields: Fields, victim: Victim, document: Document) -> None:
    """Refuse to assume Europe's plan, unless the victim is on a channel of it that no plan numbers otherwise."""
    if victim.bandwidth_mhz <= 7:
        raise document.error(
            (*fields.key, "channel_plan"),
            f"is missing, and the table has channel numbers. Use one of: {', '.join(PLANS)}.",
        )
    own = channel_at("europe", victim.centre_mhz)
    if own is None:
        _ask_for_plan(fields, f"the victim's {victim.centre_mhz:g} MHz is the centre of no channel in Europe")
    elif any(channel_at(plan, victim.centre_mhz) not in (None, own) for plan in PLANS):
        _ask_for_plan(fields, f"the plans give the victim's {victim.centre_mhz:g} MHz different numbers")


def _ask_for_plan(fields: Fields, reason: str) -> None:
    misread(
        f"{dotted((*fields.key, 'channel_plan'))} is missing, and the table has channel numbers. It is needed, since "
        f"{reason}. Use one of: {', '.join(PLANS)}."
    )


def transmitters_of(
    fields: Fields,
    source: TransmitterFile,
    rows: list[int],
    centres_mhz: Sequence[float] | None,
    antenna: Antenna | None,
    region: Region | None,
) -> tuple[Transmitter, ...]:
    """Return the transmitters of some rows. `centres_mhz` is of every row, if the table gives them."""
    east, north, axes = positions.read(fields, source, rows, region)
    west_deg, east_deg = _EUROPEAN_PLAN_LONGITUDES
    if assumes_plan(fields, source) and axes == positions.EARTH and not west_deg <= np.median(east) <= east_deg:
        _ask_for_plan(fields, "the transmitters lie in a part of the world that has other plans than Europe's")
    heights_m = quantities.heights_m(fields, rows, allow_blank=source.height_m is not None)
    heights_m[np.isnan(heights_m)] = source.height_m
    erp_dbw = quantities.erp_dbw(fields, rows, heights_m, source.erp_dbw)
    names, antennas = fields.labels("name"), _aimed(fields, rows, antenna)
    return tuple(
        Transmitter.model_validate(
            {
                "name": names[row] or fields.table.label(row),
                axes[0]: east[index],
                axes[1]: north[index],
                "height_m": heights_m[index],
                "erp_dbw": erp_dbw[index],
                "frequency_mhz": centres_mhz[row] if centres_mhz else None,
                "antenna": antennas[index],
            }
        )
        for index, row in enumerate(rows)
    )


def _aimed(fields: Fields, rows: list[int], antenna: Antenna | None) -> Sequence[Antenna | None]:
    """The antenna of each row. A blank cell leaves it as the study has it."""
    if antenna is None:
        return [None] * len(rows)
    angles_deg = {}
    if "azimuth_deg" in fields.headers:
        values = fields.table.numbers(fields.headers["azimuth_deg"], rows, allow_blank=True)
        angles_deg["azimuth_deg"] = quantities.within(fields, "azimuth_deg", rows, values, -360, 360, "Correct it.")
    if "electrical_tilt_deg" in fields.headers:
        angles_deg["electrical_tilt_deg"] = quantities.tilts_deg(fields, "electrical_tilt_deg", rows, _MAX_TILT_DEG)
    return [
        antenna.model_copy(
            update={name: float(values[index]) for name, values in angles_deg.items() if not np.isnan(values[index])}
        )
        for index in range(len(rows))
    ]
