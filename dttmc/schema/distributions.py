"""A number that is drawn anew in each event (Rep. ITU-R SM.2028-2, Annex 2, Appendix 3)."""

import functools
import math
from collections.abc import Callable
from itertools import pairwise
from statistics import NormalDist
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Discriminator, Field, model_validator

from dttmc.radio.units import Floats
from dttmc.schema.fields import Fraction, Number, Section

MAX_VALUES = 100_000
# The engine's normal deviates reach 6.76, and so do those of a Rayleigh distribution, in its own σ.
REACH_SIGMAS = 6.8
# A curved CDF is drawn as lines between so many values.
_CURVE_KNOTS = 1025

Positive = Annotated[Number, Field(gt=0)]


class Normal(Section):
    """A Gaussian distribution, which may be truncated."""

    mean: Number
    """The mean, before any truncation."""
    sigma: Positive
    """The standard deviation, before any truncation."""
    min: Number | None = None
    """A value below this is drawn again."""
    max: Number | None = None
    """A value above this is drawn again."""


class Rayleigh(Section):
    """A Rayleigh distribution, which may be shifted and truncated."""

    sigma: Positive
    """The scale, which is the most likely distance from `offset`. It is not the standard deviation."""
    offset: Number = 0.0
    """Added to every value."""
    max: Number | None = None
    """A value above this is drawn again."""


class DiscreteUniform(Section):
    """The centres of the equal steps from `min` to `max`, as with channels in a band: min + step / 2, and so on."""

    min: Number
    """The lower edge of the first step."""
    max: Number
    """The upper edge of the last."""
    step: Positive
    """It must divide the range."""

    @property
    def steps(self) -> float:
        """Return how many steps lie between `min` and `max`, which a valid study makes a whole number."""
        return (self.max - self.min) / self.step


class Extent(NamedTuple):
    """The least and the greatest value that a quantity can have. `values` lists them all, rising, if it is discrete."""

    low: float
    high: float
    values: tuple[float, ...] | None = None


class Distribution(Section):
    """Where a key's values include a distribution, it takes a mapping with one of these keys.

    Each interferer draws its own value in each event. A distribution that could give an impossible value, such as a
    normal height with no `min`, is refused. So is a fixed interferer's power with no greatest value, because the check
    at full power needs one.

    From Python, any distribution of `scipy.stats` will do. A normal, uniform or Rayleigh one becomes that key, and a
    discrete one of up to 100,000 values becomes `values`. Any other becomes a `cdf` whose tails are right to 0.1 % of
    their chance, and are cut at 1.2e-10 below and 6e-8 above. If it then leaves the key's range, truncate it.
    """

    constant: Number | None = None
    """The same as the number itself."""
    uniform: tuple[Number, Number] | None = None
    """`[min, max]`: every value between them is equally likely."""
    uniform_area: tuple[Number, Number] | None = None
    """`[min, max]` of the distance to a point that is anywhere in a ring."""
    normal: Normal | None = None
    """A Gaussian distribution, with the keys below."""
    rayleigh: Rayleigh | None = None
    """A Rayleigh distribution, with the keys below."""
    discrete_uniform: DiscreteUniform | None = None
    """Equally likely, evenly spaced values."""
    values: Annotated[tuple[tuple[Number, Fraction], ...], Field(min_length=1, max_length=MAX_VALUES)] | None = None
    """`[[value, probability], …]`. The probabilities add up to 1."""
    cdf: Annotated[tuple[tuple[Number, Fraction], ...], Field(min_length=2, max_length=MAX_VALUES)] | None = None
    """`[[value, cumulative probability], …]`, from 0 to 1, joined linearly."""
    open_ended: Literal[True] | None = None
    """Beside `values` or `cdf`: they are cut from a distribution with no greatest value, as those from SciPy may be."""

    @model_validator(mode="after")
    def _is_one_valid_kind(self) -> "Distribution":
        kinds = [name for name in Distribution.model_fields if name != "open_ended"]
        if sum(getattr(self, name) is not None for name in kinds) != 1:
            raise ValueError(f"must hold exactly one of: {', '.join(kinds)}.")
        if self.open_ended and not (self.values or self.cdf):
            raise ValueError("has open_ended, which goes with values or cdf. Remove it.")
        if fault := self._fault():
            raise ValueError(fault)
        return self

    def _fault(self) -> str | None:
        """Return what is wrong with the distribution's numbers, or None."""
        if self.discrete_uniform:
            steps = self.discrete_uniform.steps
            # The steps may be infinite, which cannot be rounded.
            if not (0.5 < steps < MAX_VALUES + 0.5 and math.isclose(steps, round(steps), abs_tol=1e-6)):
                return f"has {steps:.7g} steps from min to max. Make them a whole number, from 1 to {MAX_VALUES:,}."
        if self.values:
            total = math.fsum(share for _, share in self.values)
            if not math.isclose(total, 1, abs_tol=1e-6):
                return f"has probabilities that add up to {total:.7g}. Make them add up to 1."
        if self.cdf and not _is_cdf(self.cdf):
            return "must list [value, probability] pairs in which neither falls, from a probability of 0 to one of 1."
        if self.uniform_area and self.uniform_area[0] < 0:
            return "has a negative distance. Start it at 0 or more."
        low, high, values = self.extent
        if values is None and low >= high:
            return (
                "has nothing between its least and its greatest value. Put the lower first, around the likely values."
            )
        return None

    @property
    def extent(self) -> Extent:
        """Return the values that can be drawn. An open tail ends where the engine's draws do."""
        if (outcomes := self.outcomes) is not None:
            values = tuple(outcomes[0].tolist())
            return Extent(values[0], values[-1], values)
        if normal := self.normal:
            low, high = normal.mean - REACH_SIGMAS * normal.sigma, normal.mean + REACH_SIGMAS * normal.sigma
            return Extent(
                low if normal.min is None else max(low, normal.min),
                high if normal.max is None else min(high, normal.max),
            )
        if rayleigh := self.rayleigh:
            high = rayleigh.offset + REACH_SIGMAS * rayleigh.sigma
            return Extent(rayleigh.offset, high if rayleigh.max is None else min(high, rayleigh.max))
        if self.cdf:
            low = max(value for value, share in self.cdf if share == 0)
            high = min(value for value, share in self.cdf if share == 1)
            return Extent(low, high)
        return Extent(*(self.uniform or self.uniform_area or (0, 0)))

    @property
    def has_maximum(self) -> bool:
        """Return whether the distribution has a greatest value of its own."""
        tailed = self.normal or self.rayleigh
        return tailed.max is not None if tailed else not self.open_ended

    @property
    def is_gaussian(self) -> bool:
        """Return whether the distribution is normal, and not truncated."""
        return self.normal is not None and self.normal.min is None and self.normal.max is None

    @property
    def outcomes(self) -> tuple[Floats, Floats] | None:
        """Return a discrete distribution's rising values and their probabilities, or None for a continuous one."""
        if grid := self.discrete_uniform:
            # Counted, and never stepped to: adding 0.2 again and again overshoots the last value.
            count = round(grid.steps)
            return np.round(grid.min + grid.step * (np.arange(count) + 0.5), 9), np.full(count, 1 / count)
        if self.constant is not None:
            return np.array([self.constant], float), np.ones(1)
        if not self.values:
            return None
        listed, shares = np.array([(value, share) for value, share in self.values if share > 0], float).T
        values, index = np.unique(listed, return_inverse=True)
        return values, np.bincount(index, shares) / shares.sum()

    def knots(self) -> tuple[Floats, Floats]:
        """Return rising values of a continuous distribution, and its CDF at each.

        Lines between them are within 0.001 σ of a curved CDF.
        """
        if self.cdf:
            values, shares = np.array(self.cdf).T
            return values, shares
        low, high, _ = self.extent
        values = np.linspace(low, high, 2 if self.uniform else _CURVE_KNOTS)
        if normal := self.normal:
            shares = np.array([NormalDist(normal.mean, normal.sigma).cdf(value) for value in values])
        elif rayleigh := self.rayleigh:
            shares = -np.expm1(-(((values - rayleigh.offset) / rayleigh.sigma) ** 2) / 2)
        else:
            shares = values**2 if self.uniform_area else values
        return values, (shares - shares[0]) / (shares[-1] - shares[0])

    def share_below(self, value: float) -> float:
        """Return a continuous distribution's CDF at a value. It is exact near a least value of 0 too."""
        low, high, _ = self.extent
        if self.uniform_area:
            return min((value**2 - low**2) / (high**2 - low**2), 1.0)
        if rayleigh := self.rayleigh:
            below, whole = (-math.expm1(-(((end - low) / rayleigh.sigma) ** 2) / 2) for end in (value, high))
            return min(below / whole, 1.0)
        return float(np.interp(value, *self.knots()))


def _is_cdf(points: tuple[tuple[float, float], ...]) -> bool:
    """Return whether neither the values nor the probabilities fall, and the probabilities go from 0 to 1."""
    values, shares = zip(*points, strict=True)
    never_falls = all(before <= after for column in (values, shares) for before, after in pairwise(column))
    return never_falls and shares[0] == 0 and shares[-1] == 1


# A key's value that may be drawn.
Varying = float | Distribution

# Anything but a mapping is judged as a number, so that its error speaks of numbers alone.
NUMBER_OR_DISTRIBUTION = Discriminator(lambda value: "<mapping>" if isinstance(value, dict | BaseModel) else "<number>")


def drawn_between(least: float, most: float) -> Callable[[Distribution], Any]:
    """Return a check that every value drawn is one that the key could hold. It makes a constant into its number."""

    def check(distribution: Distribution) -> Varying:
        low, high, _ = distribution.extent
        if low < least or high > most:
            if distribution.open_ended:
                remedy = "Truncate the distribution."
            elif distribution.normal or distribution.rayleigh:
                remedy = f"Give the distribution a {'min' if low < least else 'max'}."
            else:
                remedy = "Correct it."
            raise ValueError(
                f"can draw from {low:g} to {high:g}, but must stay within {least:g} and {most:g}. {remedy}"
            )
        return low if low == high else distribution

    return check


def extent(quantity: Varying) -> Extent:
    """Return the values that a number or a distribution can have."""
    return _extent_of(quantity) if isinstance(quantity, Distribution) else Extent(quantity, quantity, (quantity,))


@functools.lru_cache(maxsize=256)
def _extent_of(distribution: Distribution) -> Extent:
    return distribution.extent


def median(quantity: Varying) -> float:
    """Return the median of a distribution, or the number itself."""
    if not isinstance(quantity, Distribution):
        return quantity
    if (outcomes := quantity.outcomes) is not None:
        values, shares = outcomes
        return float(values[np.searchsorted(np.cumsum(shares), 0.5 - 1e-12)])
    values, shares = quantity.knots()
    return float(np.interp(0.5, shares, values))
