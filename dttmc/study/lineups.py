"""The cells that one home meets together: the same study on each of its channels."""

import math
from typing import NamedTuple

from dttmc.study.blocks import Block
from dttmc.study.channels import cells_by_channel, channel_axis_index
from dttmc.study.study import Definition


class Lineup(NamedTuple):
    """Cells that differ only in their channel. Each field has a cell for each channel.

    A home is lost if it fails in any of `failing`, which is usually `cells`. If there are any `failing_too`, it must
    also fail in one of those: so a filter that one channel made the home fit may cost it another.
    """

    cells: tuple[int, ...]
    failing: tuple[int, ...]
    failing_too: tuple[int, ...] = ()


def lineups_of(study: Definition) -> list[Lineup]:
    """Return a study's lineups. There are none unless it has every channel."""
    lineups = []
    for cells in map(tuple, cells_by_channel(study.axes).tolist()):
        if study.parts[cells[0]].outcome == "both":
            # The outcomes of a programme are in a row: untouched, filtered, both.
            lineups.append(Lineup(cells, tuple(cell - 2 for cell in cells), tuple(cell - 1 for cell in cells)))
        else:
            lineups.append(Lineup(cells, cells))
    return lineups


def on_every_channel(study: Definition, block: Block) -> Block:
    """Return a block of cells, widened to all the channels."""
    axis = channel_axis_index(study.axes)
    return tuple(slice(0, study.shape[index]) if index == axis else span for index, span in enumerate(block))


def cells_kept_together(study: Definition, *, any_channel: bool) -> int:
    """Return the fewest cells of a block: the parts of a mix, on every channel if those are judged together."""
    return math.prod(study.shape[channel_axis_index(study.axes) :]) if any_channel else study.parts_per_mix
