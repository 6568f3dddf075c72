"""`split`: each mechanism or group by itself, as further cells on the same draws."""

import itertools
from collections.abc import Sequence

from dttmc.schema import mechanisms
from dttmc.schema.scenario import MECHANISMS, Scenario
from dttmc.study.document import Document
from dttmc.study.sweep import MAX_CELLS, Axis

ALL = "all"


def split_axes(split: Sequence[str], cells: Sequence[Scenario], document: Document) -> tuple[Axis, ...]:
    if not split:
        return ()
    groups = dict.fromkeys(name for cell in cells for name in cell.interferers)
    if "group" in split and ALL in groups:
        raise document.error(("interferers", ALL), "is also the name of all groups together in a split. Rename it.")
    counted = {
        name for cell in cells for group in cell.interferers.values() for name in mechanisms.counted(cell, group)
    }
    parts: dict[str, list[str]] = {"mechanism": [name for name in MECHANISMS if name in counted], "group": list(groups)}
    axes, count = tuple(Axis(name, ("split", name), (ALL, *parts[name])) for name in split), len(cells)
    for axis in axes:
        count *= len(axis.values)
    if count > MAX_CELLS:
        raise document.error(("split",), f"makes {count:,} cells, but the limit is {MAX_CELLS:,}. Sweep fewer values.")
    return axes


def is_part(cell: Scenario, document: Document) -> bool:
    """Return whether a split has taken some of the document's mechanisms or groups from this cell."""
    listed = document.get(("mechanisms",))
    has_all_mechanisms = cell.mechanisms == (None if listed is None else tuple(listed))
    return not has_all_mechanisms or len(cell.interferers) < len(document.get(("interferers",)))


def parts_of(cell: Scenario, axes: Sequence[Axis]) -> list[Scenario]:
    """In row-major order of the axes."""
    found = []
    for values in itertools.product(*(axis.values for axis in axes)):
        chosen, part = dict(zip((axis.name for axis in axes), values, strict=True)), cell
        if (name := chosen.get("mechanism", ALL)) != ALL:
            part = part.model_copy(update={"mechanisms": (name,) * (name in (cell.mechanisms or MECHANISMS))})
        if (name := chosen.get("group", ALL)) != ALL:
            part = part.model_copy(
                update={"interferers": {own: cell.interferers[own] for own in {name} & cell.interferers.keys()}}
            )
        found.append(part)
    return found
