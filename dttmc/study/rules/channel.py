"""The rules of how a group's band meets the victim's."""

import math

from dttmc.radio import channel
from dttmc.schema import deployment, mechanisms
from dttmc.schema.mechanisms import BLOCKINGS, EMISSIONS, FOR_ONE_OFFSET
from dttmc.schema.scenario import Interferer, Scenario, Victim
from dttmc.study.document import Document, Key, within
from dttmc.study.notes import Notes
from dttmc.study.rules.coupling import check_coupling, check_listed_mechanisms

MAX_MIXING = 1_000


def check_channel(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    victim = scenario.victim
    for names in (EMISSIONS, BLOCKINGS):
        if len(given := mechanisms.given(group, names)) > 1:
            raise document.error(
                (*key, given[1]), f"cannot be given together with {given[0]}. Remove one, or set it to null."
            )
    described = mechanisms.described(victim, group)
    apart = (
        f"is {abs(mechanisms.nearest_offset_mhz(victim, group)):g} MHz from the victim's and the bands do not overlap"
    )
    if not described:
        text = f"{apart}, so nothing would couple them. Give aclr_db and acs_db, or a system."
        raise document.error((*key, "frequency_mhz"), text)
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
    offsets_mhz = mechanisms.offsets_mhz(victim, group)
    for own, curve in curves.items():
        if isinstance(curve, tuple):
            _check_reach(curve, offsets_mhz, own, document)
    for name in mechanisms.given(group, ("mask", "emission_floor")):
        _check_mask(victim, getattr(group, name), offsets_mhz, (*key, name), document)
    check_coupling(scenario, group, key, document, notes)


def _check_number(victim: Victim, group: Interferer, key: Key, document: Document) -> None:
    offsets_mhz = mechanisms.offsets_mhz(victim, group)
    if mechanisms.largest_overlap(victim, group):
        remedy = "Remove aclr_db and acs_db to count the overlap, or give" if key[-1] in FOR_ONE_OFFSET else "Give"
        raise document.error(
            key,
            f"is a number, which describes separate channels, but at an offset of "
            f"{mechanisms.nearest_offset_mhz(victim, group):g} MHz the bands overlap. "
            f"{remedy} tables of [offset_mhz, dB].",
        )
    if key[-1] in FOR_ONE_OFFSET and offsets_mhz[0][0] < offsets_mhz[-1][1]:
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


def check_mechanisms(scenario: Scenario, document: Document, notes: Notes) -> None:
    victim, groups = scenario.victim, list(scenario.interferers.values())
    if scenario.mechanisms == ():
        raise document.error(("mechanisms",), "is empty, so nothing would count. List some, or remove it.")
    check_listed_mechanisms(scenario, document, notes)
    if (response := victim.intermodulation_db) is None:
        return
    key, offsets_mhz = ("victim", "intermodulation_db"), [mechanisms.offsets_mhz(victim, group) for group in groups]
    if (count := sum(deployment.spread(scenario, group).count for group in groups)) > MAX_MIXING:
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
            for key in (("interferers", name, own) for own in FOR_ONE_OFFSET if isinstance(getattr(group, own), float)):
                offset_mhz = mechanisms.nearest_offset_mhz(scenario.victim, group)
                author = case if any(within(key, own) for own in case_keys) else None
                first_mhz = self._seen.setdefault((key, author), offset_mhz)
                if first_mhz != offset_mhz:
                    raise _offset_varies(document, key, first_mhz, offset_mhz, ", or a number in each case.")
