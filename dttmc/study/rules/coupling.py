"""The rules of how much of a group's power reaches the receiver: no way in is left out, and none counts twice."""

from dttmc.radio import channel
from dttmc.radio.units import from_db
from dttmc.schema import mechanisms
from dttmc.schema.distributions import extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.mechanisms import BLOCKINGS
from dttmc.schema.scenario import Scenario
from dttmc.schema.victim import Victim
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

# A mask is an envelope, so it may hold a little more than the carrier, but never twice as much.
_WARNED_MASK_DB, MOST_MASK_DB = 1.0, 3.0
# An ACLR of 0 dB beside an ACS of 10 dB is the same signal to within 0.5 dB.
_MOST_SHARE = 1.12
_DESCRIBING_KEYS = {
    "unwanted": "aclr_db, mask or unwanted_dbm",
    "blocking": "acs_db or another blocking key",
    "overload": "overload_dbm",
    "intermodulation": "victim.intermodulation_db",
}


def check_coupling(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse a group whose keys leave out a way into the receiver, or let in an impossible share of its power."""
    for name, needed in (("mask_shift_db", "mask"), ("unwanted_bandwidth_mhz", "unwanted_dbm")):
        if getattr(group, name) is not None and getattr(group, needed) is None:
            raise document.error((*key, name), f"goes with {needed}. Add that, or remove this.")
    _check_both_halves(scenario, group, key, document, notes)
    for low_mhz, high_mhz in mechanisms.offsets_mhz(scenario.victim, group):
        _check_share(scenario, group, min(max(0.0, low_mhz), high_mhz), key, document, notes)
    _check_mask_power(group, key, document, notes)
    _check_absolute_levels(scenario.victim, group, key, document, notes)


def _check_both_halves(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse an interferer outside the channel that lacks its unwanted emission or the receiver's selectivity."""
    offset_mhz = mechanisms.offset_outside_mhz(scenario.victim, group)
    if offset_mhz is None:
        return
    has_selectivity = bool(mechanisms.given_keys(group, BLOCKINGS))
    has_emission = mechanisms.has_emission(group)
    # A system's ratio holds the emission too. `systems.check_ratio_is_whole` refuses it where that is no longer so.
    if group.system and has_selectivity and mechanisms.is_chosen(scenario, "blocking"):
        has_emission = True
    lacks_emission = mechanisms.is_chosen(scenario, "unwanted") and not has_emission
    lacks_selectivity = mechanisms.is_chosen(scenario, "blocking") and not has_selectivity

    if lacks_emission and lacks_selectivity:
        lack = "has no unwanted emission and no blocking. Give aclr_db and acs_db, or list the mechanisms that count."
    elif lacks_emission:
        lack = (
            "has no unwanted emission, which no receiver can reject. Give aclr_db, mask or unwanted_dbm. "
            "To leave it out on purpose, list the mechanisms without unwanted, as in mechanisms: [blocking]."
        )
    elif lacks_selectivity:
        lack = (
            "nothing says how well the receiver rejects it. Give acs_db, another blocking key or a system. "
            "To leave that out on purpose, list the mechanisms without blocking, as in mechanisms: [unwanted]."
        )
    else:
        return
    text = f"lies outside the victim's channel, at an offset of {offset_mhz:g} MHz, and {lack}"
    notes.refuse(document.error(key, text), (key, "half", lacks_emission, lacks_selectivity))


def _check_share(
    scenario: Scenario, group: Interferer, offset_mhz: float, key: Key, document: Document, notes: Notes
) -> None:
    """Refuse rejections that let in more than all of the power, or far less than lies in the victim's band."""
    victim, counted = scenario.victim, mechanisms.counted(scenario, group)
    rejections_db = {}
    if group.aclr_db is not None and "unwanted" in counted:
        rejections_db["aclr_db"] = channel.at_offset(group.aclr_db, offset_mhz)
    if "blocking" in counted:
        (name,) = mechanisms.given_keys(group, BLOCKINGS)
        rejections_db[name] = mechanisms.blocking_attenuation_db(victim, group, offset_mhz)
    share = sum(float(from_db(-rejection_db)) for rejection_db in rejections_db.values())
    overlap = float(mechanisms.overlap_share(victim, group, offset_mhz))
    # BT.2033's co-channel ratio for idle LTE is up to 9 dB below that for noise.
    least_share = overlap / 10 if group.system else overlap / 2
    is_only_way_in = mechanisms.is_chosen(scenario, "unwanted") and group.mask is None and group.unwanted_dbm is None

    if share > _MOST_SHARE and set(rejections_db) == {"aclr_db", "acs_db"}:
        topic, remedy = "twice", "The two add, so let one carry the power there, and give the other 100 dB."
    elif rejections_db and is_only_way_in and share < least_share:
        topic, remedy = "overlap", "Add a row for that offset, or remove the tables to count the overlap."
    else:
        return
    first, *others = rejections_db
    and_others = "".join(f"and {name} " for name in others)
    text = (
        f"{and_others}would let in {100 * share:.3g} % of its power, while "
        f"{100 * overlap:.3g} % of the group's band lies in the victim's, at an offset of {offset_mhz:g} MHz. {remedy}"
    )
    notes.refuse(document.error((*key, first), text), (key, topic))


def _check_mask_power(group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse a mask that holds much more power than its carrier, and warn of one that holds a little more."""
    if not group.mask:
        return
    key = (*key, "mask")
    width_mhz = 2 * max(abs(group.mask[0][0]), abs(group.mask[-1][0]))
    whole_db = channel.mask_power_db(group.mask, centre_mhz=0, bandwidth_mhz=width_mhz)
    text = (
        f"holds {whole_db:.1f} dB more than the carrier. Each level is the power in its reference bandwidth, in dB "
        "against the whole carrier: check the signs and the bandwidths."
    )
    if whole_db > MOST_MASK_DB:
        notes.refuse(document.error(key, text), key)
    elif whole_db > _WARNED_MASK_DB:
        notes.warn(document.place(key), f"{dotted(key)} {text}")


def _check_absolute_levels(victim: Victim, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse an emission above the group's whole power, such as a limit of -42 dBm that was written as 42."""
    if group.sites:
        return  # Its table may hold greater powers than the group's.
    offset_mhz = mechanisms.nearest_offset_mhz(victim, group)
    full_dbm = extent(group.power_dbm).high
    levels_dbm = {}
    if group.unwanted_dbm is not None:
        levels_dbm["unwanted_dbm"] = mechanisms.stated_emission_dbm(victim, group, offset_mhz)
    if floor := group.emission_floor:
        levels_dbm["emission_floor"] = channel.mask_power_db(
            floor, centre_mhz=-offset_mhz, bandwidth_mhz=victim.bandwidth_mhz
        )
    for name, level_dbm in levels_dbm.items():
        if level_dbm <= full_dbm:
            continue
        level_key = (*key, name)
        text = f"puts {level_dbm:.4g} dBm in the victim's channel, more than the whole {full_dbm:g} dBm."
        if level_dbm > 0:
            notes.refuse(document.error(level_key, f"{text} Check its sign."), level_key)
        else:
            # A sweep or a search may take the power below a level that is right.
            text = f"{dotted(level_key)} {text} It does not fall with the power."
            notes.warn(document.place(level_key), text, level_key)


def check_listed_mechanisms(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Refuse a list that asks for what no key describes, since the result would pass for having counted it."""
    if scenario.mechanisms is None or not scenario.interferers:
        return
    key, victim, groups = ("mechanisms",), scenario.victim, scenario.interferers
    described = {name for group in groups.values() for name in mechanisms.described(victim, group)}
    is_any_outside = any(mechanisms.offset_outside_mhz(victim, group) is not None for group in groups.values())
    for name in scenario.mechanisms:
        # Outside the channel, `_check_both_halves` has asked each group for its emission and its blocking.
        is_needed = is_any_outside and name in ("overload", "intermodulation")
        if name not in described and (is_needed or described.isdisjoint(scenario.mechanisms)):
            text = f"lists {name}, but no key describes it. Give {_DESCRIBING_KEYS[name]}, or take it off the list."
            notes.refuse(document.error(key, text), (key, name))
    for group_name, group in groups.items():
        if not mechanisms.counted(scenario, group):
            left_out = " and ".join(mechanisms.described(victim, group))
            text = f"interferers.{group_name} has no effect, since mechanisms leaves out {left_out}."
            notes.warn(document.place(key), text)
