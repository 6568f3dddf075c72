"""Each operation in plain NumPy and double precision: what it means, and what the engine's kernels are tested by."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from dttmc.expr.expression import Expr, mapped
from dttmc.expr.pieces import HashedArray
from dttmc.radio.units import Floats, Value


class Curves(Protocol):
    """What the `path` operation needs of a propagation path."""

    def curves_db(self, distance_km: Floats, *varying: Floats) -> tuple[Floats, Floats]:
        """Return the median gain and the standard deviation of the shadowing."""


def _linear(params: tuple[float, ...], *terms: Floats) -> Value:
    return sum((factor * term for factor, term in zip(params[1:], terms, strict=True)), params[0])


def _unary(function: Callable[..., Value]) -> Callable[..., Value]:
    """Return an operation whose first two parameters scale and offset its argument."""
    return lambda params, x: function(params[0] * x + params[1], *params[2:])


def _without_params(function: Callable[..., Value]) -> Callable[..., Value]:
    """Return an operation that is a NumPy function as it stands. True and false become 1 and 0."""
    return lambda _, *args: 1.0 * function(*args)


def path_gain_db(
    params: tuple[Curves], squared_km2: Floats, deviate: Floats, variance: Floats, *varying: Floats
) -> Floats:
    """Return a path's median gain plus `deviate` times its σ. `variance`, in dB², is added to the model's σ²."""
    (path,) = params
    median_db, sigma_db = path.curves_db(np.sqrt(squared_km2), *varying)
    return np.asarray(median_db + deviate * np.sqrt(sigma_db**2 + variance))


def _take(params: tuple[HashedArray], row: Floats, column: Floats) -> Floats:
    """Return the entries of a table. The rows and the columns are whole numbers."""
    return np.asarray(params[0].array[np.asarray(row, int), np.asarray(column, int)])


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
    "multiply": _without_params(np.multiply),
    "divide": _without_params(np.divide),
    "minimum": _without_params(np.minimum),
    "maximum": _without_params(np.maximum),
    "greater": _without_params(np.greater),
    "at_least": _without_params(np.greater_equal),
    "equal": _without_params(np.equal),
    "arctan2": _without_params(np.arctan2),
    "where": _without_params(np.where),
    "path": path_gain_db,
    "take": _take,
    "call": lambda params, *args: params[0](*args),
}


def evaluate(roots: Sequence[Value], other: Callable[..., Value]) -> list[Value]:
    """Return the roots' values. `other(expression, *arguments)` gives whatever is not elementwise, such as a draw."""

    def value(expression: Expr, args: list[Value]) -> Value:
        return (
            ELEMENTWISE[expression.op](expression.params, *args)
            if expression.op in ELEMENTWISE
            else other(expression, *args)
        )

    return mapped(roots, value)
