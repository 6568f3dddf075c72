"""The rules of how a group's band meets the victim's."""

import math

from dttmc.radio import channel
from dttmc.radio.units import from_db
from dttmc.study import links, mechanisms
from dttmc.study.distributions import extent
from dttmc.study.document import Document, Key, dotted, within
from dttmc.study.mechanisms import BLOCKINGS, EMISSIONS
from dttmc.study.notes import Notes
from dttmc.study.schema import Interferer, Scenario, Victim
from dttmc.study.sites import Sites

MAX_MIXING = 1_000
_FOR_ONE_OFFSET = ("aclr_db", "acs_db")
_MOST_MASK_DB = 1.0


def check_channel(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    victim = scenario.victim
    for names in (EMISSIONS, BLOCKINGS):
        if len(given := mechanisms.given(group, names)) > 1:
            raise document.error(
                (*key, given[1]), f"cannot be given together with {given[0]}. Remove one, or set it to null."
            )
    described = mechanisms.described(victim, group)
    apart = f"is {abs(links.nearest_offset_mhz(victim, group)):g} MHz from the victim's and the bands do not overlap"
    if not described:
        text = f"{apart}, so nothing would couple them. Give aclr_db, acs_db or both."
        raise document.error((*key, "frequency_mhz"), text)
    if not {"unwanted", "blocking"} & set(described) and scenario.mechanisms is None:
        text = (
            f"{dotted(key)} has no unwanted emission and no blocking. Give aclr_db and acs_db, or list the mechanisms."
        )
        notes.warn(document.place(key), text)
    if mechanisms.given(group, BLOCKINGS[1:]) and victim.bare_receiver.noise_dbm == -math.inf:
        text = "needs the receiver's C/(N+I), and so its noise. Give victim.noise_dbm or noise_figure_db."
        raise document.error((*key, mechanisms.given(group, BLOCKINGS)[0]), text)

    curves: dict[Key, object] = {(*key, name): getattr(group, name) for name in ("aclr_db", "unwanted_dbm", *BLOCKINGS)}
    curves["victim", "filter", "rejection_db"] = victim.filter and victim.filter.rejection_db
    for own, curve in curves.items():
        if isinstance(curve, float):
            _check_number(victim, group, own, document)
    curves[(*key, "overload_dbm") if group.overload_dbm is not None else ("victim", "overload_dbm")] = (
        mechanisms.overload_dbm(victim, group)
    )
    offsets_mhz = links.offsets_mhz(victim, group)
    for own, curve in curves.items():
        if isinstance(curve, tuple):
            _check_reach(curve, offsets_mhz, own, document)
    for name in mechanisms.given(group, ("mask", "emission_floor")):
        _check_mask(victim, getattr(group, name), offsets_mhz, (*key, name), document)
    _check_share(victim, group, key, document, notes)


def _check_number(victim: Victim, group: Interferer, key: Key, document: Document) -> None:
    offsets_mhz = links.offsets_mhz(victim, group)
    if mechanisms.largest_overlap(victim, group):
        remedy = "Remove aclr_db and acs_db to count the overlap, or give" if key[-1] in _FOR_ONE_OFFSET else "Give"
        raise document.error(
            key,
            f"is a number, which describes separate channels, but at an offset of "
            f"{links.nearest_offset_mhz(victim, group):g} MHz the bands overlap. {remedy} tables of [offset_mhz, dB].",
        )
    if key[-1] in _FOR_ONE_OFFSET and offsets_mhz[0][0] < offsets_mhz[-1][1]:
        raise _offset_varies(document, key, offsets_mhz[0][0], offsets_mhz[-1][1], ".")


def _offset_varies(document: Document, key: Key, first_mhz: float, second_mhz: float, otherwise: str) -> Exception:
    return document.error(
        key,
        f"is a number, which holds for one frequency offset, but the offset varies ({first_mhz:g} and "
        f"{second_mhz:g} MHz). Give a table of [offset_mhz, dB]{otherwise}",
    )


def _shown(low_mhz: float, high_mhz: float) -> str:
    return f"{low_mhz:g} MHz" if low_mhz == high_mhz else f"{low_mhz:g} to {high_mhz:g} MHz"


def _check_reach(table: channel.Table, offsets_mhz: list[tuple[float, float]], key: Key, document: Document) -> None:
    for ends in offsets_mhz:
        if not channel.covers(table, *ends):
            raise document.error(key, f"does not reach the offset of {_shown(*ends)}. Extend the table.")


def _check_mask(
    victim: Victim, mask: channel.Table, offsets_mhz: list[tuple[float, float]], key: Key, document: Document
) -> None:
    for low_mhz, high_mhz in offsets_mhz:
        band = -high_mhz - victim.bandwidth_mhz / 2, -low_mhz + victim.bandwidth_mhz / 2
        if not channel.covers(mask, *band):
            raise document.error(
                key,
                f"does not cover the victim's band, which lies {_shown(*band)} from the carrier. Extend it: it is "
                "never extrapolated. One with no negative offset serves both sides.",
            )


def _check_share(victim: Victim, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    offset_mhz, overlap = links.nearest_offset_mhz(victim, group), mechanisms.largest_overlap(victim, group)
    if group.mask:
        width_mhz = 2 * max(abs(group.mask[0][0]), abs(group.mask[-1][0]))
        if (whole_db := channel.mask_power_db(group.mask, centre_mhz=0, bandwidth_mhz=width_mhz)) > _MOST_MASK_DB:
            text = f"{dotted(key)}.mask holds {whole_db:.1f} dB more than the carrier. Check its signs and bandwidths."
            notes.warn(document.place((*key, "mask")), text)
    _check_absolute(victim, group, offset_mhz, key, document, notes)
    given = mechanisms.given(group, _FOR_ONE_OFFSET)
    share = sum(float(from_db(-channel.at_offset(getattr(group, name), offset_mhz))) for name in given)
    is_all = given == mechanisms.given(group, (*EMISSIONS, *BLOCKINGS))
    if given and (share > 1.001 or (is_all and share < overlap / 2)):
        notes.warn(
            document.place((*key, given[0])),
            f"at an offset of {offset_mhz:g} MHz, {' and '.join(given)} of {dotted(key)} let in {100 * share:.3g} % of "
            f"its power, while {100 * overlap:.3g} % of its band lies in the victim's.",
            (key, "share"),
        )


def _check_absolute(
    victim: Victim, group: Interferer, offset_mhz: float, key: Key, document: Document, notes: Notes
) -> None:
    """A limit of -42 dBm is easily written as 42. A table of sites may hold greater powers than the group's."""
    levels_dbm = {}
    if group.unwanted_dbm is not None:
        levels_dbm["unwanted_dbm"] = channel.at_offset(group.unwanted_dbm, offset_mhz)
    if floor := group.emission_floor:
        levels_dbm["emission_floor"] = channel.mask_power_db(
            floor, centre_mhz=-offset_mhz, bandwidth_mhz=victim.bandwidth_mhz
        )
    for name, level_dbm in levels_dbm.items():
        if not isinstance(group.placement, Sites) and level_dbm > (full_dbm := extent(group.power_dbm).high):
            text = f"puts {level_dbm:.4g} dBm in the victim's channel, more than the whole {full_dbm:g} dBm."
            notes.warn(document.place((*key, name)), f"{dotted((*key, name))} {text} Check its sign.")


def check_mechanisms(scenario: Scenario, document: Document, notes: Notes) -> None:
    victim, groups = scenario.victim, list(scenario.interferers.values())
    if scenario.mechanisms == ():
        raise document.error(("mechanisms",), "is empty, so nothing would count. List some, or remove it.")
    for name in scenario.mechanisms or ():
        if groups and not any(name in mechanisms.described(victim, group) for group in groups):
            notes.warn(document.place(("mechanisms",)), f"mechanisms lists {name}, but no key describes it.")
    if (response := victim.intermodulation_db) is None:
        return
    key, offsets_mhz = ("victim", "intermodulation_db"), [links.offsets_mhz(victim, group) for group in groups]
    if (count := sum(links.spread(scenario, group).count for group in groups)) > MAX_MIXING:
        text = f"makes every pair of {count:,.0f} interferers count, but the limit is {MAX_MIXING:,}. Simulate fewer."
        raise document.error(key, text)
    for own in offsets_mhz:
        if isinstance(response, tuple) and any(mechanisms.may_mix(victim, own, other) for other in offsets_mhz):
            _check_reach(response, own, key, document)


class OffsetRule:
    """An ACLR or ACS that is a number holds for one offset, so the cells that share it must share that offset."""

    def __init__(self) -> None:
        self._seen: dict[tuple[Key, str | None], float] = {}

    def check(self, scenario: Scenario, document: Document, case: str, case_keys: tuple[Key, ...]) -> None:
        for name, group in scenario.interferers.items():
            for key in (
                ("interferers", name, own) for own in _FOR_ONE_OFFSET if isinstance(getattr(group, own), float)
            ):
                offset_mhz = links.nearest_offset_mhz(scenario.victim, group)
                author = case if any(within(key, own) for own in case_keys) else None
                first_mhz = self._seen.setdefault((key, author), offset_mhz)
                if first_mhz != offset_mhz:
                    raise _offset_varies(document, key, first_mhz, offset_mhz, ", or a number in each case.")
