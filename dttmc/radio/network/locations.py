"""Integrating over a pixel's locations by quasi-random points, for any criterion.

A point fixes all the shadowing but one log-normal factor on some of the signals. Reception needs that factor to lie
in a range, whose chance is known in closed form.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from dttmc.radio.network.arrivals import Arrivals, Shadowing, larger_share
from dttmc.radio.receiver import TIE_DB, Receiver
from dttmc.radio.units import Floats, Value, from_db, to_db

# The points come in independent sets, whose differences show the error.
SETS = 4
POINTS = 256 * SETS
# The factor is on the useful signals that have this share of the strongest.
LEADING_SHARE = 0.25
# Beyond this, most of the spread is common, and the factor is on all the signals.
HIGH_CORRELATION = 0.9


@functools.lru_cache(maxsize=8)
def sobol_points(dimensions: int, count: int, seed: int = 0) -> Floats:
    """Return points that fill the unit cube evenly, as (dimension, point). `count` is a power of 2."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, seed=seed).random(count).T + 2.0**-31)


@dataclass(frozen=True)
class Locations:
    """The useful and the harmful power at some points, each as (pixel, point).

    The `scaled` parts are still to be multiplied by a log-normal factor, whose spread `sigma_db` is (pixel, 1).
    """

    scaled_useful_mw: Floats
    scaled_harmful_mw: Floats
    useful_mw: Floats
    harmful_mw: Floats
    sigma_db: Floats

    @classmethod
    def of(cls, arrivals: Arrivals, shadowing: Shadowing, receiver: Receiver) -> "Locations":
        """Return `POINTS` points in each pixel, with the factor on the signals that suit this receiver."""
        useful_mw, harmful_mw = arrivals.powers_mw()
        net_mw = useful_mw - from_db(receiver.threshold_db) * harmful_mw if receiver.uses_wanted else -harmful_mw
        # The first dimensions of the points are the most even.
        weight = np.abs(net_mw) if receiver.uses_wanted else larger_share(useful_mw, harmful_mw)
        order = np.argsort(-weight, axis=1, kind="stable")
        useful_mw, harmful_mw, net_mw = (np.take_along_axis(mw, order, 1) for mw in (useful_mw, harmful_mw, net_mw))
        sets = [sobol_points(1 + order.shape[1], POINTS // SETS, seed) for seed in range(SETS)]
        common, *own = ndtri(np.hstack(sets))
        is_scaled, common_db = (net_mw > 0) & (net_mw >= LEADING_SHARE * net_mw.max(axis=1, keepdims=True)), 0.0
        if not receiver.uses_wanted or shadowing.correlation > HIGH_CORRELATION:
            is_scaled, common_db, common = useful_mw + harmful_mw > 0, shadowing.common_db, 0 * common
        # The factor takes the mean of those signals' own shadowing, which is independent of the rest.
        count = np.maximum(is_scaled.sum(axis=1, keepdims=True), 1)
        gains, less_mean = (
            shadowing.gains(common, np.array(own)),
            from_db(-shadowing.own_db * (is_scaled / count @ own)),
        )
        return cls(
            useful_mw * is_scaled @ gains * less_mean,
            harmful_mw * is_scaled @ gains * less_mean,
            useful_mw * ~is_scaled @ gains,
            harmful_mw * ~is_scaled @ gains,
            np.hypot(common_db, shadowing.own_db / np.sqrt(count)),
        )

    def least_factor(self, receiver: Receiver, interference_mw: Floats | float = 0.0) -> Floats:
        """Return the factor above which the receiver works. It is infinite where none will do."""
        least = _factor(from_db(receiver.sensitivity_dbm) - self.useful_mw, self.scaled_useful_mw)
        if not receiver.uses_wanted:
            return least
        ratio = from_db(receiver.threshold_db)
        noise_mw = from_db(receiver.noise_dbm) if receiver.criterion == "C/(N+I)" else 0.0
        lacking_mw = ratio * (noise_mw + interference_mw + self.harmful_mw) - self.useful_mw
        return np.maximum(least, _factor(lacking_mw, self.scaled_useful_mw - ratio * self.scaled_harmful_mw))

    def below(self, factor: Floats) -> Floats:
        """Return the chance that the factor is at most this."""
        return np.asarray(ndtr(to_db(factor) / np.maximum(self.sigma_db, 1e-12)))

    def failing(self, receiver: Receiver, levels_mw: Floats) -> Iterator[Floats]:
        """Yield, for each level of interference, the chance that each point does not work, served or not."""
        if receiver.uses_wanted:
            yield from (self.below(self.least_factor(receiver, level_mw)) for level_mw in levels_mw)
            return
        # The other transmitters raise the noise, and with it what I/N allows. Every signal is scaled here.
        unserved = self.below(self.least_factor(receiver))
        needed_mw = from_db(receiver.noise_dbm) * (levels_mw / from_db(receiver.tolerable_dbm(0.0)) - 1)
        sigma_db = np.maximum(self.sigma_db, 1e-12)
        harmful = to_db(self.scaled_harmful_mw + 1e-200) / sigma_db
        for needed_db in to_db(np.maximum(needed_mw, 0)):
            yield np.maximum(unserved, ndtr(needed_db / sigma_db - harmful))


def _factor(lacking_mw: Floats, scaled_mw: Floats) -> Floats:
    """Return the least factor on `scaled_mw` that makes up what is lacking."""
    never = np.where(lacking_mw > 0, math.inf, 0.0) + 0 * scaled_mw
    return np.divide(np.maximum(lacking_mw, 0), scaled_mw, out=never, where=scaled_mw > 0)


def outcomes(
    receiver: Receiver, useful_mw: Value, harmful_mw: Value, interference_mw: Value
) -> tuple[np.typing.NDArray[np.bool_], np.typing.NDArray[np.bool_]]:
    """Return whether each location is served, and whether it is served and fails: BT.2136 eq. (2), to the letter."""
    slope, offset_mw = receiver.tolerance()
    noise_mw = float(from_db(receiver.noise_dbm))

    def tolerated_mw(loss: float) -> Floats:
        """Return the interference that each location stands, with or without the filter's `loss`."""
        if receiver.uses_wanted:
            return np.asarray(slope * useful_mw + offset_mw * loss - harmful_mw)
        return np.asarray(offset_mw * (loss + harmful_mw / noise_mw))

    sensitivity_mw, unfiltered = float(from_db(receiver.sensitivity_dbm)), float(from_db(-receiver.filter_loss_db))
    is_served = (useful_mw > sensitivity_mw * unfiltered) & (tolerated_mw(unfiltered) >= 0)
    fails = (useful_mw <= sensitivity_mw) | (interference_mw > tolerated_mw(1.0) * float(from_db(TIE_DB)))
    return is_served, is_served & fails
