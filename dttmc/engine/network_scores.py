"""The scores of events in pixels whose TV signals each have their own shadowing."""

import numpy as np
from numpy import float32 as f32

from dttmc.engine.kernels import tallies
from dttmc.engine.kernels.arithmetic import Values
from dttmc.event.pixel_inputs import Mask, WantedLevel
from dttmc.event.wanted import WantedDistribution, wanted_distribution
from dttmc.expr.sharing import once
from dttmc.radio.network.arrivals import Arrivals
from dttmc.radio.network.reception import FailureCurves
from dttmc.radio.receiver import Receiver
from dttmc.schema.scenario import Scenario

# The pixels whose tables are held at once.
_PIXELS = 256


def network_scores(scenario: Scenario, wanted: WantedLevel) -> "NetworkScores":
    """Return the scores of a cell's served pixels. The cells that have the same signals and receiver share them."""
    assert wanted.arrivals is not None
    is_served = ~np.isnan(wanted.median_dbm)
    levels_dbm = np.array([wanted.arrivals.useful_dbm[is_served], wanted.arrivals.harmful_dbm[is_served]], f32)
    distribution, receiver = wanted_distribution(scenario), scenario.victim.receiver
    return _scores_of(levels_dbm.tobytes(), levels_dbm.shape, is_served.tobytes(), distribution, receiver)


@once
def _scores_of(
    levels: bytes, shape: tuple[int, ...], is_served: bytes, distribution: WantedDistribution, receiver: Receiver
) -> "NetworkScores":
    useful_dbm, harmful_dbm = np.frombuffer(levels, f32).reshape(shape)
    arrivals = Arrivals(useful_dbm, harmful_dbm, np.zeros(shape[1:], int))
    return NetworkScores(arrivals, np.frombuffer(is_served, bool), distribution, receiver)


class NetworkScores:
    """Each event's chances of being served and of failing, over all the shadowing of some pixels' signals.

    The `arrivals` are those of the pixels that are served. The others have no chance of either.
    """

    def __init__(
        self, arrivals: Arrivals, is_served: Mask, distribution: WantedDistribution, receiver: Receiver
    ) -> None:
        self._arrivals, self._shadowing, self._receiver = arrivals, distribution.shadowing, receiver
        self._is_served, self._served_before = is_served, np.append(0, np.cumsum(is_served))
        self.served_share = np.zeros(len(is_served))
        self.served_share[is_served] = distribution.served_among(arrivals, receiver)
        self._held = range(0)

    def _hold(self, held: slice) -> None:
        """Work out the tables of some pixels."""
        is_served, first = self._is_served[held], self._served_before[held.start]
        arrivals = self._arrivals[first : first + np.count_nonzero(is_served)]
        curves = FailureCurves.of(arrivals, self._shadowing, self._receiver)
        self._levels, self._table = curves.levels, np.zeros((len(is_served), len(curves.levels.excess_mw)), f32)
        self._table[is_served] = curves.table() * self.served_share[held][is_served, None]
        self._held = range(held.start, held.stop)

    def chances(self, level_mw: Values, pixels: slice) -> Values:
        """Return the chance of being served, and of being served and failing, as (2, pixel, event)."""
        if pixels.start not in self._held or pixels.stop > self._held.stop:
            self._hold(slice(pixels.start, max(pixels.start + _PIXELS, pixels.stop)))
        chances = np.empty((2, *level_mw.shape), f32)
        chances[0] = self.served_share[pixels, None]
        levels, table = self._levels, self._table[pixels.start - self._held.start :]
        tallies.read_curves(level_mw, f32(levels.base_mw), f32(levels.excess_mw[1]), levels.bits, table, *chances)
        return chances
