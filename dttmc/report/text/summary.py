"""A result in a few lines: each cell's loss against the limit."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.limit import highest_passing, limit_of
from dttmc.analysis.pixel_weights import has_area
from dttmc.analysis.precision import Goal
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.pipeline.format1 import with_worst_pixel
from dttmc.radio.viewing import COMPARABLE_P_D
from dttmc.report import formatting, judging
from dttmc.report.text import measures as further
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.places import Points
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import ALONG
from dttmc.study.channels import CHANNEL, lineups
from dttmc.study.study import Definition

MAX_ROWS = 60
TITLES = {"p_i": "p_I", "p_d": "p_d", "p_k": "p_k"}
_OF_A_PIXEL = ("allowed_p_i", "location_probability", "effective_events", "trials", "status", "is_covered")

Row = dict[str, Any]


def is_by_pixel(study: Definition) -> bool:
    """A lone pixel and scattered points have no edge to sum up, so each is shown."""
    return isinstance(study.settings.pixels, Points | None)


def rows(result: xr.Dataset, study: Definition) -> list[Row]:
    """One for each cell, or for each cell and pixel. A value that does not exist is NaN."""
    axes, result = [axis.name for axis in study.axes], with_worst_pixel(result)
    if is_by_pixel(study):
        axes.append("pixel")
        names = [
            name for name in map(str, result.data_vars) if name.startswith(("p_", "worst_")) or name in _OF_A_PIXEL
        ]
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
        found.append(row | _judgement(row, study.cells[cell], is_by_pixel(study), is_lone=pixels == 1))
    further.add_to(found, result, study)
    return found


def _judgement(row: Row, scenario: Scenario, by_pixel: bool, *, is_lone: bool) -> Row:
    """Return the verdict on the worst covered pixel's estimate. It is certain if the whole interval agrees."""
    limit, loss = limit_of(scenario), scenario.loss
    judged = loss and (loss if by_pixel else f"worst_{loss}")
    found = {"judged": judged, "limit": limit, "verdict": None, "certain": None}
    if by_pixel and math.isnan(row["p_i"]):
        return found | {"reason": "not served"}
    if roaming_radius_km(scenario) is not None:
        return found | {"reason": "no edge"}
    if math.isnan(row["worst_p_i"]) or (by_pixel and not is_lone and not row["is_covered"]):
        return found | {"reason": "not covered"}
    if not judged or limit is None:
        return found | {"reason": "no limit" if judged else "none"}
    value, high, bar = row[judged], row[f"{judged}_high"], highest_passing(limit)
    # Among many listed points, some one's own lower bound may be over the limit by chance.
    low = min(row[f"{judged}_low"], row[f"worst_{loss}_low"])
    return found | {"verdict": "pass" if value <= bar else "fail", "certain": not low <= bar < high, "reason": None}


def verdict_of(row: Row) -> str:
    """Return a row's verdict in a word or two, or the reason that it has none."""
    return str(row["reason"] or row["verdict"] + ("" if row["certain"] else "?"))


def _interval(row: Row, name: str) -> str:
    return formatting.percent_interval(*(row[name + suffix] for suffix in BOUNDS))


def _share(value: float) -> str:
    return "-" if math.isnan(value) else formatting.percent(value)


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
        cells[f"worst {title} %"] = _interval(row, f"worst_{measure}")
        if has_area(study):
            cells[f"area {title} %"] = _share(row[f"area_{measure}"])
    if "covered_km2" in row:
        after = row.get("covered_km2_after", math.nan)
        cells["covered km²"] = _area(row["covered_km2"]) + ("" if math.isnan(after) else f" → {_area(after)}")
    if "km2_over_limit" in row:
        cells["km² over limit"] = formatting.number(row["km2_over_limit"])
    if population := study.cells[0].analysis.population:
        name, unit = ("households",) * 2 if population.people_per_household else ("population", population.unit)
        if f"{name}_over_limit" in row:
            cells[f"{unit} there"] = formatting.number(row[f"{name}_over_limit"])
        cells[f"{unit} served"] = formatting.number(row[f"{name}_served"])
        if f"{name}_lost" in row:
            cells["lost"] = formatting.number_interval(*(row[f"{name}_lost{suffix}"] for suffix in BOUNDS))
        if f"{name}_recovered" in row:
            cells["recovered"] = formatting.number(row[f"{name}_recovered"])
    if "stopped_by" in row:
        cells |= {"trials": f"{row['trials']:,}"} if "trials" in row else {}
        cells["stopped by"] = row["stopped_by"].replace("_", " ")
    cells |= {"limit %": judging.limit_text(row["limit"])} if varying_limit else {}
    return cells | {"verdict": verdict_of(row)}


def _measure(row: Row) -> str:
    """The loss that is judged, or p_I where none is."""
    return "p_d" if "p_d" in (row["judged"] or "") else "p_i"


def _area(km2: float) -> str:
    return f"{km2:,.0f}" if km2 >= 100 else f"{km2:.3g}"


def summary(all_rows: list[Row], study: Definition) -> str:
    settings, limits = study.settings, {row["limit"] for row in all_rows}
    measures = set(map(_measure, all_rows))
    shown = [_cells(row, study, len(limits) > 1, measures) for row in all_rows[:MAX_ROWS]]
    lines = [
        f"{formatting.printable(settings.name)}: {formatting.counted(len(study.cells), 'cell')}, "
        f"{effort(study)}, estimator {settings.estimator}, seed {settings.seed}",
        "",
        formatting.table([list(shown[0]), *(list(cells.values()) for cells in shown)]),
    ]
    if hidden := all_rows[MAX_ROWS:]:
        failed = sum(row["verdict"] == "fail" for row in hidden)
        lines.append(
            f"… and {formatting.counted(len(hidden), 'more row')}, {failed:,} failing. The store and --json have all."
        )
    if "population_served_any" in all_rows[0]:
        lines += ["", _any_channel(all_rows, study)]
    lines += ["", "Brackets hold 95 % intervals." + rule(study, limits), *_notes(all_rows, study)]
    return "\n".join([*lines, *further.tables(all_rows, study)])


def effort(study: Definition) -> str:
    trials, precision = formatting.counted(study.settings.trials, "trial"), study.settings.precision
    return f"p_I to ±{formatting.printable(100 * precision)} % in up to {trials}" if precision else trials


def _any_channel(all_rows: list[Row], study: Definition) -> str:
    """A row for each lineup of channels."""
    population = study.cells[0].analysis.population
    assert population
    name, unit = ("households",) * 2 if population.people_per_household else ("population", population.unit)
    shown = []
    for row in (all_rows[cell] for cell in lineups(study.axes)[:MAX_ROWS, 0]):
        cells = {axis: value for axis, value in row["cell"].items() if axis != CHANNEL}
        cells[f"{unit} served on any channel"] = formatting.number(row[f"{name}_served_any"])
        if f"{name}_lost_any" in row:
            value, low, high = (row[f"{name}_lost_any{suffix}"] for suffix in BOUNDS)
            is_bounded = math.isnan(value) and not math.isnan(low)
            lost = (
                f"{formatting.number(low)} to {formatting.number(high)}"
                if is_bounded
                else formatting.number_interval(value, low, high)
            )
            cells["lose at least one"] = lost
        shown.append(cells)
    return formatting.table([list(shown[0]), *(list(cells.values()) for cells in shown)])


def rule(study: Definition, limits: set[float | None]) -> str:
    """Return the sentences that say what is judged, against which limit, and where that comes from."""
    cells = [cell for cell in study.cells if limit_of(cell) is not None and roaming_radius_km(cell) is None]
    losses, known = {TITLES[cell.loss] for cell in cells if cell.loss}, limits - {None}
    if not losses:
        return ""
    loss = losses.pop() if len(losses) == 1 else "p_I (p_d where interferers move)"
    where = "" if is_by_pixel(study) else " of the worst covered pixel"
    limit = f"the limit of {judging.limit_text(known.pop())} %" if len(known) == 1 else "the limit"
    return f" The verdict sets {loss}{where} against {limit}.\n{judging.limit_source(study)}"


def _notes(all_rows: list[Row], study: Definition) -> Iterator[str]:
    if any(not math.isnan(row.get("covered_km2_after", math.nan)) for row in all_rows):
        yield "The covered area is given without the interferers, then with them."
    if population := study.cells[0].analysis.population:
        first = all_rows[0]
        outside = first["population_outside"]
        rest = f"; {formatting.number(outside)} more in the file live outside it" if outside >= 0.5 else ""
        yield f"{formatting.number(first['population_total'])} {population.unit} live in the area{rest}."
        if "population_lost_any" in first:
            yield "Those who lose several channels count once. The assumed correlation between channels is 1."
        if "population_recovered" in first:
            yield "Those recovered are counted against the first row, on the same draws."
    if study.settings.precision:
        floors = list(map(Goal.of(study.settings).floor_of, study.cells))
        span = " to ".join(dict.fromkeys(formatting.percent(end(floors)) for end in (min, max)))
        yield f"A pixel also stops once its p_I is surely under the floor of {span} %."
    yield from cautions(all_rows, study)


def cautions(all_rows: list[Row], study: Definition) -> Iterator[str]:
    """What a reader of the verdicts must know."""
    verdicts = {verdict_of(row) for row in all_rows}
    if verdicts & {"pass?", "fail?"}:
        yield "A question mark means that the limit lies inside the interval, so the verdict is undecided."
    if "none" in verdicts:
        yield "Moving interferers are judged by p_d, so there is no verdict without a time_window."
    if "not covered" in verdicts and is_by_pixel(study):
        yield "A point that is not covered even without the interferers is not judged."
    if "no limit" in verdicts:
        yield judging.NO_LIMIT
    yield from judging.cautions(study)
    if any(_measure(row) == "p_d" and row[row["judged"]] > COMPARABLE_P_D for row in all_rows):
        yield "Above 3 %, p_d no longer compares with a loss of locations (BT.2136 §2.2.4)."
