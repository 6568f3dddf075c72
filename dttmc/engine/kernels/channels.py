"""Counting once a location that fails on several channels. `engine/any_channel.py` describes the method.

Most arrays are (channel, pixel, event). deviates[draw, pixel, event] begins with the shadowing that all the masts have
in common, and `place` is (pixel, event). Those two, and the levels, may have one pixel for all.

is_in[selection, channel, pixel] marks the channels of two selections, of which the first holds the second. The answer
is written to lost[selection, channel, pixel, event], which comes in as zeros. If the array named `too` has any
channels, a location counts only if it also fails by that, on any channel, and only those are selected.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.elementary import exp2, log2, log2_1p, normal_between, normal_tail
from dttmc.kernels.jit import inline, kernel

Flags = NDArray[i32]
Mask = NDArray[np.bool_]

# Bands are widened by this many σ, or by this share of the level, so that equal ones hold each other.
_ROUNDING = 8e-6
# The events whose signals are held at once, which then stay in the processor's cache.
_BATCH = 256
# What the other channels have shown of a location, in the first selection. Each is doubled for the second.
_HAS_WIDER, _FAILS_EARLIER, _FAILS_TOO = 1, 4, 16


@inline
def _deviate(share: f32) -> f32:
    """Return the normal deviate that has this share below it, within 5e-4 (Abramowitz and Stegun, 26.2.23)."""
    tail = min(share, f32(1) - share)
    t = f32(math.sqrt(f32(-2 * math.log(2)) * log2(max(tail, f32(1e-30)))))
    above = f32(2.515517) + t * (f32(0.802853) + t * f32(0.010328))
    size = t - above / (f32(1) + t * (f32(1.432788) + t * (f32(0.189269) + t * f32(0.001308))))
    return size if share > f32(0.5) else -size


@inline
def _flags(own: f32, other: f32, wins_ties: bool, fails: bool, fails_too: bool, in_second: bool, has_too: bool) -> i32:
    """Return what another channel shows of a location. `own` and `other` are the two chances of a failure."""
    is_wider = (other > own) | ((other == own) & wins_ties)
    selections = 3 if in_second else 1
    earlier = (_HAS_WIDER + _FAILS_EARLIER * fails) * is_wider * (3 if has_too else selections)
    return i32(earlier + _FAILS_TOO * fails_too * selections)


@inline
def _write_lost(flags: Flags, band: Values, if_widest: Values, selection: int, has_too: bool, lost: Values) -> None:
    """Write the bands whose location counts. The widest always does, unless it must fail `too`."""
    has_wider, earlier, too = _HAS_WIDER << selection, _FAILS_EARLIER << selection, _FAILS_TOO << selection
    for i in range(lost.size):
        counts = ((flags[i] & earlier) == 0) & (((flags[i] & too) != 0) | (not has_too))
        size = band[i] if ((flags[i] & has_wider) != 0) | has_too else if_widest[i]
        lost[i] = size if counts else f32(0)


@kernel
def among_lone_signals(
    served: Values,
    failed: Values,
    too: Values,
    draws: NDArray[np.intp],
    correlation: f32,
    deviates: Values,
    place: Values,
    is_in: Mask,
    lost: Values,
) -> None:
    """Write `lost` where each channel has one signal, whose own shadowing is that of draws[channel, pixel].

    A channel's locations are ranked by that signal's deviate, and those just above the limit of service fail.
    """
    channels, pixels, events = served.shape
    has_too = too.shape[0] > 0
    low, high, high_too = np.empty((3, channels, events), f32)
    drawn, free = np.empty((2, channels, events), f32)
    flags = np.empty(events, i32)
    common_part, own_part = f32(math.sqrt(correlation)), f32(math.sqrt(f32(1) - correlation))
    for pixel in range(pixels):
        used = np.flatnonzero(is_in[0, :, pixel])
        row = min(pixel, place.shape[0] - 1)
        for c in used:
            p_served, p_failed, places = served[c, pixel], failed[c, pixel], place[row]
            p_too = too[c, pixel] if has_too else p_failed
            common, own = deviates[0, row], deviates[draws[c, pixel], row]
            low_c, high_c, too_c, drawn_c, free_c = low[c], high[c], high_too[c], drawn[c], free[c]
            for i in range(events):
                start = f32(1) - p_served[i]
                low_c[i] = _deviate(start) - f32(_ROUNDING)
                high_c[i] = _deviate(start + p_failed[i]) + f32(_ROUNDING)
                drawn_c[i] = _deviate(start + places[i] * p_failed[i])
            for i in range(events):
                free_c[i] = common_part * common[i] + own_part * own[i]
            for i in range(events if has_too else 0):
                end = _deviate(f32(1) - p_served[i] + p_too[i]) + f32(_ROUNDING)
                too_c[i] = end if p_too[i] > f32(0) else f32(-100)
        for c in used:
            flags[:] = 0
            failed_c, drawn_c, free_c = failed[c, pixel], drawn[c], free[c]
            for d in used:
                alike = f32(1) if draws[c, pixel] == draws[d, pixel] else correlation
                failed_d, free_d, low_d, high_d, too_d = failed[d, pixel], free[d], low[d], high[d], high_too[d]
                in_second = is_in[1, d, pixel]
                for i in range(events):
                    # The deviate of channel d, given that of channel c.
                    z = (free_d[i] - alike * free_c[i]) + alike * drawn_c[i]
                    fails, fails_too = (z >= low_d[i]) & (z <= high_d[i]), (z >= low_d[i]) & (z <= too_d[i])
                    flags[i] |= _flags(failed_c[i], failed_d[i], bool(d < c), fails, fails_too, in_second, has_too)
            for selection in range(1 + (has_too or is_in[1, c, pixel])):
                _write_lost(flags, failed_c, failed_c, selection, has_too, lost[selection, c, pixel])


@inline
def _least_factor(lacking: f32, scaled: f32) -> f32:
    """Return the least factor on `scaled` that makes up what is lacking, or 1e30 if none will do."""
    factor = lacking / scaled if scaled > f32(0) else f32(1e30)
    factor = factor if factor < f32(1e30) else f32(1e30)
    is_enough = (lacking <= f32(0)) & (scaled >= f32(0))
    return f32(1e-30) if is_enough | (factor < f32(1e-30)) else factor


@inline
def _add_signals(terms: Values, gains: Values, draws: NDArray[np.intp], is_scaled: Mask, sums: Values) -> None:
    """Write sums[2 × is_scaled + term, event] for one channel's signals, from terms[signal, term] and their gains."""
    sums[:] = 0
    for signal in range(len(draws)):
        first = 2 * is_scaled[draws[signal]]
        useful, margin, gain = sums[first], sums[first + 1], gains[signal]
        to_useful, to_margin = terms[signal, 0], terms[signal, 1]
        for i in range(_BATCH):
            useful[i] += to_useful * gain[i]
            margin[i] += to_margin * gain[i]


@inline
def _draw_in_band(
    sums: Values, limits: Values, level_mw: Values, per_octave: f32, place: Values, shift: Values, band: Values
) -> None:
    """Write the chance that the factor lies where a channel is served and fails, and `shift` it to `place` there.

    `shift` is in the factor's own σ, and comes in as the deviate that was drawn for it.
    """
    useful, margin, scaled_useful, scaled_margin = sums[0], sums[1], sums[2], sums[3]
    served_mw, served_margin, working_mw, working_margin = limits[0], limits[1], limits[2], limits[3]
    for i in range(band.size):
        least = _least_factor(served_mw - useful[i], scaled_useful[i])
        least = max(least, _least_factor(served_margin - margin[i], scaled_margin[i]))
        most = _least_factor(working_mw - useful[i], scaled_useful[i])
        most = max(most, _least_factor(working_margin - margin[i] + level_mw[i], scaled_margin[i]))
        low, high = shift[i] + per_octave * log2(least), shift[i] + per_octave * log2(most)
        width = per_octave * log2_1p(max(most - least, f32(0)) / least) if most < f32(2) * least else high - low
        band[i] = chance = normal_between(low, width, high)
        # Across a narrow band the density is a straight line, which is truer there than `_deviate` is.
        u = place[i]
        if_narrow = low + width * u * (f32(1) - f32(0.5) * low * width * (f32(1) - u))
        if_wide = min(max(_deviate(normal_tail(-low) + u * chance), low), high)
        shift[i] = (if_narrow if width * (abs(low) + f32(1)) < f32(0.2) else if_wide) - shift[i]


@kernel
def among_many_signals(
    starts: NDArray[np.intp],
    draws: NDArray[np.intp],
    terms: Values,
    is_leading: Mask,
    limits: Values,
    sigmas: Values,
    correlation: f32,
    scales_all: bool,
    failed: Values,
    level_mw: Values,
    too: Values,
    deviates: Values,
    place: Values,
    is_in: Mask,
    keeps_widest: bool,
    bands: Values,
    lost: Values,
) -> None:
    """Write `bands` and `lost` where each channel has several signals. The first eight are as in `ManySignals`.

    A channel's band is that of one factor on its leading signals, given all the other shadowing. Its mean is `failed`,
    which takes its place in the widest channel if that `keeps_widest`.
    """
    _, pixels, events = failed.shape
    has_too = too.shape[0] > 0
    gains = np.zeros(((starts[:, -1] - starts[:, 0]).max(), _BATCH), f32)
    sums, shifts = np.empty((4, _BATCH), f32), np.empty(_BATCH, f32)
    useful, margin, scaled_useful, scaled_margin = sums[0], sums[1], sums[2], sums[3]
    flags, is_scaled = np.empty(_BATCH, i32), np.empty(deviates.shape[0], np.bool_)
    common_part, own_part = f32(math.sqrt(correlation)), f32(math.sqrt(f32(1) - correlation))
    for pixel in range(pixels):
        used, of_pixel = np.flatnonzero(is_in[0, :, pixel]), starts[pixel]
        row, level_row, first = min(pixel, place.shape[0] - 1), min(pixel, level_mw.shape[1] - 1), of_pixel[0]
        for start in range(0, events, _BATCH):
            batch = slice(start, min(start + _BATCH, events))
            common = deviates[0, row, batch]
            for c in used:
                for signal in range(of_pixel[c], of_pixel[c + 1]):
                    own, gain = deviates[draws[signal], row, batch], gains[signal - first]
                    by_common, by_own = sigmas[c] * common_part, sigmas[c] * own_part * f32(draws[signal] > 0)
                    for i in range(common.size):
                        gain[i] = exp2(by_common * common[i] + by_own * own[i])
            for c in used:
                # The factor takes the common shadowing, or else the mean of the leading signals' own.
                shift, spread = shifts[: common.size], common_part
                is_scaled[:], shift[:] = scales_all, f32(0)
                leading = draws[of_pixel[c] : of_pixel[c + 1]][is_leading[of_pixel[c] : of_pixel[c + 1]]]
                if scales_all:
                    leading = np.zeros(1, np.intp)
                else:
                    spread = own_part / f32(math.sqrt(max(len(leading), 1)))
                for draw in leading:
                    is_scaled[draw], own, part = True, deviates[draw, row, batch], f32(len(leading) ** -0.5)
                    for i in range(shift.size):
                        shift[i] += part * own[i]
                low, high = of_pixel[c], of_pixel[c + 1]
                _add_signals(terms[low:high], gains[low - first :], draws[low:high], is_scaled, sums)
                band, failed_c = bands[c, pixel, batch], failed[c, pixel, batch]
                per_octave = f32(1) / max(sigmas[c] * spread, f32(1e-6))
                _draw_in_band(
                    sums, limits[c], level_mw[c, level_row, batch], per_octave, place[row, batch], shift, band
                )

                flags[:] = 0
                for d in used:
                    low, high = of_pixel[d], of_pixel[d + 1]
                    _add_signals(terms[low:high], gains[low - first :], draws[low:high], is_scaled, sums)
                    served_mw, served_margin = limits[d, 0], limits[d, 1]
                    working_mw, working_margin = limits[d, 2], limits[d, 3]
                    failed_d, level = failed[d, pixel, batch], level_mw[d, level_row, batch]
                    level_too = too[d, level_row, batch] if has_too else level
                    octaves, in_second = sigmas[d] * spread, is_in[1, d, pixel]
                    for i in range(shift.size):
                        factor = exp2(octaves * shift[i])
                        more, less = factor * f32(1 + _ROUNDING), factor * f32(1 - _ROUNDING)
                        is_served = (useful[i] + more * scaled_useful[i] > served_mw) & (
                            margin[i] + more * scaled_margin[i] >= served_margin
                        )
                        is_weak = useful[i] + less * scaled_useful[i] <= working_mw
                        tolerated_mw = margin[i] + less * scaled_margin[i] - working_margin
                        fails = is_served & (is_weak | (level[i] > tolerated_mw))
                        fails_too = is_served & (is_weak | (level_too[i] > tolerated_mw))
                        flags[i] |= _flags(failed_c[i], failed_d[i], bool(d < c), fails, fails_too, in_second, has_too)
                for selection in range(1 + (has_too or is_in[1, c, pixel])):
                    if_widest = failed_c if keeps_widest else band
                    _write_lost(flags, band, if_widest, selection, has_too, lost[selection, c, pixel, batch])
