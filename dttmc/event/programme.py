"""One event of a filter programme, as an interference on the receiver that has no filter.

So it is tallied and scored as any other event is, and at one wanted level for the home with the filter and without.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from dttmc.event.interferer import Group
from dttmc.event.nearest_site import nearest_site_km
from dttmc.event.scene import Scene
from dttmc.expr.expression import is_random
from dttmc.radio.units import Value, to_db
from dttmc.schema.mixes import Programme

# A home at exactly the distance is within it, whatever single precision makes of that.
_WIDENING = 1 + 1e-6


def is_offered(scene: Scene, groups: Sequence[Group]) -> Value:
    """Return 1 in the events whose home is near enough to a fixed interferer to be offered a filter, and else 0."""
    scenario = scene.scenario
    if not isinstance(scenario, Programme) or scenario.filter.within_km is None:
        return 1.0
    within_km = _WIDENING * scenario.filter.within_km
    is_near = [1.0 * (nearest_site_km(scene) <= within_km)]
    for group in groups:
        if group.keys.mobility == "fixed" and not group.keys.sites:
            is_near.append(group.rows.largest(group.present * (group.placed.displacement.distance_km <= within_km)))
    return functools.reduce(np.maximum, is_near)


def outcome_lines(scenario: Programme, offered: Value, untouched_mw: Value, filtered_mw: Value) -> dict[str, Value]:
    """Return the level that decides the cell's outcome as `total_mw`, with the steps to it for `dttmc explain`."""
    equivalent_mw = scenario.filtered_victim.receiver.unfiltered_equivalent_mw(filtered_mw)
    if scenario.outcome == "offered":
        total_mw = _chosen(offered, math.inf, 0.0)
    elif scenario.outcome == "both":
        total_mw = _chosen(offered, np.minimum(untouched_mw, equivalent_mw), untouched_mw)
    else:
        total_mw = _chosen(offered, equivalent_mw, untouched_mw)
    lines = {"unfiltered_dbm": to_db(untouched_mw), "filtered_dbm": to_db(equivalent_mw), "total_mw": total_mw}
    return lines if scenario.filter.within_km is None else {"filter_offered": offered} | lines


def _chosen(condition: Value, if_true: Value, otherwise: Value) -> Value:
    if is_random(condition):
        return np.where(condition, if_true, otherwise)
    return if_true if condition else otherwise
