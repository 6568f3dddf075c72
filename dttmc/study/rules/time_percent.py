"""The warning that an interfering path's time percentage is not the one that the study wrote."""

from dttmc.schema.propagation import interfering
from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes


def note_capped_times(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Warn of each time percentage above 50 that P.1546 takes as 50."""
    keys: list[Key] = [
        ("interferers", name, "propagation", "time_percent")
        for name in scenario.interferers
        if interfering.is_capped(document.get(("interferers", name, "propagation")))
    ]
    wanted = scenario.wanted
    is_p1546 = wanted.counts_others and isinstance(wanted.propagation, P1546)
    if is_p1546 and (wanted.co_channel_time_percent or 0) > interfering.MOST_P1546_PERCENT:
        keys.append(("wanted", "co_channel_time_percent"))
    for key in keys:
        text = "goes above 50, where P.1546 has no curves. Any such percentage is taken as 50, as SM.2028 says."
        notes.warn(document.place(key), f"{dotted(key)} {text}", (key, "capped"))
