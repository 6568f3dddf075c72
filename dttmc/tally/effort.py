"""How many events a pixel needs, where the study leaves that to the run."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.units import Floats
from dttmc.tally.interval import FEW_EVENTS, TAIL, Estimate, Z

# A pixel gets a power of two within these. The pilot's events only decide how many, and are then dropped.
LEAST_EVENTS, MOST_EVENTS = 128, 131_072
PILOT_EVENTS = 256
# Below a p_I of so many failures in `Accuracy.counted` events, the interval need narrow no further.
_FLOOR_FAILURES = 25
# A pilot is a rough guide, so it aims at several times the effective events below which an interval is widened.
_EFFECTIVE_EVENTS = 4 * FEW_EVENTS
# About what an interval adds to its half-width for one more large event, in the pilot's largest.
_LARGEST_EVENTS = 2.0


@dataclass(frozen=True)
class Accuracy:
    """The aim: an interval as narrow as so many `counted` events would give."""

    counted: float

    def half_width(self, p_i: Floats | float) -> Floats:
        """Return the half-width that is aimed at."""
        return np.asarray(Z * np.sqrt(np.maximum(p_i, _FLOOR_FAILURES / self.counted) / self.counted))

    def needs_pilot(self, ceiling: Floats) -> NDArray[np.bool_]:
        """Return where p_I may be too high for the bound alone to meet the aim."""
        return np.asarray(ceiling > 2 * self.half_width(0.0))

    def events(self, pilot: Estimate, max_weight: float) -> Floats:
        """Return the events that each pixel needs, by its estimate from `PILOT_EVENTS`."""
        half_width = self.half_width(pilot.value)
        # A pilot is likelier to lack a large event than to have one too many.
        variance = PILOT_EVENTS * (pilot.variance + np.square(pilot.largest))
        # With n events the half-width is about (spread + allowance / √n) / √n.
        spread, allowance = Z * np.sqrt(variance), _LARGEST_EVENTS * PILOT_EVENTS * pilot.largest
        for_spread = ((spread + np.sqrt(spread**2 + 4 * allowance * half_width)) / (2 * half_width)) ** 2
        # The interval also allows for a kind of event that was never drawn, until it has enough effective events.
        rarer = np.maximum(np.minimum(pilot.value, 1 - pilot.value), 1e-100)
        for_effective = np.where(variance > 0, _EFFECTIVE_EVENTS * variance / rarer**2, np.inf)
        for_unseen = -math.log(TAIL) * max_weight / half_width
        return np.asarray(np.maximum(for_spread, np.minimum(for_effective, for_unseen)))


def rounded_up(needed: Floats) -> NDArray[np.int64]:
    """Return the events that pixels get, which need so many."""
    return np.asarray(2 ** np.ceil(np.log2(np.clip(needed, LEAST_EVENTS, MOST_EVENTS))), np.int64)
