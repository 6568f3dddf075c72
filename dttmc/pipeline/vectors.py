"""Every interferer of some events, with its budget: what SEAMCAT calls event vectors. No store is needed."""

import math

import numpy as np
import pandas as pd

from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.engine.trace import Trace
from dttmc.errors import InputError, wording
from dttmc.event.interferer import Group
from dttmc.event.link_lines import lines_of
from dttmc.pipeline.explain import NONE_DB, pixel_event
from dttmc.pipeline.job import Job
from dttmc.radio.units import Value, to_db

USUAL_EVENTS = 10_000
# The links of an event, a block of which the engine holds at once; and the rows of the table.
_MOST_LINKS, _MOST_ROWS = 2_000, 5_000_000
# A power this near the greatest counts as that.
_SAME_DB = 1e-3
_FLAGS = ("at_full_power", "indoors", "same_building")


def vectors(job: Job, *, events: int | None, cell: int, pixel: int | None, installation: str | None) -> pd.DataFrame:
    """Return a row for each interferer that is on in each of the first events. They are never drawn to be harmful."""
    found = pixel_event(job, cell=cell, pixel=pixel, event=0, installation=installation, weighted=False)
    groups = found.expressions.groups
    links = sum(group.rows.most for group in groups)
    if not 0 < links <= _MOST_LINKS:
        raise InputError(f"An event has up to {links:,} interferers, and vectors are for 1 to {_MOST_LINKS:,}.")
    most_events = _MOST_ROWS // links
    events = min(USUAL_EVENTS, most_events) if events is None else events
    if not 1 <= events <= most_events:
        name = wording(command="--events", python="events")
        raise InputError(f"{name} is {events:,}. With up to {links:,} interferers in each, give 1 to {most_events:,}.")

    of_event = {"interference_dbm": to_db(found.expressions.total_mw)}
    if not found.scenario.wanted.is_stand_in:
        of_event["wanted_dbm"] = found.wanted_dbm
    lines = {group.name: _lines(group) for group in groups}
    kept = [group.rows.kept(value) for group in groups for value in lines[group.name].values()]
    trace, parts = Trace([*of_event.values(), *kept], **found.address), []
    for block in range(math.ceil(events / BLOCK_EVENTS)):
        values = iter(trace.of_block(block))
        event_columns = {name: next(values) for name in of_event}
        for name, group_lines in lines.items():
            columns = {line: next(values) for line in group_lines}
            link, offset = np.nonzero(columns.pop("on")[:, : events - block * BLOCK_EVENTS])
            part = {"event": block * BLOCK_EVENTS + offset, "group": name, "link": link}
            part |= {line: column[link, offset] for line, column in columns.items()}
            parts.append(pd.DataFrame(part | {line: column[offset] for line, column in event_columns.items()}))
    return _tidied(pd.concat(parts).sort_values("event", kind="stable", ignore_index=True))


def _lines(group: Group) -> dict[str, Value]:
    """Return the lines of `dttmc explain`, with the coupling loss and whether the power is the greatest."""
    lines = lines_of(group)
    return lines | {
        "coupling_loss_db": group.power_dbm - lines["received_dbm"],
        "at_full_power": 1.0 * (group.power_dbm > group.full_dbm - _SAME_DB),
    }


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the engine's numbers as flags, bearings and levels. A line that a group lacks is blank."""
    for name in table.columns:
        if name in _FLAGS:
            table[name] = table[name] > 0
        elif name.endswith("_dbm"):
            table[name] = table[name].mask(table[name] < NONE_DB, -np.inf)
    table["bearing_deg"] %= 360
    return table
