"""Tables of estimates, each with its interval."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from dttmc.analysis.pixel_weights import has_area
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import words
from dttmc.report.page.parts import Entry, PageTable
from dttmc.report.plots.curves import titled_values
from dttmc.report.rounding import rounded
from dttmc.report.selection import Selection, broadcast_values
from dttmc.report.text import homes, measures, summary
from dttmc.store.variables import ALONG, CUT_OFF, MULTIPLEX, POSITIONS, SITE, Topic, names_in
from dttmc.study.channels import CHANNEL, channel_numbers
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.mixes import INSTALLATION
from dttmc.study.study import Definition

MAX_ROWS = 300

# Every other topic is a table of a map's totals.
_NOT_TOTALS = (Topic.ESTIMATES, Topic.EVENTS, Topic.FURTHER_MEASURES, Topic.SOLUTION)
# M of BT.2136 eq. (2), and how many of those failed.
_COUNTED_EVENTS = ("served_events", "failures")


def results(unsplit: Selection, rows: Sequence[summary.Row]) -> Iterator[PageTable]:
    """Yield the tables of the section on results. `rows` are the selection's `summary.rows`."""
    dims = list(map(str, unsplit.cells.dims))
    if unsplit.result.sizes.get("pixel") == 1:
        unsplit = unsplit.isel({"pixel": 0})
        yield from _pixel_tables(unsplit, rows, dims)
    elif summary.is_by_pixel(unsplit.study):
        yield from _pixel_tables(unsplit, rows, [*dims, "pixel"])
    else:
        yield from _total_tables(unsplit, rows, dims)
    yield from _installations_table(unsplit, dims)
    yield from _recovered_tables(unsplit, dims)
    for title, lines in measures.titled_lines(rows, unsplit.study):
        yield from_lines(unsplit.study, title.removesuffix(":").removesuffix(".") + ".", lines)


def _known(result: xr.Dataset, names: Sequence[str]) -> list[str]:
    """Return the names that the result has a value of somewhere, or at least a lower bound."""
    return [name for name in names if name in result and result.get(f"{name}_low", result[name]).notnull().any()]


def _pixel_tables(selection: Selection, rows: Sequence[summary.Row], dims: list[str]) -> Iterator[PageTable]:
    result, verdicts = selection.result, list(map(summary.verdict_of, rows))
    yield table(selection, Topic.ESTIMATES.value, _known(result, names_in(Topic.ESTIMATES)), dims, verdicts)
    # The counts stand together, before the figures that are worked out.
    events = sorted(_known(result, names_in(Topic.EVENTS)), key=lambda name: result[name].dtype.kind == "f")
    yield table(selection, Topic.EVENTS.value, events, dims)


def _total_tables(selection: Selection, rows: Sequence[summary.Row], dims: list[str]) -> Iterator[PageTable]:
    result, verdicts = selection.result, list(map(summary.verdict_of, rows))
    judged_names = {row["judged"] for row in rows}
    for topic in Topic:
        if topic in _NOT_TOTALS:
            continue
        lacks_area = topic is Topic.AREA and not has_area(selection.study)
        if names := _known(result, [CUT_OFF.name] if lacks_area else names_in(topic)):
            table_dims = [dim for dim in dims if any(dim in result[name].dims for name in names)]
            yield table(selection, topic.value, names, table_dims, verdicts if judged_names & set(names) else ())
    endings = ("served", "lost", "covered", "lost_covered")
    if names := _known(result, [words.count_name(result, ending, MULTIPLEX) for ending in endings]):
        caption = "Each multiplex, on whichever channel a pixel receives it best."
        yield table(selection, caption, names, [*(dim for dim in dims if dim != CHANNEL), MULTIPLEX])
    if "failures" in result and result["is_edge"].any():
        yield _edge_events_table(selection, dims)


def _installations_table(selection: Selection, dims: list[str]) -> Iterator[PageTable]:
    """Yield the table of the kinds of home, if there are any."""
    if names := homes.installation_columns(selection.result, selection.study):
        result = homes.with_shares_of_one_channel(selection.result, names)
        dims = [dim for dim in (*dims, "pixel", INSTALLATION) if any(dim in result[name].dims for name in names)]
        yield table(replace(selection, result=result), "Each kind of home. All else is for the mix.", names, dims)


def _edge_events_table(selection: Selection, dims: list[str]) -> PageTable:
    names, is_edge = ["trials", *_COUNTED_EVENTS], selection.result["is_edge"]
    sums = selection.result[names].where(is_edge, 0).sum(set(is_edge.dims) - set(dims), keep_attrs=True).compute()
    caption = "The events of all edge pixels together."
    return table(Selection(sums, selection.study, selection.cells), caption, names, dims)


def _recovered_tables(selection: Selection, dims: list[str]) -> Iterator[PageTable]:
    """Yield one for each axis whose first value loses most, as it does when the others are remedies."""
    for ending, what in (("recovered_any", "lose any multiplex"), ("recovered", "are lost")):
        name = words.count_name(selection.result, ending)
        if name not in selection.result:
            continue
        own_dims = [dim for dim in dims if dim in selection.result[name].dims]
        for index, axis in enumerate(selection.result[ALONG].values.tolist()):
            along = selection.isel({ALONG: index})
            if axis in dims and along.result[name].min() >= 0 and along.result[name].max() > 0:
                first = words.cell_name({axis: along.result[axis].values.tolist()[0]})
                yield table(along, f"How many fewer {what} than with {first}, on the same draws.", [name], own_dims)


def pixels_table(cell: Selection) -> PageTable:
    """Return a table of the pixels on one cell's line or contour."""
    names = _known(cell.result, ["wanted_dbm", *names_in(Topic.ESTIMATES), *_COUNTED_EVENTS])
    if is_coverage_only(cell.study.cells):
        names = ["wanted_dbm", "location_probability"]
    return table(cell, "Each pixel.", names, ["pixel"])


def table(
    selection: Selection, caption: str, names: Sequence[str], dims: Sequence[str], verdicts: Sequence[str] = ()
) -> PageTable:
    """Return a table with a row for each combination of `dims`. The variables `names` have no other dimensions."""
    result = selection.result
    sizes = {dim: result.sizes[dim] for dim in dims}
    heads, labels = [], []
    for dim in dims:
        title, values = titled_values(selection, dim)
        heads.append(Entry(title))
        labels.append([Entry(axis_label(selection.study, dim, value)) for value in values.tolist()])
    columns = []
    if SITE in dims:
        for title, texts in _site_columns(result).items():
            heads.append(Entry(title))
            columns.append(list(map(Entry, texts)))
    for name in names:
        title = words.with_unit(words.variable_title(result[name]), words.variable_unit(result[name]))
        heads.append(Entry(title, style="number"))
        columns.append(column(result, name, sizes))
    if verdicts:
        heads.append(Entry("Verdict", style="middle"))
        columns.append([Entry(verdict, style=f"middle {verdict_style(verdict)}") for verdict in verdicts[:MAX_ROWS]])
    # The columns end at MAX_ROWS, and the labels may go on.
    pairs = zip(itertools.product(*labels), zip(*columns, strict=True), strict=False)
    rows = [[*row_labels, *entries] for row_labels, entries in pairs]
    return PageTable(caption, heads, rows, _shortening_note(math.prod(sizes.values())))


def axis_label(study: Definition, dim: str, value: Any) -> str:
    """Return a value along a dimension as text. A channel's centre is followed by its number, if that is known."""
    numbers = channel_numbers(study.axes, study.cells[0]) if dim == CHANNEL else {}
    return f"{words.one_line(value)} (no. {numbers[value]})" if numbers else words.one_line(value)


def _site_columns(result: xr.Dataset) -> dict[str, list[str]]:
    """Return by heading what tells the listed sites apart, besides their names."""
    columns = {}
    for heading, name in (("Group", "site_group"), ("Operator", "site_operator")):
        values = result[name].values.tolist()
        if len(set(values)) > 1:
            columns[heading] = list(map(words.one_line, values))
    axes = [axis for axis in POSITIONS if f"site_{axis}" in result.coords]
    positions = zip(*(result[f"site_{axis}"].values.round(5).tolist() for axis in axes), strict=True)
    heading = "Longitude, latitude" if "longitude" in axes else "East, north, km"
    columns[heading] = [", ".join(map(words.one_line, position)) for position in positions]
    return columns


def _shortening_note(row_count: int) -> str:
    if row_count <= MAX_ROWS:
        return ""
    return f"The first {MAX_ROWS} of {row_count:,} rows. dttmc export writes them all."


def verdict_style(verdict: str) -> str:
    """Return the class of the style sheet for a `summary.verdict_of`."""
    if verdict.endswith("?"):
        return "unsure"
    return verdict if verdict in ("pass", "fail") else "none"


def column(result: xr.Dataset, name: str, sizes: Mapping[str, int]) -> list[Entry]:
    """Return a variable's first entries over these dimensions, with the last of them running fastest."""
    arrays = [result[name + suffix] for suffix in BOUNDS if name + suffix in result]
    # Adding 0 takes the sign off a zero.
    estimates = zip(*((broadcast_values(array, sizes).flat[:MAX_ROWS] + 0).tolist() for array in arrays), strict=True)
    unit = words.rounding_unit(result[name])
    return [number_entry(str(rounded(*estimate, unit=unit))) for estimate in estimates]


def number_entry(text: str) -> Entry:
    """Return the entry of a number as a terminal shows it. Any interval in brackets goes below it."""
    value, _, interval = re.sub(r"(?<!e)-", "−", text).replace("inf", "∞").partition(" (")
    return Entry("–" if value == "−" else value, interval.replace(")", ""), "number")


def from_lines(study: Definition, caption: str, lines: Sequence[Mapping[str, Any]], solved_axis: str = "") -> PageTable:
    """Return a table made from one for the terminal, whose lines hold the cell's labels and then text by heading.

    The column of `solved_axis` holds an estimate, and no label.
    """
    axes = {axis.name for axis in study.axes}
    heads, columns = [], []
    for heading in lines[0]:
        values = [line[heading] for line in lines]
        if heading in study.settings.split and len(set(values)) == 1:
            continue
        is_label = heading in axes and heading != solved_axis
        is_number = not is_label and any(re.match(r"-?[\d∞]", str(value)) for value in values)
        style = "number" if is_number else ""
        if heading in axes:
            heads.append(Entry(words.key_title(heading), style=style))
        else:
            heads.append(Entry(words.capitalised(re.sub(" (%|dBm?)$", r", \1", heading)), style=style))
        if is_number and heading not in ("pixel", "number"):
            columns.append([number_entry(str(value)) for value in values[:MAX_ROWS]])
        else:
            columns.append([Entry(words.one_line(value), style=style) for value in values[:MAX_ROWS]])
    return PageTable(caption, heads, list(map(list, zip(*columns, strict=True))), _shortening_note(len(lines)))
