"""Adding one cell's events to a chunk's tally."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import float32 as f32

from dttmc.engine.kernels import arithmetic, tallies
from dttmc.engine.kernels.arithmetic import Values
from dttmc.event.event import Event
from dttmc.event.pixel_inputs import WantedLevel
from dttmc.event.victim import WANTED_DEVIATE
from dttmc.event.wanted import wanted_distribution
from dttmc.expr.rows import per_pixel
from dttmc.radio.receiver import TIE_DB, Receiver
from dttmc.radio.units import DB_PER_OCTAVE, Floats, Value, from_db, to_db
from dttmc.schema.scenario import Scenario
from dttmc.tally import lattice, sums
from dttmc.tally.dataset import Contents

# The power of the weight in each of the sums.
_ORDERS = np.array([1, 2, 1, 2, 2, 2])


class EventLevels(NamedTuple):
    """One cell's events, as (pixel, event). The wanted level is margin + σ z octaves above the served limit."""

    total_mw: Value
    fixed_mw: Value
    weight: Value
    margin: Value
    sigma: Value
    deviate: Value


class Span(NamedTuple):
    """The events from `skip` up to `end` of a block, for some pixels. The first is the batch's `offset`-th."""

    pixels: slice
    skip: int
    end: int
    offset: int


class Recorder:
    def __init__(
        self,
        tally: xr.Dataset,
        cell: int,
        scenario: Scenario,
        wanted: WantedLevel,
        contents: Contents,
        counting: bool,
    ) -> None:
        """A pixel whose wanted median is NaN gets no sums."""
        wanted_dbm = wanted.median_dbm
        self._contents, self._counting, self._scenario = contents, counting, scenario
        self._arrays = {name: array.values[cell] for name, array in tally.items() if array.dims[0] == "cell"}
        self._deviates = tally["wanted_deviate"].values if contents.events else None
        self._unknown, self._wanted = np.isnan(wanted_dbm), wanted_distribution(scenario)
        receiver, sigma_db = scenario.victim.receiver, self._wanted.sigma_db
        if wanted.existing_dbm is not None:
            receiver = receiver.beside(np.where(self._unknown, -np.inf, wanted.existing_dbm))
        self._served_dbm = np.broadcast_to(receiver.served_dbm, wanted_dbm.shape)
        self._wanted_dbm = np.where(self._unknown, receiver.served_dbm + 3, wanted_dbm)
        self._law = _law(receiver, len(wanted_dbm), is_step=counting or self._wanted.is_drawn or not sigma_db)
        self._counts = np.zeros((len(contents.components), len(wanted_dbm), 2))
        if contents.lattice:
            if contents.lattice == "window":
                bins = (lattice.wide if contents.wide else lattice.window)(receiver, sigma_db, self._wanted_dbm)
            else:
                bins = lattice.fine(receiver, sigma_db, None if self._unknown.all() else self._wanted_dbm)
            self._arrays["start_dbm"][:], tally["step_db"].values[cell] = bins.start_dbm, bins.step_db
            self._start_octaves = self._arrays["start_dbm"] / DB_PER_OCTAVE
            self._bins_per_octave = DB_PER_OCTAVE / bins.step_db

    def needs(self, event: Event) -> EventLevels:
        """The expressions whose values `add` takes. Those that it will not read are 0."""
        contents, served_dbm = self._contents, self._wanted.served_dbm
        margin_db = per_pixel(self._wanted_dbm - self._served_dbm)
        if self._wanted.is_drawn:
            raised_db = per_pixel(self._served_dbm - served_dbm) if self._scenario.has_existing else 0.0
            margin_db = event.victim_link.median_dbm - served_dbm - raised_db
        return EventLevels(
            event.total_mw,
            event.fixed_mw if len(contents.components) > 1 else 0.0,
            event.weight,
            0.0 if contents.shared else margin_db / DB_PER_OCTAVE,
            event.victim_link.sigma_db / DB_PER_OCTAVE,
            WANTED_DEVIATE if self._counting or contents.events else 0.0,
        )

    def add(self, levels: EventLevels, span: Span) -> None:
        components = (levels.total_mw, levels.fixed_mw)[: len(self._contents.components)]
        if self._counting:
            for level_mw, counts in zip(components, self._counts, strict=True):
                tallies.count(level_mw, *levels[3:], self._law[span.pixels], span.skip, span.end, counts[span.pixels])
        elif not self._contents.shared:
            self._integrate(components, levels, span)
        if self._contents.lattice:
            for level_mw, histogram in zip(components, self._arrays["histogram"], strict=True):
                self._add_to_histogram(level_mw, levels.weight, span, histogram[span.pixels])
        if self._contents.pairs:
            start, per_octave = lattice.FLOOR_DBM / DB_PER_OCTAVE, DB_PER_OCTAVE / lattice.PAIR_STEP_DB
            total_mw, fixed_mw, weight = (array[0, span.skip : span.end] for array in levels[:3])
            tallies.add_to_pairs(total_mw, fixed_mw, weight, start, per_octave, self._arrays["pairs"][0])
        if self._deviates is not None:
            self._keep(components, levels, span, self._deviates)

    def _integrate(self, components: tuple[Values, ...], levels: EventLevels, span: Span) -> None:
        served, *failed = np.empty((1 + len(components), *levels.weight.shape), f32)
        for index, (level_mw, own) in enumerate(zip(components, failed, strict=True)):
            out = self._arrays["sums"][index, span.pixels], self._arrays["largest"][index, span.pixels]
            tallies.integrate(level_mw, levels.margin, levels.sigma, self._law[span.pixels], served, own)
            tallies.add_to_sums(levels.weight, served, own, failed[0], span.skip, span.end, *out)

    def lost_to_fixed(self, levels: EventLevels, span: Span) -> Values:
        """Each event's weight times its chance of being served and failing, beyond what a filter's own loss does."""
        served, failed, anyway = np.zeros((3, *levels.weight.shape), f32)
        level_mw, law = levels.fixed_mw if self._scenario.is_mixed else levels.total_mw, self._law[span.pixels]
        if self._scenario.victim.filter:
            tallies.integrate(np.zeros_like(level_mw), levels.margin, levels.sigma, law, served, anyway)
        tallies.integrate(level_mw, levels.margin, levels.sigma, law, served, failed)
        return np.asarray(levels.weight * np.maximum(failed - anyway, 0))

    def _add_to_histogram(self, level_mw: Values, weight: Values, span: Span, histogram: Floats) -> None:
        octaves = np.empty_like(level_mw)
        arithmetic.log2(level_mw.reshape(-1), f32(1), f32(0), octaves.reshape(-1))
        start = self._start_octaves[span.pixels]
        tallies.add_to_histogram(
            level_mw, octaves, weight, start, self._bins_per_octave, span.skip, span.end, histogram
        )

    def _keep(self, components: tuple[Values, ...], levels: EventLevels, span: Span, deviates: Values) -> None:
        events, kept = slice(span.skip, span.end), (span.pixels, slice(span.offset, span.offset + span.end - span.skip))
        for level_mw, out in zip(components, self._arrays["interference_dbm"], strict=True):
            out[kept] = to_db(level_mw[:, events])
        self._arrays["weight"][kept], deviates[kept] = levels.weight[:, events], levels.deviate[:, events]
        if self._contents.drawn:
            above_db = DB_PER_OCTAVE * (levels.margin + levels.sigma * levels.deviate)[:, events]
            level_dbm = self._served_dbm[span.pixels, None] + above_db
            cap_dbm = self._scenario.wanted.max_dbm
            self._arrays["wanted_dbm"][kept] = level_dbm if cap_dbm is None else np.minimum(level_dbm, cap_dbm)

    def finish(self) -> None:
        if self._contents.shared:
            return
        if self._counting:
            served, failed = np.moveaxis(self._counts, -1, 0)
            self._arrays["sums"][:] = sums.of_counts(served, failed, failed[:1])
            self._arrays["largest"][:] = 1
        elif not self._wanted.is_drawn:
            # Every event of a pixel has the same chance of being served, so each counts whole.
            share = self._wanted.location_probability(self._wanted_dbm, self._served_dbm)
            self._arrays["sums"] /= np.where(share > 0, share, 1)[:, None] ** _ORDERS
            self._arrays["largest"] /= np.where(share > 0, share, 1)[:, None]
        self._arrays["sums"][:, self._unknown] = self._arrays["largest"][:, self._unknown] = 0


def _law(receiver: Receiver, pixels: int, *, is_step: bool) -> Values:
    """The `law` of `kernels.tallies.count`. Where the score can be a step, a level that is on it passes."""
    margin = from_db(TIE_DB if is_step or not receiver.uses_wanted else 0)
    slope_mw = receiver.tolerance()[0] * from_db(receiver.working_dbm)
    base_mw = from_db(receiver.tolerable_dbm(receiver.working_dbm) - TIE_DB)
    terms = receiver.filter_loss_db / DB_PER_OCTAVE, margin * base_mw, margin * slope_mw
    return np.stack([np.broadcast_to(term, pixels) for term in terms], axis=-1).astype(f32)
