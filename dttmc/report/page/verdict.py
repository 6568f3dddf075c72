"""The section on the verdict against the limit, and the cell that it is worst in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dttmc.report import formatting, limits, words
from dttmc.report.page import tables
from dttmc.report.page.parts import Banner, Entry, PageTable, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.split import ALL
from dttmc.study.study import Definition

# Of the table that shows every cell's verdict at a glance.
_MAX_COLUMNS, _MAX_ROWS = 8, 40
_WHY_NO_VERDICT = {
    "not served": "No pixel is served, even without the interferers.",
    "not covered": "No pixel is covered, even without the interferers.",
    "no edge": "The receiver is anywhere within its link's radius, so this is a mean over that area.",
    "no limit": "The study gives no limit, and has no default one.",
    "none": "The study has no viewing time to judge its moving interferers by.",
}


@dataclass(frozen=True)
class JudgedResult:
    """A whole result with its verdicts, which every section of the report starts from.

    Attributes
    ----------
    all_cells
        The whole result.
    unsplit
        The same without the parts of a split. Only these cells are judged.
    rows
        Their `summary.rows`.
    worst_rows
        By the number of each of them, the row of its worst pixel, or its only row.
    """

    all_cells: Selection
    unsplit: Selection
    rows: list[summary.Row]
    worst_rows: dict[int, summary.Row]

    @classmethod
    def of(cls, all_cells: Selection) -> "JudgedResult":
        """Return a whole result's verdicts."""
        study = all_cells.study
        split_axes = [axis for axis in study.axes if axis.name in study.settings.split]
        unsplit = all_cells.isel({axis.name: axis.values.index(ALL) for axis in split_axes})
        all_rows = summary.rows(all_cells.result, study)
        per_cell = len(all_rows) // len(study.cells)
        by_cell = {int(cell): all_rows[cell * per_cell : (cell + 1) * per_cell] for cell in unsplit.cells.values.flat}
        worst_rows = {cell: max(rows, key=_harm) for cell, rows in by_cell.items()}
        return cls(all_cells, unsplit, [row for rows in by_cell.values() for row in rows], worst_rows)

    @property
    def study(self) -> Definition:
        """Return the study that was run."""
        return self.all_cells.study

    @property
    def is_coverage_only(self) -> bool:
        """Return whether the study has no interferers, so that the report is one of coverage."""
        return is_coverage_only(self.study.cells)

    @property
    def worst_cell(self) -> int:
        """Return the number of the worst cell.

        Of those that are alike, as with a fixed group's duty cycle, the first.
        """
        return max(self.worst_rows, key=lambda cell: _harm(self.worst_rows[cell]))

    @property
    def worst_indices(self) -> dict[str, int]:
        """Return the worst cell's index on each axis."""
        indices = np.unravel_index(self.worst_cell, self.study.shape)
        return {axis.name: int(index) for axis, index in zip(self.study.axes, indices, strict=True)}

    @property
    def has_scattered_pixels(self) -> bool:
        """Return whether there are several pixels that each have a verdict."""
        return summary.is_by_pixel(self.study) and self.all_cells.result.sizes["pixel"] > 1

    def through_worst(self, *free_axes: str) -> Selection:
        """Return the cells that differ from the worst along these axes only."""
        return self.all_cells.isel({axis: index for axis, index in self.worst_indices.items() if axis not in free_axes})


def _harm(row: summary.Row) -> tuple[bool, float]:
    """Return what ranks the rows: any with a verdict go by their loss against its limit, and above all the others."""
    if row["verdict"]:
        return True, row[row["judged"]] / row["limit"]
    return False, float(np.nan_to_num(row["p_i" if "p_i" in row else "worst_p_i"], nan=-1))


def parts(judged: JudgedResult) -> Iterator[Part]:
    """Yield the banner, a table of every cell's verdict if one fits, and what the verdict means."""
    worst = judged.worst_rows[judged.worst_cell]
    yield _banner(judged, worst)
    if len(judged.worst_rows) > 1 and worst["verdict"] and (matrix := _matrix(judged)):
        yield matrix
    rule = summary.verdict_rule(judged.study, {row["limit"] for row in judged.worst_rows.values()})
    yield Paragraph(" ".join([*rule.split(), *summary.cautions(judged.rows, judged.study)]), "note")


def _banner(judged: JudgedResult, worst: summary.Row) -> Banner:
    """Return the verdict over all the cells, with the figures of the `worst` row."""
    facts = list(_facts(judged, worst))
    sentences = []
    if len(judged.rows) > 1:
        labels = {axis: value for axis, value in worst["cell"].items() if axis in judged.unsplit.cells.dims}
        if judged.has_scattered_pixels:
            labels["pixel"] = worst["pixel"]
        sentences.append(f"These figures are for the worst: {words.cell_name(labels)}.")
        if "population_lost_any" in judged.unsplit.result:
            sentences.append("Those who lose any multiplex are counted over all the channels, each home once.")
    if not worst["verdict"]:
        return Banner("There is no verdict", " ".join([_WHY_NO_VERDICT[worst["reason"]], *sentences]), "none", facts)

    cell_rows = judged.worst_rows.values()
    counts = Counter(row["verdict"] for row in cell_rows)
    open_count = sum(1 for row in judged.rows if row["verdict"] and not row["certain"])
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
    headline += _in_cells(counts[verdict], len(cell_rows))
    if not is_certain:
        return Banner(f"{headline}, but not with certainty", " ".join(sentences), "unsure", facts)
    return Banner(headline, " ".join(sentences), verdict, facts)


def _in_cells(count: int, total: int) -> str:
    """Return how many of the cells a headline holds for, as its ending."""
    if total == 1:
        return ""
    if count < total:
        return f" in {count:,} of {total:,} scenarios"
    return " in both scenarios" if total == 2 else f" in all {total:,} scenarios"


def _facts(judged: JudgedResult, worst: summary.Row) -> Iterator[tuple[str, Entry]]:
    """Yield the main figures of the worst cell, each with its title."""
    cell = judged.through_worst()
    if "pixel" in worst:
        cell = cell.worst_pixel()
    result = cell.result

    def if_known(name: str, unit: str = "") -> Iterator[tuple[str, Entry]]:
        if name in result and not np.isnan(result[name]):
            (entry,) = tables.column(result, name, {})
            interval = f"95 % interval {entry.below}{unit}" if entry.below else ""
            yield words.variable_title(result[name]), Entry(entry.text + unit, interval)

    # With several multiplexes, one channel's loss would understate the whole.
    for_any = [words.count_name(result, ending) for ending in ("lost_any", "lost_covered_any")]
    for name in for_any:
        yield from if_known(name)
    if worst["verdict"]:
        yield from if_known(worst["judged"], " %")
        yield "Limit", Entry(f"{limits.limit_text(worst['limit'])} %")
        yield from if_known("km2_over_limit", " km²")
        yield from if_known(words.count_name(result, "over_limit"))
    else:
        yield from if_known(cell.judged_pattern.format("p_i"), " %")
    if "covered_km2_after" in result and result["covered_km2_after"].notnull() and result["covered_km2"]:
        before, after = (formatting.number(float(result[name])) for name in ("covered_km2", "covered_km2_after"))
        yield "Still covered", Entry(f"{after} km²", f"of {before} km²")
    if for_any[0] not in result or np.isnan(result[for_any[0]]):
        yield from if_known(words.count_name(result, "lost"))
        yield from if_known(words.count_name(result, "lost_covered"))
    for ending in ("fitted", "cured"):
        yield from if_known(words.count_name(result, f"{ending}_any" if for_any[0] in result else ending))


def _matrix(judged: JudgedResult) -> PageTable | None:
    """Return a table of each cell's loss and verdict, or None if it would not fit."""
    unsplit, cells = judged.unsplit, judged.unsplit.cells
    dims = [str(dim) for dim in cells.dims]
    # The shortest axis runs across. Cases do so only for want of another, and so does an axis with one value.
    across = min(reversed(dims), key=lambda dim: (cells.sizes[dim] == 1, dim == "case", cells.sizes[dim]))
    down = [dim for dim in dims if dim != across]
    if cells.sizes[across] > _MAX_COLUMNS or cells.size // cells.sizes[across] > _MAX_ROWS:
        return None
    heads = [Entry(words.key_title(dim)) for dim in down]
    for value in unsplit.result[across].values.tolist():
        heads.append(Entry(words.capitalised(words.cell_name({across: value})), style="middle"))
    numbers: Any = cells.transpose(*down, across).values.reshape(-1, cells.sizes[across])
    rows = []
    for cells_across in numbers:
        labels = judged.worst_rows[cells_across[0]]["cell"]
        outcomes = [_outcome(judged.worst_rows[cell]) for cell in cells_across]
        rows.append([*(Entry(tables.axis_label(judged.study, dim, labels[dim])) for dim in down), *outcomes])
    title = unsplit.loss(unsplit.judged_pattern).title
    where = " at the worst pixel" if judged.has_scattered_pixels else ""
    return PageTable(f"{title}{where} in each scenario, in per cent.", heads, rows)


def _outcome(row: summary.Row) -> Entry:
    """Return a row's loss, above its verdict."""
    verdict = summary.verdict_of(row)
    loss = formatting.percent(row[row["judged"]], 4) if row["verdict"] else "–"
    return Entry(loss, verdict, f"middle {tables.verdict_style(verdict)}")
