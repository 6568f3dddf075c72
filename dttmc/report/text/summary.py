"""A result in a few lines: each cell's loss against the limit."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.limit import highest_passing, limit_of
from dttmc.analysis.pixel_weights import has_area
from dttmc.analysis.precision import COUNTED_EVENTS, Goal, chooses_effort
from dttmc.pipeline.format1 import with_worst_pixel
from dttmc.radio.viewing import COMPARABLE_P_D
from dttmc.report import formatting, limits
from dttmc.report.formatting import MAX_ROWS
from dttmc.report.rounding import rounded
from dttmc.report.text import measures
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.pixels import Points
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import ALONG, OF_KIND, declaration_of
from dttmc.study.channels import CHANNEL, cells_by_channel, channel_numbers
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.study import Definition

# The variables of one cell, or of one pixel of it, with its labels under "cell" and its verdict.
Row = dict[str, Any]

UNDECIDED = "A question mark means that the limit lies inside the interval, so the verdict is undecided."
# The probabilities that have a column, as they are written.
_SYMBOLS = {"p_i": "p_I", "p_d": "p_d", "p_k": "p_k"}
# What a pixel's row needs for its verdict, besides the pixel's own results.
_FOR_THE_VERDICT = ("wanted_dbm", "location_probability", "is_covered", "worst_p_i", "worst_p_d", "allowed_p_i")


def is_by_pixel(study: Definition) -> bool:
    """Return whether each pixel has a row: a lone pixel and scattered points have no edge to sum up."""
    return isinstance(study.settings.pixels, Points | None)


def rows(result: xr.Dataset, study: Definition) -> list[Row]:
    """Return a row for each cell, or for each cell and pixel. A value that does not exist is NaN."""
    result, by_pixel = with_worst_pixel(result), is_by_pixel(study)
    dims = [axis.name for axis in study.axes]
    if by_pixel:
        dims.append("pixel")
        names = [name for name in map(str, result.data_vars) if _is_in_a_pixels_row(name)]
    else:
        # With one axis, those recovered along it fit in the rows.
        if len(dims) == 1 and "population_recovered" in result and result["population_recovered"].max() > 0:
            result = result.isel({ALONG: 0})
        names = [str(name) for name, array in result.data_vars.items() if set(array.dims) <= set(dims)]
    template = xr.DataArray(np.zeros([result.sizes[dim] for dim in dims]), dims=dims)
    columns = {name: result[name].broadcast_like(template).transpose(*dims).values.ravel() for name in sorted(names)}
    pixel_count = result.sizes["pixel"] if by_pixel else 1
    all_rows = []
    has_nothing_to_judge = is_coverage_only(study.cells)
    for index, (cell, pixel) in enumerate(np.ndindex(len(study.cells), pixel_count)):
        row: Row = {"cell": study.labels(cell)} | {name: values[index].item() for name, values in columns.items()}
        if by_pixel:
            pixel_name = str(result["name"].values[pixel]) if "name" in result.coords else ""
            row["pixel"] = pixel_name or pixel
        if "stopped_by" in result.attrs:
            row["stopped_by"] = result.attrs["stopped_by"][cell]
        row |= _judgement(row, study.cells[cell], by_pixel=by_pixel, is_lone=pixel_count == 1)
        if has_nothing_to_judge:
            row |= {"limit": None, "verdict": None, "certain": None, "reason": "no interferers"}
        all_rows.append(row)
    measures.add_to(all_rows, result, study)
    return all_rows


def _is_in_a_pixels_row(name: str) -> bool:
    declared = declaration_of(name)
    if declared is None or name.startswith(OF_KIND):
        return False
    return declared.name in _FOR_THE_VERDICT or (declared.scope == "pixel" and declared.by is None)


def _judgement(row: Row, scenario: Scenario, *, by_pixel: bool, is_lone: bool) -> Row:
    """Return the verdict on the worst covered pixel's estimate. It is certain if the whole interval agrees."""
    limit, loss = limit_of(scenario), scenario.loss
    judged = f"worst_{loss}" if loss and not by_pixel else loss
    judgement = {"judged": judged, "limit": limit, "verdict": None, "certain": None, "reason": None}
    if by_pixel and math.isnan(row["p_i"]):
        return judgement | {"reason": "not served"}
    if roaming_radius_km(scenario) is not None:
        return judgement | {"reason": "no edge"}
    if math.isnan(row["worst_p_i"]) or (by_pixel and not is_lone and not row["is_covered"]):
        return judgement | {"reason": "not covered"}
    if not judged:
        return judgement | {"reason": "none"}
    if limit is None:
        return judgement | {"reason": "no limit"}
    passing = highest_passing(limit)
    # Among many listed points, some one's own lower bound may be over the limit by chance.
    low = min(row[f"{judged}_low"], row[f"worst_{loss}_low"])
    is_open = low <= passing < row[f"{judged}_high"]
    return judgement | {"verdict": "pass" if row[judged] <= passing else "fail", "certain": not is_open}


def verdict_of(row: Row) -> str:
    """Return a row's verdict in a word or two, or the reason that it has none."""
    if row["reason"]:
        return str(row["reason"])
    return str(row["verdict"]) if row["certain"] else f"{row['verdict']}?"


def summary(all_rows: list[Row], study: Definition) -> str:
    """Return what `run` prints: a heading, a table of the `rows`, notes, and tables of any further measures."""
    settings = study.settings
    cell_limits = {row["limit"] for row in all_rows}
    is_mixed = len(set(map(_judged_measure, all_rows))) > 1
    table = [_row_text(row, study, is_mixed=is_mixed, limit_varies=len(cell_limits) > 1) for row in all_rows[:MAX_ROWS]]
    lines = [
        f"{formatting.printable(settings.name)}: {formatting.counted(len(study.cells), 'scenario')}, "
        f"{sampling_effort(study)}, estimator {settings.estimator}, seed {settings.seed}",
        "",
        formatting.headed_table(table),
    ]
    if hidden := all_rows[MAX_ROWS:]:
        failed = sum(row["verdict"] == "fail" for row in hidden)
        lines.append(
            f"… and {formatting.counted(len(hidden), 'more row')}, {failed:,} failing. The store and --json have all."
        )
    if "population_served_any" in all_rows[0]:
        lines += ["", any_channel_table(all_rows, study)]
    lines += ["", f"Brackets hold 95 % intervals. {verdict_rule(study, cell_limits)}".rstrip()]
    return "\n".join([*lines, *_notes(all_rows, study), *measures.tables(all_rows, study)])


def _judged_measure(row: Row) -> str:
    """Return the loss that is judged, or p_I where none is."""
    return "p_d" if row["judged"] in ("p_d", "worst_p_d") else "p_i"


def _row_text(row: Row, study: Definition, *, is_mixed: bool, limit_varies: bool) -> dict[str, Any]:
    """Return a row's text, by heading. `is_mixed` says that some rows are judged by p_I, and others by p_d."""
    text = cell_columns(row, study)
    text |= _pixel_columns(row, study) if is_by_pixel(study) else _map_columns(row, study, is_mixed)
    text |= _people_columns(row, study)
    if "stopped_by" in row:
        if "trials" in row:
            text["trials"] = f"{row['trials']:,}"
        text["stopped by"] = row["stopped_by"].replace("_", " ")
    if limit_varies:
        text["limit %"] = limits.limit_text(row["limit"])
    return text | {"verdict": verdict_of(row)}


def cell_columns(row: Row, study: Definition) -> dict[str, Any]:
    """Return a row's value on each axis, with its channel's number beside the channel if that is known."""
    text = {}
    for axis, value in row["cell"].items():
        text[axis] = value
        if axis == CHANNEL and (numbers := channel_numbers(study.axes, study.cells[0])):
            text["number"] = numbers[value]
    return text


def _estimate(row: Row, name: str) -> tuple[float, float, float]:
    return row[name], row[f"{name}_low"], row[f"{name}_high"]


def _percent(share: float) -> str:
    return "-" if math.isnan(share) else formatting.percent(share)


def _pixel_columns(row: Row, study: Definition) -> dict[str, Any]:
    text = {}
    if study.settings.pixels:
        text = {"pixel": row["pixel"], "served %": _percent(row["location_probability"])}
    for name, symbol in _SYMBOLS.items():
        if name in row:
            text[f"{symbol} %"] = formatting.estimate(*_estimate(row, name), "%")
    return text


def _map_columns(row: Row, study: Definition, is_mixed: bool) -> dict[str, Any]:
    measure = _judged_measure(row)
    symbol = "loss" if is_mixed else _SYMBOLS[measure]
    text = {"edge mean p_I %": _percent(row["edge_p_i_mean"])}
    if is_mixed:
        text["loss"] = _SYMBOLS[measure]
    text[f"worst {symbol} %"] = formatting.estimate(*_estimate(row, f"worst_{measure}"), "%")
    if has_area(study):
        text[f"area {symbol} %"] = _percent(row[f"area_{measure}"])
    if "covered_km2" in row:
        text["covered km²"] = formatting.number(row["covered_km2"])
        if not math.isnan(row.get("covered_km2_after", math.nan)):
            text["covered km²"] += f" → {formatting.number(row['covered_km2_after'])}"
    if "km2_over_limit" in row:
        text["km² over limit"] = rounded(*_estimate(row, "km2_over_limit"), "km2").value or "-"
    return text


def _counted_people(study: Definition) -> tuple[str, str] | None:
    """Return how the names of the totals that are shown begin, and their unit. It is None without a population."""
    population = study.cells[0].analysis.population
    if not population:
        return None
    return ("households", "households") if population.people_per_household else ("population", population.unit)


def served_columns(row: Row, study: Definition) -> dict[str, Any]:
    """Return those who are served without the interferers, and those of them in covered pixels, by heading."""
    if not (counted := _counted_people(study)):
        return {}
    prefix, unit = counted
    headings = {f"{unit} served": f"{prefix}_served", "covered": f"{prefix}_covered"}
    return {heading: formatting.head_count(row[name]) for heading, name in headings.items() if name in row}


def _people_columns(row: Row, study: Definition) -> dict[str, Any]:
    if not (counted := _counted_people(study)):
        return {}
    prefix, unit = counted
    text = {}
    if f"{prefix}_over_limit" in row:
        text[f"{unit} there"] = rounded(*_estimate(row, f"{prefix}_over_limit"), unit).value or "-"
    text |= served_columns(row, study)
    if f"{prefix}_lost" in row:
        text["lost"] = formatting.estimate(*_estimate(row, f"{prefix}_lost"), unit)
    if f"{prefix}_lost_covered" in row:
        text["of them covered"] = formatting.part_of(row[f"{prefix}_lost_covered"], *_estimate(row, f"{prefix}_lost"))
    if f"{prefix}_recovered" in row:
        text["recovered"] = rounded(*_estimate(row, f"{prefix}_recovered"), unit).value or "-"
    return text


def any_channel_table(all_rows: list[Row], study: Definition) -> str:
    """Return a table with a row for each set of cells that differ only in their channel."""
    counted = _counted_people(study)
    assert counted
    prefix, unit = counted
    has_loss = f"{prefix}_lost_any" in all_rows[0] and not is_coverage_only(study.cells)
    table = []
    for cell in cells_by_channel(study.axes)[:MAX_ROWS, 0]:
        row = all_rows[cell]
        text = {axis: value for axis, value in row["cell"].items() if axis != CHANNEL}
        text[f"{unit} served on any channel"] = formatting.head_count(row[f"{prefix}_served_any"])
        if f"{prefix}_covered_any" in row:
            text["covered"] = formatting.head_count(row[f"{prefix}_covered_any"])
        if has_loss:
            text["lose at least one"] = formatting.estimate(*_estimate(row, f"{prefix}_lost_any"), unit)
        if has_loss and f"{prefix}_lost_covered_any" in row:
            text["lose one that covers them"] = formatting.estimate(*_estimate(row, f"{prefix}_lost_covered_any"), unit)
        table.append(text)
    return formatting.headed_table(table)


def sampling_effort(study: Definition) -> str:
    """Return the number of trials in words, with any precision at which sampling stops."""
    if chooses_effort(study):
        return f"each pixel as precise as {COUNTED_EVENTS:,} counted events"
    goal = Goal.of(study)
    trials, precision = formatting.counted(goal.trials, "trial"), goal.precision
    return f"p_I to ±{formatting.printable(100 * precision)} % in up to {trials}" if precision else trials


def floor_span(study: Definition, cells: Sequence[Scenario]) -> str:
    """Return in per cent the p_I under which these cells' pixels stop being sampled for `precision`."""
    floors = list(map(Goal.of(study).floor_of, cells))
    return formatting.span(formatting.percent(min(floors)), formatting.percent(max(floors)))


def verdict_rule(study: Definition, cell_limits: set[float | None]) -> str:
    """Return two lines that say what is judged against which limit, and where that comes from; or "" if nothing is."""
    cells = [cell for cell in study.cells if limit_of(cell) is not None and roaming_radius_km(cell) is None]
    symbols = {_SYMBOLS[cell.loss] for cell in cells if cell.loss}
    if not symbols:
        return ""
    loss = symbols.pop() if len(symbols) == 1 else "p_I (p_d where interferers move)"
    where = "" if is_by_pixel(study) else " of the worst covered pixel"
    known = cell_limits - {None}
    limit = f"the limit of {limits.limit_text(known.pop())} %" if len(known) == 1 else "the limit"
    return f"The verdict sets {loss}{where} against {limit}.\n{limits.limit_source(study)}"


def _notes(all_rows: list[Row], study: Definition) -> Iterator[str]:
    """Yield the sentences under the table."""
    if any(not math.isnan(row.get("covered_km2_after", math.nan)) for row in all_rows):
        yield "The covered area is given without the interferers, then with them."
    yield from people_notes(all_rows, study)
    if "population_lost_covered" in all_rows[0]:
        yield "Only those in covered pixels are protected. The rest are served at fewer locations than the target."
    if "population_lost_any" in all_rows[0]:
        yield "Those who lose several channels count once. From one mast, the correlation between channels is 1."
    if "population_recovered" in all_rows[0]:
        yield "Those recovered are counted against the first row, on the same draws."
    if Goal.of(study).precision:
        yield f"A pixel also stops once its p_I is surely under the floor of {floor_span(study, study.cells)} %."
    yield from cautions(all_rows, study)


def people_notes(all_rows: list[Row], study: Definition) -> Iterator[str]:
    """Yield a sentence on how many live in the area, if people are counted."""
    if population := study.cells[0].analysis.population:
        everyone, outside = all_rows[0]["population_total"], all_rows[0]["population_outside"]
        rest = f"; {formatting.head_count(outside)} more in the file live outside it" if outside >= 0.5 else ""
        yield f"{formatting.head_count(everyone)} {population.unit} live in the area{rest}."


def cautions(all_rows: list[Row], study: Definition) -> Iterator[str]:
    """Yield what a reader of the verdicts must know."""
    verdicts = {verdict_of(row) for row in all_rows}
    if verdicts & {"pass?", "fail?"}:
        yield UNDECIDED
    if "none" in verdicts:
        yield "Moving interferers are judged by p_d, so there is no verdict without a time_window."
    if "not covered" in verdicts and is_by_pixel(study):
        yield "A point that is not covered even without the interferers is not judged."
    if "no limit" in verdicts:
        yield limits.NO_LIMIT
    yield from limits.area_cautions(study)
    if any(_judged_measure(row) == "p_d" and row[row["judged"]] > COMPARABLE_P_D for row in all_rows):
        yield "Above 3 %, p_d no longer compares with a loss of locations (BT.2136 §2.2.4)."
