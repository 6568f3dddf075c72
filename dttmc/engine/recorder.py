"""Adding one cell's events to a chunk's tally."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import float32 as f32

from dttmc.engine.kernels import arithmetic, sets, tallies
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.network_scores import network_scores
from dttmc.event.event import Event
from dttmc.event.pixel_inputs import WantedLevel
from dttmc.event.signals import drawn_signals_mw
from dttmc.event.victim import WANTED_DEVIATE
from dttmc.event.wanted import wanted_distribution
from dttmc.expr.rows import per_pixel
from dttmc.radio.network.locations import outcomes
from dttmc.radio.receiver import TIE_DB, Receiver
from dttmc.radio.units import DB_PER_OCTAVE, Value, from_db, to_db
from dttmc.schema.scenario import Scenario
from dttmc.tally import lattice, sums
from dttmc.tally.dataset import Contents

# The power of the weight in each of the sums.
_WEIGHT_POWERS = np.array([1, 2, 1, 2, 2, 2])
# A pixel whose wanted level is not known is given one this far above the served limit, and its sums are dropped.
_STAND_IN_MARGIN_DB = 3


class EventLevels(NamedTuple):
    """One cell's events: as expressions, or as their values by (pixel, event).

    The wanted level is margin + sigma × deviate above the served limit, in octaves (factors of 2 in power).
    Where each of a network's signals is drawn, their sums `useful_mw` and `harmful_mw` take its place.
    """

    total_mw: Value
    fixed_mw: Value
    weight: Value
    margin: Value
    sigma: Value
    deviate: Value
    useful_mw: Value = 0.0
    harmful_mw: Value = 0.0


class Span(NamedTuple):
    """The events from `skip` up to `end` of a block, for some pixels. The first is the batch's `offset`-th.

    They are independent, or else `stratified` over so many events of each block.
    """

    pixels: slice
    skip: int
    end: int
    offset: int
    stratified: int = 0

    @property
    def events(self) -> slice:
        """Return the span's events within their block."""
        return slice(self.skip, self.end)

    @property
    def add_to_sums(self) -> Callable[..., None]:
        """Return the kernel that adds such events to a tally's sums."""
        return sets.add_sets_to_sums if self.stratified else tallies.add_to_sums


class Recorder:
    """What adds one cell's events to a chunk's tally, in place. A pixel whose wanted median is NaN gets no sums."""

    def __init__(
        self,
        tally: xr.Dataset,
        cell: int,
        scenario: Scenario,
        wanted: WantedLevel,
        contents: Contents,
        counting: bool,
    ) -> None:
        self._contents = contents
        self._counting = counting
        self._scenario = scenario
        # Views of the cell's part of each variable.
        self._arrays = {name: array.values[cell] for name, array in tally.items() if array.dims[0] == "cell"}
        self._deviates = tally["wanted_deviate"].values if contents.events else None
        self._distribution = wanted_distribution(scenario)
        self._is_unknown = np.isnan(wanted.median_dbm)
        receiver = scenario.victim.receiver
        if wanted.existing_dbm is not None:
            receiver = receiver.beside(np.where(self._is_unknown, -np.inf, wanted.existing_dbm))
        pixels = len(wanted)
        self._served_dbm = np.broadcast_to(receiver.served_dbm, pixels)
        self._wanted_dbm = np.where(self._is_unknown, receiver.served_dbm + _STAND_IN_MARGIN_DB, wanted.median_dbm)
        is_step = counting or self._distribution.is_drawn or not self._distribution.sigma_db
        self._tolerance = _tolerance_terms(receiver, pixels, is_step=is_step)
        self._margin = ((self._wanted_dbm - self._served_dbm) / DB_PER_OCTAVE).astype(f32)
        self._sigma = np.full(pixels, self._distribution.sigma_db / DB_PER_OCTAVE, f32)
        self._arrivals = wanted.arrivals
        # Whether a viewer is indoors acts on the interference too, so no curve holds for all of such a pixel's events.
        self.judges_drawn_signals = self._arrivals is not None and (counting or self._distribution.is_drawn)
        self._network = None
        if self._arrivals is not None and not self.judges_drawn_signals:
            self._network = network_scores(scenario, wanted)
        self._span: Span | None = None
        self._known: dict[int, tuple[Values, Values]] = {}
        # As (component, pixel, set, served or failed).
        self._counts = np.zeros((len(contents.components), pixels, max(contents.sets, 1), 2))
        if contents.lattice:
            bins = self._lattice(receiver)
            self._arrays["start_dbm"][:] = bins.start_dbm
            tally["step_db"].values[cell] = bins.step_db
            self._start_octaves = self._arrays["start_dbm"] / DB_PER_OCTAVE
            self._bins_per_octave = DB_PER_OCTAVE / bins.step_db

    def _lattice(self, receiver: Receiver) -> lattice.Lattice:
        sigma_db = self._distribution.sigma_db
        if self._contents.lattice == "fine":
            return lattice.fine(receiver, sigma_db, None if self._is_unknown.all() else self._wanted_dbm)
        if self._contents.wide:
            return lattice.wide(receiver, sigma_db, self._wanted_dbm)
        return lattice.window(receiver, sigma_db, self._wanted_dbm)

    def needs(self, event: Event) -> EventLevels:
        """Return the expressions whose values `add` takes. Those that it will not read are 0."""
        contents = self._contents
        served_dbm = self._distribution.served_dbm
        margin_db = per_pixel(self._wanted_dbm - self._served_dbm)
        if self._distribution.is_drawn:
            raised_db = per_pixel(self._served_dbm - served_dbm) if self._scenario.has_existing else 0.0
            margin_db = event.victim_link.median_dbm - served_dbm - raised_db
        useful_mw = harmful_mw = 0.0
        if self._arrivals is not None and (self.judges_drawn_signals or contents.events):
            useful_mw, harmful_mw = drawn_signals_mw(self._scenario, event.victim_link, self._arrivals)
        reads_margin = not contents.shared and (contents.events or not self.scores_levels_alone)
        return EventLevels(
            total_mw=event.total_mw,
            fixed_mw=event.fixed_mw if len(contents.components) > 1 else 0.0,
            weight=event.weight,
            margin=margin_db / DB_PER_OCTAVE if reads_margin else 0.0,
            sigma=event.victim_link.sigma_db / DB_PER_OCTAVE,
            deviate=WANTED_DEVIATE if self._counting or contents.events else 0.0,
            useful_mw=useful_mw,
            harmful_mw=harmful_mw,
        )

    def add(self, levels: EventLevels, span: Span) -> None:
        """Add a span of events to the sums, the histograms and the kept events, as far as the tally has those."""
        components = (levels.total_mw, levels.fixed_mw)[: len(self._contents.components)]
        if self._counting:
            self._count(components, levels, span)
        elif not self._contents.shared:
            self._integrate(components, levels, span)
        if self._contents.lattice:
            for component, level_mw in enumerate(components):
                self._add_to_histogram(level_mw, levels.weight, span, component)
        if self._contents.pairs:
            self._add_to_pairs(levels, span)
        if self._deviates is not None:
            self._keep(components, levels, span, self._deviates)

    def _count(self, components: tuple[Values, ...], levels: EventLevels, span: Span) -> None:
        """Count the served and the failed events, each at its own drawn wanted level."""
        wanted = levels.margin, levels.sigma, levels.deviate
        for level_mw, counts in zip(components, self._counts, strict=True):
            if self.judges_drawn_signals:
                served, failed = self.chances(level_mw, levels, span)
            else:
                served, failed = np.empty((2, *level_mw.shape), f32)
                tallies.count(level_mw, *wanted, self._tolerance[span.pixels], span.skip, span.end, served, failed)
            # No counted event has a weight, and one that fails is served.
            sets.add_to_sets(served, served, failed, span.skip, span.end, counts[span.pixels])

    def chances(self, level_mw: Values, levels: EventLevels, span: Span) -> Values:
        """Return each event's chance of being served, and of being served and failing, as (2, pixel, event).

        They are 0 or 1 where a network's signals are drawn.
        """
        # The blame and the other channels ask again for what the sums have had.
        if span is not self._span:
            self._span, self._known = span, {}
        if id(level_mw) not in self._known:
            self._known[id(level_mw)] = level_mw, self._chances_of(level_mw, levels, span.pixels)
        return self._known[id(level_mw)][1]

    def _chances_of(self, level_mw: Values, levels: EventLevels, pixels: slice) -> Values:
        if self.judges_drawn_signals:
            receiver = self._scenario.victim.receiver
            return np.array(outcomes(receiver, levels.useful_mw, levels.harmful_mw, level_mw), f32)
        if self._distribution.is_drawn:
            return self._integrated(level_mw, levels.margin, levels.sigma, pixels)
        return self.chances_at(level_mw, pixels)

    def chances_at(self, level_mw: Values, pixels: slice) -> Values:
        """Return `chances` where nothing but its shadowing is drawn of the wanted level."""
        if self._network:
            return self._network.chances(level_mw, pixels)
        return self._integrated(level_mw, self._margin[pixels], self._sigma[pixels], pixels)

    def _integrated(self, level_mw: Values, margin: Values, sigma: Values, pixels: slice) -> Values:
        chances = np.empty((2, *level_mw.shape), f32)
        tallies.integrate(level_mw, margin, sigma, self._tolerance[pixels], *chances)
        return chances

    @property
    def scores_levels_alone(self) -> bool:
        """Return whether an event's score depends on nothing but its pixel and its interference."""
        return not (self._counting or self._distribution.is_drawn)

    def scores(self, level_mw: Values) -> Values:
        """Return the chance that each of these levels fails a served location, as (pixel, any)."""
        assert self.scores_levels_alone
        served, failed = self.chances_at(level_mw, slice(0, len(level_mw)))
        return np.asarray(failed / np.maximum(served, f32(1e-30)))

    def _integrate(self, components: tuple[Values, ...], levels: EventLevels, span: Span) -> None:
        """Add each event's chances of being served and of failing, over all wanted levels, to the sums."""
        by_component = [self.chances(level_mw, levels, span) for level_mw in components]
        all_failed = by_component[0][1]
        for index, (served, failed) in enumerate(by_component):
            out = self._arrays["sums"][index, span.pixels], self._arrays["largest"][index, span.pixels]
            span.add_to_sums(levels.weight, served, failed, all_failed, span.skip, span.end, *out)
            if self._contents.sets:
                by_set = self._arrays["sets"][index, span.pixels]
                sets.add_to_sets(levels.weight, served, failed, span.skip, span.end, by_set)

    def _add_to_pairs(self, levels: EventLevels, span: Span) -> None:
        start_octaves = lattice.FLOOR_DBM / DB_PER_OCTAVE
        bins_per_octave = DB_PER_OCTAVE / lattice.PAIR_STEP_DB
        # Only shared surroundings have pairs, and each kind is simulated by itself, as one pixel.
        total_mw, fixed_mw, weight = (
            array[0, span.events] for array in (levels.total_mw, levels.fixed_mw, levels.weight)
        )
        tallies.add_to_pairs(total_mw, fixed_mw, weight, start_octaves, bins_per_octave, self._arrays["pairs"][0])

    def failed_by_fixed(self, levels: EventLevels, span: Span) -> Values:
        """Return each event's chance of being served and failing, as (pixel, event).

        Only the fixed interferers count, and what a filter's own loss would fail is left out.
        """
        level_mw = levels.fixed_mw if self._scenario.is_mixed else levels.total_mw
        failed = self.chances(level_mw, levels, span)[1]
        if self._scenario.victim.filter:
            failed = np.maximum(failed - self.chances(np.zeros_like(level_mw), levels, span)[1], 0)
        return np.asarray(failed)

    def _add_to_histogram(self, level_mw: Values, weight: Values, span: Span, component: int) -> None:
        histogram = self._arrays["histogram"][component, span.pixels]
        octaves = np.empty_like(level_mw)
        arithmetic.log2(level_mw.reshape(-1), f32(1), f32(0), octaves.reshape(-1))
        start = self._start_octaves[span.pixels]
        tallies.add_to_histogram(
            level_mw, octaves, weight, start, self._bins_per_octave, span.skip, span.end, histogram
        )
        if "set_histogram" in self._arrays:
            # Each kind of shared surroundings is simulated by itself, as one pixel.
            by_set, events = self._arrays["set_histogram"][component, 0], (0, span.events)
            sets.add_to_set_histogram(
                octaves[events], weight[events], start[0], self._bins_per_octave, span.skip, by_set
            )

    def _keep(self, components: tuple[Values, ...], levels: EventLevels, span: Span, deviates: Values) -> None:
        """Write the events themselves into the tally."""
        events = span.events
        kept = span.pixels, slice(span.offset, span.offset + span.end - span.skip)
        for level_mw, out in zip(components, self._arrays["interference_dbm"], strict=True):
            out[kept] = to_db(level_mw[:, events])
        self._arrays["weight"][kept] = levels.weight[:, events]
        deviates[kept] = levels.deviate[:, events]
        if self._contents.drawn:
            above_db = DB_PER_OCTAVE * (levels.margin + levels.sigma * levels.deviate)[:, events]
            level_dbm = self._served_dbm[span.pixels, None] + above_db
            cap_dbm = self._scenario.wanted.max_dbm
            self._arrays["wanted_dbm"][kept] = level_dbm if cap_dbm is None else np.minimum(level_dbm, cap_dbm)
        if self._contents.signals and self._arrivals is not None:
            self._arrays["wanted_dbm"][kept] = to_db(levels.useful_mw[:, events])
            self._arrays["co_channel_dbm"][kept] = to_db(levels.harmful_mw[:, events])

    def finish(self) -> None:
        """Complete the sums, once every event has been added."""
        if self._contents.shared:
            return
        if self._counting:
            served, failed = np.moveaxis(self._counts.sum(axis=-2), -1, 0)
            if self._contents.sets:
                self._arrays["sets"][:] = self._counts
            self._arrays["sums"][:] = sums.of_counts(served, failed, failed[:1])
            self._arrays["largest"][:] = 1
        elif not self._distribution.is_drawn:
            # Every event of a pixel has the same chance of being served, so each counts whole.
            share = self._distribution.location_probability(self._wanted_dbm, self._served_dbm)
            share = self._network.served_share if self._network else share
            divisor = np.where(share > 0, share, 1)[:, None]
            self._arrays["sums"] /= divisor**_WEIGHT_POWERS
            self._arrays["largest"] /= divisor
        self._arrays["sums"][:, self._is_unknown] = self._arrays["largest"][:, self._is_unknown] = 0


def _tolerance_terms(receiver: Receiver, pixels: int, *, is_step: bool) -> Values:
    """Return each pixel's `tolerance` for `kernels.tallies.count`.

    Where the score can be a step, a level that is on it passes.
    """
    tie_factor = from_db(TIE_DB if is_step or not receiver.uses_wanted else 0)
    slope_mw = receiver.tolerance()[0] * from_db(receiver.working_dbm)
    base_mw = from_db(receiver.tolerable_dbm(receiver.working_dbm) - TIE_DB)
    terms = receiver.filter_loss_db / DB_PER_OCTAVE, tie_factor * base_mw, tie_factor * slope_mw
    return np.stack([np.broadcast_to(term, pixels) for term in terms], axis=-1).astype(f32)
