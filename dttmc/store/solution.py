"""The variables that `solve` adds to a result. They have every axis but the one that was solved for."""

from collections.abc import Iterator

from dttmc.store.variables import Variable
from dttmc.study.solve import Met, Problem

SOLUTION = ("value", "low", "high", "reachable", "met", "is_monotonic", "floor", "floor_low", "floor_high", "floor_at")


def solution_variables(problem: Problem, units: str | None) -> Iterator[Variable]:
    """`units` are those of the target."""
    key, name, goal = problem.key, problem.variable, f"{problem.variable} = {problem.target:g}"
    flags = {"flag_values": [int(flag) for flag in Met], "flag_meanings": " ".join(flag.name.lower() for flag in Met)}
    yield Variable("value", "total", f"{key} at which {goal}", None)
    yield Variable("low", "total", "lower end of the 95 % interval of value; infinite if beyond the range", None)
    yield Variable("high", "total", "upper end of the 95 % interval of value; infinite if beyond the range", None)
    yield Variable("reachable", "total", f"{goal} somewhere in the range", None, "bool", False)
    yield Variable("met", "total", f"where {name} is at most the target", None, "int8", int(Met.UNKNOWN), flags)
    yield Variable("is_monotonic", "total", f"{name} was not seen both to rise and to fall", None, "bool", False)
    yield Variable("floor", "total", f"least {name} in the range", units)
    yield Variable("floor_low", "total", "lower end of the 95 % interval of floor", units)
    yield Variable("floor_high", "total", "upper end of the 95 % interval of floor", units)
    yield Variable("floor_at", "total", f"{key} at the floor", None)
