"""What `solve` found, for people and for scripts."""

import decimal
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from dttmc.report import formatting, words
from dttmc.store import root
from dttmc.store.variables import SOLUTION
from dttmc.study.solve import Met, Problem

_WHERE_MET = {
    Met.ABOVE: "from there up",
    Met.BELOW: "from there down",
    Met.NOWHERE: "nowhere: unreachable",
    Met.EVERYWHERE: "all through the range",
    Met.UNKNOWN: "unknown",
}


def problem_of(result: xr.Dataset) -> Problem | None:
    """Return what was solved for, or None if the result holds no solution."""
    is_solved = root.PROBLEM in result.attrs and all(name in result for name in SOLUTION)
    return Problem.from_json(result.attrs[root.PROBLEM]) if is_solved else None


def facts(result: xr.Dataset, problem: Problem) -> dict[str, Any]:
    """Return the solution for `--json`. Each variable is a scalar, or lists nested in the order of `dimensions`."""
    values = {name: result[name].values.tolist() for name in SOLUTION}
    met_names = np.array([member.name.lower() for member in Met])
    values["met"] = met_names[result["met"].values].tolist()
    return {
        "key": problem.key,
        "between": problem.between,
        "target": {problem.variable: problem.target},
        "dimensions": {dim: result[dim].values.tolist() for dim in result["value"].dims},
        **values,
    }


def rows(result: xr.Dataset, problem: Problem) -> Iterator[dict[str, Any]]:
    """Yield each cell's solution as text, by heading."""
    dims = result["value"].dims
    arrays = {name: result[name].values for name in SOLUTION}
    is_share = words.is_share(result[problem.variable])
    floor_heading = f"floor of {problem.variable} %" if is_share else f"floor of {problem.variable}"
    unit = words.rounding_unit(result[problem.variable])
    for index in np.ndindex(arrays["value"].shape):
        cell = {name: values[index].item() for name, values in arrays.items()}
        row = {str(dim): result[dim].values.tolist()[place] for dim, place in zip(dims, index, strict=True)}
        row[problem.axis] = _solution_text(cell["value"], cell["low"], cell["high"], problem)
        row["target met"] = _WHERE_MET[cell["met"]] + ("" if cell["is_monotonic"] else " (not monotonic)")
        if cell["met"] == Met.NOWHERE:
            floor = formatting.estimate(cell["floor"], cell["floor_low"], cell["floor_high"], unit)
            row[floor_heading] = f"{floor} at {cell['floor_at']:.6g}"
        elif (arrays["met"] == Met.NOWHERE).any():
            row[floor_heading] = "-"
        yield row


def _solution_text(value: float, low: float, high: float, problem: Problem) -> str:
    """Return a solution with the digits that its interval bears, and its bounds rounded outward."""
    if math.isnan(value):
        return "-"
    first, last = problem.between
    width = min(high - low, max(abs(value), 1e-6 * (last - first)))
    # Two digits of the width are shown.
    exponent = 0 if problem.is_whole else math.floor(math.log10(width or 1e-9)) - 1
    step = decimal.Decimal(1).scaleb(exponent)

    def rounded(number: float, rounding: str) -> str:
        if math.isinf(number):
            return f"beyond {last if number > 0 else first:g}"
        return f"{decimal.Decimal(f'{number:.14g}').quantize(step, rounding):f}"

    interval = f"{rounded(low, decimal.ROUND_FLOOR)} to {rounded(high, decimal.ROUND_CEILING)}"
    return f"{rounded(value, decimal.ROUND_HALF_EVEN)} ({interval})"


def summary(result: xr.Dataset, problem: Problem) -> str:
    """Return what `solve` prints: the question, and a table of each cell's solution."""
    target = formatting.printable(problem.target)
    if words.is_share(result[problem.variable]):
        target = f"{formatting.printable(100 * problem.target)} %"
    first, last = map(formatting.printable, problem.between)
    question = f"{formatting.printable(problem.key)} for {problem.variable} = {target}, between {first} and {last}"
    paragraphs = (
        f"{formatting.printable(result.attrs['title'])}: {question}",
        formatting.shortened_table(list(rows(result, problem))),
        "Brackets hold 95 % intervals.",
    )
    return "\n\n".join(paragraphs)
