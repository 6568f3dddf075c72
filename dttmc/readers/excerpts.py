"""What a store keeps of a list or a map in place of the file: only what its study read, as data that JSON can hold."""

from dataclasses import dataclass, field
from typing import Any

from dttmc.errors import InputError
from dttmc.readers.in_memory.data import MemoryData

#: One reading of a file. Its `keys` are those of the study that chose what was read.
Excerpt = dict[str, Any]
#: An excerpt of a table serves only a section that agrees in these keys, and whose `where` is no wider.
EXCERPT_KEYS = {"sheet", "decimal", "encoding", "columns", "crs", "missing"}


@dataclass(frozen=True, eq=False)
class Excerpts(MemoryData):
    """The excerpts that a store has of one file."""

    readings: list[Excerpt] = field(repr=False)

    def read_with(self, keys: dict[str, Any]) -> list[Excerpt]:
        """Return those that were read with these keys, of which there must be some."""
        fitting = [own for own in self.readings if _stated(own["keys"]) == _stated(keys)]
        if not fitting:
            changed = [key for key in keys if _stated(keys[key]) != _stated(self.readings[0]["keys"].get(key))]
            raise InputError(f"{self} was not read with this {' or '.join(changed)}.")
        return fitting


def _stated(keys: Any) -> Any:
    """Return keys without those that are not set, which the release that made an excerpt may not have had."""
    if not isinstance(keys, dict):
        return keys
    return {name: _stated(value) for name, value in keys.items() if value is not None}
