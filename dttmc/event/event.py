"""A whole event: the wanted level, and the interference by BT.2136 eq. (2) and (7)."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dttmc.event import programme
from dttmc.event.far_field import DrawnField, fields_of
from dttmc.event.importance import Proposal
from dttmc.event.interferer import DEVICES, INTERFERENCE, Group
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.scene import Scene
from dttmc.event.steady.division import SteadySites
from dttmc.event.steady.placing import steady_field
from dttmc.event.victim import VictimLink, victim_link_of
from dttmc.expr.expression import Expr, is_random, sealed, sum_of
from dttmc.expr.rows import pair_sum
from dttmc.radio import channel, receiver
from dttmc.radio.receiver import TIE_DB
from dttmc.radio.units import Value, from_db, to_db
from dttmc.schema import mechanisms
from dttmc.schema.mixes import Programme
from dttmc.schema.scenario import Scenario
from dttmc.schema.victim import Victim

# The band is widened by this factor, so that a product on its very edge is inside it, whatever the rounding.
_BAND_WIDENING = 1 + 1e-5


@dataclass(frozen=True)
class Event:
    """A cell's event, as expressions that have a value in each event.

    `total_mw` is the interference, and `fixed_mw` that of the fixed groups alone. Overload makes either infinite.
    `weight` undoes the importance sampling, and is at most `max_weight`. `lines` holds the steps of the sum by name,
    for `dttmc explain`: they cost nothing unless they are asked for.
    """

    scene: Scene
    groups: tuple[Group, ...]
    total_mw: Value
    fixed_mw: Value
    weight: Value
    max_weight: float
    lines: dict[str, Value]

    @property
    def victim_link(self) -> VictimLink:
        """Return the receiver and its wanted signal."""
        return self.scene.victim_link

    @property
    def out_of_range(self) -> Value:
        """Return 1 if some path is outside a range that its model is meant for, and otherwise 0."""
        count = sum_of([self.victim_link.out_of_range, *(group.out_of_range for group in self.groups)])
        return 1.0 * (count > 0)


def event_of(
    scenario: Scenario,
    pixels: PixelInputs | None = None,
    *,
    weighted: bool,
    steady: Mapping[str, SteadySites] | None = None,
) -> Event:
    """Return a cell's event at some pixels of a map, or at none in particular. If `weighted`, its draws are tilted.

    `steady` holds the groups whose sites have been divided for these pixels, by name.
    """
    victim_link = victim_link_of(scenario, pixels)
    known = {name: steady_field(scenario, name, sites) for name, sites in (steady or {}).items()}
    fields = fields_of(scenario, victim_link, known)
    scene = Scene(scenario, victim_link, Proposal())
    groups, offered = _placed(scene, fields)
    if weighted and scene.proposal.requested:
        # Only now are the slots known, which share the tilted events between them.
        scene = Scene(scenario, victim_link, Proposal(scene.proposal.requested))
        groups, offered = _placed(scene, fields)
    total_mw, lines = _judged_mw(scenario, groups, offered)
    fixed_groups = [group for group in groups if group.keys.mobility == "fixed"]
    fixed_mw = total_mw
    if len(fixed_groups) < len(groups):
        fixed_mw, _ = _judged_mw(scenario, fixed_groups, offered)
    return Event(scene, groups, total_mw, fixed_mw, scene.proposal.weight, scene.proposal.max_weight, lines)


def _placed(scene: Scene, fields: Mapping[str, DrawnField]) -> tuple[tuple[Group, ...], Value]:
    """Return the groups, and whether the home is offered a filter. Each asks the scene for the slots that it needs."""
    groups = tuple(Group(scene, name, field.spread, field.placer) for name, field in fields.items())
    return groups, programme.is_offered(scene, groups)


def _judged_mw(scenario: Scenario, groups: Sequence[Group], offered: Value) -> tuple[Value, dict[str, Value]]:
    """Return the level that the receiver is judged by, with its lines. But for a programme, it is the interference."""
    level_mw, lines = _interference_mw(scenario, groups)
    if not isinstance(scenario, Programme):
        return level_mw, lines
    victim = scenario.filtered_victim
    filtered = [group.behind_filter(victim) for group in groups]
    filtered_mw, _ = _interference_mw(scenario.model_copy(update={"victim": victim}), filtered)
    lines |= programme.outcome_lines(scenario, offered, level_mw, filtered_mw)
    return lines["total_mw"], lines


def _interference_mw(scenario: Scenario, groups: Sequence[Group]) -> tuple[Value, dict[str, Value]]:
    """Return the larger of the sum of all that are on and the strongest fixed one at full power, with its lines."""
    victim = scenario.victim
    sums, strongest = _sums(groups), _strongest_fixed(groups)
    lines = {}
    far_mw = [group.placed.far_means[INTERFERENCE] for group in groups if INTERFERENCE in group.placed.far_means]
    if far_mw:
        lines["far_dbm"] = to_db(sum_of(far_mw))
    level_mw = sums[INTERFERENCE]
    lines["sum_dbm"] = to_db(level_mw)
    mixing = [group for group in groups if "intermodulation" in group.counted]
    if mixing:
        products_mw = _products_mw(victim, mixing)
        lines["intermodulation_dbm"] = to_db(products_mw)
        level_mw = level_mw + products_mw
    if INTERFERENCE in strongest:
        lines["strongest_dbm"] = to_db(functools.reduce(np.maximum, strongest[INTERFERENCE]))
    # One that is always on at full power never exceeds the sum.
    strongest = _strongest_fixed([group for group in groups if not group.is_always_full])
    level_mw = functools.reduce(np.maximum, strongest.get(INTERFERENCE, []), level_mw)
    for device in DEVICES:
        if device in sums:
            # The shares of the overload level add up, or one fixed interferer has it alone at full power.
            load = functools.reduce(np.maximum, strongest.get(device, []), sums[device])
            lines[f"{device}_overload_db"] = to_db(load)
            level_mw = _infinite_if(load > from_db(TIE_DB), level_mw)
    lines["total_mw"] = level_mw
    if (most_mw := most_tolerable_mw(scenario)) < math.inf:
        level_mw = _infinite_if(level_mw > most_mw, level_mw)
    return level_mw, lines


def most_tolerable_mw(scenario: Scenario) -> float:
    """Return what the highest wanted level can stand. None can stand more, and below it a cap changes no verdict."""
    receiver, cap_dbm = scenario.victim.receiver, scenario.wanted.max_dbm
    return float(from_db(receiver.tolerable_dbm(cap_dbm))) if cap_dbm is not None and receiver.uses_wanted else math.inf


def _sums(groups: Sequence[Group]) -> dict[str, Value]:
    """Return each of `Group.terms`, summed over the interferers that are on and the rest of any whole field."""
    parts: dict[str, list[Value]] = {INTERFERENCE: []}
    for group in groups:
        for name, term in group.terms(group.power_dbm).items():
            drawn = group.rows.sum(group.is_on * term)
            parts.setdefault(name, []).extend([drawn, group.placed.far_means.get(name, 0.0)])
    return {name: sum_of(values) for name, values in parts.items()}


def _strongest_fixed(groups: Sequence[Group]) -> dict[str, list[Value]]:
    """Return for each of `Group.terms` the largest value in each fixed group, at full power and whether on or off."""
    strongest: dict[str, list[Value]] = {}
    for group in groups:
        if group.keys.mobility == "fixed":
            for name, term in group.terms(group.full_dbm).items():
                strongest.setdefault(name, []).append(group.rows.largest(group.present * term))
                if name in group.placed.far_largest:
                    strongest[name].append(group.placed.far_largest[name])
    return strongest


def _infinite_if(condition: Value, level_mw: Value) -> Value:
    if is_random(condition):
        return np.where(condition, math.inf, level_mw)
    return math.inf if condition else level_mw


def _products_mw(victim: Victim, groups: Sequence[Group]) -> Value:
    """Return the sum of every third-order product 2 f1 − f2 that falls in the band (SM.2028-2, Annex 2, d)."""
    bare, gain_db = victim.bare_receiver, victim.front_end_gain_db
    half_band_mhz = _BAND_WIDENING * victim.bandwidth_mhz / 2

    def input_dbm(group: Group) -> Value:
        return group.received_dbm(group.power_dbm) + gain_db - group.filter_db

    def factors_and_offsets(group: Group, factor_db: Value) -> tuple[Expr, Expr]:
        return group.rows.kept(group.is_on * from_db(sealed(factor_db))), group.rows.kept(group.offset_mhz)

    over_noise: Value = 0.0
    for first, second in itertools.product(groups, repeat=2):
        if not mechanisms.may_mix(victim, first.offsets_mhz, second.offsets_mhz):
            continue
        # The product is a factor for each of the two: the first's, with the other at the sensitivity, and the rest.
        first_db = receiver.intermodulation_db(
            doubled_dbm=input_dbm(first),
            other_dbm=bare.sensitivity_dbm,
            response_db=channel.at_offset(victim.intermodulation_db or 0.0, first.offset_mhz),
            sensitivity_dbm=bare.sensitivity_dbm,
        )
        second_db = input_dbm(second) - bare.sensitivity_dbm
        over_noise = over_noise + pair_sum(
            *factors_and_offsets(first, first_db), *factors_and_offsets(second, second_db), half_band_mhz
        )
    return over_noise * from_db(bare.noise_dbm - gain_db)
