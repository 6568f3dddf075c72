"""An estimate against a swept key, or along the pixels."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.radio.units import Floats
from dttmc.report import words
from dttmc.report.limits import is_round
from dttmc.report.plots import style
from dttmc.report.selection import OF_EACH_PIXEL, SelectedEstimate, Selection, broadcast_values
from dttmc.report.text.solution import problem_of
from dttmc.schema.pixels import Edge, Radial
from dttmc.study.channels import CHANNEL, FREQUENCY

MAX_LINES = len(style.MARKERS)
_LIMIT_LINE: dict[str, Any] = {"linestyle": (0, (5, 3)), "linewidth": 1.2, "label": "limit"}
# The most simulated values that each get a tick, a marker with its bar, and a name.
_MAX_TICKS, _MAX_MARKERS, _MAX_NAMES = 9, 20, 30
# Names are slanted if they would take more letters than this, side by side.
_MAX_LEVEL_LETTERS = 45
# An axis may be logarithmic if its ends are in this ratio or more.
_WIDE_RATIO = 9


class _ChartPoints(NamedTuple):
    """What a chart draws. Each array is (line, point), or (point) for one line."""

    x: Floats
    value: Floats
    low: Floats
    high: Floats
    limit: Floats
    is_upper_bound: NDArray[np.bool_]  # a share of 0, for which a logarithmic axis shows `high`

    def line(self, number: int) -> "_ChartPoints":
        """Return one line's points, from left to right."""
        order = np.argsort(self.x[number])
        return _ChartPoints._make(array[number][order] for array in self)


def curve(result: xr.Dataset, along: str, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw an estimate along one dimension, with its 95 % intervals and the limit, and return the axes.

    Parameters
    ----------
    result
        A result, or a part of it from ``.sel()``. Each combination of its other dimensions is a line, up to 12.
    along
        A swept KEY, or another dimension: ``case``, ``mechanism``, ``group`` or ``pixel``.
    variable
        Such as ``area_p_i`` or ``population_lost``. If None, the loss that the verdict follows, or that was solved for.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result)
    if variable:
        estimate = selection.estimate(variable)
    elif along == "pixel":
        estimate = selection.loss(OF_EACH_PIXEL)
    elif problem := problem_of(result):
        estimate = selection.estimate(problem.variable)
    else:
        estimate = selection.loss(selection.judged_pattern)
    return draw_curve(selection, along, estimate, ax)


def draw_curve(selection: Selection, along: str, estimate: SelectedEstimate, ax: Axes | None) -> Axes:
    """Draw a line for each combination of the estimate's other dimensions, and return the axes."""
    line_sizes = _line_sizes(estimate, along)
    line_count = math.prod(line_sizes.values())
    sizes = {dim: estimate.data.sizes[dim] for dim in (*line_sizes, along, *estimate.data.dims)}
    value, low, high, limit = (
        broadcast_values(estimate.data[name], sizes).reshape(line_count, -1)
        for name in ("value", "low", "high", "allowed")
    )
    ax = style.axes_or_new(ax)
    style.set_up_chart(ax, estimate.fixed_values)
    x = _set_up_x_axis(ax, selection, along, line_count)
    is_log = estimate.is_share and bool((high > 0).any())
    # An open end of an interval runs far off the axes.
    finite = value[np.isfinite(value)]
    far = 1e3 * (1 + np.abs(finite).max(initial=0))
    points = _ChartPoints(x, value, np.clip(low, -far, far), np.clip(high, -far, far), limit, is_log & (value == 0))
    _set_up_y_axis(ax, estimate, points, is_log)

    legend = _draw_lines(ax, selection, along, estimate, points, list(line_sizes))
    if along == estimate.solved_along and (marks := _mark_solutions(ax, estimate)):
        legend[marks] = "Solution"
    style.add_legend(ax, list(legend), list(legend.values()), ";\n".join(map(words.key_title, line_sizes)))
    if np.isinf([low, high]).any() and finite.size:
        margin = 0.3 * np.ptp(finite) or 1
        ax.set_ylim(finite.min() - margin, finite.max() + margin)
    if np.isnan(value).all():
        ax.text(0.5, 0.5, "No estimates", transform=ax.transAxes, ha="center", va="center", color=style.MUTED)
    return ax


def _line_sizes(estimate: SelectedEstimate, along: str) -> dict[str, int]:
    """Return the size of each dimension that tells the lines apart, or refuse what one chart cannot show."""
    dims = list(map(str, estimate.data["value"].dims))
    if {"x", "y"} & set(dims):
        raise InputError("That variable is a map. Choose a total such as worst_p_i, or one pixel with .sel().")
    if along not in dims:
        raise InputError(f"That has no dimension {along}. It has {', '.join(dims) or 'none'}.")
    sizes = {dim: estimate.data.sizes[dim] for dim in dims if dim != along and estimate.data.sizes[dim] > 1}
    if math.prod(sizes.values()) > MAX_LINES:
        raise InputError(
            f"That makes {math.prod(sizes.values()):,} lines, but a figure holds {MAX_LINES}. "
            f"Choose among {', '.join(sizes)} with .sel()."
        )
    return sizes


def _draw_lines(
    ax: Axes, selection: Selection, along: str, estimate: SelectedEstimate, points: _ChartPoints, line_dims: list[str]
) -> dict[Line2D, str]:
    """Draw the estimates and their limits, and return the legend's entries."""
    labels = [words.labels(selection.result, dim) for dim in line_dims]
    is_ordered = len(line_dims) == 1 and not isinstance(labels[0][0], str)
    is_joined = is_scale(selection, along)
    limits = np.unique(points.limit[~np.isnan(points.limit)])
    has_one_limit = len(limits) == 1 and not np.isnan(points.limit).any()
    colours = style.colours(len(points.value), ordered=is_ordered)
    legend = {}
    for number, line_labels in enumerate(itertools.product(*labels)):
        line = points.line(number)
        handle = _draw_line(ax, line, colours[number], style.MARKERS[number], is_joined)
        if line_dims:
            legend[handle] = ", ".join(map(style.short_label, line_labels))
        if len(limits) and not has_one_limit:
            look = _LIMIT_LINE if is_joined else _LIMIT_LINE | {"linestyle": ""}
            ax.plot(line.x, line.limit, color=colours[number] if line_dims else style.LIMIT, marker="_", ms=12, **look)
    if points.is_upper_bound.any():
        legend[Line2D([], [], linestyle="", marker="v", color=style.MUTED, markerfacecolor="none")] = (
            "Upper bound of a 0"
        )
    if has_one_limit:
        legend[ax.axhline(limits[0], color=style.LIMIT, **_LIMIT_LINE)] = _limit_label(estimate, limits[0])
    elif len(limits):
        sample = Line2D([], [], color=style.MUTED if line_dims else style.LIMIT, **_LIMIT_LINE)
        legend[sample] = style.typeset(estimate.limit_title)
    return legend


def _draw_line(ax: Axes, line: _ChartPoints, colour: Any, marker: str, is_joined: bool) -> Line2D:
    """Draw one line with its intervals, as a band if the points are dense and otherwise as bars."""
    # Infinity, as of a margin that overload takes, is marked at the top.
    for x in line.x[np.isposinf(line.value)]:
        ax.text(x, 1, "∞", color=colour, ha="center", va="top", transform=ax.get_xaxis_transform())
    value = np.where(line.is_upper_bound | np.isinf(line.value), np.nan, line.value)
    is_dense = is_joined and len(value) > _MAX_MARKERS
    look: dict[str, Any] = {"marker": "." if is_dense else marker, "linestyle": "-" if is_joined else "", "ms": 4.5}
    (handle,) = ax.plot(line.x, value, color=colour, linewidth=1.4, zorder=3, **look)
    if is_dense:
        high = np.where(line.is_upper_bound, np.nan, line.high)
        ax.fill_between(line.x, line.low, high, color=colour, alpha=style.BAND_ALPHA, linewidth=0)
    else:
        lengths = np.maximum([value - line.low, line.high - value], 0)
        ax.errorbar(line.x, value, lengths, fmt="none", color=colour, linewidth=1, capsize=2.5)
    bounds = line.is_upper_bound
    ax.plot(line.x[bounds], line.high[bounds], "v", color=colour, markerfacecolor="none", markersize=5)
    return handle


def _limit_label(estimate: SelectedEstimate, limit: float) -> str:
    """Return the legend's text for a limit, with all its digits if the user gave it."""
    digits = 6 if estimate.limit_title in ("Limit", "Target") and is_round(limit) else 3
    level = style.percent(limit, digits) if estimate.is_share else f"{limit:,.10g}"
    return style.typeset(f"{estimate.limit_title}, {level} {estimate.unit}".strip())


def _mark_solutions(ax: Axes, estimate: SelectedEstimate) -> Line2D | None:
    """Draw a cross with its interval at each solution, and return the crosses, if there are any."""
    value, low, high = (estimate.data[f"solved_{part}"].values.ravel() for part in ("value", "low", "high"))
    if np.isnan(value).all():
        return None
    target, x_limits = np.full(value.shape, float(estimate.data["allowed"])), ax.get_xlim()
    ax.hlines(target, np.clip(low, *x_limits), np.clip(high, *x_limits), color=style.INK, linewidth=1.5, zorder=4)
    ax.set_xlim(x_limits)
    return ax.plot(value, target, "x", color=style.INK, markersize=7, zorder=4, label="solution")[0]


def is_scale(selection: Selection, along: str) -> bool:
    """Return whether a dimension is a scale, along which points are joined, and not a list of names."""
    if along == "pixel":
        return isinstance(selection.study.settings.pixels, Radial | Edge)
    return selection.result[along].dtype.kind in "iuf" and not _chooses_channel(selection, along)


def _chooses_channel(selection: Selection, along: str) -> bool:
    """Return whether each value of a dimension has transmitters of its own, so that nothing lies between two."""
    if not any(axis.name == along and axis.key == FREQUENCY for axis in selection.study.axes):
        return along == CHANNEL
    transmitters = selection.scenarios[0].wanted.transmitters or ()
    return not isinstance(transmitters, tuple) or any(mast.frequency_mhz for mast in transmitters)


def titled_values(selection: Selection, dim: str) -> tuple[str, NDArray[Any]]:
    """Return a dimension's heading and values. Listed pixels go by their distance, their bearing or their name."""
    values = selection.result[dim].values
    if dim != "pixel":
        return words.key_title(dim), values
    pixels = selection.study.settings.pixels
    if isinstance(pixels, Radial) and pixels.distances_km:
        return "Distance, km", np.array(pixels.distances_km)[values]
    if isinstance(pixels, Radial):
        return "Distance, km", (pixels.step_km or 1) * (values + 1)
    if isinstance(pixels, Edge) and values.max() < pixels.count:
        return "Bearing from the transmitter, °", values * 360 / pixels.count
    if isinstance(pixels, Edge):
        return "Pixel", values
    return "Pixel", np.array(words.labels(selection.result, "pixel"), object)


def _set_up_x_axis(ax: Axes, selection: Selection, along: str, line_count: int) -> Floats:
    """Scale and label the x axis, and return where each line's points go on it, as (line, point)."""
    title, values = titled_values(selection, along)
    ax.set_xlabel(style.escaped(title))
    if not is_scale(selection, along):
        _name_ticks(ax, list(map(style.short_label, values.tolist())))
        # The lines' points stand side by side at each name.
        shifts = (np.arange(line_count) - (line_count - 1) / 2) * min(0.12, 0.7 / line_count)
        return np.asarray(np.arange(len(values)) + shifts[:, None])
    rising = np.sort(values).astype(float)
    is_log = "dB" not in title and _is_spaced_by_ratio(rising)
    if is_log:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: words.one_line(float(value))))
        ax.xaxis.set_minor_locator(NullLocator())
    positions = np.log(rising) if ax.get_xscale() == "log" else rising
    have_room = np.diff(positions).min(initial=np.inf) >= np.ptp(positions) / 10
    if len(rising) <= _MAX_TICKS and have_room:
        ax.set_xticks(rising, [words.one_line(float(f"{value:.6g}")) for value in rising])
    return np.tile(values.astype(float), (line_count, 1))


def _name_ticks(ax: Axes, names: list[str]) -> None:
    if len(names) <= _MAX_NAMES:
        slant: dict[str, Any] = {}
        if max(map(len, names)) * len(names) > _MAX_LEVEL_LETTERS:
            slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(range(len(names)), names, **slant)
    ax.set_xlim(-0.6, len(names) - 0.4)
    ax.grid(False, axis="x")


def _is_spaced_by_ratio(rising: Floats) -> bool:
    """Return whether values span a wide range, and lie more evenly on a logarithmic axis than on a linear one."""
    if len(rising) <= 2 or rising[0] <= 0 or rising[-1] < _WIDE_RATIO * rising[0]:
        return False
    linear_gap, log_gap = (np.diff(positions).max() / np.ptp(positions) for positions in (rising, np.log(rising)))
    return bool(log_gap < linear_gap)


def _set_up_y_axis(ax: Axes, estimate: SelectedEstimate, points: _ChartPoints, is_log: bool) -> None:
    ax.set_ylabel(style.typeset(words.with_unit(estimate.title, estimate.unit)))
    if is_log:
        drawn = np.append(np.where(points.is_upper_bound, points.high, points.value), points.limit)
        drawn = drawn[drawn > 0]
        top = min(1.2, 2 * max(drawn.max(), np.nanmax(points.high)))
        ax.set_yscale("log")
        ax.set_ylim(min(drawn.min() / 2, top / 10), top)
        style.label_in_percent(ax.yaxis, *ax.get_ylim())
    elif estimate.is_share:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}"))
    elif "dB" not in estimate.unit:
        ax.yaxis.set_major_formatter("{x:,.10g}")
        # An unseen line makes the axis of a count begin at 0.
        ax.axhline(0, linewidth=0).sticky_edges.y.append(0)
