"""The rules of antennas, and of where they point."""

from collections.abc import Sequence

from dttmc.errors import InputError
from dttmc.radio.patterns import f699_gain_dbi
from dttmc.schema import deployment
from dttmc.schema.antenna import KEYS, TABLES, Antenna
from dttmc.schema.distributions import Varying, extent
from dttmc.schema.functions import ONLY_A_NAME
from dttmc.schema.interferer import Interferer
from dttmc.schema.pattern_function import check_all_round
from dttmc.schema.propagation.plugin import is_on_record
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.rules.placement import refuse_first

_F1336_MHZ = (400, 6000)


def check_antenna(antenna: Antenna, used_at: Sequence[Varying], key: Key, document: Document, notes: Notes) -> None:
    """Refuse an antenna whose keys do not give its gain at the frequencies in `used_at`."""
    frequencies_mhz = sorted(mhz for frequency in used_at for mhz in extent(frequency)[:2])
    low_mhz, high_mhz = frequencies_mhz[0], frequencies_mhz[-1]
    if isinstance(antenna.gain_dbi, tuple):
        first_mhz, last_mhz = antenna.gain_dbi[0][0], antenna.gain_dbi[-1][0]
        if low_mhz < first_mhz or high_mhz > last_mhz:
            missed_mhz = low_mhz if low_mhz < first_mhz else high_mhz
            raise document.error((*key, "gain_dbi"), f"does not reach {missed_mhz:g} MHz. Extend the table.")
    if "pattern" not in antenna.model_fields_set:
        _check_no_shape(antenna, key, document, notes)
    if antenna.function_arguments:
        check_function(antenna, frequencies_mhz, key, document)
    elif antenna.pattern == "table":
        tables = [name for name in TABLES if getattr(antenna, name)]
        if len(tables) != 1 and tables != ["horizontal", "vertical"]:
            raise document.error(key, "needs horizontal, vertical or both; or spherical; or file. Give one of those.")
        for name in ("where", "angles"):
            if getattr(antenna, name) and not antenna.file:
                raise document.error((*key, name), "goes with file. Remove it.")
    elif antenna.pattern == "f699":
        _check_f699(antenna, frequencies_mhz, key, document)
    elif antenna.pattern == "f1336":
        _check_f1336(antenna, frequencies_mhz, key, document, notes)


def _check_f699(antenna: Antenna, frequencies_mhz: Sequence[float], key: Key, document: Document) -> None:
    try:
        for mhz in frequencies_mhz:
            f699_gain_dbi(0, float(antenna.peak_dbi(mhz)), mhz, antenna.diameter_m)
    except InputError as error:
        raise document.error((*key, "pattern"), f"is f699. {error}") from None


def _check_f1336(
    antenna: Antenna, frequencies_mhz: Sequence[float], key: Key, document: Document, notes: Notes
) -> None:
    if antenna.beamwidth_deg is None:
        raise document.error((*key, "beamwidth_deg"), "is missing. Give the sector's width, such as 65.")
    if max(map(antenna.sector_height_deg, frequencies_mhz)) > 180:
        text = "is too low for a sector of this width. Correct it, or give vertical_beamwidth_deg."
        raise document.error((*key, "gain_dbi"), text)
    least_mhz, most_mhz = _F1336_MHZ
    if min(frequencies_mhz) < least_mhz or max(frequencies_mhz) > most_mhz:
        text = f"{dotted(key)} is used beyond {least_mhz} to {most_mhz} MHz, which this F.1336 pattern is meant for."
        notes.warn(document.place((*key, "pattern")), text)


def check_function(antenna: Antenna, frequencies_mhz: Sequence[float], key: Key, document: Document) -> None:
    """Refuse a pattern's function that is absent, or fails at one of these frequencies. A store's is not called."""
    if is_on_record():
        return
    for frequency_mhz in frequencies_mhz:
        pattern = antenna.function_at(frequency_mhz)
        if pattern.function is None:
            raise document.error((*key, "pattern"), ONLY_A_NAME)
        try:
            check_all_round(pattern)
        except InputError as error:
            raise document.error((*key, "pattern"), f"is faulty. {error}") from error.__cause__


def _check_no_shape(antenna: Antenna, key: Key, document: Document, notes: Notes) -> None:
    """Refuse the keys of a beam beside no pattern, since the antenna would have its peak gain all round."""
    for pattern in ("f1336", "f699", "bt419"):
        for name in KEYS[pattern]:
            if getattr(antenna, name) is not None and name != "electrical_tilt_deg":
                text = f"is given, but an antenna with no pattern has its peak gain all round. Add pattern: {pattern}."
                notes.refuse(document.error((*key, name), text), (key, name))


def check_group_antennas(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse the antennas on a group's paths unless their gains and their directions are known."""
    victim, antenna = scenario.victim, group.antenna
    both_frequencies = [victim.frequency_mhz, group.frequency_mhz]
    check_antenna(antenna, both_frequencies, (*key, "antenna"), document, notes)
    check_antenna(victim.antenna, both_frequencies, ("victim", "antenna"), document, notes)
    if group.link:
        check_antenna(group.link.antenna, [group.frequency_mhz], (*key, "link", "antenna"), document, notes)
    for name in ("azimuth_deg", "tilt_deg"):
        if getattr(antenna, name) == "link" and not group.link:
            raise document.error((*key, "antenna", name), "is link, but the group has none. Add one, or give a number.")
    check_bearings(scenario, group, key, document)


def check_bearings(scenario: Scenario, group: Interferer, key: Key, document: Document) -> None:
    """Refuse a group that leaves out a bearing which matters.

    Whether it matters to a file's pattern is known once that is read, so this is called again then.
    """
    is_aimed = group.antenna.azimuth_deg is not None or group.link or group.placement.aims_antennas
    if group.antenna.is_known_directional and not is_aimed:
        text = "is missing. Say where the antenna points: a number, or random."
        raise document.error((*key, "antenna", "azimuth_deg"), text)
    refuse_first(group.placement.bearing_faults(deployment.context_of(scenario, group)), key, document)
