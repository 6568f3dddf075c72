"""The verdict against the limit, in words and for each scenario."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import formatting, grids, limits, words
from dttmc.report.page import tables
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Banner, Entry, Folded, PageTable, Paragraph, Part
from dttmc.report.plots.curves import is_scale
from dttmc.report.text import summary
from dttmc.study.sweep import CASE

# A longer table of the verdicts is folded away.
_MAX_ROWS = 30
# The most sets of swept values that a sentence names.
_MAX_NAMED = 3
_WHY_NO_VERDICT = {
    "not served": "No pixel is served, even without the interferers.",
    "not covered": "No pixel is covered, even without the interferers.",
    "no edge": "The receiver is anywhere within its link's radius, so this is a mean over that area.",
    "no limit": "The study gives no limit, and has no default one.",
    "none": "The study has no viewing time to judge its moving interferers by.",
}
_KEY_TO_VERDICTS = "Figures in bold are over the limit. In italics, the limit lies inside the interval."


def details(judged: JudgedResult) -> Iterator[Part]:
    """Yield every scenario's verdict, and what a verdict means."""
    if len(judged.worst_rows) > 1 and judged.worst_row["verdict"]:
        verdict_tables = list(_verdict_tables(judged))
        if sum(len(table.rows) for table in verdict_tables) > _MAX_ROWS:
            yield Folded("The verdict in each scenario", verdict_tables)
        else:
            yield from verdict_tables
    rule = summary.verdict_rule(judged.study, {row["limit"] for row in judged.worst_rows.values()})
    # Only a list of the verdicts has question marks.
    is_listed = judged.varying.cells.ndim == 1 or judged.has_scattered_pixels
    cautions = [text for text in summary.cautions(judged.rows, judged.study) if is_listed or text != summary.UNDECIDED]
    if text := " ".join([*rule.split(), *cautions]):
        yield Paragraph(text, "note")


def tabulated_name(judged: JudgedResult) -> str | None:
    """Return the name of the variable whose every value `details` or the banner shows, if there is one."""
    names = {row["judged"] if row["verdict"] else None for row in judged.rows}
    if len(names) > 1 or judged.has_scattered_pixels or None in names:
        return None
    name = str(names.pop())
    return name.removeprefix("worst_") if judged.is_by_pixel else name


def banner(judged: JudgedResult) -> Banner:
    """Return the verdict over all the scenarios, with the figures of the worst."""
    worst, facts = judged.worst_row, list(_facts(judged))
    sentences = []
    if len(judged.rows) > 1:
        labels = {axis: value for axis, value in worst["cell"].items() if axis in judged.varying.cells.dims}
        if judged.has_scattered_pixels:
            labels["pixel"] = worst["pixel"]
        sentences.append(f"These figures are for the worst: {words.cell_name(labels)}.")
    if not worst["verdict"]:
        return Banner("There is no verdict", " ".join([_WHY_NO_VERDICT[worst["reason"]], *sentences]), "none", facts)

    cell_rows = judged.worst_rows.values()
    counts = Counter(row["verdict"] for row in cell_rows)
    open_count = sum(1 for row in judged.rows if row["verdict"] and not row["certain"])
    sentences = [*_values_that_pass(judged), *sentences, words.capitalised(loss_in_words(judged))]
    if counts[None]:
        sentences.append(f"There is no verdict for {formatting.counted(counts[None], 'scenario')}.")
    if open_count:
        where = "the interval" if len(judged.rows) == 1 else f"{open_count:,} of the intervals"
        sentences.append(f"The limit lies inside {where}, so the estimate could be on its other side.")
    if counts["fail"]:
        verdict, headline = "fail", "The limit is exceeded"
        is_certain = any(row["certain"] for row in cell_rows if row["verdict"] == "fail")
    else:
        verdict, headline = "pass", "The limit is met"
        is_certain = open_count == 0
    headline += _in_scenarios(counts[verdict], len(cell_rows))
    if not is_certain:
        return Banner(f"{headline}, but not with certainty", " ".join(sentences), "unsure", facts)
    return Banner(headline, " ".join(sentences), verdict, facts)


def loss_in_words(judged: JudgedResult) -> str:
    """Return a sentence, with no capital, on what the worst scenario's loss means. That must have a verdict."""
    worst = judged.worst_row
    loss, receiver = _loss_entry(worst).text, judged.study.cells[judged.worst_cell].victim.receiver
    if worst["judged"].endswith("p_d"):
        text = f"the chance of a disruption within the viewing time (p_d) is {loss} %"
    else:
        outcome = "lose it" if receiver.uses_wanted else f"exceed the threshold of {receiver.criterion}"
        text = f"the share of the locations with reception that {outcome} (p_I) is {loss} %"
    where = "" if judged.is_by_pixel else " in the worst covered pixel"
    return f"{text}{where}, and the limit is {limits.limit_text(worst['limit'])} %."


def _values_that_pass(judged: JudgedResult) -> Iterator[str]:
    """Yield a sentence on the swept values that surely meet the limit, if only some do and they are quickly told."""
    swept = judged.swept_axes
    passes: dict[tuple[Any, ...], bool] = {}
    for row in judged.rows:
        if row["verdict"]:
            values = tuple(row["cell"][axis] for axis in swept)
            passes[values] = passes.get(values, True) and summary.verdict_of(row) == "pass"
    passing = [values for values, is_met in passes.items() if is_met]
    if not 0 < len(passing) < len(passes):
        return
    everywhere = " in every case" if CASE in judged.varying.cells.dims else ""
    start = f"Of the values that were tried, it is surely met{everywhere}"

    def name(values: tuple[Any, ...]) -> str:
        return words.cell_name(dict(zip(swept, values, strict=True)))

    is_one_scale = len(swept) == 1 and len(passing) > 1 and is_scale(judged.varying, swept[0])
    if is_one_scale and sorted(passing) == sorted(passes)[-len(passing) :]:
        yield f"{start} with {name(min(passing))} or more."
    elif is_one_scale and sorted(passing) == sorted(passes)[: len(passing)]:
        yield f"{start} with {name(max(passing))} or less."
    elif len(passing) <= _MAX_NAMED:
        yield f"{start} only with {'; or with '.join(map(name, passing))}."


def _in_scenarios(count: int, total: int) -> str:
    """Return how many of the scenarios a headline holds for, as its ending."""
    if total == 1:
        return ""
    if count < total:
        return f" in {count:,} of {total:,} scenarios"
    return " in both scenarios" if total == 2 else f" in all {total:,} scenarios"


def _facts(judged: JudgedResult) -> Iterator[tuple[str, Entry]]:
    """Yield the main figures of the worst scenario, each with its title."""
    worst, cell = judged.worst_row, judged.through_worst()
    if "pixel" in worst:
        cell = cell.worst_pixel()
    result = cell.result

    def if_known(name: str) -> Iterator[tuple[str, Entry]]:
        if name in result and not np.isnan(result[name]):
            (entry,) = tables.column(result, name, {})
            yield words.variable_title(result[name]), tables.with_unit(entry, words.variable_unit(result[name]))

    if worst["verdict"]:
        yield words.variable_title(result[worst["judged"]]), tables.with_unit(_loss_entry(worst), "%")
        yield "Limit", Entry(f"{limits.limit_text(worst['limit'])} %")
        yield from if_known("km2_over_limit")
        yield from if_known(words.count_name(result, "over_limit"))
    else:
        yield from if_known(cell.judged_pattern.format("p_i"))


def _verdict_tables(judged: JudgedResult) -> Iterator[PageTable]:
    """Yield each scenario's loss and verdict: as a list along one axis, or else as a grid."""
    selection = judged.varying
    where = " at the worst point" if judged.has_scattered_pixels else ""
    title = f"{selection.loss(selection.judged_pattern).title}{where}, %"
    limits_differ = len({row["limit"] for row in judged.worst_rows.values()} - {None}) > 1
    if selection.cells.ndim == 1:
        rows = [judged.worst_rows[cell] for cell in selection.cells.values[: tables.MAX_ROWS]]
        columns = [(Entry(title, style="number"), list(map(_loss_entry, rows)))]
        if limits_differ:
            own_limits = [tables.number_entry(limits.limit_text(row["limit"])) for row in rows]
            columns.append((Entry("Limit, %", style="number"), own_limits))
        verdicts = [tables.verdict_entry(summary.verdict_of(row)) for row in rows]
        columns.append((Entry("Verdict", style="middle"), verdicts))
        yield tables.with_labels(
            selection, "The verdict in each scenario.", list(map(str, selection.cells.dims)), columns
        )
        return
    down, across = grids.layout_of({str(dim): size for dim, size in selection.cells.sizes.items()})
    numbers = selection.cells.transpose(across, *down).values.reshape(selection.cells.sizes[across], -1)
    columns = [
        (head, [_marked_loss(judged.worst_rows[cell]) for cell in cells[: tables.MAX_ROWS]])
        for head, cells in zip(tables.heads_across(selection, across), numbers, strict=True)
    ]
    caption = f"{title}. {_KEY_TO_VERDICTS}" + (" The limit differs between the scenarios." if limits_differ else "")
    for group in tables.in_even_groups(columns, grids.MAX_COLUMNS):
        yield tables.with_labels(selection, caption, down, group)


def _loss_entry(row: summary.Row) -> Entry:
    """Return the loss that a row is judged by, with the digits that keep it on its side of the limit."""
    if not row["verdict"]:
        return Entry("–", style="number")
    return tables.estimate_entry([row[row["judged"] + suffix] for suffix in BOUNDS], "%", row["limit"])


def _marked_loss(row: summary.Row) -> Entry:
    """Return a row's loss in the style of its verdict, or else the reason that it has none."""
    if not row["verdict"]:
        return Entry(row["reason"], style="number none")
    return replace(_loss_entry(row), style=f"number {row['verdict']}{'' if row['certain'] else ' unsure'}")
