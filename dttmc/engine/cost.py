"""Roughly what an event takes on one core. It decides how the work is cut, so it must not depend on the machine."""

from collections.abc import Iterable, Sequence

from dttmc.engine.lowering import table_of
from dttmc.event.paths import PathModel
from dttmc.expr.expression import Expr, ordered
from dttmc.expr.rows import REDUCTIONS
from dttmc.radio.units import Value

_NS = {
    "uniform": 0.3,
    "normal": 0.9,
    "path": 1.1,
    "piecewise": 0.8,
    "exp2": 0.25,
    "log2": 0.3,
    "arctan2": 0.4,
    "call": 50,
}
_OTHER_NS = 0.12


def event_cost_ns(roots: Sequence[Value]) -> float:
    """Before it is tallied."""
    needed = list(ordered(roots))
    links: dict[str | None, float] = {None: 1.0}
    for each in needed:
        if each.op in REDUCTIONS:
            links[each.params[0]] = max(links.get(each.params[0], 0), each.params[2])
    total_ns, slow = 0.0, untabulated(needed)
    for each in needed:
        ns = _NS.get(each.op, _OTHER_NS)
        if each.op == "path":
            path = each.params[0]
            ns = path.model.cost_ns * (2 if path.beside else 1) if each in slow else ns * 2 ** len(path.axes)
        ns *= links[each.params[0] if each.op in REDUCTIONS else each.scope]
        if each.op == "pairs":
            ns *= each.args[0].params[2] * each.args[2].params[2]
        total_ns += ns
    return total_ns


def untabulated(expressions: Iterable[Expr]) -> dict[Expr, PathModel]:
    """The paths that no table can hold. The first of a kind stands for the others, since tables take time to build."""
    paths: dict[Expr, PathModel] = {each: each.params[0] for each in expressions if each.op == "path"}
    kinds = {each: (each.scope, path.model.model, len(path.axes), path.is_interpolated) for each, path in paths.items()}
    firsts = {kinds[each]: paths[each] for each in reversed(paths)}
    slow = {kind for kind, path in firsts.items() if table_of(path) is None}
    return {each: path for each, path in paths.items() if kinds[each] in slow}
