"""The distribution of a level in dB, in each of some pixels, as weighted events show it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from dttmc.radio.units import Floats
from dttmc.tally.interval import Estimate

# A quantile is solved for to within this.
_SOLVED_DB = 1e-7
# A normal tail beyond this is 0 in double precision.
_LAST_DEVIATE = 38.0


@dataclass(frozen=True)
class EmpiricalDistribution(ABC):
    """The distribution of a level in each of some pixels. The fields are (pixel, atom), and levels may be infinite.

    An atom is a bin of a histogram, or one event. Its events have the mean `level_db` and the deviation `spread_db`.
    `w` is the sum of their weights, `w2` that of their squares, and `max_weight` the most that one event can weigh.
    Arguments and answers are (pixel, any).
    """

    level_db: Floats
    spread_db: Floats
    w: Floats
    w2: Floats
    max_weight: float

    @cached_property
    def total(self) -> Floats:
        """Return each pixel's whole weight, as (pixel, 1)."""
        return np.asarray(self.w.sum(axis=-1, keepdims=True))

    @abstractmethod
    def at_most(self, level_db: Floats) -> Estimate:
        """Return the share of the events at or below each level."""

    @abstractmethod
    def quantile(self, share: Floats) -> Floats:
        """Return the least level that has this share of the events at or below it."""

    @abstractmethod
    def quantile_and_share(self, share: Floats) -> tuple[Floats, Estimate]:
        """Return the quantile, and how well the share below it is known."""

    def _estimate(self, value: Floats, variance: Floats, largest: Floats | float = np.inf) -> Estimate:
        unseen = np.broadcast_to(np.minimum(self.max_weight / self.total, 1), value.shape)
        return Estimate(np.clip(value, 0, 1), variance, unseen, largest=largest)


@dataclass(frozen=True)
class RankedDistribution(EmpiricalDistribution):
    """A distribution whose atoms are in rising order, each even over its own width."""

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        """Return the share of the weight below each atom, and the like sum of the squared shares."""
        w, w2 = (np.cumsum(np.pad(weights, ((0, 0), (1, 0))), axis=-1) for weights in (self.w, self.w2))
        return w / w[:, -1:], w2 / self.total**2

    def at_most(self, level_db: Floats) -> Estimate:
        """Return the share of the events at or below each level."""
        half_db = np.sqrt(3) * self.spread_db
        atom = np.maximum(_search(np.maximum.accumulate(self.level_db - half_db, axis=-1), level_db, "right") - 1, 0)
        centre_db, half_db = _take(self.level_db, atom), _take(half_db, atom)
        with np.errstate(invalid="ignore", divide="ignore"):
            part = np.where(half_db > 0, 0.5 + (level_db - centre_db) / (2 * half_db), level_db >= centre_db)
        return self._up_to(atom, np.clip(part, 0, 1))

    def quantile(self, share: Floats) -> Floats:
        """Return the least level that has this share of the events at or below it."""
        atom, part = self._place(share)
        level_db = _take(self.level_db, atom) + np.sqrt(3) * _take(self.spread_db, atom) * (2 * part - 1)
        return np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, level_db))

    def quantile_and_share(self, share: Floats) -> tuple[Floats, Estimate]:
        """Return the quantile, and how well the share below it is known."""
        return self.quantile(share), self._up_to(*self._place(share))

    def _place(self, share: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Return the atom that each share ends in, and the part of that atom."""
        below, share = self._cumulative[0], np.clip(share, 1e-300, 1)
        # Rounding must not decide the atom of a share that is a whole number of events.
        atom = _search(below, share * (1 - 1e-12), "left") - 1
        start, end = _take(below, atom), _take(below, atom + 1)
        return atom, np.minimum((share - start) / (end - start), 1)

    def _up_to(self, atom: NDArray[np.intp], part: Floats) -> Estimate:
        """Return the share of the events below some part of an atom."""
        p, squares = ((1 - part) * _take(sums, atom) + part * _take(sums, atom + 1) for sums in self._cumulative)
        return self._estimate(p, squares * (1 - p) ** 2 + np.maximum(self._cumulative[1][:, -1:] - squares, 0) * p**2)


@dataclass(frozen=True)
class BlurredDistribution(EmpiricalDistribution):
    """Atoms in any order, to which a normal term of `sigma_db` is added. That term is integrated, not drawn."""

    sigma_db: float

    @cached_property
    def _sigmas_db(self) -> Floats:
        return np.asarray(np.hypot(self.sigma_db, self.spread_db))

    def at_most(self, level_db: Floats) -> Estimate:
        """Return the share of the events at or below each level."""
        score = ndtr((level_db[..., None] - self.level_db[:, None]) / self._sigmas_db[:, None])
        p = np.vecdot(score, self.w[:, None]) / self.total
        influence = np.abs(score - p[..., None]) / self.total[..., None]
        typical = self.w2 / np.where(self.w > 0, self.w, 1)
        return self._estimate(p, np.vecdot(influence**2, self.w2[:, None]), (influence * typical[:, None]).max(axis=-1))

    def quantile_and_share(self, share: Floats) -> tuple[Floats, Estimate]:
        """Return the quantile, and how well the share below it is known."""
        quantile_db = self.quantile(share)
        finite = np.isfinite(quantile_db)
        below = self.at_most(np.where(finite, quantile_db, 0))
        # An infinite quantile lies among events that are only counted.
        variance = np.where(finite, below.variance, share * (1 - share) * self.max_weight / self.total)
        return quantile_db, self._estimate(share, variance, np.where(finite, below.largest, np.inf))

    def quantile(self, share: Floats) -> Floats:
        """Return the least level that has this share of the events at or below it."""
        from scipy.optimize.elementwise import find_root

        finite = np.isfinite(self.level_db) & (self.w > 0)
        w = self.w * finite
        levels_db = np.where(finite, self.level_db, 0)
        sigmas_db = self._sigmas_db
        finite_w = w.sum(axis=-1, keepdims=True)
        minus_infinite_w = (self.w * (self.level_db == -np.inf)).sum(axis=-1, keepdims=True)
        sought_w = share * self.total - minus_infinite_w
        quantile_db = np.where(sought_w <= 0, -np.inf, np.inf)
        solved = (sought_w > 0) & (sought_w < finite_w)
        rows = np.nonzero(solved)[0]
        deviate = ndtri(sought_w[solved] / finite_w[rows, 0])

        def excess(level_db: Floats, row: NDArray[np.intp], deviate: Floats) -> Floats:
            # On this scale one atom makes a straight line, so the root is found in a few steps.
            p = np.vecdot(ndtr((level_db[:, None] - levels_db[row]) / sigmas_db[row]), w[row]) / finite_w[row, 0]
            return np.asarray(np.clip(ndtri(np.minimum(p, 1)), -_LAST_DEVIATE, _LAST_DEVIATE) - deviate)

        # The quantile lies between those of the atoms.
        atoms_db = levels_db[rows] + sigmas_db[rows] * deviate[:, None]
        least = atoms_db.min(axis=-1, where=finite[rows], initial=np.inf) - 0.1 * self.sigma_db
        most = atoms_db.max(axis=-1, where=finite[rows], initial=-np.inf) + 0.1 * self.sigma_db
        if rows.size:
            roots = find_root(excess, (least, most), args=(rows, deviate), tolerances={"xatol": _SOLVED_DB})
            quantile_db[solved] = roots.x
        return quantile_db


def _take(values: Floats, atom: NDArray[np.intp]) -> Floats:
    return np.take_along_axis(values, atom, axis=-1)


def _search(rising: Floats, values: Floats, side: Literal["left", "right"]) -> NDArray[np.intp]:
    """Return `np.searchsorted` of each row."""
    return np.array([np.searchsorted(row, sought, side) for row, sought in zip(rising, values, strict=True)])


@dataclass(frozen=True)
class BoundedDistribution:
    """A `central` distribution, between two of lower and of higher levels that bound the errors of its bins."""

    central: EmpiricalDistribution
    lower: EmpiricalDistribution
    upper: EmpiricalDistribution

    def quantiles(self, shares: Floats) -> Floats:
        """Return the quantiles at these shares, as (value, low and high; pixel; share).

        The bounds are the quantiles at the share's own bounds (Woodruff).
        """
        shares = np.broadcast_to(shares, (len(self.central.w), len(shares)))
        value, share = self.central.quantile_and_share(shares)
        low, high = share.bounds()
        # The longer side serves both ways: turning a skewed interval round would leave one side too short.
        margin = np.maximum(high - shares, shares - low)
        least, most = self.lower.quantile(shares - margin), self.upper.quantile(shares + margin)
        return np.array([value, np.minimum(least, value), np.maximum(most, value)])

    def at_most(self, levels_db: Floats) -> Floats:
        """Return the share of the events at or below each level, as (value, low and high; pixel; level)."""
        levels_db = np.broadcast_to(levels_db, (len(self.central.w), len(levels_db)))
        value = self.central.at_most(levels_db).value
        low, high = self.upper.at_most(levels_db).bounds()[0], self.lower.at_most(levels_db).bounds()[1]
        return np.array([value, np.minimum(low, value), np.maximum(high, value)])
