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
from dttmc.expr.pieces import HashedArray, Pieces
from dttmc.radio.units import Floats, Value

# The kernel counts up to this many breaks by itself.
_FEW_BREAKS = 24


def lowered(roots: Sequence[Value]) -> list[Value]:
    """Return the roots as a `Program` needs them. Each model becomes a table, and what is not random is worked out."""
    return fused(mapped(mapped(roots, _with_table), _folded))


def _with_table(expression: Expr, args: list[Value]) -> Value:
    if expression.op == "path" and not _are_constant(args):
        return sealed(_looked_up(expression.params[0], *args))
    return interned(expression.op, args, expression.params, expression.scope)


def _folded(expression: Expr, args: list[Value]) -> Value:
    """Return an operation's values if they are the same in every event, and otherwise the operation."""
    if expression.op in reference.ELEMENTWISE and _are_constant(args):
        arrays = (arg.params[0].array if isinstance(arg, Expr) else arg for arg in args)
        return interned(
            "given",
            (),
            (HashedArray(reference.ELEMENTWISE[expression.op](expression.params, *arrays)),),
            expression.scope,
        )
    return interned(expression.op, args, expression.params, expression.scope)


def _are_constant(args: Sequence[Value]) -> bool:
    return all(arg.op == "given" for arg in args if isinstance(arg, Expr))


def table_of(path: PathModel) -> tables.LossTable | None:
    """Return a path's lookup table, or None if none will do."""
    if path.inner_km < path.outer_km:
        # The cells of a sweep of density then share a few tables.
        rounded_km = min(4.0 ** math.ceil(math.log(path.outer_km, 4)), path.model.reach_km)
        path = replace(path, outer_km=max(rounded_km, path.outer_km))
    return tables.loss_table(path)


def _looked_up(path: PathModel, squared_km2: Value, deviate: Value, variance: Value, *varying: Value) -> Value:
    """Return a path's gain in dB, from its table. Where none will do, the model itself is called on each block."""
    if (table := table_of(path)) is None:
        return node("path", squared_km2, deviate, variance, *varying, params=(path,))
    if not isinstance(squared_km2, Expr):
        squared_km2 = _constant(squared_km2)
    # The kernel takes a few breaks and one smooth axis by itself.
    breaks_km2 = tuple(table.breaks_km2.tolist()) if len(table.breaks_km2) <= _FEW_BREAKS else ()
    row_offset: Value = 0.0 if breaks_km2 else _count_passed(squared_km2, table.breaks_km2)
    place: Value = 0.0
    layers = (0, 0)
    # For each other smooth axis: the rows from one node to the next, and the share of the next.
    shares: list[tuple[int, Value]] = []
    stride = table.height
    for axis, nodes, value in reversed(list(zip(path.axes, table.nodes, varying, strict=True))):
        if axis.is_listed:
            row_offset += stride * _count_passed(value, (nodes[:-1] + nodes[1:]) / 2)
        else:
            exact = _in_nodes(axes.coordinate(axis, value), nodes)
            if is_random(exact) and not is_random(place):
                place = exact
                layers = (stride, len(nodes))
            else:
                node_number = np.floor(np.clip(exact, 0, len(nodes) - 1.5))
                shares.append((stride, exact - node_number))
                row_offset += stride * node_number
        stride *= len(nodes)

    def interpolated(offset: Value, remaining: list[tuple[int, Value]]) -> Value:
        if not remaining:
            # The kernel adds the offset only if that is an array.
            if not is_random(offset) and offset:
                offset = _constant(offset)
            return node("lookup", squared_km2, deviate, variance, offset, place, params=(table, breaks_km2, *layers))
        (step, share), *rest = remaining
        low = interpolated(offset, rest)
        return low + share * (interpolated(offset + step, rest) - low)

    return interpolated(row_offset, shares)


def _constant(value: float) -> Value:
    """Return a number as an expression, so that a kernel gets it as an array."""
    return interned("given", (), (HashedArray([[value]]),), None)


def _in_nodes(coordinate: Value, nodes: Floats) -> Value:
    """Return a coordinate as the number of the node before it, plus its share of the way to the next."""
    step = nodes[1] - nodes[0]
    if np.allclose(np.diff(nodes), step, rtol=1e-9, atol=0):
        return (coordinate - nodes[0]) / step
    return piecewise(coordinate, Pieces.through(nodes, np.arange(len(nodes))))


def _count_passed(value: Value, marks: Floats) -> Value:
    """Return how many of these rising marks the value has reached."""
    if len(marks) < 2:
        return sum(value >= mark for mark in marks.tolist())
    return piecewise(value, Pieces.steps([0, *marks], np.arange(len(marks) + 1)))
