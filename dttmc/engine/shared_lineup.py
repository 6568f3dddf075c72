"""Judging the events of shared surroundings on all the channels of each pixel together.

Every pixel cannot be scored against every event. So each batch of pixels picks its own few, which stand for the rest.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import float32 as f32

from dttmc.engine.any_channel import PIXELS_AT_ONCE, JointShadowing, Struck
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.recorder import Recorder
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.units import from_db
from dttmc.schema.scenario import Scenario
from dttmc.study.lineups import Lineup
from dttmc.tally import dataset

# The events come in independent sets, whose differences show the error.
SETS = 8
# The fewest that a pixel picks from each set, and the pairs of a pixel and an event up to which it picks more.
_LEAST_PICKS = 16
_CHEAP_PAIRS = 2**19


class SharedLosses(NamedTuple):
    """The shares of some pixels' locations that each set of events fails.

    `on_any` is (selection, component, pixel, set), and `by_channel` is (channel, component, pixel, set).
    """

    on_any: Values
    by_channel: Values

    @classmethod
    def none(cls, lineup: Lineup, contents: dataset.Contents, pixels: int) -> "SharedLosses":
        """Return no loss in so many pixels."""
        return cls(*(np.zeros((size, len(contents.components), pixels, SETS), f32) for size in (2, len(lineup.cells))))


def judge_shared(
    lineup: Lineup,
    cells: Mapping[int, Scenario],
    pixels: Mapping[int, PixelInputs],
    events: xr.Dataset,
    contents: dataset.Contents,
    seed: list[int],
) -> SharedLosses:
    """Return a lineup's losses in some pixels. `events` is a tally that has kept the same events for all its cells.

    With the same `seed`, the outcomes of a filter programme pick the same events.
    """
    count, components = len(pixels[lineup.cells[0]]), len(contents.components)
    levels_dbm = dict(zip(events["cell"].values.tolist(), events["interference_dbm"].values[:, :, 0], strict=True))
    with np.errstate(over="ignore"):
        levels_mw = {cell: from_db(level_dbm.astype(float)).astype(f32) for cell, level_dbm in levels_dbm.items()}
    weight = events["weight"].values[0, 0].astype(float)
    # Strata of about equal harm make a few picks nearly as good as all the events.
    harm_mw = np.sum([np.minimum(level_mw[0], 1e30) for level_mw in levels_mw.values()], axis=0).reshape(SETS, -1)
    order = (np.argsort(harm_mw, axis=1) + np.arange(0, len(weight), harm_mw.shape[1])[:, None]).ravel()
    picks = int(np.clip(2 ** int(np.log2(max(_CHEAP_PAIRS / count / SETS, 1))), _LEAST_PICKS, harm_mw.shape[1]))
    strata = order.reshape(SETS * picks, -1)
    ends = np.cumsum(weight[strata], axis=1)
    stratum_weight = (ends[:, -1].reshape(SETS, picks) / ends[:, -1].reshape(SETS, picks).sum(1, keepdims=True)).astype(
        f32
    )

    def by_set(values: Values) -> Values:
        return np.asarray(np.einsum("...sp,sp->...s", values.reshape(*values.shape[:-1], SETS, picks), stratum_weight))

    judges = {cell: _Judge(cells[cell], pixels[cell], contents) for cell in {*sum(lineup, ())} & levels_mw.keys()}
    losses = SharedLosses.none(lineup, contents, count)
    for start in range(0, count, PIXELS_AT_ONCE):
        batch = slice(start, min(start + PIXELS_AT_ONCE, count))
        used = [
            channel
            for channel, cell in enumerate(lineup.cells)
            if cell in judges and judges[cell].is_taken[batch].any()
        ]
        if not used:
            continue
        random = np.random.default_rng([*seed, start])
        # Each stratum gives one event, with a chance in proportion to its weight.
        picked = strata[np.arange(len(strata)), (ends < random.random((len(strata), 1)) * ends[:, -1:]).sum(axis=1)]
        own = [lineup.cells[channel] for channel in used]
        joint = JointShadowing([cells[cell] for cell in own], [pixels[cell][batch] for cell in own])
        steps = random.permuted(np.tile(np.arange(picks), (SETS, 1)), axis=1).reshape(1, -1)
        place = ((steps + random.random(steps.shape)) / picks).astype(f32)
        deviates = random.standard_normal((joint.draws, 1, len(picked)), f32)
        for component in range(components):
            struck = {}
            for numbers in set(filter(None, lineup)):
                level_mw = np.array([levels_mw[numbers[at]][component, picked] for at in used])
                chances = [judges[numbers[at]].chances(row, batch) for at, row in zip(used, level_mw, strict=True)]
                struck[numbers] = Struck(level_mw[:, None], *np.stack(chances, axis=1))
            # The loss is scaled to the channels' own, so these must rest on the very same bands.
            judge = functools.partial(joint.lost_once, slice(None), deviates=deviates, place=place, keeps_widest=False)
            bands, lost = judge(struck[lineup.failing], too=struck.get(lineup.failing_too))
            if lineup.cells != lineup.failing:
                bands, _ = judge(struck[lineup.cells])
            losses.on_any[:, component, batch] = by_set(lost.sum(axis=1))
            losses.by_channel[used, component, batch] = by_set(bands)
    return losses


class _Judge:
    """What gives one cell's chances in the pixels that take its channel, for the same events in each."""

    def __init__(self, scenario: Scenario, pixels: PixelInputs, contents: dataset.Contents) -> None:
        self.is_taken = pixels.is_taken
        self._places = np.append(0, np.cumsum(self.is_taken))
        wanted = pixels[self.is_taken].wanted_level(scenario)
        plain = replace(contents, shared=False, lattice=None, events=False, any_channel=False)
        self._recorder = Recorder(dataset.empty(plain, [0], [], range(0)), 0, scenario, wanted, plain, counting=False)

    def chances(self, level_mw: Values, batch: slice) -> Values:
        """Return `Recorder.chances` of these levels in a batch of all the pixels. They are 0 in the others."""
        own = slice(self._places[batch.start], self._places[batch.stop])
        shape = own.stop - own.start, len(level_mw)
        chances = np.zeros((2, batch.stop - batch.start, shape[1]), f32)
        chances[:, self.is_taken[batch]] = self._recorder.chances_at(np.full(shape, level_mw, f32), own)
        return chances
