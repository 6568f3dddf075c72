"""Simulating one chunk: some pixels, some cells, and a batch of events."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.engine import streams
from dttmc.engine.kernels.draws import STRIDE
from dttmc.engine.program import Program
from dttmc.engine.recorder import Recorder, Span
from dttmc.engine.sources import max_weight, sources
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.radio.units import Floats
from dttmc.study.schema import Scenario
from dttmc.tally import dataset


@dataclass(frozen=True)
class Victims:
    """The receivers of a chunk. The two arrays are (cell, pixel).

    Shared surroundings are the one pixel -1, whose wanted level is NaN unless every real pixel has the same.
    """

    surroundings: int
    pixels: NDArray[np.int64]
    wanted_dbm: Floats
    aim_deg: Floats


def simulate(
    cells: Mapping[int, Scenario],
    victims: Victims,
    events: range,
    *,
    seed: int,
    counting: bool,
    contents: dataset.Contents,
) -> xr.Dataset:
    """The tally of these events. It is the same wherever and whenever it is computed, on one kind of processor."""
    aims_deg, aim_of_cell = np.unique(victims.aim_deg, axis=0, return_inverse=True)
    all_sources = [
        sources(scenario, weighted=not counting, aim=int(aim))
        for scenario, aim in zip(cells.values(), aim_of_cell.reshape(-1), strict=True)
    ]
    tally = dataset.empty(contents, cells, victims.pixels, events)
    tally["max_weight"].values[:] = [max_weight(cell) for cell in all_sources]
    recorders = [
        Recorder(tally, index, scenario, victims.wanted_dbm[index], contents, counting)
        for index, scenario in enumerate(cells.values())
    ]

    keys = functools.cache(functools.partial(streams.stream_key, seed, victims.surroundings))
    programs = functools.cache(lambda shape: Program(all_sources, keys, shape, len(aims_deg)))
    addresses = np.maximum(victims.pixels, 0)
    for block, span in _spans(events, len(addresses)):
        pixels = span.pixels
        program = programs((pixels.stop - pixels.start, math.ceil(span.end / STRIDE) * STRIDE))
        program.run(block, addresses[pixels], aims_deg[:, pixels])
        deviate = program.wanted_deviate() if counting or contents.events else None
        for index, recorder in enumerate(recorders):
            recorder.add(program.levels(index), deviate, span)
    for recorder in recorders:
        recorder.finish()
    return tally


def _spans(events: range, pixels: int) -> Iterator[tuple[int, Span]]:
    """The event blocks that the batch touches. Where it needs only the start of one, several pixels go together."""
    for block in range(events.start // BLOCK_EVENTS, math.ceil(events.stop / BLOCK_EVENTS)):
        first = block * BLOCK_EVENTS
        skip, end = max(events.start - first, 0), min(events.stop - first, BLOCK_EVENTS)
        together = BLOCK_EVENTS // (math.ceil(end / STRIDE) * STRIDE)
        for start in range(0, pixels, together):
            yield block, Span(slice(start, min(start + together, pixels)), skip, end, first + skip - events.start)
