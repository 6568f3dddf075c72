"""95 % intervals for probabilities, whether counted or weighted."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, gammaincinv, gammaln, ndtri

from dttmc.radio.units import Floats

# The chance that the truth lies beyond each bound, and the normal deviate of that.
TAIL = 0.025
Z = float(ndtri(1 - TAIL))

# With fewer events behind an estimate, their spread says too little about the events that were not drawn.
FEW_EVENTS = 20
# With more, the normal interval is used.
_MANY_EVENTS = 1e5
# How many times the largest contribution drawn the next one is allowed to be. It suits shadowing of up to 17 dB.
_SURPRISE = 2.5
# Fewer events count as so many. Up to this share of the trials, a series gives their bounds within 10⁻⁶.
_LEAST_EVENTS, _SERIES_SHARE = 1e-3, 0.05
# The table of gamma quantiles has these steps in the logarithm of the events.
_GAMMA_STEP, _GAMMA_NODES = 0.025, 800


@dataclass(frozen=True)
class Estimate:
    """Estimated probabilities with their variances, as arrays of one shape.

    `unseen` is the most that one more event could add. `below` and `above` bound errors that are not random.
    `largest` is the most that any event drawn has moved the value, where that is known.
    """

    value: Floats
    variance: Floats
    unseen: Floats
    below: Floats | float = 0.0
    above: Floats | float = 0.0
    largest: Floats | float = np.inf

    def widened(self, below: Floats | float, above: Floats | float) -> "Estimate":
        """Return the estimate with these further errors that are not random."""
        return replace(self, below=self.below + below, above=self.above + above)

    def under(self, ceiling: Floats) -> "Estimate":
        """Return the estimate of a probability that is known to be at most `ceiling`, whatever was not drawn.

        Where it has enough effective events, one more can add no more than `bounds` allows for.
        """
        trials = np.where(self.variance > 0, self.effective_trials, 0)
        is_settled = trials * np.minimum(self.value, 1 - self.value) >= FEW_EVENTS
        most = np.where(is_settled, _SURPRISE * self.largest, np.inf)
        return replace(self, unseen=np.minimum(self.unseen, np.minimum(unseen_under(ceiling), most)))

    @property
    def effective_trials(self) -> Floats:
        """Return the number of counted events that would give the same variance. Infinite if there is none."""
        spread = self.value * (1 - self.value)
        with np.errstate(over="ignore"):
            trials = np.divide(spread, self.variance, out=np.full(np.shape(spread), np.inf), where=self.variance > 0)
        return np.asarray(trials)

    @property
    def effective_events(self) -> Floats:
        """Return the number of counted failures that would give the same relative error."""
        return np.where(self.value > 0, self.effective_trials, 0.0) * self.value

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the low and the high end of the 95 % interval.

        It is Clopper and Pearson's, at the effective number of trials (Korn and Graubard's method). For counted events
        that is the exact binomial interval.
        """
        p = np.asarray(self.value, float)
        trials = np.minimum(self.effective_trials, 1e300)
        failed, passed = trials * p, trials * (1 - p)
        half_width = Z * np.sqrt(self.variance)
        low, high = np.array(p - half_width), np.array(p + half_width)
        rarer_events = np.minimum(failed, passed)
        skewed = (rarer_events > 0) & (rarer_events < _MANY_EVENTS)
        rarer_low, rarer_high = _binomial_bounds(rarer_events[skewed], trials[skewed])
        mostly_fails = (failed > passed)[skewed]
        low[skewed] = np.where(mostly_fails, 1 - rarer_high, rarer_low)
        high[skewed] = np.where(mostly_fails, 1 - rarer_low, rarer_high)

        low, high = low - self._allowance(p, trials), high + self._allowance(1 - p, trials)

        # With few events, each bound allows for a kind of event that was never drawn.
        missed = -np.expm1(np.log(TAIL) * self.unseen)
        few_trials = self.unseen * FEW_EVENTS > 1
        high = np.where((failed < FEW_EVENTS) | few_trials, np.maximum(high, p + missed * (1 - p)), high)
        low = np.where((passed < FEW_EVENTS) | few_trials, np.minimum(low, p * (1 - missed)), low)
        return np.clip(np.minimum(low, p) - self.below, 0, 1), np.clip(np.maximum(high, p) + self.above, 0, 1)

    def _allowance(self, room: Floats, trials: Floats) -> Floats:
        """Return what one more large event adds to a bound, beyond the counted one that the bound allows for.

        This follows Fay and Feuer. Under wide shadowing a sample that lacks its largest scores is low in both mean and
        variance. `room` is how far the value could move that way.
        """
        deviation = np.sqrt(self.variance)
        counted = room / np.maximum(trials, 1e-300)
        size = np.maximum(np.minimum(room * self.unseen, _SURPRISE * np.minimum(self.largest, deviation)), counted)
        return np.asarray(size - counted + Z * (np.hypot(deviation, size) - np.hypot(deviation, counted)))


def unseen_under(ceiling: Floats) -> Floats:
    """Return the `unseen` at which an interval allows for no more than a known `ceiling` on the probability."""
    return np.asarray(np.maximum(ceiling, 1e-30) / -np.log(TAIL))


def simultaneous_bounds(value: Floats, low: Floats, high: Floats, *, count: int) -> tuple[Floats, Floats]:
    """Return independent estimates' bounds, stretched so that `count` of them hold together (Bonferroni)."""
    if count < 2:
        return low, high
    stretch = -float(ndtri(TAIL / count)) / Z
    # On this scale p_d is a count like p_I, and does not saturate. A count's upper bound grows as a square.
    rate, least, most = (-np.log1p(-np.minimum(p, 1 - 1e-16)) for p in (value, low, high))
    least = np.maximum(rate - stretch * (rate - least), 0)
    most = (np.sqrt(rate) + stretch * (np.sqrt(most) - np.sqrt(rate))) ** 2
    return np.minimum(-np.expm1(-least), low), np.maximum(-np.expm1(-most), high)


def _binomial_bounds(events: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """Return Clopper and Pearson's bounds on the probability of so many events in so many trials."""
    events = np.maximum(events, _LEAST_EVENTS)
    others = np.maximum(trials - events, _LEAST_EVENTS)
    return _beta_quantile(events, others + 1, TAIL), _beta_quantile(events + 1, others, 1 - TAIL)


def _beta_quantile(a: Floats, b: Floats, share: float) -> Floats:
    """Return a quantile of beta distributions, for a below `_MANY_EVENTS` + 1.

    Where a is small beside b it comes from the gamma distribution's, by Wise's series. That is many times quicker.
    """
    gamma, size = _gamma_quantile(a, share), b + (a - 1) / 2
    is_exact = a + 1 + gamma > 2 * _SERIES_SHARE * size
    size[is_exact] = np.inf
    quantile = -np.expm1(-gamma / size * (1 + (a - 1) / size * (a + 1 + gamma) / size / 24))
    quantile[is_exact] = betaincinv(a[is_exact], b[is_exact], share)
    return np.asarray(quantile)


def _gamma_quantile(a: Floats, share: float) -> Floats:
    """Return a quantile of gamma distributions, by a cubic through four nodes of a table."""
    place = 1 + np.log(a / _LEAST_EVENTS) / _GAMMA_STEP
    node = place.astype(np.intp)
    t, (before, at, after, beyond) = place - node, (_gamma_table(share)[node + step] for step in range(-1, 3))
    inner, outer = (t + 1) * (t - 2) / 2, t * (t - 1) / 6
    log_ratio = inner * ((t - 1) * at - t * after) + outer * ((t + 1) * beyond - (t - 2) * before)
    return np.asarray(a * np.exp(log_ratio * (1 + 1 / a)))


@functools.cache
def _gamma_table(share: float) -> Floats:
    """Return ln(quantile / a) / (1 + 1 / a) at each node, which is smooth down to the least a."""
    a = _LEAST_EVENTS * np.exp(_GAMMA_STEP * np.arange(-1, _GAMMA_NODES))
    quantile = gammaincinv(a, share)
    # A quantile that is too small to hold is that of the distribution's first term.
    logs = np.where(quantile > 1e-100, np.log(np.maximum(quantile, 1e-100)), (np.log(share) + gammaln(a + 1)) / a)
    return np.asarray((logs - np.log(a)) / (1 + 1 / a))
