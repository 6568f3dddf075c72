"""The coverage of one tile of pixels, before any interference."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.layout import Layout
from dttmc.coverage.wanted import NetworkSignal, Places, Service, ServiceCache, ServingMasts, WantedSide
from dttmc.event.pixel_inputs import Mask, PixelInputs, reaches_target
from dttmc.geo.window import Window
from dttmc.study.maps.environment import environment_name, in_environment


class Server(NamedTuple):
    """A transmitter that may serve a pixel. Its position is in degrees on the Earth, and in km on a plane."""

    name: str
    east: float
    north: float


def servers(layout: Layout) -> list[Server]:
    """Return every server of every cell, each once. A pixel's `server` is an index into this list."""
    sides = {side.serving or side.source: side for side in layout.sides}
    return list(dict.fromkeys(server for side in sides.values() for server in _servers_of(side)))


def _servers_of(side: WantedSide) -> list[Server]:
    return [Server(transmitter.name or "", *transmitter.position) for transmitter in side.servers]


def cover(
    layout: Layout,
    tile: Window,
    sides: Sequence[WantedSide],
    environments: NDArray[np.integer] | None = None,
    reading_losses: Callable[[WantedSide], contextlib.AbstractContextManager[object]] = contextlib.nullcontext,
) -> Iterator[PixelInputs]:
    """Yield a tile's pixels, row by row, for each wanted side.

    `environments` is (row, column), for the tile and a border of one pixel. It holds indices into `ENVIRONMENTS`, or
    -1 where the model keeps its own. `reading_losses` comes from `TransmitterLosses.reader`.
    """
    # A border of one pixel shows whether the tile's outermost pixels have uncovered neighbours.
    window = tile.grown(1)
    numbers = {server: number for number, server in enumerate(servers(layout))}
    inside, places = layout.places(window, sides[0])
    # By environment, or under None where there is no map of those.
    caches = defaultdict[int | None, ServiceCache](dict)
    for side in sides:
        if layout.grid is None:
            inside, places = layout.places(window, side)
            caches.clear()
        with reading_losses(side):
            if environments is not None and inside.any() and isinstance(side.source, NetworkSignal):
                service = _service_by_environment(side, side.source, places, environments[inside], caches)
            else:
                service = side.at(*places, caches[None])
        # The last entry is what -1, for no server, picks.
        renumber = np.array([*(numbers[server] for server in _servers_of(side)), -1], np.int32)
        yield judge_service(layout, tile, side, service._replace(server=renumber[service.server]), inside)


def judge_service(layout: Layout, tile: Window, side: WantedSide, service: Service, inside: Mask) -> PixelInputs:
    """Return a tile's pixels, with who is served and covered by what the transmitters deliver.

    `inside` is (row, column), for the tile and a border of one pixel, and `service` holds the pixels that it marks.
    A reanalysis passes the service that a run stored.
    """

    def on_map(values: NDArray[Any]) -> NDArray[Any]:
        array = np.full((*inside.shape, *values.shape[1:]), np.nan if values.dtype.kind == "f" else -1, values.dtype)
        array[inside] = values
        return array

    def in_tile(array: NDArray[Any]) -> NDArray[Any]:
        return array[1:-1, 1:-1].reshape(tile.size, *array.shape[2:])

    location_probability = on_map(side.location_probability(service))
    is_covered = reaches_target(location_probability, side.target)
    is_edge = np.zeros_like(inside) if side.roams else edge_pixels(layout, is_covered, inside)
    pixels = PixelInputs(
        number=tile.numbers(layout.shape[1]).reshape(-1),
        wanted_dbm=in_tile(on_map(service.level_dbm)),
        location_probability=in_tile(location_probability),
        is_covered=in_tile(is_covered),
        is_edge=in_tile(is_edge),
    )
    if not side.servers:
        return pixels
    if (arrivals := service.arrivals) is not None:
        arrays: dict[str, Any] = {f"arrival_{name}": in_tile(on_map(values)) for name, values in vars(arrivals).items()}
        pixels = replace(pixels, **arrays)
    return replace(
        pixels,
        co_channel_dbm=in_tile(on_map(service.existing_dbm)),
        server=in_tile(on_map(service.server)),
        server_distance_km=in_tile(on_map(service.distance_km)),
        server_azimuth_deg=in_tile(on_map(service.azimuth_deg)),
    )


def edge_pixels(layout: Layout, covered: Mask, inside: Mask) -> Mask:
    """Return whether each pixel is covered, and beside one of the area that is not. Points have no neighbours."""
    if layout.kind == "edge" or (layout.whole.size == 1 and layout.grid is None):
        return inside
    edge = np.zeros_like(covered)
    if layout.kind != "points":
        gap = inside & ~covered
        edge[1:-1, 1:-1] = covered[1:-1, 1:-1] & (gap[:-2, 1:-1] | gap[2:, 1:-1] | gap[1:-1, :-2] | gap[1:-1, 2:])
    return edge


def _service_by_environment(
    side: WantedSide,
    signal: NetworkSignal,
    places: Places,
    environments: NDArray[np.integer],
    caches: defaultdict[int | None, ServiceCache],
) -> Service:
    """Return the service at some places, each with the model of its own environment."""
    parts = []
    for environment in np.unique(environments).tolist():
        serving = _masts_in_environment(side.serving, environment) if side.serving else None
        local_side = replace(side, source=_signal_in_environment(signal, environment), serving=serving)
        chosen = environments == environment
        parts.append(local_side.at(places[0][chosen], places[1][chosen], caches[environment]))
    original_order = np.argsort(np.argsort(environments, kind="stable"))
    return Service(*(np.concatenate(columns)[original_order] for columns in zip(*parts, strict=True)))


# Masts are compared by identity, so the cells of a sweep share their work only if they get the same object.
@functools.lru_cache(maxsize=64)
def _masts_in_environment(serving: ServingMasts, environment: int) -> ServingMasts:
    numbers = {_signal_in_environment(signal, environment): masts for signal, masts in serving.numbers.items()}
    return replace(serving, numbers=numbers)


def _signal_in_environment(signal: NetworkSignal, environment: int) -> NetworkSignal:
    name = environment_name(environment)

    def changed(paths: BroadcastPaths) -> BroadcastPaths:
        return replace(paths, model=in_environment(paths.model, name))

    others = replace(signal.others, paths=changed(signal.others.paths)) if signal.others else None
    return replace(signal, paths=changed(signal.paths), others=others)
