"""What `solve` found, for people and for scripts."""

import decimal
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import formatting
from dttmc.report.text.summary import MAX_ROWS
from dttmc.store import root
from dttmc.store.variables import SOLUTION
from dttmc.study.solve import Met, Problem

_MEANINGS = {
    Met.ABOVE: "from there up",
    Met.BELOW: "from there down",
    Met.NOWHERE: "nowhere: unreachable",
    Met.EVERYWHERE: "all through the range",
    Met.UNKNOWN: "unknown",
}


def problem_of(result: xr.Dataset) -> Problem | None:
    """None unless the result holds a solution."""
    is_solved = root.PROBLEM in result.attrs and all(name in result for name in SOLUTION)
    return Problem.from_json(result.attrs[root.PROBLEM]) if is_solved else None


def facts(result: xr.Dataset, problem: Problem) -> dict[str, Any]:
    """Scalars, or lists nested in the order of `dimensions`."""
    found = {name: result[name].values.tolist() for name in SOLUTION}
    found["met"] = np.array([flag.name.lower() for flag in Met], object)[result["met"].values[..., None]][
        ..., 0
    ].tolist()
    return {
        "key": problem.key,
        "between": problem.between,
        "target": {problem.variable: problem.target},
        "dimensions": {dim: result[dim].values.tolist() for dim in result["value"].dims},
        **found,
    }


def question(result: xr.Dataset, problem: Problem) -> str:
    is_share = result[problem.variable].attrs["units"] == "1"
    target = f"{formatting.printable(100 * problem.target)} %" if is_share else formatting.printable(problem.target)
    low, high = map(formatting.printable, problem.between)
    return f"{formatting.printable(problem.key)} for {problem.variable} = {target}, between {low} and {high}"


def rows(result: xr.Dataset, problem: Problem) -> Iterator[dict[str, Any]]:
    """Each cell's text, by heading."""
    dims, arrays = result["value"].dims, {name: result[name].values for name in SOLUTION}
    is_share = result[problem.variable].attrs["units"] == "1"
    for index in np.ndindex(arrays["value"].shape):
        own = {name: values[index].item() for name, values in arrays.items()}
        row = {str(dim): result[dim].values.tolist()[at] for dim, at in zip(dims, index, strict=True)}
        row[problem.axis] = _interval(own["value"], own["low"], own["high"], problem)
        row["target met"] = _MEANINGS[own["met"]] + ("" if own["is_monotonic"] else " (not monotonic)")
        if (arrays["met"] == Met.NOWHERE).any():
            floor = (formatting.percent_interval if is_share else formatting.number_interval)(
                *(own[f"floor{end}"] for end in BOUNDS)
            )
            row[f"floor of {problem.variable}{' %' * is_share}"] = (
                f"{floor} at {own['floor_at']:.6g}" if own["met"] == Met.NOWHERE else "-"
            )
        yield row


def _interval(value: float, low: float, high: float, problem: Problem) -> str:
    """With the digits that the interval bears, and its bounds rounded outward."""
    if math.isnan(value):
        return "-"
    width = min(high - low, max(abs(value), 1e-6 * (problem.between[1] - problem.between[0])))
    step = decimal.Decimal(1).scaleb(0 if problem.is_whole else math.floor(math.log10(width or 1e-9)) - 1)

    def rounded(number: float, rounding: str) -> str:
        if math.isinf(number):
            return f"beyond {problem.between[number > 0]:g}"
        return f"{decimal.Decimal(f'{number:.14g}').quantize(step, rounding):f}"

    bounds = rounded(low, decimal.ROUND_FLOOR), rounded(high, decimal.ROUND_CEILING)
    return f"{rounded(value, decimal.ROUND_HALF_EVEN)} ({' to '.join(bounds)})"


def summary(result: xr.Dataset, problem: Problem) -> str:
    found = list(rows(result, problem))
    lines = [
        f"{formatting.printable(result.attrs['title'])}: {question(result, problem)}",
        "",
        formatting.table([list(found[0]), *(list(row.values()) for row in found[:MAX_ROWS])]),
    ]
    if len(found) > MAX_ROWS:
        lines.append(f"… and {formatting.counted(len(found) - MAX_ROWS, 'more row')}. The store and --json have all.")
    return "\n".join([*lines, "", "Brackets hold 95 % intervals."])
