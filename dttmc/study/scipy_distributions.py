"""A SciPy distribution as one of the study's own: the same family where there is one, and otherwise a table."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dttmc.radio.units import Floats
from dttmc.schema.distributions import MAX_VALUES

# A table's chance of a value below x, or above it if that is smaller, is right to this share of itself…
RELATIVE_TOLERANCE = 1e-3
# …as far as the engine's uniform draws tell chances apart: they are finest near 0.
LOWER_TAIL, UPPER_TAIL = 2.0**-33, 2.0**-24
# A table holds so many digits, so that machines which differ in the last bits make the same study.
_DIGITS = 10
_MOST_KNOTS = 20_000
_PROBES = np.array([[0.25], [0.5], [0.75]])
_PROBED_SHARE = 2 / 3
# The study's own normal is cut at 6.8 σ, which would lose too much of one that is truncated further out than this.
_FURTHEST_TRUNCATION = 3


class UnusableDistribution(Exception):
    """A distribution that a study cannot take. The text goes on from the name of its key."""


class _Functions(NamedTuple):
    """What is needed of a distribution, under the names of SciPy's frozen ones. `pmf` is None if it is continuous."""

    support: tuple[float, float]
    cdf: Callable[[Any], Any]
    ppf: Callable[[Any], Any]
    isf: Callable[[Any], Any]
    pmf: Callable[[Any], Any] | None


def as_study_distribution(distribution: Any) -> dict[str, Any]:
    """Return the mapping that a study file would hold for a distribution of `scipy.stats`."""
    from scipy import stats

    if isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
        if not isinstance(distribution, stats.rv_histogram) and not hasattr(distribution, "xk"):
            name = distribution.name
            raise UnusableDistribution(f"is SciPy's {name} without its parameters. Call it with them: {name}(…).")
        distribution = distribution.freeze()
    low, high = distribution.support()
    if np.ndim(low) or np.ndim(high):
        raise UnusableDistribution("is a SciPy distribution with arrays for parameters. Give each of them one number.")
    if np.isnan(low) or np.isnan(high):
        raise UnusableDistribution("is a SciPy distribution with parameters that it does not allow. Correct them.")
    with np.errstate(all="ignore"):
        if hasattr(distribution, "dist"):
            return _of_frozen(distribution)
        return _of_random_variable(distribution)


def _of_frozen(frozen: Any) -> dict[str, Any]:
    """Return the mapping of a frozen distribution, such as `stats.norm(0, 1)`."""
    from scipy import stats

    family = frozen.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    shapes = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    loc, scale = float(shapes.pop("loc", 0)), float(shapes.pop("scale", 1))
    if hasattr(family, "xk"):
        return _listed(family.xk + loc, family.pk)
    if isinstance(family, stats.rv_discrete):
        # Without its offset, the values are whole numbers.
        whole = family(**shapes)
        return _enumerated(_Functions(whole.support(), whole.cdf, whole.ppf, whole.isf, whole.pmf), loc)

    low, high = map(float, frozen.support())
    if type(family) is type(stats.uniform):
        return {"uniform": [low, high]}
    if type(family) is type(stats.rayleigh):
        return {"rayleigh": {"sigma": scale, "offset": loc}}
    is_normal = type(family) in (type(stats.norm), type(stats.truncnorm), type(stats.halfnorm))
    if is_normal and max(low - loc, loc - high) <= _FURTHEST_TRUNCATION * scale:
        bounds = {name: _rounded(end) for name, end in (("min", low), ("max", high)) if math.isfinite(end)}
        return {"normal": {"mean": loc, "sigma": scale, **bounds}}
    return _tabulated(_Functions((low, high), frozen.cdf, frozen.ppf, frozen.isf, None))


def _of_random_variable(variable: Any) -> dict[str, Any]:
    """Return the mapping of one of SciPy's newer random variables, such as `stats.Normal(mu=0, sigma=1)`."""
    from scipy import stats

    low, high = map(float, variable.support())
    if isinstance(variable, stats.Normal):
        return {"normal": {"mean": float(variable.mean()), "sigma": float(variable.standard_deviation())}}
    if isinstance(variable, stats.Uniform):
        return {"uniform": [low, high]}
    functions = _Functions((low, high), variable.cdf, variable.icdf, variable.iccdf, None)
    if any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__):
        return _enumerated(functions._replace(pmf=variable.pmf), 0.0)
    return _tabulated(functions)


def _enumerated(functions: _Functions, offset: float) -> dict[str, Any]:
    """Return each value of a distribution of whole numbers, moved by `offset`, with its probability."""
    assert functions.pmf
    low, high = _ends(functions)
    if high - low >= MAX_VALUES:
        raise UnusableDistribution(
            f"is a discrete distribution of more than {MAX_VALUES:,} values. Use a continuous one, or bound it."
        )
    values = np.arange(low, high + 1)
    return _listed(values + offset, functions.pmf(values)) | _open_end(functions)


def _listed(values: Floats, probabilities: Floats) -> dict[str, Any]:
    pairs = zip(values.tolist(), probabilities.tolist(), strict=True)
    return {"values": [[value, _rounded(probability)] for value, probability in pairs if probability]}


def _ends(functions: _Functions) -> tuple[float, float]:
    """Return the least and the greatest value that the engine can draw. A greatest value that exists is kept."""
    low, high = float(functions.ppf(LOWER_TAIL)), float(functions.support[1])
    if not math.isfinite(high):
        high = float(functions.isf(UPPER_TAIL))
    if not (math.isfinite(low) and math.isfinite(high)):
        raise UnusableDistribution("is a SciPy distribution whose tails SciPy cannot work out. Truncate it.")
    return low, high


def _open_end(functions: _Functions) -> dict[str, bool]:
    return {} if math.isfinite(functions.support[1]) else {"open_ended": True}


def _tabulated(functions: _Functions) -> dict[str, Any]:
    """Return a table of a continuous distribution's CDF. Its steps are halved until lines are within the tolerance."""
    low, high = _ends(functions)
    tails = 2.0 ** -np.arange(1, 33)
    knots = np.concatenate([[low, high], functions.ppf(tails), functions.isf(tails[tails > UPPER_TAIL])])
    knots = np.unique(knots[(knots >= low) & (knots <= high)])
    starts, stops = knots[:-1], knots[1:]
    while len(starts):
        is_off = _is_off(functions.cdf, starts, stops)
        starts, stops = starts[is_off], stops[is_off]
        middles = (starts + stops) / 2
        knots = np.union1d(knots, middles)
        starts, stops = np.append(starts, middles), np.append(middles, stops)
        if len(knots) > _MOST_KNOTS:
            raise UnusableDistribution(
                f"is a SciPy distribution that no table of {_MOST_KNOTS:,} rows follows to "
                f"{100 * RELATIVE_TOLERANCE:g} %. Use a smoother one, or write its cdf yourself."
            )
    shares = np.asarray(functions.cdf(knots), float)
    if not np.all(np.diff(shares) >= -LOWER_TAIL) or shares[0] < 0 or shares[-1] > 1 + LOWER_TAIL:
        raise UnusableDistribution("is a SciPy distribution whose cdf does not rise from 0 to 1. Correct it.")
    # Only the last row may reach 1, since it is the greatest value.
    shares = np.minimum(np.maximum.accumulate(shares), 1 - 10.0**-_DIGITS)
    # The far tails lie at the two ends.
    rows = [(low, 0.0), *zip(knots.tolist(), shares.tolist(), strict=True), (high, 1.0)]
    return {"cdf": [[_rounded(value), _rounded(share)] for value, share in rows]} | _open_end(functions)


def _is_off(cdf: Callable[[Any], Any], starts: Floats, stops: Floats) -> Any:
    """Return for each step whether a line over it strays from the CDF, and the table's digits could show that."""
    first, last, inside = cdf(starts), cdf(stops), cdf(starts + _PROBES * (stops - starts))
    error = np.abs(first + _PROBES * (last - first) - inside)
    allowed = np.minimum(RELATIVE_TOLERANCE * inside + LOWER_TAIL, RELATIVE_TOLERANCE * (1 - inside) + UPPER_TAIL)
    # The worst error may lie between the probes.
    allowed *= _PROBED_SHARE
    is_wide = stops - starts > 10.0 ** (1 - _DIGITS) * np.maximum(np.abs(starts), np.abs(stops))
    return (error > allowed).any(axis=0) & is_wide


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
