"""What every kind of map declares."""

# Each kind of map needs only some of the arguments of these methods.
# ruff: noqa: ARG002

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dttmc.radio.units import Floats
from dttmc.readers.tables.headers import fold
from dttmc.schema.interferer import Interferer
from dttmc.schema.maps import MapFile, Maps
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

Keys = TypeVar("Keys", bound=MapFile)
# The index of the class that each of a file's values stands for. The values are as `class_code` gives them.
ClassCodes = dict[float | str, int]

# The value of a pixel that a map of classes leaves without one.
NO_CLASS = -1


class MapInputs(NamedTuple):
    """What a map's values in some pixels can be made from. The arrays are (pixel,)."""

    from_file: Floats  # NaN where the file has no value, or there is no file; classes are indices
    people_per_km2: Floats  # NaN unless some map has `from_population`
    earlier_maps: Mapping[str, Floats]  # by name


class MapKind(ABC, Generic[Keys]):
    """All that dttmc knows of one kind of map, which gives each pixel a number or the index of a class.

    The map's section of keys may have `elsewhere`, `applies_to` and `from_population`, which then need no code.
    """

    # Its key under `maps`, which is also the name of the result's variable; and what that variable means.
    name: str
    long_name: str
    # The attribute of the variable `surroundings` that lists this map's value in each kind of surroundings.
    listed_as: str
    # What that attribute holds if the study has no such map. With None, it is left out.
    listed_if_absent: str | float | None = None
    # The names of the classes. A map of numbers has none.
    class_names: tuple[str, ...] = ()
    # The keys of which a study gives exactly one, and those that go only with `file`.
    sources: tuple[str, ...] = ("file",)
    file_keys: tuple[str, ...] = ("elsewhere",)
    # The key that makes `rounded` coarser, if there is one.
    rounding_key: str | None = None
    # Why the map changes nothing in a study that has no `targets`.
    why_idle: str
    # What to add to the refusal of a cell that fails at a low value of the map.
    remedy_if_low = ""

    @property
    def key(self) -> Key:
        """Return the map's place in a study."""
        return "maps", self.name

    def keys_in(self, maps: Maps | None) -> Keys | None:
        """Return the map's section, if the study gives it."""
        return getattr(maps, self.name) if maps else None

    def applies_to(self, maps: Maps | None, target: str) -> bool:
        """Return whether the study gives this map, and lets it act on a group or on `wanted`."""
        keys = self.keys_in(maps)
        return keys is not None and target in (getattr(keys, "applies_to", None) or (target,))

    # The effect on a cell

    @abstractmethod
    def targets(self, cell: Scenario) -> list[str]:
        """Return the names in a cell that the map can act on."""

    @abstractmethod
    def apply(self, group: Interferer, value: float) -> Interferer:
        """Return one of the `targets` as it is where the map has this value."""

    def extremes(self, values: Sequence[float]) -> Sequence[float]:
        """Return those of some distinct, rising values that stand for all when a cell is checked or reanalysed."""
        return values

    def describe(self, value: float) -> str | None:
        """Return the words that follow "This is where" in the refusal of a cell at this value."""
        return f"{dotted(self.key)} is {value:.3g}"

    # The keys

    def check_keys(self, keys: Keys, maps: Maps, document: Document) -> None:
        """Refuse keys that do not go together. No file has been read yet."""

    def is_used_by_another(self, maps: Maps) -> bool:
        """Return whether another map is made from this one, which then needs no `targets`."""
        return False

    # The values

    def class_codes(self, keys: Keys, document: Document) -> ClassCodes | None:
        """Return the class of each of a file's values, or None if the file holds the map's numbers themselves."""
        return None

    def values(self, keys: Keys, inputs: MapInputs) -> Floats:
        """Return the map's value in each pixel, or NaN where it has none."""
        return with_gaps_filled(inputs.from_file, getattr(keys, "elsewhere", None))

    def check_values(self, values: Floats, document: Document) -> None:
        """Refuse values that make no sense. They are those of some pixels, and may be NaN."""

    def check_gaps(self, gaps: int, pixels: int, document: Document, notes: Notes) -> None:
        """Refuse a map that has no value in `gaps` of the area's `pixels`, which is at least one."""
        text = f"{self.gaps_in_words(gaps, pixels)}. Check its CRS, or set elsewhere beside it."
        raise document.error((*self.key, "file"), text)

    def gaps_in_words(self, gaps: int, pixels: int) -> str:
        """Return the words that say how much of the area has no value."""
        return f"gives no {self.name} for {gaps:,} pixels of the area ({100 * gaps / pixels:.3g} %)"

    # The values that are sampled

    @abstractmethod
    def rounded(self, keys: Keys, values: Floats) -> Floats:
        """Return each value rounded to one of a few. It is used where there are too many to sample each."""

    def sampled_values(
        self, keys: Keys, values: Floats, document: Document, notes: Notes, *, is_rounded: bool
    ) -> Floats:
        """Return the value that is sampled for each of those that occur, and warn of any change."""
        if is_rounded:
            text = (
                f"{dotted(self.key)} is rounded to {len(np.unique(values))} values. The result's {self.name} has them."
            )
            notes.warn(document.place(self.key), text)
        return values

    def distance(self, values: Floats, sampled: Floats) -> Floats:
        """Return how unlike pixels' values are to sampled ones. A pixel takes the nearest kind of surroundings."""
        if self.class_names:
            # It outweighs any difference in a map of numbers.
            return np.asarray(1e4 * (values != sampled))
        return np.abs(values - sampled)

    # The result

    def to_listed(self, value: float) -> str | float:
        """Return a value as the attribute `listed_as` holds it: a number, a class's name, or "" for no class."""
        if not self.class_names:
            return value
        return "" if value == NO_CLASS else self.class_names[int(value)]

    def from_listed(self, listed: str | float) -> float:
        """Return the value that `to_listed` gave this for."""
        if not isinstance(listed, str):
            return listed
        return self.class_names.index(listed) if listed else NO_CLASS


def with_gaps_filled(values: Floats, elsewhere: float | None) -> Floats:
    """Return the values with `elsewhere` in place of NaN, unless that is None."""
    return values if elsewhere is None else np.where(np.isnan(values), elsewhere, values)


def class_code(value: float | str) -> float | str:
    """Return a file's value in one spelling: 111 is the same whether it was saved as a number or as text."""
    try:
        return float(value)
    except ValueError:
        return fold(str(value))
