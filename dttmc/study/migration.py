"""Reading a stored study with the defaults that it was run with.

A store names its edition of the defaults. Where today's differ, each cell gets the earlier ones as keys of its own.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from dttmc.study.document import Document, Key

# Raised whenever the meaning of an absent key changes.
DEFAULTS = 2


def _propagation(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield 50 % of the time for every path, P.1546's base and shadowing, and diffraction without its floor."""
    groups = cell.get(("interferers",))
    names = list(groups) if isinstance(groups, Mapping) else []
    to_victim: list[Key] = [("interferers", name, "propagation") for name in names]
    own_links: list[Key] = [("interferers", name, "link", "propagation") for name in names]
    for key in (("wanted", "propagation"), *to_victim, *own_links):
        model = cell.get((*key, "model"))
        if key in to_victim and model in ("p1546", "jtg56", "p452", "p528", "itm", "spherical_diffraction"):
            yield (*key, "time_percent"), 50.0
        if model == "p1546":
            yield (*key, "base"), "transmitter"
            yield (*key, "sigma_by_environment"), True
        if model == "spherical_diffraction":
            yield (*key, "free_space_floor"), False


# Each gives the keys that one cell of edition 1 must spell out. The cell has not been validated yet.
_OF_EDITION_1: tuple[Callable[[Document], Iterable[tuple[Key, Any]]], ...] = (_propagation,)


def with_defaults(cell: Document, edition: int) -> Document:
    """Return a cell's document with the defaults of its edition written out, where it leaves those keys open."""
    if edition == DEFAULTS:
        return cell
    for defaults_of in _OF_EDITION_1:
        for key, value in defaults_of(cell):
            if cell.get(key) is None:
                cell = cell.with_default(key, value)
    return cell
