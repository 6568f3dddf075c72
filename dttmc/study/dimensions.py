"""The names of the result's dimensions. Each is also the name of a folder in the store, on any system."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dttmc.study.sweep import Axis

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]\Z')
# Windows takes these for devices, whatever follows a dot.
_DEVICE = re.compile(r"\A(con|conin\$|conout\$|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])(?= *(\.|\Z))", re.IGNORECASE)


def with_dimension_names(axes: Sequence[Axis], kept: Sequence[str | None]) -> tuple[Axis, ...]:
    """Return the axes with the names of their dimensions. `kept` holds the name that each has already, if any.

    A new name has `_` for what Windows forbids, and a number if it differs from another only by case.
    """
    taken = {name.casefold() for name in kept if name}
    named_axes = []
    for axis, name in zip(axes, kept, strict=True):
        if name is None:
            name = stem = _DEVICE.sub(r"\1_", _FORBIDDEN.sub("_", axis.name))
            number = 1
            while name.casefold() in taken:
                number += 1
                name = f"{stem}_{number}"
            taken.add(name.casefold())
        named_axes.append(replace(axis, name=name))
    return tuple(named_axes)
