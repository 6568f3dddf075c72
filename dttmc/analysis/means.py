"""Weighted means over groups of pixels, with intervals that allow for the draws that the pixels share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.scoring.estimates import ARITHMETIC_ERROR, BOUNDS, Results
from dttmc.radio.units import Floats
from dttmc.tally.interval import FEW_EVENTS, Estimate
from dttmc.tally.sets import ERRORS, unknown

Labels = NDArray[np.int64]
Columns = dict[str, Floats]

# A group takes the largest of these columns, and the sum of any other.
_LARGEST = ("unseen", "coarsest")


def sum_by_label(labels: Labels, columns: Columns) -> tuple[Labels, Columns]:
    """Return each label once, in rising order, with its sum of each column."""
    if not len(labels):
        return labels, columns
    # Neighbours mostly share a label, so adding runs first leaves little to sort.
    labels, columns = _sum_runs(labels, columns)
    order = np.argsort(labels, kind="stable")
    return _sum_runs(labels[order], {name: values[order] for name, values in columns.items()})


def _sum_runs(labels: Labels, columns: Columns) -> tuple[Labels, Columns]:
    starts = np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
    return labels[starts], {
        name: (np.maximum if name in _LARGEST else np.add).reduceat(values, starts) for name, values in columns.items()
    }


@dataclass(frozen=True)
class Means:
    """The sums behind a weighted mean of a probability, for each group that has a pixel.

    Pixels that share draws share their errors, so their bounds add up. The errors of pixels that were sampled for
    themselves cancel, unless they have too few trials to tell their own variance and bias.

    `columns` holds `weight`, and the weighted `sum` with its bounds. For the pixels whose errors cancel it holds those
    again, as `independent …`, with the `variance` and `bias` of their sum. `unseen` is the most that one more event
    could add to that sum, and `coarsest` the most that it could add to a pixel's p_I. `errors` are those of
    the sum, set by set.
    """

    labels: Labels
    columns: Columns

    @classmethod
    def of(cls, results: Results, name: str, weight: Floats, labels: Labels | None = None) -> "Means":
        """Return the sums of one result. `weight` and `labels` are (pixel,); with no labels, there is one group."""
        columns = {"weight": weight} | {f"sum{suffix}": weight * results[name + suffix] for suffix in BOUNDS}
        if "p_i_unseen" in results:
            step = results["p_i_unseen"]
            independent = {f"independent {key}": values for key, values in columns.items()} | {
                "independent pixels": np.ones(len(weight)),
                # Bessel's correction, which a sum of many small samples' variances needs.
                "variance": weight * weight * results[name + "_variance"] / np.maximum(1 - step, 0.5),
                "bias": weight * results[name + "_bias"],
                "unseen": weight * results[name + "_unseen"],
                "coarsest": step,
            }
            cancels = (step * FEW_EVENTS <= 1) & (weight > 0)
            columns |= {key: np.where(cancels, values, 0.0) for key, values in independent.items()}
        errors = results[name + ERRORS] if name + ERRORS in results else unknown(len(weight))
        if labels is None and len(weight):
            labels, columns = _sum_runs(np.zeros(len(weight), np.int64), columns)
            return cls(labels, columns | {"errors": np.asarray(weight.astype(np.float32) @ errors)[None]})
        columns["errors"] = np.asarray(errors * weight.astype(np.float32)[:, None])
        return cls(*sum_by_label(np.zeros(0, np.int64) if labels is None else labels, columns))

    @classmethod
    def joined(cls, parts: Sequence["Means"]) -> "Means":
        """Return the sums over all the parts' pixels."""
        columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
        return cls(*sum_by_label(np.concatenate([part.labels for part in parts]), columns))

    def relabelled(self, labels: Labels) -> "Means":
        """Return the sums with a new label for each group, so that groups with the same one merge."""
        return Means(*sum_by_label(labels, self.columns))

    def sums(self, events: float = 1.0) -> Floats:
        """Return the weighted sums, as (value, low and high; group). `events` is n for p_d."""
        sums = np.array([self.columns[f"sum{suffix}"] for suffix in BOUNDS])
        if "variance" not in self.columns:
            return sums
        has_many = self.columns["independent pixels"] > 1
        columns = {name: values[has_many] for name, values in self.columns.items()}
        weight = columns["independent weight"]
        value = np.minimum(columns["independent sum"] / weight, 1)
        error = ARITHMETIC_ERROR * value * (1 - value) + columns["bias"] / weight
        low, high = Estimate(value, columns["variance"] / weight**2, columns["unseen"] / weight, error, error).bounds()
        if events > 1:
            high = high * _shortfall(events * columns["coarsest"])
        others_low = np.maximum(columns["sum_low"] - columns["independent sum_low"], 0)
        others_high = np.maximum(columns["sum_high"] - columns["independent sum_high"], 0)
        sums[1, has_many] = np.minimum(others_low + weight * low, columns["sum"])
        sums[2, has_many] = np.maximum(others_high + weight * np.minimum(high, 1), columns["sum"])
        return sums

    def mean_errors(self) -> Floats:
        """Return the errors of the mean of a single group."""
        return np.asarray(self.columns["errors"][0] / self.columns["weight"][0] if len(self.labels) else unknown(1)[0])

    def mean(self, events: float = 1.0) -> Floats:
        """Return the mean of a single group, with its low and high. It is NaN without pixels."""
        return self.sums(events)[:, 0] / self.columns["weight"][0] if len(self.labels) else np.full(3, np.nan)


def _shortfall(coarseness: Floats) -> Floats:
    """Return the largest factor by which eq. (9) of a noisy p_I falls short, on average, of eq. (9) of the true one.

    One pixel's interval covers that, but a mean over many narrows while the bias stays. With K trials, a counted p_I
    gives on average the p_d of K (1 - exp(-n / K)) events; the coarseness is n / K.
    """
    return np.asarray(np.divide(coarseness, -np.expm1(-coarseness), out=np.ones_like(coarseness), where=coarseness > 0))
