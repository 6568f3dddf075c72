"""A result in a few lines: each cell's loss against the limit."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.estimates import BOUNDS
from dttmc.analysis.precision import Goal
from dttmc.radio.viewing import COMPARABLE_P_D
from dttmc.report import measures as further
from dttmc.report import text
from dttmc.store.variables import ALONG
from dttmc.study.channels import CHANNEL, lineups
from dttmc.study.places import Grid, Points
from dttmc.study.schema import Scenario
from dttmc.study.study import Definition

MAX_ROWS = 60
TITLES = {"p_i": "p_I", "p_d": "p_d", "p_k": "p_k"}
_OF_A_PIXEL = ("allowed_p_i", "location_probability", "effective_events", "trials", "status")

Row = dict[str, Any]


def is_by_pixel(study: Definition) -> bool:
    """A lone pixel and scattered points have no edge to sum up, so each is shown."""
    return isinstance(study.settings.pixels, Points | None)


def rows(result: xr.Dataset, study: Definition) -> list[Row]:
    """One for each cell, or for each cell and pixel. A value that does not exist is NaN."""
    axes = [axis.name for axis in study.axes]
    if is_by_pixel(study):
        axes.append("pixel")
        names = [str(name) for name in result.data_vars if str(name).startswith("p_") or name in _OF_A_PIXEL]
    else:
        if len(axes) == 1 and "population_recovered" in result and result["population_recovered"].max() > 0:
            result = result.isel({ALONG: 0})
        names = [str(name) for name, array in result.data_vars.items() if set(array.dims) <= set(axes)]
    names.sort()
    shape = {name: result.sizes[name] for name in axes}
    every = xr.DataArray(np.zeros(tuple(shape.values())), dims=axes)
    columns = {name: result[name].broadcast_like(every).transpose(*axes).values.reshape(-1) for name in names}
    pixels = shape.get("pixel", 1)
    found = []
    for index in range(len(study.cells) * pixels):
        cell, pixel = divmod(index, pixels)
        row: Row = {"cell": study.labels(cell)} | {name: values[index].item() for name, values in columns.items()}
        if is_by_pixel(study):
            row["pixel"] = ("name" in result.coords and str(result["name"].values[pixel])) or pixel
        row |= {"stopped_by": result.attrs["stopped_by"][cell]} if "stopped_by" in result.attrs else {}
        found.append(row | _judgement(row, study.cells[cell], is_by_pixel(study)))
    further.add_to(found, result, study)
    return found


def _judgement(row: Row, scenario: Scenario, by_pixel: bool) -> Row:
    """The verdict follows the estimate at the worst edge pixel. It is certain if the whole interval agrees."""
    limit, loss = scenario.analysis.limit, scenario.loss
    judged = loss and (loss if by_pixel else f"edge_{loss}_max")
    value, low, high = (row[judged + suffix] if judged else math.nan for suffix in BOUNDS)
    verdict = None if math.isnan(value) else "pass" if value <= limit else "fail"
    return {"judged": judged, "limit": limit, "verdict": verdict, "certain": verdict and not low <= limit < high}


def verdict_of(row: Row) -> str:
    if math.isnan(row["p_i"] if "p_i" in row else np.fmax(row["area_p_i"], row["edge_p_i_max"])):
        return "not served" if "p_i" in row else "not covered"
    if row["verdict"]:
        return str(row["verdict"]) + ("" if row["certain"] else "?")
    return "no edge" if row["judged"] else "none"


def _interval(row: Row, name: str) -> str:
    return text.percent_interval(*(row[name + suffix] for suffix in BOUNDS))


def _share(value: float) -> str:
    return "-" if math.isnan(value) else text.percent(value)


def _cells(row: Row, study: Definition, varying_limit: bool, measures: set[str]) -> dict[str, Any]:
    """A row's text, by heading."""
    cells = dict(row["cell"])
    if is_by_pixel(study):
        if study.settings.pixels:
            cells |= {"pixel": row["pixel"], "served %": _share(row["location_probability"])}
        cells |= {f"{title} %": _interval(row, name) for name, title in TITLES.items() if name in row}
    else:
        measure = _measure(row)
        title = TITLES[measure] if len(measures) == 1 else "loss"
        cells["edge mean p_I %"] = _share(row["edge_p_i_mean"])
        cells |= {"loss": TITLES[measure]} if len(measures) > 1 else {}
        cells[f"edge max {title} %"] = _interval(row, f"edge_{measure}_max")
        cells[f"area {title} %"] = _share(row[f"area_{measure}"])
    if "covered_km2" in row:
        after = row.get("covered_km2_after", math.nan)
        cells["covered km²"] = _area(row["covered_km2"]) + ("" if math.isnan(after) else f" → {_area(after)}")
    if population := study.cells[0].analysis.population:
        name, unit = ("households",) * 2 if population.people_per_household else ("population", population.unit)
        cells[f"{unit} served"] = text.number(row[f"{name}_served"])
        if f"{name}_lost" in row:
            cells["lost"] = text.number_interval(*(row[f"{name}_lost{suffix}"] for suffix in BOUNDS))
        if f"{name}_recovered" in row:
            cells["recovered"] = text.number(row[f"{name}_recovered"])
    if "stopped_by" in row:
        cells |= {"trials": f"{row['trials']:,}"} if "trials" in row else {}
        cells["stopped by"] = row["stopped_by"].replace("_", " ")
    cells |= {"limit %": _limit(row["limit"])} if varying_limit else {}
    return cells | {"verdict": verdict_of(row)}


def _measure(row: Row) -> str:
    """The loss that is judged, or p_I where none is."""
    return "p_d" if "p_d" in (row["judged"] or "") else "p_i"


def _limit(share: float) -> str:
    """In full: a rounded limit could seem to contradict the verdict."""
    return text.printable(100 * share)


def _area(km2: float) -> str:
    return f"{km2:,.0f}" if km2 >= 100 else f"{km2:.3g}"


def summary(all_rows: list[Row], study: Definition) -> str:
    settings, limits = study.settings, {row["limit"] for row in all_rows}
    measures = set(map(_measure, all_rows))
    shown = [_cells(row, study, len(limits) > 1, measures) for row in all_rows[:MAX_ROWS]]
    lines = [
        f"{text.printable(settings.name)}: {text.counted(len(study.cells), 'cell')}, "
        f"{effort(study)}, estimator {settings.estimator}, seed {settings.seed}",
        "",
        text.table([list(shown[0]), *(list(cells.values()) for cells in shown)]),
    ]
    if hidden := all_rows[MAX_ROWS:]:
        failed = sum(row["verdict"] == "fail" for row in hidden)
        lines.append(
            f"… and {text.counted(len(hidden), 'more row')}, {failed:,} failing. The store and --json have all."
        )
    if "population_served_any" in all_rows[0]:
        lines += ["", _any_channel(all_rows, study)]
    lines += ["", "Brackets hold 95 % intervals." + rule(study, limits), *_notes(all_rows, study)]
    return "\n".join([*lines, *further.tables(all_rows, study)])


def effort(study: Definition) -> str:
    trials, precision = text.counted(study.settings.trials, "trial"), study.settings.precision
    return f"p_I to ±{_limit(precision)} % in up to {trials}" if precision else trials


def _any_channel(all_rows: list[Row], study: Definition) -> str:
    """A row for each lineup of channels."""
    population = study.cells[0].analysis.population
    assert population
    name, unit = ("households",) * 2 if population.people_per_household else ("population", population.unit)
    shown = []
    for row in (all_rows[cell] for cell in lineups(study.axes)[:MAX_ROWS, 0]):
        cells = {axis: value for axis, value in row["cell"].items() if axis != CHANNEL}
        cells[f"{unit} served on any channel"] = text.number(row[f"{name}_served_any"])
        if f"{name}_lost_any" in row:
            value, low, high = (row[f"{name}_lost_any{suffix}"] for suffix in BOUNDS)
            is_bounded = math.isnan(value) and not math.isnan(low)
            lost = (
                f"{text.number(low)} to {text.number(high)}" if is_bounded else text.number_interval(value, low, high)
            )
            cells["lose at least one"] = lost
        shown.append(cells)
    return text.table([list(shown[0]), *(list(cells.values()) for cells in shown)])


def rule(study: Definition, limits: set[float]) -> str:
    losses = {TITLES[cell.loss] for cell in study.cells if cell.loss}
    if not losses:
        return ""
    loss = losses.pop() if len(losses) == 1 else "p_I (p_d where interferers move)"
    where = "" if is_by_pixel(study) else " of the worst edge pixel"
    limit = f"the limit of {_limit(min(limits))} %" if len(limits) == 1 else "the limit"
    return f" The verdict sets {loss}{where} against {limit}."


def _notes(all_rows: list[Row], study: Definition) -> Iterator[str]:
    if any(not math.isnan(row.get("covered_km2_after", math.nan)) for row in all_rows):
        yield "The covered area is given without the interferers, then with them."
    if population := study.cells[0].analysis.population:
        first = all_rows[0]
        outside = first["population_outside"]
        rest = f"; {text.number(outside)} more in the file live outside it" if outside >= 0.5 else ""
        yield f"{text.number(first['population_total'])} {population.unit} live in the area{rest}."
        if "population_lost_any" in first:
            yield "Those who lose several channels count once. The assumed correlation between channels is 1."
        if "population_recovered" in first:
            yield "Those recovered are counted against the first row, on the same draws."
    if study.settings.precision:
        floors = list(map(Goal.of(study.settings).floor_of, study.cells))
        span = " to ".join(dict.fromkeys(text.percent(end(floors)) for end in (min, max)))
        yield f"A pixel also stops once its p_I is surely under the floor of {span} %."
    yield from cautions(all_rows, study)


def cautions(all_rows: list[Row], study: Definition) -> Iterator[str]:
    """What a reader of the verdicts must know."""
    verdicts = {verdict_of(row) for row in all_rows}
    if verdicts & {"pass?", "fail?"}:
        yield "A question mark means that the limit lies inside the interval."
    if "none" in verdicts:
        yield "Moving interferers are judged by p_d, so there is no verdict without a time_window."
    if "no edge" in verdicts:
        remedy = "Enlarge the grid" if isinstance(study.settings.pixels, Grid) else "Lengthen the line"
        if isinstance(study.settings.pixels, Grid) and study.settings.pixels.area:
            remedy += " or, if pixels.area is all that matters, go by the loss over the area"
        if not any(cell.wanted.is_map for cell in study.cells):
            remedy = "With one wanted level for all of them, remove pixels to get a verdict"
        yield f"Coverage does not end among these pixels, so there is no edge to judge. {remedy}."
    if any(_measure(row) == "p_d" and row[row["judged"]] > COMPARABLE_P_D for row in all_rows):
        yield "Above 3 %, p_d no longer compares with a loss of locations (BT.2136 §2.2.4)."
