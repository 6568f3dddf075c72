"""The section on what `solve` found."""

import shlex
from collections.abc import Iterator

import numpy as np
import xarray as xr

from dttmc.report import formatting, words
from dttmc.report.page import curves, tables
from dttmc.report.page.parts import Banner, Entry, Paragraph, Part
from dttmc.report.page.verdict import Verdict
from dttmc.report.text import solution
from dttmc.study.solve import Met, Problem


def parts(verdict: Verdict) -> Iterator[Part]:
    result, study = verdict.every.result, verdict.every.study
    if not (problem := solution.problem_of(result)):
        return
    yield _banner(verdict.whole.result, problem)
    yield tables.of_lines(
        study, "The solution, with its 95 % interval.", list(solution.rows(result, problem)), problem.axis
    )
    yield curves.solved(verdict, problem)
    yield Paragraph("The rest of this report is of the scan over that range, and not of the solution.", "note")


def _banner(whole: xr.Dataset, problem: Problem) -> Banner:
    """One value is given only if it holds for every cell: the strictest."""
    met, array, key = whole["met"].values.ravel(), whole[problem.variable], problem.axis
    unit, name = words.unit(array), words.key_name(key)
    target = f"{words.line(problem.target * (100 if words.is_share(array) else 1))} {unit}".strip()
    ends = words.line(problem.between[0]), words.amount(key, problem.between[1])
    said = f"{words.title(problem.variable, array)} may be {target} at most. "
    said += f"The {name} was searched from {ends[0]} to {ends[1]}."
    kinds = set(met.tolist()) - {Met.EVERYWHERE}
    if missed := int((met == Met.NOWHERE).sum()):
        where = f" in {missed:,} of {formatting.counted(met.size, 'cell')}" if met.size > 1 else ""
        return Banner(f"No {name} in the range meets the target{where}", said, "fail", ())
    if not kinds:
        return Banner("The target is met all through the range", said, "pass", ())
    if kinds not in ({Met.ABOVE}, {Met.BELOW}) or not whole["is_monotonic"].all():
        return Banner("No one bound holds throughout", f"{said} See the table and the warnings.", "unsure", ())
    is_least = kinds == {Met.ABOVE}
    cell = int((np.nanargmax if is_least else np.nanargmin)(whole["value"].values))
    row, key_unit = list(solution.rows(whole, problem))[cell], words.key_words(key)[1]
    entry = tables.figure(row[key])
    if met.size > 1:
        labels = {str(dim): row[str(dim)] for dim in whole["value"].dims}
        said += f" This is the strictest of {met.size:,} cells: {words.cell(labels)}."
    value, interval = (f"{own} {key_unit}".strip() for own in (entry.text, entry.below))
    headline = f"The {name} must be at {'least' if is_least else 'most'} {value}"
    return Banner(headline, said, "pass", [(words.capital(name), Entry(value, f"95 % interval {interval}"))])


def command(result: xr.Dataset) -> str:
    """That which makes this result from study.yaml."""
    if not (problem := solution.problem_of(result)):
        return "dttmc run study.yaml"
    low, high, target = (f"{number:.15g}" for number in (*problem.between, problem.target))
    flags = "--vary", problem.axis, "--between", low, high, "--target", f"{problem.variable}={target}"
    return words.line(f"dttmc solve study.yaml {shlex.join(flags)}")
