"""The rules of antennas, and of where they point."""

from collections.abc import Sequence

from dttmc.errors import InputError
from dttmc.radio.patterns import f699_gain_dbi
from dttmc.schema import deployment
from dttmc.schema.antenna import KEYS, TABLES, Antenna
from dttmc.schema.distributions import Varying, extent
from dttmc.schema.functions import ONLY_A_NAME
from dttmc.schema.pattern_function import check_all_round
from dttmc.schema.placement import Hexagonal, Relative
from dttmc.schema.propagation.plugin import is_on_record
from dttmc.schema.scenario import Interferer, Scenario
from dttmc.schema.sites import Sites
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

_F1336_MHZ = (400, 6000)


def check_antenna(antenna: Antenna, used_at: Sequence[Varying], key: Key, document: Document, notes: Notes) -> None:
    """`used_at` holds the frequencies that its gain is needed at."""
    frequencies_mhz = sorted(mhz for law in used_at for mhz in extent(law)[:2])
    low_mhz, high_mhz = frequencies_mhz[0], frequencies_mhz[-1]
    if isinstance(table := antenna.gain_dbi, tuple) and not table[0][0] <= low_mhz <= high_mhz <= table[-1][0]:
        missed_mhz = low_mhz if low_mhz < table[0][0] else high_mhz
        raise document.error((*key, "gain_dbi"), f"does not reach {missed_mhz:g} MHz. Extend the table.")
    if "pattern" not in antenna.model_fields_set:
        _check_no_shape(antenna, key, document, notes)
    if antenna.function_arguments:
        check_function(antenna, frequencies_mhz, key, document)
    elif antenna.pattern == "table":
        given = [name for name in TABLES if getattr(antenna, name)]
        if not given or (len(given) > 1 and given != ["horizontal", "vertical"]):
            raise document.error(key, "needs horizontal, vertical or both; or spherical; or file. Give one of those.")
    elif antenna.pattern == "f699":
        try:
            for mhz in frequencies_mhz:
                f699_gain_dbi(0, float(antenna.peak_dbi(mhz)), mhz, antenna.diameter_m)
        except InputError as error:
            raise document.error((*key, "pattern"), f"is f699. {error}") from None
    elif antenna.pattern == "f1336":
        if antenna.beamwidth_deg is None:
            raise document.error((*key, "beamwidth_deg"), "is missing. Give the sector's width, such as 65.")
        if max(map(antenna.sector_height_deg, frequencies_mhz)) > 180:
            text = "is too low for a sector of this width. Correct it, or give vertical_beamwidth_deg."
            raise document.error((*key, "gain_dbi"), text)
        if low_mhz < _F1336_MHZ[0] or high_mhz > _F1336_MHZ[1]:
            text = f"{dotted(key)} is used beyond 400 to 6000 MHz, which this F.1336 pattern is meant for."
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


def check_directions(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    victim, antenna, placement = scenario.victim, group.antenna, group.placement
    both = [victim.frequency_mhz, group.frequency_mhz]
    check_antenna(antenna, both, (*key, "antenna"), document, notes)
    check_antenna(victim.antenna, both, ("victim", "antenna"), document, notes)
    if group.link:
        check_antenna(group.link.antenna, [group.frequency_mhz], (*key, "link", "antenna"), document, notes)
    for name in ("azimuth_deg", "tilt_deg"):
        if getattr(antenna, name) == "link" and not group.link:
            raise document.error((*key, "antenna", name), "is link, but the group has none. Add one, or give a number.")
    is_sector = isinstance(placement, Hexagonal) and placement.handsets_per_sector is None
    if is_sector and antenna.azimuth_deg is not None:
        raise document.error((*key, "antenna", "azimuth_deg"), "is given, but the network aims its sectors. Remove it.")
    check_bearings(scenario, group, key, document)


def check_bearings(scenario: Scenario, group: Interferer, key: Key, document: Document) -> None:
    """A bearing must be given where it matters. Whether it does to a file's pattern is known once that is read."""
    antenna, placement = group.antenna, group.placement
    is_aimed, is_victim_aimed = (
        each.has_azimuth and not each.awaits_file for each in (antenna, scenario.victim.antenna)
    )
    is_linked = group.link or isinstance(placement, Hexagonal | Sites)
    if is_aimed and antenna.azimuth_deg is None and not is_linked:
        raise document.error(
            (*key, "antenna", "azimuth_deg"), "is missing. Say where the antenna points: a number, or random."
        )
    if isinstance(placement, Relative):
        if placement.distance_km == 0 and (placement.relative_to, placement.placing) != ("victim", "transmitter"):
            return
        matters = is_aimed or is_victim_aimed
        if deployment.is_tied_to_transmitter(group) and placement.azimuth_deg is None:
            raise document.error(
                (*key, "placement", "azimuth_deg"), "is missing. Give the bearing from the transmitter, or random."
            )
    elif isinstance(placement, Hexagonal):
        matters = is_victim_aimed and placement.separation_km is not None
    else:
        return
    if matters and placement.azimuth_deg is None:
        raise document.error(
            (*key, "placement", "azimuth_deg"),
            "is missing, and an antenna is directional. Give the bearing from the victim, or random.",
        )
