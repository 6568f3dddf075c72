"""A number that is drawn anew in each event (Rep. ITU-R SM.2028-2, Annex 2, Appendix 3)."""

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
# The engine's normal deviates reach 6.76, and so do those of a Rayleigh law, in its own σ.
REACH_SIGMAS = 6.8
_NORMAL_KNOTS = 1025

Positive = Annotated[Number, Field(gt=0)]


class Normal(Section):
    mean: Number
    """The mean, before any truncation."""
    sigma: Positive
    """The standard deviation, before any truncation."""
    min: Number | None = None
    """A value below this is drawn again."""
    max: Number | None = None
    """A value above this is drawn again."""


class Rayleigh(Section):
    sigma: Positive
    """The scale, which is the most likely distance from `offset`."""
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
        return (self.max - self.min) / self.step


class Extent(NamedTuple):
    """What a quantity can be. `values` lists them, rising, if they are separate."""

    low: float
    high: float
    values: tuple[float, ...] | None = None


class Distribution(Section):
    """Where a key's values include a distribution, it takes a mapping with one of these keys."""

    constant: Number | None = None
    """The same as the number itself."""
    uniform: tuple[Number, Number] | None = None
    """`[min, max]`."""
    uniform_area: tuple[Number, Number] | None = None
    """`[min, max]` of the distance to a point that is anywhere in a ring."""
    normal: Normal | None = None
    """Gaussian."""
    rayleigh: Rayleigh | None = None
    """Rayleigh."""
    discrete_uniform: DiscreteUniform | None = None
    """Equally likely, evenly spaced values."""
    values: Annotated[tuple[tuple[Number, Fraction], ...], Field(min_length=1, max_length=MAX_VALUES)] | None = None
    """`[[value, probability], …]`. The probabilities add up to 1."""
    cdf: Annotated[tuple[tuple[Number, Fraction], ...], Field(min_length=2, max_length=MAX_VALUES)] | None = None
    """`[[value, cumulative probability], …]`, from 0 to 1, joined linearly."""
    open_ended: Literal[True] | None = None
    """Beside `values` or `cdf`: they are cut from a distribution with no greatest value, as those from SciPy may be."""

    @model_validator(mode="after")
    def _is_one_law(self) -> "Distribution":
        kinds = [name for name in Distribution.model_fields if name != "open_ended"]
        if sum(getattr(self, name) is not None for name in kinds) != 1:
            raise ValueError(f"must hold exactly one of: {', '.join(kinds)}.")
        if self.open_ended and not (self.values or self.cdf):
            raise ValueError("has open_ended, which goes with values or cdf. Remove it.")
        if fault := self._fault():
            raise ValueError(fault)
        return self

    def _fault(self) -> str | None:
        if (law := self.discrete_uniform) and not (
            1 <= round(min(law.steps, 1e18)) <= MAX_VALUES and math.isclose(law.steps, round(law.steps), abs_tol=1e-6)
        ):
            return f"has {law.steps:.7g} steps from min to max. Make them a whole number, from 1 to {MAX_VALUES:,}."
        if self.values and not math.isclose(total := math.fsum(share for _, share in self.values), 1, abs_tol=1e-6):
            return f"has probabilities that add up to {total:.7g}. Make them add up to 1."
        if self.cdf and (
            (self.cdf[0][1], self.cdf[-1][1]) != (0, 1)
            or any(a[0] > b[0] or a[1] > b[1] for a, b in pairwise(self.cdf))
        ):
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
        if (outcomes := self.outcomes) is not None:
            values = tuple(outcomes[0].tolist())
            return Extent(values[0], values[-1], values)
        if law := self.normal:
            low, high = (law.mean + side * REACH_SIGMAS * law.sigma for side in (-1, 1))
            return Extent(
                low if law.min is None else max(low, law.min), high if law.max is None else min(high, law.max)
            )
        if ray := self.rayleigh:
            high = ray.offset + REACH_SIGMAS * ray.sigma
            return Extent(ray.offset, high if ray.max is None else min(high, ray.max))
        if self.cdf:
            return Extent(max(x for x, share in self.cdf if share == 0), min(x for x, share in self.cdf if share == 1))
        return Extent(*(self.uniform or self.uniform_area or (0, 0)))

    @property
    def has_maximum(self) -> bool:
        law = self.normal or self.rayleigh
        return law.max is not None if law else not self.open_ended

    @property
    def is_gaussian(self) -> bool:
        return self.normal is not None and (self.normal.min, self.normal.max) == (None, None)

    @property
    def outcomes(self) -> tuple[Floats, Floats] | None:
        """A discrete law's rising values, and their probabilities."""
        if law := self.discrete_uniform:
            # Counted, and never stepped to: adding 0.2 again and again overshoots the last value.
            count = round(law.steps)
            return np.round(law.min + law.step * (np.arange(count) + 0.5), 9), np.full(count, 1 / count)
        if self.constant is None and not self.values:
            return None
        listed, shares = np.array([pair for pair in self.values or [(self.constant, 1.0)] if pair[1] > 0], float).T
        values, index = np.unique(listed, return_inverse=True)
        return values, np.bincount(index, shares) / shares.sum()

    def knots(self) -> tuple[Floats, Floats]:
        """Values of a continuous law and its CDF there. Lines between them are within 0.001 σ of a curved one."""
        if self.cdf:
            values, shares = np.array(self.cdf).T
            return values, shares
        low, high, _ = self.extent
        values = np.linspace(low, high, 2 if self.uniform else _NORMAL_KNOTS)
        shares = values**2 if self.uniform_area else values
        if law := self.normal:
            shares = np.array([NormalDist(law.mean, law.sigma).cdf(value) for value in values])
        elif ray := self.rayleigh:
            shares = -np.expm1(-(((values - ray.offset) / ray.sigma) ** 2) / 2)
        return values, (shares - shares[0]) / (shares[-1] - shares[0])

    def share_below(self, value: float) -> float:
        """A continuous law's CDF, exact near a least value of 0 too."""
        low, high, _ = self.extent
        if self.uniform_area:
            return min((value**2 - low**2) / (high**2 - low**2), 1.0)
        if ray := self.rayleigh:
            reached, whole = (-math.expm1(-(((x - low) / ray.sigma) ** 2) / 2) for x in (value, high))
            return min(reached / whole, 1.0)
        return float(np.interp(value, *self.knots()))


Varying = float | Distribution

# Anything but a mapping is judged as a number, so that its error speaks of numbers alone.
BY_LAW = Discriminator(lambda value: "<mapping>" if isinstance(value, dict | BaseModel) else "<number>")


def between(least: float, most: float) -> Callable[[Distribution], Any]:
    """A check that every value drawn is one that the key could hold."""

    def check(law: Distribution) -> Varying:
        low, high, _ = law.extent
        if low < least or high > most:
            bound = "min" if low < least else "max"
            remedy = f"Give the distribution a {bound}." if law.normal or law.rayleigh else "Correct it."
            if law.open_ended:
                remedy = "Truncate the distribution."
            raise ValueError(
                f"can draw from {low:g} to {high:g}, but must stay within {least:g} and {most:g}. {remedy}"
            )
        return low if low == high else law

    return check


def extent(quantity: Varying) -> Extent:
    return quantity.extent if isinstance(quantity, Distribution) else Extent(quantity, quantity, (quantity,))


def median(quantity: Varying) -> float:
    if not isinstance(quantity, Distribution):
        return quantity
    if (outcomes := quantity.outcomes) is not None:
        return float(outcomes[0][np.searchsorted(np.cumsum(outcomes[1]), 0.5 - 1e-12)])
    values, shares = quantity.knots()
    return float(np.interp(0.5, shares, values))
