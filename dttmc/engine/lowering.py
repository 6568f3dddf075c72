"""Rewriting an event's expressions into the operations that the kernels have."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dttmc.engine import tables
from dttmc.event import plain
from dttmc.event.expression import Expr, interned, node, ordered, piecewise, sealed
from dttmc.event.paths import Path
from dttmc.event.pieces import Data, Pieces
from dttmc.radio.units import Value


def lowered(roots: Sequence[Value]) -> list[Value]:
    """What is the same in every event is worked out here, once, and each model becomes a table."""
    new: dict[Expr, Value] = {}
    for each in ordered(roots):
        args = [new[arg] if isinstance(arg, Expr) else arg for arg in each.args]
        if each.op == "path" and not _is_given(args):
            new[each] = sealed(_looked_up(each.params[0], *args))
        else:
            new[each] = interned(each.op, args, each.params, each.scope)
    folded: dict[Expr, Value] = {}
    for each in ordered(tabled := [new[root] if isinstance(root, Expr) else root for root in roots]):
        args = [folded[arg] if isinstance(arg, Expr) else arg for arg in each.args]
        if each.op in plain.ELEMENTWISE and _is_given(args):
            arrays = (arg.params[0].array if isinstance(arg, Expr) else arg for arg in args)
            folded[each] = interned("given", (), (Data(plain.ELEMENTWISE[each.op](each.params, *arrays)),), each.scope)
        else:
            folded[each] = interned(each.op, args, each.params, each.scope)
    return [folded[root] if isinstance(root, Expr) else root for root in tabled]


def _is_given(args: Sequence[Value]) -> bool:
    return all(arg.op == "given" for arg in args if isinstance(arg, Expr))


def _looked_up(path: Path, squared_km2: Value, deviate: Value, variance: Value, *varying: Value) -> Value:
    """Where no table would do, the model itself is called on each block."""
    if path.inner_km < path.outer_km:
        # The cells of a sweep of density then share a few tables.
        path = replace(
            path, outer_km=max(min(4.0 ** math.ceil(math.log(path.outer_km, 4)), path.model.reach_km), path.outer_km)
        )
    table = tables.loss_table(path)
    if table is None:
        return node("path", squared_km2, deviate, variance, *varying, params=(path,))
    if not isinstance(squared_km2, Expr):
        squared_km2 = interned("given", (), (Data([[squared_km2]]),), None)
    layer, stride, fractions = 0.0, 1, []
    for axis, nodes, value in reversed(list(zip(path.axes, table.nodes, varying, strict=True))):
        if tables.is_listed(axis):
            place = piecewise(value, Pieces.steps([nodes[0], *(nodes[:-1] + nodes[1:]) / 2], np.arange(len(nodes))))
        else:
            exact = sealed(np.log2(value / nodes[0]) / math.log2(nodes[1] / nodes[0]))
            place = np.floor(np.clip(exact, 0, len(nodes) - 1.5))
            fractions.append((stride, exact - place))
        layer, stride = layer + stride * place, stride * len(nodes)

    def between(first: Value, left: list[tuple[int, Value]]) -> Value:
        if not left:
            return node("lose", squared_km2, deviate, variance, first, params=(path,))
        (step, fraction), *rest = left
        low = between(first, rest)
        return low + fraction * (between(first + step, rest) - low)

    return between(layer, fractions)
