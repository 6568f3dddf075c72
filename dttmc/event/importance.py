"""Importance sampling: drawing harmful events more often than they happen, and the weights that undo it.

Such events are *tilted*. Each group gets a share of them, which is its *slot*. In a slot, one of the group's
interferers is drawn close, and in some of those events its shadowing is drawn strong too. An event's weight is the
true density over that of the whole mixture, summed over which interferer it could have been.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import EVENT_DRAWS, Draws
from dttmc.expr.expression import sum_of
from dttmc.radio.units import Value

# The share of events that go to the slots. The others bound every weight by 1 / (1 - share), and so too the variance
# against that of counting.
TILTED_SHARE = 0.5
# Strong shadowing is centred this many σ up, which serves probabilities from 10⁻² to 10⁻⁹.
SHIFT_SIGMAS = 4.0
_SLIGHT_SIGMAS = 1.75
# The lift of one link among many, each of which gets too few events for more than one.
MIDDLE_SIGMAS = 3.0
# The share of a slot's events with strong shadowing: where that is all that is tilted, and beside a close draw.
_STRONG_ALONE, _STRONG_BESIDE = 1.0, 0.4
# A group whose name ends in this gets no slot, so that adding it leaves the others' events alone. No user's name can.
# A group's name keys its draws, so this must not be reworded.
UNTILTED = "/untilted"
# The scale of a `Nearness` is a power of `_SCALE_STEP`.
_LEAST_SCALE, _SCALE_STEP = 1e-12, 8.0


def shifted_ratio(deviate: Value, shift: float) -> Value:
    """Return the density at `deviate` of a normal distribution that is centred on `shift`, over the standard one's."""
    return np.exp(shift * deviate - shift**2 / 2)


@dataclass(frozen=True)
class Nearness:
    """A distribution that stands in for a uniform draw u which sets a distance, and favours small values.

    Under it u + `scale` is log-uniform. `scale` is the u at which the level has begun to fall: nearer than that,
    nothing more is gained.
    """

    scale: float

    @classmethod
    def for_scale(cls, scale: float) -> "Nearness | None":
        """Return the distribution for about this scale, or None where no draw is much closer than another."""
        if scale >= 1 / (math.e - 1):
            return None
        # Rounding down loses nothing, and cells then share their weights.
        return cls(_SCALE_STEP ** math.floor(math.log(max(scale, _LEAST_SCALE), _SCALE_STEP)))

    def draw(self, uniform: Value) -> Value:
        """Return a draw of u, from a uniform one."""
        return np.clip(self.scale * (np.exp(math.log1p(1 / self.scale) * uniform) - 1), 0, 1)

    def density(self, u: Value) -> Value:
        """Return the probability density at u, which is also its ratio to the uniform density."""
        return 1 / math.log1p(1 / self.scale) / (u + self.scale)


@dataclass(frozen=True)
class Slot:
    """One group's share of the tilted events. `is_active` is 1 in those, and `draws` makes its choices."""

    is_active: Value
    draws: Draws

    def pick(self, count: Value) -> Value:
        """Return a number from 0 to `count` − 1 at random, or −1 in the events outside the slot."""
        number = np.minimum(np.floor(count * self.draws.uniform(Quantity.CHOSEN_LINK)), count - 1)
        return np.where(self.is_active, number, -1)

    def strong_shadowing(self, deviate: Value, is_chosen: Value, *, is_alone: bool) -> tuple[Value, Value]:
        """Return the deviates with the chosen link's raised, and each link's ratio of densities had it been chosen.

        `is_alone` says that nothing else is tilted in the slot.
        """
        share = _STRONG_ALONE if is_alone else _STRONG_BESIDE
        raised = deviate + SHIFT_SIGMAS * (is_chosen * self.draws.chance(Quantity.STRONG_SHADOWING, share))
        return raised, 1 - share + share * shifted_ratio(raised, SHIFT_SIGMAS)

    def lift(self, deviate: Value, *, is_strongest: bool) -> tuple[Value, Value]:
        """Return what to add to the deviate of one known link, which is 0 outside the slot, and the slot's ratio.

        If the link `is_strongest`, half of the slot's events get a slight lift, which serves the common failures.
        """
        shifts = (_SLIGHT_SIGMAS, SHIFT_SIGMAS) if is_strongest else (SHIFT_SIGMAS,)
        is_strong = self.draws.chance(Quantity.STRONG_SHADOWING, 1 / len(shifts))
        lift = self.is_active * (_SLIGHT_SIGMAS + (SHIFT_SIGMAS - _SLIGHT_SIGMAS) * is_strong)
        return lift, sum(shifted_ratio(deviate + lift, shift) for shift in shifts) / len(shifts)


class Proposal:
    """The mixture that events are drawn from: the true distribution, and a slot for each of `slot_names`.

    With no names it tilts nothing, and only notes in `requested` the slots that the groups ask for. So an event is
    built twice: once to find its slots, and once with them.
    """

    def __init__(self, slot_names: Sequence[str] = ()) -> None:
        self._slot_names = slot_names
        self.requested: list[str] = []
        self._densities: list[Value] = [1 - TILTED_SHARE if slot_names else 1.0]

    def slot(self, name: str) -> Slot | None:
        """Return the slot of this name, or None if it is not tilted. Whoever gets one must call `add_ratio` once."""
        if name.endswith(UNTILTED):
            return None
        self.requested.append(name)
        if not self._slot_names:
            return None
        choice = EVENT_DRAWS.uniform(Quantity.SLOT) * (len(self._slot_names) / TILTED_SHARE)
        return Slot(np.equal(np.floor(choice), self._slot_names.index(name)), Draws(name))

    def add_ratio(self, ratio: Value) -> None:
        """Add one slot's density to the mixture's, as its ratio to the true density."""
        self._densities.append(TILTED_SHARE / len(self._slot_names) * ratio)

    @property
    def weight(self) -> Value:
        """Return each event's weight, once every slot has added its ratio."""
        return 1 / sum_of(self._densities)

    @property
    def max_weight(self) -> float:
        """Return the greatest weight that an event can have."""
        return 1 / (1 - TILTED_SHARE) if self._slot_names else 1.0
