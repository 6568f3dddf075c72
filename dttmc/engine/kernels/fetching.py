"""Fetching rows of a table as columns. Left to the compiler, that takes longer than the rest of a lookup."""

import numba.extending
from llvmlite import ir
from numba import types

ROWS_AT_ONCE = 8

_ROW = ir.VectorType(ir.FloatType(), 4)
_COLUMN = ir.VectorType(ir.FloatType(), ROWS_AT_ONCE)
_INDEX = ir.IntType(64)


@numba.extending.intrinsic
def fetch_rows(_, rows, numbers, first, columns):  # type: ignore[no-untyped-def]  # Numba passes the types
    """Set columns[:, i] = rows[numbers[i]], for eight i from `first` on. A row is four floats. No bound is checked."""
    argument_types = types.float32[:, ::1], types.int32[::1], types.int64, types.float32[:, ::1]
    if (rows, numbers, first, columns) != argument_types:
        return None

    def generate(context, builder, signature, args):  # type: ignore[no-untyped-def]
        table, row_numbers, out = (context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 1, 3))

        def row(place: int) -> ir.Value:
            number = builder.load(builder.gep(row_numbers.data, [builder.add(args[2], _INDEX(place))]))
            start = builder.bitcast(table.data, _ROW.as_pointer())
            return builder.load(builder.gep(start, [builder.zext(number, _INDEX)]), align=4)

        def shuffled(left: ir.Value, right: ir.Value, *places: int) -> ir.Value:
            return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), ROWS_AT_ONCE)(list(places)))

        # Each half of the vectors is a 4 × 4 transposition, so no shuffle crosses the middle, which is slow.
        a, b, c, d = (shuffled(row(place), row(place + 4), *range(8)) for place in range(4))
        for pair, places in enumerate(((0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15))):
            left, right = shuffled(a, b, *places), shuffled(c, d, *places)
            for half, halves in enumerate(((0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15))):
                start = builder.mul(builder.extract_value(out.shape, 1), _INDEX(2 * pair + half))
                target = builder.bitcast(builder.gep(out.data, [builder.add(start, args[2])]), _COLUMN.as_pointer())
                builder.store(shuffled(left, right, *halves), target, align=4)
        return context.get_dummy_value()

    return types.void(*argument_types), generate
