"""Estimates from sums of weights and scores. The last axis of each array is `dataset.SUMS`."""

import numpy as np

from dttmc.radio.units import Floats
from dttmc.tally.interval import Estimate


def of_counts(served: Floats, failed: Floats, total_failed: Floats) -> Floats:
    """Return the sums of counted events. Whatever fails a component fails the total."""
    return np.stack([served, served, failed, failed, failed, total_failed - failed], axis=-1)


def _mean_and_variance(w: Floats, w2: Floats, ws: Floats, w2s: Floats, w2s2: Floats) -> tuple[Floats, Floats]:
    """Return the self-normalised mean and its variance. Dividing by Σw keeps the mean within 0 and 1."""
    p = np.clip(ws / w, 0, 1)
    return p, np.maximum(w2s2 - 2 * p * w2s + p * p * w2, 0) / (w * w)


def remove_bias(sums: Floats) -> None:
    """Take off, in place, the leading term of the bias of dividing by Σw (Tin's correction).

    It is far below one pixel's error, but it does not cancel over many pixels that have few events each.
    """
    w, w2, ws, w2s, _, _ = np.moveaxis(sums, -1, 0)
    divisor = np.where(w > 0, w, 1)
    ws += (w2s - ws / divisor * w2) / divisor


def bias(variance: Floats, max_weight: float, w: Floats, *, is_removed: bool) -> Floats:
    """Return a bound on the bias of a mean whose weights add up to `w`, with or without `remove_bias`.

    A ratio's is at most its deviation times the relative deviation of its divisor (Hartley and Ross). What is left of
    it is of the order of that times the divisor's relative variance.
    """
    relative_variance = (max_weight - 1) / w
    return np.asarray(np.sqrt(variance * relative_variance) * (relative_variance if is_removed else 1))


def mean(sums: Floats, max_weight: float, largest_ws: Floats | float = np.inf) -> Estimate:
    """Return the mean score. No event can weigh more than `max_weight`, and none drawn added more than `largest_ws`."""
    w, w2, ws, w2s, w2s2, _ = np.moveaxis(sums, -1, 0)
    p, variance = _mean_and_variance(w, w2, ws, w2s, w2s2)
    # An event moves the mean up by its weighted score at most, and down by its weight times the mean.
    return Estimate(p, variance, np.minimum(max_weight / w, 1), largest=np.maximum(largest_ws, max_weight * p) / w)


def mean_among_survivors(
    total: Estimate, part: Estimate, total_sums: Floats, part_sums: Floats, largest_gap: Floats | float
) -> tuple[Estimate, Floats]:
    """Return the chance of failure among the locations that `part` leaves, and its correlation with `part`.

    The two are scored on the same events, so their difference is far better known than either.
    """
    w, w2, ws, w2s, _, _ = np.moveaxis(total_sums, -1, 0)
    _, _, part_ws, part_w2s, _, w2d2 = np.moveaxis(part_sums, -1, 0)
    gap, gap_variance = _mean_and_variance(w, w2, ws - part_ws, w2s - part_w2s, w2d2)
    most_covariance = np.sqrt(gap_variance * part.variance)
    covariance = np.clip((total.variance - part.variance - gap_variance) / 2, -most_covariance, most_covariance)

    left = np.maximum(1 - part.value, 1e-15)
    q = np.minimum(gap / left, 1)
    variance = np.maximum(gap_variance + 2 * q * covariance + q * q * part.variance, 0) / left**2
    scale = np.sqrt(variance * part.variance)
    correlation = np.divide((covariance + q * part.variance) / left, scale, out=np.zeros_like(q), where=scale > 0)
    below, above = (total.below + part.above) / left, (total.above + part.below) / left
    unseen = np.minimum(total.unseen / left, 1)
    return Estimate(q, variance, unseen, below, above, largest_gap / left), np.clip(correlation, -1, 1)
