"""Each operation in plain NumPy and double precision: what it means, and what the engine's kernels are tested by."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dttmc.expr.expression import Expr, mapped
from dttmc.radio.units import Floats, Value


class Curves(Protocol):
    """What the `path` operation needs of a propagation path."""

    def curves_db(self, distance_km: Floats, *varying: Floats) -> tuple[Floats, Floats]:
        """Return the median gain and the standard deviation of the shadowing."""


def _linear(params: tuple[float, ...], *terms: Floats) -> Value:
    return sum((factor * term for factor, term in zip(params[1:], terms, strict=True)), params[0])


def _unary(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda params, x: function(params[0] * x + params[1], *params[2:])


def _as_it_is(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda _, *args: 1.0 * function(*args)


def path_gain_db(
    params: tuple[Curves], squared_km2: Floats, deviate: Floats, variance: Floats, *varying: Floats
) -> Floats:
    (path,) = params
    median_db, sigma_db = path.curves_db(np.sqrt(squared_km2), *varying)
    return np.asarray(median_db + deviate * np.sqrt(sigma_db**2 + variance))


ELEMENTWISE: dict[str, Callable[..., Value]] = {
    "linear": _linear,
    "sealed": _linear,
    "absolute": _unary(np.abs),
    "floor": _unary(np.floor),
    "sqrt": _unary(lambda x: np.sqrt(np.maximum(x, 0))),
    "exp2": _unary(lambda x: np.exp2(np.minimum(x, 100))),
    "log2": _unary(lambda x: np.log2(np.maximum(x, 2.0**-127))),
    "sine_of_turns": _unary(lambda x: np.sin(2 * np.pi * x)),
    "piecewise": _unary(lambda x, pieces: pieces.at(x)),
    "multiply": _as_it_is(np.multiply),
    "divide": _as_it_is(np.divide),
    "minimum": _as_it_is(np.minimum),
    "maximum": _as_it_is(np.maximum),
    "greater": _as_it_is(np.greater),
    "at_least": _as_it_is(np.greater_equal),
    "equal": _as_it_is(np.equal),
    "arctan2": _as_it_is(np.arctan2),
    "where": _as_it_is(np.where),
    "path": path_gain_db,
    "call": lambda params, *args: params[0](*args),
}


def evaluate(roots: Sequence[Value], other: Callable[..., Value]) -> list[Value]:
    """`other(expression, *arguments)` gives whatever is not elementwise, such as a draw."""

    def value(each: Expr, args: list[Value]) -> Value:
        return ELEMENTWISE[each.op](each.params, *args) if each.op in ELEMENTWISE else other(each, *args)

    return mapped(roots, value)
