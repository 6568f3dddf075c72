"""A whole event: the wanted level, and the interference by BT.2136 eq. (2) and (7)."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dttmc.event.budget import Lines
from dttmc.event.expression import is_random, sealed
from dttmc.event.interferer import Group
from dttmc.event.placement import Scene
from dttmc.event.proposal import Proposal
from dttmc.event.rows import pair_sum
from dttmc.event.victim import Places, Viewer, viewer_of
from dttmc.radio import channel, receiver
from dttmc.radio.receiver import TIE_DB
from dttmc.radio.units import Value, from_db, to_db
from dttmc.study import links, mechanisms
from dttmc.study.schema import Scenario, Victim

# A product on the very edge of the band is inside it, whatever the rounding.
_EDGE = 1 + 1e-5


@dataclass(frozen=True)
class Event:
    """`fixed_mw` is the interference of the fixed groups alone. Overload makes a level infinite."""

    viewer: Viewer
    groups: tuple[Group, ...]
    total_mw: Value
    fixed_mw: Value
    weight: Value
    max_weight: float
    lines: Lines

    @property
    def out_of_range(self) -> Value:
        """1 if some path is outside a range that its model is meant for, and otherwise 0."""
        return 1.0 * (sum((group.out_of_range for group in self.groups), self.viewer.out_of_range) > 0)


def event_of(scenario: Scenario, places: Places | None = None, *, weighted: bool) -> Event:
    viewer, proposal = viewer_of(scenario, places), Proposal()
    groups = _groups(Scene(scenario, viewer, proposal))
    if weighted and proposal.asked:
        proposal = Proposal(proposal.asked)
        groups = _groups(Scene(scenario, viewer, proposal))
    total_mw, lines = _interference_mw(scenario, groups)
    fixed_mw, _ = _interference_mw(scenario, [group for group in groups if group.keys.mobility == "fixed"])
    return Event(viewer, groups, total_mw, fixed_mw, proposal.weight, proposal.max_weight, lines)


def _groups(scene: Scene) -> tuple[Group, ...]:
    """Fixed groups come first, and each kind by name, so that the order in the file changes nothing."""
    scenario, groups = scene.scenario, scene.scenario.interferers
    names = sorted(groups, key=lambda name: (groups[name].mobility, name))
    spreads = {
        name: links.spread(scenario, groups[name]) for name in names if mechanisms.counted(scenario, groups[name])
    }
    return tuple(Group(scene, name, spread) for name, spread in spreads.items() if spread.count)


def _interference_mw(scenario: Scenario, groups: Sequence[Group]) -> tuple[Value, Lines]:
    """The larger of the sum of all that are on, and of the strongest fixed one at full power."""
    victim, fixed = scenario.victim, [group for group in groups if group.keys.mobility == "fixed"]
    level_mw = sum(group.rows.sum(group.is_on * group.interference_mw(group.power_dbm)) for group in groups)
    lines: Lines = {"sum_dbm": to_db(level_mw)}
    if mixing := [group for group in groups if "intermodulation" in group.counted]:
        products_mw = _products_mw(victim, mixing)
        level_mw, lines["intermodulation_dbm"] = level_mw + products_mw, to_db(products_mw)
    if fixed:
        each = (group.rows.largest(group.present * group.interference_mw(group.full_dbm)) for group in fixed)
        strongest_mw = functools.reduce(np.maximum, each)
        level_mw, lines["strongest_dbm"] = np.maximum(level_mw, strongest_mw), to_db(strongest_mw)
    for device in ("receiver", "amplifier"):
        if (load := _load(victim, [group for group in groups if "overload" in group.counted], device)) is not None:
            level_mw, lines[f"{device}_overload_db"] = _infinite_if(load > from_db(TIE_DB), level_mw), to_db(load)
    lines["total_mw"] = level_mw
    if scenario.wanted.max_dbm is not None and victim.receiver.uses_wanted:
        # What the highest wanted level cannot stand, none can; and below that the cap changes no verdict.
        most_mw = float(from_db(victim.receiver.tolerable_dbm(scenario.wanted.max_dbm)))
        level_mw = _infinite_if(level_mw > most_mw, level_mw)
    return level_mw, lines


def _infinite_if(condition: Value, level_mw: Value) -> Value:
    return np.where(condition, math.inf, level_mw) if is_random(condition) else math.inf if condition else level_mw


def _chain_gain_db(victim: Victim) -> float:
    """Of the amplifier and the filter, in the victim's channel."""
    return (victim.amplifier.gain_db if victim.amplifier else 0) - (
        victim.filter.insertion_loss_db if victim.filter else 0
    )


def _overload_dbm(victim: Victim, group: Group, device: str) -> Value | None:
    """The received level, as it would be with no amplifier and no filter, at which the device is overloaded."""
    if device == "receiver":
        curve = mechanisms.overload_dbm(victim, group.keys)
        return (
            None
            if curve is None
            else channel.at_offset(curve, group.offset_mhz) - _chain_gain_db(victim) + group.filter_db
        )
    if victim.amplifier is None or victim.amplifier.overload_dbm is None:
        return None
    level_dbm = victim.amplifier.overload_dbm - victim.feeder_loss_db
    if victim.filter and victim.filter.position == "before_amplifier":
        return level_dbm + victim.filter.insertion_loss_db + group.filter_db
    return level_dbm


def _load(victim: Victim, groups: Sequence[Group], device: str) -> Value | None:
    """The interferers' powers, each as a share of its own overload level, added up or alone at full power."""
    shares, alone = [], []
    for group in groups:
        if (limit_dbm := _overload_dbm(victim, group, device)) is not None:
            shares.append(group.rows.sum(group.is_on * from_db(group.received_dbm(group.power_dbm) - limit_dbm)))
            if group.keys.mobility == "fixed":
                alone.append(
                    group.rows.largest(group.present * from_db(group.received_dbm(group.full_dbm) - limit_dbm))
                )
    return functools.reduce(np.maximum, alone, sum(shares)) if shares else None


def _products_mw(victim: Victim, groups: Sequence[Group]) -> Value:
    """Every third-order product of two interferers that falls in the band (SM.2028-2, Annex 2, d)."""
    bare, gain_db, half_mhz = victim.bare_receiver, _chain_gain_db(victim), _EDGE * victim.bandwidth_mhz / 2
    total: Value = 0.0
    for first, second in itertools.product(groups, repeat=2):
        if not mechanisms.may_mix(victim, first.offsets_mhz, second.offsets_mhz):
            continue
        doubled_dbm, other_dbm = (
            each.received_dbm(each.power_dbm) + gain_db - each.filter_db for each in (first, second)
        )
        # The product is a factor for each of the two: the first's, with the other at the sensitivity, and the rest.
        own_db = receiver.intermodulation_db(
            doubled_dbm=doubled_dbm,
            other_dbm=bare.sensitivity_dbm,
            response_db=channel.at_offset(victim.intermodulation_db or 0.0, first.offset_mhz),
            sensitivity_dbm=bare.sensitivity_dbm,
        )
        sides = ((first, own_db), (second, other_dbm - bare.sensitivity_dbm))
        a, a_mhz, b, b_mhz = (
            group.rows.kept(value)
            for group, db in sides
            for value in (group.is_on * from_db(sealed(db)), group.offset_mhz)
        )
        total = total + pair_sum(a, a_mhz, b, b_mhz, half_mhz)
    return total * from_db(bare.noise_dbm - gain_db)
