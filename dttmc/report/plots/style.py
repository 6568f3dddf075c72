"""What all figures share: colours that colour-blind readers tell apart, per cent axes, and safe text."""

import math
import re
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from dttmc.report import words

INK, MUTED, FRAME, GRID = "#1b1f24", "#57606a", "#9aa1a9", "#e3e6ea"
# Okabe and Ito's colours. Their vermilion is kept for the limit.
BLUE, LIMIT = "#0072b2", "#d55e00"
_CATEGORIES = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", INK)
MARKERS = "os^DPX*h<>pd"
# The opacity of the band that shows an interval.
BAND_ALPHA = 0.22
# Sizes are in inches, for text of this many points.
CHART_SIZE, FONT_SIZE = (6.4, 3.7), 8.5

_MAX_LABEL_LETTERS, _MAX_SUBTITLE_LETTERS = 40, 70
# An axis that spans fewer decades gets ticks at 2 and 5 too.
_FEW_DECADES = 2.5
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def axes_or_new(ax: Axes | None, size: tuple[float, float] = CHART_SIZE) -> Axes:
    """Return `ax`, or if it is None those of a new pyplot figure, whose size is scaled to the user's font."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    scale = matplotlib.rcParams["font.size"] / FONT_SIZE
    return pyplot.figure(figsize=(scale * size[0], scale * size[1]), layout="compressed").add_subplot()


def colours(count: int, *, ordered: bool) -> list[Any]:
    """Return a colour for each line: a ramp if the lines are ordered or many, and otherwise distinct hues."""
    if count > len(_CATEGORIES) or (ordered and count > 1):
        return list(matplotlib.colormaps["viridis"](np.linspace(0.05, 0.8, count)))
    return list(_CATEGORIES[:count])


def escaped(text: str) -> str:
    """Return text that matplotlib will not read as mathematics, as it must not a user's."""
    return text.replace("$", r"\$")


def short_label(value: Any) -> str:
    """Return a user's name or value, escaped, and cut short if it is long."""
    text = words.one_line(value)
    return escaped(text if len(text) <= _MAX_LABEL_LETTERS else text[: _MAX_LABEL_LETTERS - 1] + "…")


def typeset(text: str) -> str:
    """Return escaped text in which p_I and p_d have subscripts."""
    return re.sub(r"\bp_([Id])\b", r"$p_\\mathrm{\1}$", escaped(text))


def percent(share: float, digits: int = 6) -> str:
    """Return a tick's label in per cent, which is a power of ten below 0.0001."""
    value = 100 * share
    if value == 0 or value >= 0.99e-4:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return factor + "10" + str(int(exponent)).translate(_SUPERSCRIPTS)


def label_in_percent(axis: Axis, low: float, high: float) -> None:
    """Label a logarithmic axis of shares from `low` to `high`."""
    if math.log10(high / low) < _FEW_DECADES:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    axis.set_minor_formatter(NullFormatter())


def set_up_chart(ax: Axes, fixed_values: dict[str, Any]) -> None:
    """Give a chart its open frame, its grid and its subtitle."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color=GRID, linewidth=0.7)
    add_subtitle(ax, fixed_values)


def add_subtitle(ax: Axes, fixed_values: dict[str, Any]) -> None:
    """Write above a figure which cells it is of, so that this goes wherever the figure goes."""
    lines = [""]
    for key, value in fixed_values.items():
        phrase = words.cell_name({key: value})
        if lines[-1] and len(lines[-1] + phrase) > _MAX_SUBTITLE_LETTERS:
            lines.append("")
        lines[-1] += f"{phrase[:_MAX_SUBTITLE_LETTERS]}, "
    text = "\n".join(line.rstrip() for line in lines).removesuffix(",")
    ax.set_title(escaped(words.capitalised(text)), loc="left", fontsize="medium", color=MUTED)


def add_legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    """Put a legend to the right of a chart, unless it would be empty."""
    if handles:
        position: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        ax.legend(handles, labels, title=escaped(title) or None, frameon=False, alignment="left", **position)
