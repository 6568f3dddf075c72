"""The coverage of one tile of pixels, before any interference."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.environments import Known, service_of
from dttmc.coverage.layout import Layout
from dttmc.coverage.wanted import WantedSide
from dttmc.geo.grid import Mask
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario

# A pixel with a smaller share of its locations served is "not served", and gets no estimate.
LEAST_SERVED = 1e-3
# A median that was set from the target must count as reaching it.
_ROUNDING = 1e-12

Coverage = dict[str, NDArray[Any]]
Server = tuple[str, float, float]


def reaches(share: Floats, target: float) -> Mask:
    return share >= target - _ROUNDING


def is_served(coverage: Coverage) -> Mask:
    return np.asarray(coverage["location_probability"] >= LEAST_SERVED - _ROUNDING)


def some(coverage: Coverage, places: NDArray[Any]) -> Coverage:
    """Of flat arrays."""
    return {name: values[places] for name, values in coverage.items()}


def existing_dbm(scenario: Scenario, coverage: Coverage, pixels: Any = ...) -> Floats | None:
    """The interference that counts as noise in these pixels, as `Receiver.beside` takes it."""
    return coverage["co_channel_dbm"][pixels] if scenario.has_existing else None


def servers(layout: Layout) -> list[Server]:
    """The name and position of every transmitter of every cell. A pixel's `server` is an index into this."""
    sides = {side.serving or side.source: side for side in layout.sides}
    return list(dict.fromkeys(server for side in sides.values() for server in _servers_of(side)))


def _servers_of(side: WantedSide) -> list[Server]:
    return [(each.name or "", *each.position) for each in side.servers]


def cover(
    layout: Layout, tile: Window, sides: Sequence[WantedSide], environments: NDArray[np.integer] | None = None
) -> Iterator[Coverage]:
    """Each side's variables, in the tile's shape. `environments` spans the tile and a border of one pixel."""
    # A border of one pixel shows whether the tile's outermost pixels have uncovered neighbours.
    window = tile.grown(1)
    numbers = {server: number for number, server in enumerate(servers(layout))}
    inside, places = layout.places(window, sides[0])
    services: Known = {}
    for side in sides:
        if layout.grid is None:
            inside, places = layout.places(window, side)
            services.clear()
        values: Coverage = dict(zip(layout.position_names, places, strict=False))
        service = service_of(side, places, None if environments is None else environments[inside], services)
        values["wanted_dbm"] = service.level_dbm
        if side.servers:
            renumber = np.array([*(numbers[server] for server in _servers_of(side)), -1], np.int32)
            values["server"], values["co_channel_dbm"] = renumber[service.server], service.existing_dbm
            values["server_distance_km"], values["server_azimuth_deg"] = service.distance_km, service.azimuth_deg
        yield judged(layout, side, values, inside)


def judged(layout: Layout, side: WantedSide, values: Coverage, inside: Mask) -> Coverage:
    """Who is served, from what the transmitters deliver. A reanalysis gives this the `values` that a run stored.

    They are those of the pixels `inside`, which spans a tile and its border.
    """
    share = side.law.location_probability(values["wanted_dbm"], side.served_dbm(values.get("co_channel_dbm")))
    values = values | {"location_probability": share}
    coverage = {name: _spread(column, inside) for name, column in values.items()}
    coverage["is_covered"] = reaches(coverage["location_probability"], side.target)
    coverage["is_edge"] = _is_edge(layout, coverage["is_covered"], inside) & (not side.roams)
    return {name: array[1:-1, 1:-1] for name, array in coverage.items()}


def _spread(values: NDArray[Any], inside: Mask) -> NDArray[Any]:
    array = np.full(inside.shape, np.nan if values.dtype.kind == "f" else -1, values.dtype)
    array[inside] = values
    return array


def _is_edge(layout: Layout, covered: Mask, inside: Mask) -> Mask:
    """Covered, beside a pixel of the area that is not. Scattered points have no neighbours."""
    if layout.kind == "edge" or (layout.whole.size == 1 and layout.grid is None):
        return inside
    edge = np.zeros_like(covered)
    if layout.kind != "points":
        gap = inside & ~covered
        edge[1:-1, 1:-1] = covered[1:-1, 1:-1] & (gap[:-2, 1:-1] | gap[2:, 1:-1] | gap[1:-1, :-2] | gap[1:-1, 2:])
    return edge
