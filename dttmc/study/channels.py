"""`victim.frequency_mhz: all`: a cell for each channel that the transmitters use."""

import statistics
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.plans import PLANS, Plan, channel_at
from dttmc.schema.fields import Section
from dttmc.schema.scenario import Scenario, StudyFile, Wanted
from dttmc.study.document import Document, Key, dotted, is_within
from dttmc.study.inputs.channel_rows import KEY as TRANSMITTERS
from dttmc.study.inputs.channel_rows import transmitter_frequencies_mhz
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.transmitters import Network
from dttmc.study.sweep import CASE, MAX_CELLS, Axis, CellDocument, Variations
from dttmc.study.validation import validate

CHANNEL, CHANNEL_NUMBER = "channel", "channel_number"
FREQUENCY: Key = ("victim", "frequency_mhz")
# Offset carriers lie within half of this of their channel's centre, and the narrowest channels are 1.7 MHz apart.
_SAME_CHANNEL_MHZ = 1.01
# A receiver that is wider than this is for the channels of Europe or of Australia.
_NARROW_CHANNEL_MHZ = 6.0


class _WantedOnly(Section):
    """The part of a study that can be validated before its channels are known."""

    wanted: Wanted


def has_all_channels(document: Document) -> bool:
    """Return whether the study asks for all the channels."""
    return bool(document.get(FREQUENCY) == "all")


def channels_mhz(document: Document, files: InputFiles) -> tuple[float, ...]:
    """Return the centre of each channel, rising. There are none unless the study asks for all."""
    if not has_all_channels(document):
        return ()
    if document.get(TRANSMITTERS) is None:
        raise document.error(FREQUENCY, "is all, which needs wanted.transmitters to take the channels from. Add them.")
    if document.get(("wanted", "raster")) is not None:
        raise document.error(FREQUENCY, "is all, but wanted.raster holds one channel. Give that one's frequency.")
    source = validate(_WantedOnly, document, StudyFile).wanted.transmitters or ()
    carriers_by_channel: list[list[float]] = []
    for mhz in sorted(transmitter_frequencies_mhz(source, document, files)):
        if not carriers_by_channel or mhz - carriers_by_channel[-1][0] > _SAME_CHANNEL_MHZ:
            carriers_by_channel.append([])
        carriers_by_channel[-1].append(mhz)
    if not carriers_by_channel:
        raise document.error(TRANSMITTERS, "has no transmitter that serves. Check `serves`.")
    return tuple(statistics.median_low(statistics.multimode(carriers)) for carriers in carriers_by_channel)


def on_first_channel(document: Document, channels: Sequence[float]) -> Document:
    """Return the document with a number for the victim's frequency: the first channel's, if it asks for all."""
    if not has_all_channels(document):
        return document
    if not channels:
        raise document.error(FREQUENCY, "is all, but this study was run for one channel. Run it again with all.")
    return _on_channel(document, channels[0])


def on_each_channel(cells: Iterable[CellDocument], axes: Sequence[Axis]) -> Iterator[CellDocument]:
    """Yield each of `Variations.cells` on each channel. `axes` is from `channel_axes`, and so may be empty."""
    if not axes:
        yield from cells
        return
    for case, document, labels in cells:
        for mhz in axes[0].values:
            channel = f"{CHANNEL} is {mhz:.10g}"
            yield CellDocument(case, _on_channel(document, mhz), f"{labels} and {channel}" if labels else channel)


def _on_channel(document: Document, mhz: float) -> Document:
    return document.with_value(FREQUENCY, mhz, document.place(FREQUENCY))


def channel_axes(channels: Sequence[float], variations: Variations, document: Document) -> tuple[Axis, ...]:
    """Return the axis of the channels, or none unless the study asks for all."""
    if not has_all_channels(document):
        return ()
    varied = [(axis.name, axis.key) for axis in variations.axes if axis.key]
    varied += [(CASE, key) for case in variations.cases for key in case.keys]
    for name, key in varied:
        if is_within(FREQUENCY, key) or name == CHANNEL:
            raise document.error(FREQUENCY, f"is all, so the sweep and the cases cannot set {dotted(key)}. Remove one.")
    count = len(channels) * int(np.prod([len(axis.values) for axis in variations.axes]))
    if count > MAX_CELLS:
        raise document.error(
            FREQUENCY, f"is all, which makes {count:,} scenarios, but the limit is {MAX_CELLS:,}. Sweep fewer values."
        )
    return (Axis(CHANNEL, FREQUENCY, tuple(channels)),)


def channel_axis_index(axes: Sequence[Axis]) -> int | None:
    """Return the index of the axis that holds the channels, or None if none does."""
    return next((index for index, axis in enumerate(axes) if (axis.name, axis.key) == (CHANNEL, FREQUENCY)), None)


def channel_numbers(axes: Sequence[Axis], cell: Scenario) -> dict[float, str]:
    """Return each channel's number by its centre, or nothing if the plan is not known. `cell` is any of the study's.

    The plan is the table's `channel_plan`, or else whichever has a channel of the victim's width on every centre.
    """
    index = channel_axis_index(axes)
    if index is None:
        return {}
    plans: list[Plan] = list(PLANS)
    if given := getattr(cell.wanted.transmitters, "channel_plan", None):
        plans = [given]
    elif cell.victim.bandwidth_mhz > _NARROW_CHANNEL_MHZ:
        plans = ["europe", "australia"]
    numberings = {tuple(channel_at(plan, mhz) or "" for mhz in axes[index].values) for plan in plans}
    whole = [numbers for numbers in numberings if all(numbers)]
    return dict(zip(axes[index].values, whole[0], strict=True)) if len(whole) == 1 else {}


def cells_by_channel(axes: Sequence[Axis]) -> NDArray[np.int64]:
    """Return the numbers of the cells that differ only in their channel, as (set of such cells, channel)."""
    index = channel_axis_index(axes)
    if index is None:
        return np.zeros((0, 0), np.int64)
    shape = [len(axis.values) for axis in axes]
    return np.moveaxis(np.arange(np.prod(shape)).reshape(shape), index, -1).reshape(-1, shape[index])


def check_one_channel_each(axes: Sequence[Axis], networks: Sequence[Network | None], document: Document) -> None:
    """Refuse cells in which any transmitter that serves is not on exactly one channel."""
    for cells in cells_by_channel(axes):
        by_channel = list(filter(None, (networks[cell] for cell in cells)))
        if len(by_channel) < len(cells):
            raise document.error(FREQUENCY, "is all, but a case has no wanted.transmitters. Run that case apart.")
        row_counts = [len(network.transmitters) + network.repeated - network.neighbours[0] for network in by_channel]
        placed = sum(row_counts)
        first = by_channel[0]
        listed = len(first.transmitters) + first.repeated + first.left_out - first.unused - first.neighbours[1]
        if placed > listed:
            text = "is so wide that it takes in two of the transmitters' channels. Check it, and their frequencies."
            raise document.error(("victim", "bandwidth_mhz"), text)
        if placed < listed:
            raise document.error(
                FREQUENCY,
                f"is all, but in some scenario {listed - placed:,} transmitters are on none of the channels. Give "
                "every scenario the same channels, and check victim.bandwidth_mhz.",
            )
