"""The kernel calls that compute each elementwise operation."""

import functools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine.kernels import arithmetic, lookups
from dttmc.engine.kernels.arithmetic import Values
from dttmc.expr import reference
from dttmc.expr.expression import Expr
from dttmc.expr.pieces import Pieces

Step = Callable[[], Any]

# Up to this many pieces are tried one by one. More get a guide, with equal steps.
_FEW_PIECES = 12
_GUIDE_STEPS_PER_KNOT = 16
_GUIDE_STEPS_RANGE = (2**10, 2**16)


def steps(expression: Expr, args: list[Any], out: Values) -> Iterator[Step]:
    """Yield the calls that write an expression's values to `out`. All the arrays are flat, and of one size."""
    op, params = expression.op, expression.params
    if op in ("linear", "sealed"):
        offset, *scales = map(f32, params)
        if len(args) == 1:
            yield partial(arithmetic.affine, args[0], scales[0], offset, out)
        else:
            yield partial(arithmetic.affine_pair, args[0], scales[0], args[1], scales[1], offset, out)
        for term, scale in zip(args[2:], scales[2:], strict=True):
            yield partial(arithmetic.add_scaled, term, scale, out)
    elif op == "piecewise":
        kernel, pieces = _piecewise_kernel(params[2])
        yield partial(kernel, *args, *map(f32, params[:2]), *pieces, out)
    elif op == "lookup":
        table, breaks_km2, *layers, scaling = params
        shape = np.array([*table.shape, *layers], np.int32)
        # The kernel takes the breaks in fours, and no distance passes a NaN.
        marks_km2 = np.pad(np.array(breaks_km2, f32), (0, -len(breaks_km2) % 4), constant_values=np.nan)
        arguments: list[Any] = [*args, np.array(scaling, f32), table.rows, shape, marks_km2, out]
        yield partial(lookups.path_gain, *arguments)
    elif op == "take":
        yield partial(lookups.take, params[0].array.astype(f32), args[0], args[1], out)
    elif op in ("path", "call"):
        # These call a model or a user's function, in NumPy.
        yield lambda: np.copyto(out, reference.ELEMENTWISE[op](params, *(np.asarray(arg, float) for arg in args)))
    else:
        yield partial(getattr(arithmetic, op), *args, *map(f32, params), out)


@functools.lru_cache(maxsize=256)
def _piecewise_kernel(pieces: Pieces) -> tuple[Callable[..., None], tuple[NDArray[Any], ...]]:
    """Return the kernel that suits these pieces, and the arrays that it takes."""
    knots = pieces.array[0]
    rows = np.ascontiguousarray(np.transpose([*pieces.array, [*knots[1:], np.inf]]), f32)
    if len(knots) <= _FEW_PIECES or knots[0] == knots[-1]:
        return lookups.few_pieces, (rows,)
    count = int(np.clip(_GUIDE_STEPS_PER_KNOT * len(knots), *_GUIDE_STEPS_RANGE))
    # Each step's search starts a little early, so that rounding never puts it past its piece.
    starts = knots[0] + (knots[-1] - knots[0]) * (np.arange(count + 1) - 0.05) / count
    guide = np.maximum(np.searchsorted(knots, starts, side="right") - 1, 0).astype(np.uint32)
    return lookups.many_pieces, (rows, guide)
