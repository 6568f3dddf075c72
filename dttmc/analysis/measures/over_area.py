"""The further measures over the edge pixels and the covered ones (Rec. ITU-R SM.1751-0, Note 2), tile by tile."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dttmc.analysis.means import Labels, grouped
from dttmc.analysis.measures.requested import PERCENTILE, RequestedMeasures
from dttmc.analysis.places import Extents, Mask
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.coverage.tile import Coverage
from dttmc.radio.baseband import FIGURES
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario
from dttmc.tally.interval import TAIL, Z

AVERAGED = ("eml_db", *FIGURES, "p_i_product")
WIDE_DB = 1.0

# Percentiles are taken of values rounded to this, so that a map of any size needs little memory.
_STEP_DB = 1e-4
_INFINITE = 2**40


@dataclass(frozen=True)
class TileMeasures:
    """What one tile gives, by the name of the statistic. `ranks` holds the area at each value, low and high."""

    sums: dict[str, Floats]
    ranks: dict[str, list[tuple[Labels, Floats]]]
    counts: dict[str, int]


def _places(coverage: Coverage, extents: Extents, done: Mask) -> Iterator[tuple[str, str, Labels, Floats, Floats]]:
    """Yield the edge and the area, each with its pixels, their sizes, and their weights in a mean."""
    edge, area = np.flatnonzero(coverage["is_edge"] & done), np.flatnonzero((extents.area > 0) & done)
    yield "edge", "_mean", edge, np.ones(len(edge)), np.ones(len(edge))
    yield "area", "", area, extents.area[area], extents.area[area] * coverage["location_probability"][area]


def part_of(coverage: Coverage, results: Results, extents: Extents, *, independent: int, listed: bool) -> TileMeasures:
    """`independent` is the number of the map's pixels that have draws of their own."""
    part = TileMeasures({}, {}, {})
    for name in (name for name in AVERAGED if name in results):
        bounded = np.array([results[name + suffix] for suffix in BOUNDS])
        for place, mean, where, size, weight in _places(coverage, extents, ~np.isnan(bounded[0])):
            part.sums[f"{place}_{name}{mean}"] = np.append(bounded[:, where] @ weight, weight.sum())
            if name == "eml_db":
                part.ranks[place] = _ranks(bounded[:, where], size, independent)
    if "eml_db" in results:
        value, low, high = (results["eml_db" + suffix][listed | coverage["is_covered"]] for suffix in BOUNDS)
        part.counts["eml_wide"] = int(np.count_nonzero(high > low + WIDE_DB))
        part.counts["eml_infinite"] = int(np.count_nonzero(np.isinf(value)))
    return part


def _ranks(bounded: Floats, size: Floats, independent: int) -> list[tuple[Labels, Floats]]:
    """Of many independent pixels, some are sure to have too high a lower bound, so those are stretched (Bonferroni)."""
    value, low, high = bounded
    stretch = -float(ndtri(TAIL / max(independent, 1))) / Z - 1
    gap = np.subtract(value, low, out=np.zeros_like(low), where=np.isfinite(value))
    steps = np.rint(value / _STEP_DB), np.floor(np.maximum(low - stretch * gap, 0) / _STEP_DB), np.ceil(high / _STEP_DB)
    ranked = (np.unique(np.minimum(each, _INFINITE).astype(np.int64), return_inverse=True) for each in steps)
    return [(labels, np.bincount(places, size, len(labels)).astype(float)) for labels, places in ranked]


def totals(scenario: Scenario, every: RequestedMeasures, parts: Sequence[TileMeasures]) -> dict[str, Floats | float]:
    found: dict[str, Floats] = {}
    for name in dict.fromkeys(name for part in parts for name in part.sums):
        *sums, weight = np.sum([part.sums[name] for part in parts if name in part.sums], axis=0)
        found[name] = np.array(sums) / weight if weight else np.full(3, np.nan)
    percents = np.array(every.labels.get(PERCENTILE, ()), float)
    for place, mean in (("edge", "_mean"), ("area", "")) if percents.size else ():
        ranks = zip(*(part.ranks[place] for part in parts if place in part.ranks), strict=True)
        levels_db = np.array([_percentiles(own, np.append(percents, 100)) for own in ranks]).reshape(
            -1, len(percents) + 1
        )
        levels_db = levels_db if levels_db.size else np.full((3, len(percents) + 1), np.nan)
        levels_db[1, -1] = np.fmax(levels_db[1, -1], found.get(f"{place}_eml_db{mean}", levels_db[:, -1])[1])
        is_own = np.isin(percents, getattr(scenario.analysis.eml, "percentiles", ()))
        found[f"{place}_eml_db_percentile"] = np.where(is_own, levels_db[:, :-1], np.nan)
        found[f"{place}_eml_db_max"] = levels_db[:, -1]
    counts = {name: sum(part.counts.get(name, 0) for part in parts) for name in ("eml_wide", "eml_infinite")}
    return {name + suffix: own for name in found for suffix, own in zip(BOUNDS, found[name], strict=True)} | counts


def _percentiles(tiles: Sequence[tuple[Labels, Floats]], percents: Floats) -> Floats:
    """The least value that so many of the pixels do not exceed."""
    labels, columns = grouped(np.concatenate([own for own, _ in tiles]), {"": np.concatenate([n for _, n in tiles])})
    if not len(labels):
        return np.full(len(percents), np.nan)
    below = np.cumsum(columns[""])
    steps = labels[np.searchsorted(below, below[-1] * percents / 100 * (1 - 1e-12))]
    return np.where(steps == _INFINITE, np.inf, steps * _STEP_DB)


def doubts(cells: Sequence[Mapping[str, float]], *, is_window: bool) -> Iterator[str]:
    """From each cell's totals. `is_window` says that the store has only a window of each pixel's histogram."""
    wide, infinite = (sum(bool(cell.get(name)) for cell in cells) for name in ("eml_wide", "eml_infinite"))
    if infinite:
        yield (
            f"In {infinite:,} of {len(cells):,} cells, overload alone exceeds an outage objective in some pixel. No "
            "power makes up for that, so its eml_db is infinite, which JSON and tables show as empty."
        )
    if wide:
        window = " Or run the study with analysis.eml, so that it keeps each pixel's whole histogram." * is_window
        yield (
            f"In {wide:,} of {len(cells):,} cells, some pixel's eml_db has an interval wider than {WIDE_DB:g} dB. "
            f"Rely on its bounds, or raise trials.{window}"
        )
