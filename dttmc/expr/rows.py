"""A group's links as the rows of an expression: what is given for each, and sums over them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.expr.expression import Expr, factored, interned
from dttmc.expr.pieces import HashedArray
from dttmc.radio.units import Value

# The operations that take a group's links together. Their parameters begin with the rows' scope, most and usual.
REDUCTIONS = ("sum", "largest", "strongest", "kept")


def per_pixel(values: ArrayLike) -> Expr:
    """Return an expression that has one of these values for each pixel, in every event."""
    return interned("given", (), (HashedArray(np.reshape(values, (1, -1))),), None)


def open_input(what: Hashable, scope: str | None) -> Expr:
    """Return a quantity whose values are supplied when a probe is evaluated."""
    return interned("input", (), (what,), scope)


@dataclass(frozen=True)
class Rows:
    """The links of the group that `scope` names.

    Their `count` may differ between events. It is at most `most`, and a block of events runs about `usual`.
    Rows past an event's own count may be run too, so whatever is summed must be zero there.
    """

    scope: str
    count: Value
    most: int
    usual: float

    @classmethod
    def exactly(cls, scope: str, count: int) -> "Rows":
        """Return rows whose number is the same in every event."""
        return cls(scope, float(count), count, count)

    @property
    def index(self) -> Value:
        """Return each row's number, from 0."""
        return interned("index", (), (), self.scope)

    def given(self, values: ArrayLike | HashedArray) -> Expr:
        """Return an expression that has these values, of (link) or (link, pixel), in every event."""
        hashed = values if isinstance(values, HashedArray) else HashedArray(np.reshape(values, (self.most, -1)))
        return interned("given", (), (hashed,), self.scope)

    def sum(self, value: Value) -> Value:
        """Return each event's sum over the rows."""
        return self._reduced("sum", value) if self._varies(value) else value * self.count

    def largest(self, value: Value) -> Value:
        """Return each event's largest value among the rows. None may be negative."""
        return self._reduced("largest", value) if self._varies(value) else value * (self.count > 0)

    def strongest(self, value: Expr) -> Expr:
        """Return which row has the largest value, as `kernels.links.keep_strongest` packs it."""
        return interned("strongest", (factored(value)[1], self.count), (self.scope, self.most, self.usual), None)

    def kept(self, value: Value, event: int | None = None) -> Expr:
        """Return every row's values, for all the events of a block or for one `event`."""
        return interned("kept", (value, self.count), (self.scope, self.most, self.usual, event), None)

    def _varies(self, value: Value) -> bool:
        return isinstance(value, Expr) and value.scope is not None

    def _reduced(self, op: str, value: Expr) -> Value:
        factor, rest = factored(value)
        return factor * interned(op, (rest, self.count), (self.scope, self.most, self.usual), None)


def reduced_rows(reduction: Expr) -> Rows:
    """Return the rows that one of the `REDUCTIONS` runs over."""
    scope, most, usual = reduction.params[:3]
    return Rows(scope, reduction.args[1], most, usual)


def pair_sum(first: Expr, first_mhz: Expr, second: Expr, second_mhz: Expr, half_band_mhz: float) -> Expr:
    """Return the sum of first[i] second[j] wherever 2 first_mhz[i] - second_mhz[j] is in the band, and i ≠ j.

    The four expressions must be `Rows.kept`.
    """
    is_one_group = reduced_rows(first).scope == reduced_rows(second).scope
    return interned("pairs", (first, first_mhz, second, second_mhz), (half_band_mhz, is_one_group), None)
