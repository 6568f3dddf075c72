"""Maps of coverage, of loss and of the people lost."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.report import words
from dttmc.report.plots import colours, map_frame, style
from dttmc.report.plots.class_image import draw_classes
from dttmc.report.plots.coarse_map import CoarseMap
from dttmc.report.selection import Selection
from dttmc.study.channels import CHANNEL

DrawMap = Callable[[CoarseMap, Axes | None], Axes]

_AREA_OUTLINE_COLOUR = "#8b9198"
_LOSS_TITLES = {"p_i": "Interference probability p_I", "p_d": "Disruption probability p_d"}
# A map with fewer squares along a side has them cut up, so that an outline follows their sides.
_OUTLINE_SIDE = 200
# One with more has only some of them looked at, since the line is thicker than a square.
_MAX_OUTLINE_SIDE = 1400
# The longest outline that is drawn, in lengths of the map.
_MAX_OUTLINE_LENGTHS = 25


def coverage_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the location probability without the interferers, with its contour and the transmitters. Return the axes.

    Parameters
    ----------
    result
        A result on a grid, or a part of it from ``.sel()``. Its scenarios must share their coverage.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result).only_cell_of("location_probability")
    return draw_coverage(CoarseMap.of(selection, "location_probability"), ax)


def loss_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each covered pixel's loss, blue up to the limit and red above it, and return the axes.

    The edge of coverage is drawn without and with the interferers.

    Parameters
    ----------
    result
        One scenario of a result on a grid, from ``.sel()``.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    return draw_loss(CoarseMap.of(Selection.of(result).only_cell(), "loss"), ax)


def people_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw those who lose reception for each km², as households if the result counts them, and return the axes.

    Parameters
    ----------
    result
        One scenario of a result that counts people, from ``.sel()``. If it keeps its dimension ``channel``, the map is
        of those who lose any multiplex.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result)
    layer = "lost_any" if CHANNEL in result.dims and "pixel_population_lost_any" in result else "lost"
    return draw_people(CoarseMap.of(selection.only_cell_of(f"pixel_population_{layer}"), layer), ax)


def figure_size(coarse: CoarseMap) -> tuple[float, float]:
    """Return the width and height in inches of a figure that suits a map's shape."""
    west, east, south, north = coarse.extent_km
    return style.CHART_SIZE[0], 1.2 + float(np.clip(4.8 * (north - south) / (east - west), 2.2, 5.2))


def draw_coverage(coarse: CoarseMap, ax: Axes | None) -> Axes:
    """Draw one cell's `coverage_map`, and return the axes."""
    selection = coarse.selection
    target = selection.scenarios[0].analysis.location_probability
    ax = _draw_layer(coarse, ax, "location_probability", colours.coverage_classes(target), "Location probability, %")
    _finish(ax, coarse, selection.fixed_values_for("location_probability"), [_draw_edge(ax, coarse)])
    return ax


def draw_loss(coarse: CoarseMap, ax: Axes | None) -> Axes:
    """Draw one cell's `loss_map`, and return the axes."""
    cell = coarse.selection.scenarios[0]
    limit = limit_of(cell) if cell.loss else None
    title = _LOSS_TITLES[cell.loss or "p_i"] + (", worst pixel" if coarse.side > 1 else "")
    ax = _draw_layer(coarse, ax, "loss", colours.loss_classes(limit), f"{title}, %")
    handles: list[Any] = [_draw_edge(ax, coarse)]
    if cell.loss:
        handles.append(_draw_edge(ax, coarse, "covered_after", (0, (3, 2)), "Edge with interference"))
    if ((coarse.layers["inside"] > 0) & coarse.layers["loss"].isnull()).any():
        handles.append(Patch(color=colours.NO_VALUE, label="Not covered"))
    _finish(ax, coarse, coarse.selection.fixed_values, [map_frame.mark_worst_sites(ax, coarse), *handles])
    return ax


def draw_people(coarse: CoarseMap, ax: Axes | None) -> Axes:
    """Draw one cell's `people_map`, and return the axes."""
    layer = "lost_any" if "lost_any" in coarse.layers else "lost"
    name = f"pixel_population_{layer}"
    harm = "who lose any multiplex," if layer == "lost_any" else "lost"
    title = f"{words.capitalised(counted_unit(coarse.selection.result))} {harm} per km²"
    ax = _draw_layer(coarse, ax, layer, colours.people_classes(float(coarse.layers["most_lost"])), title)
    handles = [map_frame.mark_worst_sites(ax, coarse, layer), _draw_edge(ax, coarse) if layer == "lost" else None]
    _finish(ax, coarse, coarse.selection.fixed_values_for(name), handles, of_any_cell=layer == "lost_any")
    return ax


def counted_unit(result: xr.Dataset) -> str:
    """Return what a map of those lost counts: households or people."""
    return str(result[words.count_name(result, "total")].attrs["units"])


def _draw_layer(coarse: CoarseMap, ax: Axes | None, layer: str, classes: colours.Classes, title: str) -> Axes:
    """Draw a layer in classes of colour within the map's frame, beside a colour bar, and return the axes."""
    ax = style.axes_or_new(ax, figure_size(coarse))
    is_inside = coarse.layers["inside"].values > 0
    draw_classes(ax, np.zeros_like(is_inside), is_inside, [colours.NO_VALUE], coarse.extent_km)
    values = coarse.layers[layer].values
    draw_classes(ax, classes.of(values), ~np.isnan(values), classes.colours, coarse.extent_km)
    _draw_outline(ax, coarse, coarse.layers["inside"].values, 0, colors=_AREA_OUTLINE_COLOUR, linewidths=0.5)
    map_frame.draw_frame(ax, coarse)
    scale = ScalarMappable(Normalize(0, len(classes.colours)), ListedColormap(classes.colours))
    colour_bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.035, 1)))
    colour_bar.outline.set_edgecolor(style.FRAME)
    colour_bar.ax.tick_params(which="both", length=0)
    _label(colour_bar, classes, title)
    return ax


def _label(colour_bar: Colorbar, classes: colours.Classes, title: str) -> None:
    """Label a colour bar's bounds. Those that are named, such as the limit, stand out."""
    labels = list(classes.labels)
    for index, name in classes.named.items():
        labels[index] += f"\n{name}"
    colour_bar.set_ticks(range(len(labels)), labels=labels)
    colour_bar.set_label(style.typeset(title))
    for index in classes.named:
        colour_bar.ax.axhline(index, color=style.INK, linewidth=1.5)
        colour_bar.ax.get_yticklabels()[index].set_fontweight("bold")


def _draw_outline(ax: Axes, coarse: CoarseMap, values: NDArray[Any], beyond: float, **look: Any) -> bool:
    """Draw where the values cross a half, and return whether that was done. `beyond` is the value outside the map.

    A line so ragged that it would hide the map, as an edge of coverage in hills is, is left out.
    """
    cuts = max(1, _OUTLINE_SIDE // max(values.shape))
    step = math.ceil(max(values.shape) / _MAX_OUTLINE_SIDE)
    padded = np.pad(
        values[step // 2 :: step, step // 2 :: step].repeat(cuts, 0).repeat(cuts, 1), 1, constant_values=beyond
    )
    crossings = sum(np.count_nonzero(np.abs(np.diff(np.sign(padded - 0.5), axis=axis)) > 0) for axis in (0, 1))
    if not 0 < crossings <= _MAX_OUTLINE_LENGTHS * max(padded.shape):
        return False
    west_km, _, _, north_km = coarse.extent_km
    rows_km, columns_km = ((np.arange(length) - 0.5) * coarse.square_km * step / cuts for length in padded.shape)
    ax.contour(west_km + columns_km, north_km - rows_km, padded, [0.5], **look)
    return True


def _draw_edge(
    ax: Axes, coarse: CoarseMap, layer: str = "covered", dashes: Any = "-", label: str = "Edge of coverage"
) -> Line2D | None:
    """Draw an edge of coverage, and return its entry for the legend, or None if the map has no such edge."""
    values = coarse.layers[layer].values
    if not _draw_outline(ax, coarse, values, np.nan, colors=style.INK, linewidths=0.9, linestyles=[dashes]):
        return None
    return Line2D([], [], color=style.INK, linewidth=1.1, linestyle=dashes, label=label)


def _finish(
    ax: Axes, coarse: CoarseMap, fixed_values: dict[str, Any], handles: list[Any], *, of_any_cell: bool = False
) -> None:
    """Add the subtitle, the transmitters, and under the map a legend of the handles that are not None."""
    style.add_subtitle(ax, fixed_values)
    if entries := [
        handle for handle in (map_frame.mark_transmitters(ax, coarse, of_any_cell=of_any_cell), *handles) if handle
    ]:
        ax.legend(
            handles=entries,
            ncols=3 if len(entries) > 4 else 4,
            frameon=False,
            fontsize="small",
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.2 if ax.get_xlabel() else 2.2,
            columnspacing=1.2,
        )
