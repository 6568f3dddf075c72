"""`solve`: after the scan, try further values for each cell until its crossing is found.

Each round of values is a study of its own, in a store within the result's `run` folder, so it resumes like any other.
It has the scan's seed, and so its draws.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dttmc.analysis.crossing import Search, Solution
from dttmc.analysis.measures import requested
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.pipeline.job import Job
from dttmc.pipeline.stages import Totals
from dttmc.pipeline.tasks import read_variables
from dttmc.radio.units import Floats
from dttmc.store import root
from dttmc.study.solve import Met, Problem, added_axes, study_of_round
from dttmc.study.study import Study
from dttmc.study.sweep import MAX_CELLS
from dttmc.study.validation import shown

# The value of each axis in one cell, by the axis's name.
Labels = dict[str, Any]


def solve(job: Job, problem: Problem, totals: Totals, evaluate: Callable[[Job], Totals]) -> list[str]:
    """Add the solutions to the scan's `totals`, and return their warnings. `evaluate` gives another job's totals."""
    study = job.study.as_shown()
    # There is one search for each combination of the other axes' values.
    other_axes = {axis.name: axis.values for axis in study.axes if axis.name != problem.axis}
    all_labels = [dict(zip(other_axes, values, strict=True)) for values in itertools.product(*other_axes.values())]
    scanned = [axis.name for axis in study.axes].index(problem.axis)
    scan = np.moveaxis(_target_estimates(job, problem, totals), scanned, -2).reshape(len(all_labels), -1, len(BOUNDS))
    searches = [Search(problem) for _ in all_labels]
    for search, estimates in zip(searches, scan.tolist(), strict=True):
        search.add(dict(zip(study.axes[scanned].values, estimates, strict=True)))
    _narrow(job, problem, searches, all_labels, evaluate)

    solutions = [search.solution() for search in searches]
    numbers = np.arange(len(job.study.cells)).reshape(*study.shape, -1)
    all_cells = np.moveaxis(numbers, scanned, -1).reshape(len(searches), -1)
    for cells, solution in zip(all_cells.tolist(), solutions, strict=True):
        for cell in cells:
            totals[cell] |= _solution_values(solution)
    # A total over all the channels has one solution for them all.
    (lacked_axes,) = (variable.without for variable in job.arrays.variables if variable.name == problem.variable)
    distinct = {
        tuple(_without(labels, lacked_axes).items()): solution
        for labels, solution in zip(all_labels, solutions, strict=True)
    }
    return list(_warnings(problem, list(distinct.values()), list(map(dict, distinct))))


def _narrow(
    job: Job,
    problem: Problem,
    searches: Sequence[Search],
    all_labels: Sequence[Labels],
    evaluate: Callable[[Job], Totals],
) -> None:
    """Try the values that the searches ask for, in rounds, until none asks for more."""
    study = job.study
    # Every value that is tried brings all the cells of these axes along, so their searches go together as a family.
    added = added_axes(study.as_shown())
    family_size = math.prod(len(axis.values) for axis in study.axes if axis.name in added)
    most_at_once = MAX_CELLS // (family_size * study.parts_per_mix)
    keep = _least_kept(study)
    round_numbers = itertools.count()
    while True:
        requests = sorted(
            {(number // family_size, value) for number, search in enumerate(searches) for value in search.next_values()}
        )
        if not requests:
            return
        new_estimates: list[dict[float, list[float]]] = [{} for _ in searches]
        for start in range(0, len(requests), most_at_once):
            batch = requests[start : start + most_at_once]
            cases = [
                _without(all_labels[family * family_size], added) | {problem.axis: value} for family, value in batch
            ]
            round_store = root.round_store(job.files, next(round_numbers))
            round_job = job.of_round(study_of_round(study, cases, keep), round_store)
            round_job = replace(round_job, target=job.target, earlier_stores=(job.files, *job.earlier_stores))
            estimates = _target_estimates(round_job, problem, evaluate(round_job))
            estimates = estimates.reshape(len(batch), family_size, len(BOUNDS))
            for (family, value), of_family in zip(batch, estimates.tolist(), strict=True):
                for member, estimate in enumerate(of_family):
                    new_estimates[family * family_size + member][value] = estimate
        for search, by_value in zip(searches, new_estimates, strict=True):
            search.add(by_value)


def _without(labels: Labels, axes: Collection[str]) -> Labels:
    return {name: value for name, value in labels.items() if name not in axes}


def _least_kept(study: Study) -> str:
    """Return the `keep` of a round. None is reanalysed, but the further measures need more than sums."""
    if any(map(requested.uses_events, study.cells)):
        return "events"
    return "histograms" if any(map(requested.uses_signals, study.cells)) else "sums"


def _target_estimates(job: Job, problem: Problem, totals: Totals) -> Floats:
    """Return the target's variable with its bounds, as (*axes, 3)."""
    names = [problem.variable + suffix for suffix in BOUNDS]
    cell_values = dict(totals)
    # With one pixel, the target may be a variable of that pixel.
    if job.layout.whole.size == 1:
        for block in range(len(job.blocks)):
            pixel_by_cell = read_variables(job, job.layout.whole, job.blocks[block], names)
            for cell, pixel in zip(job.cells(block), pixel_by_cell, strict=True):
                cell_values[cell] = cell_values[cell] | {name: values.item() for name, values in pixel.items()}
    # Each part holds the values of its mix.
    firsts = range(0, len(job.study.cells), job.study.parts_per_mix)
    estimates = [[cell_values[cell].get(name, np.nan) for name in names] for cell in firsts]
    return np.reshape(estimates, (*job.study.as_shown().shape, len(BOUNDS)))


def _solution_values(solution: Solution) -> dict[str, Any]:
    """Return a solution as the values of the result's variables."""
    values = {name: getattr(solution, name) for name in ("value", "low", "high", "met", "is_monotonic", "floor_at")}
    values["reachable"] = solution.met in (Met.ABOVE, Met.BELOW)
    return values | {f"floor{end}": value for end, value in zip(BOUNDS, solution.floor, strict=True)}


def _warnings(problem: Problem, solutions: Sequence[Solution], all_labels: Sequence[Labels]) -> Iterator[str]:
    """Yield each warning that some solution deserves, with the first cell that it is true of."""
    for text, applies in _possible_warnings(problem).items():
        cells = [labels for labels, solution in zip(all_labels, solutions, strict=True) if applies(solution)]
        if not cells:
            continue
        first = " and ".join(f"{key} is {shown(value)}" for key, value in cells[0].items())
        which = f"in {len(cells):,} of {len(all_labels):,} scenarios, such as where" if len(cells) > 1 else "where"
        yield f"{text} That is {which} {first}." if first else text


def _possible_warnings(problem: Problem) -> dict[str, Callable[[Solution], bool]]:
    """Return the text of each warning, with the test of whether a solution deserves it.

    They are stored, so they name the range in words that suit a command's user and a Python caller alike.
    """
    name = problem.variable
    axis = problem.axis
    levels_off = f"{name} levels off above the target, so no {axis} near this range meets it."
    if problem.key.endswith("aclr_db"):
        levels_off += " The receiver's selectivity (acs_db, or a filter) usually sets that floor."
    return {
        levels_off: lambda solution: solution.met == Met.NOWHERE and solution.is_level,
        f"{name} is above the target all through the range, but still falls at its end. Widen `between`.": (
            lambda solution: solution.met == Met.NOWHERE and not solution.is_level
        ),
        f"{name} meets the target all through the range, so it crosses it nowhere. Widen `between` to find where.": (
            lambda solution: solution.met == Met.EVERYWHERE
        ),
        f"The target lies within the interval of {name} for part of the range, so it may be crossed. Raise trials.": (
            lambda solution: not solution.is_certain
        ),
        f"The interval of {axis} reaches beyond the range. Raise trials, or widen `between`.": (
            lambda solution: math.isinf(solution.low) or math.isinf(solution.high)
        ),
        f"{name} is not monotonic in {axis}, so it may cross the target elsewhere too. Look at the scan in the store, "
        "and narrow `between`.": lambda solution: not solution.is_monotonic,
        f"There is no {name} for some or all values of {axis}, as no pixel is served or judged there.": (
            lambda solution: solution.has_gaps or solution.met == Met.UNKNOWN
        ),
    }
