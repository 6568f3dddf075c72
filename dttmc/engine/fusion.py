"""Joining neighbouring operations into one pass over the block. The arithmetic, and so each value, stays the same."""

import collections
from collections.abc import Sequence

from dttmc.expr.expression import Expr, interned, mapped, ordered
from dttmc.radio.units import Value


def fused(roots: Sequence[Value]) -> list[Value]:
    """A lookup takes in its arguments' scaling, two bounds become a `clip`, and a sum takes in the exp2 before it."""
    readers = collections.Counter([*roots, *(arg for each in ordered(roots) for arg in each.args)])

    def joined(each: Expr, args: list[Value]) -> Value:
        op, params = each.op, each.params
        first: Value = args[0] if args else None
        if op == "lose":
            (args[0], distance), (args[4], place) = _unscaled(args[0]), _unscaled(args[4])
            params = *params, (*distance, *place)
        elif op == "minimum" and _is_bounded_below(first) and not isinstance(args[1], Expr):
            value, scaling = _unscaled(first.args[0])
            op, args, params = "clip", [value], (*scaling, first.args[1], args[1])
        elif op == "sum" and isinstance(first, Expr) and first.op == "exp2" and readers[each.args[0]] == 1:
            args[0], params = first.args[0], (*params, *first.params)
        return interned(op, args, params, each.scope)

    return mapped(roots, joined)


def _unscaled(value: Value) -> tuple[Value, tuple[float, float]]:
    """x, and the scale and offset that make the value of it."""
    if isinstance(value, Expr) and value.op in ("linear", "sealed") and len(value.args) == 1:
        return value.args[0], (value.params[1], value.params[0])
    return value, (1.0, 0.0)


def _is_bounded_below(value: Value) -> bool:
    return isinstance(value, Expr) and value.op == "maximum" and not isinstance(value.args[1], Expr)
