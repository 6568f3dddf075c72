"""The signals that reach some pixels, and their shadowing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.units import Floats, Value, from_db, to_db

# A pixel keeps so many signals. Of more, the weakest are dealt in turn to the shared places, and add up there.
MOST_ARRIVALS = 128
_SHARED_PLACES = 96


class Shadowing(NamedTuple):
    """Each signal's spread over a pixel's locations, and the correlation between any two signals."""

    sigma_db: Value
    correlation: float

    @property
    def own_db(self) -> Value:
        """Return the spread of the part that each signal has to itself."""
        return self.sigma_db * math.sqrt(1 - self.correlation)

    @property
    def common_db(self) -> Value:
        """Return the spread of the part that all the signals share."""
        return self.sigma_db * math.sqrt(self.correlation)

    def gains(self, common: Value, own: Value) -> Value:
        """Return the factors on the signals' powers, from standard normal deviates of the two parts."""
        return from_db(self.common_db * common + self.own_db * own)


@dataclass(frozen=True)
class Arrivals:
    """The signals' medians at a receiver's input. Each array is (pixel, arrival), and indexing selects pixels.

    An echo may be both useful and harmful, and then has one shadowing for both. `mast` numbers where each comes from.
    A place that holds no signal has levels of minus infinity or NaN.
    """

    useful_dbm: NDArray[np.floating]
    harmful_dbm: NDArray[np.floating]
    mast: NDArray[np.integer]

    @classmethod
    def of(cls, useful_mw: Floats, harmful_mw: Floats, masts: NDArray[np.integer]) -> "Arrivals":
        """Return the arrivals of these signals, as (pixel, signal), from these masts, rounded as in a store."""
        if len(np.unique(masts)) < len(masts):
            # The antennas of one mast are one signal.
            is_on = masts[:, None] == np.unique(masts)
            return cls.of(useful_mw @ is_on, harmful_mw @ is_on, np.unique(masts))
        mast = np.broadcast_to(masts, useful_mw.shape)
        if len(masts) >= MOST_ARRIVALS:
            order = np.argsort(-larger_share(useful_mw, harmful_mw), axis=1, kind="stable")
            useful_mw, harmful_mw = (_dealt(np.take_along_axis(mw, order, 1)) for mw in (useful_mw, harmful_mw))
            mast = masts[order[:, :MOST_ARRIVALS]]
        return cls(to_db(useful_mw).astype(np.float32), to_db(harmful_mw).astype(np.float32), mast.astype(np.int32))

    def __len__(self) -> int:
        return len(self.mast)

    def __getitem__(self, part: Value) -> "Arrivals":
        return Arrivals(self.useful_dbm[part], self.harmful_dbm[part], self.mast[part])

    def weakened(self, loss_db: float) -> "Arrivals":
        """Return the same signals behind a loss."""
        return Arrivals(self.useful_dbm - loss_db, self.harmful_dbm - loss_db, self.mast)

    def coarser(self) -> "Arrivals":
        """Return the same sums from half as many shared places, which doubles the spread that sharing adds."""
        half = _SHARED_PLACES // 2
        useful_mw, harmful_mw = (np.pad(_dealt(mw, half), ((0, 0), (0, half))) for mw in self.powers_mw())
        return Arrivals(to_db(useful_mw), to_db(harmful_mw), self.mast)

    def powers_mw(self) -> tuple[Floats, Floats]:
        """Return the useful and the harmful powers. They are 0 where there is no signal."""
        return np.nan_to_num(from_db(self.useful_dbm)), np.nan_to_num(from_db(self.harmful_dbm))

    def drawn_mw(self, shadowing: Shadowing, deviates: Floats) -> tuple[Floats, Floats]:
        """Return the useful and the harmful sum, as (pixel, location).

        `deviates` is (1 + arrival, location): the common part's, then each signal's own.
        """
        gains = shadowing.gains(deviates[0], deviates[1:])
        useful_mw, harmful_mw = self.powers_mw()
        return useful_mw @ gains, harmful_mw @ gains


def larger_share(useful_mw: Floats, harmful_mw: Floats) -> Floats:
    """Return each signal's share of its pixel's useful power or of the harmful, whichever is larger."""
    useful, harmful = (mw / np.maximum(mw.sum(axis=1, keepdims=True), 1e-300) for mw in (useful_mw, harmful_mw))
    return np.asarray(np.maximum(useful, harmful))


def _dealt(ranked_mw: Floats, shared_places: int = _SHARED_PLACES) -> Floats:
    """Return the strongest columns as they are, and then so many that have the same sum as all the others."""
    alone = MOST_ARRIVALS - _SHARED_PLACES
    shared_mw = [ranked_mw[:, alone + place :: shared_places].sum(axis=1) for place in range(shared_places)]
    return np.column_stack([ranked_mw[:, :alone], *shared_mw])
