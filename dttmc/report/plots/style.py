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

INK, MUTED, GRID = "#1b1f24", "#57606a", "#e3e6ea"
# Okabe and Ito's colours. Their vermilion is kept for the limit.
BLUE, LIMIT = "#0072b2", "#d55e00"
_CATEGORIES = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", INK)
MARKERS = "os^DPX*h<>pd"
# Sizes are in inches, for text of this many points.
CHART_SIZE, FONT_SIZE = (6.4, 3.7), 8.5
_MOST_LETTERS = 40


def axes(ax: Axes | None, size: tuple[float, float] = CHART_SIZE) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    scale = matplotlib.rcParams["font.size"] / FONT_SIZE
    return pyplot.figure(figsize=(scale * size[0], scale * size[1]), layout="compressed").add_subplot()


def colours(count: int, *, ordered: bool) -> list[Any]:
    if count > len(_CATEGORIES) or (ordered and count > 1):
        return list(matplotlib.colormaps["viridis"](np.linspace(0.05, 0.8, count)))
    return list(_CATEGORIES[:count])


def plain(text: str) -> str:
    """Users' text is never read as mathematics."""
    return text.replace("$", r"\$")


def name(value: Any) -> str:
    text = words.line(value)
    return plain(text if len(text) <= _MOST_LETTERS else text[: _MOST_LETTERS - 1] + "…")


def typeset(text: str) -> str:
    return re.sub(r"\bp_([Id])\b", r"$p_\\mathrm{\1}$", plain(text))


def percent(share: float, digits: int = 6) -> str:
    value = 100 * share
    if value == 0 or value >= 0.99e-4:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    first, power = f"{value:.2e}".split("e")
    factor = "" if float(first) == 1 else f"{float(first):g}×"
    return factor + "10" + str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def in_percent(axis: Axis, low: float, high: float) -> None:
    """Label a logarithmic axis of shares from `low` to `high`."""
    if math.log10(high / low) < 2.5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    axis.set_minor_formatter(NullFormatter())


def chart(ax: Axes, held: dict[str, Any]) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color=GRID, linewidth=0.7)
    subtitle(ax, held)


def subtitle(ax: Axes, held: dict[str, Any]) -> None:
    """The cells that a figure is of. It goes wherever the figure goes."""
    lines = [""]
    for key, value in held.items():
        part = words.cell({key: value})
        if lines[-1] and len(lines[-1] + part) > 70:
            lines.append("")
        lines[-1] += f"{part[:70]}, "
    text = "\n".join(line.rstrip() for line in lines).removesuffix(",")
    ax.set_title(plain(words.capital(text)), loc="left", fontsize="medium", color=MUTED)


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    if handles:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        ax.legend(handles, labels, title=plain(title) or None, frameon=False, alignment="left", **place)


def nothing(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=MUTED)
