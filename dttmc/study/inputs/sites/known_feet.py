"""The ground's height under the sites that give their altitudes, which a store keeps in place of the terrain."""

from dataclasses import dataclass

import numpy as np

from dttmc.geo.surface import Floats
from dttmc.readers.digests import digest_of
from dttmc.schema.ground_choice import GroundKeys
from dttmc.study.document import Key


@dataclass(frozen=True)
class KnownFeet:
    """The ground's height under some masts, which is NaN in a gap. It stands for the `Ground` that they came from."""

    feet_m: dict[tuple[float, float], float]
    terrain_key: Key

    @classmethod
    def of(cls, known: dict[str, dict[tuple[float, float], float]], keys: GroundKeys, terrain_key: Key) -> "KnownFeet":
        """Return those of the `known` heights that are of this ground. Any that are added to it are known too."""
        return cls(
            known.setdefault(digest_of([section and section.model_dump_json() for section in keys]), {}), terrain_key
        )

    def has(self, east: Floats, north: Floats) -> bool:
        """Return whether every place is known."""
        return self.feet_m.keys() >= set(zip(east.tolist(), north.tolist(), strict=True))

    def add(self, east: Floats, north: Floats, feet_m: Floats) -> None:
        """Note the heights of some places."""
        self.feet_m.update(zip(zip(east.tolist(), north.tolist(), strict=True), feet_m.tolist(), strict=True))

    def heights_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights of some known places."""
        return np.array([self.feet_m[place] for place in zip(east.tolist(), north.tolist(), strict=True)], float)

    def is_faulty(self, east: Floats, north: Floats) -> np.typing.NDArray[np.bool_]:
        """Return which of those lie in a gap."""
        return np.isnan(self.heights_m(east, north))
