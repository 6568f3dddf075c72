"""`solve`: after the scan, try further values for each cell until its crossing is found.

Each round of values is a study of its own, in a store within the result's `run` folder, so it resumes like any other.
It has the scan's seed, and so its draws.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dttmc.analysis.crossing import Search, Solution
from dttmc.analysis.measures import requested
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.pipeline.job import Job
from dttmc.pipeline.tasks import read_coverage
from dttmc.radio.units import Floats
from dttmc.store import root
from dttmc.study.solve import Met, Problem, added_axes, probing
from dttmc.study.study import Study
from dttmc.study.sweep import MAX_CELLS
from dttmc.study.validation import shown

Totals = dict[int, dict[str, Any]]


def solve(job: Job, problem: Problem, totals: Totals, evaluate: Callable[[Job], Totals]) -> list[str]:
    """Add the solutions to the scan's `totals`, and return their doubts. `evaluate` gives another job's totals."""
    study = job.study
    others = {axis.name: axis.values for axis in study.axes if axis.name != problem.axis}
    labels = [dict(zip(others, values, strict=True)) for values in itertools.product(*others.values())]
    scanned = [axis.name for axis in study.axes].index(problem.axis)
    scan = np.moveaxis(_results(job, problem, totals), scanned, -2)
    searches = [Search(problem) for _ in labels]
    for search, points in zip(searches, scan.reshape(len(labels), -1, 3).tolist(), strict=True):
        search.add(dict(zip(study.axes[scanned].values, points, strict=True)))

    # Every probe brings all the cells of these axes along.
    added, keep = added_axes(study), _least_kept(study)
    parts, numbers = math.prod(len(others[name]) for name in added), itertools.count()
    while wanted := sorted({(cell // parts, value) for cell, own in enumerate(searches) for value in own.wanted()}):
        found: list[dict[float, list[float]]] = [{} for _ in labels]
        for start in range(0, len(wanted), MAX_CELLS // parts):
            some = wanted[start : start + MAX_CELLS // parts]
            probes = [labels[whole * parts] | {problem.axis: value} for whole, value in some]
            probed = probing(study, [{name: own[name] for name in own if name not in added} for own in probes], keep)
            probe = replace(Job.prepare(probed, root.probe(job.files, next(numbers))), target=job.target)
            results = _results(probe, problem, evaluate(probe)).reshape(len(some), parts, 3)
            for (whole, value), points in zip(some, results.tolist(), strict=True):
                for part, point in enumerate(points):
                    found[whole * parts + part][value] = point
        for search, new in zip(searches, found, strict=True):
            search.add(new)

    solutions = [search.solution() for search in searches]
    cells = np.moveaxis(np.arange(len(study.cells)).reshape(study.shape), scanned, -1).reshape(len(labels), -1)
    for own, solution in zip(cells.tolist(), solutions, strict=True):
        for cell in own:
            totals[cell] |= _variables(solution)
    # A total over all the channels has one solution for them all.
    (without,) = (each.without for each in job.arrays.variables if each.name == problem.variable)
    shown = {
        tuple(item for item in own.items() if item[0] not in without): each
        for own, each in zip(labels, solutions, strict=True)
    }
    return list(_doubts(problem, list(shown.values()), list(map(dict, shown))))


def _least_kept(study: Study) -> str:
    """No probe is reanalysed, but the further measures need more than sums."""
    if any(map(requested.uses_events, study.cells)):
        return "events"
    return "histograms" if any(map(requested.uses_signals, study.cells)) else "sums"


def _results(job: Job, problem: Problem, totals: Totals) -> Floats:
    """The target's variable with its bounds, as (*axes, 3)."""
    names, found = [problem.variable + suffix for suffix in BOUNDS], dict(totals)
    for block in range(len(job.blocks)) if job.layout.whole.size == 1 else ():
        for cell, own in zip(job.cells(block), read_coverage(job, job.layout.whole, block, names), strict=True):
            found[cell] = {**found[cell], **{name: values.item() for name, values in own.items()}}
    values = [[found[cell].get(name, np.nan) for name in names] for cell in range(len(job.study.cells))]
    return np.reshape(values, (*job.study.shape, 3))


def _variables(solution: Solution) -> dict[str, Any]:
    found = {name: getattr(solution, name) for name in ("value", "low", "high", "met", "is_monotonic", "floor_at")}
    found["reachable"] = solution.met in (Met.ABOVE, Met.BELOW)
    return found | {f"floor{end}": value for end, value in zip(BOUNDS, solution.floor, strict=True)}


def _doubts(problem: Problem, solutions: Sequence[Solution], labels: Sequence[dict[str, Any]]) -> Iterator[str]:
    name, axis = problem.variable, problem.axis
    selectivity = " The receiver's selectivity (acs_db, or a filter) usually sets that floor."
    kinds: dict[str, Callable[[Solution], bool]] = {
        f"{name} levels off above the target, so no {axis} near this range meets it."
        + selectivity * problem.key.endswith("aclr_db"): lambda own: own.met == Met.NOWHERE and own.is_level,
        f"{name} is above the target all through the range, but still falls at its end. Widen --between.": (
            lambda own: own.met == Met.NOWHERE and not own.is_level
        ),
        f"{name} meets the target all through the range, so it crosses it nowhere. Widen --between to find where.": (
            lambda own: own.met == Met.EVERYWHERE
        ),
        f"The target lies within the interval of {name} for part of the range, so it may be crossed. Raise trials.": (
            lambda own: not own.is_certain
        ),
        f"The interval of {axis} reaches beyond the range. Raise trials, or widen --between.": (
            lambda own: math.isinf(own.low) or math.isinf(own.high)
        ),
        f"{name} is not monotonic in {axis}, so it may cross the target elsewhere too. Look at the scan in the store, "
        "and narrow --between.": lambda own: not own.is_monotonic,
        f"There is no {name} for some or all values of {axis}, as no pixel is served or judged there.": (
            lambda own: own.has_gaps or own.met == Met.UNKNOWN
        ),
    }
    for text, applies in kinds.items():
        if cells := [own for own, solution in zip(labels, solutions, strict=True) if applies(solution)]:
            first = " and ".join(f"{key} is {shown(value)}" for key, value in cells[0].items())
            which = f"in {len(cells):,} of {len(labels):,} cells, such as where" if len(cells) > 1 else "where"
            yield f"{text} That is {which} {first}." if first else text
