"""The distribution of the wanted level by itself, which decides who is served."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from dttmc.event.victim import victim_link_of
from dttmc.expr.expression import is_random, linear_terms, ordered
from dttmc.expr.reference import evaluate
from dttmc.radio.network.arrivals import Arrivals, Shadowing
from dttmc.radio.network.reception import served_share
from dttmc.radio.receiver import Receiver, location_probability
from dttmc.radio.units import Floats, Value
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.schema.victim import Victim

_SOBOL_POINTS_LOG2 = 16
# Any level that the keys can make lies within these.
_SEARCHED_DBM = (-20_000, 2_000)


class NormalPart(NamedTuple):
    """A share of the receivers, whose level is normal about a median that is `loss_db` below the pixel's."""

    share: float
    loss_db: float
    sigma_db: float


@dataclass(frozen=True)
class WantedDistribution:
    """How the wanted level varies over the locations of a pixel.

    `median_dbm` is None on a map, where each pixel has its own. Unless the level `is_drawn`, it is normal and
    independent of all else. A location is served above `served_dbm`. The level is a mixture of `parts`, which are two
    on a map where only some receivers are indoors. `served_share` is the share of served locations, where that does
    not follow from the parts. `correlation` is that between the signals of a network.
    """

    median_dbm: float | None
    sigma_db: float
    is_drawn: bool
    served_dbm: float
    parts: tuple[NormalPart, ...]
    served_share: float | None
    correlation: float = 0.0

    def location_probability(self, median_dbm: Floats, served_dbm: Floats | None = None) -> Floats:
        """Return the share of served locations in pixels that have these medians, in the same shape.

        `served_dbm` is each pixel's own limit, where existing interference raises it.
        """
        if self.served_share is not None:
            return np.full(np.shape(median_dbm), self.served_share)
        limit_dbm = self.served_dbm if served_dbm is None else served_dbm
        shares = (
            share * location_probability(median_dbm=median_dbm - loss_db, sigma_db=sigma_db, served_dbm=limit_dbm)
            for share, loss_db, sigma_db in self.parts
        )
        return np.asarray(sum(shares))

    @property
    def shadowing(self) -> Shadowing:
        """Return the shadowing of a network's signals, where the level is not drawn."""
        return Shadowing(self.sigma_db, self.correlation)

    def served_among(self, arrivals: Arrivals, receiver: Receiver) -> Floats:
        """Return the share of served locations in pixels that these signals reach."""
        shares = (
            share * served_share(arrivals.weakened(loss_db), Shadowing(sigma_db, self.correlation), receiver)
            for share, loss_db, sigma_db in self.parts
        )
        return np.asarray(sum(shares))

    def needed_dbm(self, target: float) -> float:
        """Return the median at which this share of the locations of a map's pixel is served."""
        if len(self.parts) == 1:
            return self.served_dbm + self.sigma_db * float(ndtri(target))
        return _zero_crossing_dbm(lambda level_dbm: float(self.location_probability(np.array(level_dbm))) - target)


def wanted_distribution(scenario: Scenario, *, is_spread_enough: bool = False) -> WantedDistribution:
    """Return the distribution of a cell's wanted level.

    If `is_spread_enough`, its median and served share may be wrong. A store then needs its functions less often.
    """
    wanted = scenario.wanted
    if wanted.transmitters is not None:
        # Which transmitters there are does not matter here, and a long list is slow to hash.
        wanted = wanted.model_copy(update={"transmitters": ()})
    return _distribution(scenario.victim, wanted, is_spread_enough)


@functools.lru_cache(maxsize=1024)
def _distribution(victim: Victim, wanted: Wanted, is_spread_enough: bool) -> WantedDistribution:
    victim_link = victim_link_of(Scenario.model_construct(victim=victim, wanted=wanted, interferers={}), None)
    median_dbm, sigma_db = victim_link.median_dbm, victim_link.sigma_db
    if is_spread_enough:
        median_dbm = _without_open_constants(median_dbm)
    is_drawn = is_random(median_dbm) or is_random(sigma_db)
    served_dbm = victim.receiver.served_dbm
    served_share = None
    parts: tuple[NormalPart, ...]
    if wanted.is_map and is_drawn and victim.indoor:
        sigma_db, wall = wanted.sigma_db or 0.0, victim.indoor
        outdoors = NormalPart(1 - wall.share, 0.0, sigma_db)
        indoors = NormalPart(wall.share, wall.wall_loss_db, math.hypot(sigma_db, wall.wall_sigma_db))
        parts = (outdoors, indoors)
    else:
        if is_drawn:
            median_dbm, sigma_db, served_share = _integrate(median_dbm, sigma_db, served_dbm)
        parts = (NormalPart(1.0, 0.0, float(sigma_db)),)
    if wanted.max_dbm is not None and wanted.max_dbm <= served_dbm:
        served_share = 0.0
    one_median_dbm = None if wanted.is_map else float(median_dbm)
    return WantedDistribution(
        one_median_dbm, float(sigma_db), is_drawn, served_dbm, parts, served_share, wanted.correlation
    )


def _without_open_constants(level_dbm: Value) -> Value:
    """Return a level less its terms that draw nothing. Only the call of an absent function leaves such a term open."""
    for term, factor in linear_terms(level_dbm)[1].items():
        if not any(expression.op in ("uniform", "normal") for expression in ordered([term])):
            level_dbm = level_dbm - factor * term
    return level_dbm


def _integrate(median_dbm: Value, sigma_db: Value, served_dbm: float) -> tuple[float, float, float]:
    """Return a drawn level's median and standard deviation, and the share that is served.

    They are integrated over Sobol points, and are good to about 10⁻⁴.
    """
    from scipy.stats import qmc

    draws = [expression for expression in ordered([median_dbm, sigma_db]) if expression.op in ("uniform", "normal")]
    half_step = 2.0 ** -(_SOBOL_POINTS_LOG2 + 1)
    points = qmc.Sobol(len(draws), scramble=False).random_base2(_SOBOL_POINTS_LOG2) + half_step
    columns = {draw: ndtri(u) if draw.op == "normal" else u for draw, u in zip(draws, points.T, strict=True)}
    medians_dbm, sigmas_db = evaluate([median_dbm, sigma_db], columns.__getitem__)

    def share_above(level_dbm: float) -> float:
        # With no σ, a level that equals the limit is not above it.
        return float(np.mean(ndtr((medians_dbm - level_dbm - 1e-9) / np.maximum(sigmas_db, 1e-12))))

    deviation_db = math.sqrt(np.var(medians_dbm) + np.mean(np.square(sigmas_db)))
    return _zero_crossing_dbm(lambda level_dbm: 0.5 - share_above(level_dbm)), deviation_db, share_above(served_dbm)


def _zero_crossing_dbm(rising: Callable[[float], float]) -> float:
    """Return the level at which a rising function of the level is 0."""
    from scipy.optimize import brentq

    return float(brentq(rising, *_SEARCHED_DBM, xtol=1e-7))
