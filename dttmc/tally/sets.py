"""The errors of estimates, set by set, from which a difference on shared draws gets its own interval.

Events are dealt into sets by their number. The sets are independent, and any two cells or stores with one seed have
the same draws in the same set. An estimate's *errors* are what each set adds to its error, scaled so that their squares
add up to its variance. The errors of a sum or a difference are those of its terms, added or subtracted.

Arrays of errors end in `SETS` + 1 values. The last bounds the error that is not random, and so never cancels.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from dttmc.radio.units import Floats
from dttmc.tally.interval import TAIL

SETS = 16
# The end of the name that an estimate's errors have.
ERRORS = "_errors"
# Each pixel of a larger map has only two sets, which keeps its tallies small. Its totals rest on many pixels.
MOST_PIXELS = 2**14

Errors = NDArray[np.float32]
_GOLDEN_STEP = 0.6180339887498949


def sets_for(pixel_count: int) -> int:
    """Return the number of sets in each pixel of a map, where they are sampled for themselves."""
    return SETS if pixel_count <= MOST_PIXELS else 2


def unknown(count: int) -> Errors:
    """Return the errors of so many estimates for which there are none."""
    return np.full((count, SETS + 1), np.nan, np.float32)


def errors_of(weights: Floats, scores: Floats, pixels: NDArray[np.int64] | None = None) -> Errors:
    """Return the errors of the means Σws / Σw, from those two sums as (pixel, set). The last is left at 0.

    With two sets, each of the `pixels` puts its whole error in one place, which its number decides.
    """
    total = weights.sum(axis=-1, keepdims=True)
    total = np.where(total > 0, total, np.nan)
    residuals = (scores - scores.sum(axis=-1, keepdims=True) / total * weights) / total
    errors = np.zeros((len(residuals), SETS + 1), np.float32)
    if residuals.shape[-1] == SETS:
        errors[:, :SETS] = residuals * np.sqrt(SETS / (SETS - 1))
    else:
        assert pixels is not None
        errors[np.arange(len(pixels)), (pixels * _GOLDEN_STEP % 1 * SETS).astype(int)] = 2 * residuals[:, 0]
    return errors


def from_left_out(left_out: Floats) -> Floats:
    """Return an estimate's errors, from its values without each of up to `SETS` sets along the last axis (Tukey)."""
    count = left_out.shape[-1]
    errors = np.zeros((*left_out.shape[:-1], SETS + 1))
    errors[..., :count] = (left_out.mean(axis=-1, keepdims=True) - left_out) * np.sqrt((count - 1) / count)
    return errors


def subtracted(first: Floats, second: Floats) -> Floats:
    """Return the errors of one estimate less another."""
    return np.concatenate([(first - second)[..., :SETS], (first + second)[..., SETS:]], axis=-1)


def difference(first: Floats, second: Floats, errors: Floats | None = None) -> Floats:
    """Return one estimate less another, each as (value, low and high; …). `errors` are those of the difference.

    Where they are not known, or show nothing, the two intervals are joined as if the estimates were independent (Zou
    and Donner's method). On shared draws that errs on the wide side.
    """
    with np.errstate(invalid="ignore"):
        value = first[0] - second[0]
        below = np.hypot(first[0] - first[1], second[2] - second[0])
        above = np.hypot(first[2] - first[0], second[0] - second[1])
        if errors is not None:
            paired_below, paired_above = _margins(errors)
            # Errors that are all 0 may only mean that no event has told the two apart. An estimate of a few events
            # has a bound that allows for larger ones, which no set has seen.
            rests_on_few = (first[2] > 2 * first[0]) & (second[2] > 2 * second[0])
            is_paired = (np.abs(errors[..., :SETS]).sum(axis=-1) > 0) & ~rests_on_few & np.isfinite(paired_above)
            below = np.where(is_paired, np.minimum(paired_below, 2 * below), below)
            above = np.where(is_paired, np.minimum(paired_above, 2 * above), above)
        return np.array([value, value - below, value + above])


def _margins(errors: Floats) -> tuple[Floats, Floats]:
    """Return how far below and above an estimate its 95 % interval reaches.

    It is Student's, with fewer degrees of freedom if a few sets hold most of the variance (Satterthwaite). Events that
    are rare and large make the estimate skewed, so one more like the largest is allowed for, on its side.
    """
    by_set, not_random = errors[..., :SETS].astype(float), errors[..., SETS]
    deviation = np.linalg.norm(by_set, axis=-1)
    shares = by_set / np.where(deviation > 0, deviation, np.nan)[..., None]
    # This is 1 for a single set, and about `SETS` for normal errors.
    freedom = np.clip(3 / (shares**4).sum(axis=-1) - 2, 1, SETS - 1)
    half_width = stdtrit(freedom, 1 - TAIL) * deviation + not_random
    skew = (shares**3).sum(axis=-1)
    return half_width + deviation * np.maximum(-skew, 0), half_width + deviation * np.maximum(skew, 0)
