"""The head counts of a mix: the sum of its parts' by their shares, and what a filter programme does."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.radio.units import Floats
from dttmc.study.mixes import Part
from dttmc.tally.sets import ERRORS, difference, subtracted

# What a programme counts. Each is named as those who are lost are, with this word in place of "lost".
FILTER_COUNTS = ("fitted", "cured", "harmed")


def weighted_sum(name: str, parts: Sequence[Part], totals: Sequence[Mapping[str, Any]]) -> Any:
    """Return a total or a bound for these parts together. They share their draws, so their bounds add up too."""
    return sum(
        (part.weight * own[name] for part, own in zip(parts, totals, strict=True) if part.weight), 0 * totals[0][name]
    )


def filter_counts(lost: str, parts: Sequence[Part], totals: Sequence[Mapping[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Yield those of one kind of home who fit a filter, who are cured by it and who are harmed, with their bounds.

    `lost` names a total of those who lose reception, and there is a part for each outcome.
    """
    kind = parts[0]
    lost_in = {
        part.outcome: np.array([own.get(lost + suffix, np.nan) for suffix in BOUNDS])
        for part, own in zip(parts, totals, strict=True)
    }
    errors_in = {part.outcome: own.get(lost + ERRORS) for part, own in zip(parts, totals, strict=True)}

    def only_in(outcome: Literal["untouched", "filtered"]) -> Floats:
        """Return those who are lost in one outcome and not in the other, as (value, low and high; …)."""
        own, both = errors_in[outcome], errors_in["both"]
        errors = None if own is None or both is None else subtracted(own, both)
        return np.maximum(difference(lost_in[outcome], lost_in["both"], errors), 0)

    nobody = 0 * lost_in["untouched"]
    if kind.filter is None:
        fitted = cured = harmed = nobody
    else:
        cured = only_in("untouched")
        if kind.is_for_failing:
            fitted, harmed = lost_in["untouched"], nobody
        else:
            is_for_all = kind.filter.within_km is None
            fitted = nobody + totals[0][lost.replace("lost", "served")] if is_for_all else lost_in["offered"]
            harmed = only_in("filtered")
    for word, counts in zip(FILTER_COUNTS, (fitted, cured, harmed), strict=True):
        for suffix, count in zip(BOUNDS, counts, strict=True):
            yield lost.replace("lost", word) + suffix, kind.share * kind.take_up * count
