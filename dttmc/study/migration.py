"""Reading a stored study with the defaults that it was run with.

A store names its edition of the defaults. Where today's differ, each cell gets the earlier ones as keys of its own.
"""

from collections.abc import Callable, Iterable
from typing import Any

from dttmc.study.document import Document, Key

# Raised whenever the meaning of an absent key changes.
DEFAULTS = 2

# Each gives the keys that one cell of edition 1 must spell out. The cell has not been validated yet.
_OF_EDITION_1: tuple[Callable[[Document], Iterable[tuple[Key, Any]]], ...] = ()


def with_defaults(cell: Document, edition: int) -> Document:
    """Return a cell's document with the defaults of its edition written out, where it leaves those keys open."""
    if edition == DEFAULTS:
        return cell
    for defaults_of in _OF_EDITION_1:
        for key, value in defaults_of(cell):
            if cell.get(key) is None:
                cell = cell.with_default(key, value)
    return cell
