"""The verdict against the limit, and the cell that it is worst in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dttmc.report import formatting, judging, words
from dttmc.report.page import tables
from dttmc.report.page.parts import Banner, Entry, PageTable, Paragraph, Part
from dttmc.report.plots.rankings import counted
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.study.split import ALL

_MOST_COLUMNS, _MOST_ROWS = 8, 40


@dataclass(frozen=True)
class Verdict:
    """`whole` leaves out the parts of a split. `rows` has each of its cells, by number, at its worst pixel."""

    every: Selection
    whole: Selection
    all_rows: list[summary.Row]
    rows: dict[int, summary.Row]

    @classmethod
    def of(cls, every: Selection) -> "Verdict":
        study = every.study
        whole = every.isel(
            {axis.name: axis.values.index(ALL) for axis in study.axes if axis.name in study.settings.split}
        )
        found = summary.rows(every.result, study)
        pixels = len(found) // len(study.cells)
        own = {int(cell): found[cell * pixels : (cell + 1) * pixels] for cell in whole.cells.values.flat}
        worst = {cell: max(rows, key=_harm) for cell, rows in own.items()}
        return cls(every, whole, [row for rows in own.values() for row in rows], worst)

    @property
    def cell(self) -> int:
        """Of those that are alike, as with a fixed group's duty cycle, the first."""
        return max(self.rows, key=lambda cell: _harm(self.rows[cell]))

    @property
    def places(self) -> dict[str, int]:
        """Of that cell, on each axis."""
        study = self.every.study
        return {
            axis.name: int(at) for axis, at in zip(study.axes, np.unravel_index(self.cell, study.shape), strict=True)
        }

    def around(self, *free: str) -> Selection:
        """The cells that differ from the worst along these axes only."""
        return self.every.isel({name: at for name, at in self.places.items() if name not in free})


def _harm(row: summary.Row) -> tuple[bool, float]:
    if row["verdict"]:
        return True, row[row["judged"]] / row["limit"]
    return False, float(np.nan_to_num(row["p_i" if "p_i" in row else "worst_p_i"], nan=-1))


def parts(verdict: Verdict) -> Iterator[Part]:
    study, row = verdict.every.study, verdict.rows[verdict.cell]
    yield Banner(*_headline(verdict), list(_facts(verdict, row)))
    if len(verdict.rows) > 1 and row["verdict"] and (matrix := _matrix(verdict)):
        yield matrix
    rule = summary.rule(study, {own["limit"] for own in verdict.rows.values()})
    yield Paragraph(" ".join([*rule.split(), *summary.cautions(verdict.all_rows, study)]), "note")


def _headline(verdict: Verdict) -> tuple[str, str, str]:
    rows, row = verdict.rows.values(), verdict.rows[verdict.cell]
    counts, total = Counter(own["verdict"] for own in rows), len(rows)
    labels = {name: value for name, value in row["cell"].items() if name in verdict.whole.cells.dims}
    if verdict.every.result.sizes.get("pixel", 1) > 1 and "pixel" in row:
        labels["pixel"] = row["pixel"]
    said = [f"These figures are for the worst: {words.cell(labels)}."] if len(verdict.all_rows) > 1 else []
    if not row["verdict"]:
        return "There is no verdict", " ".join([_without(row), *said]), "none"
    outcome, number = ("exceeded", counts["fail"]) if counts["fail"] else ("met", counts["pass"])
    scope = (
        "" if total == 1 else f" in all {total:,} cells" if number == total else f" in {number:,} of {total:,} cells"
    )
    unsure = sum(bool(own["verdict"]) and not own["certain"] for own in verdict.all_rows)
    is_sure = any(own["certain"] for own in rows if own["verdict"] == "fail") if counts["fail"] else not unsure
    scope = scope.replace("all 2 ", "both ")
    if counts[None]:
        said.append(f"There is no verdict for {formatting.counted(counts[None], 'cell')}.")
    if unsure:
        where = "the interval" if len(verdict.all_rows) == 1 else f"{unsure:,} of the intervals"
        said.append(f"The limit lies inside {where}, so the estimate could be on its other side.")
    style = "unsure" if not is_sure else "fail" if counts["fail"] else "pass"
    return f"The limit is {outcome}{scope}" + ("" if is_sure else ", but not with certainty"), " ".join(said), style


def _without(row: summary.Row) -> str:
    return {
        "not served": "No pixel is served, even without the interferers.",
        "not covered": "No pixel is covered, even without the interferers.",
        "no edge": "The receiver is anywhere within its link's radius, so this is a mean over that area.",
        "no limit": "The study gives no limit, and has no default one.",
        "none": "The study has no viewing time to judge its moving interferers by.",
    }[summary.verdict_of(row)]


def _facts(verdict: Verdict, row: summary.Row) -> Iterator[tuple[str, Entry]]:
    one = verdict.around()
    if "pixel" in row:
        one = one.worst_pixel()
    name = row["judged"] if row["verdict"] else one.statistic.format("p_i")

    def fact(name: str, unit: str, ends: str = "95 % interval {}") -> Iterator[tuple[str, Entry]]:
        if name in one.result and not np.isnan(one.result[name]):
            entry = tables.column(one.result, name, {})[0]
            below = ends.format(entry.below + unit) if entry.below else ""
            yield words.title(name, one.result[name]), Entry(entry.text + unit, below)

    yield from fact(name, " %")
    if row["verdict"]:
        yield "Limit", Entry(f"{judging.limit_text(row['limit'])} %")
        yield from fact("km2_over_limit", " km²")
        yield from fact(counted(one.result, "over_limit"), "")
    if "covered_km2_after" in one.result and one.result["covered_km2_after"].notnull() and one.result["covered_km2"]:
        before, after = (formatting.number(float(one.result[name])) for name in ("covered_km2", "covered_km2_after"))
        yield "Still covered", Entry(f"{after} km²", f"of {before} km²")
    for what in ("lost", "lost_any"):
        yield from fact(counted(one.result, what), "")


def _matrix(verdict: Verdict) -> PageTable | None:
    """The shortest axis but the cases runs across, if it fits."""
    result, cells = verdict.whole.result, verdict.whole.cells
    dims = [str(dim) for dim in cells.dims]
    across = min(reversed(dims), key=lambda dim: (cells.sizes[dim] == 1, dim == "case", cells.sizes[dim]))
    down = [dim for dim in dims if dim != across]
    if cells.sizes[across] > _MOST_COLUMNS or cells.size // cells.sizes[across] > _MOST_ROWS:
        return None
    numbers: Any = cells.transpose(*down, across).values.reshape(-1, cells.sizes[across])
    heads = [Entry(words.cell({across: value}), style="middle") for value in result[across].values.tolist()]
    rows = [
        [
            *(Entry(words.line(verdict.rows[own[0]]["cell"][dim])) for dim in down),
            *(_outcome(verdict.rows[cell]) for cell in own),
        ]
        for own in numbers
    ]
    heads = [Entry(words.capital(head.text), style=head.style) for head in heads]
    title = verdict.whole.loss(verdict.whole.statistic).title
    worst = (
        " at the worst pixel" if result.sizes.get("pixel", 1) > 1 and summary.is_by_pixel(verdict.every.study) else ""
    )
    return PageTable(
        f"{title}{worst} in each cell, in per cent.", [*(Entry(words.key_title(dim)) for dim in down), *heads], rows
    )


def _outcome(row: summary.Row) -> Entry:
    outcome = summary.verdict_of(row)
    shown = formatting.percent(row[row["judged"]], 4) if row["verdict"] else "–"
    return Entry(shown, outcome, f"middle {tables.style_of(outcome)}")
