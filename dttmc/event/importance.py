"""Importance sampling: drawing harmful events more often than they happen, and the weights that undo it.

In a *slot*, one interferer is drawn close, and in some of those events its shadowing is drawn strong too. The weight
is the true density over that of the whole mixture, summed over which interferer it could have been.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dttmc.event.draws import Draws
from dttmc.radio.units import Value

# The share of events that go to the slots. The others bound every weight by 1 / (1 - share), and so too the variance
# against that of counting.
TILTED_SHARE = 0.5
# Strong shadowing is centred this many σ up, which serves probabilities from 10⁻² to 10⁻⁹.
SHIFT_SIGMAS = 4.0
# The share of a slot's events with strong shadowing: where that is all that is tilted, and beside a close draw.
_STRONG_ALONE, _STRONG_BESIDE = 1.0, 0.4
# A group whose name ends in this gets no slot, so that adding it leaves the others' events alone. No user's name can.
UNTILTED = "/untilted"
_LEAST_SCALE = 1e-12
_SCALE_STEP = 8.0


@dataclass(frozen=True)
class Nearness:
    """A law for a uniform draw u that sets a distance, under which u + scale is log-uniform.

    `scale` is the u at which the level has begun to fall: nearer than that, nothing more is gained.
    """

    scale: float

    @classmethod
    def of(cls, scale: float) -> "Nearness | None":
        """None where no draw is much closer than another. Rounding down loses nothing, and cells then share weights."""
        if scale >= 1 / (math.e - 1):
            return None
        return cls(_SCALE_STEP ** math.floor(math.log(max(scale, _LEAST_SCALE), _SCALE_STEP)))

    def draw(self, uniform: Value) -> Value:
        return np.clip(self.scale * (np.exp(math.log1p(1 / self.scale) * uniform) - 1), 0, 1)

    def density(self, u: Value) -> Value:
        return 1 / math.log1p(1 / self.scale) / (u + self.scale)


@dataclass(frozen=True)
class Slot:
    """`is_active` is 1 in the events that belong to it."""

    is_active: Value
    draws: Draws

    def pick(self, count: Value) -> Value:
        """One of so many, or -1 in the events of other slots."""
        number = np.minimum(np.floor(count * self.draws.uniform("chosen")), count - 1)
        return np.where(self.is_active, number, -1)

    def shadow(self, deviate: Value, is_chosen: Value, *, is_alone: bool) -> tuple[Value, Value]:
        """The deviates with the chosen link's raised, and for each link the ratio of densities had it been that."""
        share = _STRONG_ALONE if is_alone else _STRONG_BESIDE
        raised = deviate + SHIFT_SIGMAS * (is_chosen * self.draws.chance("strong", share))
        return raised, 1 - share + share * np.exp(SHIFT_SIGMAS * raised - SHIFT_SIGMAS**2 / 2)


class Proposal:
    """Built with no names, it tilts nothing and notes the slots that were asked for."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self._names, self.asked = names, list[str]()
        self._density: Value = 1 - TILTED_SHARE if names else 1.0

    def slot(self, name: str) -> Slot | None:
        if name.endswith(UNTILTED):
            return None
        self.asked.append(name)
        if not self._names:
            return None
        choice = Draws("").uniform("slot") * (len(self._names) / TILTED_SHARE)
        return Slot(np.equal(np.floor(choice), self._names.index(name)), Draws(name))

    def add(self, ratio: Value) -> None:
        """One slot's density, relative to the true one."""
        self._density = self._density + TILTED_SHARE / len(self._names) * ratio

    @property
    def weight(self) -> Value:
        return 1 / self._density

    @property
    def max_weight(self) -> float:
        return 1 / (1 - TILTED_SHARE) if self._names else 1.0
