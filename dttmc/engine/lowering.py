"""Rewriting an event's expressions into the operations that the kernels have."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dttmc.engine import axes, tables
from dttmc.engine.fusion import fused
from dttmc.event.paths import PathModel
from dttmc.expr import reference
from dttmc.expr.expression import Expr, interned, is_random, mapped, node, piecewise, sealed
from dttmc.expr.pieces import Data, Pieces
from dttmc.radio.units import Floats, Value

_FEW_BREAKS = 24


def lowered(roots: Sequence[Value]) -> list[Value]:
    """What is the same in every event is worked out here, once, and each model becomes a table."""
    return fused(mapped(mapped(roots, _tabled), _folded))


def _tabled(each: Expr, args: list[Value]) -> Value:
    if each.op == "path" and not _is_given(args):
        return sealed(_looked_up(each.params[0], *args))
    return interned(each.op, args, each.params, each.scope)


def _folded(each: Expr, args: list[Value]) -> Value:
    if each.op in reference.ELEMENTWISE and _is_given(args):
        arrays = (arg.params[0].array if isinstance(arg, Expr) else arg for arg in args)
        return interned("given", (), (Data(reference.ELEMENTWISE[each.op](each.params, *arrays)),), each.scope)
    return interned(each.op, args, each.params, each.scope)


def _is_given(args: Sequence[Value]) -> bool:
    return all(arg.op == "given" for arg in args if isinstance(arg, Expr))


def table_of(path: PathModel) -> tables.LossTable | None:
    if path.inner_km < path.outer_km:
        # The cells of a sweep of density then share a few tables.
        rounded_km = min(4.0 ** math.ceil(math.log(path.outer_km, 4)), path.model.reach_km)
        path = replace(path, outer_km=max(rounded_km, path.outer_km))
    return tables.loss_table(path)


def _looked_up(path: PathModel, squared_km2: Value, deviate: Value, variance: Value, *varying: Value) -> Value:
    """Where no table would do, the model itself is called on each block."""
    if (table := table_of(path)) is None:
        return node("path", squared_km2, deviate, variance, *varying, params=(path,))
    if not isinstance(squared_km2, Expr):
        squared_km2 = _given(squared_km2)
    # The kernel takes a few breaks and one smooth axis by itself.
    breaks_km2 = tuple(table.breaks_km2.tolist()) if len(table.breaks_km2) <= _FEW_BREAKS else ()
    offset: Value = 0.0 if breaks_km2 else _count_passed(squared_km2, table.breaks_km2)
    place: Value = 0.0
    stride, layers, fractions = table.height, (0, 0), []
    for axis, nodes, value in reversed(list(zip(path.axes, table.nodes, varying, strict=True))):
        if axis.is_listed:
            offset += stride * _count_passed(value, (nodes[:-1] + nodes[1:]) / 2)
        elif is_random(exact := _place(axes.coordinate(axis, value), nodes)) and not is_random(place):
            place, layers = exact, (stride, len(nodes))
        else:
            node_number = np.floor(np.clip(exact, 0, len(nodes) - 1.5))
            fractions.append((stride, exact - node_number))
            offset += stride * node_number
        stride *= len(nodes)

    def between(first: Value, left: list[tuple[int, Value]]) -> Value:
        if not left:
            if not is_random(first) and first:
                first = _given(first)
            return node("lose", squared_km2, deviate, variance, first, place, params=(table, breaks_km2, *layers))
        (step, fraction), *rest = left
        low = between(first, rest)
        return low + fraction * (between(first + step, rest) - low)

    return between(offset, fractions)


def _given(value: float) -> Value:
    return interned("given", (), (Data([[value]]),), None)


def _place(coordinate: Value, nodes: Floats) -> Value:
    """Counted in nodes, with a fraction."""
    if np.allclose(np.diff(nodes), step := nodes[1] - nodes[0], rtol=1e-9, atol=0):
        return (coordinate - nodes[0]) / step
    return piecewise(coordinate, Pieces.through(nodes, np.arange(len(nodes))))


def _count_passed(value: Value, marks: Floats) -> Value:
    """How many of these rising marks the value has reached."""
    if len(marks) < 2:
        return sum(value >= mark for mark in marks.tolist())
    return piecewise(value, Pieces.steps([0, *marks], np.arange(len(marks) + 1)))
