"""The TV signals on all of some pixels' channels, with the draws of shadowing that they share.

Draw 0 is common to all the masts. Each pixel numbers its own masts from 1, the most important first, so that it needs
few draws however many masts a country has.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.kernels.arithmetic import Values
from dttmc.radio.network.arrivals import Arrivals, Shadowing
from dttmc.radio.network.locations import HIGH_CORRELATION, LEADING_SHARE
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import DB_PER_OCTAVE, Floats, from_db

Indices = NDArray[np.intp]

# A signal whose r.m.s. power is below this share of what decides reception is taken at its mean. That is 0.02 dB.
_WEAK_SHARE = 5e-3


class ManySignals(NamedTuple):
    """The signals of channels that have several. Those of a channel lie between two of starts[pixel].

    Each has its `draws`, and two `terms`: its useful power, and what it adds to the *margin*, which is the interference
    that the receiver stands but for its noise. One that `is_leading` is among those that its channel rests on.

    limits[channel] holds the least useful power and margin that are served, and then those that work with no
    interference. `sigmas` are the channels', in octaves. If it `scales_all`, most of the shadowing is common.
    """

    starts: Indices
    draws: Indices
    terms: Values
    is_leading: NDArray[np.bool_]
    limits: Values
    sigmas: Values
    correlation: f32
    scales_all: bool

    @classmethod
    def of(
        cls,
        arrivals: Sequence[Arrivals],
        shadowings: Sequence[Shadowing],
        receivers: Sequence[Receiver],
        is_taken: NDArray[np.bool_],
    ) -> "ManySignals":
        """Return those of the channels that are taken, as (channel, pixel). The others have an entry for each."""
        by_channel = list(map(_signals_of, arrivals, shadowings, receivers, is_taken))
        channel = np.repeat(np.arange(len(by_channel)), [len(own[0]) for own in by_channel])
        pixel, mast, size, terms, is_leading = map(np.concatenate, zip(*by_channel, strict=True))
        draws, is_drawn = np.zeros(len(pixel), np.intp), mast >= 0
        draws[is_drawn] = draws_of(pixel[is_drawn], mast[is_drawn], size[is_drawn])
        channels, pixels = is_taken.shape
        places = pixel * channels + channel
        order = np.argsort(places, kind="stable")
        starts = np.searchsorted(places[order], channels * np.arange(pixels)[:, None] + np.arange(channels + 1))
        correlation = shadowings[0].correlation
        return cls(
            starts,
            draws[order],
            terms[order].astype(f32),
            is_leading[order],
            np.array(list(map(_limits_of, receivers)), f32),
            np.array([shadowing.sigma_db / DB_PER_OCTAVE for shadowing in shadowings], f32),
            f32(correlation),
            correlation > HIGH_CORRELATION,
        )

    def part(self, pixels: slice, channels: Indices) -> "ManySignals":
        """Return the signals of some pixels, on all the channels that any of them takes."""
        starts = self.starts[pixels].take(np.append(channels, -1), axis=1)
        return self._replace(starts=starts, limits=self.limits[channels], sigmas=self.sigmas[channels])


def draws_of(pixel: Indices, mast: NDArray[np.integer], importance: Floats) -> Indices:
    """Return the draw of each of some signals."""
    order = np.lexsort((-importance, pixel))
    pairs = pixel[order] * (int(mast.max(initial=0)) + 1) + mast[order]
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    of_pair = pixel[order][first]
    draws = np.empty(len(pixel), np.intp)
    draws[order] = (1 + np.argsort(np.argsort(first)) - np.searchsorted(of_pair, of_pair))[pair]
    return draws


def _limits_of(receiver: Receiver) -> list[float]:
    """Return a row of `ManySignals.limits`. Who is served is judged without any filter."""
    return [
        limit
        for own in (receiver.unfiltered, receiver)
        for limit in (from_db(own.sensitivity_dbm), -own.tolerance()[1])
    ]


def _signals_of(
    arrivals: Arrivals, shadowing: Shadowing, receiver: Receiver, is_taken: NDArray[np.bool_]
) -> tuple[NDArray[np.generic], ...]:
    """Return the pixel, mast, importance, terms and lead of one channel's signals. The weak ones are mast −1."""
    taken = np.flatnonzero(is_taken)
    arrivals = arrivals[taken]
    useful_mw, harmful_mw = (mw.astype(float) for mw in arrivals.powers_mw())
    slope, offset_mw = receiver.tolerance()
    needed_mw, noise_mw = from_db(receiver.served_dbm), from_db(receiver.noise_dbm)
    most_harmful_mw = harmful_mw.max(axis=1, keepdims=True)
    if receiver.uses_wanted:
        worth_mw = margin_mw = slope * useful_mw - harmful_mw
        size = (slope * useful_mw + harmful_mw) / (slope * needed_mw + most_harmful_mw)
    else:
        # The other transmitters raise the noise, and with it what I/N allows.
        worth_mw, margin_mw = useful_mw, offset_mw / noise_mw * harmful_mw
        size = useful_mw / needed_mw + harmful_mw / (noise_mw + most_harmful_mw)
    is_leading = (worth_mw > 0) & (worth_mw >= LEADING_SHARE * worth_mw.max(axis=1, keepdims=True))
    variance, own_variance = ((db * math.log(10) / 10) ** 2 for db in (shadowing.sigma_db, shadowing.own_db))
    is_drawn = is_leading | (size * math.exp(variance) > _WEAK_SHARE)
    terms = np.stack([useful_mw, margin_mw], axis=-1)
    of_weak = (terms * ~is_drawn[..., None]).sum(axis=1) * math.exp(own_variance / 2)
    has_weak = of_weak.any(axis=1)
    drawn = (
        taken[np.nonzero(is_drawn)[0]],
        arrivals.mast[is_drawn],
        size[is_drawn],
        terms[is_drawn],
        is_leading[is_drawn],
    )
    none = np.zeros(np.count_nonzero(has_weak), np.intp)
    weak = taken[has_weak], none - 1, none, of_weak[has_weak], none > 0
    return tuple(map(np.concatenate, zip(drawn, weak, strict=True)))
