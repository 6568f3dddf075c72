"""Random numbers, and the distributions that are made of them (Rep. ITU-R SM.2028-2, Annex 2, Appendix 4)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dttmc.expr.expression import Expr, interned, piecewise, sealed
from dttmc.expr.pieces import Pieces
from dttmc.radio.units import Value
from dttmc.schema.distributions import Distribution, Extent, Varying, extent

_BELOW_ONE = 1 - 2.0**-24


class Drawn(NamedTuple):
    """A quantity that a table may need as an axis."""

    value: Value
    extent: Extent


@dataclass(frozen=True)
class Draws:
    """Each quantity of an owner has a stream of its own. With a `scope` each link draws, or each `site` of links."""

    owner: str
    scope: str | None = None
    site: Expr | None = None

    def uniform(self, quantity: str) -> Value:
        """In (0, 1], and finest near 0."""
        return self._draw("uniform", quantity)

    def normal(self, quantity: str) -> Expr:
        return self._draw("normal", quantity)

    def _draw(self, op: str, quantity: str) -> Expr:
        return interned(op, () if self.site is None else (self.site,), (self.owner, quantity), self.scope)

    def chance(self, quantity: str, probability: float) -> Value:
        """1 with this probability, and otherwise 0."""
        return probability if probability in (0, 1) else self.uniform(quantity) <= probability

    def value(self, quantity: str, law: Varying, origin: float = 0.0) -> Value:
        """It is held as its difference from `origin`, and so is most precise there."""
        if not isinstance(law, Distribution):
            return law
        if law.normal and law.is_gaussian:
            return law.normal.mean + law.normal.sigma * self.normal(quantity)
        if law.normal and law.normal.max is None:
            # The open tail gets the fine end of the uniform draw.
            values, shares = law.knots()
            return origin + np.interp(self.uniform(quantity), 1 - shares[::-1], values[::-1] - origin)
        return origin + quantile(law, self.uniform(quantity), origin)

    def drawn(self, quantity: str, law: Varying) -> Drawn:
        return Drawn(self.value(quantity, law, extent(law).low), extent(law))

    def bearing_deg(self, quantity: str, bearing: Varying | str | None) -> Value:
        """Uniform unless it is given."""
        if isinstance(bearing, float | Distribution):
            return self.value(quantity, bearing)
        return 360 * self.uniform(quantity)


def exponential(uniform: Value) -> Value:
    """With a mean of 1. It reaches 16.6."""
    return -np.log1p(-np.minimum(uniform, _BELOW_ONE))


def quantile(law: Distribution, uniform: Value, origin: float = 0.0) -> Value:
    if (outcomes := law.outcomes) is not None:
        values, shares = outcomes
        return piecewise(uniform, Pieces.steps(np.cumsum(shares) - shares, values - origin))
    if law.uniform:
        return sealed(law.uniform[0] - origin + (law.uniform[1] - law.uniform[0]) * uniform)
    if law.uniform_area:
        return np.sqrt(squared_quantile(law, uniform)) - origin
    if ray := law.rayleigh:
        kept = -math.expm1(-(((law.extent.high - ray.offset) / ray.sigma) ** 2) / 2)
        return sealed(ray.offset - origin + ray.sigma * np.sqrt(2 * exponential(kept * uniform)))
    values, shares = law.knots()
    return np.interp(uniform, shares, values - origin)


def squared_quantile(distance_km: Varying, uniform: Value) -> Value:
    if not isinstance(distance_km, Distribution):
        return distance_km**2
    if ring := distance_km.uniform_area:
        return ring[0] ** 2 + (ring[1] ** 2 - ring[0] ** 2) * uniform
    return quantile(distance_km, uniform) ** 2
