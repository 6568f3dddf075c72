"""Tables of estimates, each with its interval."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import grids, words
from dttmc.report.page.parts import Entry, PageTable, Row
from dttmc.report.plots.curves import titled_values
from dttmc.report.rounding import rounded
from dttmc.report.selection import Selection, broadcast_values
from dttmc.store.variables import POSITIONS, SITE
from dttmc.study.channels import CHANNEL, channel_numbers
from dttmc.study.study import Definition

MAX_ROWS = 300

_Item = TypeVar("_Item")


def known(result: xr.Dataset, names: Sequence[str]) -> list[str]:
    """Return the names that the result has a value of somewhere, or at least a lower bound."""
    return [name for name in names if name in result and result.get(f"{name}_low", result[name]).notnull().any()]


def in_even_groups(items: Sequence[_Item], most: int) -> list[Sequence[_Item]]:
    """Return the items in as few groups of up to `most` as they fit in, with about as many in each."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def table(
    selection: Selection, caption: str, names: Sequence[str], dims: Sequence[str], verdicts: Sequence[str] = ()
) -> PageTable:
    """Return a table with a row for each combination of `dims`. The variables `names` have no other dimensions."""
    result = selection.result
    if not dims:
        return by_measure(selection, caption, {"": names})
    sizes = {dim: result.sizes[dim] for dim in dims}
    heads = [words.with_unit(words.variable_title(result[name]), words.variable_unit(result[name])) for name in names]
    columns = [
        (Entry(head, style="number"), column(result, name, sizes)) for head, name in zip(heads, names, strict=True)
    ]
    if verdicts:
        columns.append((Entry("Verdict", style="middle"), list(map(verdict_entry, verdicts[:MAX_ROWS]))))
    return with_labels(selection, caption, dims, columns)


def grid(selection: Selection, caption: str, name: str, layout: grids.GridLayout) -> Iterator[PageTable]:
    """Yield one variable as a grid, or as several if one would be too wide."""
    result = selection.result
    sizes = {dim: result.sizes[dim] for dim in layout.down}
    measure = result[[name + suffix for suffix in BOUNDS if name + suffix in result]]
    columns = [
        (head, column(measure.isel({layout.across: index}, missing_dims="ignore"), name, sizes))
        for index, head in enumerate(heads_across(selection, layout.across))
    ]
    for group in in_even_groups(columns, grids.MAX_COLUMNS):
        yield with_labels(selection, caption, layout.down, group)


def by_measure(
    selection: Selection, caption: str, names: Mapping[str, Sequence[str]], across: str | None = None
) -> PageTable:
    """Return a table with a row for each variable, and a column for each value of the one dimension they may have.

    `names` are by the heading that they stand under, which may be empty.
    """
    result = selection.result
    sizes = {across: result.sizes[across]} if across else {}
    rows: list[Row] = []
    for heading, group in names.items():
        if heading:
            rows.append(heading)
        rows += [[Entry(grids.measure_title(result[name])), *column(result, name, sizes)] for name in group]
    heads = heads_across(selection, across) if across else [Entry("Value", style="number")]
    return PageTable(caption, [Entry("Measure"), *heads], rows)


def heads_across(selection: Selection, dim: str) -> list[Entry]:
    """Return the headings of a column for each value of a dimension."""
    values = titled_values(selection, dim)[1].tolist()
    return [Entry(grids.column_title(dim, value), style="number") for value in values]


def with_labels(
    selection: Selection, caption: str, dims: Sequence[str], columns: Sequence[tuple[Entry, Sequence[Entry]]]
) -> PageTable:
    """Return a table of these columns, each a heading and its entries, after those that label each row along `dims`."""
    heads, labels = [], []
    for dim in dims:
        title, values = titled_values(selection, dim)
        heads.append(Entry(title))
        labels.append([Entry(axis_label(selection.study, dim, value)) for value in values.tolist()])
    if SITE in dims:
        of_sites = _site_columns(selection.result).items()
        columns = [*((Entry(title), list(map(Entry, texts))) for title, texts in of_sites), *columns]
    heads += [head for head, _ in columns]
    # The columns end at MAX_ROWS, and the labels may go on.
    pairs = zip(itertools.product(*labels), zip(*(entries for _, entries in columns), strict=True), strict=False)
    rows = [[*row_labels, *entries] for row_labels, entries in pairs]
    return PageTable(caption, heads, rows, _shortening_note(math.prod(map(len, labels))))


def for_scenario(page_table: PageTable, fixed_values: Mapping[str, Any]) -> PageTable:
    """Return a table whose caption ends in the values that hold for all of it, if there are any."""
    ending = f" For {words.cell_name(fixed_values)}." if fixed_values else ""
    return replace(page_table, caption=page_table.caption + ending)


def axis_label(study: Definition, dim: str, value: Any) -> str:
    """Return a value along a dimension as text. A channel's centre is followed by its number, if that is known."""
    numbers = channel_numbers(study.axes, study.cells[0]) if dim == CHANNEL else {}
    return f"{words.one_line(value)} (no. {numbers[value]})" if numbers else words.one_line(value)


def _site_columns(result: xr.Dataset) -> dict[str, list[str]]:
    """Return by heading what tells the listed sites apart, besides their names."""
    columns = {}
    for heading, name in (("Group", "site_group"), ("Operator", "site_operator")):
        values = result[name].values.tolist()
        if len(set(values)) > 1 or (heading == "Operator" and any(values)):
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
    """Return the style of a `summary.verdict_of`."""
    if verdict.endswith("?"):
        return "unsure"
    return verdict if verdict in ("pass", "fail") else "none"


def verdict_entry(verdict: str) -> Entry:
    """Return the entry of a `summary.verdict_of`."""
    return Entry(verdict, style=f"middle {verdict_style(verdict)}")


def column(result: xr.Dataset, name: str, sizes: Mapping[str, int]) -> list[Entry]:
    """Return a variable's first entries over these dimensions, with the last of them running fastest."""
    arrays = [result[name + suffix] for suffix in BOUNDS if name + suffix in result]
    estimates = zip(*(broadcast_values(array, sizes).flat[:MAX_ROWS].tolist() for array in arrays), strict=True)
    unit = words.rounding_unit(result[name])
    return [estimate_entry(estimate, unit) for estimate in estimates]


def estimate_entry(estimate: Sequence[float], unit: str, limit: float = math.nan) -> Entry:
    """Return the entry of a value, which its lower and upper bounds follow if it has any."""
    value, low, high = (*estimate, math.nan, math.nan)[:3]
    texts = rounded(value, low, high, unit, limit=limit)
    return Entry(_with_minus_signs(texts.value) or "–", _with_minus_signs(texts.interval), "number")


def number_entry(text: str) -> Entry:
    """Return the entry of a number as a terminal shows it, with any interval in brackets."""
    value, _, interval = _with_minus_signs(text).partition(" (")
    return Entry("–" if value == "−" else value, interval.replace(")", ""), "number")


def with_unit(entry: Entry, unit: str) -> Entry:
    """Return a number that stands alone, with the unit after it and after any interval."""
    return Entry(f"{entry.text} {unit}".rstrip(), f"{entry.interval} {unit}".rstrip() if entry.interval else "")


def _with_minus_signs(text: str) -> str:
    return re.sub(r"(?<!e)-", "−", text)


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
