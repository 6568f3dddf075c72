"""Maps of coverage, of loss and of the people lost."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dttmc.analysis.limit import highest_passing, limit_of
from dttmc.report import words
from dttmc.report.judging import is_round
from dttmc.report.plots import frames, style
from dttmc.report.plots.sheets import CoarseMap
from dttmc.report.selection import Selection

Draw = Callable[[CoarseMap, Axes | None], Axes]

_BLANK = "#dedbd6"
_MEASURES = {"p_i": "Interference probability p_I", "p_d": "Disruption probability p_d"}
_SHARES = (0.1, 0.5, 0.7, 0.9, 0.95, 0.99, 0.999)
_LOSSES = sorted(step * 10.0**power for power in range(-16, 0) for step in (1, 3))


def coverage_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The location probability without the interferers, with the coverage contour and the transmitters.

    Parameters
    ----------
    result
        A result on a grid, or a part of it from ``.sel()``. Its cells must share their coverage.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result)
    own = selection.require("location_probability").dims
    selection = selection.isel({str(dim): 0 for dim in selection.cells.dims if dim not in own}).one()
    return draw_coverage(CoarseMap.of(selection, "location_probability"), ax)


def loss_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The loss of each covered pixel, blue up to the limit and red above it, with the contour before and after.

    Parameters
    ----------
    result
        One cell of a result on a grid, from ``.sel()``.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    return draw_loss(CoarseMap.of(Selection.of(result).one(), "loss"), ax)


def people_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Those who lose reception, for each km² of the map.

    Parameters
    ----------
    result
        One cell of a result that counts people, from ``.sel()``.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    return draw_people(CoarseMap.of(Selection.of(result).one(), "lost"), ax)


def size(sheet: CoarseMap) -> tuple[float, float]:
    west, east, south, north = sheet.extent_km
    return style.CHART_SIZE[0], 1.2 + float(np.clip(4.8 * (north - south) / (east - west), 2.2, 5.2))


def draw_coverage(sheet: CoarseMap, ax: Axes | None) -> Axes:
    selection = sheet.selection
    target = selection.scenarios[0].analysis.location_probability
    bounds = sorted({0, *(share for share in _SHARES if not math.isclose(share, target)), target, 1})
    # A share on the target reaches it.
    ax, bar = _draw(
        sheet,
        ax,
        "location_probability",
        [bound - 2e-7 for bound in bounds],
        _ramp("YlGnBu", 0.03, 0.72, len(bounds) - 1),
    )
    _label(bar, "Location probability, %", bounds, {target: "target"})
    varying = selection.held_for("location_probability")
    _finish(ax, sheet, varying, [_contour(ax, sheet, "covered", "-", "Edge of coverage")])
    return ax


def draw_loss(sheet: CoarseMap, ax: Axes | None) -> Axes:
    cell = sheet.selection.scenarios[0]
    limit = limit_of(cell) if cell.loss else None
    if limit is not None:
        below = [share for share in _LOSSES if share < limit / 1.5][-3:]
        above = [share for share in _LOSSES if share > limit * 1.5][:3]
        bounds = [0, *below, limit, *above, 1]
        colours = [*_ramp("Blues", 0.1, 0.55, len(below) + 1), *_ramp("YlOrRd", 0.4, 0.92, len(above) + 1)]
    else:
        bounds = [0, *10.0 ** np.arange(-7, 1)]
        colours = _ramp("Purples", 0.12, 1, len(bounds) - 1)
    ax, bar = _draw(sheet, ax, "loss", [highest_passing(bound) for bound in bounds], colours)
    title = _MEASURES[cell.loss or "p_i"] + (", worst pixel" if sheet.side > 1 else "")
    _label(bar, f"{title}, %", bounds, {} if limit is None else {limit: "limit"})
    handles = [_contour(ax, sheet, "covered", "-", "Edge of coverage")]
    if cell.loss:
        handles.append(_contour(ax, sheet, "covered_after", (0, (3, 2)), "Edge with interference"))
    is_blank = (sheet.layers["inside"] > 0) & sheet.layers["loss"].isnull()
    blank = Patch(color=_BLANK, label="Not covered") if is_blank.any() else None
    _finish(ax, sheet, sheet.selection.held, [frames.sites(ax, sheet), *handles, blank])
    return ax


def draw_people(sheet: CoarseMap, ax: Axes | None) -> Axes:
    most = float(sheet.layers["most_lost"]) or 1.0
    power = math.floor(math.log10(most))
    steps = [step * 10.0**own for own in range(power - 4, power + 2) for step in (1, 3)]
    top = next(at for at, step in enumerate(steps) if step >= most)
    bounds = [0, *steps[top - 7 : top + 1]]
    ax, bar = _draw(sheet, ax, "lost", bounds, _ramp("YlOrRd", 0.0, 1.0, len(bounds) - 1))
    bar.set_ticks(range(len(bounds)), labels=[style.percent(bound / 100) for bound in bounds])
    unit = sheet.selection.result["pixel_population_lost"].attrs["units"]
    bar.set_label(f"{words.capital(unit)} lost per km²")
    _finish(ax, sheet, sheet.selection.held, [_contour(ax, sheet, "covered", "-", "Edge of coverage")])
    return ax


def _ramp(name: str, start: float, stop: float, count: int) -> list[Any]:
    return list(matplotlib.colormaps[name](np.linspace(start, stop, count)))


def _draw(
    sheet: CoarseMap, ax: Axes | None, layer: str, bounds: Sequence[float], colours: list[Any]
) -> tuple[Axes, Colorbar]:
    ax, inside = style.axes(ax, size(sheet)), sheet.layers["inside"].values > 0
    place: dict[str, Any] = {"extent": sheet.extent_km, "origin": "upper", "interpolation": "none"}
    ax.imshow(np.where(inside, 1.0, np.nan), cmap=ListedColormap([_BLANK]), **place)
    values = sheet.layers[layer].values
    # A value on a bound belongs to the class below it, as one on the limit passes.
    classes = np.searchsorted(np.array(bounds[1:-1], values.dtype), values) + np.where(np.isnan(values), np.nan, 0.5)
    image = ax.imshow(classes, ListedColormap(colours), vmin=0, vmax=len(colours), **place)
    _outline(ax, sheet, inside.astype(float), 0, colors="#8b9198", linewidths=0.5)
    frames.frame(ax, sheet)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.035, 1)))
    bar.outline.set_edgecolor("#9aa1a9")
    bar.ax.tick_params(which="both", length=0)
    return ax, bar


def _label(bar: Colorbar, title: str, bounds: Sequence[float], marked: dict[float, str]) -> None:
    numbers = {bound: style.percent(bound, 6 if is_round(bound) else 3) for bound in bounds}
    labels = [numbers[bound] + (f"\n{marked[bound]}" if bound in marked else "") for bound in bounds]
    bar.set_ticks(range(len(bounds)), labels=labels)
    bar.set_label(style.typeset(title))
    for bound in marked:
        bar.ax.axhline(bounds.index(bound), color=style.INK, linewidth=1.5)
        bar.ax.get_yticklabels()[bounds.index(bound)].set_fontweight("bold")


def _outline(ax: Axes, sheet: CoarseMap, layer: np.ndarray, beyond: float, **look: Any) -> bool:
    """Where a layer crosses a half. False if it nowhere does."""
    # Squares that are large enough to see are cut up, so that the line follows their sides.
    parts = max(1, 200 // max(layer.shape))
    padded = np.pad(layer.repeat(parts, 0).repeat(parts, 1), 1, constant_values=beyond)
    if not ((padded > 0.5).any() and (padded < 0.5).any()):
        return False
    west, _, _, north = sheet.extent_km
    rows, columns = ((np.arange(length) - 0.5) * sheet.square_km / parts for length in padded.shape)
    ax.contour(west + columns, north - rows, padded, [0.5], **look)
    return True


def _contour(ax: Axes, sheet: CoarseMap, layer: str, dashes: Any, label: str) -> Line2D | None:
    is_drawn = _outline(
        ax, sheet, sheet.layers[layer].values, np.nan, colors=style.INK, linewidths=0.9, linestyles=[dashes]
    )
    return Line2D([], [], color=style.INK, linewidth=1.1, linestyle=dashes, label=label) if is_drawn else None


def _finish(ax: Axes, sheet: CoarseMap, held: dict[str, Any], handles: list[Any]) -> None:
    style.subtitle(ax, held)
    if shown := [handle for handle in (frames.transmitters(ax, sheet), *handles) if handle]:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "columnspacing": 1.2}
        below = 4.2 if ax.get_xlabel() else 2.2
        ax.legend(
            handles=shown,
            ncols=3 if len(shown) > 4 else 4,
            frameon=False,
            fontsize="small",
            borderaxespad=below,
            **place,
        )
