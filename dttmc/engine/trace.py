"""The values that the engine gives to some of an event's expressions."""

import functools
from collections.abc import Sequence

import numpy as np

from dttmc.engine import streams
from dttmc.engine.lowering import lowered
from dttmc.engine.program import KeptRows, Program
from dttmc.radio.units import Floats, Value


class Trace:
    """Some expressions of one pixel, on the draws of a run. What differs between links must be given as `Rows.kept`."""

    def __init__(self, values: Sequence[Value], *, seed: int, stream: int = streams.SHARED, pixel: int = 0) -> None:
        keys = functools.partial(streams.stream_key, seed, stream)
        self._program = Program(lowered(values), keys, (1, streams.BLOCK_EVENTS))
        self._pixel = np.array([pixel])

    def of_block(self, block: int) -> list[Floats]:
        """Return each expression's values in one block of events, as (event) or as (link, event)."""
        self._program.run(block, slice(0, 1), self._pixel)
        arrays = (
            result.values[: result.rows] if isinstance(result, KeptRows) else result[0]
            for result in self._program.values
        )
        return [result.astype(float) for result in arrays]
