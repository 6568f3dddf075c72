"""The layers of the map, read in squares of pixels that suit the screen. A stored map is read a part at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.explorer.lanes import Heartbeat
from dttmc.explorer.opened import OpenedResult, Shown
from dttmc.geo.window import Window
from dttmc.report import words
from dttmc.report.plots import colours
from dttmc.report.plots.coarse_map import coarsened, lost_per_km2, mean
from dttmc.report.selection import Selection
from dttmc.store.result import reporting_damage

TERRAIN = "terrain"
# Stands for a pixel that is in the area but has no value. Outside the area there is NaN.
NO_VALUE = -np.inf

# The pixels along a side of what is read at once. It is a multiple of a stored tile's.
_PART_SIDE = 512
_WANTED_BOUNDS_DBM = range(-100, -10, 10)
_TERRAIN_CLASSES = 12


class Squares(NamedTuple):
    """The `values` of squares that fill a `window` of the grid from its upper left. They may reach beyond the map."""

    values: NDArray[np.float32]
    window: Window


@dataclass(frozen=True)
class Layer:
    """One scenario's layer.

    Attributes
    ----------
    name
        Its entry in the menu. `title` heads its legend.
    classes
        What gives its colours, from the largest and the least value to be shown.
    values
        What gives its pixels, from a part of the result. The terrain has none, since no store holds it.
    shows_worst
        Whether a square has the largest of its pixels, so that none that loses is hidden. Otherwise it has the mean.
    no_value
        What `NO_VALUE` means in it, if it has any.
    """

    name: str
    title: str
    classes: Callable[[float, float], colours.Classes]
    values: Callable[[Selection], xr.DataArray] | None = None
    shows_worst: bool = False
    no_value: str = ""


def layers_of(shown: Shown) -> dict[str, Layer]:
    """Return the layers that a scenario has in its result, with the first that a reader wants in front."""
    result, scenario = shown.result, shown.scenario
    layers = {}
    if scenario.interferers:
        loss, limit = scenario.loss or "p_i", limit_of(scenario) if scenario.loss else None

        def covered_loss(part: Selection) -> xr.DataArray:
            return _in_area(part.result[loss].where(part.result["is_covered"]).fillna(NO_VALUE), part)

        title = f"{words.variable_title(result[loss])} in the covered pixels, %"
        classes = colours.loss_classes(limit)
        layers["loss"] = Layer("Loss", title, lambda *_: classes, covered_loss, True, "Not covered")
    for ending, harm in (("lost", "lost"), ("lost_any", "who lose any multiplex")):
        if scenario.interferers and f"pixel_population_{ending}" in result:
            layers[ending] = _people_layer(ending, f"{_counted(shown)} {harm}")
    layers["coverage"] = Layer(
        "Coverage",
        "Location probability without the interferers, %",
        lambda *_: colours.coverage_classes(scenario.analysis.location_probability),
        lambda part: part.result["location_probability"],
    )
    layers["wanted"] = Layer(
        "Wanted level",
        "Median wanted level, dBm",
        lambda *_: _even_classes(list(_WANTED_BOUNDS_DBM), colours.ramp("viridis", 0.05, 1, 8), is_open=True),
        # A pixel that no transmitter reaches would take the mean of its square to minus infinity.
        lambda part: part.result["wanted_dbm"].clip(min=_WANTED_BOUNDS_DBM[0]),
    )
    return layers


def terrain_layer() -> Layer:
    """Return the layer of heights, whose classes span those in view."""

    def classes(highest_m: float, lowest_m: float) -> colours.Classes:
        bounds = list(MaxNLocator(_TERRAIN_CLASSES, steps=[1, 2, 5, 10]).tick_values(lowest_m, highest_m + 1))
        return _even_classes(bounds, colours.ramp("gist_earth", 0.35, 0.95, len(bounds) - 1), is_open=False)

    return Layer("Terrain", "Height above the sea, m", classes)


def _counted(shown: Shown) -> str:
    """Return what `lost_per_km2` counts. An answer for a window lacks the totals that `maps.counted_unit` goes by."""
    in_households = "households_lost" in shown.result
    return "Households" if in_households else words.capitalised(shown.result["population"].attrs["units"])


def _people_layer(ending: str, name: str) -> Layer:
    return Layer(
        name,
        f"{name}, per km²",
        lambda most, _: colours.people_classes(most),
        lambda part: _in_area(lost_per_km2(part, ending).fillna(0), part),
        shows_worst=True,
    )


def _in_area(values: xr.DataArray, part: Selection) -> xr.DataArray:
    return values.where(part.result["location_probability"].notnull())


def _even_classes(bounds: list[float], ramp: list[Any], *, is_open: bool) -> colours.Classes:
    labels = [words.one_line(float(bound)) for bound in bounds]
    return colours.Classes(bounds, ["", *labels[1:-1], ""] if is_open else labels, ramp)


def _reduced(shown: Shown, layer: Layer, window: Window, side: int) -> NDArray[np.float32]:
    """Return a layer's squares in a window, which must lie within what is shown."""
    assert shown.window and layer.values
    part = shown.cell.isel(dict(zip(("y", "x"), window.within(shown.window), strict=True)))
    squares = coarsened(layer.values(part), np.fmax.reduce if layer.shows_worst else mean, side)
    return np.asarray(squares.values)


def answered_squares(shown: Shown, layer: Layer, window: Window, side: int) -> Squares | None:
    """Return the squares of an answer in memory, as far as it reaches into a window."""
    assert shown.window
    part = window.overlap(shown.window)
    if min(part.shape) < 1:
        return None
    values = _reduced(shown, layer, part, side)
    return Squares(values, part._replace(rows=side * values.shape[0], columns=side * values.shape[1]))


def stored_squares(
    opened: OpenedResult, shown: Shown, layer: Layer, window: Window, side: int, heartbeat: Heartbeat
) -> Squares:
    """Return the squares of the store that hold a window. `side` is a power of two, so each lies in one part."""
    assert opened.whole
    aligned, part_side = _aligned(window, side), max(_PART_SIDE, side)
    in_squares = Window(*(length // side for length in aligned))
    values = np.full(in_squares.shape, np.nan, np.float32)
    parts = list(_aligned(window, part_side).split(part_side, part_side))
    for done, part in enumerate(parts):
        heartbeat(done / len(parts))
        key = layer.name, int(shown.cell.cells), part, side
        with opened.squares_lock:
            squares = opened.squares.get(key)
        if squares is None:
            with reporting_damage(opened.files):
                squares = _reduced(shown, layer, part.overlap(opened.whole), side)
            with opened.squares_lock:
                opened.squares[key] = squares
        own = Window(part.row // side, part.column // side, *squares.shape)
        shared = own.overlap(in_squares)
        values[shared.within(in_squares)] = squares[shared.within(own)]
    return Squares(values, aligned)


def _aligned(window: Window, side: int) -> Window:
    """Return the least window that holds this one, and whose edges are multiples of `side`."""
    top, left = (start - start % side for start in (window.row, window.column))
    bottom, right = (span.stop + -span.stop % side for span in window.slices)
    return Window(top, left, bottom - top, right - left)
