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

_SOLVED_DB = 1e-7
_LAST_DEVIATE = 38.0


@dataclass(frozen=True)
class EmpiricalDistribution(ABC):
    """Each row is a pixel's atoms, which are bins or events. Levels may be infinite.

    An atom's events have the mean `level_db` and the deviation `spread_db`. Arguments and answers are (pixel, any).
    """

    level_db: Floats
    spread_db: Floats
    w: Floats
    w2: Floats
    max_weight: float

    @cached_property
    def total(self) -> Floats:
        return np.asarray(self.w.sum(axis=-1, keepdims=True))

    @abstractmethod
    def at_most(self, level_db: Floats) -> Estimate:
        """The share of events at or below each level."""

    @abstractmethod
    def quantile(self, share: Floats) -> Floats:
        """The least level that has this share of the events at or below it."""

    @abstractmethod
    def estimated(self, share: Floats) -> tuple[Floats, Estimate]:
        """The quantile, and how well the share below it is known."""

    def _estimate(self, value: Floats, variance: Floats, largest: Floats | float = np.inf) -> Estimate:
        unseen = np.broadcast_to(np.minimum(self.max_weight / self.total, 1), value.shape)
        return Estimate(np.clip(value, 0, 1), variance, unseen, largest=largest)


@dataclass(frozen=True)
class RankedDistribution(EmpiricalDistribution):
    """Atoms in rising order, each even over its own width."""

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        w, w2 = (np.cumsum(np.pad(each, ((0, 0), (1, 0))), axis=-1) for each in (self.w, self.w2))
        return w / w[:, -1:], w2 / self.total**2

    def at_most(self, level_db: Floats) -> Estimate:
        half_db = np.sqrt(3) * self.spread_db
        atom = np.maximum(_search(np.maximum.accumulate(self.level_db - half_db, axis=-1), level_db, "right") - 1, 0)
        centre_db, half_db = _take(self.level_db, atom), _take(half_db, atom)
        with np.errstate(invalid="ignore", divide="ignore"):
            part = np.where(half_db > 0, 0.5 + (level_db - centre_db) / (2 * half_db), level_db >= centre_db)
        return self._up_to(atom, np.clip(part, 0, 1))

    def quantile(self, share: Floats) -> Floats:
        atom, part = self._place(share)
        level_db = _take(self.level_db, atom) + np.sqrt(3) * _take(self.spread_db, atom) * (2 * part - 1)
        return np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, level_db))

    def estimated(self, share: Floats) -> tuple[Floats, Estimate]:
        return self.quantile(share), self._up_to(*self._place(share))

    def _place(self, share: Floats) -> tuple[NDArray[np.intp], Floats]:
        """The atom that each share ends in, and the part of that atom."""
        below, share = self._sums[0], np.clip(share, 1e-300, 1)
        # Rounding must not decide the atom of a share that is a whole number of events.
        atom = _search(below, share * (1 - 1e-12), "left") - 1
        start, end = _take(below, atom), _take(below, atom + 1)
        return atom, np.minimum((share - start) / (end - start), 1)

    def _up_to(self, atom: NDArray[np.intp], part: Floats) -> Estimate:
        p, squares = ((1 - part) * _take(sums, atom) + part * _take(sums, atom + 1) for sums in self._sums)
        return self._estimate(p, squares * (1 - p) ** 2 + np.maximum(self._sums[1][:, -1:] - squares, 0) * p**2)


@dataclass(frozen=True)
class BlurredDistribution(EmpiricalDistribution):
    """Atoms in any order, to which a normal term of `sigma_db` is added. That term is integrated, not drawn."""

    sigma_db: float

    @cached_property
    def _sigmas_db(self) -> Floats:
        return np.asarray(np.hypot(self.sigma_db, self.spread_db))

    def at_most(self, level_db: Floats) -> Estimate:
        score = ndtr((level_db[..., None] - self.level_db[:, None]) / self._sigmas_db[:, None])
        p = np.vecdot(score, self.w[:, None]) / self.total
        influence = np.abs(score - p[..., None]) / self.total[..., None]
        typical = self.w2 / np.where(self.w > 0, self.w, 1)
        return self._estimate(p, np.vecdot(influence**2, self.w2[:, None]), (influence * typical[:, None]).max(axis=-1))

    def estimated(self, share: Floats) -> tuple[Floats, Estimate]:
        quantile_db = self.quantile(share)
        finite = np.isfinite(quantile_db)
        found = self.at_most(np.where(finite, quantile_db, 0))
        # An infinite quantile lies among events that are only counted.
        variance = np.where(finite, found.variance, share * (1 - share) * self.max_weight / self.total)
        return quantile_db, self._estimate(share, variance, np.where(finite, found.largest, np.inf))

    def quantile(self, share: Floats) -> Floats:
        from scipy.optimize.elementwise import find_root

        finite = np.isfinite(self.level_db) & (self.w > 0)
        w, levels_db, sigmas_db = self.w * finite, np.where(finite, self.level_db, 0), self._sigmas_db
        inside = w.sum(axis=-1, keepdims=True)
        lowest = (self.w * (self.level_db == -np.inf)).sum(axis=-1, keepdims=True)
        left = share * self.total - lowest
        found = np.where(left <= 0, -np.inf, np.inf)
        solved = (left > 0) & (left < inside)
        rows = np.nonzero(solved)[0]
        deviate = ndtri(left[solved] / inside[rows, 0])

        def excess(level_db: Floats, row: NDArray[np.intp], deviate: Floats) -> Floats:
            # On this scale one atom makes a straight line, so the root is found in a few steps.
            p = np.vecdot(ndtr((level_db[:, None] - levels_db[row]) / sigmas_db[row]), w[row]) / inside[row, 0]
            return np.asarray(np.clip(ndtri(np.minimum(p, 1)), -_LAST_DEVIATE, _LAST_DEVIATE) - deviate)

        # The quantile lies between those of the atoms.
        own_db = levels_db[rows] + sigmas_db[rows] * deviate[:, None]
        least = own_db.min(axis=-1, where=finite[rows], initial=np.inf) - 0.1 * self.sigma_db
        most = own_db.max(axis=-1, where=finite[rows], initial=-np.inf) + 0.1 * self.sigma_db
        if rows.size:
            found[solved] = find_root(excess, (least, most), args=(rows, deviate), tolerances={"xatol": _SOLVED_DB}).x
        return found


def _take(values: Floats, atom: NDArray[np.intp]) -> Floats:
    return np.take_along_axis(values, atom, axis=-1)


def _search(rising: Floats, values: Floats, side: Literal["left", "right"]) -> NDArray[np.intp]:
    return np.array([np.searchsorted(row, own, side) for row, own in zip(rising, values, strict=True)])


@dataclass(frozen=True)
class BoundedDistribution:
    """A law, between two that bound the errors of its bins."""

    central: EmpiricalDistribution
    lower: EmpiricalDistribution
    upper: EmpiricalDistribution

    def quantiles(self, shares: Floats) -> Floats:
        """(value, low and high; pixel; share). The bounds are the quantiles at the share's own bounds (Woodruff)."""
        shares = np.broadcast_to(shares, (len(self.central.w), len(shares)))
        value, share = self.central.estimated(shares)
        low, high = share.bounds()
        # The longer side serves both ways: turning a skewed interval round would leave one side too short.
        reach = np.maximum(high - shares, shares - low)
        least, most = self.lower.quantile(shares - reach), self.upper.quantile(shares + reach)
        return np.array([value, np.minimum(least, value), np.maximum(most, value)])

    def at_most(self, levels_db: Floats) -> Floats:
        """(value, low and high; pixel; level)."""
        levels_db = np.broadcast_to(levels_db, (len(self.central.w), len(levels_db)))
        value = self.central.at_most(levels_db).value
        low, high = self.upper.at_most(levels_db).bounds()[0], self.lower.at_most(levels_db).bounds()[1]
        return np.array([value, np.minimum(low, value), np.maximum(high, value)])
