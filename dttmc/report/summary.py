"""A result in a few lines: each cell's loss against the limit."""

import math
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.estimates import BOUNDS
from dttmc.report import text
from dttmc.study.places import Grid, Points
from dttmc.study.schema import Scenario
from dttmc.study.study import Definition

MAX_ROWS = 60
# Above this, p_d no longer compares with a loss of locations (BT.2136 section 2.2.4).
_COMPARABLE_P_D = 0.03
_TITLES = {"p_i": "p_I", "p_d": "p_d"}

Row = dict[str, Any]


def _by_pixel(study: Definition) -> bool:
    """A lone pixel and scattered points have no edge to sum up, so each is shown."""
    return isinstance(study.settings.pixels, Points | None)


def rows(result: xr.Dataset, study: Definition) -> list[Row]:
    """One for each cell, or for each cell and pixel. A value that does not exist is NaN."""
    axes = [axis.name for axis in study.axes]
    if _by_pixel(study):
        axes.append("pixel")
        names = [name for name in result.data_vars if str(name).startswith("p_") or name in ("trials", "status")]
    else:
        names = [name for name, array in result.data_vars.items() if set(array.dims) <= set(axes)]
    shape = {name: result.sizes[name] for name in axes}
    every = xr.DataArray(np.zeros(tuple(shape.values())), dims=axes)
    columns = {name: result[name].broadcast_like(every).transpose(*axes).values.reshape(-1) for name in names}
    pixels = shape.get("pixel", 1)
    found = []
    for index in range(len(study.cells) * pixels):
        cell, pixel = divmod(index, pixels)
        row: Row = {"cell": study.labels(cell)} | {str(name): values[index].item() for name, values in columns.items()}
        if _by_pixel(study):
            row["pixel"] = str(result["name"].values[pixel]) if "name" in result.coords else pixel
        found.append(row | _judgement(row, study.cells[cell], _by_pixel(study)))
    return found


def _judgement(row: Row, scenario: Scenario, by_pixel: bool) -> Row:
    """The verdict follows the estimate at the worst edge pixel. It is certain if the whole interval agrees."""
    limit, loss = scenario.analysis.limit, scenario.loss
    judged = loss and (loss if by_pixel else f"edge_{loss}_max")
    value, low, high = (row[judged + suffix] if judged else math.nan for suffix in BOUNDS)
    verdict = None if math.isnan(value) else "pass" if value <= limit else "fail"
    return {"judged": judged, "limit": limit, "verdict": verdict, "certain": verdict and not low <= limit < high}


def _verdict(row: Row) -> str:
    if math.isnan(row["p_i"] if "p_i" in row else np.fmax(row["area_p_i"], row["edge_p_i_max"])):
        return "not served" if "p_i" in row else "not covered"
    if row["verdict"]:
        return str(row["verdict"]) + ("" if row["certain"] else "?")
    return "no edge" if row["judged"] else "none"


def _interval(row: Row, name: str) -> str:
    return text.percent_interval(*(row[name + suffix] for suffix in BOUNDS))


def _share(value: float) -> str:
    return "-" if math.isnan(value) else text.percent(value)


def _cells(row: Row, study: Definition, varying_limit: bool) -> dict[str, Any]:
    """A row's text, by heading."""
    cells = dict(row["cell"])
    if _by_pixel(study):
        cells |= {"pixel": row["pixel"]} if study.settings.pixels else {}
        cells |= {f"{title} %": _interval(row, name) for name, title in _TITLES.items() if name in row}
    else:
        loss = "p_d" if "area_p_d" in row else "p_i"
        cells["edge mean p_I %"] = _share(row["edge_p_i_mean"])
        cells[f"edge max {_TITLES[loss]} %"] = _interval(row, f"edge_{loss}_max")
        cells[f"area {_TITLES[loss]} %"] = _share(row[f"area_{loss}"])
    if "covered_km2" in row:
        after = row.get("covered_km2_after", math.nan)
        cells["covered km²"] = _area(row["covered_km2"]) + ("" if math.isnan(after) else f" → {_area(after)}")
    cells |= {"limit %": _share(row["limit"])} if varying_limit else {}
    return cells | {"verdict": _verdict(row)}


def _area(km2: float) -> str:
    return f"{km2:,.0f}" if km2 >= 100 else f"{km2:.3g}"


def summary(all_rows: list[Row], study: Definition) -> str:
    settings, limits = study.settings, {row["limit"] for row in all_rows}
    shown = [_cells(row, study, len(limits) > 1) for row in all_rows[:MAX_ROWS]]
    lines = [
        f"{text.printable(settings.name)}: {text.counted(len(study.cells), 'cell')}, "
        f"{text.counted(settings.trials, 'trial')}, estimator {settings.estimator}, seed {settings.seed}",
        "",
        text.table([list(shown[0]), *(list(cells.values()) for cells in shown)]),
    ]
    if len(all_rows) > MAX_ROWS:
        lines.append(f"… and {len(all_rows) - MAX_ROWS:,} more rows. The store and --json have them all.")
    lines += ["", "Brackets hold 95 % intervals."]
    losses = sorted({_TITLES[cell.loss] for cell in study.cells if cell.loss}, reverse=True)
    if losses:
        where = "" if _by_pixel(study) else " of the worst edge pixel"
        limit = f"the limit of {text.percent(limits.pop())} %" if len(limits) == 1 else "the limit"
        lines[-1] += f" The verdict sets {' or, where interferers move, '.join(losses)}{where} against {limit}."
    verdicts = {_verdict(row) for row in all_rows}
    if verdicts & {"pass?", "fail?"}:
        lines.append("A question mark means that the limit lies inside the interval.")
    if "none" in verdicts:
        lines.append("Moving interferers are judged by p_d, so there is no verdict without a time_window.")
    if "no edge" in verdicts:
        wider = "Enlarge the grid" if isinstance(settings.pixels, Grid) else "Lengthen the line"
        lines.append(f"Coverage does not end among these pixels, so there is no edge to judge. {wider}.")
    if any("p_d" in (row["judged"] or "") and row[row["judged"]] > _COMPARABLE_P_D for row in all_rows):
        lines.append("Above 3 %, p_d no longer compares with a loss of locations (BT.2136 §2.2.4).")
    return "\n".join(lines)
