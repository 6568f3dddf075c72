"""Telling the user of a model that no table can hold."""

import math

from dttmc.engine.cost import untabulated
from dttmc.engine.tables import TOLERANCE_DB
from dttmc.event.event import event_of
from dttmc.event.expression import ordered
from dttmc.study.document import dotted
from dttmc.study.notes import Notes
from dttmc.study.study import Study

_CELLS = 16


def note_slow_paths(study: Study, notes: Notes) -> None:
    """Some cells stand for all."""
    for scenario in study.cells[:: math.ceil(len(study.cells) / _CELLS)]:
        event = event_of(scenario, weighted=False)
        for path in untabulated(ordered([event.total_mw, event.viewer.median_dbm])).values():
            name, owners = path.model.model, [group for group in event.groups if group.keys.propagation == path.model]
            key = ("interferers", owners[0].name, "propagation") if owners else ()
            text = (
                f"no lookup table of {name} is within {TOLERANCE_DB:g} dB over all that "
                f"{dotted(key[:2]) or 'a link'} draws, so the model is called for every path. That is exact, but slow. "
                "To avoid it, draw fewer heights, frequencies and percentages, or draw them from a short list of "
                "values."
            )
            notes.warn(study.document.place(key), text, (key, name))
