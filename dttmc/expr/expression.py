"""Random quantities as a graph of elementwise operations, built by ordinary arithmetic and NumPy calls.

Equal expressions are one object, so cells share whatever they have in common. Constant terms and factors are carried
to the end, so that a sweep of power shares all but its last sum. How an expression is computed never depends on what
else is, which keeps a cell the same in any sweep.

`reference.py` says what each operation means.
"""

import math
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dttmc.expr.pieces import Pieces
from dttmc.radio.units import Value

# A factor beyond this many octaves stays inside its exponential, where single precision can hold it.
_LARGEST_FACTOR_OCTAVES = 100
# Below this, 1 + x would lose too many of the digits of x, and log(1 + x) is taken from its series.
_LOG1P_SERIES_BELOW = 0.03


class Expr:
    """A random quantity: the operation `op` on `args`, which are expressions or numbers, with constant `params`.

    `scope` names the group over whose links it varies. Without one it has a value for each event.
    """

    __slots__ = ("__weakref__", "args", "op", "params", "scope")

    def __init__(self, op: str, args: tuple[Value, ...], params: tuple[Any, ...], scope: str | None) -> None:
        self.op = op
        self.args = args
        self.params = params
        self.scope = scope

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Value, **_: Any) -> Value:
        return _UFUNCS[ufunc](*inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Value:
        return _FUNCTIONS[function](*args, **kwargs)

    def __bool__(self) -> bool:
        raise TypeError("a random quantity is neither true nor false")

    def __add__(self, other: Value) -> Value:
        return _combine((1, self), (1, other))

    def __sub__(self, other: Value) -> Value:
        return _combine((1, self), (-1, other))

    def __radd__(self, other: Value) -> Value:
        return _combine((1, other), (1, self))

    def __rsub__(self, other: Value) -> Value:
        return _combine((1, other), (-1, self))

    def __neg__(self) -> Value:
        return _combine((-1, self))

    def __mul__(self, other: Value) -> Value:
        return _multiply(self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Value) -> Value:
        return _divide(self, other)

    def __rtruediv__(self, other: Value) -> Value:
        return _divide(other, self)

    def __pow__(self, other: Value) -> Value:
        return _power(self, other)

    def __rpow__(self, other: Value) -> Value:
        return _power(other, self)

    def __abs__(self) -> Value:
        return _unary("absolute", self)

    def __gt__(self, other: Value) -> Value:
        return node("greater", self, other)

    def __lt__(self, other: Value) -> Value:
        return node("greater", other, self)

    def __ge__(self, other: Value) -> Value:
        return node("at_least", self, other)

    def __le__(self, other: Value) -> Value:
        return node("at_least", other, self)


_all_expressions: weakref.WeakValueDictionary[Any, Expr] = weakref.WeakValueDictionary()


def is_random(value: Value) -> bool:
    """Return whether a value is an expression, and not a number or an array."""
    return isinstance(value, Expr)


def interned(op: str, args: Iterable[Value], params: tuple[Any, ...], scope: str | None) -> Expr:
    """Return the one expression that has these parts, making it if there is none yet."""
    key = op, tuple([arg if isinstance(arg, Expr) else float(arg) for arg in args]), params, scope
    if (expression := _all_expressions.get(key)) is None:
        expression = _all_expressions.setdefault(key, Expr(*key))
    return expression


def node(op: str, *args: Value, params: tuple[Any, ...] = ()) -> Expr:
    """Return an elementwise operation, which varies over the links that its arguments do."""
    scopes = {arg.scope for arg in args if isinstance(arg, Expr)} - {None}
    assert len(scopes) < 2, "the links of two groups cannot be paired off"
    return interned(op, args, params, next(iter(scopes), None))


def ordered(roots: Iterable[Value]) -> Iterator[Expr]:
    """Yield each expression that the roots need, once, and after its own arguments."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        current, is_ready = stack.pop()
        if is_ready:
            yield current
        elif isinstance(current, Expr) and current not in seen:
            seen.add(current)
            stack += [(current, True), *((arg, False) for arg in reversed(current.args))]


def mapped(roots: Sequence[Value], rule: Callable[[Expr, list[Value]], Value]) -> list[Value]:
    """Return what the rule makes of each root. It is given each expression once, with what it made of the arguments."""
    results: dict[Expr, Value] = {}
    for expression in ordered(roots):
        results[expression] = rule(
            expression, [results[arg] if isinstance(arg, Expr) else arg for arg in expression.args]
        )
    return [results[root] if isinstance(root, Expr) else root for root in roots]


def linear_terms(value: Value) -> tuple[float, dict[Expr, float]]:
    """Return a value as a weighted sum: its constant, and the factor of each term."""
    if not isinstance(value, Expr):
        return float(value), {}
    if value.op == "linear":
        return value.params[0], dict(zip(value.args, value.params[1:], strict=True))
    return 0.0, {value: 1.0}


def _linear(constant: float, terms: dict[Expr, float]) -> Value:
    """Return the simplest form of a constant plus terms times their factors."""
    terms = {term: factor for term, factor in terms.items() if factor}
    if not terms:
        return constant
    if (constant, *terms.values()) == (0, 1):
        return next(iter(terms))
    return node("linear", *terms, params=(constant, *terms.values()))


def _combine(*parts: tuple[float, Value]) -> Value:
    """Return the sum of these (factor, value) pairs."""
    total = 0.0
    terms: dict[Expr, float] = {}
    for scale, value in parts:
        constant, part_terms = linear_terms(value)
        total += scale * constant
        for term, factor in part_terms.items():
            terms[term] = terms.get(term, 0.0) + scale * factor
    return _linear(total, terms)


def sum_of(values: Sequence[Value]) -> Value:
    """Return what `sum` would. That copies all the terms so far for each that it adds, which is slow for many."""
    return _combine(*((1, value) for value in values)) if any(map(is_random, values)) else sum(values, 0.0)


def sealed(value: Value) -> Value:
    """Return the same value, to be computed as it stands: no constant is carried out of it."""
    is_linear = isinstance(value, Expr) and value.op == "linear"
    return node("sealed", *value.args, params=value.params) if is_linear else value


def split(value: Value) -> tuple[float, Value]:
    """Return a value's constant term, and the rest."""
    constant, terms = linear_terms(value)
    return constant, _linear(0.0, terms)


def factored(value: Expr) -> tuple[float, Expr]:
    """Return a value's constant factor, and the rest."""
    constant, terms = linear_terms(value)
    if constant:
        return 1.0, value
    if len(terms) == 1:
        ((term, factor),) = terms.items()
        return factor, term
    largest = max(terms.values(), key=abs)
    # Rounded, so that ratios which differ only by arithmetic are equal.
    return largest, _linear(0.0, {term: float(f"{factor / largest:.12g}") for term, factor in terms.items()})


def _multiply(first: Value, second: Value) -> Value:
    if not isinstance(first, Expr):
        return _combine((float(first), second))
    if not isinstance(second, Expr):
        return _combine((float(second), first))
    first_factor, first_rest = factored(first)
    second_factor, second_rest = factored(second)
    return _combine((first_factor * second_factor, node("multiply", first_rest, second_rest)))


def _divide(first: Value, second: Value) -> Value:
    if not isinstance(second, Expr):
        return _combine((1 / float(second), first))
    factor, rest = factored(first) if isinstance(first, Expr) else (float(first), 1.0)
    return _combine((factor, node("divide", rest, second)))


def _unary(op: str, value: Value, *params: Any) -> Expr:
    """Return a function of one value. It takes a scale and an offset along, which saves a pass over the block."""
    constant, terms = linear_terms(value)
    if len(terms) > 1:
        return node(op, _linear(0.0, terms), params=(1.0, constant, *params))
    ((term, factor),) = terms.items()
    return node(op, term, params=(factor, constant, *params))


def _exp2(value: Value) -> Value:
    constant, rest = split(value)
    if abs(constant) > _LARGEST_FACTOR_OCTAVES:
        return _unary("exp2", value)
    return 2**constant * _unary("exp2", rest)


def _log2(value: Value) -> Value:
    return _unary("log2", value)


def _log1p(value: Value) -> Value:
    series = value - value * value * (1 / 2 - value * (1 / 3 - value / 4))
    return _where(abs(value) < _LOG1P_SERIES_BELOW, series, math.log(2) * _log2(1 + value))


def _power(base: Value, exponent: Value) -> Value:
    if not isinstance(exponent, Expr) and exponent == 2:
        return base * base
    return _exp2(exponent * np.log2(base))


def _where(condition: Value, chosen: Value, otherwise: Value) -> Value:
    if not isinstance(condition, Expr):
        return chosen if condition else otherwise
    return node("where", condition, chosen, otherwise)


def piecewise(value: Value, pieces: Pieces) -> Value:
    """Return a piecewise linear function of an expression, a number or an array."""
    if isinstance(value, Expr):
        return _unary("piecewise", value, pieces)
    return pieces.at(value) if np.ndim(value) else float(pieces.at(value))


# The NumPy functions that work on expressions.
_UFUNCS: dict[np.ufunc, Callable[..., Value]] = {
    np.add: lambda a, b: _combine((1, a), (1, b)),
    np.subtract: lambda a, b: _combine((1, a), (-1, b)),
    np.multiply: _multiply,
    np.divide: _divide,
    np.power: _power,
    np.minimum: lambda a, b: node("minimum", a, b),
    np.maximum: lambda a, b: node("maximum", a, b),
    np.greater: lambda a, b: node("greater", a, b),
    np.less: lambda a, b: node("greater", b, a),
    np.equal: lambda a, b: node("equal", a, b),
    np.arctan2: lambda a, b: node("arctan2", a, b),
    np.hypot: lambda a, b: np.sqrt(a * a + b * b),
    np.floor: lambda x: _unary("floor", x),
    np.sqrt: lambda x: _unary("sqrt", x),
    np.exp: lambda x: _unary("exp2", x / math.log(2)),
    np.log2: _log2,
    np.log10: lambda x: math.log10(2) * _log2(x),
    np.log1p: _log1p,
    np.sin: lambda x: _unary("sine_of_turns", x / math.tau),
    np.cos: lambda x: _unary("sine_of_turns", x / math.tau + 0.25),
    np.radians: lambda x: x * (math.pi / 180),
    np.degrees: lambda x: x * (180 / math.pi),
}
_FUNCTIONS: dict[Any, Callable[..., Value]] = {
    np.where: _where,
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.interp: lambda x, knots, values: piecewise(x, Pieces.through(knots, values)),
}
