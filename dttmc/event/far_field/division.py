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

from dttmc.event.placement import Placer
from dttmc.radio.units import Floats
from dttmc.schema import deployment, mechanisms
from dttmc.schema.scenario import Scenario

USUAL_LINKS = 256
# The variance that the mean leaves out, as a share of the whole variance. This bounds the error of a sharp threshold.
_OF_VARIANCE = 0.01
# The same as a share of the squared mean, which bounds it where the wanted level's spread blurs the threshold.
_OF_SQUARED_MEAN = 0.006
# A spread of 0.005 dB is below the error of the tabulated loss.
_UNSEEN = 1e-6
# The far part of the mean, where something that acts on it is not followed.
_OF_MEAN = 0.01
_BLURRING_SIGMA_DB = 3.0
# A field whose mean is this far below an overload level does not reach it by adding up.
_SAFE_LOAD = 0.01
# Levels are capped at the one that so many interferers exceed, on average: a rarer one decides its event alone.
_EXCEEDING = 0.3
_HALVINGS, _SEARCHED_NEPERS, _DECIDING_SOURCES = 11, 60.0, 256

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class DrawnField:
    """The interferers of a group that are drawn. With no `place`, they are those of the study's own placement."""

    spread: deployment.Spread
    place: Placer | None = None


@dataclass(frozen=True)
class Sources:
    """Parts of a field, such as rings or sites, as (source, pixel) in the order in which they would be drawn.

    Each holds `count` interferers, which are on with the chance `on_share`. `mean` and `mean_square` are those of one
    interferer's level while it is on. The count is that of a Poisson field, unless it `is_exact`.
    """

    count: Floats
    on_share: float
    mean: Floats
    mean_square: Floats
    is_exact: bool = False


class Errors(NamedTuple):
    """What is lost if only the first k sources are drawn, as (k from 0 to all, pixel). `cap` and `mean` are (pixel)."""

    of_variance: Floats
    of_squared_mean: Floats
    of_mean: Floats
    cap: Floats
    mean: Floats


def from_here_on(values: Floats) -> Floats:
    """Return the sums along the first axis from each place to the end, and then zeros."""
    return np.concatenate([np.cumsum(values[::-1], axis=0)[::-1], np.zeros_like(values[:1])])


def _log_normal(sources: Sources) -> tuple[Floats, Floats]:
    """The median's logarithm, and σ in nepers, of log-normal levels with these two moments."""
    mean = np.maximum(sources.mean, 1e-140)
    variance = np.log(np.maximum(sources.mean_square / mean**2, 1 + 1e-10))
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _cap(sources: Sources) -> Floats:
    """The level that `_EXCEEDING` interferers exceed, or half of them in a field that has few."""
    log_median, sigma = (each[:_DECIDING_SOURCES] for each in _log_normal(sources))
    count = sources.on_share * sources.count[:_DECIDING_SOURCES]
    exceeding = np.minimum(_EXCEEDING, count.sum(axis=0) / 2)
    high = np.max(log_median + 3 * sigma, axis=0) + 0.1
    low = high - _SEARCHED_NEPERS
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = (count * ndtr((log_median - middle) / sigma)).sum(axis=0) < exceeding
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return np.asarray(np.exp(high))


def capped_moments(sources: Sources, cap: Floats | float) -> tuple[Floats, Floats]:
    """Return the mean and the mean square of one interferer's level, where no level counts as more than `cap`."""
    log_median, sigma = _log_normal(sources)
    deviate = (np.log(cap) - log_median) / sigma
    above = ndtr(-deviate)
    mean = sources.mean * ndtr(deviate - sigma) + cap * above
    return mean, sources.mean_square * ndtr(deviate - 2 * sigma) + cap**2 * above


def errors_of(sources: Sources) -> Errors:
    """Return the errors of each division of the sources."""
    cap, count = _cap(sources), sources.on_share * sources.count
    mean, mean_square = capped_moments(sources, cap)
    variance = count * np.maximum(mean_square - sources.is_exact * sources.on_share * mean**2, 0)
    # What lies above the cap is in the far mean of every event, though few events have it.
    lost = from_here_on(variance + cap * count * np.maximum(sources.mean - mean, 0))
    whole_variance, whole_mean = (np.maximum(each.sum(axis=0), 1e-140) for each in (variance, count * mean))
    far_mean = from_here_on(count * sources.mean)
    return Errors(lost / whole_variance, lost / whole_mean**2, far_mean / whole_mean, cap, whole_mean)


class Term(NamedTuple):
    """One of the event's sums, with the places of its level among a probe's.

    `full_place` is that of the level which eq. (7) checks, where that differs from how the interferers add up.
    For an overload, `most_load` times the level is no less than the share of the overload level.
    """

    name: str
    place: int
    full_place: int | None
    most_load: float | None


class Demands(NamedTuple):
    """What a group's division must serve.

    Unless `is_mean_followed`, something acts on the far interferers that their mean does not follow, so that it must
    be negligible.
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
    if "intermodulation" not in mechanisms.counted(scenario, scenario.interferers[name]):
        return False
    victim, own = scenario.victim, mechanisms.offsets_mhz(scenario.victim, scenario.interferers[name])
    others = [mechanisms.offsets_mhz(victim, group) for group in scenario.interferers.values()]
    return any(mechanisms.may_mix(victim, own, other) or mechanisms.may_mix(victim, other, own) for other in others)


def is_enough(sources: Sequence[Sources], drawn_links: Floats, demands: Demands) -> Mask:
    """Return whether it is enough to draw the first k sources, as (k from 0 to all, pixel).

    There are `sources` for each of a probe's levels. `drawn_links` is the number of links in the first k.
    """
    enough = np.ones(drawn_links.shape, bool)
    is_many = drawn_links >= USUAL_LINKS
    for term in demands.terms:
        errors = errors_of(sources[term.place])
        if term.most_load is None:
            is_relaxed = is_many & demands.is_blurred
        else:
            is_relaxed = is_many & (term.most_load * errors.mean < _SAFE_LOAD)
        enough &= _is_within(errors, is_relaxed)
        if not demands.is_mean_followed:
            enough &= errors.of_mean <= _OF_MEAN
        if term.full_place is not None:
            alone = errors_of(replace(sources[term.full_place], on_share=1.0))
            # No mean stands for the strongest one, but that does not matter where the sum is usually more.
            is_hidden = term.most_load is not None or (term.full_place == term.place and errors.mean >= alone.cap)
            enough &= _is_within(alone, is_relaxed & is_hidden)
    return enough


def _is_within(errors: Errors, is_relaxed: Mask) -> Mask:
    is_sharp_enough = (errors.of_variance <= _OF_VARIANCE) | (errors.of_squared_mean <= _UNSEEN)
    return np.asarray((errors.of_squared_mean <= _OF_SQUARED_MEAN) & (is_sharp_enough | is_relaxed))
