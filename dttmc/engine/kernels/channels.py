"""Counting once a location that fails on several channels. `engine/any_channel.py` describes the model."""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.elementary import log2
from dttmc.kernels.jit import inline, kernel

# Bands are widened by this many σ, so that equal ones hold each other whatever the rounding.
_ROUNDING = 4e-6


@inline
def _deviate(share: f32) -> f32:
    """Return the normal deviate that has this share below it, within 5e-4 (Abramowitz and Stegun, 26.2.23)."""
    tail = min(share, f32(1) - share)
    t = f32(math.sqrt(f32(-2 * math.log(2)) * log2(max(tail, f32(1e-30)))))
    above = f32(2.515517) + t * (f32(0.802853) + t * f32(0.010328))
    size = t - above / (f32(1) + t * (f32(1.432788) + t * (f32(0.189269) + t * f32(0.001308))))
    return size if share > f32(0.5) else -size


@kernel
def count_once(
    served: Values,
    failed: Values,
    failed_too: Values,
    harm: Values,
    loadings: Values,
    deviates: Values,
    place: Values,
    is_in: NDArray[np.bool_],
    counts: Values,
) -> None:
    """Set counts[selection, channel, pixel, event] to 1 where a channel's failures count, and otherwise to 0.

    One location is drawn among those that the channel fails, at `place` within its band. It counts unless a channel
    with a wider band fails there too (Karp and Luby's estimator of a union). So the sum of the counted bands is
    unbiased, and lies between the widest and the sum of all.

    The first four are (channel, pixel, event). A channel's deviate is its useful loadings less `harm` times its harmful
    ones, from loadings[pixel, useful or harmful, channel, draw], times deviates[draw, pixel, event]. `place` is (pixel,
    event). Those two may have one pixel for all.

    is_in[selection, channel, pixel] marks the channels of two selections, of which the first holds the second. If
    `failed_too` has any channels, a location counts only if it is in such a band too, and only those are selected.
    """
    channels, pixels, events = served.shape
    has_second = failed_too.shape[0] > 0
    low, high, high_too = np.empty((3, channels, events), f32)
    drawn, free, scale = np.empty((3, channels, events), f32)
    earlier, earlier_in_second, too, too_in_second = np.empty((4, events), np.int32)
    for pixel in range(pixels):
        used = np.flatnonzero(is_in[0, :, pixel])
        useful, harmful = loadings[pixel, 0], loadings[pixel, 1]
        own = min(pixel, place.shape[0] - 1)
        counts[:, :, pixel] = 0
        for c in used:
            p_served, p_failed, harm_c = served[c, pixel], failed[c, pixel], harm[c, pixel]
            p_too = failed_too[c, pixel] if has_second else p_failed
            uu, uh, hh = _dot(useful[c], useful[c]), _dot(useful[c], harmful[c]), _dot(harmful[c], harmful[c])
            low_c, high_c, too_c, drawn_c, scale_c, free_c = low[c], high[c], high_too[c], drawn[c], scale[c], free[c]
            places = place[own]
            for i in range(events):
                start = f32(1) - p_served[i]
                low_c[i] = _deviate(start) - f32(_ROUNDING)
                high_c[i] = _deviate(start + p_failed[i]) + f32(_ROUNDING)
                drawn_c[i] = _deviate(start + places[i] * p_failed[i])
            if has_second:
                for i in range(events):
                    end = _deviate(f32(1) - p_served[i] + p_too[i]) + f32(_ROUNDING)
                    too_c[i] = end if p_too[i] > f32(0) else f32(-100)
            for i in range(events):
                variance = uu + harm_c[i] * (harm_c[i] * hh - f32(2) * uh)
                scale_c[i] = f32(1) / f32(math.sqrt(max(variance, f32(1e-6))))
                free_c[i] = 0
            for draw in range(useful.shape[1]):
                up, down, values = useful[c, draw], harmful[c, draw], deviates[draw, own]
                if up or down:
                    for i in range(events):
                        free_c[i] += (up - harm_c[i] * down) * scale_c[i] * values[i]
        for c in used:
            earlier[:] = earlier_in_second[:] = 0
            too[:] = too_in_second[:] = 0 if has_second else 1
            failed_c, harm_c, drawn_c, scale_c, free_c = failed[c, pixel], harm[c, pixel], drawn[c], scale[c], free[c]
            for d in used:
                uu, hh = _dot(useful[c], useful[d]), _dot(harmful[c], harmful[d])
                uh, hu = _dot(useful[c], harmful[d]), _dot(harmful[c], useful[d])
                failed_d, harm_d, scale_d, free_d = failed[d, pixel], harm[d, pixel], scale[d], free[d]
                low_d, high_d, too_d = low[d], high[d], high_too[d]
                wins_ties, in_second = d < c, is_in[1, d, pixel]
                for i in range(events):
                    covariance = uu - harm_d[i] * uh - harm_c[i] * (hu - harm_d[i] * hh)
                    # The deviate of channel d, given that of channel c.
                    z = free_d[i] + covariance * scale_c[i] * scale_d[i] * (drawn_c[i] - free_c[i])
                    is_wider = (failed_d[i] > failed_c[i]) | ((failed_d[i] == failed_c[i]) & wins_ties)
                    fails = is_wider & (z >= low_d[i]) & (z <= high_d[i])
                    earlier[i] |= fails
                    earlier_in_second[i] |= fails & (in_second | has_second)
                    fails_too = has_second & (z >= low_d[i]) & (z <= too_d[i])
                    too[i] |= fails_too
                    too_in_second[i] |= fails_too & in_second
            first, second = counts[0, c, pixel], counts[1, c, pixel]
            is_selected = is_in[1, c, pixel] | has_second
            for i in range(events):
                first[i] = too[i] & ~earlier[i]
                second[i] = too_in_second[i] & ~earlier_in_second[i] & is_selected


@inline
def _dot(first: Values, second: Values) -> f32:
    total = f32(0)
    for i in range(first.size):
        total += first[i] * second[i]
    return total
