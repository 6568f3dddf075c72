"""Joining neighbouring operations into one pass over the block. No value depends on what else is computed."""

import collections
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.expr.expression import Expr, interned, mapped, ordered
from dttmc.expr.pieces import HashedArray
from dttmc.radio.units import Value


@dataclass(frozen=True)
class GivenFactors:
    """Some arrays of (link, pixel) that a value is multiplied by."""

    arrays: tuple[HashedArray, ...]

    @functools.cached_property
    def product(self) -> NDArray[np.float32]:
        """Return the product of the arrays."""
        return functools.reduce(np.multiply, (array.single for array in self.arrays))


def fused(roots: Sequence[Value]) -> list[Value]:
    """Return the roots with fewer operations.

    A lookup takes in its arguments' scaling, two bounds become a `clip`, and a sum takes in the exp2 before it.
    What is given for each link or pixel multiplies a value as it is `scaled` or reduced, and is not spread out.
    """
    uses = collections.Counter([*roots, *(arg for expression in ordered(roots) for arg in expression.args)])

    def join(expression: Expr, args: list[Value]) -> Value:
        op, params, scope = expression.op, expression.params, expression.scope
        if op == "lookup":
            squared_km2, deviate, variance, row_offset, place = args
            squared_km2, distance_scaling = _unscaled(squared_km2)
            place, place_scaling = _unscaled(place)
            scaling = (*distance_scaling, *place_scaling)
            return interned(op, [squared_km2, deviate, variance, row_offset, place], (*params, scaling), scope)
        if op == "minimum" and _is_bounded_below(args[0]) and not isinstance(args[1], Expr):
            bounded, low = args[0].args
            value, (scale, offset) = _unscaled(bounded)
            return interned("clip", [value], (scale, offset, low, args[1]), scope)
        if op == "sum" and isinstance(args[0], Expr) and args[0].op == "exp2" and uses[expression.args[0]] == 1:
            power, count = args
            return interned(op, [power.args[0], count], (*params, *power.params), scope)
        if op == "multiply":
            for given, other in (args, args[::-1]):
                if given.op == "given" and given.scope == scope:
                    value, factors = _unmultiplied(other)
                    return interned("scaled", [value], (GivenFactors((*factors, *given.params)),), scope)
        if op in ("sum", "strongest") and isinstance(args[0], Expr) and args[0].op == "scaled":
            return interned(op, [*args[0].args, args[1]], (*params, *args[0].params), scope)
        return interned(op, args, params, scope)

    return mapped(roots, join)


def _unmultiplied(value: Expr) -> tuple[Value, tuple[HashedArray, ...]]:
    """Return x and the given arrays whose product with it is the value."""
    return (value.args[0], value.params[0].arrays) if value.op == "scaled" else (value, ())


def _unscaled(value: Value) -> tuple[Value, tuple[float, float]]:
    """Return x and (scale, offset), such that the value is scale * x + offset."""
    if isinstance(value, Expr) and value.op in ("linear", "sealed") and len(value.args) == 1:
        return value.args[0], (value.params[1], value.params[0])
    return value, (1.0, 0.0)


def _is_bounded_below(value: Value) -> bool:
    return isinstance(value, Expr) and value.op == "maximum" and not isinstance(value.args[1], Expr)
