"""How many of a field's interferers must be drawn, for the mean of the rest to leave p_I within 1 %.

The choice rests on the shape of the interference alone, and not on its level or on the receiver. So a sweep of power
or of the threshold has the same events, and a reanalysis can change either. Only a field that would need more than
`USUAL_LINKS` looks at the criterion.

The tolerances were set against the exact distribution of a Poisson field, over all thresholds, for distance exponents
of 2.6 and 3.5, shadowing of 0 to 13 dB, and with and without a protection distance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from dttmc.event.scene import Placer
from dttmc.radio.units import Floats
from dttmc.schema import mechanisms
from dttmc.schema.placement import Spread
from dttmc.schema.scenario import Scenario

USUAL_LINKS = 256
# Stands for a level of 0, so that it has a logarithm and a square.
LEAST_LEVEL = 1e-140

# The variance that the mean leaves out, as a share of the whole variance. This bounds the error of a sharp threshold.
_MOST_OF_VARIANCE = 0.01
# The same as a share of the squared mean, which bounds it where the wanted level's spread blurs the threshold.
_MOST_OF_SQUARED_MEAN = 0.006
# A share of the squared mean that does not matter: a spread of 0.005 dB is below the error of the tabulated loss.
_NEGLIGIBLE_OF_SQUARED_MEAN = 1e-6
# The far part of the mean, as a share of the whole, where something that acts on it is not followed.
_MOST_OF_MEAN = 0.01
# A wanted level with at least this spread blurs the threshold.
_BLURRING_SIGMA_DB = 3.0
# A field whose mean is this far below an overload level does not reach it by adding up.
_SAFE_LOAD = 0.01
# Levels are capped at the one that so many interferers exceed, on average: a rarer one decides its event alone.
_EXCEEDING_CAP = 0.3
# The cap is found from so many of the first sources, by halving a range of levels so many times.
_CAP_SOURCES, _CAP_RANGE_NEPERS, _CAP_HALVINGS = 256, 60.0, 11

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class DrawnField:
    """The interferers of a group that are drawn. With no `placer`, they are those of the study's own placement."""

    spread: Spread
    placer: Placer | None = None


@dataclass(frozen=True)
class Sources:
    """Parts of a field, such as rings or sites, as (source, pixel) in the order in which they would be drawn.

    Each holds `count` interferers, which are on with the chance `on_share`. `mean` and `mean_square` are those of one
    interferer's level while it is on. The count is the mean of a Poisson number, unless it `is_exact`.
    """

    count: Floats
    on_share: float
    mean: Floats
    mean_square: Floats
    is_exact: bool = False


class DivisionErrors(NamedTuple):
    """What is lost if only the first k sources are drawn. The first three are (k from 0 to all, pixel).

    `of_variance` and `of_squared_mean` are the variance that is lost, as a share of the whole field's variance and of
    its squared mean. `of_mean` is the share of the mean that is not drawn. `cap` is the most that one level counts
    for, and `mean` is the whole field's with that cap: both are (pixel).
    """

    of_variance: Floats
    of_squared_mean: Floats
    of_mean: Floats
    cap: Floats
    mean: Floats


class Term(NamedTuple):
    """One of the event's sums, as `Group.terms` names it, with the index of its level among a probe's.

    `full_level` is the index of the level which eq. (7) checks, where that differs from how the interferers add up.
    For an overload, `most_load` times the level is no less than the share of the overload level.
    """

    name: str
    level: int
    full_level: int | None
    most_load: float | None


class Requirements(NamedTuple):
    """What a group's division must serve: each of `terms`, against a threshold that is sharp unless it `is_blurred`.

    Unless `is_mean_followed`, something acts on the far interferers that their mean does not follow, so that the mean
    must be negligible.
    """

    terms: tuple[Term, ...]
    is_blurred: bool
    is_mean_followed: bool


def is_threshold_blurred(scenario: Scenario) -> bool:
    """Return whether the chance of a failure rises smoothly with the interference, from 0 on."""
    sigma_db = scenario.wanted.sigma_db or 0.0
    is_smooth = scenario.victim.criterion == "C/(N+I)" and scenario.wanted.max_dbm is None
    return is_smooth and sigma_db >= _BLURRING_SIGMA_DB


def has_products(scenario: Scenario, name: str) -> bool:
    """Return whether the group takes part in intermodulation that falls in the band, which no mean can stand for."""
    victim, group = scenario.victim, scenario.interferers[name]
    if "intermodulation" not in mechanisms.counted(scenario, group):
        return False
    offsets_mhz = mechanisms.offsets_mhz(victim, group)
    for other in scenario.interferers.values():
        other_mhz = mechanisms.offsets_mhz(victim, other)
        if mechanisms.may_mix(victim, offsets_mhz, other_mhz) or mechanisms.may_mix(victim, other_mhz, offsets_mhz):
            return True
    return False


def is_enough(sources: Sequence[Sources], drawn_links: Floats, requirements: Requirements) -> Flags:
    """Return whether it is enough to draw the first k sources, as (k from 0 to all, pixel).

    There are `sources` for each of a probe's levels. `drawn_links` is the number of links in the first k.
    """
    enough = np.ones(drawn_links.shape, bool)
    is_many = drawn_links >= USUAL_LINKS
    for term in requirements.terms:
        errors = errors_of(sources[term.level])
        if term.most_load is None:
            is_relaxed = is_many & requirements.is_blurred
        else:
            is_relaxed = is_many & (term.most_load * errors.mean < _SAFE_LOAD)
        enough &= _is_tolerable(errors, is_relaxed)
        if not requirements.is_mean_followed:
            enough &= errors.of_mean <= _MOST_OF_MEAN
        if term.full_level is not None:
            full_errors = errors_of(replace(sources[term.full_level], on_share=1.0))
            # No mean stands for the strongest one, but that does not matter where the sum is usually more.
            if term.most_load is None:
                is_relaxed = is_relaxed & (term.full_level == term.level) & (errors.mean >= full_errors.cap)
            enough &= _is_tolerable(full_errors, is_relaxed)
    return enough


def _is_tolerable(errors: DivisionErrors, is_relaxed: Flags) -> Flags:
    """Return whether the errors serve a sharp threshold, or where `is_relaxed` a blurred one."""
    is_negligible = errors.of_squared_mean <= _NEGLIGIBLE_OF_SQUARED_MEAN
    serves_sharp = (errors.of_variance <= _MOST_OF_VARIANCE) | is_negligible
    return np.asarray((errors.of_squared_mean <= _MOST_OF_SQUARED_MEAN) & (serves_sharp | is_relaxed))


def errors_of(sources: Sources) -> DivisionErrors:
    """Return the errors of each division of the sources."""
    cap = _cap(sources)
    active = sources.on_share * sources.count
    mean, mean_square = capped_moments(sources, cap)
    variance_each = mean_square - sources.on_share * mean**2 if sources.is_exact else mean_square
    variance = active * np.maximum(variance_each, 0)
    # What lies above the cap is in the far mean of every event, though few events have it.
    lost = tail_sums(variance + cap * active * np.maximum(sources.mean - mean, 0))
    whole_variance = np.maximum(variance.sum(axis=0), LEAST_LEVEL)
    whole_mean = np.maximum((active * mean).sum(axis=0), LEAST_LEVEL)
    far_mean = tail_sums(active * sources.mean)
    return DivisionErrors(lost / whole_variance, lost / whole_mean**2, far_mean / whole_mean, cap, whole_mean)


def capped_moments(sources: Sources, cap: Floats | float) -> tuple[Floats, Floats]:
    """Return the mean and the mean square of one interferer's level, where no level counts as more than `cap`.

    Both are (source, pixel), and `cap` is (pixel) or one number.
    """
    log_median, sigma = _log_normal(sources)
    deviate = (np.log(cap) - log_median) / sigma
    share_above = ndtr(-deviate)
    mean = sources.mean * ndtr(deviate - sigma) + cap * share_above
    return mean, sources.mean_square * ndtr(deviate - 2 * sigma) + cap**2 * share_above


def tail_sums(values: Floats) -> Floats:
    """Return the sums along the first axis from each place to the end, and then a row of zeros."""
    return np.concatenate([np.cumsum(values[::-1], axis=0)[::-1], np.zeros_like(values[:1])])


def _log_normal(sources: Sources) -> tuple[Floats, Floats]:
    """Return the median's logarithm, and σ in nepers, of log-normal levels that have the sources' two moments."""
    mean = np.maximum(sources.mean, LEAST_LEVEL)
    variance = np.log(np.maximum(sources.mean_square / mean**2, 1 + 1e-10))
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _cap(sources: Sources) -> Floats:
    """Return the level that `_EXCEEDING_CAP` interferers exceed, or half of them in a field that has few."""
    log_median, sigma = (values[:_CAP_SOURCES] for values in _log_normal(sources))
    active = sources.on_share * sources.count[:_CAP_SOURCES]
    exceeding = np.minimum(_EXCEEDING_CAP, active.sum(axis=0) / 2)
    high = np.max(log_median + 3 * sigma, axis=0) + 0.1
    low = high - _CAP_RANGE_NEPERS
    for _ in range(_CAP_HALVINGS):
        middle = (low + high) / 2
        is_too_high = (active * ndtr((log_median - middle) / sigma)).sum(axis=0) < exceeding
        low, high = np.where(is_too_high, low, middle), np.where(is_too_high, middle, high)
    return np.asarray(np.exp(high))
