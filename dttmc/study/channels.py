"""`victim.frequency_mhz: all`: a cell for each channel that the transmitters use."""

import statistics
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dttmc.schema.fields import Section
from dttmc.schema.scenario import StudyFile, Wanted
from dttmc.study.document import Document, Key, dotted, within
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.transmitters import KEY, Network, listed_mhz
from dttmc.study.sweep import CASE, MAX_CELLS, Axis, Case, Variations
from dttmc.study.validation import validate

CHANNEL = "channel"
FREQUENCY: Key = ("victim", "frequency_mhz")
# Offset carriers lie within half of this of their channel's centre, and the narrowest channels are 1.7 MHz apart.
_SAME_CHANNEL_MHZ = 1.01


class _WantedOnly(Section):
    wanted: Wanted


def is_all(document: Document) -> bool:
    return bool(document.get(FREQUENCY) == "all")


def channels_mhz(document: Document, files: InputFiles) -> tuple[float, ...]:
    """The centre of each channel, rising. There are none unless the study asks for all."""
    if not is_all(document):
        return ()
    if document.get(KEY) is None:
        raise document.error(FREQUENCY, "is all, which needs wanted.transmitters to take the channels from. Add them.")
    if document.get(("wanted", "raster")) is not None:
        raise document.error(FREQUENCY, "is all, but wanted.raster holds one channel. Give that one's frequency.")
    source = validate(_WantedOnly, document, StudyFile).wanted.transmitters or ()
    groups: list[list[float]] = []
    for mhz in sorted(listed_mhz(source, document, files)):
        if not groups or mhz - groups[-1][0] > _SAME_CHANNEL_MHZ:
            groups.append([])
        groups[-1].append(mhz)
    return tuple(statistics.median_low(statistics.multimode(group)) for group in groups)


def on_first(document: Document, channels: Sequence[float]) -> Document:
    """A document whose frequency is a number."""
    if not is_all(document):
        return document
    if not channels:
        raise document.error(FREQUENCY, "is all, but this study was run for one channel. Run it again with all.")
    return _on_channel(document, channels[0])


def on_each(cells: Iterable[tuple[Case, Document, str]], axes: Sequence[Axis]) -> Iterator[tuple[Case, Document, str]]:
    """`Variations.cells`, crossed with `channel_axes`."""
    for case, cell, labels in cells:
        if not axes:
            yield case, cell, labels
        for mhz in axes[0].values if axes else ():
            yield case, _on_channel(cell, mhz), " and ".join(filter(None, (labels, f"{CHANNEL} is {mhz:.10g}")))


def _on_channel(document: Document, mhz: float) -> Document:
    return document.with_value(FREQUENCY, mhz, document.place(FREQUENCY))


def channel_axes(channels: Sequence[float], variations: Variations, document: Document) -> tuple[Axis, ...]:
    if not is_all(document):
        return ()
    varied = [(axis.name, axis.key) for axis in variations.axes if axis.key]
    for name, key in (*varied, *((CASE, key) for case in variations.cases for key in case.keys)):
        if within(FREQUENCY, key) or name == CHANNEL:
            raise document.error(FREQUENCY, f"is all, so the sweep and the cases cannot set {dotted(key)}. Remove one.")
    count = len(channels) * int(np.prod([len(axis.values) for axis in variations.axes]))
    if count > MAX_CELLS:
        raise document.error(
            FREQUENCY, f"is all, which makes {count:,} cells, but the limit is {MAX_CELLS:,}. Sweep fewer values."
        )
    return (Axis(CHANNEL, FREQUENCY, tuple(channels)),)


def channel_place(axes: Sequence[Axis]) -> int | None:
    """Which of the axes holds the channels, if any does."""
    return next((place for place, axis in enumerate(axes) if (axis.name, axis.key) == (CHANNEL, FREQUENCY)), None)


def lineups(axes: Sequence[Axis]) -> NDArray[np.int64]:
    """The numbers of the cells that differ only in their channel, a row for each such lineup."""
    shape, place = [len(axis.values) for axis in axes], channel_place(axes)
    if place is None:
        return np.zeros((0, 0), np.int64)
    return np.moveaxis(np.arange(np.prod(shape)).reshape(shape), place, -1).reshape(-1, shape[place])


def check_lineups(axes: Sequence[Axis], networks: Sequence[Network | None], document: Document) -> None:
    """Every transmitter must be on exactly one channel, in every cell."""
    for cells in lineups(axes):
        own = [network for cell in cells if (network := networks[cell])]
        if len(own) < len(cells):
            raise document.error(FREQUENCY, "is all, but a case has no wanted.transmitters. Run that case apart.")
        rows = [len(each.transmitters) + each.repeated for each in own]
        placed, listed = sum(rows), rows[0] + own[0].left_out
        if placed > listed:
            text = "is so wide that it takes in two of the transmitters' channels. Check it, and their frequencies."
            raise document.error(("victim", "bandwidth_mhz"), text)
        if placed < listed:
            raise document.error(
                FREQUENCY,
                f"is all, but in some cell {listed - placed:,} transmitters are on none of the channels. Give every "
                "cell the same channels, and check victim.bandwidth_mhz.",
            )
