"""Building once what the events of several cells have in common.

Equal expressions are one object in any case. This only saves the time of finding that out again for each cell.
"""

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_known: ContextVar[dict[Hashable, Any] | None] = ContextVar("known", default=None)


@contextlib.contextmanager
def shared_work() -> Iterator[None]:
    """Let the functions that are marked `once` keep their answers meanwhile. They may be large, so no longer."""
    token = _known.set(dict(_known.get() or {}))
    try:
        yield
    finally:
        _known.reset(token)


def once(function: Function) -> Function:
    """Return a pure function that is called once for the same arguments, within `shared_work`.

    An argument that cannot be hashed must be the very same object, and must not change.
    """

    @functools.wraps(function)
    def remembering(*arguments: Any) -> Any:
        if (known := _known.get()) is None:
            return function(*arguments)
        key = function, *map(_key_of, arguments)
        if (entry := known.get(key)) is None:
            # The arguments are kept too, so that no other object gets the id of one.
            entry = known[key] = function(*arguments), arguments
        return entry[0]

    return cast(Function, remembering)


def _key_of(argument: Any) -> Any:
    try:
        hash(argument)
    except TypeError:
        return id, id(argument)
    return argument
