"""Roughly what an event takes on one core. It decides how the work is cut, so it must not depend on the machine."""

from collections.abc import Sequence

from dttmc.event.expression import ordered
from dttmc.event.rows import REDUCTIONS
from dttmc.radio.units import Value

_NS = {"uniform": 0.3, "normal": 0.9, "path": 1.1, "piecewise": 0.8, "exp2": 0.25, "log2": 0.3, "arctan2": 0.4}
_OTHER_NS = 0.12


def event_cost_ns(roots: Sequence[Value]) -> float:
    """Before it is tallied."""
    needed = list(ordered(roots))
    links: dict[str | None, float] = {None: 1.0}
    for each in needed:
        if each.op in REDUCTIONS:
            links[each.params[0]] = max(links.get(each.params[0], 0), each.params[2])
    total_ns = 0.0
    for each in needed:
        ns = _NS.get(each.op, _OTHER_NS) * links[each.params[0] if each.op in REDUCTIONS else each.scope]
        if each.op == "pairs":
            ns *= each.args[0].params[2] * each.args[2].params[2]
        total_ns += ns * (2 ** len(each.params[0].axes) if each.op == "path" else 1)
    return total_ns
