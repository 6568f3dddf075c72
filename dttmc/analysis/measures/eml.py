"""The energy margin loss (Rec. ITU-R SM.1751-0, Annex 1, eq. 1)."""

import numpy as np

from dttmc.analysis.measures.signals import UNDISTURBED, Listed, Signals
from dttmc.radio.units import Floats

_DISTURBED = "C/(N+I)"
# The solver's tolerance and single precision.
_ROUNDING_DB = 1e-4


def eml_db(signals: Signals, outage: Floats) -> Floats:
    """r₀(F) − rᵢ(F), as (value, low and high; pixel; objective). It is infinite where overload alone exceeds F."""
    before, after = (signals.bracket(name).quantiles(outage) for name in (UNDISTURBED, _DISTURBED))
    value = before[0] - after[0]
    if isinstance(signals, Listed):
        low, high = _paired(before, after, _correlation(signals, before[0], after[0]))
    else:
        low, high = before[0] - after[2], before[0] - after[1]
    return np.maximum([value, low - _ROUNDING_DB, high + _ROUNDING_DB], 0)


def _paired(before: Floats, after: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """Both quantiles come from the same events, and their errors offset each other as far as they are correlated."""
    value = before[0] - after[0]
    with np.errstate(invalid="ignore"):
        first, second = (np.abs(each[1:] - each[0]).max(axis=0) for each in (before, after))
        reach = np.sqrt((first - second) ** 2 + 2 * (1 - correlation) * first * second)
        return np.fmax(value - reach, np.fmax(before[1] - after[2], 0)), np.where(
            np.isnan(reach), np.inf, value + reach
        )


def _correlation(signals: Listed, before_db: Floats, after_db: Floats) -> Floats:
    """Of an event's lying below the one quantile and below the other."""
    w, values, found = signals.events.weight, [signals.values(name) for name in (UNDISTURBED, _DISTURBED)], []
    for objective in range(before_db.shape[1]):
        below = (own <= level_db[:, [objective]] for own, level_db in zip(values, (before_db, after_db), strict=True))
        first, second = (w * (each - (np.vecdot(w, each) / w.sum(axis=-1))[:, None]) for each in below)
        squares = np.vecdot(first, first), np.vecdot(second, second)
        # Where no event lies below the one alone, the next might have.
        shared = np.vecdot(first, second) - signals.events.max_weight**2
        found.append(np.clip(shared / np.maximum(np.sqrt(squares[0] * squares[1]), 1e-300), 0, 1))
    return np.stack(found, axis=-1)
