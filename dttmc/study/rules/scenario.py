"""The rules of one cell. Those of each section are called from here."""

import math
import re

from dttmc.schema.distributions import Distribution
from dttmc.schema.interferer import Interferer
from dttmc.schema.scenario import Scenario, TimeWindow
from dttmc.study import split
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.rules.antennas import check_group_antennas
from dttmc.study.rules.channel import check_band, check_channel, check_mechanisms
from dttmc.study.rules.ground import check_ground, check_group_ground
from dttmc.study.rules.measures import check_measures
from dttmc.study.rules.network import check_co_channel_counts
from dttmc.study.rules.paths import check_own_link, check_paths
from dttmc.study.rules.placement import check_placement
from dttmc.study.rules.sections import exactly_one
from dttmc.study.rules.victim import check_victim
from dttmc.study.rules.wanted import check_wanted

# A larger limit was surely meant in per cent.
_MOST_LIMIT = 0.5


def check_scenario(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Refuse a cell that breaks any rule which needs no input file."""
    if split.is_part(scenario, document):
        return  # It leaves things out on purpose, and the whole cell is checked beside it.
    check_victim(scenario.victim, document, notes)
    check_wanted(scenario, document, notes)
    check_ground(scenario.wanted, document)
    for name in scenario.interferers:
        _check_group(scenario, name, document, notes)
    check_mechanisms(scenario, document, notes)
    check_measures(scenario, document)
    check_co_channel_counts(scenario, document, notes)
    _check_limit(scenario.analysis.limit, document, notes)
    if scenario.time_window:
        _check_time_window(scenario.time_window, document)


def _check_group(scenario: Scenario, name: str, document: Document, notes: Notes) -> None:
    group, key = scenario.interferers[name], ("interferers", name)
    if not name or re.search(r"[./\\\x00-\x1f]", name):
        raise document.error(key, "has a dot or a slash in its name, or no name. Rename the group.")
    check_band(group, key, document)
    check_channel(scenario, group, key, document, notes)
    check_group_antennas(scenario, group, key, document, notes)
    check_own_link(group, key, document, notes)
    check_placement(scenario, group, key, document)
    check_paths(scenario, group, key, document, notes)
    check_group_ground(scenario, name, document)
    if group.mobility == "fixed":
        _check_full_power(group, key, document, notes)


def _check_full_power(group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse a fixed group that has no full power for BT.2136 eq. (7), and warn of one that is never on."""
    if isinstance(group.power_dbm, Distribution) and not group.power_dbm.has_maximum:
        text = "has no greatest value, and a fixed interferer is checked at full power. Give the distribution a max."
        raise document.error((*key, "power_dbm"), text)
    if group.on_share == 0:
        text = f"{dotted(key)} is never on, but BT.2136 eq. (7) still checks each fixed interferer at full power."
        notes.warn(document.place((*key, "duty_cycle")), text)


def _check_limit(limit: float | None, document: Document, notes: Notes) -> None:
    if limit is not None and limit > _MOST_LIMIT:
        key = ("analysis", "limit")
        text = f"is {limit:g}, which lets most viewers lose reception. It is a fraction: for {limit:g} %, write"
        notes.refuse(document.error(key, f"{text} {limit / 100:g}."), (key, limit))


def _check_time_window(window: TimeWindow, document: Document) -> None:
    key = ("time_window",)
    exactly_one(document, key, window, ("users_per_active",), ("events",))
    if window.events and window.motion:
        raise document.error((*key, "motion"), "cannot be given together with events, which is n itself. Remove one.")
    total = math.fsum(users.share for users in window.motion)
    if total > 1 + 1e-9:
        raise document.error((*key, "motion"), f"has shares that add up to {total:g}. Make them add up to 1 at most.")
