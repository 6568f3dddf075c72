"""Checking the antennas of TV transmitters, and reading their pattern files."""

from typing import cast

from dttmc.readers.antennas.pattern import FLAT_VERTICAL, turned
from dttmc.schema.antenna import KEYS, Antenna
from dttmc.schema.distributions import Distribution
from dttmc.schema.transmitters import ListedTransmitter
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs.antenna_files import read_pattern
from dttmc.study.inputs.files import InputFiles
from dttmc.study.rules.antennas import check_function

# The keys that a transmitter's antenna may have, if its pattern is a Python function and if it is a table.
_FUNCTION_KEYS = {"pattern", "azimuth_deg", "tilt_deg"}
_TABLE_KEYS = {*_FUNCTION_KEYS, *KEYS["table"]} - {"spherical"}
_FILE_KEYS = {"where", "angles"}


def antenna_with_cuts(
    antenna: Antenna | None, key: Key, frequency_mhz: float, document: Document, files: InputFiles
) -> Antenna | None:
    """Return a transmitter's antenna, if any, with its cuts in place of a file, so that a store can record it."""
    if antenna is None:
        return None
    _check_keys(antenna, key, document)
    if antenna.function_arguments:
        check_function(antenna, [frequency_mhz], key, document)
        return antenna
    horizontal, vertical = antenna.horizontal, antenna.vertical
    if antenna.file:
        pattern = read_pattern(antenna, key, frequency_mhz, document, files)
        horizontal, vertical = antenna.with_content(pattern).cuts
        if pattern.tilt_deg and antenna.tilt_deg is None and document.get((*key[:-1], "columns", "azimuth_deg")):
            text = "has a mechanical tilt, which cannot go with a column of azimuths. Give the antenna tilt_deg."
            raise document.error((*key, "file"), text)
        if pattern.tilt_deg and antenna.tilt_deg is None and (antenna.azimuth_deg is not None or not horizontal):
            # An antenna leans the way that it points, so it is pointed that way, and its cut is turned back.
            towards_deg = pattern.tilt_towards_deg
            horizontal = horizontal and turned(horizontal, -towards_deg)
            azimuth_deg = (cast(float, antenna.azimuth_deg or 0.0) + towards_deg) % 360
            antenna = antenna.model_copy(update={"tilt_deg": pattern.tilt_deg, "azimuth_deg": azimuth_deg})
    if antenna.electrical_tilt_deg and not vertical:
        raise document.error((*key, "electrical_tilt_deg"), "has no vertical pattern to tilt. Give one, or remove it.")
    cuts = {"horizontal": horizontal, "vertical": vertical or FLAT_VERTICAL}
    return antenna.model_copy(
        update={"file": None, "where": None, "angles": None, "join": antenna.join or "sum", **cuts}
    )


def _check_keys(antenna: Antenna, key: Key, document: Document) -> None:
    """Refuse the keys of an antenna that mean nothing for a TV transmitter."""
    if "gain_dbi" in antenna.model_fields_set:
        raise document.error((*key, "gain_dbi"), "is in the e.r.p. already, which is that of the peak. Remove it.")
    has_cuts = bool(antenna.horizontal or antenna.vertical)
    is_one_table = antenna.pattern == "table" and bool(antenna.file) != has_cuts
    if not (antenna.function_arguments or is_one_table):
        raise document.error(key, "needs horizontal, vertical or both; or file. Give one of those.")
    allowed = _FUNCTION_KEYS if antenna.function_arguments else _TABLE_KEYS
    if not antenna.file:
        allowed = allowed - _FILE_KEYS
    if misplaced := antenna.model_fields_set - allowed:
        raise document.error((*key, min(misplaced)), "does not apply to a transmitter's antenna. Remove it.")
    for name in ("azimuth_deg", "tilt_deg"):
        if isinstance(getattr(antenna, name), Distribution | str):
            raise document.error((*key, name), "must be a number, since each pixel has one level. Correct it.")


def with_checked_antenna(
    transmitter: ListedTransmitter, key: Key, document: Document, files: InputFiles
) -> ListedTransmitter:
    """Return a transmitter whose antenna has a direction if it needs one.

    The antenna, at `key`, must come from `antenna_with_cuts`. An e.r.p. by azimuth replaces its horizontal cut.
    """
    antenna = transmitter.antenna
    if antenna is None:
        return transmitter
    if antenna.horizontal and isinstance(transmitter.erp_dbw, dict):
        text = f"The e.r.p. is given by azimuth, so the horizontal pattern of {dotted(key)} is not used."
        files.notes.warn(document.place(key), text)
        antenna = antenna.model_copy(update={"horizontal": None})
    is_directional_function = bool({"azimuth_deg", "off_axis_deg"} & set(antenna.function_arguments))
    if is_directional_function and isinstance(transmitter.erp_dbw, dict):
        text = "varies with azimuth, and so does the e.r.p. Give the peak e.r.p. as one number."
        raise document.error((*key, "pattern"), text)
    if antenna.function_arguments and antenna.electrical_tilt_deg:
        text = f"is a function, which cannot take the electrical tilt of {transmitter.name}. Leave that column out."
        raise document.error((*key, "pattern"), text)
    if antenna.azimuth_deg is None and antenna.tilt_deg:
        raise document.error(
            (*key, "tilt_deg"),
            "leans the whole antenna, so it needs azimuth_deg. For a beam tilt all round, write electrical_tilt_deg.",
        )
    if antenna.azimuth_deg is None and (antenna.horizontal or is_directional_function):
        raise document.error(
            (*key, "azimuth_deg"), f"is missing for {transmitter.name}. Give the bearing of the pattern's 0°."
        )
    return transmitter.model_copy(update={"antenna": antenna})
