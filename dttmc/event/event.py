"""A whole event: the wanted level, and the interference by BT.2136 eq. (2) and (7)."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dttmc.event.budget import Lines
from dttmc.event.far_field import DrawnField, fields_of
from dttmc.event.importance import Proposal
from dttmc.event.interferer import DEVICES, INTERFERENCE, Group, chain_gain_db
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.placement import Scene
from dttmc.event.victim import VictimLink, viewer_of
from dttmc.expr.expression import is_random, sealed
from dttmc.expr.rows import pair_sum
from dttmc.radio import channel, receiver
from dttmc.radio.receiver import TIE_DB
from dttmc.radio.units import Value, from_db, to_db
from dttmc.schema import mechanisms
from dttmc.schema.scenario import Scenario, Victim

# A product on the very edge of the band is inside it, whatever the rounding.
_EDGE = 1 + 1e-5


@dataclass(frozen=True)
class Event:
    """`fixed_mw` is the interference of the fixed groups alone. Overload makes a level infinite."""

    victim_link: VictimLink
    groups: tuple[Group, ...]
    total_mw: Value
    fixed_mw: Value
    weight: Value
    max_weight: float
    lines: Lines

    @property
    def out_of_range(self) -> Value:
        """1 if some path is outside a range that its model is meant for, and otherwise 0."""
        return 1.0 * (sum((group.out_of_range for group in self.groups), self.victim_link.out_of_range) > 0)


def event_of(scenario: Scenario, pixels: PixelInputs | None = None, *, weighted: bool) -> Event:
    victim_link, proposal = viewer_of(scenario, pixels), Proposal()
    fields = fields_of(scenario, victim_link)
    groups = _groups(Scene(scenario, victim_link, proposal), fields)
    if weighted and proposal.asked:
        proposal = Proposal(proposal.asked)
        groups = _groups(Scene(scenario, victim_link, proposal), fields)
    total_mw, lines = _interference_mw(scenario, groups)
    fixed_mw, _ = _interference_mw(scenario, [group for group in groups if group.keys.mobility == "fixed"])
    return Event(victim_link, groups, total_mw, fixed_mw, proposal.weight, proposal.max_weight, lines)


def _groups(scene: Scene, fields: Mapping[str, DrawnField]) -> tuple[Group, ...]:
    return tuple(Group(scene, name, field.spread, field.place) for name, field in fields.items())


def _interference_mw(scenario: Scenario, groups: Sequence[Group]) -> tuple[Value, Lines]:
    """The larger of the sum of all that are on, and of the strongest fixed one at full power."""
    victim = scenario.victim
    sums: dict[str, Value] = {INTERFERENCE: 0.0}
    strongest: dict[str, list[Value]] = {}
    for group in groups:
        for name, term in group.terms(group.power_dbm).items():
            sums[name] = sums.get(name, 0.0) + group.rows.sum(group.is_on * term) + group.placed.far.get(name, 0.0)
        if group.keys.mobility == "fixed":
            for name, term in group.terms(group.full_dbm).items():
                strongest.setdefault(name, []).append(group.rows.largest(group.present * term))

    level_mw = sums[INTERFERENCE]
    lines: Lines = {}
    if far_mw := [group.placed.far[INTERFERENCE] for group in groups if INTERFERENCE in group.placed.far]:
        lines["far_dbm"] = to_db(sum(far_mw))
    lines["sum_dbm"] = to_db(level_mw)
    if mixing := [group for group in groups if "intermodulation" in group.counted]:
        products_mw = _products_mw(victim, mixing)
        level_mw, lines["intermodulation_dbm"] = level_mw + products_mw, to_db(products_mw)
    if INTERFERENCE in strongest:
        strongest_mw = functools.reduce(np.maximum, strongest[INTERFERENCE])
        level_mw, lines["strongest_dbm"] = np.maximum(level_mw, strongest_mw), to_db(strongest_mw)
    for device in DEVICES:
        if device in sums:
            # The shares of the overload level add up, or one fixed interferer has it alone at full power.
            load = functools.reduce(np.maximum, strongest.get(device, []), sums[device])
            level_mw, lines[f"{device}_overload_db"] = _infinite_if(load > from_db(TIE_DB), level_mw), to_db(load)
    lines["total_mw"] = level_mw
    if scenario.wanted.max_dbm is not None and victim.receiver.uses_wanted:
        # What the highest wanted level cannot stand, none can; and below that the cap changes no verdict.
        most_mw = float(from_db(victim.receiver.tolerable_dbm(scenario.wanted.max_dbm)))
        level_mw = _infinite_if(level_mw > most_mw, level_mw)
    return level_mw, lines


def _infinite_if(condition: Value, level_mw: Value) -> Value:
    return np.where(condition, math.inf, level_mw) if is_random(condition) else math.inf if condition else level_mw


def _products_mw(victim: Victim, groups: Sequence[Group]) -> Value:
    """Every third-order product of two interferers that falls in the band (SM.2028-2, Annex 2, d)."""
    bare, gain_db, half_mhz = victim.bare_receiver, chain_gain_db(victim), _EDGE * victim.bandwidth_mhz / 2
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
