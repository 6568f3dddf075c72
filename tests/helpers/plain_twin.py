"""The engine's plain twin: expressions in double precision, with each model called on each link.

Only the draws are the engine's. Beside its value, each expression has bounds on what the engine may rightly give, for
every event. They allow for two things only: single precision's rounding in each operation, and the stated tolerance of
each lookup table. Where those could put an operand on either side of a comparison, a floor or a jump, the bounds span
the two branches, for that link in that event alone.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from dttmc.engine.tables import TOLERANCE_DB
from dttmc.engine.trace import Trace
from dttmc.expr import reference
from dttmc.expr.expression import mapped, ordered
from dttmc.expr.rows import Rows, reduced_rows

# A few units in single precision's last place. It covers the errors that `kernels.elementary` states.
ROUNDING = 5e-7
# The operations that take their argument as scale * x + offset.
SCALED = ("absolute", "floor", "sqrt", "exp2", "log2", "sine_of_turns", "piecewise")
# The operations that only choose or compare, and so round nothing.
EXACT = ("absolute", "floor", "minimum", "maximum", "greater", "at_least", "equal", "where")


class Bounded(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def holds(self, values):
        return (self.low <= values) & (values <= self.high)

    def widened(self, error):
        error = np.where(np.isfinite(error), error, 0)
        return Bounded(self.value, self.low - error, self.high + error)

    def rounded(self, size=None):
        """`size` is that of the largest number on the way. What is certain, and fits single precision, stays so."""
        is_exact = (self.low == self.high) & (self.value == np.float32(self.value))
        return self.widened(np.where(is_exact, 0, ROUNDING * (np.abs(self.value) if size is None else size)))


def certain(value):
    return Bounded(*[np.asarray(value, float)] * 3)


def spanned(function, *args):
    """A function's value, and its extremes over every combination of its arguments' bounds."""
    value = function(*(arg.value for arg in args))
    ends = [[arg.low] if np.array_equal(arg.low, arg.high) else [arg.low, arg.high] for arg in args]
    corners = [function(*corner) for corner in itertools.product(*ends)]
    return Bounded(value, functools.reduce(np.fmin, corners, value), functools.reduce(np.fmax, corners, value))


def weighted_sum(constant, factors, terms):
    parts = [spanned(lambda x, factor=factor: factor * x, term) for factor, term in zip(factors, terms, strict=True)]
    total = Bounded(*(sum(column, constant) for column in zip(*parts, strict=True)))
    return total.rounded(sum((np.abs(part.value) for part in parts), abs(constant)))


def elementwise(op, params, args):
    if op in ("linear", "sealed"):
        return weighted_sum(params[0], params[1:], args)
    if op in SCALED:
        args = [weighted_sum(params[1], params[:1], args)]
        params = (1, 0, *params[2:])
    result = spanned(functools.partial(reference.ELEMENTWISE[op], params), *args)
    if op in EXACT:
        return result
    if op == "path":
        # The tolerance is that of the median and σ together, and σ is multiplied by the deviate.
        return result.widened(TOLERANCE_DB * np.maximum(np.abs(args[1].value), 1))
    if op in ("sine_of_turns", "arctan2"):
        return result.widened(ROUNDING)
    if op == "piecewise":
        return result.rounded(np.abs(params[2].array[1]).max())
    return result.rounded()


def pair_sums(half_band_mhz, is_one_group, first, first_mhz, second, second_mhz):
    in_band = spanned(lambda a, b: 1.0 * (abs(2 * a[:, None] - b) <= half_band_mhz), first_mhz, second_mhz)
    is_pair = 1 - is_one_group * np.eye(len(first.value), len(second.value))[..., None]
    sums = (
        (a[:, None] * b * mixes * is_pair).sum(axis=(0, 1)) for a, b, mixes in zip(first, second, in_band, strict=True)
    )
    return Bounded(*sums).rounded()


def plain_twin(event, roots, *, seed, events):
    """Each root as a `Bounded`, for the first events of a run."""
    rows = {group.name: Rows.exactly(group.name, group.rows.most) for group in event.groups}
    draws = [expression for expression in ordered(roots) if expression.op in ("uniform", "normal")]
    traced = Trace([rows[draw.scope].kept(draw) if draw.scope else draw for draw in draws], seed=seed).of_block(0)
    drawn = {draw: values[..., :events] for draw, values in zip(draws, traced, strict=True)}

    def bounded(value):
        return value if isinstance(value, Bounded) else certain(value).rounded()

    def evaluate(expression, args):
        op, params, args = expression.op, expression.params, [bounded(arg) for arg in args]
        if op in reference.ELEMENTWISE:
            return elementwise(op, params, args)
        if op == "pairs":
            return pair_sums(*params, *args)
        if op in ("sum", "largest", "kept"):
            links = np.array([np.broadcast_to(part, (reduced_rows(expression).most, events)) for part in args[0]])
            if op == "sum":
                return Bounded(*links.sum(axis=1)).rounded(np.sqrt(links.shape[1]) * np.abs(links[0]).sum(axis=0))
            return Bounded(*(links.max(axis=1) if op == "largest" else links))
        if op == "index":
            return certain(np.arange(rows[expression.scope].most)[:, None])
        return bounded(params[0].array if op == "given" else drawn[expression])

    with np.errstate(all="ignore"):
        results = map(bounded, mapped(roots, evaluate))
        return [Bounded(*(np.broadcast_to(part, (1, events))[0] for part in result)) for result in results]
