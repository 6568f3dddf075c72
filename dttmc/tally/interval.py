"""95 % intervals for probabilities, whether counted or weighted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri

from dttmc.radio.units import Floats

TAIL = 0.025
Z = float(ndtri(1 - TAIL))

# With fewer events behind an estimate, their spread says too little about the events that were not drawn.
FEW_EVENTS = 20
_MANY_EVENTS = 1e5


@dataclass(frozen=True)
class Estimate:
    """`unseen` is the most that one more event could add. `below` and `above` bound errors that are not random."""

    value: Floats
    variance: Floats
    unseen: Floats
    below: Floats | float = 0.0
    above: Floats | float = 0.0

    @property
    def effective_trials(self) -> Floats:
        """The number of counted events that would give the same variance. Infinite if there is none."""
        spread = self.value * (1 - self.value)
        with np.errstate(over="ignore"):
            trials = np.divide(spread, self.variance, out=np.full(np.shape(spread), np.inf), where=self.variance > 0)
        return np.asarray(trials)

    @property
    def effective_events(self) -> Floats:
        """The number of counted failures that would give the same relative error."""
        return np.where(self.value > 0, self.effective_trials, 0.0) * self.value

    def bounds(self) -> tuple[Floats, Floats]:
        """Clopper and Pearson's interval, at the effective number of trials (Korn and Graubard's method).

        For counted events it is the exact binomial interval.
        """
        p = np.asarray(self.value, float)
        trials = np.minimum(self.effective_trials, 1e300)
        failed, passed = trials * p, trials * (1 - p)
        half_width = Z * np.sqrt(self.variance)
        low, high = np.array(p - half_width), np.array(p + half_width)
        rare = np.minimum(failed, passed)
        skewed = (rare > 0) & (rare < _MANY_EVENTS)
        small, large = _binomial(rare[skewed], trials[skewed])
        mostly_fails = (failed > passed)[skewed]
        low[skewed], high[skewed] = np.where(mostly_fails, 1 - large, small), np.where(mostly_fails, 1 - small, large)

        missed = -np.expm1(np.log(TAIL) * self.unseen)
        high = np.where(failed < FEW_EVENTS, np.maximum(high, p + missed * (1 - p)), high)
        low = np.where(passed < FEW_EVENTS, np.minimum(low, p * (1 - missed)), low)
        return np.clip(np.minimum(low, p) - self.below, 0, 1), np.clip(np.maximum(high, p) + self.above, 0, 1)


def _binomial(events: Floats, trials: Floats) -> tuple[Floats, Floats]:
    # Among this many trials the law is Poisson's, which only scales; the beta quantile would lose its precision.
    capped = np.minimum(trials, 1e12)
    events = np.maximum(events, 1e-3)
    others = np.maximum(capped - events, 1e-3)
    scale = capped / trials
    return scale * betaincinv(events, others + 1, TAIL), scale * betaincinv(events + 1, others, 1 - TAIL)
