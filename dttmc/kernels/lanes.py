"""Arithmetic on eight paths at once, for kernels.

A `Lanes` value holds one float32 for each path, in a vector register. It has +, -, * and /, with another or with a
number. A comparison gives a mask, for `where`, `&` and `is_any`. No lane affects another, so a path's result does not
depend on its company. Left to itself, the compiler vectorises neither a search for a maximum nor a lookup.

An array of lanes is float32 and contiguous, with the shape (row, `LANES`). No bound is checked.
"""

# mypy: allow-untyped-defs, allow-untyped-calls
# Numba passes types, builders and values of its own to the functions here.

import operator
import sys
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
_FLOAT_ADDRESS = ir.FloatType().as_pointer()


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
_define(operator.ne, _MASK, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))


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


def _reduction(name):
    """Return LLVM's reduction of this name, from lanes to a number. It passes over NaN."""

    def emit(builder, x):
        form, full_name = ir.FunctionType(ir.FloatType(), [_FLOATS]), f"llvm.vector.reduce.{name}.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, form, full_name), [x])

    return intrinsic(lambda _, x: (types.float32(x), _on_vectors(emit)))


least, greatest = map(_reduction, ("fmin", "fmax"))


@intrinsic
def first_lane(_, value):
    """Return the number in the first lane."""
    return types.float32(value), _on_vectors(lambda builder, vector: builder.extract_element(vector, _INDEX(0)))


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


def _indices(builder, integers):
    """Return each lane's integer by itself. They leave the register in pairs, which takes half as long."""
    wide = ir.IntType(64)
    pairs = builder.bitcast(integers, ir.VectorType(wide, LANES // 2))
    indices = []
    for pair in (builder.extract_element(pairs, _INDEX(number)) for number in range(LANES // 2)):
        halves = [builder.and_(pair, wide(2**32 - 1)), builder.lshr(pair, wide(32))]
        indices += halves if sys.byteorder == "little" else halves[::-1]
    return indices


def _gathered(builder, addresses, kind):
    """Return the vector of the values of one kind at some addresses."""
    found = ir.VectorType(kind, len(addresses))(None)
    for lane, address in enumerate(addresses):
        value = builder.load(builder.bitcast(address, kind.as_pointer()), align=4)
        found = builder.insert_element(found, value, _INDEX(lane))
    return found


def _own_addresses(context, builder, signature, values):
    """Return the address of each lane's value in an array of lanes, in a row of its own."""
    data = _data(context, builder, signature, values)
    starts = builder.mul(builder.fptosi(values[1], _INTEGERS), _INTEGERS(LANES))
    return [builder.gep(data, [place]) for place in _indices(builder, builder.add(starts, _INTEGERS([*range(LANES)])))]


@intrinsic
def load_each(_, array, rows):
    """Return each lane's value from a row of its own. `rows` are whole numbers."""

    def generate(context, builder, signature, values):
        return _gathered(builder, _own_addresses(context, builder, signature, values), ir.FloatType())

    return (_LANES(array, rows), generate) if array == types.float32[:, ::1] else None


@intrinsic
def load_pairs(_, array, rows):
    """Return the same, and the values from the rows after those."""

    def generate(context, builder, signature, values):
        own = _own_addresses(context, builder, signature, values)
        after = [builder.gep(address, [_INDEX(LANES)]) for address in own]
        pair = [_gathered(builder, addresses, ir.FloatType()) for addresses in (own, after)]
        return context.make_tuple(builder, signature.return_type, pair)

    return (types.UniTuple(_LANES, 2)(array, rows), generate) if array == types.float32[:, ::1] else None


@intrinsic
def load_squares(_, addresses, pages, cells, width):  # noqa: ARG001
    """Return the upper left, upper right, lower left and lower right of a square of four values in each lane.

    The square begins at `cells` in the float32 array, `width` wide, whose address is `addresses[pages]`. One integer
    may stand for all the `pages`.
    """

    def generate(context, builder, signature, values):
        table = _data(context, builder, signature, values)
        own_pages = _indices(builder, builder.fptosi(values[1], _INTEGERS)) if pages == _LANES else [values[1]] * LANES
        starts = [builder.inttoptr(builder.load(builder.gep(table, [page])), _FLOAT_ADDRESS) for page in own_pages]
        own_cells = _indices(builder, builder.fptosi(values[2], _INTEGERS))
        upper = [builder.gep(start, [cell]) for start, cell in zip(starts, own_cells, strict=True)]
        corners = []
        for row in (upper, [builder.gep(address, [values[3]]) for address in upper]):
            # Two neighbours are fetched as one double. In this order no shuffle crosses the middle, which is slow.
            one, other = (
                builder.bitcast(_gathered(builder, [row[lane] for lane in chosen], ir.DoubleType()), _FLOATS)
                for chosen in ((0, 1, 4, 5), (2, 3, 6, 7))
            )
            for side in (0, 1):
                places = [side + place for place in (0, 2, 8, 10, 4, 6, 12, 14)]
                corners.append(builder.shuffle_vector(one, other, _INTEGERS(places)))
        return context.make_tuple(builder, signature.return_type, corners)

    return types.UniTuple(_LANES, 4)(types.uintp[::1], pages, _LANES, types.intp), generate
