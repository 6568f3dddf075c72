"""A chart of the distributions of one pixel's levels and ratios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dttmc.analysis.measures.signals import INTERFERENCE, WANTED
from dttmc.errors import InputError
from dttmc.report import words
from dttmc.report.distributions import Cumulative, distributions
from dttmc.report.folders import without_folders
from dttmc.report.plots import style
from dttmc.report.selection import Selection
from dttmc.schema.mixes import Mix
from dttmc.store.provenance import store_behind
from dttmc.store.result import open_result
from dttmc.store.variables import PIXEL_DIMS
from dttmc.study.loading import restore_definition

LEVELS = (WANTED, INTERFERENCE)
_LEVEL_TITLES = {WANTED: "Wanted level", INTERFERENCE: "Interference"}
# The bottom of the chart, and what stands for a share of 0 on its logarithmic axis.
_LEAST_SHARE, _ALMOST_ZERO = 1e-5, 1e-300


def distribution(result: xr.Dataset, *quantities: str, ax: Axes | None = None) -> Axes:
    """Draw how often levels or ratios are worse than each value, over all events, with 95 % bands. Return the axes.

    Parameters
    ----------
    result
        One scenario of a result whose store holds its tallies. Of several pixels, it takes the worst that is covered.
    quantities
        ``wanted`` and ``interference``, which are the default; or of ``C/I``, ``C/(N+I)``, ``I/N`` and ``(N+I)/N``.
    ax
        Where to draw. If None, a new pyplot figure.
    """
    selection = Selection.of(result).worst_pixel()
    curves = pixel_distributions(selection)
    chosen = quantities or [name for name in LEVELS if name in curves]
    if missing := [name for name in chosen if name not in curves]:
        raise InputError(f"There is no distribution of {missing[0]}. This pixel has {', '.join(curves)}.")
    if len({curves[name].unit for name in chosen}) > 1:
        raise InputError("Levels in dBm and ratios in dB cannot share an axis. Draw them apart.")
    return draw_distribution(selection, {name: curves[name] for name in chosen}, ax)


def pixel_distributions(selection: Selection) -> dict[str, Cumulative]:
    """Return the distributions of one pixel of one cell, from the tallies of the store that the result came from."""
    part = selection.result
    files = store_behind(part)
    whole = open_result(files, in_tiles=False)
    # A report's own copy of the study names no folders.
    definitions = whole.attrs["definition"], without_folders(whole.attrs)["definition"]
    if whole.attrs.get("identity") != part.attrs.get("identity") or part.attrs.get("definition") not in definitions:
        raise InputError(f"{files.location} has been replaced since this result was opened. Open it again.")
    dims = [dim for dim in PIXEL_DIMS if dim in whole.dims]
    index = [whole.get_index(dim).get_loc(part[dim].item()) for dim in dims]
    pixel = int(np.ravel_multi_index(index, [whole.sizes[dim] for dim in dims]))  # type: ignore[arg-type]
    if isinstance(selection.scenarios[0], Mix):
        raise InputError(
            "A mix of homes has no one distribution of its levels. Give each receiver as one of the cases."
        )
    # The cell may have been sampled without its filter too, to count those whom that cures.
    study = restore_definition(whole.attrs["definition"], files.location)
    cell = max(study.mix_of(int(selection.cells) * study.parts_per_mix), key=lambda part: study.parts[part].weight)
    return distributions(files, whole, study, cell, pixel)


def draw_distribution(selection: Selection, curves: Mapping[str, Cumulative], ax: Axes | None) -> Axes:
    """Draw some of `pixel_distributions` that share a unit, with the receiver's thresholds, and return the axes."""
    ax = style.axes_or_new(ax)
    style.set_up_chart(ax, selection.fixed_values)
    handles: list[Any] = []
    for (name, curve), colour in zip(curves.items(), style.colours(len(curves), ordered=False), strict=True):
        is_worse_below = name == WANTED or name.startswith("C")
        shares = np.array([curve.share, curve.low, curve.high])
        share, *bounds = np.clip(shares if is_worse_below else 1 - shares, _ALMOST_ZERO, 1)
        label = f"{_LEVEL_TITLES.get(name, name)} {'below' if is_worse_below else 'above'}"
        handles += ax.plot(curve.level, share, color=colour, label=label)
        ax.fill_between(curve.level, *bounds, color=colour, alpha=style.BAND_ALPHA, linewidth=0)
    unit = next(iter(curves.values())).unit
    receiver = selection.scenarios[0].victim.receiver
    thresholds = {}
    if unit == "dBm":
        thresholds = {"Sensitivity": receiver.sensitivity_dbm, "Noise": receiver.noise_dbm}
    elif receiver.criterion in curves:
        thresholds = {"Threshold": receiver.threshold_db}
    for (name, level), dashes in zip(thresholds.items(), ("--", ":"), strict=False):
        if np.isfinite(level):
            label = f"{name}, {words.one_line(round(level, 1))} {unit}"
            handles.append(ax.axvline(level, color=style.MUTED, linestyle=dashes, linewidth=1.1, label=label))
    ax.set(yscale="log", ylim=(_LEAST_SHARE, 1.3), ylabel="Share of all events, %")
    ax.set_xlabel("Level at the receiver's input, dBm" if unit == "dBm" else "Ratio, dB")
    style.label_in_percent(ax.yaxis, *ax.get_ylim())
    style.add_legend(ax, handles, [handle.get_label() for handle in handles])
    return ax
