"""Telling whoever waits how far a long loop is, from code that knows nothing of runs or terminals."""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

# A command sets it. It is given the name of the step, how much is done, and the total.
WATCHER = ContextVar[Callable[[str, int, int], None] | None]("watcher", default=None)


def tell_count(step: str, done: int, total: int) -> None:
    """Tell the watcher, if there is one, how far a step is. A step begins with none done."""
    if watcher := WATCHER.get():
        watcher(step, done, total)


def counted(step: str, items: Iterable[Item], total: int | None = None) -> Iterator[Item]:
    """Yield the items, and tell the watcher of each one that has been dealt with. An iterator needs its `total`."""
    total = operator.length_hint(items) if total is None else total
    for done, item in enumerate(items):
        tell_count(step, done, total)
        yield item
    tell_count(step, total, total)
