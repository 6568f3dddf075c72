"""The further axes of a lookup table, each in a coordinate that the loss is nearly linear in."""

import functools

import numpy as np
from scipy.special import ndtr, ndtri

from dttmc.event.paths import VaryingArgument
from dttmc.expr.expression import is_random, piecewise
from dttmc.expr.pieces import Pieces
from dttmc.radio.units import Floats, Value

# A little over 100, which a percentage may be.
_WHOLE_PERCENT = 100.0001
# Far more than any model's dB for each σ.
_DB_PER_SIGMA = 100


def coordinate(axis: VaryingArgument, value: Value) -> Value:
    """Return the normal deviate of a percentage, or the octaves of a height or a frequency. Listed values stay."""
    if axis.is_listed:
        return value
    if not axis.is_percent:
        return np.log2(value / axis.low)
    if is_random(value):
        return piecewise(value, _deviates_db(axis)) / _DB_PER_SIGMA
    return ndtri(value / _WHOLE_PERCENT)


def value_at(axis: VaryingArgument, place: Floats) -> Floats:
    """Return the values at these places along an axis: the inverse of `coordinate`."""
    if axis.is_listed:
        return place
    value = _WHOLE_PERCENT * ndtr(place) if axis.is_percent else axis.low * np.exp2(place)
    return np.clip(value, axis.low, axis.high)


@functools.lru_cache(maxsize=64)
def _deviates_db(axis: VaryingArgument) -> Pieces:
    """Return a percentage's deviate in pieces, scaled so that their tolerance in dB holds for the loss."""
    return Pieces.fitted(lambda percent: _DB_PER_SIGMA * coordinate(axis, percent), [(axis.low, axis.high)])
