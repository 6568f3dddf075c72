"""The section on what `solve` found."""

import shlex
from collections.abc import Iterator

import xarray as xr

from dttmc.report import solution, words
from dttmc.report.page.parts import Entry, Paragraph, Part, Table


def parts(result: xr.Dataset) -> Iterator[Part]:
    if not (problem := solution.problem_of(result)):
        return
    rows = list(solution.rows(result, problem))
    yield Table(
        f"The value of {words.line(solution.question(result, problem))}. Brackets hold 95 % intervals.",
        [Entry(words.line(heading)) for heading in rows[0]],
        [[Entry(words.line(value)) for value in row.values()] for row in rows],
    )
    yield Paragraph("The rest of this report is of the scan over that range, and not of the solution.", "note")


def command(result: xr.Dataset) -> str:
    """That which makes this result from study.yaml."""
    if not (problem := solution.problem_of(result)):
        return "dttmc run study.yaml"
    low, high, target = (f"{number:.15g}" for number in (*problem.between, problem.target))
    flags = "--vary", problem.axis, "--between", low, high, "--target", f"{problem.variable}={target}"
    return words.line(f"dttmc solve study.yaml {shlex.join(flags)}")
