"""Adding one cell's events to a chunk's tally."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import float32 as f32

from dttmc.engine.kernels import tallies
from dttmc.engine.kernels.links import Values
from dttmc.engine.program import Levels
from dttmc.radio.receiver import TIE_DB, Receiver
from dttmc.radio.units import DB_PER_OCTAVE, Floats, from_db, to_db
from dttmc.study.schema import Scenario
from dttmc.tally import lattice, sums
from dttmc.tally.dataset import Contents
from dttmc.tally.histogram import Judge


class Span(NamedTuple):
    """The events from `skip` up to `end` of a block, for some pixels. The first is the batch's `offset`-th."""

    pixels: slice
    skip: int
    end: int
    offset: int


class Recorder:
    def __init__(
        self, tally: xr.Dataset, cell: int, scenario: Scenario, wanted_dbm: Floats, contents: Contents, counting: bool
    ) -> None:
        """A pixel whose `wanted_dbm` is NaN gets no sums."""
        self._contents, self._counting = contents, counting
        self._arrays = {name: array.values[cell] for name, array in tally.items() if array.dims[0] == "cell"}
        self._deviates = tally["wanted_deviate"].values if contents.events else None
        receiver, sigma_db = scenario.victim.receiver, scenario.wanted.sigma_db
        self._judge = Judge(receiver, sigma_db)
        self._unknown = np.isnan(wanted_dbm)
        self._wanted_dbm = np.where(self._unknown, receiver.served_dbm + 3, wanted_dbm)
        self._margin = ((self._wanted_dbm - receiver.served_dbm) / DB_PER_OCTAVE).astype(f32)
        self._law = _counting_law(receiver, sigma_db)
        self._counts = np.zeros((len(contents.components), len(wanted_dbm), 2))
        if contents.lattice:
            if contents.lattice == "window":
                bins = lattice.window(receiver, sigma_db, self._wanted_dbm)
            else:
                bins = lattice.fine(receiver, sigma_db, None if self._unknown.all() else self._wanted_dbm)
            self._arrays["start_dbm"][:], tally["step_db"].values[cell] = bins.start_dbm, bins.step_db
            self._start_octaves = self._arrays["start_dbm"] / DB_PER_OCTAVE
            self._bins_per_octave = DB_PER_OCTAVE / bins.step_db

    def add(self, levels: Levels, deviate: Values | None, span: Span) -> None:
        components = (levels.total_mw, levels.fixed_mw)[: len(self._contents.components)]
        pixels, events = span.pixels, slice(span.skip, span.end)
        if self._counting and deviate is not None:
            for level_mw, counts in zip(components, self._counts, strict=True):
                tallies.count(level_mw, deviate, self._margin[pixels], self._law, span.skip, span.end, counts[pixels])
        elif not self._contents.shared:
            scores = [self._judge.score(level_mw[:, events], self._wanted_dbm[pixels]) for level_mw in components]
            for score, out in zip(scores, self._arrays["sums"], strict=True):
                out[pixels] += sums.of_scores(levels.weight[:, events].astype(float), score, scores[0])
        if self._contents.lattice:
            for level_mw, histogram in zip(components, self._arrays["histogram"], strict=True):
                self._add_to_histogram(level_mw, levels.weight, span, histogram[pixels])
        if self._contents.pairs:
            start, per_octave = lattice.FLOOR_DBM / DB_PER_OCTAVE, DB_PER_OCTAVE / lattice.PAIR_STEP_DB
            total_mw, fixed_mw, weight = (array[0, events] for array in levels)
            tallies.add_to_pairs(total_mw, fixed_mw, weight, start, per_octave, self._arrays["pairs"])
        if self._deviates is not None and deviate is not None:
            kept = slice(span.offset, span.offset + span.end - span.skip)
            for level_mw, out in zip(components, self._arrays["interference_dbm"], strict=True):
                out[pixels, kept] = to_db(level_mw[:, events])
            self._arrays["weight"][pixels, kept] = levels.weight[:, events]
            self._deviates[pixels, kept] = deviate[:, events]

    def _add_to_histogram(self, level_mw: Values, weight: Values, span: Span, histogram: Floats) -> None:
        octaves = np.empty_like(level_mw)
        tallies.to_octaves(level_mw.reshape(-1), octaves.reshape(-1))
        start = self._start_octaves[span.pixels]
        tallies.add_to_histogram(
            level_mw, octaves, weight, start, self._bins_per_octave, span.skip, span.end, histogram
        )

    def finish(self) -> None:
        if self._contents.shared:
            return
        if self._counting:
            served, failed = np.moveaxis(self._counts, -1, 0)
            self._arrays["sums"][:] = sums.of_counts(served, failed, failed[:1])
        self._arrays["sums"][:, self._unknown] = 0


def _counting_law(receiver: Receiver, sigma_db: float) -> Values:
    """The `law` of `kernels.tallies.count`."""
    slope_mw = receiver.tolerance()[0] * from_db(receiver.served_dbm + TIE_DB)
    return np.array([sigma_db / DB_PER_OCTAVE, from_db(receiver.tolerable_dbm(receiver.served_dbm)), slope_mw], f32)
