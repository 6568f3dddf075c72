"""The section on the results: each measure over all the scenarios, with the main ones first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import xarray as xr

from dttmc.analysis.pixel_weights import has_area
from dttmc.report import grids, words
from dttmc.report.page import tables, verdict
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Folded, PageTable, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import homes, measures, summary
from dttmc.store.variables import CUT_OFF, MULTIPLEX, Topic, names_in
from dttmc.study.channels import CHANNEL
from dttmc.study.mixes import INSTALLATION

# With more scenarios than this, the lesser measures would fill many pages, and are left to the workbook.
MAX_SCENARIOS_IN_FULL = 48
_MAX_MEASURES_ACROSS = 5
# Every other topic is of a map's totals.
_NOT_TOTALS = (Topic.ESTIMATES, Topic.EVENTS, Topic.FURTHER_MEASURES, Topic.SOLUTION)
# M of BT.2136 eq. (2), and how many of those failed.
COUNTED_EVENTS = ("served_events", "failures")


def parts(judged: JudgedResult) -> Iterator[Part]:
    """Yield the tables of the main measures and of any further ones, and the rest folded away."""
    selection = judged.varying
    result, dims = selection.result, judged.row_dims
    by_topic = _names_by_topic(selection)
    main = [name for name in grids.main_measures(result) if any(name in names for names in by_topic.values())]
    others = {topic: [name for name in names if name not in main] for topic, names in by_topic.items()}
    main = [name for name in main if name != verdict.tabulated_name(judged)]
    yield Paragraph("Each estimate has the digits that its 95 % interval supports. Intervals are rounded outward.")
    if "pixel" in dims:
        verdicts = list(map(summary.verdict_of, judged.rows))
        yield tables.table(selection, "Each point.", by_topic[Topic.ESTIMATES], dims, verdicts)
    if dims != ["pixel"]:
        yield from _measure_tables(selection, "The main measures.", {"": main})
    yield from installations_table(selection, dims)
    for title, lines in measures.titled_lines(judged.rows, judged.study):
        yield tables.from_lines(judged.study, title.removesuffix(":").removesuffix(".") + ".", lines)
    if selection.cells.size > MAX_SCENARIOS_IN_FULL:
        yield Paragraph("The workbook that dttmc export writes has a grid for every other measure.", "note")
        return
    by_heading = {topic.value.removesuffix("."): names for topic, names in others.items()}
    details = [*_measure_tables(selection, "The other measures.", by_heading), *_totals_of_parts(selection, dims)]
    yield Folded("The other measures", details)


def _names_by_topic(selection: Selection) -> dict[Topic, list[str]]:
    """Return the measures that are known for each scenario, or for each of its points."""
    result = selection.result
    if "y" not in result.dims and ("pixel" not in result.dims or summary.is_by_pixel(selection.study)):
        # The counts stand together, before the figures that are worked out.
        events = sorted(tables.known(result, names_in(Topic.EVENTS)), key=lambda name: result[name].dtype.kind == "f")
        return {Topic.ESTIMATES: tables.known(result, names_in(Topic.ESTIMATES)), Topic.EVENTS: events}
    names = {topic: names_in(topic) for topic in Topic if topic not in _NOT_TOTALS}
    if not has_area(selection.study):
        names[Topic.AREA] = [CUT_OFF.name]
    return {
        topic: tables.known(result, [name for name in listed if not _repeats(result, name)])
        for topic, listed in names.items()
    }


def _repeats(result: xr.Dataset, name: str) -> bool:
    """Return whether a total of people only repeats one of households. Those who are lost are given as both."""
    is_lost = name in ("population_lost", "population_lost_any")
    return name.startswith("population_") and "households_total" in result and not is_lost


def _measure_tables(selection: Selection, caption: str, names: Mapping[str, Sequence[str]]) -> Iterator[PageTable]:
    """Yield a grid for each measure that varies along several dimensions, then tables that the others share.

    `names` are by the heading that they stand under, which may be empty.
    """
    shared: dict[str | None, dict[str, list[str]]] = {}
    reduced = selection.result
    for heading, group in names.items():
        for name in group:
            measure = grids.where_it_varies(selection.result, name)
            in_order = (*map(str, selection.cells.dims), "pixel")
            sizes = {dim: measure.sizes[dim] for dim in in_order if dim in measure.dims}
            if len(sizes) > 1:
                title = f"{grids.measure_title(measure[name])}."
                yield from tables.grid(replace(selection, result=measure), title, name, grids.layout_of(sizes))
            else:
                shared.setdefault(next(iter(sizes), None), {}).setdefault(heading, []).append(name)
                reduced = reduced.assign({held: array.variable for held, array in measure.items()})
    selection = replace(selection, result=reduced)
    for dim, by_heading in shared.items():
        if dim is None:
            same = " These are the same in every scenario." if selection.cells.size > 1 else ""
            yield tables.by_measure(selection, caption + same, by_heading)
        elif reduced.sizes[dim] <= _MAX_MEASURES_ACROSS:
            yield tables.by_measure(selection, caption, by_heading, dim)
        else:
            for heading, group in by_heading.items():
                for some in tables.in_even_groups(group, _MAX_MEASURES_ACROSS):
                    yield tables.table(selection, f"{heading}." if heading else caption, some, [dim])


def installations_table(selection: Selection, dims: list[str]) -> Iterator[PageTable]:
    """Yield the table of the kinds of home, if there are any."""
    if names := homes.installation_columns(selection.result, selection.study):
        result = homes.with_shares_of_one_channel(selection.result, names)
        dims = [dim for dim in (*dims, INSTALLATION) if any(dim in result[name].dims for name in names)]
        yield tables.table(
            replace(selection, result=result), "Each kind of home. All else is for the mix.", names, dims
        )


def _totals_of_parts(selection: Selection, dims: list[str]) -> Iterator[PageTable]:
    """Yield the table of the multiplexes, and that of the events which were counted at the edge."""
    result = selection.result
    endings = ("served", "lost", "covered", "lost_covered")
    if names := tables.known(result, [words.count_name(result, ending, MULTIPLEX) for ending in endings]):
        caption = "Each multiplex, on whichever channel a pixel receives it best."
        yield tables.table(selection, caption, names, [*(dim for dim in dims if dim != CHANNEL), MULTIPLEX])
    if "failures" in result and {"y", "pixel"} & (set(result.dims) - set(dims)) and result["is_edge"].any():
        names, is_edge = ["trials", *COUNTED_EVENTS], result["is_edge"]
        sums = result[names].where(is_edge, 0).sum(set(is_edge.dims) - set(dims), keep_attrs=True).compute()
        yield tables.table(replace(selection, result=sums), "The events of all edge pixels together.", names, dims)
