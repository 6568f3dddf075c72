"""Arithmetic on eight paths at once, for kernels.

A `Lanes` value holds one float32 for each path, in a vector register. It has +, -, * and /, with another or with a
number. A comparison gives a mask, for `where`, `&` and `is_any`. No lane affects another, so a path's result does not
depend on its company. Left to itself, the compiler vectorises neither a search for a maximum nor a lookup.

An array of lanes is float32 and contiguous, with the shape (row, `LANES`). No bound is checked.
"""

# mypy: allow-untyped-defs
# Numba passes types, builders and values of its own to the functions here.

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes = Any

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_INDEX = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    """Numba's type for lanes, or for a mask."""


_LANES, _MASK = _Vector("Lanes"), _Vector("LaneMask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager, numba_type):
        super().__init__(manager, numba_type, _BITS if numba_type == _MASK else _FLOATS)


def _vectors(context, builder, signature, values):
    """Return the arguments of an operation, with each number repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, _Vector):
            first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
            value = builder.shuffle_vector(first, first, _INTEGERS(None))
        vectors.append(value)
    return vectors


def _on_vectors(emit):
    """Return Numba's code generator for `emit(builder, *vectors)`."""
    return lambda context, builder, signature, values: emit(builder, *_vectors(context, builder, signature, values))


def _define(operation, result, emit):
    """Give lanes one of Python's binary operators."""

    def result_type(left, right):
        return result if isinstance(left, _Vector) or isinstance(right, _Vector) else None

    type_callable(operation)(lambda _context: result_type)
    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(operation, *operands)(_on_vectors(emit))


_define(operator.add, _LANES, ir.IRBuilder.fadd)
_define(operator.iadd, _LANES, ir.IRBuilder.fadd)
_define(operator.sub, _LANES, ir.IRBuilder.fsub)
_define(operator.mul, _LANES, ir.IRBuilder.fmul)
_define(operator.truediv, _LANES, ir.IRBuilder.fdiv)
_define(operator.and_, _MASK, ir.IRBuilder.and_)
_define(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.le, _MASK, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define(operator.gt, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.ge, _MASK, lambda builder, a, b: builder.fcmp_ordered(">=", a, b))
_define(operator.eq, _MASK, lambda builder, a, b: builder.fcmp_ordered("==", a, b))


def _function(name):
    """Return LLVM's function of this name, for lanes."""

    def emit(builder, x):
        form = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, form, f"llvm.{name}.v{LANES}f32"), [x])

    return intrinsic(lambda _, x: (_LANES(x), _on_vectors(emit)))


sqrt, floor, ceil, exp, fabs = map(_function, ("sqrt", "floor", "ceil", "exp", "fabs"))


@intrinsic
def lanes(_, number):
    """Return a number in every lane."""
    return _LANES(number), _on_vectors(lambda _, vector: vector)


@intrinsic
def where(_, mask, a, b):
    """Return `a` in the lanes of the mask, and `b` in the others."""
    return _LANES(mask, a, b), _on_vectors(ir.IRBuilder.select)


@intrinsic
def maximum(_, a, b):
    """Return the greater in each lane, or `b` if either is NaN."""
    return _LANES(a, b), _on_vectors(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def minimum(_, a, b):
    """Return the lesser in each lane, or `b` if either is NaN."""
    return _LANES(a, b), _on_vectors(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def is_any(_, mask):
    """Return whether any lane is in the mask."""
    bits = ir.IntType(LANES)

    def emit(builder, mask):
        return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))

    return types.boolean(mask), _on_vectors(emit)


def _data(context, builder, signature, values):
    """Return the address of the first argument's first element."""
    return context.make_array(signature.args[0])(context, builder, values[0]).data


def _row_address(context, builder, signature, values):
    return builder.gep(builder.bitcast(_data(context, builder, signature, values), _FLOATS.as_pointer()), [values[1]])


@intrinsic
def load(_, array, row):  # noqa: ARG001
    """Return a row of an array of lanes."""

    def generate(context, builder, signature, values):
        return builder.load(_row_address(context, builder, signature, values), align=4)

    return (_LANES(array, types.intp), generate) if array == types.float32[:, ::1] else None


@intrinsic
def store(_, array, row, value):  # noqa: ARG001
    """Set a row of an array of lanes."""

    def generate(context, builder, signature, values):
        builder.store(values[2], _row_address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _LANES), generate) if array == types.float32[:, ::1] else None


@intrinsic
def load_each(_, array, rows):
    """Return each lane's value from a row of its own. `rows` are whole numbers."""

    def generate(context, builder, signature, values):
        data = _data(context, builder, signature, values)
        starts = builder.mul(builder.fptosi(values[1], _INTEGERS), _INTEGERS(LANES))
        places = builder.add(starts, _INTEGERS(list(range(LANES))))
        found = _FLOATS(None)
        for lane in map(_INDEX, range(LANES)):
            value = builder.load(builder.gep(data, [builder.extract_element(places, lane)]))
            found = builder.insert_element(found, value, lane)
        return found

    return (_LANES(array, rows), generate) if array == types.float32[:, ::1] else None


@intrinsic
def load_squares(_, addresses, pages, cells, width):  # noqa: ARG001
    """Return the upper left, upper right, lower left and lower right of a square of four values in each lane.

    The square begins at `cells` in the float32 array, `width` wide, whose address is `addresses[pages]`.
    """

    def generate(context, builder, signature, values):
        table = _data(context, builder, signature, values)
        pages, cells = (builder.fptosi(value, _INTEGERS) for value in values[1:3])
        # Two neighbours in a row are fetched as one double.
        upper = lower = ir.VectorType(ir.DoubleType(), LANES)(None)
        for lane in map(_INDEX, range(LANES)):
            page = builder.load(builder.gep(table, [builder.extract_element(pages, lane)]))
            page = builder.inttoptr(page, ir.FloatType().as_pointer())
            corner = builder.gep(page, [builder.extract_element(cells, lane)])
            pairs = [
                builder.load(builder.bitcast(start, ir.DoubleType().as_pointer()), align=4)
                for start in (corner, builder.gep(corner, [values[3]]))
            ]
            upper, lower = builder.insert_element(upper, pairs[0], lane), builder.insert_element(lower, pairs[1], lane)
        corners = []
        for row in (upper, lower):
            floats = builder.bitcast(row, ir.VectorType(ir.FloatType(), 2 * LANES))
            for side in (0, 1):
                corners.append(builder.shuffle_vector(floats, floats, _INTEGERS(list(range(side, 2 * LANES, 2)))))
        return context.make_tuple(builder, signature.return_type, corners)

    return types.UniTuple(_LANES, 4)(types.uintp[::1], _LANES, _LANES, types.intp), generate
