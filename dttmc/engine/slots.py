"""Which array holds each expression, so that a list of instructions needs few."""

from collections.abc import Sequence
from typing import NamedTuple

from dttmc.expr.expression import Expr
from dttmc.radio.units import Value


class Access(NamedTuple):
    """What one instruction writes and reads."""

    writes: Sequence[Expr]
    reads: Sequence[Value]


def assign_slots(accesses: Sequence[Access], kept: Sequence[Value]) -> dict[Expr, int]:
    """Return the number of the array that holds each expression written.

    An array is used again once its expression has been read for the last time, unless that is `kept`.
    """
    last_read = {value: number for number, access in enumerate(accesses) for value in access.reads}
    last_read |= dict.fromkeys(kept, len(accesses))
    slots: dict[Expr, int] = {}
    free: list[int] = []
    count = 0
    for number, access in enumerate(accesses):
        for expression in access.writes:
            if free:
                slots[expression] = free.pop()
            else:
                slots[expression] = count
                count += 1
        free += [slots[value] for value in dict.fromkeys(access.reads) if value in slots and last_read[value] == number]
    return slots
