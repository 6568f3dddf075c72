"""The scores of events in pixels whose TV signals each have their own shadowing."""

import numpy as np
from numpy import float32 as f32

from dttmc.engine.kernels import tallies
from dttmc.engine.kernels.arithmetic import Values
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.network.arrivals import Arrivals
from dttmc.radio.network.reception import failure_curves
from dttmc.schema.scenario import Scenario

# The pixels whose tables are held at once.
_PIXELS = 256


class NetworkScores:
    """Each event's chances of being served and of failing, over all the shadowing of some pixels' signals."""

    def __init__(self, scenario: Scenario, arrivals: Arrivals) -> None:
        distribution = wanted_distribution(scenario)
        self._arrivals, self._shadowing, self._receiver = arrivals, distribution.shadowing, scenario.victim.receiver
        self.served_share = distribution.served_among(arrivals, self._receiver)
        self._held = range(0)

    def chances(self, level_mw: Values, pixels: slice) -> Values:
        """Return the chance of being served, and of being served and failing, as (2, pixel, event)."""
        if pixels.start not in self._held or pixels.stop > self._held.stop:
            self._held = range(pixels.start, max(pixels.start + _PIXELS, pixels.stop))
            held = slice(self._held.start, self._held.stop)
            curves = failure_curves(self._arrivals[held], self._shadowing, self._receiver)
            self._levels, self._table = curves.levels, (curves.table() * self.served_share[held, None]).astype(f32)
        chances = np.empty((2, *level_mw.shape), f32)
        chances[0] = self.served_share[pixels, None]
        levels, table = self._levels, self._table[pixels.start - self._held.start :]
        tallies.read_curves(level_mw, f32(levels.base_mw), f32(levels.excess_mw[1]), levels.bits, table, *chances)
        return chances
