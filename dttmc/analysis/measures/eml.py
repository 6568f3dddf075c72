"""The energy margin loss (Rec. ITU-R SM.1751-0, Annex 1, eq. 1)."""

import numpy as np

from dttmc.analysis.measures.signals import UNDISTURBED, EventSignals, Signals
from dttmc.radio.units import Floats

_DISTURBED = "C/(N+I)"
# The solver's tolerance and single precision.
_ROUNDING_DB = 1e-4


def eml_db(signals: Signals, outage: Floats) -> Floats:
    """Return r₀(F) − rᵢ(F) for each outage objective F, as (value, low and high; pixel; objective).

    It is infinite where overload alone exceeds F.
    """
    before, after = (signals.distribution(quantity).quantiles(outage) for quantity in (UNDISTURBED, _DISTURBED))
    value = before[0] - after[0]
    if isinstance(signals, EventSignals):
        low, high = _paired_bounds(before, after, _correlation(signals, before[0], after[0]))
    else:
        low, high = before[0] - after[2], before[0] - after[1]
    return np.maximum([value, low - _ROUNDING_DB, high + _ROUNDING_DB], 0)


def _paired_bounds(before: Floats, after: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """Return the bounds of the difference of two quantiles of the same events, each given with its own bounds.

    Their errors offset each other as far as they are correlated.
    """
    value = before[0] - after[0]
    with np.errstate(invalid="ignore"):
        first, second = (np.abs(quantile[1:] - quantile[0]).max(axis=0) for quantile in (before, after))
        margin = np.sqrt((first - second) ** 2 + 2 * (1 - correlation) * first * second)
        low = np.fmax(value - margin, np.fmax(before[1] - after[2], 0))
        return low, np.where(np.isnan(margin), np.inf, value + margin)


def _correlation(signals: EventSignals, before_db: Floats, after_db: Floats) -> Floats:
    """Return the correlation between an event's lying below the one quantile and its lying below the other."""
    w = signals.events.weight
    undisturbed_db, disturbed_db = signals.values_db(UNDISTURBED), signals.values_db(_DISTURBED)
    by_objective = []
    for objective in range(before_db.shape[1]):
        below = undisturbed_db <= before_db[:, [objective]], disturbed_db <= after_db[:, [objective]]
        first, second = (w * (is_below - (np.vecdot(w, is_below) / w.sum(axis=-1))[:, None]) for is_below in below)
        scale = np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
        # Where no event lies below the one alone, the next might have.
        covariance = np.vecdot(first, second) - signals.events.max_weight**2
        by_objective.append(np.clip(covariance / np.maximum(scale, 1e-300), 0, 1))
    return np.stack(by_objective, axis=-1)
