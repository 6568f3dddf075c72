"""Judging an event on all of a home's channels together, so that a home that loses several counts once.

On each channel, an event fails a *band* of a pixel's locations. One location is drawn in it, with the shadowing of
every mast, and judged on the other channels. The band counts unless a channel that fails more fails there too. So the
sum of those that count is unbiased (Karp and Luby's estimator of a union), and exact if one band holds all the others.

With one signal on each channel, a band is that channel's own chance of a failure. Among several, it is the chance given
all the shadowing but one factor, whose mean is the same.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.joint_signals import ManySignals, draws_of
from dttmc.engine.kernels import channels as kernels
from dttmc.engine.kernels.arithmetic import Values
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.wanted import NormalPart, wanted_distribution
from dttmc.radio.network.arrivals import Shadowing
from dttmc.radio.network.locations import sobol_points
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario

# The points that give the share of locations served on any channel, and the pixels that are judged at once.
_POINTS = 256
PIXELS_AT_ONCE = 256


class Struck(NamedTuple):
    """Some events' interference on each channel, with the chances of being served and of being served and failing.

    Each is (channel, pixel, event), and the level may have one pixel for all.
    """

    level_mw: Values
    served: Values
    failed: Values


class JointShadowing:
    """How the channels of some pixels depend on the same shadowing, which takes so many `draws`.

    `is_in` is (selection, channel, pixel): the channels that a home takes, and those of them that cover its pixel.
    The pixels need their `server` and their `multiplex`. With `parts`, only one part of each channel's homes is meant.
    If the signals are `drawn` already, each channel's chances are 0 or 1, and say all.
    """

    def __init__(
        self,
        cells: Sequence[Scenario],
        channel_pixels: Sequence[PixelInputs],
        parts: Sequence[NormalPart] = (),
        *,
        drawn: bool = False,
    ) -> None:
        is_taken = np.array([pixels.is_taken for pixels in channel_pixels])
        self.is_in = np.array([is_taken, is_taken & [pixels.is_covered for pixels in channel_pixels]])
        self._correlation = cells[0].wanted.correlation
        parts = parts or [wanted_distribution(cell).parts[0] for cell in cells]
        all_arrivals = [pixels.wanted_level(cell).arrivals for cell, pixels in zip(cells, channel_pixels, strict=True)]
        arrivals = [
            own.weakened(part.loss_db) for own, part in zip(all_arrivals, parts, strict=True) if own is not None
        ]
        self._signals = None
        if arrivals and not drawn:
            shadowings = [Shadowing(part.sigma_db, self._correlation) for part in parts]
            self._signals = ManySignals.of(arrivals, shadowings, [cell.victim.receiver for cell in cells], is_taken)
            self._draws = self._signals.draws
        else:
            servers = np.array([pixels.server for pixels in channel_pixels])[is_taken]
            self._draws = np.zeros(is_taken.shape, np.intp)
            self._draws[is_taken] = draws_of(np.nonzero(is_taken)[1], servers, np.zeros(len(servers)))
        self.draws = 1 + int(self._draws.max(initial=0))

    def lost_once(
        self,
        pixels: slice,
        struck: Struck,
        deviates: Values,
        place: Values,
        too: Struck | None = None,
        *,
        channels: NDArray[np.intp] | None = None,
        keeps_widest: bool = True,
    ) -> tuple[Values, Values]:
        """Return the bands of some of the pixels, and those that count, as (selection, channel, pixel, event).

        A location must fail by `too` as well, on any channel. The arrays may have only some `channels`, if these pixels
        take no others. `kernels/channels.py` describes the other arguments.
        """
        channels = np.arange(self.is_in.shape[1]) if channels is None else channels
        is_in = np.ascontiguousarray(self.is_in[:, channels, pixels])
        lost = np.zeros((len(is_in), *struck.failed.shape), f32)
        if self._signals is None:
            draws, failed_too = (
                np.ascontiguousarray(self._draws[channels, pixels]),
                too.failed if too else struck.failed[:0],
            )
            arguments = struck.served, struck.failed, failed_too, draws, f32(self._correlation)
            kernels.among_lone_signals(*arguments, deviates, place, is_in, lost)
            return struck.failed * is_in[0, ..., None], lost
        signals, bands = self._signals.part(pixels, channels), np.zeros_like(struck.failed)
        levels_mw = struck.level_mw, too.level_mw if too else struck.level_mw[:0]
        kernels.among_many_signals(
            *signals, struck.failed, *levels_mw, deviates, place, is_in, keeps_widest, bands, lost
        )
        return bands, lost


def served_on_any(cells: Sequence[Scenario], channel_pixels: Sequence[PixelInputs]) -> Floats:
    """Return the share of each pixel's locations that any channel of each selection serves, as (selection, pixel)."""
    on_any = np.zeros((2, len(channel_pixels[0])))
    # A home that is indoors is so on every channel.
    for parts in zip(*(wanted_distribution(cell).parts for cell in cells), strict=True):
        shares = np.array(list(map(_served_in_part, cells, channel_pixels, parts)))
        on_any += parts[0].share * _served_on_any(cells, channel_pixels, parts, shares)
    return on_any


def _served_in_part(cell: Scenario, pixels: PixelInputs, part: NormalPart) -> Floats:
    """Return the location probability of one part of the homes, in the pixels that take a cell's channel."""
    shares, taken = np.zeros(len(pixels)), pixels[pixels.is_taken]
    distribution = replace(wanted_distribution(cell), parts=(part._replace(share=1.0),))
    wanted = taken.wanted_level(cell)
    if part.share == 1 or not len(taken):
        shares[pixels.is_taken] = taken.location_probability
    elif wanted.arrivals is not None:
        shares[pixels.is_taken] = distribution.served_among(wanted.arrivals, cell.victim.receiver)
    else:
        served_dbm = cell.victim.receiver.beside(wanted.existing_dbm).served_dbm
        shares[pixels.is_taken] = distribution.location_probability(wanted.median_dbm, served_dbm)
    return shares


def _served_on_any(
    cells: Sequence[Scenario], channel_pixels: Sequence[PixelInputs], parts: Sequence[NormalPart], shares: Floats
) -> Floats:
    """Return `served_on_any` for one part of the homes, whose `shares` on each channel are (channel, pixel)."""
    from scipy.special import ndtri

    is_covered = np.array([pixels.is_covered for pixels in channel_pixels])
    on_any = np.array([shares.max(axis=0), (shares * is_covered).max(axis=0)])
    # Elsewhere the others can add nothing to the best channel.
    is_open = (np.count_nonzero(shares, axis=0) > 1) & (on_any[0] < 1 - 1e-6)
    open_pixels = np.flatnonzero(is_open)
    for start in range(0, len(open_pixels), PIXELS_AT_ONCE):
        batch = open_pixels[start : start + PIXELS_AT_ONCE]
        used = np.flatnonzero(shares[:, batch].any(axis=1)).tolist()
        joint = JointShadowing(
            [cells[at] for at in used], [channel_pixels[at][batch] for at in used], [parts[at] for at in used]
        )
        points = sobol_points(1 + joint.draws, _POINTS)[:, None]
        served = np.repeat(shares[used][:, batch].astype(f32)[..., None], _POINTS, axis=-1)
        # An interference without end fails whoever is served.
        struck = Struck(np.full((len(used), 1, _POINTS), np.inf, f32), served, served)
        _, lost = joint.lost_once(slice(None), struck, ndtri(points[1:]).astype(f32), points[0].astype(f32))
        on_any[:, batch] = np.minimum(lost.mean(axis=-1, dtype=float).sum(axis=1), 1)
    return on_any
