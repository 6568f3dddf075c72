"""Random numbers, and the distributions that are made of them (Rep. ITU-R SM.2028-2, Annex 2, Appendix 4)."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dttmc.event.draw_keys import WHOLE_EVENT, Quantity, Role
from dttmc.expr.expression import Expr, interned, piecewise, sealed
from dttmc.expr.pieces import Pieces
from dttmc.radio.units import Value
from dttmc.schema.distributions import Distribution, Extent, Varying, extent

# The largest number below 1 in single precision.
_BELOW_ONE = 1 - 2.0**-24


class Drawn(NamedTuple):
    """A quantity with the range that it can have, which a lookup table needs to make it an axis."""

    value: Value
    extent: Extent


@dataclass(frozen=True)
class Draws:
    """The source of one owner's random numbers. Each quantity has a stream of its own, keyed as `draw_keys` says.

    With no `scope` there is one number in each event. With a group's name as the scope, each of its links draws, or
    each `site` of links if that is given. `role` tells apart the antennas and paths of one owner.
    """

    owner: str
    scope: str | None = None
    site: Expr | None = None
    role: Role | None = None

    @classmethod
    def for_each_link(cls, group: str) -> "Draws":
        """Return the draws that each link of a group makes for itself."""
        return cls(group, scope=group)

    def as_role(self, role: Role) -> "Draws":
        """Return the same owner's draws for one of its antennas or paths."""
        return replace(self, role=role)

    def uniform(self, quantity: Quantity) -> Value:
        """Return a uniform draw in (0, 1], which is finest near 0."""
        return self._draw("uniform", quantity)

    def normal(self, quantity: Quantity) -> Expr:
        """Return a standard normal draw."""
        return self._draw("normal", quantity)

    def percent_quantile(self, study_key: str) -> Expr:
        """Return the uniform draw behind a model's percentage, such as `time_percent`."""
        return self._draw("uniform", study_key)

    def _draw(self, op: str, quantity: str) -> Expr:
        text = str(quantity) if self.role is None else f"{self.role} {quantity}"
        return interned(op, () if self.site is None else (self.site,), (self.owner, text), self.scope)

    def chance(self, quantity: Quantity, probability: float) -> Value:
        """Return 1 with this probability, and otherwise 0."""
        return probability if probability in (0, 1) else self.uniform(quantity) <= probability

    def value(self, quantity: Quantity, varying: Varying, origin: float = 0.0) -> Value:
        """Return a draw from a key's distribution, or the key's number.

        A draw is held as its difference from `origin`, and so is most precise there.
        """
        if not isinstance(varying, Distribution):
            return varying
        if varying.normal and varying.is_gaussian:
            return varying.normal.mean + varying.normal.sigma * self.normal(quantity)
        if varying.normal and varying.normal.max is None:
            # The open tail gets the fine end of the uniform draw.
            values, shares = varying.knots()
            return origin + np.interp(self.uniform(quantity), 1 - shares[::-1], values[::-1] - origin)
        return origin + quantile(varying, self.uniform(quantity), origin)

    def drawn(self, quantity: Quantity, varying: Varying) -> Drawn:
        """Return a key's value, together with its range."""
        return Drawn(self.value(quantity, varying, extent(varying).low), extent(varying))

    def bearing_deg(self, quantity: Quantity, bearing: Varying | str | None = None) -> Value:
        """Return a bearing: uniform, unless it is given as a number or a distribution."""
        if isinstance(bearing, float | Distribution):
            return self.value(quantity, bearing)
        return 360 * self.uniform(quantity)


# The draws that are made once in each event, and belong to no group.
EVENT_DRAWS = Draws(WHOLE_EVENT)


def exponential(uniform: Value) -> Value:
    """Return an exponential draw with a mean of 1, from a uniform one. It reaches 16.6."""
    return -np.log1p(-np.minimum(uniform, _BELOW_ONE))


def quantile(distribution: Distribution, uniform: Value, origin: float = 0.0) -> Value:
    """Return a distribution's inverse CDF at `uniform`, less `origin`."""
    if (outcomes := distribution.outcomes) is not None:
        values, shares = outcomes
        return piecewise(uniform, Pieces.steps(np.cumsum(shares) - shares, values - origin))
    if distribution.uniform:
        low, high = distribution.uniform
        return sealed(low - origin + (high - low) * uniform)
    if distribution.uniform_area:
        return np.sqrt(squared_quantile(distribution, uniform)) - origin
    if rayleigh := distribution.rayleigh:
        share_below_max = -math.expm1(-(((distribution.extent.high - rayleigh.offset) / rayleigh.sigma) ** 2) / 2)
        return sealed(rayleigh.offset - origin + rayleigh.sigma * np.sqrt(2 * exponential(share_below_max * uniform)))
    values, shares = distribution.knots()
    return np.interp(uniform, shares, values - origin)


def squared_quantile(distance_km: Varying, uniform: Value) -> Value:
    """Return the square of a distance's inverse CDF at `uniform`, in km², with no root taken on the way."""
    if not isinstance(distance_km, Distribution):
        return distance_km**2
    if distance_km.uniform_area:
        inner_km, outer_km = distance_km.uniform_area
        return inner_km**2 + (outer_km**2 - inner_km**2) * uniform
    return quantile(distance_km, uniform) ** 2
