"""Bars of the loss by region, transmitter, multiplex, operator, site or distance."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dttmc.errors import InputError
from dttmc.report import words
from dttmc.report.plots import style
from dttmc.report.rounding import rounded
from dttmc.report.selection import Selection
from dttmc.store.variables import DISTANCE
from dttmc.study.channels import CHANNEL

MAX_BARS = 15
_BAR_COLOUR = "#7fb8d8"


def ranking(result: xr.Dataset, by: str, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the 15 largest values along a dimension, as bars with their 95 % intervals, and return the axes.

    Parameters
    ----------
    result
        One scenario of a result that counts people, or has interferers at listed sites. With every multiplex, it may
        keep its channels.
    by
        ``region``, ``transmitter``, ``multiplex``, ``operator``, ``site`` or ``distance``. Distances keep their order.
    variable
        One with that dimension. If None, the first that the result counts of the households, people and area lost.
        Where no channel has been chosen, that is those who lose any multiplex.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result)
    if variable is None:
        lost_any = words.count_name(result, "lost_any", by)
        variable = lost_any if CHANNEL in result.dims and lost_any in result else words.count_name(result, "lost", by)
    estimate = selection.only_cell_of(variable).estimate(variable)
    if estimate.data["value"].dims != (by,):
        raise InputError(f"{variable} is not a total by {by}. Name one that is, such as {by}_population_served.")
    values = estimate.data["value"].values
    order = np.arange(len(values)) if by == DISTANCE else np.argsort(-values, kind="stable")
    largest = estimate.data.isel({by: order[:MAX_BARS]})
    ax = style.axes_or_new(ax, figure_size(len(order)))
    style.set_up_chart(ax, estimate.fixed_values)
    _draw_bars(ax, largest, by, words.rounding_unit(result[variable]))
    title = f"{words.with_unit(estimate.title, estimate.unit)}, by {by}"
    if by == DISTANCE:
        title += " from the nearest site"
    ax.set_xlabel(f"{title}: the {MAX_BARS} largest of {len(order):,}" if len(order) > MAX_BARS else title)
    return ax


def _draw_bars(ax: Axes, data: xr.Dataset, by: str, unit: str) -> None:
    """Draw a bar for each label of `by`, from the top down, with its value written after its interval."""
    value, low, high = (data[name].values for name in ("value", "low", "high"))
    rows = np.arange(len(value))
    lengths = np.maximum([value - low, high - value], 0)
    ax.barh(rows, value, 0.66, xerr=lengths, color=_BAR_COLOUR, error_kw={"linewidth": 1, "capsize": 2.5})
    ends = np.nan_to_num(high)
    for row in rows:
        text = rounded(value[row], low[row], high[row], unit).value
        ax.annotate(text, (ends[row], row), (5, 0), textcoords="offset points", va="center", color=style.MUTED)
    ax.set_yticks(rows, list(map(style.short_label, data[by].values.tolist())))
    ax.set(xlim=(0, 1.15 * ends.max() or 1), ylim=(len(rows) - 0.4, -0.6))
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.10g}")


def figure_size(count: int) -> tuple[float, float]:
    """Return the width and height in inches of a ranking of so many values."""
    return style.CHART_SIZE[0], 1.0 + 0.24 * min(count, MAX_BARS)
