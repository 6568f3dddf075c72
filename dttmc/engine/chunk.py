"""Simulating one chunk: some pixels, some cells, and a batch of events."""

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
from dttmc.engine.kernels.draws import STRIDE
from dttmc.engine.lowering import lowered
from dttmc.engine.program import Program, blocks_at_once
from dttmc.engine.recorder import EventLevels, Recorder, Span
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.event.event import event_of
from dttmc.event.far_field.division import USUAL_LINKS
from dttmc.event.pixel_inputs import PixelInputs, Selection
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.units import Floats, Value
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.sites.numbering import Numbers
from dttmc.study.rules.advice import may_leave_range
from dttmc.tally import blame, dataset, ranges

_SECTORS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Victims:
    """The receivers of a chunk: the same pixels in each of its cells, and the stream that their draws come from.

    A kind of shared surroundings is a pixel with a number below 0, whose wanted level is NaN unless every real pixel
    has the same. With `stakes`, which hold what each pixel has to lose, failures are blamed on sites.
    """

    stream: int
    by_cell: Sequence[PixelInputs]
    stakes: Floats | None = None
    site_numbers: Numbers | None = None

    @property
    def pixels(self) -> NDArray[np.int64]:
        """The pixels' numbers, which address their draws."""
        return self.by_cell[0].number

    def part(self, chosen: Selection) -> "Victims":
        """Return some of the pixels."""
        parts = [pixels[chosen] for pixels in self.by_cell]
        # Cells that hold the very same geometry share their search for sites, and must go on doing so.
        cut = {pixels.geometry: part.geometry for pixels, part in zip(self.by_cell, parts, strict=True)}
        by_cell = [
            replace(part, geometry=cut[pixels.geometry]) for pixels, part in zip(self.by_cell, parts, strict=True)
        ]
        return replace(self, by_cell=by_cell, stakes=None if self.stakes is None else self.stakes[chosen])


def simulate(
    cells: Mapping[int, Scenario],
    victims: Victims,
    events: range,
    *,
    seed: int,
    counting: bool,
    contents: dataset.Contents,
    within: Callable[[Scenario, int], Scenario] = lambda cell, _: cell,
) -> xr.Dataset:
    """The tally of these events. It is the same wherever and whenever it is computed, on one kind of processor.

    `within` gives a cell as it is in one kind of surroundings.
    """
    tally = dataset.empty(contents, cells, victims.pixels, events)
    table = blame.NONE
    kinds = victims.by_cell[0].surroundings
    if kinds is None:
        kinds = np.zeros(len(victims.pixels), int)
    if any(may_leave_range(within(cell, kind)) for kind in np.unique(kinds).tolist() for cell in cells.values()):
        ranges.add_to(tally)
    for kind in np.unique(kinds).tolist():
        own, alike = {cell: within(scenario, kind) for cell, scenario in cells.items()}, np.flatnonzero(kinds == kind)
        for part in _parts(own, victims.part(alike)):
            pixels = alike[part]
            is_run = (np.diff(pixels) == 1).all()
            piece = tally.isel(pixel=slice(pixels[0], pixels[-1] + 1)) if is_run else _picked(tally, pixels)
            table = blame.joined([table, *_fill(piece, own, victims.part(pixels), events, seed, counting, contents)])
            # Only a run of pixels is a view of the whole.
            for name, array in piece.items() if not is_run else ():
                if "pixel" in array.dims:
                    tally.variables[name][{"pixel": pixels}] = array.variable
    return tally if victims.stakes is None else blame.with_table(tally, table, len(events))


def _picked(tally: xr.Dataset, pixels: NDArray[np.intp]) -> xr.Dataset:
    """Laid out as the kernels need it: indexing alone would put the pixels first in memory."""
    piece = tally.isel(pixel=pixels)
    return piece.copy(data={name: np.asarray(array.values, order="C") for name, array in piece.items()})


def _parts(cells: Mapping[int, Scenario], victims: Victims) -> Iterator[NDArray[np.intp]]:
    """Sets of pixels whose tables of the sectors near each are small enough to hold.

    Pixels that are run together take as long as the one with most sectors, so they are sorted by that number.
    """
    searches = {
        (each.listed, pixels.geometry, each.radius_km)
        for scenario, pixels in zip(cells.values(), victims.by_cell, strict=True)
        if pixels.geometry
        for each in deployment.sites_of(scenario).values()
        if each.listed
    }
    counts = [
        np.full(len(pixel_geometry.east), min(len(listed), USUAL_LINKS))
        if radius_km is None
        else listed.index.count(pixel_geometry, radius_km)
        for listed, pixel_geometry, radius_km in searches
    ]
    order = np.argsort(sum(counts, np.zeros(len(victims.pixels), int)), kind="stable")
    most = sum(int(each.max(initial=0)) for each in counts)
    size = max(_SECTORS_AT_ONCE // most if most else len(order), 1)
    return (order[start : start + size] for start in range(0, len(order), size))


def _fill(
    tally: xr.Dataset,
    cells: Mapping[int, Scenario],
    victims: Victims,
    events: range,
    seed: int,
    counting: bool,
    contents: dataset.Contents,
) -> list[Floats]:
    """Returns the tables of blame. A cell that equals an earlier one, as in a sweep of two factors, is copied."""
    recorders, blames, needs = dict[int, Recorder](), dict[int, Blame](), dict[int, Sequence[Value]]()
    firsts, twins = dict[Hashable, int](), list[int]()
    weights = tally[ranges.NAME].values if ranges.NAME in tally else None
    for index, (scenario, pixels) in enumerate(zip(cells.values(), victims.by_cell, strict=True)):
        event = event_of(scenario, pixels, weighted=not counting)
        tally["max_weight"].values[index] = max(tally["max_weight"].values[index], event.max_weight)
        wanted = pixels.wanted_level(scenario)
        recorder = Recorder(tally, index, scenario, wanted, contents, counting)
        own: Sequence[Value] = recorder.needs(event)
        own = (*own, event.out_of_range) if weights is not None else own
        if victims.stakes is not None and victims.site_numbers:
            stakes = np.where(np.isnan(wanted.median_dbm), 0, victims.stakes)
            blames[index] = Blame(event, victims.site_numbers, stakes)
            own = *own, *blames[index].needs
        given = wanted.median_dbm.tobytes(), None if wanted.existing_dbm is None else wanted.existing_dbm.tobytes()
        alike = (
            *own,
            *given,
            scenario.victim,
            wanted_distribution(scenario),
            scenario.wanted.max_dbm,
            scenario.has_existing,
        )
        twins.append(index if index in blames else firsts.setdefault(alike, index))
        if twins[-1] == index:
            recorders[index], needs[index] = recorder, own

    keys = functools.cache(functools.partial(streams.stream_key, seed, victims.stream))
    roots = lowered(list(itertools.chain(*needs.values())))
    programs = functools.cache(functools.partial(Program, roots, keys))
    numbers, width = np.maximum(victims.pixels, 0), len(EventLevels._fields)
    for block, span in _spans(events, len(numbers), blocks_at_once(roots)):
        program = programs((span.pixels.stop - span.pixels.start, math.ceil(span.end / STRIDE) * STRIDE))
        program.run(block, span.pixels, numbers[span.pixels])
        values = iter(program.values)
        for index, recorder in recorders.items():
            recorder.add(levels := EventLevels(*itertools.islice(values, width)), span)
            if weights is not None:
                ranges.count(next(values), levels.weight, slice(span.skip, span.end), weights[index, span.pixels])
            if more := list(itertools.islice(values, len(needs[index]) - width - (weights is not None))):
                blames[index].add(more, recorder.lost_to_fixed(levels, span), span)
    for recorder in recorders.values():
        recorder.finish()
    for array in tally.values() if len(recorders) < len(cells) else ():
        if array.dims[0] == "cell" and array.name != "max_weight":
            array.values[:] = array.values[twins]
    return [table for index, cell in enumerate(cells) if index in blames for table in blames[index].tables(cell)]


def _spans(events: range, pixels: int, blocks: int) -> Iterator[tuple[int, Span]]:
    """The event blocks that the batch touches, so many at once. With only the start of one, pixels go together."""
    for block in range(events.start // BLOCK_EVENTS, math.ceil(events.stop / BLOCK_EVENTS), blocks):
        first = block * BLOCK_EVENTS
        skip, end = max(events.start - first, 0), min(events.stop - first, blocks * BLOCK_EVENTS)
        together = max(BLOCK_EVENTS // (math.ceil(end / STRIDE) * STRIDE), 1)
        for start in range(0, pixels, together):
            yield block, Span(slice(start, min(start + together, pixels)), skip, end, first + skip - events.start)
