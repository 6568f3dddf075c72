"""The section on what `solve` found."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from dttmc.report import formatting, words
from dttmc.report.page import curves, tables
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Banner, Paragraph, Part
from dttmc.report.text import solution
from dttmc.store.variables import Topic
from dttmc.study.solve import Met, Problem


def parts(judged: JudgedResult) -> Iterator[Part]:
    """Yield the solution as a banner, a table and a chart, if the result holds one."""
    result = judged.all_cells.result
    if not (problem := solution.problem_of(result)):
        return
    yield _banner(judged.unsplit.result, problem)
    yield curves.solution_chart(judged, problem)
    yield tables.from_lines(judged.study, Topic.SOLUTION.value, list(solution.rows(result, problem)), problem.axis)
    yield Paragraph("The rest of this report is of the scan over that range, and not of the solution.", "note")


def _question(result: xr.Dataset, problem: Problem) -> str:
    """Return two sentences that state the target and the range."""
    array = result[problem.variable]
    level = 100 * problem.target if words.is_share(array) else problem.target
    target = f"{words.one_line(level)} {words.variable_unit(array)}".strip()
    first, last = words.one_line(problem.between[0]), words.key_value(problem.axis, problem.between[1])
    return (
        f"{words.variable_title(array)} may be {target} at most. "
        f"The {words.key_name(problem.axis)} was searched from {first} to {last}."
    )


def _banner(result: xr.Dataset, problem: Problem) -> Banner:
    """Return the answer for all the cells together. It gives a value only if one holds for them all: the strictest."""
    met, text, key_name = result["met"].values.ravel(), _question(result, problem), words.key_name(problem.axis)
    if missed := np.count_nonzero(met == Met.NOWHERE):
        where = f" in {missed:,} of {formatting.counted(met.size, 'scenario')}" if met.size > 1 else ""
        return Banner(f"No {key_name} in the range meets the target{where}", text, "fail")
    sides = set(met.tolist()) - {Met.EVERYWHERE}
    if not sides:
        return Banner("The target is met all through the range", text, "pass")
    if sides not in ({Met.ABOVE}, {Met.BELOW}) or not result["is_monotonic"].all():
        return Banner("No one bound holds throughout", f"{text} See the table and the warnings.", "unsure")

    is_minimum, values = sides == {Met.ABOVE}, result["value"]
    strictest = int(np.nanargmax(values.values) if is_minimum else np.nanargmin(values.values))
    row = list(solution.rows(result, problem))[strictest]
    if met.size > 1:
        labels = {str(dim): row[str(dim)] for dim in values.dims}
        text += f" This is the strictest of {met.size:,} scenarios: {words.cell_name(labels)}."
    entry = tables.with_unit(tables.number_entry(row[problem.axis]), words.key_words(problem.axis).unit)
    headline = f"The {key_name} must be at {'least' if is_minimum else 'most'} {entry.text}"
    return Banner(headline, text, "pass", [(words.capitalised(key_name), entry)])
