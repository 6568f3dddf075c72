"""Tables and charts of the loss by region, transmitter, operator, site and distance from a site."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from dttmc.report import formatting, grids, words
from dttmc.report.page import tables
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import PageTable, Part, Picture
from dttmc.report.plots import rankings
from dttmc.report.selection import Selection
from dttmc.store.variables import DISTANCE, MULTIPLEX, OPERATOR, REGION, SITE, TRANSMITTER
from dttmc.study.channels import CHANNEL
from dttmc.study.sweep import CASE

# The rows of a ranking that follows the answer, and of one among a scenario's details.
SITES_IN_BRIEF, _OTHERS_IN_BRIEF, _MAX_RANKED = 10, 15, 40
_EXPLANATIONS = {
    SITE: "A failure is put down to the strongest fixed interferer of its event.",
    OPERATOR: "Operators that share the site which is blamed divide a failure by their interference.",
}


def in_brief(judged: JudgedResult) -> Iterator[Part]:
    """Yield where the loss is and whose sites cause it, with a column for each case. The lead scenario ranks them."""
    lead = judged.through_lead()
    result = lead.result
    names = {}
    for by in (REGION, TRANSMITTER, MULTIPLEX, OPERATOR, SITE, DISTANCE):
        # A multiplex is on any channel already. Without people, each channel has its own loss.
        is_of_all = CHANNEL in result.coords and by != MULTIPLEX and judged.lost_name
        name = words.count_name(result, "lost_any" if is_of_all else "lost", by)
        if name in result and result[name].max() > 0 and (result.sizes[by] > 1 or by == SITE):
            names[by] = name
    if REGION in names:
        names.pop(TRANSMITTER, None)
    for by, name in names.items():
        is_charted = by in (REGION, TRANSMITTER, DISTANCE)
        if is_charted:
            yield _chart(lead, by, name)
        if not is_charted or (judged.cases_that_fit and by != DISTANCE):
            yield from _by_case(judged, by, name)


def _chart(cell: Selection, by: str, name: str) -> Picture:
    against = "the distance from the nearest site" if by == DISTANCE else by
    return Picture(
        name=f"lost-by-{by}",
        caption=f"{words.variable_title(cell.result[name])}, by {against}.",
        size=rankings.figure_size(cell.result.sizes[by]),
        draw=functools.partial(_draw_ranking, cell, by, name),
    )


def _draw_ranking(cell: Selection, by: str, variable: str, ax: Axes) -> None:
    rankings.ranking(cell.result, by, variable, ax=ax)


def _by_case(judged: JudgedResult, by: str, name: str) -> Iterator[PageTable]:
    lost = judged.through_lead().result[name]
    order = np.argsort(-lost.values, kind="stable")[: SITES_IN_BRIEF if by == SITE else _OTHERS_IN_BRIEF]
    selection = judged.through_lead(*judged.cases_that_fit).isel({by: order})
    which = (
        f": the {len(order)} worst of {formatting.counted(lost.size, by)}" if len(order) < lost.size else f", by {by}"
    )
    caption = f"{grids.measure_title(lost)}{which}. {_EXPLANATIONS.get(by, '')}".rstrip()
    if judged.cases_that_fit:
        found = list(tables.grid(selection, caption, name, grids.GridLayout([by], CASE)))
    else:
        found = [tables.table(selection, caption, [name], [by])]
    yield from (tables.for_scenario(table, selection.fixed_values_for(name)) for table in found)


def of_loss(cell: Selection, ending: str) -> Iterator[PageTable]:
    """Yield one scenario's totals along each dimension that the result has. `ending` is lost or lost_any."""
    result, which = cell.result, ending.removeprefix("lost")
    endings = ("total", *(start + which for start in ("served", "lost", "covered", "lost_covered")))
    for by in (REGION, TRANSMITTER, OPERATOR, SITE, DISTANCE):
        lost = words.count_name(result, ending, by)
        if lost in result and result[lost].notnull().any():
            yield _table_by(cell, by, endings, lost, "worst")


def of_coverage(cell: Selection) -> Iterator[PageTable]:
    """Yield a table of those served by region and by transmitter, as far as the result has them."""
    for by in (REGION, TRANSMITTER):
        if (served := words.count_name(cell.result, "served", by)) in cell.result:
            yield _table_by(cell, by, ("total", "served", "covered", "served_any", "covered_any"), served, "largest")


def _table_by(cell: Selection, by: str, endings: Sequence[str], ranked_by: str, superlative: str) -> PageTable:
    """Return a table of these totals along a dimension, from the largest of `ranked_by` down. Distances keep order."""
    result, count = cell.result, cell.result.sizes[by]
    caption = f"Each {by}."
    if by == TRANSMITTER and CHANNEL in result.coords:
        # Most masts are on other channels.
        is_serving = result[words.count_name(result, "served", by)].values > 0
        cell, caption = cell.isel({by: is_serving}), "Each transmitter that serves on the channel."
        result, count = cell.result, int(is_serving.sum())
    if by == DISTANCE:
        caption = "By the receiver's distance from the nearest site."
    else:
        cell = cell.isel({by: np.argsort(-result[ranked_by].values, kind="stable")[:_MAX_RANKED]})
    if count > _MAX_RANKED:
        caption = f"The {_MAX_RANKED} {superlative} of {formatting.counted(count, by)}."
    names = [name for name in (words.count_name(result, ending, by) for ending in endings) if name in result]
    table = tables.table(cell, f"{caption} {_EXPLANATIONS.get(by, '')}".rstrip(), names, [by])
    return tables.for_scenario(table, cell.fixed_values_for(ranked_by))
