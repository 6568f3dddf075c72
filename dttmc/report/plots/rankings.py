"""Who loses most."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dttmc.errors import InputError
from dttmc.report import formatting, words
from dttmc.report.plots import style
from dttmc.report.selection import Selection

MAX_BARS = 15


def ranking(result: xr.Dataset, by: str, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The 15 largest values along a dimension, as bars with their 95 % intervals.

    Parameters
    ----------
    result
        One cell of a result that counts people, or has interferers at listed sites.
    by
        ``region``, ``transmitter`` or ``site``.
    variable
        One with that dimension. If None, the first that the result counts of the households, people and area lost.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result).one()
    estimate = selection.estimate(variable or counted(result, "lost", by))
    if estimate.data["value"].dims != (by,):
        raise InputError(f"{variable} is not a total by {by}. Name one that is, such as {by}_population_served.")
    order = np.argsort(-estimate.data["value"].values, kind="stable")
    top = estimate.data.isel({by: order[:MAX_BARS]})
    value, low, high = (top[name].values for name in ("value", "low", "high"))
    ax = style.axes(ax, size(len(order)))
    style.chart(ax, selection.held)
    rows, spans = np.arange(len(value)), np.maximum([value - low, high - value], 0)
    ax.barh(rows, value, 0.66, xerr=spans, color="#7fb8d8", error_kw={"linewidth": 1, "capsize": 2.5})
    for row, count, end in zip(rows, value, np.nan_to_num(high), strict=True):
        ax.annotate(
            formatting.number(count), (end, row), (5, 0), textcoords="offset points", va="center", color=style.MUTED
        )
    ax.set_yticks(rows, list(map(style.name, top[by].values.tolist())))
    ax.set(xlim=(0, 1.15 * np.nan_to_num(high).max() or 1), ylim=(len(rows) - 0.4, -0.6))
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    part = f": the {len(rows)} largest of {len(order):,}" if len(order) > len(rows) else ""
    ax.set_xlabel(f"{words.with_unit(estimate.title, estimate.unit)}, by {by}{part}")
    return ax


def counted(result: xr.Dataset, what: str, by: str = "") -> str:
    """The name of a total, in households if the result counts them."""
    if f"{by}_{what}_km2" in result:
        return f"{by}_{what}_km2"
    return f"{by}_{'households' if 'households_total' in result else 'population'}_{what}".lstrip("_")


def size(count: int) -> tuple[float, float]:
    return style.CHART_SIZE[0], 1.0 + 0.24 * min(count, MAX_BARS)
