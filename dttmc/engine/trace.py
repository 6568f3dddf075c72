"""The values that the engine gives to some of an event's expressions."""

import functools
from collections.abc import Sequence

import numpy as np

from dttmc.engine import streams
from dttmc.engine.lowering import lowered
from dttmc.engine.program import KeptRows, Program
from dttmc.radio.units import Floats, Value


class Trace:
    """For one pixel, on the draws of a run. What differs between links must be given as `Rows.kept`."""

    def __init__(self, values: Sequence[Value], *, seed: int, stream: int = streams.SHARED, pixel: int = 0) -> None:
        keys = functools.partial(streams.stream_key, seed, stream)
        self._program, self._pixel = Program(lowered(values), keys, (1, streams.BLOCK_EVENTS)), np.array([pixel])

    def of_block(self, block: int) -> list[Floats]:
        """Each as (event), or as (link, event)."""
        self._program.run(block, slice(0, 1), self._pixel)
        found = (each.values[: each.rows] if isinstance(each, KeptRows) else each[0] for each in self._program.values)
        return [each.astype(float) for each in found]
