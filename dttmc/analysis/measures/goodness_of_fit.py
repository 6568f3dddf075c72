"""Tests of a signal's stability and of a Gaussian fit (Rep. ITU-R SM.2028-2, Annex 3), and correlation.

Every statistic is set against the covariance that the events' own weights give it, so the tests hold for weighted
events, for repeated values and for a mean and σ that were fitted. For plain events the first is Pearson's own.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from dttmc.radio.units import Floats
from dttmc.tally.interval import Z

LEAST_TRIALS = 2000
# What `tests` may give, and how many numbers each is.
RESULTS = {"signal_mean_dbm": 3, "signal_sigma_db": 3} | {
    f"{test}_{part}": 1 for test in ("stability", "gaussian") for part in ("chi2_p", "ks_p", "distance")
}

# The largest gap is set against so many that chance makes.
_REPLICATES = 1999
# The test of stability sets this last share of the events against the rest.
_LAST_SHARE = 0.1
_KS_CLASSES = 100
# One for each class, and two for what a fit takes from within the classes.
_DEVIATES = _KS_CLASSES + 2
# The chi-square test takes the first of these numbers of classes that leaves enough events in each.
_CHI2_CLASSES = (20, 10, 5, 4, 2)
_LEAST_IN_CLASS = 10
# Levels that differ by less are one level, rounded in two ways.
_CONSTANT_DB = 1e-4


@dataclass(frozen=True)
class _EqualClasses:
    """Classes of events, of about equal weight.

    `edges` closes each class but the last, `index` holds each event's class, and `coarse` picks the edges that the
    chi-square test uses.
    """

    edges: Floats
    index: np.typing.NDArray[np.intp]
    coarse: np.typing.NDArray[np.intp]

    @classmethod
    def of(cls, values: Floats, w: Floats) -> "_EqualClasses":
        """Return the classes of events with these values and weights."""
        order = np.argsort(values)
        below = np.cumsum(w[order])
        percentiles = values[order[np.searchsorted(below, below[-1] * np.arange(1, _KS_CLASSES) / _KS_CLASSES)]]
        edges = np.unique(percentiles[percentiles < values.max()])
        most_classes = _LAST_SHARE * below[-1] / (w.max() * _LEAST_IN_CLASS)
        step = _KS_CLASSES // next((count for count in _CHI2_CLASSES if count <= most_classes), 2)
        coarse = np.flatnonzero(np.isin(edges, percentiles[step - 1 :: step]))
        return cls(edges, np.searchsorted(edges, values), coarse if coarse.size else np.arange(len(edges))[-1:])

    def sums(self, weights: Floats, span: slice = slice(None)) -> Floats:
        """Return the sum of the weights in each class, over a span of the events."""
        return np.asarray(np.bincount(self.index[span], weights[span], len(self.edges) + 1), float)

    def below(self, w: Floats, span: slice = slice(None)) -> Floats:
        """Return the share of the weight at or below each edge, over a span of the events."""
        sums = np.cumsum(self.sums(w, span))
        return np.asarray(sums[:-1] / sums[-1])

    def errors(self, w: Floats) -> Callable[[Floats], Floats]:
        """Return a function from rows of normal deviates, one for each class, to errors of `below`.

        The weights must add up to 1.
        """
        deviations = np.sqrt(self.sums(w * w))
        share = self.below(w)

        def errors(deviates: Floats) -> Floats:
            sums = np.cumsum(deviates[:, : len(deviations)] * deviations, axis=-1)
            return sums[:, :-1] - sums[:, -1:] * share

        return errors

    def p_values(self, gaps: Floats, errors: Callable[[Floats], Floats]) -> tuple[float, float]:
        """Return the p-values of the chi-square statistic and of the largest gap.

        `errors` is linear, and gives gaps that chance makes.
        """
        coarse_gaps = gaps[self.coarse]
        root = errors(np.eye(_DEVIATES))[:, self.coarse]
        covariance = np.einsum("ki,kj->ij", root, root)
        # A trace on the diagonal keeps the covariance from being singular.
        ridge = (1e-12 * np.trace(covariance) + 1e-99) * np.eye(len(coarse_gaps))
        statistic = coarse_gaps @ np.linalg.solve(covariance + ridge, coarse_gaps)
        exceeding = np.count_nonzero(np.abs(errors(_deviates())).max(axis=-1) >= np.abs(gaps).max())
        return float(chdtrc(len(coarse_gaps), statistic)), (1 + int(exceeding)) / (1 + _REPLICATES)


@functools.cache
def _deviates() -> Floats:
    """Return the normal deviates behind the gaps that chance makes, which are the same in every test."""
    return np.random.default_rng(2028).standard_normal((_REPLICATES, _DEVIATES))


def tests(values: Floats, w: Floats) -> dict[str, Floats | float]:
    """Return those of `RESULTS` that one pixel's events allow. An estimate comes with its bounds.

    The levels in dB and their weights are (event,), in the order in which they were drawn.
    """
    w = w / w.sum()
    classes = _EqualClasses.of(values, w)
    return {**_stability(classes, w), **_gaussian(classes, values, w)}


def _stability(classes: _EqualClasses, w: Floats) -> dict[str, float]:
    """Return the tests of whether the last events are distributed as the earlier ones."""
    if not len(classes.edges):
        return {"stability_chi2_p": 1.0, "stability_ks_p": 1.0, "stability_distance": 0.0}
    # The Annex sets the first N − dN events against all N, which hold them. It is the last dN that are independent.
    last = round(_LAST_SHARE * len(w))
    first, rest = (classes.below(w, span) for span in (slice(-last), slice(-last, None)))
    scale = np.sqrt(len(w) * (1 / (len(w) - last) + 1 / last))
    chi2_p, ks_p = classes.p_values((first - rest) / scale, classes.errors(w))
    distance = float(np.abs(first - classes.below(w)).max())
    return {"stability_chi2_p": chi2_p, "stability_ks_p": ks_p, "stability_distance": distance}


def _gaussian(classes: _EqualClasses, values: Floats, w: Floats) -> dict[str, Floats | float]:
    """Return the mean and σ with their bounds, and the tests of a normal distribution with those."""
    if not np.isfinite(values).all():
        return {"gaussian_chi2_p": 0.0, "gaussian_ks_p": 0.0} if values.min() < values.max() else {}
    mean = float(w @ values)
    sigma = float(np.sqrt(w @ (values - mean) ** 2))
    if np.ptp(values) < _CONSTANT_DB:
        return {"signal_mean_dbm": np.full(3, mean), "signal_sigma_db": np.zeros(3)}
    z = (values - mean) / sigma
    edges = (classes.edges - mean) / sigma
    # What each event does to the mean and to σ, in units of σ; and what those do to the fitted shares.
    moments = np.array([w * z, w * (z * z - 1) / 2])
    slopes = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi) * np.array([np.ones_like(edges), edges])
    covariance = np.einsum("ik,jk->ij", moments, moments)
    margins = Z * sigma * np.sqrt(np.diag(covariance))[:, None] * np.array([0, -1, 1])
    results: dict[str, Floats | float] = {"signal_mean_dbm": mean + margins[0], "signal_sigma_db": sigma + margins[1]}
    if not len(edges):
        return results | {"gaussian_chi2_p": 0.0, "gaussian_ks_p": 0.0}
    # The moments' errors are those that go with each class's, and a rest.
    shared = np.array([classes.sums(w * moment) for moment in moments]) / np.sqrt(classes.sums(w * w))
    variances, axes = np.linalg.eigh(covariance - np.einsum("ik,jk->ij", shared, shared))
    root = np.hstack([shared, axes * np.sqrt(np.maximum(variances, 0)) @ axes.T])
    unfitted_errors = classes.errors(w)
    gaps = classes.below(w) - ndtr(edges)

    def errors(deviates: Floats) -> Floats:
        of_mean, of_sigma = np.einsum("ik,rk->ir", root, deviates[:, : root.shape[1]])[..., None]
        return np.asarray(unfitted_errors(deviates) + of_mean * slopes[0] + of_sigma * slopes[1])

    chi2_p, ks_p = classes.p_values(gaps, errors)
    return results | {"gaussian_chi2_p": chi2_p, "gaussian_ks_p": ks_p, "gaussian_distance": float(np.abs(gaps).max())}


def correlation(first: Floats, second: Floats, w: Floats) -> Floats:
    """Return Pearson's coefficient with its bounds, over the events where both are finite.

    The arguments are (event,). It is NaN if either is constant.
    """
    finite = np.isfinite(first) & np.isfinite(second)
    pair, w = np.array([first[finite], second[finite]]), w[finite]
    if len(w) < _LEAST_IN_CLASS or np.ptp(pair, axis=-1).min() < _CONSTANT_DB:
        return np.full(3, np.nan)
    w = w / w.sum()
    pair -= (pair @ w)[:, None]
    x, y = pair / np.sqrt(pair**2 @ w)[:, None]
    value = np.clip(w @ (x * y), -1 + 1e-15, 1 - 1e-15)
    deviation = np.linalg.norm(w * (x * y - value * (x * x + y * y) / 2))
    # On Fisher's scale the error is nearly normal.
    return np.asarray(np.tanh(np.arctanh(value) + Z * min(deviation / (1 - value**2), 20) * np.array([0, -1, 1])))
