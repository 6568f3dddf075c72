"""Adding events to the tally of some pixels, for some cells that share their work."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.engine import streams
from dttmc.engine.blame import Accounts, Blame
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.draws import STRIDE
from dttmc.engine.lineup_tally import LineupTally
from dttmc.engine.lowering import lowered
from dttmc.engine.program import Program, blocks_at_once, users_of
from dttmc.engine.recorder import EventLevels, Recorder, Span
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.engine.victims import Victims
from dttmc.event.event import event_of
from dttmc.event.wanted import wanted_distribution
from dttmc.expr.sharing import shared_work
from dttmc.radio.units import Floats, Value
from dttmc.schema import ground_choice
from dttmc.schema.scenario import Scenario
from dttmc.tally import dataset, interval, ranges

# Where only the start of a block is needed, several pixels fill arrays of this size together.
_VALUES_AT_ONCE = 2 * BLOCK_EVENTS


@dataclass(frozen=True)
class Sampling:
    """How a chunk's events are drawn and tallied. Counted events are never tilted."""

    seed: int
    counting: bool
    contents: dataset.Contents
    is_stratified: bool = False
    is_tilted: bool = True


class _CellTally:
    """One cell's part of a tally: the expressions that it `needs`, and how their values are added to it."""

    def __init__(
        self,
        tally: xr.Dataset,
        index: int,
        scenario: Scenario,
        victims: Victims,
        sampling: Sampling,
        accounts: dict[object, Accounts],
    ) -> None:
        pixels = victims.by_cell[index]
        assert pixels.ground or not ground_choice.groups_over_ground(scenario), "the paths would pass for level"
        steady = victims.steady[index] if victims.steady else None
        event = event_of(scenario, pixels, weighted=sampling.is_tilted and not sampling.counting, steady=steady)
        tally["max_weight"].values[index] = max(tally["max_weight"].values[index], event.max_weight)
        self.scenario, self.pixels = scenario, pixels
        self._is_in_lineup = bool(victims.lineups)
        self._wanted = pixels.wanted_level(scenario)
        # Only a histogram or kept events could be of use where nobody is served.
        self.is_needed = pixels.is_served | bool(sampling.contents.lattice or sampling.contents.events)
        self.recorder = Recorder(tally, index, scenario, self._wanted, sampling.contents, sampling.counting)
        self.needs: list[Value] = list(self.recorder.needs(event))
        self._range_sums = None
        if ranges.NAME in tally:
            self._range_sums = tally[ranges.NAME].values[index]
            self.needs.append(event.out_of_range)
        self.blame = None
        if victims.exposure is not None and victims.ranked_sites:
            exposure = np.where(np.isnan(self._wanted.median_dbm), 0, victims.exposure)
            most_added = np.inf
            if "ceiling" in tally:
                most_added = tally["trials"].values[index] * interval.unseen_under(tally["ceiling"].values[index])
            self.blame = Blame(event, victims.ranked_sites, exposure, pixels.location_probability, most_added, accounts)
            self.needs += self.blame.needs

    def identity(self) -> Hashable:
        """Return what two cells must share to have the same tally."""
        scenario, wanted = self.scenario, self._wanted
        if self.blame or self._is_in_lineup:
            # Neither is this cell's tally alone, and so cannot be copied with it.
            return self
        return (
            *self.needs,
            wanted.median_dbm.tobytes(),
            self.is_needed.tobytes(),
            None if wanted.existing_dbm is None else wanted.existing_dbm.tobytes(),
            None if wanted.arrivals is None else np.array(wanted.arrivals.powers_mw()).tobytes(),
            scenario.victim,
            wanted_distribution(scenario),
            scenario.wanted.max_dbm,
            scenario.has_existing,
        )

    def add(self, needed: Sequence[Values], span: Span) -> None:
        """Add a span of events, with the values of the cell's `needs`."""
        values = iter(needed)
        self.levels = levels = EventLevels(*itertools.islice(values, len(EventLevels._fields)))
        self.recorder.add(levels, span)
        if self._range_sums is not None:
            ranges.count(next(values), levels.weight, span.events, self._range_sums[span.pixels])
        if self.blame and self.blame.needs:
            self.blame.add(list(values), levels.weight * self.recorder.failed_by_fixed(levels, span), span)


@shared_work()
def fill(
    tally: xr.Dataset,
    cells: Mapping[int, Scenario],
    victims: Victims,
    events: range | NDArray[np.int64],
    sampling: Sampling,
) -> list[Floats]:
    """Simulate events into the tally of these pixels, and return the tables of blame.

    `events` are the same for all, or else the number that each pixel gets, in rising order.
    """
    accounts: dict[object, Accounts] = {}
    # A cell that equals an earlier one, as in a sweep of two factors, is copied from that.
    simulated: dict[int, _CellTally] = {}
    first_with: dict[Hashable, int] = {}
    copied_from, scenarios = list(range(len(cells))), list(cells.values())
    for index in victims.needed_cells(sampling.contents):
        cell_tally = _CellTally(tally, index, scenarios[index], victims, sampling, accounts)
        copied_from[index] = first_with.setdefault(cell_tally.identity(), index)
        if copied_from[index] == index:
            simulated[index] = cell_tally

    cell_numbers = list(cells)
    by_number = {cell_numbers[index]: cell_tally for index, cell_tally in simulated.items()}
    lineup_tallies = (LineupTally(tally, lineup, by_number) for lineup in victims.lineups)
    _run(list(simulated.values()), [own for own in lineup_tallies if own.needs], victims, events, sampling)

    if copied_from != list(range(len(cells))):
        for array in tally.values():
            if array.dims[0] == "cell" and array.name != "max_weight":
                array.values[:] = array.values[copied_from]
    tables: list[Floats] = []
    for index, cell_tally in simulated.items():
        if cell_tally.blame:
            tables += cell_tally.blame.tables(cell_numbers[index])
    return tables


def _run(
    cell_tallies: Sequence[_CellTally],
    lineup_tallies: Sequence[LineupTally],
    victims: Victims,
    events: range | NDArray[np.int64],
    sampling: Sampling,
) -> None:
    """Compute what all the cells need in one program, so that they share their work, and add it to each."""
    keys = functools.cache(functools.partial(streams.stream_key, sampling.seed, victims.stream))
    takers: list[_CellTally | LineupTally] = [*cell_tallies, *lineup_tallies]
    roots = lowered([need for taker in takers for need in taker.needs])
    ends = list(itertools.accumulate((len(taker.needs) for taker in takers), initial=0))
    users = users_of([roots[start:end] for start, end in itertools.pairwise(ends)])
    program_of_shape = functools.lru_cache(maxsize=4)(functools.partial(Program, roots, keys, users=users))
    is_needed = np.reshape([taker.is_needed for taker in takers], (len(takers), len(victims.pixels)))
    # Every kind of shared surroundings has the draws of pixel 0.
    pixel_numbers = np.maximum(victims.pixels, 0)
    blocks = blocks_at_once(roots)
    by_run = (_spans(own, pixels, blocks, sampling.is_stratified) for own, pixels in _runs(events, len(pixel_numbers)))
    for block, span in itertools.chain.from_iterable(by_run):
        program = program_of_shape((span.pixels.stop - span.pixels.start, _whole_strides(span.end)), span.stratified)
        # Most of a country's channels serve none of a span's few pixels.
        active = np.flatnonzero(is_needed[:, span.pixels].any(axis=1)).tolist()
        program.run(block, span.pixels, pixel_numbers[span.pixels], sum(1 << taker for taker in active))
        for taker in active:
            takers[taker].add(program.values[ends[taker] : ends[taker + 1]], span)
    for cell_tally in cell_tallies:
        cell_tally.recorder.finish()


def _whole_strides(events: int) -> int:
    """Return a number of events, rounded up to one that the kernels can draw."""
    return math.ceil(events / STRIDE) * STRIDE


def _runs(events: range | NDArray[np.int64], pixels: int) -> Iterator[tuple[range, range]]:
    """Yield events, with the pixels in a row that get them."""
    if isinstance(events, range):
        yield events, range(pixels)
        return
    for count, start, length in zip(*np.unique(events, return_index=True, return_counts=True), strict=True):
        yield range(count), range(start, start + length)


def _spans(events: range, pixels: range, blocks: int, is_stratified: bool) -> Iterator[tuple[int, Span]]:
    """Yield the number of a first block of events, with a span of so many `blocks`, until the batch is covered."""
    stratified = min(events.stop, BLOCK_EVENTS) if is_stratified else 0
    for block in range(events.start // BLOCK_EVENTS, math.ceil(events.stop / BLOCK_EVENTS), blocks):
        first_event = block * BLOCK_EVENTS
        skip = max(events.start - first_event, 0)
        end = min(events.stop - first_event, blocks * BLOCK_EVENTS)
        offset = first_event + skip - events.start
        pixels_at_once = max(_VALUES_AT_ONCE // _whole_strides(end), 1)
        for start in pixels[::pixels_at_once]:
            yield block, Span(slice(start, min(start + pixels_at_once, pixels.stop)), skip, end, offset, stratified)
