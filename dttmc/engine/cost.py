"""Roughly what an event takes on one core. It decides how the work is cut, so it must not depend on the machine."""

from collections.abc import Iterable, Sequence

from dttmc.engine.lowering import table_of
from dttmc.event.paths import PathModel
from dttmc.expr.expression import Expr, ordered
from dttmc.expr.rows import REDUCTIONS, reduced_rows
from dttmc.radio.units import Value

# What each operation takes for one value.
_NS = {
    "uniform": 0.3,
    "normal": 0.9,
    "path": 1.1,
    "piecewise": 0.8,
    "take": 0.6,
    "exp2": 0.25,
    "log2": 0.3,
    "arctan2": 0.4,
    "call": 50,
}
_OTHER_NS = 0.12


def event_cost_ns(roots: Sequence[Value]) -> float:
    """Return the time to compute these expressions for one event, before it is tallied."""
    needed = list(ordered(roots))
    # The number of links that each group usually runs. What belongs to no group has one value.
    links: dict[str | None, float] = {None: 1.0}
    for expression in needed:
        if expression.op in REDUCTIONS:
            rows = reduced_rows(expression)
            links[rows.scope] = max(links.get(rows.scope, 0), rows.usual)
    slow_paths = untabulated(needed)
    total_ns = 0.0
    for expression in needed:
        ns = _NS.get(expression.op, _OTHER_NS)
        if expression in slow_paths:
            path = slow_paths[expression]
            ns = path.model.cost_ns * (2 if path.second_frequency else 1)
        elif expression.op == "path":
            ns *= 2 ** len(expression.params[0].axes)
        ns *= links[reduced_rows(expression).scope if expression.op in REDUCTIONS else expression.scope]
        if expression.op == "pairs":
            first, _, second, _ = expression.args
            ns *= reduced_rows(first).usual * reduced_rows(second).usual
        total_ns += ns
    return total_ns


def untabulated(expressions: Iterable[Expr]) -> dict[Expr, PathModel]:
    """Return the paths that no lookup table can hold, by their expressions.

    The first of a kind stands for the others, since tables take time to build.
    """
    paths: dict[Expr, PathModel] = {node: node.params[0] for node in expressions if node.op == "path"}
    kinds = {node: (node.scope, path.model.model, len(path.axes), path.is_interpolated) for node, path in paths.items()}
    first_of_kind = {kinds[node]: paths[node] for node in reversed(paths)}
    slow_kinds = {kind for kind, path in first_of_kind.items() if table_of(path) is None}
    return {node: path for node, path in paths.items() if kinds[node] in slow_kinds}
