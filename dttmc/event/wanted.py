"""The distribution of the wanted level by itself, which decides who is served."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from dttmc.event.victim import viewer_of
from dttmc.expr.expression import is_random, ordered
from dttmc.expr.reference import evaluate
from dttmc.radio.receiver import location_probability
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario, Victim, Wanted

_POINTS_LOG2 = 16


@dataclass(frozen=True)
class WantedDistribution:
    """`median_dbm` is None on a map. Unless the law `is_drawn`, the level is normal and independent of all else.

    On a map it is a mixture of `parts`: a share, a loss and a σ each. Otherwise `served_share` may be known.
    """

    median_dbm: float | None
    sigma_db: float
    is_drawn: bool
    served_dbm: float
    parts: tuple[tuple[float, float, float], ...]
    served_share: float | None

    def location_probability(self, median_dbm: Floats, served_dbm: Floats | None = None) -> Floats:
        """`served_dbm` is each pixel's own limit, where existing interference raises it."""
        limit_dbm = self.served_dbm if served_dbm is None else served_dbm
        if self.served_share is not None:
            return np.full(np.shape(median_dbm), self.served_share)
        shares = (
            share * location_probability(median_dbm=median_dbm - loss_db, sigma_db=sigma_db, served_dbm=limit_dbm)
            for share, loss_db, sigma_db in self.parts
        )
        return np.asarray(sum(shares))

    def needed_dbm(self, target: float) -> float:
        """The median at which a map's pixel is served with this probability."""
        if len(self.parts) == 1:
            return self.served_dbm + self.sigma_db * float(ndtri(target))
        return _root(lambda level_dbm: float(self.location_probability(np.array(level_dbm))) - target)


def wanted_distribution(scenario: Scenario) -> WantedDistribution:
    # Which transmitters there are does not matter here.
    wanted = scenario.wanted.model_copy(update={"transmitters": scenario.wanted.transmitters and ()})
    return _law(scenario.victim, wanted)


@functools.lru_cache(maxsize=1024)
def _law(victim: Victim, wanted: Wanted) -> WantedDistribution:
    victim_link = viewer_of(Scenario.model_construct(victim=victim, wanted=wanted, interferers={}), None)
    is_drawn, served_dbm = (
        is_random(victim_link.median_dbm) or is_random(victim_link.sigma_db),
        victim.receiver.served_dbm,
    )
    median_dbm, sigma_db, share, indoor = victim_link.median_dbm, victim_link.sigma_db, None, victim.indoor
    if wanted.is_map and is_drawn and indoor:
        sigma_db = wanted.sigma_db or 0.0
        inside = indoor.share, indoor.wall_loss_db, math.hypot(sigma_db, indoor.wall_sigma_db)
        parts: tuple[tuple[float, float, float], ...] = ((1 - indoor.share, 0.0, sigma_db), inside)
    else:
        if is_drawn:
            median_dbm, sigma_db, share = _integrated(median_dbm, sigma_db, served_dbm)
        parts = ((1.0, 0.0, float(sigma_db)),)
    if wanted.max_dbm is not None and wanted.max_dbm <= served_dbm:
        share = 0.0
    given_dbm = None if wanted.is_map else float(median_dbm)
    return WantedDistribution(given_dbm, float(sigma_db), is_drawn, served_dbm, parts, share)


def _integrated(median_dbm: object, sigma_db: object, served_dbm: float) -> tuple[float, float, float]:
    """The level's median and standard deviation, and the share that is served, by Sobol points: good to about 10⁻⁴."""
    from scipy.stats import qmc

    draws = [each for each in ordered([median_dbm, sigma_db]) if each.op in ("uniform", "normal")]
    points = qmc.Sobol(len(draws), scramble=False).random_base2(_POINTS_LOG2) + 2.0 ** -(_POINTS_LOG2 + 1)
    columns = {draw: ndtri(u) if draw.op == "normal" else u for draw, u in zip(draws, points.T, strict=True)}
    medians_dbm, sigmas_db = evaluate([median_dbm, sigma_db], columns.__getitem__)

    def share_above(level_dbm: float) -> float:
        return float(np.mean(ndtr((medians_dbm - level_dbm - 1e-9) / np.maximum(sigmas_db, 1e-12))))

    spread_db = math.sqrt(np.var(medians_dbm) + np.mean(np.square(sigmas_db)))
    return _root(lambda level_dbm: 0.5 - share_above(level_dbm)), spread_db, share_above(served_dbm)


def _root(rising: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    return float(brentq(rising, -20_000, 2_000, xtol=1e-7))
