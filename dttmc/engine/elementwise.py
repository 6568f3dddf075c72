"""Expressions that have no draws and no sums, computed by the kernels for long arrays of inputs."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy import float32 as f32
from numpy.typing import ArrayLike

from dttmc.engine import stages
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.lowering import lowered
from dttmc.engine.slots import Access, assign_slots
from dttmc.expr.expression import Expr, ordered
from dttmc.radio.units import Value

# So many values of each array stay in the processor's cache.
_AT_ONCE = 8192


class Elementwise:
    """The kernel calls that compute some expressions from their leaves."""

    def __init__(self, roots: Sequence[Value]) -> None:
        self._roots = lowered(roots)
        needed = list(ordered(self._roots))
        self._leaves = [expression for expression in needed if not expression.args]
        computed = [expression for expression in needed if expression.args]
        accesses = [Access(self._leaves, []), *(Access([expression], expression.args) for expression in computed)]
        slots = assign_slots(accesses, self._roots)
        pool = np.zeros((max(slots.values(), default=0) + 1, _AT_ONCE), f32)
        self._arrays = {expression: pool[slot] for expression, slot in slots.items()}
        self._steps: list[stages.Step] = []
        for expression in computed:
            args = [self._arrays[arg] if isinstance(arg, Expr) else f32(arg) for arg in expression.args]
            self._steps += stages.steps(expression, args, self._arrays[expression])

    def __call__(self, size: int, values_of: Callable[[Expr], ArrayLike]) -> list[Values | f32]:
        """Return each root's values, or the number that it is. `values_of` gives a leaf's, as (size,) or a number."""
        inputs = {leaf: np.broadcast_to(values_of(leaf), size) for leaf in self._leaves}
        results = {root: np.empty(size, f32) for root in self._roots if isinstance(root, Expr)}
        for start in range(0, size, _AT_ONCE):
            stop = min(start + _AT_ONCE, size)
            for leaf, values in inputs.items():
                self._arrays[leaf][: stop - start] = values[start:stop]
                # Every value is computed, so each must be one that a model can take.
                self._arrays[leaf][stop - start :] = values[start]
            for step in self._steps:
                step()
            for root, result in results.items():
                result[start:stop] = self._arrays[root][: stop - start]
        return [results[root] if isinstance(root, Expr) else f32(root) for root in self._roots]
