"""The results of a mix of homes in some pixels, from those of its parts.

The parts are scored on the same draws, so their errors rise and fall together. Their bounds and their standard
deviations are therefore added, and not their variances. That holds however they are correlated.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dttmc.analysis.scoring.estimates import BOUNDS, FOR_TOTALS, Results
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.units import Floats
from dttmc.tally.sets import ERRORS, SETS

_COUNTED_EVENTS = ("served_events", "failures")


def mixed_results(weights: Sequence[float], part_pixels: Sequence[PixelInputs], parts: Sequence[Results]) -> Results:
    """Return the results among all the served homes. Each part stands for a share of all homes, its weight."""
    used = [index for index, weight in enumerate(weights) if weight > 0]
    if len(used) == 1:
        return parts[used[0]]
    parts = [parts[index] for index in used]
    all_homes = np.array([weights[index] for index in used])[:, None]
    served = all_homes * [np.where(part_pixels[i].is_served, part_pixels[i].location_probability, 0) for i in used]
    is_known = ~np.isnan([results["p_i"] for results in parts])
    has_estimate = is_known.any(axis=0)
    shares = served / np.where(has_estimate, served.sum(axis=0), np.nan)

    def stacked(name: str) -> Floats:
        """Return a result as (part, pixel). An unknown loss is none for the estimate, and anything for the bounds."""
        # An exact part has no errors to give.
        absent = 0.0 if name.endswith(FOR_TOTALS) or not name.startswith("p_") else np.nan
        values = np.full(is_known.shape, 1.0 if name.endswith(("_high", "_unseen")) else 0.0)
        for row, results, is_row_known in zip(values, parts, is_known, strict=True):
            np.copyto(row, results.get(name, absent), where=is_row_known)
        return values

    def mean(values: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->j", shares, values))

    mixed: dict[str, Any] = {}
    for name in dict.fromkeys(name for results in parts for name in results):
        if name.endswith(ERRORS):
            mixed[name] = np.zeros((shares.shape[1], SETS + 1), np.float32)
            for share, known, results in zip(shares, is_known, parts, strict=True):
                weighted = share.astype(np.float32)[:, None] * results.get(name, np.nan)
                weighted[~known] = 0
                mixed[name] += weighted
            continue
        values = stacked(name)
        if name.endswith("_variance"):
            mixed[name] = mean(np.sqrt(values)) ** 2
        elif name.startswith("p_"):
            mixed[name] = np.minimum(mean(values), 1)
        elif name == "effective_events":
            # So many counted failures have a standard deviation of p / √events.
            deviation = mean(stacked("p_i") / np.sqrt(np.maximum(values, 1e-300)))
            mixed[name] = (mixed["p_i"] / np.where(deviation > 0, deviation, np.inf)) ** 2
        else:
            counts = np.rint((all_homes * values).sum(axis=0)) if name in _COUNTED_EVENTS else values.max(axis=0)
            mixed[name] = np.where(has_estimate, counts, np.nan)
    return mixed


def no_worse_over_time(results: Results, other: Results) -> Results:
    """Return the results with the `other`'s p_d wherever that is lower.

    Eq. (9) draws a new home for each event. So it would count again and again the homes that a filter's own loss has
    cut off, though no more can be left by a programme than would be lost if all had the filter.
    """
    is_lower = other["p_d"] < results["p_d"]
    capped = {f"p_d{suffix}": np.minimum(results[f"p_d{suffix}"], other[f"p_d{suffix}"]) for suffix in BOUNDS}
    for name in results.keys() & other.keys() & {f"p_d{suffix}" for suffix in FOR_TOTALS}:
        capped[name] = np.where(is_lower, other[name], results[name])
    capped["p_d" + ERRORS] = np.where(is_lower[:, None], other["p_d" + ERRORS], results["p_d" + ERRORS])
    return results | capped
