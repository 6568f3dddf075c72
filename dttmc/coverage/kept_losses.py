"""What coverage needs of the place where path losses are kept, so that each is worked out once."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from dttmc.readers.digests import digest_of

# Arrays of numbers, of any shapes, by their names.
Losses = dict[str, NDArray[Any]]

_DIGEST_LENGTH = 40


class ToKeep(NamedTuple):
    """Some losses that a run will need: their name, what works them out, and the most room that they take."""

    name: str
    make: Callable[[], Losses]
    size_bytes: int


class KeptLosses(Protocol):
    """Path losses, under names that `name_of` gives."""

    def get(self, name: str, make: Callable[[], Losses]) -> Losses:
        """Return the arrays that are kept under a name. If there are no sound ones, keep and return `make()`."""


def name_of(kind: str, *facts: Any) -> str:
    """Return the name of the losses that depend on these facts and on no others. `kind` is a word for people.

    The facts are whatever `digest_of` takes, such as a model, numbers, arrays and `Ground.digest`.
    """
    return f"{kind}-{digest_of(*facts)[:_DIGEST_LENGTH]}"
