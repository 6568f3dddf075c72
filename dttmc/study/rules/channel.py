"""The rules of how a group's band meets the victim's."""

import math

from dttmc.radio import channel
from dttmc.schema import deployment, mechanisms
from dttmc.schema.distributions import extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.mechanisms import BLOCKINGS, BLOCKINGS_NEEDING_NOISE, EMISSIONS, FOR_ONE_OFFSET, Ranges
from dttmc.schema.scenario import Scenario
from dttmc.schema.victim import Victim
from dttmc.study.document import Document, Key, is_within
from dttmc.study.keys import INSTALLATIONS
from dttmc.study.notes import Notes
from dttmc.study.rules.coupling import check_coupling, check_listed_mechanisms

# The most interferers in an event with intermodulation, in which every pair of them counts.
MAX_MIXING = 1_000


def check_band(section: Victim | Interferer, key: Key, document: Document) -> None:
    """Refuse a bandwidth that is too wide for its frequency, as when one of the two is not in MHz."""
    lowest_mhz = extent(section.frequency_mhz).low
    if section.bandwidth_mhz >= 2 * lowest_mhz:
        raise document.error(
            (*key, "bandwidth_mhz"),
            f"is {section.bandwidth_mhz:g}, so a band around {lowest_mhz:g} MHz would reach down to 0. "
            "Write both in MHz.",
        )


def check_channel(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse a group unless its keys say, once and for every offset, how its power gets into the victim's channel."""
    victim = scenario.victim
    for alternatives in (EMISSIONS, BLOCKINGS):
        names = mechanisms.given_keys(group, alternatives)
        if len(names) > 1:
            text = f"cannot be given together with {names[0]}. Remove one, or set it to null."
            raise document.error((*key, names[1]), text)
    if not mechanisms.described(victim, group):
        raise document.error(
            (*key, "frequency_mhz"),
            f"is {abs(mechanisms.nearest_offset_mhz(victim, group)):g} MHz from the victim's and the bands do not "
            "overlap, so nothing would couple them. Give aclr_db and acs_db, or a system.",
        )
    needing_noise = mechanisms.given_keys(group, BLOCKINGS_NEEDING_NOISE)
    if needing_noise and victim.bare_receiver.noise_dbm == -math.inf:
        text = "needs the receiver's C/(N+I), and so its noise. Give victim.noise_dbm or noise_figure_db."
        raise document.error((*key, needing_noise[0]), text)
    _check_offsets_covered(victim, group, key, document)
    check_coupling(scenario, group, key, document, notes)


def _check_offsets_covered(victim: Victim, group: Interferer, key: Key, document: Document) -> None:
    """Refuse each number, table or mask that does not hold at every offset that the group can have."""
    curves: dict[Key, object] = {(*key, name): getattr(group, name) for name in ("aclr_db", "unwanted_dbm", *BLOCKINGS)}
    if victim.filter:
        curves["victim", "filter", "rejection_db"] = victim.filter.rejection_db
    for curve_key, curve in curves.items():
        if isinstance(curve, float):
            _check_number(victim, group, curve_key, document)
    # An overload level that is a number holds at any offset, so only a table of it is checked.
    overload_key = ("victim", "overload_dbm") if group.overload_dbm is None else (*key, "overload_dbm")
    curves[overload_key] = mechanisms.overload_dbm(victim, group)
    offsets_mhz = mechanisms.offsets_mhz(victim, group)
    for curve_key, curve in curves.items():
        if isinstance(curve, tuple):
            _check_reach(curve, offsets_mhz, curve_key, document)
    for name in mechanisms.given_keys(group, ("mask", "emission_floor")):
        _check_mask(victim, getattr(group, name), offsets_mhz, (*key, name), document)


def _check_number(victim: Victim, group: Interferer, key: Key, document: Document) -> None:
    """Refuse a single number where the bands overlap, or where it holds for one offset and that varies."""
    offsets_mhz = mechanisms.offsets_mhz(victim, group)
    if mechanisms.largest_overlap(victim, group):
        remedy = "Remove aclr_db and acs_db to count the overlap, or give" if key[-1] in FOR_ONE_OFFSET else "Give"
        raise document.error(
            key,
            f"is a number, which describes separate channels, but at an offset of "
            f"{mechanisms.nearest_offset_mhz(victim, group):g} MHz the bands overlap. "
            f"{remedy} tables of [offset_mhz, dB].",
        )
    lowest_mhz, highest_mhz = offsets_mhz[0][0], offsets_mhz[-1][1]
    if key[-1] in FOR_ONE_OFFSET and lowest_mhz < highest_mhz:
        raise _varying_offset_error(document, key, lowest_mhz, highest_mhz)


def _varying_offset_error(
    document: Document, key: Key, first_mhz: float, second_mhz: float, other_remedy: str = ""
) -> Exception:
    return document.error(
        key,
        f"is a number, which holds for one frequency offset, but the offset varies ({first_mhz:g} and "
        f"{second_mhz:g} MHz). Give a table of [offset_mhz, dB]{other_remedy}.",
    )


def _range_text(low_mhz: float, high_mhz: float) -> str:
    return f"{low_mhz:g} MHz" if low_mhz == high_mhz else f"{low_mhz:g} to {high_mhz:g} MHz"


def _check_reach(table: channel.Table, offsets_mhz: Ranges, key: Key, document: Document) -> None:
    """Refuse a table that does not reach all of these offsets."""
    for ends in offsets_mhz:
        if not channel.covers(table, *ends):
            raise document.error(key, f"does not reach the offset of {_range_text(*ends)}. Extend the table.")


def _check_mask(victim: Victim, mask: channel.Table, offsets_mhz: Ranges, key: Key, document: Document) -> None:
    """Refuse a mask that does not cover the victim's band at all of these offsets."""
    for low_mhz, high_mhz in offsets_mhz:
        band_mhz = -high_mhz - victim.bandwidth_mhz / 2, -low_mhz + victim.bandwidth_mhz / 2
        if not channel.covers(mask, *band_mhz):
            raise document.error(
                key,
                f"does not cover the victim's band, which lies {_range_text(*band_mhz)} from the carrier. "
                "Extend it: it is never extrapolated. One with no negative offset serves both sides.",
            )


def check_mechanisms(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Refuse a list of mechanisms that cannot be counted as it stands, and intermodulation that cannot."""
    if scenario.mechanisms == ():
        raise document.error(("mechanisms",), "is empty, so nothing would count. List some, or remove it.")
    check_listed_mechanisms(scenario, document, notes)
    if scenario.victim.intermodulation_db is not None:
        _check_intermodulation(scenario, document)


def _check_intermodulation(scenario: Scenario, document: Document) -> None:
    victim, groups, key = scenario.victim, scenario.interferers.values(), ("victim", "intermodulation_db")
    count = sum(deployment.spread(scenario, group).count for group in groups)
    if count > MAX_MIXING:
        text = f"makes every pair of {count:,.0f} interferers count, but the limit is {MAX_MIXING:,}. Simulate fewer."
        raise document.error(key, text)
    if isinstance(victim.intermodulation_db, tuple):
        offsets_mhz = [mechanisms.offsets_mhz(victim, group) for group in groups]
        for first_mhz in offsets_mhz:
            if any(mechanisms.may_mix(victim, first_mhz, second_mhz) for second_mhz in offsets_mhz):
                _check_reach(victim.intermodulation_db, first_mhz, key, document)


def _setters(document: Document, key: Key) -> list[Key]:
    """Return the installation and the case that gave a cell its value of a key, if any did."""
    setters: list[Key] = []
    for section, origin in document.overlays:
        if is_within(key, section) and origin[:1] in (("cases",), (INSTALLATIONS,)) and not isinstance(origin, str):
            setters += [origin[:2], *_setters(document, origin)]
    return setters


class OffsetRule:
    """The rule across cells that an ACLR or ACS which is a number is used at one offset only."""

    def __init__(self) -> None:
        # By the number's key, and by the case and the installation that set it.
        self._first_offsets_mhz: dict[tuple[Key, ...], float] = {}

    def check(self, scenario: Scenario, document: Document) -> None:
        """Refuse a cell that shares a number with an earlier one, at another offset."""
        for group_name, group in scenario.interferers.items():
            for name in FOR_ONE_OFFSET:
                if not isinstance(getattr(group, name), float):
                    continue
                key = ("interferers", group_name, name)
                offset_mhz = mechanisms.nearest_offset_mhz(scenario.victim, group)
                first_mhz = self._first_offsets_mhz.setdefault((key, *_setters(document, key)), offset_mhz)
                if first_mhz != offset_mhz:
                    raise _varying_offset_error(document, key, first_mhz, offset_mhz, ", or a number in each case")
