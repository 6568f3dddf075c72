"""Where a `system`'s figures from BT.2033 hold. These rules read a cell before it is validated."""

import itertools
from typing import Any

from pydantic import TypeAdapter

from dttmc.radio.bt2033.tables import TABLE_7
from dttmc.schema.distributions import Varying, extent
from dttmc.schema.mechanisms import BLOCKINGS, EMISSIONS, frequency_ranges_mhz
from dttmc.schema.preset import System
from dttmc.schema.varying import VaryingFrequency
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

# The lowest and the highest of some frequencies or offsets.
Span = tuple[float, float]

# The two offsets of Table 7 between which its ACLR leaps.
_LEAP_MHZ = (18, 26)
_FREQUENCY = TypeAdapter[Varying](VaryingFrequency, config={"defer_build": True})


def required(document: Document, key: Key) -> Any:
    """Return a key's value as it was written, or refuse the study if it has none."""
    if document.get(key) is None:
        raise document.error(key, "is missing. Add it.")
    return document.get(key)


def span_mhz(document: Document, section: Key) -> Span:
    """Return the lowest and highest frequency that a section's `frequency_mhz` can have in an event."""
    key = (*section, "frequency_mhz")
    return extent(_FREQUENCY.validate_python(required(document, key)))[:2]


def _ranges_mhz(document: Document, section: Key) -> list[Span]:
    """Return each frequency that an event can have as a span of its own, or the one span that they fill."""
    return frequency_ranges_mhz(extent(_FREQUENCY.validate_python(document.get((*section, "frequency_mhz")))))


def check_ratio_is_whole(system: System, group: Key, document: Document, notes: Notes) -> None:
    """Refuse a better receiver beside a ratio that holds the interferer's leakage too, unless the emission is given.

    The whole ratio is filled in as the ACS. A filter or another ACS would then take the leakage away with it.
    """
    chosen = document.get(("mechanisms",))
    has_emission = any(document.get((*group, name)) is not None for name in (*EMISSIONS, "emission_floor"))
    if has_emission or (chosen is not None and "unwanted" not in chosen):
        return
    for key in (("victim", "filter"), *((*group, name) for name in BLOCKINGS)):
        if document.get(key) is not None:
            text = (
                f"acts on blocking alone, but BT.2033's ratio for {system.name} does not tell that from unwanted "
                f"emission. Give {dotted(group)} its aclr_db, mask or unwanted_dbm. To leave the emission out on "
                "purpose, list the mechanisms without unwanted, as in mechanisms: [blocking, overload]."
            )
            notes.refuse(document.error(key, text), (group, key))


def check_leap(group: Key, document: Document, notes: Notes) -> None:
    """Refuse Table 7's ACLR between the two rows where it leaps by 56 dB, since a line there could be far out."""
    key = (*group, "frequency_mhz")
    near_mhz, far_mhz = _LEAP_MHZ
    pairs_mhz = itertools.product(_ranges_mhz(document, group), _ranges_mhz(document, ("victim",)))
    for (group_low, group_high), (victim_low, victim_high) in pairs_mhz:
        low_mhz, high_mhz = sorted(round(abs(mhz), 9) for mhz in (group_low - victim_high, group_high - victim_low))
        if low_mhz < far_mhz and high_mhz > near_mhz:
            text = (
                f"makes an offset between {near_mhz} and {far_mhz} MHz, where the ACLR that BT.2033 assumes for "
                f"handsets leaps from {TABLE_7[near_mhz]:g} to {TABLE_7[far_mhz]:g} dB. Give the group its own "
                "aclr_db, mask or unwanted_dbm."
            )
            notes.refuse(document.error(key, text), (key, "leap"))


def check_offsets(
    system: System, rows_mhz: list[float], offsets_mhz: Span, group: Key, document: Document, notes: Notes
) -> None:
    """Refuse or warn of every offset that is not a row of the table. `rows_mhz` holds its rising offsets."""
    key = (*group, "frequency_mhz")
    low_mhz, high_mhz = offsets_mhz
    shown = f"{low_mhz:g}" if low_mhz == high_mhz else f"{low_mhz:g} to {high_mhz:g}"
    stated = f"makes an offset of {shown} MHz"

    def warn(text: str, topic: str) -> None:
        notes.warn(document.place(key), f"{dotted(key)} {stated}, {text}", (key, topic))

    is_mirrored = high_mhz < 0 < rows_mhz[0]
    if is_mirrored:
        low_mhz, high_mhz = -high_mhz, -low_mhz
    nearest_mhz, last_mhz = min(map(abs, rows_mhz)), rows_mhz[-1]
    if low_mhz < nearest_mhz and high_mhz > -nearest_mhz:
        raise document.error(
            key,
            f"{stated}, but BT.2033 has nothing for {system.name} between 0 and {nearest_mhz:g} MHz. "
            "Correct it, or give acs_db and the rest in place of system.",
        )
    is_beyond = max(-low_mhz, high_mhz) > last_mhz
    if is_beyond and system.beyond_table != "hold":
        raise document.error(
            key,
            f"{stated}, but BT.2033's table for {system.name} ends at {last_mhz:g} MHz. To go on beyond it, "
            f"write system: {{name: {system.name}, beyond_table: hold}}.",
        )
    if is_mirrored:
        warn("but BT.2033 measured LTE only above the TV channel. The same figures are used below it.", "mirrored")
    is_on_row = low_mhz == high_mhz and low_mhz in rows_mhz
    if low_mhz < last_mhz and high_mhz > -last_mhz and not is_on_row:
        listed = ", ".join(f"{mhz:g}" for mhz in rows_mhz)
        warn(f"where BT.2033 measured nothing. Its rows ({listed} MHz) are joined by straight lines.", "between")
