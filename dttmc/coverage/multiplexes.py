"""Which multiplex a home takes from each channel. It may be offered one on several, and then takes the best."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage import tile_coverage
from dttmc.coverage.layout import Layout
from dttmc.coverage.network_signal import NetworkSignal
from dttmc.coverage.wanted import WantedSide
from dttmc.event.pixel_inputs import PixelInputs


def multiplex_names(layout: Layout) -> list[str]:
    """Return the multiplexes of a study of every channel, or none if no transmitter names one.

    Those that name none carry a multiplex of their own channel's, which is called by its frequency.
    """
    sides = [side for side in dict.fromkeys(layout.sides) if side.serving and isinstance(side.source, NetworkSignal)]
    carried = [pair for side in sides for pair in _carried(side)]
    if not any(is_named for _, _, is_named in carried):
        return []
    return sorted({name for _, name, _ in carried})


def _carried(side: WantedSide) -> Iterator[tuple[int, str, bool]]:
    """Yield the mast of each transmitter that serves, its multiplex, and whether the study names that."""
    assert side.serving and isinstance(side.source, NetworkSignal)
    masts = side.serving.numbers[side.source].tolist()
    for mast, transmitter in zip(masts, side.source.network.transmitters, strict=True):
        if transmitter.serves:
            unnamed = f"{side.source.paths.frequency_mhz:.10g} MHz"
            yield mast, transmitter.multiplex or unnamed, bool(transmitter.multiplex)


def with_multiplexes(
    layout: Layout, names: Sequence[str], cells: Sequence[int], cell_pixels: Sequence[PixelInputs]
) -> list[PixelInputs]:
    """Return the pixels of each channel's cell with their `multiplex`. They need their `server`.

    With no `names`, each channel is a multiplex. Otherwise each is taken from the channel that serves most of the
    pixel's locations, and of equal ones from the strongest.
    """
    is_served = np.array([pixels.is_served for pixels in cell_pixels])
    offered = np.where(is_served, np.arange(len(cells))[:, None], -1)
    if names:
        offered = np.array(
            [_by_server(layout, names, cell)[pixels.server] for cell, pixels in zip(cells, cell_pixels, strict=True)]
        )
        offered[~is_served] = -1
        levels_dbm = np.array([pixels.wanted_dbm for pixels in cell_pixels])
        shares = np.array([pixels.location_probability for pixels in cell_pixels])
        order = np.lexsort((-levels_dbm, -shares, offered), axis=0)
        ranked = np.take_along_axis(offered, order, axis=0)
        ranked[1:][ranked[1:] == ranked[:-1]] = -1
        np.put_along_axis(offered, order, ranked, axis=0)
    return [replace(pixels, multiplex=row.astype(np.int16)) for pixels, row in zip(cell_pixels, offered, strict=True)]


def _by_server(layout: Layout, names: Sequence[str], cell: int) -> NDArray[np.intp]:
    """Return the number of the multiplex that each of the result's servers has on a cell's channel, then -1."""
    side = layout.sides[cell]
    numbers = {server: number for number, server in enumerate(tile_coverage.servers(layout))}
    multiplexes = np.full(len(numbers) + 1, -1)
    for mast, name, _ in _carried(side):
        first = side.servers[mast]
        multiplexes[numbers[tile_coverage.Server(first.name or "", *first.position)]] = names.index(name)
    return multiplexes
