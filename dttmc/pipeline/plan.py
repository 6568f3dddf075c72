"""How a study is cut into chunks. It depends on the study alone, never on the workers, and is kept in the store."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.precision import Goal
from dttmc.geo.window import Window
from dttmc.tally.dataset import Contents


class Chunk(NamedTuple):
    """One task of sampling, and its file: some events of a patch, for a block of cells.

    `patch` is None for the surroundings that all pixels share. If only some of its cells and pixels are sampled,
    `active` holds a bit for each.
    """

    patch: Window | None
    block: int
    events: range
    active: bytes = b""

    @property
    def name(self) -> str:
        """Return the name of the chunk's file, without its ending."""
        part = f"-part{hashlib.sha256(self.active).hexdigest()[:12]}" if self.active else ""
        return chunk_name(self.patch, self.block, f"{self.events.start}-{self.events.stop}{part}")


def chunk_name(patch: Window | None, block: int, batch: str) -> str:
    """Return a chunk's name. `batch` is its end, which gives the events."""
    where = f"row{patch.row}-column{patch.column}" if patch else "shared"
    return f"{where}-block{block}-events{batch}"


def batches_of(events: range, size: int) -> Iterator[range]:
    """Yield the events in batches, which are cut at the multiples of `size`."""
    start = events.start
    while start < events.stop:
        end = min((start // size + 1) * size, events.stop)
        yield range(start, end)
        start = end


@dataclass(frozen=True)
class Plan:
    """How a study is cut: what a chunk tallies, the shape of a block of cells, and a patch's side in pixels.

    `segments` holds (trials reached, events in a batch) for the first run and for each extension. With `precision` each
    round is a segment, and `goals` holds what the first run and each extension asked for. If the plan
    `chooses_effort`, its one segment is the most that a pixel can get.
    """

    contents: Contents
    block_shape: tuple[int, ...]
    patch_side: int
    segments: tuple[tuple[int, int], ...]
    goals: tuple[Goal, ...] = ()
    chooses_effort: bool = False

    def batches(self) -> Iterator[range]:
        """Yield the events of each batch, for a run that needs every trial."""
        start = 0
        for stop, size in self.segments:
            yield from batches_of(range(start, stop), size)
            start = stop

    @property
    def certain(self) -> "Plan":
        """Return the part that is sampled whatever the results."""
        return replace(self, segments=self.segments[:1]) if self.goals else self

    @property
    def batch_count(self) -> int:
        """Return the number of `batches`."""
        count = start = 0
        for stop, size in self.segments:
            count += math.ceil(stop / size) - start // size
            start = stop
        return count

    @property
    def trials(self) -> int:
        """Return the trials that the segments reach."""
        return self.segments[-1][0] if self.segments else 0

    def batch_for(self, batch: int, active: NDArray[np.bool_]) -> int:
        """Return the events in a chunk that samples only the `active` of its (cell, pixel), in place of `batch`.

        With fewer pixels a chunk can hold more events, unless it must keep them.
        """
        if self.contents.events:
            return batch
        return batch * (int(active.shape[1]) // int(active.any(axis=0).sum()))

    def to_json(self) -> str:
        """Return the plan as a store keeps it."""
        fields = asdict(self)
        for name in ("goals", "chooses_effort"):
            if not fields[name]:
                del fields[name]
        return json.dumps(fields)

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        """Return the plan that a store has kept."""
        data = json.loads(text)
        contents = Contents(**data["contents"] | {"components": tuple(data["contents"]["components"])})
        segments = tuple((stop, size) for stop, size in data["segments"])
        goals = tuple(Goal(**goal) for goal in data.get("goals", ()))
        return cls(contents, tuple(data["block_shape"]), data["patch_side"], segments, goals, "chooses_effort" in data)
