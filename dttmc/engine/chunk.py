"""Simulating one chunk: some pixels, some cells, and a batch of events."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.engine import streams
from dttmc.engine.blame import Blame
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.kernels.draws import STRIDE
from dttmc.engine.lineup_tally import LineupTally
from dttmc.engine.lowering import lowered
from dttmc.engine.program import Program, blocks_at_once
from dttmc.engine.recorder import EventLevels, Recorder, Span
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.event.event import event_of
from dttmc.event.far_field.division import USUAL_LINKS
from dttmc.event.pixel_inputs import PixelInputs, Selection
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.units import Floats, Value
from dttmc.schema import deployment, ground_choice
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.lineups import Lineup
from dttmc.study.rules.used_models import may_leave_range
from dttmc.tally import blame, dataset, ranges

# The most pairs of a pixel and a nearby sector that are held in memory.
_SECTORS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Victims:
    """The receivers of a chunk: the same pixels in each of its cells, and the stream that their draws come from.

    A kind of shared surroundings is a pixel with a number below 0, whose wanted level is NaN unless every real pixel
    has the same. With `exposure`, each pixel's people or km², failures are blamed on sites.
    The cells of each of the `lineups` are judged together too, for which their pixels need a `multiplex`.
    """

    stream: int
    by_cell: Sequence[PixelInputs]
    exposure: Floats | None = None
    ranked_sites: RankedSites | None = None
    lineups: Sequence[Lineup] = ()

    @property
    def pixels(self) -> NDArray[np.int64]:
        """Return the pixels' numbers, which address their draws."""
        return self.by_cell[0].number

    def part(self, chosen: Selection) -> "Victims":
        """Return some of the pixels."""
        parts = [pixels[chosen] for pixels in self.by_cell]
        # Cells that hold the very same geometry share their search for sites, and must go on doing so.
        new_geometry = {pixels.geometry: part.geometry for pixels, part in zip(self.by_cell, parts, strict=True)}
        by_cell = [
            replace(part, geometry=new_geometry[pixels.geometry])
            for pixels, part in zip(self.by_cell, parts, strict=True)
        ]
        return replace(self, by_cell=by_cell, exposure=None if self.exposure is None else self.exposure[chosen])


def simulate(
    cells: Mapping[int, Scenario],
    victims: Victims,
    events: range,
    *,
    seed: int,
    counting: bool,
    contents: dataset.Contents,
    in_surroundings: Callable[[Scenario, int], Scenario] = lambda cell, _: cell,
) -> xr.Dataset:
    """Return the tally of these events, as `tally.dataset.empty` lays it out. `cells` are keyed by their numbers.

    It is the same wherever and whenever it is computed, on one kind of processor.
    `in_surroundings` gives a cell as it is in one kind of surroundings.
    """
    tally = dataset.empty(contents, cells, victims.pixels, events)
    kinds = victims.by_cell[0].surroundings
    if kinds is None:
        kinds = np.zeros(len(victims.pixels), int)
    cells_by_kind = {
        kind: {cell: in_surroundings(scenario, kind) for cell, scenario in cells.items()}
        for kind in np.unique(kinds).tolist()
    }
    if any(may_leave_range(scenario) for scenarios in cells_by_kind.values() for scenario in scenarios.values()):
        ranges.add_to(tally)
    blame_table = blame.NONE
    for kind, scenarios in cells_by_kind.items():
        of_kind = np.flatnonzero(kinds == kind)
        for part in _pixel_sets(scenarios, victims.part(of_kind)):
            pixels = of_kind[part]
            with _writable_part(tally, pixels) as piece:
                tables = _fill(piece, scenarios, victims.part(pixels), events, seed, counting, contents)
            blame_table = blame.joined([blame_table, *tables])
    return tally if victims.exposure is None else blame.with_table(tally, blame_table, len(events))


@contextlib.contextmanager
def _writable_part(tally: xr.Dataset, pixels: NDArray[np.intp]) -> Iterator[xr.Dataset]:
    """Yield the tally of some pixels. What is written to that reaches the whole."""
    if (np.diff(pixels) == 1).all():
        # Pixels in a row are a view of the whole.
        yield tally.isel(pixel=slice(pixels[0], pixels[-1] + 1))
        return
    picked = tally.isel(pixel=pixels)
    # The kernels need C order, and indexing alone would put the pixels first in memory.
    piece = picked.copy(data={name: np.asarray(array.values, order="C") for name, array in picked.items()})
    yield piece
    for name, array in piece.items():
        if "pixel" in array.dims:
            tally.variables[name][{"pixel": pixels}] = array.variable


def _pixel_sets(cells: Mapping[int, Scenario], victims: Victims) -> Iterator[NDArray[np.intp]]:
    """Return sets of the pixels, as indices, whose tables of nearby sectors are small enough to hold.

    Pixels that are run together take as long as the one with most sectors, so they are sorted by that number.
    """
    searches = {
        (sites.listed, pixels.geometry, ground_choice.drawn_radius_km(scenario, scenario.interferers[name]))
        for scenario, pixels in zip(cells.values(), victims.by_cell, strict=True)
        if pixels.geometry
        for name, sites in deployment.sites_of(scenario).items()
        if sites.listed
    }
    pixel_count = len(victims.pixels)
    sectors = np.zeros(pixel_count, int)
    most_sectors = 0
    for listed, geometry, radius_km in searches:
        if radius_km is None:
            counts = np.full(pixel_count, min(len(listed), USUAL_LINKS))
        else:
            counts = listed.index.count(geometry, radius_km)
        sectors += counts
        most_sectors += int(counts.max(initial=0))
    order = np.argsort(sectors, kind="stable")
    size = max(_SECTORS_AT_ONCE // most_sectors if most_sectors else pixel_count, 1)
    return (order[start : start + size] for start in range(0, pixel_count, size))


class _CellTally:
    """One cell's part of a tally: the expressions that it `needs`, and how their values are added to it."""

    def __init__(
        self,
        tally: xr.Dataset,
        index: int,
        scenario: Scenario,
        victims: Victims,
        counting: bool,
        contents: dataset.Contents,
    ) -> None:
        pixels = victims.by_cell[index]
        assert pixels.ground or not ground_choice.groups_over_ground(scenario), "the paths would pass for level"
        event = event_of(scenario, pixels, weighted=not counting)
        tally["max_weight"].values[index] = max(tally["max_weight"].values[index], event.max_weight)
        self.scenario, self.pixels = scenario, pixels
        self._is_in_lineup = bool(victims.lineups)
        self._wanted = pixels.wanted_level(scenario)
        self.recorder = Recorder(tally, index, scenario, self._wanted, contents, counting)
        self.needs: list[Value] = list(self.recorder.needs(event))
        self._range_sums = None
        if ranges.NAME in tally:
            self._range_sums = tally[ranges.NAME].values[index]
            self.needs.append(event.out_of_range)
        self.blame = None
        if victims.exposure is not None and victims.ranked_sites:
            exposure = np.where(np.isnan(self._wanted.median_dbm), 0, victims.exposure)
            self.blame = Blame(event, victims.ranked_sites, exposure, pixels.location_probability)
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
            None if wanted.existing_dbm is None else wanted.existing_dbm.tobytes(),
            None if wanted.arrivals is None else np.array(wanted.arrivals.powers_mw()).tobytes(),
            scenario.victim,
            wanted_distribution(scenario),
            scenario.wanted.max_dbm,
            scenario.has_existing,
        )

    def add(self, values: Iterator[Values], span: Span) -> None:
        """Add a span of events. The cell takes as many of the `values` as it has `needs`."""
        self.levels = levels = EventLevels(*itertools.islice(values, len(EventLevels._fields)))
        self.recorder.add(levels, span)
        if self._range_sums is not None:
            ranges.count(next(values), levels.weight, span.events, self._range_sums[span.pixels])
        if self.blame and self.blame.needs:
            blame_values = list(itertools.islice(values, len(self.blame.needs)))
            self.blame.add(blame_values, self.recorder.lost_to_fixed(levels, span), span)


def _fill(
    tally: xr.Dataset,
    cells: Mapping[int, Scenario],
    victims: Victims,
    events: range,
    seed: int,
    counting: bool,
    contents: dataset.Contents,
) -> list[Floats]:
    """Simulate the events into the tally of these pixels, and return the tables of blame."""
    # A cell that equals an earlier one, as in a sweep of two factors, is copied from that.
    simulated: dict[int, _CellTally] = {}
    first_with: dict[Hashable, int] = {}
    copied_from = []
    # Most of a country's channels serve none of a patch. Only a histogram or kept events could be of use then.
    skips_unserved = bool(victims.lineups) and not (contents.lattice or contents.events)
    for index, scenario in enumerate(cells.values()):
        if skips_unserved and not victims.by_cell[index].is_served.any():
            copied_from.append(index)
            continue
        cell_tally = _CellTally(tally, index, scenario, victims, counting, contents)
        copied_from.append(first_with.setdefault(cell_tally.identity(), index))
        if copied_from[index] == index:
            simulated[index] = cell_tally

    cell_numbers = list(cells)
    by_number = {cell_numbers[index]: cell_tally for index, cell_tally in simulated.items()}
    lineup_tallies = (LineupTally(tally, lineup, by_number) for lineup in victims.lineups)
    _run(list(simulated.values()), [own for own in lineup_tallies if own.needs], victims, events, seed)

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
    events: range,
    seed: int,
) -> None:
    """Compute what all the cells need in one program, so that they share their work, and add it to each."""
    keys = functools.cache(functools.partial(streams.stream_key, seed, victims.stream))
    roots = lowered([need for tallies in (cell_tallies, lineup_tallies) for own in tallies for need in own.needs])
    program_of_shape = functools.cache(functools.partial(Program, roots, keys))
    # Every kind of shared surroundings has the draws of pixel 0.
    pixel_numbers = np.maximum(victims.pixels, 0)
    for block, span in _spans(events, len(pixel_numbers), blocks_at_once(roots)):
        program = program_of_shape((span.pixels.stop - span.pixels.start, _whole_strides(span.end)))
        program.run(block, span.pixels, pixel_numbers[span.pixels])
        values = iter(program.values)
        for cell_tally in cell_tallies:
            cell_tally.add(values, span)
        for lineup_tally in lineup_tallies:
            lineup_tally.add(list(itertools.islice(values, len(lineup_tally.needs))), span)
    for cell_tally in cell_tallies:
        cell_tally.recorder.finish()


def _whole_strides(events: int) -> int:
    """Return a number of events, rounded up to one that the kernels can draw."""
    return math.ceil(events / STRIDE) * STRIDE


def _spans(events: range, pixels: int, blocks: int) -> Iterator[tuple[int, Span]]:
    """Yield the number of a first block of events, with a span of so many `blocks`, until the batch is covered."""
    for block in range(events.start // BLOCK_EVENTS, math.ceil(events.stop / BLOCK_EVENTS), blocks):
        first_event = block * BLOCK_EVENTS
        skip = max(events.start - first_event, 0)
        end = min(events.stop - first_event, blocks * BLOCK_EVENTS)
        offset = first_event + skip - events.start
        # Where only the start of a block is needed, several pixels fill the kernels' arrays together.
        pixels_at_once = max(BLOCK_EVENTS // _whole_strides(end), 1)
        for start in range(0, pixels, pixels_at_once):
            yield block, Span(slice(start, min(start + pixels_at_once, pixels)), skip, end, offset)
