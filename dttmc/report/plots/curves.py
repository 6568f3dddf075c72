"""An estimate against a swept key, or along the pixels."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.report import words
from dttmc.report.judging import is_round
from dttmc.report.plots import style
from dttmc.report.selection import SelectedEstimate, Selection, spread
from dttmc.report.text.solution import problem_of
from dttmc.schema.places import Edge, Radial

MAX_LINES = len(style.MARKERS)
_DASHED: dict[str, Any] = {"linestyle": (0, (5, 3)), "linewidth": 1.2, "label": "limit"}
_MOST_TICKS, _MOST_MARKERS, _MOST_NAMES = 9, 20, 30


def curve(result: xr.Dataset, along: str, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An estimate along one dimension, with its 95 % intervals and the limit.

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
    if not variable and (problem := problem_of(result)) and along != "pixel":
        variable = problem.variable
    estimate = selection.estimate(variable) if variable else selection.loss(_statistic(selection, along))
    return draw_curve(selection, along, estimate, ax)


def _statistic(selection: Selection, along: str) -> str:
    return "{}" if along == "pixel" else selection.statistic


def draw_curve(selection: Selection, along: str, estimate: SelectedEstimate, ax: Axes | None) -> Axes:
    dims = list(map(str, estimate.data["value"].dims))
    if {"x", "y"} & set(dims):
        raise InputError("That variable is a map. Choose a total such as worst_p_i, or one pixel with .sel().")
    if along not in dims:
        raise InputError(f"That has no dimension {along}. It has {', '.join(dims) or 'none'}.")
    others = [dim for dim in dims if dim != along and estimate.data.sizes[dim] > 1]
    shape = [estimate.data.sizes[dim] for dim in others]
    if math.prod(shape) > MAX_LINES:
        raise InputError(
            f"That makes {math.prod(shape):,} lines, but a figure holds {MAX_LINES}. "
            f"Choose among {', '.join(others)} with .sel()."
        )
    sizes = {dim: estimate.data.sizes[dim] for dim in (*others, along, *estimate.data.dims)}
    value, low, high, limit = (
        spread(estimate.data[name], sizes).reshape(math.prod(shape), -1) for name in ("value", "low", "high", "allowed")
    )
    ax = style.axes(ax)
    style.chart(ax, estimate.held)
    x = _x_axis(ax, selection, along, len(value))
    is_log = estimate.is_share and bool((high > 0).any())
    is_bound = is_log & (value == 0)
    # An open end of an interval runs far off the axes.
    far = 1e3 * (1 + np.abs(value[np.isfinite(value)]).max(initial=0))
    is_open, low, high = np.isinf(low).any() | np.isinf(high).any(), np.clip(low, -far, far), np.clip(high, -far, far)
    limits = np.unique(limit[~np.isnan(limit)])
    is_one_limit = len(limits) == 1 and not np.isnan(limit).any()
    _y_axis(ax, estimate, np.append(np.where(is_bound, high, value), limits), high, is_log)

    labels = [_values(selection.result, dim) for dim in others]
    is_ordered = len(others) == 1 and not isinstance(labels[0][0], str)
    is_joined = _is_numeric(selection, along)
    handles: list[Any] = []
    for line, colour in enumerate(style.colours(len(value), ordered=is_ordered)):
        order = np.argsort(x[line])
        own_x, own, lows, highs, bound = (part[line][order] for part in (x, value, low, high, is_bound))
        # Infinity, as of a margin that overload takes, is marked at the top.
        for at in own_x[np.isposinf(own)]:
            ax.text(at, 1, "∞", color=colour, ha="center", va="top", transform=ax.get_xaxis_transform())
        own = np.where(bound | np.isinf(own), np.nan, own)
        is_dense = is_joined and len(own) > _MOST_MARKERS
        look = {"marker": "." if is_dense else style.MARKERS[line], "linestyle": "-" if is_joined else "", "ms": 4.5}
        handles += ax.plot(own_x, own, color=colour, linewidth=1.4, zorder=3, **look)  # type: ignore[arg-type]
        if is_dense:
            ax.fill_between(own_x, lows, np.where(bound, np.nan, highs), color=colour, alpha=0.22, linewidth=0)
        else:
            spans = np.maximum([own - lows, highs - own], 0)
            ax.errorbar(own_x, own, spans, fmt="none", color=colour, linewidth=1, capsize=2.5)
        ax.plot(own_x[bound], highs[bound], "v", color=colour, markerfacecolor="none", markersize=5)
        if len(limits) and not is_one_limit:
            own_look: dict[str, Any] = _DASHED | {"color": colour if others else style.LIMIT, "marker": "_", "ms": 12}
            own_look["linestyle"] = own_look["linestyle"] if is_joined else ""
            ax.plot(own_x, limit[line][order], **own_look)
    names = [
        ", ".join(style.name(own[at]) for own, at in zip(labels, index, strict=True)) for index in np.ndindex(*shape)
    ]
    if not others:
        handles, names = [], []
    if is_bound.any():
        handles.append(Line2D([], [], linestyle="", marker="v", color=style.MUTED, markerfacecolor="none"))
        names.append("Upper bound of a 0")
    if is_one_limit:
        handles.append(ax.axhline(limits[0], color=style.LIMIT, **_DASHED))
        digits = 6 if estimate.limit_title in ("Limit", "Target") and is_round(limits[0]) else 3
        level = style.percent(limits[0], digits) if estimate.is_share else f"{limits[0]:,.10g}"
        names.append(style.typeset(f"{estimate.limit_title}, {level} {estimate.unit}".strip()))
    elif len(limits):
        handles.append(Line2D([], [], color=style.MUTED if others else style.LIMIT, **_DASHED))
        names.append(style.typeset(estimate.limit_title))
    if along == estimate.solved_along and (marks := _solutions(ax, estimate)):
        handles.append(marks)
        names.append("Solution")
    style.legend(ax, handles, names, ";\n".join(map(words.key_title, others)))
    if is_open and (finite := value[np.isfinite(value)]).size:
        room = 0.3 * np.ptp(finite) or 1
        ax.set_ylim(finite.min() - room, finite.max() + room)
    if np.isnan(value).all():
        style.nothing(ax, "No estimates")
    return ax


def _solutions(ax: Axes, estimate: SelectedEstimate) -> Line2D | None:
    value, low, high = (estimate.data[f"solved_{end}"].values.ravel() for end in ("value", "low", "high"))
    if np.isnan(value).all():
        return None
    level, ends = np.full(value.shape, float(estimate.data["allowed"])), ax.get_xlim()
    ax.hlines(level, np.clip(low, *ends), np.clip(high, *ends), color=style.INK, linewidth=1.5, zorder=4)
    ax.set_xlim(ends)
    return ax.plot(value, level, "x", color=style.INK, markersize=7, zorder=4, label="solution")[0]


def _values(result: xr.Dataset, dim: str) -> list[Any]:
    values: list[Any] = result[dim].values.tolist()
    if dim != "pixel":
        return values
    names = result["name"].values if "name" in result.coords else [""] * len(values)
    return [name or str(number) for name, number in zip(names, values, strict=True)]


def _is_numeric(selection: Selection, along: str) -> bool:
    if along == "pixel":
        return isinstance(selection.study.settings.pixels, Radial | Edge)
    return selection.result[along].dtype.kind in "iuf"


def positions(selection: Selection) -> tuple[str, NDArray[Any]]:
    """The title and the values of what tells listed pixels apart."""
    pixels, numbers = selection.study.settings.pixels, selection.result["pixel"].values
    if isinstance(pixels, Radial):
        given_km = pixels.distances_km
        return "Distance, km", np.array(given_km)[numbers] if given_km else (pixels.step_km or 1) * (numbers + 1)
    if isinstance(pixels, Edge) and numbers.max() < pixels.count:
        return "Bearing from the transmitter, °", numbers * 360 / pixels.count
    return "Pixel", numbers if isinstance(pixels, Edge) else np.array(_values(selection.result, "pixel"), object)


def _x_axis(ax: Axes, selection: Selection, along: str, lines: int) -> NDArray[Any]:
    """Where each line's points go."""
    title, values = (
        positions(selection) if along == "pixel" else (words.key_title(along), selection.result[along].values)
    )
    ax.set_xlabel(style.plain(title))
    if not _is_numeric(selection, along):
        names = list(map(style.name, values.tolist()))
        if len(names) <= _MOST_NAMES:
            slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
            ax.set_xticks(range(len(names)), names, **(slant if max(map(len, names)) * len(names) > 45 else {}))
        ax.set_xlim(-0.6, len(names) - 0.4)
        ax.grid(False, axis="x")
        return np.arange(len(names)) + (np.arange(lines)[:, None] - (lines - 1) / 2) * min(0.12, 0.7 / lines)
    rising = np.sort(values).astype(float)
    if len(rising) > 2 and rising[0] > 0 and rising[-1] >= 9 * rising[0] and "dB" not in title:
        even, logarithmic = (np.diff(own).max() / np.ptp(own) for own in (rising, np.log(rising)))
        if logarithmic < even:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: words.line(float(value))))
            ax.xaxis.set_minor_locator(NullLocator())
    spaced = np.log(rising) if ax.get_xscale() == "log" else rising
    if len(rising) <= _MOST_TICKS and np.diff(spaced).min(initial=np.inf) >= np.ptp(spaced) / 10:
        ax.set_xticks(rising, [words.line(float(f"{value:.6g}")) for value in rising])
    return np.tile(values.astype(float), (lines, 1))


def _y_axis(ax: Axes, estimate: SelectedEstimate, drawn: NDArray[Any], high: NDArray[Any], is_log: bool) -> None:
    ax.set_ylabel(style.typeset(words.with_unit(estimate.title, estimate.unit)))
    if is_log:
        drawn = drawn[drawn > 0]
        bottom, top = drawn.min() / 2, min(1.2, 2 * max(drawn.max(), np.nanmax(high)))
        ax.set_yscale("log")
        ax.set_ylim(min(bottom, top / 10), top)
        style.in_percent(ax.yaxis, *ax.get_ylim())
    elif estimate.is_share:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}"))
    elif "dB" not in estimate.unit:
        ax.yaxis.set_major_formatter("{x:,.10g}")
        ax.axhline(0, linewidth=0).sticky_edges.y.append(0)
