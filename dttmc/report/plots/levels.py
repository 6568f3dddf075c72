"""The distributions of one pixel's levels and ratios."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dttmc.analysis.measures.signals import INTERFERENCE, WANTED
from dttmc.errors import InputError
from dttmc.report import words
from dttmc.report.distributions import Cumulative, distributions
from dttmc.report.plots import style
from dttmc.report.selection import Selection
from dttmc.store.provenance import store_behind
from dttmc.store.result import open_result

LEVELS = (WANTED, INTERFERENCE)
_LEAST_SHARE = 1e-5


def distribution(result: xr.Dataset, *quantities: str, ax: Axes | None = None) -> Axes:
    """How often levels or ratios are worse than each value, over all events, with 95 % bands.

    Parameters
    ----------
    result
        One cell of a result whose store holds its tallies. Of several pixels, the worst of the edge is taken.
    quantities
        ``wanted`` and ``interference``, which are the default; or of ``C/I``, ``C/(N+I)``, ``I/N`` and ``(N+I)/N``.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result).worst_pixel()
    found = of_pixel(selection)
    chosen = quantities or [name for name in LEVELS if name in found]
    if missing := [name for name in chosen if name not in found]:
        raise InputError(f"There is no distribution of {missing[0]}. This pixel has {', '.join(found)}.")
    if len({found[name].unit for name in chosen}) > 1:
        raise InputError("Levels in dBm and ratios in dB cannot share an axis. Draw them apart.")
    return draw_distribution(selection, found, chosen, ax)


def of_pixel(selection: Selection) -> dict[str, Cumulative]:
    """The tallies are in the store that the result was opened from."""
    part = selection.result
    files = store_behind(part)
    whole = open_result(files, in_tiles=False)
    if any(whole.attrs.get(name) != part.attrs.get(name) for name in ("identity", "definition")):
        raise InputError(f"{files.location} has been replaced since this result was opened. Open it again.")
    dims = [dim for dim in ("y", "x", "pixel") if dim in whole.dims]
    place = [whole.get_index(dim).get_loc(part[dim].item()) for dim in dims]
    pixel = int(np.ravel_multi_index(place, [whole.sizes[dim] for dim in dims]))  # type: ignore[arg-type]
    return distributions(files, whole, selection.study, int(selection.cells), pixel)


def draw_distribution(
    selection: Selection, found: Mapping[str, Cumulative], names: Sequence[str], ax: Axes | None
) -> Axes:
    ax, receiver = style.axes(ax), selection.scenarios[0].victim.receiver
    style.chart(ax, selection.held)
    handles: list[Any] = []
    for name, colour in zip(names, style.colours(len(names), ordered=False), strict=True):
        curve = found[name]
        is_below = name == WANTED or name.startswith("C")
        shares = np.array([curve.share, curve.low, curve.high])
        share, *ends = np.clip(shares if is_below else 1 - shares, 1e-300, 1)
        label = {WANTED: "Wanted level", INTERFERENCE: "Interference"}.get(name, name)
        handles += ax.plot(curve.level, share, color=colour, label=f"{label} {'below' if is_below else 'above'}")
        ax.fill_between(curve.level, *ends, color=colour, alpha=0.22, linewidth=0)
    unit = found[names[0]].unit
    marks = {"Threshold": receiver.threshold_db} if receiver.criterion in names else {}
    marks |= {"Sensitivity": receiver.sensitivity_dbm, "Noise": receiver.noise_dbm} if unit == "dBm" else {}
    for (name, level), dashes in zip(marks.items(), ("--", ":"), strict=False):
        if np.isfinite(level):
            label = f"{name}, {words.line(round(level, 1))} {unit}"
            handles.append(ax.axvline(level, color=style.MUTED, linestyle=dashes, linewidth=1.1, label=label))
    ax.set(yscale="log", ylim=(_LEAST_SHARE, 1.3), ylabel="Share of all events, %")
    ax.set_xlabel("Level at the receiver's input, dBm" if unit == "dBm" else "Ratio, dB")
    style.in_percent(ax.yaxis, *ax.get_ylim())
    style.legend(ax, handles, [handle.get_label() for handle in handles])
    return ax
