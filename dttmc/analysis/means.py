"""Weighted means over groups of pixels, with intervals that allow for the draws that the pixels share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.scoring.estimates import ARITHMETIC_ERROR, BOUNDS, Results
from dttmc.radio.units import Floats
from dttmc.tally.interval import FEW_EVENTS, Estimate

Labels = NDArray[np.int64]

# The most that one more event could add to a sum, and to a pixel's p_I.
_LARGEST = ("unseen", "coarsest")


def grouped(labels: Labels, columns: dict[str, Floats]) -> tuple[Labels, dict[str, Floats]]:
    """Each label once, with its sum of each column. Neighbours mostly share a label, so runs are added first."""
    for is_sorted in (False, True) if len(labels) else ():
        order = np.argsort(labels, kind="stable") if is_sorted else slice(None)
        labels = labels[order]
        starts = np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
        labels = labels[starts]
        columns = {
            name: (np.maximum if name in _LARGEST else np.add).reduceat(values[order], starts)
            for name, values in columns.items()
        }
    return labels, columns


@dataclass(frozen=True)
class Means:
    """Sums for each group that has a pixel.

    Pixels that share draws share their errors, so their bounds add up. The errors of pixels that were sampled for
    themselves cancel, unless they have too few trials to tell their own variance and bias.
    """

    labels: Labels
    columns: dict[str, Floats]

    @classmethod
    def of(cls, results: Results, name: str, weight: Floats, labels: Labels | None = None) -> "Means":
        columns = {"weight": weight} | {f"sum{suffix}": weight * results[name + suffix] for suffix in BOUNDS}
        if "p_i_unseen" in results:
            step = results["p_i_unseen"]
            own = {f"own {key}": values for key, values in columns.items()} | {
                "own pixels": np.ones(len(weight)),
                # Bessel's correction, which a sum of many small samples' variances needs.
                "variance": weight * weight * results[name + "_variance"] / np.maximum(1 - step, 0.5),
                "bias": weight * results[name + "_bias"],
                "unseen": weight * results[name + "_unseen"],
                "coarsest": step,
            }
            cancels = (step * FEW_EVENTS <= 1) & (weight > 0)
            columns |= {key: np.where(cancels, values, 0.0) for key, values in own.items()}
        return cls(*grouped(np.zeros(len(weight), np.int64) if labels is None else labels, columns))

    @classmethod
    def joined(cls, parts: Sequence["Means"]) -> "Means":
        columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
        return cls(*grouped(np.concatenate([part.labels for part in parts]), columns))

    def relabelled(self, labels: Labels) -> "Means":
        return Means(*grouped(labels, self.columns))

    def sums(self, events: float = 1.0) -> Floats:
        """Each group's weighted sum, with its low and high. `events` is n for p_d."""
        columns = self.columns
        found = np.array([columns[f"sum{suffix}"] for suffix in BOUNDS])
        if "variance" not in columns:
            return found
        many = columns["own pixels"] > 1
        own = {name: values[many] for name, values in columns.items()}
        weight = own["own weight"]
        value = np.minimum(own["own sum"] / weight, 1)
        error = ARITHMETIC_ERROR * value * (1 - value) + own["bias"] / weight
        low, high = Estimate(value, own["variance"] / weight**2, own["unseen"] / weight, error, error).bounds()
        high = np.minimum(high * (_shortfall(events * own["coarsest"]) if events > 1 else 1), 1)
        found[1, many] = np.minimum(np.maximum(own["sum_low"] - own["own sum_low"], 0) + weight * low, own["sum"])
        found[2, many] = np.maximum(np.maximum(own["sum_high"] - own["own sum_high"], 0) + weight * high, own["sum"])
        return found

    def mean(self, events: float = 1.0) -> Floats:
        """Of a single group, with its low and high. NaN without pixels."""
        return self.sums(events)[:, 0] / self.columns["weight"][0] if len(self.labels) else np.full(3, np.nan)


def _shortfall(coarseness: Floats) -> Floats:
    """The most by which eq. (9) of a noisy p_I falls short, on average, of eq. (9) of the true one.

    One pixel's interval covers that, but a mean over many narrows while the bias stays. With K trials, a counted p_I
    gives on average the p_d of K (1 - exp(-n / K)) events; the coarseness is n / K.
    """
    return np.asarray(np.divide(coarseness, -np.expm1(-coarseness), out=np.ones_like(coarseness), where=coarseness > 0))
