"""Tables of estimates, each with its interval."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import xarray as xr

from dttmc.analysis.pixel_weights import has_area
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import formatting, words
from dttmc.report.page.parts import Entry, PageTable
from dttmc.report.plots.curves import positions
from dttmc.report.plots.rankings import counted
from dttmc.report.selection import Selection, spread
from dttmc.report.text import measures, summary
from dttmc.store.variables import ALONG, POSITIONS, SITE
from dttmc.study.study import Definition

MAX_ROWS = 300
# Each table's caption and variables.
_TOTALS = {
    "The worst covered pixel, and what lies over the limit.": (
        "worst_p_i worst_p_d km2_over_limit population_over_limit households_over_limit"
    ),
    "The edge of coverage.": "edge_p_i_mean edge_p_i_p95 edge_p_i_max edge_share_over_limit",
    "The edge of coverage, over the viewing time.": "edge_p_d_mean edge_p_d_p95 edge_p_d_max",
    "The covered area.": "area_p_i area_p_d covered_km2 covered_km2_after cut_off_p_i",
    "Those who are served without the interferers, and those who lose reception.": (
        "population_served population_lost households_served households_lost"
    ),
    "All multiplexes together, with each home counted once.": (
        "population_served_any population_lost_any households_served_any households_lost_any"
    ),
}
_OF_PIXELS = "location_probability p_i p_d p_d_household p_k".split()  # noqa: SIM905
_EVENTS = "trials served_events failures effective_events".split()  # noqa: SIM905


def style_of(verdict: str) -> str:
    return "unsure" if verdict.endswith("?") else verdict if verdict in ("pass", "fail") else "none"


def column(result: xr.Dataset, name: str, shape: Mapping[str, int]) -> list[Entry]:
    """A variable's first rows, with the last of the dimensions running fastest."""
    names = [name + suffix for suffix in BOUNDS if name + suffix in result]
    values = (spread(result[own], shape).flat[:MAX_ROWS].tolist() for own in names)
    # Adding 0 takes the sign off a zero.
    is_share, unit = words.is_share(result[name]), words.unit(result[name])
    return [_entry([value + 0 for value in own], is_share, unit) for own in zip(*values, strict=True)]


def _entry(values: Sequence[float], is_share: bool, unit: str) -> Entry:
    if math.isnan(values[0]):
        # A reanalysis may know a count only within bounds.
        is_bounded = not is_share and len(values) > 1 and not math.isnan(values[1])
        return Entry("–", " to ".join(map(formatting.number, values[1:])) if is_bounded else "", "number")
    if len(values) == 1:
        value = values[0]
        shown = (
            formatting.percent(value, 4) if is_share else f"{value:.2f}" if "dB" in unit else formatting.number(value)
        )
    else:
        shown = (formatting.percent_interval if is_share else formatting.number_interval)(*values)
    return figure(shown)


def figure(shown: str) -> Entry:
    """From a number, with any interval in brackets."""
    shown, _, below = re.sub(r"(?<!e)-", "−", shown).replace("inf", "∞").partition(" (")
    return Entry("–" if shown == "−" else shown, below.replace(")", ""), "number")


def head(result: xr.Dataset, name: str) -> Entry:
    return Entry(words.with_unit(words.title(name, result[name]), words.unit(result[name])), style="number")


def table(
    selection: Selection, caption: str, names: Sequence[str], dims: Sequence[str], verdicts: Sequence[str] = ()
) -> PageTable:
    """A row for each combination of `dims`. The caller's variables have no other dimensions."""
    result = selection.result
    shape = {dim: result.sizes[dim] for dim in dims}
    labelled = [positions(selection) if dim == "pixel" else (words.key_title(dim), result[dim].values) for dim in dims]
    labels = itertools.product(*([Entry(words.line(value)) for value in values.tolist()] for _, values in labelled))
    columns = [column(result, name, shape) for name in names]
    heads = [*(Entry(title) for title, _ in labelled), *(head(result, name) for name in names)]
    for title, texts in reversed(_of_sites(result).items()) if SITE in dims else ():
        columns.insert(0, list(map(Entry, texts)))
        heads.insert(len(dims), Entry(title))
    if verdicts:
        columns.append([Entry(verdict, style=f"middle {style_of(verdict)}") for verdict in verdicts[:MAX_ROWS]])
        heads.append(Entry("Verdict", style="middle"))
    rows = [[*first, *rest] for first, rest in zip(labels, zip(*columns, strict=True), strict=False)]
    return PageTable(caption, heads, rows, _rest(math.prod(shape.values())))


def _of_sites(result: xr.Dataset) -> dict[str, list[str]]:
    """What tells the listed sites apart, besides their names."""
    found = {name.title(): result[f"site_{name}"].values.tolist() for name in ("group", "operator")}
    found = {title: list(map(words.line, own)) for title, own in found.items() if len(set(own)) > 1}
    names = [name for name in POSITIONS if f"site_{name}" in result.coords]
    places = zip(*(result[f"site_{name}"].values.round(5).tolist() for name in names), strict=True)
    title = "Longitude, latitude" if "longitude" in names else "East, north, km"
    return found | {title: [", ".join(map(words.line, place)) for place in places]}


def _known(result: xr.Dataset, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in result and result.get(f"{name}_low", result[name]).notnull().any()]


def results(whole: Selection, rows: Sequence[summary.Row]) -> Iterator[PageTable]:
    verdicts, dims = list(map(summary.verdict_of, rows)), list(map(str, whole.cells.dims))
    if summary.is_by_pixel(whole.study) or whole.result.sizes.get("pixel") == 1:
        whole, dims = (
            (whole.isel({"pixel": 0}), dims) if whole.result.sizes["pixel"] == 1 else (whole, [*dims, "pixel"])
        )
        yield table(whole, "The estimates.", _known(whole.result, _OF_PIXELS), dims, verdicts)
        yield table(whole, "The events behind them.", _known(whole.result, _EVENTS), dims)
    else:
        judged = {row["judged"] for row in rows}
        for caption, listed in _TOTALS.items():
            is_shown = has_area(whole.study) or not listed.startswith("area_")
            if names := _known(whole.result, listed.split() if is_shown else ["cut_off_p_i"]):
                own = [dim for dim in dims if any(dim in whole.result[name].dims for name in names)]
                yield table(whole, caption, names, own, verdicts if judged & set(names) else ())
        if "failures" in whole.result and whole.result["is_edge"].any():
            yield _counted_edge(whole, dims)
    yield from _recovered(whole, dims)
    for title, lines in measures.asked(rows, whole.study):
        yield of_lines(whole.study, title.removesuffix(":").removesuffix(".") + ".", lines)


def of_lines(study: Definition, caption: str, lines: Sequence[Mapping[str, Any]], solved: str = "") -> PageTable:
    """From a table for the terminal, whose lines hold the cell's labels and then text by heading.

    `solved` is an axis whose column holds an estimate.
    """
    axes = {axis.name for axis in study.axes}
    names = [name for name in lines[0] if name not in study.settings.split or len({own[name] for own in lines}) > 1]
    is_number = [
        name not in axes - {solved} and any(re.match(r"-?[\d∞]", str(own[name])) for own in lines) for name in names
    ]
    heads = [
        Entry(
            words.key_title(name) if name in axes else words.capital(re.sub(" (%|dBm?)$", r", \1", name)), style=style
        )
        for name, style in zip(names, ("number" * own for own in is_number), strict=True)
    ]
    rows = [
        [
            figure(str(own[name]))
            if number and name != "pixel"
            else Entry(words.line(own[name]), style="number" * number)
            for name, number in zip(names, is_number, strict=True)
        ]
        for own in lines[:MAX_ROWS]
    ]
    return PageTable(caption, heads, rows, _rest(len(lines)))


def _rest(count: int) -> str:
    return f"The first {MAX_ROWS} of {count:,} rows. dttmc export writes them all." if count > MAX_ROWS else ""


def _recovered(whole: Selection, dims: list[str]) -> Iterator[PageTable]:
    """Along each axis whose first value loses most, as it does when the others are remedies."""
    name = counted(whole.result, "recovered")
    for place, axis in enumerate(whole.result[ALONG].values.tolist() if name in whole.result else ()):
        part = whole.isel({ALONG: place})
        if axis in dims and part.result[name].min() >= 0 < part.result[name].max():
            first = words.cell({axis: part.result[axis].values.tolist()[0]})
            yield table(part, f"How many fewer are lost than with {first}, on the same draws.", [name], dims)


def _counted_edge(whole: Selection, dims: list[str]) -> PageTable:
    names, is_edge = _EVENTS[:3], whole.result["is_edge"]
    sums = whole.result[names].where(is_edge, 0).sum(set(is_edge.dims) - set(dims), keep_attrs=True).compute()
    return table(Selection(sums, whole.study, whole.cells), "The events of all edge pixels together.", names, dims)


def pixels(one: Selection) -> PageTable:
    """Of one cell's line or contour."""
    return table(one, "Each pixel.", _known(one.result, ["wanted_dbm", *_OF_PIXELS, *_EVENTS[1:3]]), ["pixel"])
