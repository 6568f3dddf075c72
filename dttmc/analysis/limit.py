"""The limit that a cell's loss is judged against (Rec. ITU-R BT.2136-0, Annex 1, Table 1)."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from dttmc.event.wanted import WantedDistribution, wanted_distribution
from dttmc.schema import link_lengths
from dttmc.schema.distributions import Distribution, extent
from dttmc.schema.mixes import Mix
from dttmc.schema.scenario import Scenario

# What interference at I/N = -10 dB adds to the noise.
NOISE_RISE_DB = 10 * math.log10(1.1)
# A loss on the limit passes. This share of the limit keeps single precision from deciding that.
TIE = 1e-4


def limit_of(scenario: Scenario) -> float | None:
    """Return the limit in force: the study's own, or else the loss that I/N = -10 dB causes at the edge of coverage.

    There is no default where the threshold is itself a protection ratio to the noise, or the level has no spread.
    """
    if isinstance(scenario, Mix):
        return _mean_limit(scenario)
    if scenario.analysis.limit is not None:
        return scenario.analysis.limit
    if not scenario.victim.receiver.uses_wanted:
        return None
    distribution, target = _distribution_at_one_place(scenario), scenario.analysis.location_probability
    if not any(sigma_db > 0 for _, _, sigma_db in distribution.parts):
        return None
    if len(distribution.parts) == 1:
        limit = noise_rise_loss(sigma_db=distribution.sigma_db, location_probability=target)
    else:
        # With some homes indoors the level is a mixture, which no one σ describes.
        edge_dbm = distribution.needed_dbm(target)
        before, after = distribution.location_probability(np.array([edge_dbm, edge_dbm - NOISE_RISE_DB]))
        limit = float(1 - after / before)
    # A σ of hundredths of a dB is as good as none: every loss would pass.
    return limit if highest_passing(limit) < 1 else None


def _mean_limit(mix: Mix) -> float | None:
    """Return the kinds' limits, weighted by their shares. The mix has none unless each kind has one."""
    limits = [(share, limit) for share, cell in mix.kinds if (limit := limit_of(cell)) is not None]
    if len(limits) < len(mix.kinds):
        return None
    distinct = {limit for _, limit in limits}
    return distinct.pop() if len(distinct) == 1 else math.fsum(share * limit for share, limit in limits)


def noise_rise_loss(*, sigma_db: float, location_probability: float) -> float:
    """Return the share of the served locations that I/N = -10 dB fails.

    >>> round(100 * noise_rise_loss(sigma_db=5.5, location_probability=0.95), 3)
    0.869
    """
    return float(1 - ndtr(ndtri(location_probability) - NOISE_RISE_DB / sigma_db) / location_probability)


def highest_passing(limit: float) -> float:
    """Return the largest loss that counts as within a limit."""
    return limit * (1 + TIE)


def _distribution_at_one_place(scenario: Scenario) -> WantedDistribution:
    """Return the wanted level's distribution at one place, for its spread.

    The length of a link is no part of σ, so it is held at its most.
    """
    link = scenario.wanted.link
    if link is None:
        return wanted_distribution(scenario)
    distance_km = link_lengths.wanted_distance_km(scenario)
    if isinstance(distance_km, Distribution):
        lengths = dict.fromkeys(("radius_km", "noise_limited", "traffic_limited", "min_distance_km"))
        held = link.model_copy(update=lengths | {"distance_km": extent(distance_km).high})
        scenario = scenario.model_copy(update={"wanted": scenario.wanted.model_copy(update={"link": held})})
    return wanted_distribution(scenario, is_spread_enough=True)
