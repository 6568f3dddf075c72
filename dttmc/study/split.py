"""`split`: each mechanism or group by itself, as further cells on the same draws."""

import itertools
import math
from collections.abc import Sequence

from dttmc.schema import mechanisms
from dttmc.schema.scenario import MECHANISMS, Scenario
from dttmc.study.document import Document
from dttmc.study.sweep import MAX_CELLS, Axis

ALL = "all"


def split_axes(split: Sequence[str], cells: Sequence[Scenario], document: Document) -> tuple[Axis, ...]:
    """Return an axis for each entry of `split`: `all`, and then each mechanism or group that any cell has."""
    if not split:
        return ()
    groups = dict.fromkeys(name for cell in cells for name in cell.interferers)
    if "group" in split and ALL in groups:
        raise document.error(("interferers", ALL), "is also the name of all groups together in a split. Rename it.")
    counted = {
        name for cell in cells for group in cell.interferers.values() for name in mechanisms.counted(cell, group)
    }
    parts: dict[str, list[str]] = {"mechanism": [name for name in MECHANISMS if name in counted], "group": list(groups)}
    axes = tuple(Axis(name, ("split", name), (ALL, *parts[name])) for name in split)
    count = len(cells) * math.prod(len(axis.values) for axis in axes)
    if count > MAX_CELLS:
        raise document.error(
            ("split",), f"makes {count:,} scenarios, but the limit is {MAX_CELLS:,}. Sweep fewer values."
        )
    return axes


def is_part(cell: Scenario, document: Document) -> bool:
    """Return whether a split has taken some of the document's mechanisms or groups from this cell."""
    listed = document.get(("mechanisms",))
    has_all_mechanisms = cell.mechanisms == (None if listed is None else tuple(listed))
    return not has_all_mechanisms or len(cell.interferers) < len(document.get(("interferers",)) or ())


def parts_of(cell: Scenario, axes: Sequence[Axis]) -> list[Scenario]:
    """Return the cells that a split makes of one, in row-major order of its axes."""
    parts = []
    for values in itertools.product(*(axis.values for axis in axes)):
        labels = {axis.name: value for axis, value in zip(axes, values, strict=True)}
        mechanism, group_name = labels.get("mechanism", ALL), labels.get("group", ALL)
        part = cell
        if mechanism != ALL:
            is_counted = mechanism in (cell.mechanisms or MECHANISMS)
            part = part.model_copy(update={"mechanisms": (mechanism,) if is_counted else ()})
        if group_name != ALL:
            groups = {name: group for name, group in cell.interferers.items() if name == group_name}
            part = part.model_copy(update={"interferers": groups})
        parts.append(part)
    return parts
