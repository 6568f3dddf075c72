"""Judging an event on all of a home's channels together, so that a home that loses several counts once.

On one channel, the locations of a pixel are ranked by a normal deviate. Those below some value are not served, and an
event fails a band just above that. Each channel's two chances are its own cell's. The channels' deviates are joined by
the shadowing of the masts that they have in common, useful or harmful. That is exact where each channel has one signal.
Among several it is the linear part of their sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.kernels import channels
from dttmc.engine.kernels.arithmetic import Values
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.network.locations import sobol_points
from dttmc.radio.units import Floats, from_db
from dttmc.schema.scenario import Scenario

# A mast that has less than this share of a channel's useful or harmful power is left out of its deviate.
_LEAST_SHARE = 0.05
# The points that give the share of locations served on any channel, and the pixels that are judged at once.
_POINTS = 256
PIXELS_AT_ONCE = 256


@dataclass(frozen=True)
class JointShadowing:
    """How the channels of some pixels depend on the same shadowing.

    `loadings` is (pixel, useful or harmful, channel, draw). The first draw is common to all signals, and the others
    are those of `masts`. `harmful_mw` and `noise_mw` are (channel, pixel, 1). `is_in` is (selection, channel, pixel):
    the channels that a home takes, and those of them that cover its pixel.
    """

    masts: list[int]
    loadings: Values
    harmful_mw: Values
    noise_mw: float
    is_in: NDArray[np.bool_]

    @classmethod
    def of(cls, scenario: Scenario, channel_pixels: Sequence[PixelInputs]) -> "JointShadowing":
        """Return that of the same pixels on each channel. They need their `server` and their `multiplex`."""
        is_taken = np.array([pixels.is_taken for pixels in channel_pixels])
        is_in = np.array([is_taken, is_taken & [pixels.is_covered for pixels in channel_pixels]])
        harmful_mw = np.zeros((*is_taken.shape, 1), f32)
        entries = []
        for channel, pixels in enumerate(channel_pixels):
            mast, powers_mw = _signals(scenario, pixels)
            sums_mw = powers_mw.sum(axis=2, keepdims=True)
            harmful_mw[channel] = sums_mw[1]
            shares = powers_mw / np.maximum(sums_mw, 1e-300) * is_taken[channel, :, None]
            kind, pixel, signal = np.nonzero(
                (shares >= _LEAST_SHARE * shares.max(axis=2, keepdims=True)) & (shares > 0)
            )
            entries.append(
                (pixel, kind, np.full_like(pixel, channel), mast[pixel, signal], shares[kind, pixel, signal])
            )
        pixel, kind, channels_of, mast, share = map(np.concatenate, zip(*entries, strict=True))
        masts, draw = np.unique(mast, return_inverse=True)
        loadings = np.zeros((is_taken.shape[1], 2, len(is_taken), 1 + len(masts)), f32)
        correlation = scenario.wanted.correlation
        np.add.at(loadings, (pixel, kind, channels_of, 1 + draw), share * np.sqrt(1 - correlation))
        np.add.at(loadings, (pixel, kind, channels_of, np.zeros_like(draw)), share * np.sqrt(correlation))
        return cls(masts.tolist(), loadings, harmful_mw, float(from_db(scenario.victim.receiver.noise_dbm)), is_in)

    def counts(
        self,
        pixels: slice,
        chances: Values,
        level_mw: Values,
        deviates: Values,
        place: Values,
        failed_too: Values | None = None,
    ) -> Values:
        """Return `channels.count_once` for some of the pixels, as (selection, channel, pixel, event).

        `chances` is (served or failed, channel, pixel, event), and `level_mw` each channel's interference.
        """
        served, failed = chances
        harmful_mw = self.harmful_mw[:, pixels]
        harm = np.zeros_like(served)
        if harmful_mw.any():
            # The harmful signals' part in the noise, midway through the band. One that is nearly all the served
            # locations ends where service does.
            midway = 0.5 * np.maximum(1 - failed / np.maximum(served, f32(1e-30)), 0)
            np.divide(harmful_mw, f32(self.noise_mw) + harmful_mw + midway * np.minimum(level_mw, f32(1e30)), out=harm)
        counts = np.empty((2, *served.shape), f32)
        too = served[:0] if failed_too is None else failed_too
        is_in = np.ascontiguousarray(self.is_in[..., pixels])
        channels.count_once(served, failed, too, harm, self.loadings[pixels], deviates, place, is_in, counts)
        return counts


def _signals(scenario: Scenario, pixels: PixelInputs) -> tuple[NDArray[np.integer], Floats]:
    """Return the mast of each (pixel, signal), and their powers as (useful or harmful, pixel, signal)."""
    if (arrivals := pixels.wanted_level(scenario).arrivals) is not None:
        return arrivals.mast, np.array(arrivals.powers_mw(), float)
    assert pixels.server is not None
    return pixels.server[:, None], np.array([np.ones((len(pixels), 1)), np.zeros((len(pixels), 1))])


def served_on_any(scenario: Scenario, channel_pixels: Sequence[PixelInputs]) -> Floats:
    """Return the share of each pixel's locations that any channel of each selection serves, as (selection, pixel)."""
    from scipy.special import ndtri

    shares = np.array([np.where(pixels.is_taken, pixels.location_probability, 0) for pixels in channel_pixels])
    is_covered = np.array([pixels.is_covered for pixels in channel_pixels])
    on_any = np.array([shares.max(axis=0), (shares * is_covered).max(axis=0)])
    # Elsewhere the others can add nothing to the best channel.
    is_open = (np.count_nonzero(shares, axis=0) > 1) & (on_any[0] < 1 - 1e-6)
    open_pixels = np.flatnonzero(is_open)
    for start in range(0, len(open_pixels), PIXELS_AT_ONCE):
        batch = open_pixels[start : start + PIXELS_AT_ONCE]
        used = np.flatnonzero(shares[:, batch].any(axis=1))
        joint = JointShadowing.of(scenario, [channel_pixels[channel][batch] for channel in used.tolist()])
        points = sobol_points(2 + len(joint.masts), _POINTS)[:, None]
        served = shares[np.ix_(used, batch)]
        chances = np.empty((2, *served.shape, _POINTS), f32)
        chances[:] = served[..., None]
        counts = joint.counts(
            slice(None), chances, np.zeros(1, f32), ndtri(points[1:]).astype(f32), points[0].astype(f32)
        )
        on_any[:, batch] = np.minimum((counts.mean(axis=-1, dtype=float) * served).sum(axis=1), 1)
    return on_any
