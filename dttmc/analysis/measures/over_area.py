"""The further measures over the edge pixels and the covered ones (Rec. ITU-R SM.1751-0, Note 2), tile by tile."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dttmc.analysis.means import Labels, sum_by_label
from dttmc.analysis.measures.requested import PERCENTILE, RequestedMeasures
from dttmc.analysis.pixel_weights import PixelWeights
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.baseband import FIGURES
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario
from dttmc.tally.interval import TAIL, Z

AVERAGED = ("eml_db", *FIGURES, "p_i_product")
# An interval of the energy margin loss that is wider than this gets a warning.
WIDE_DB = 1.0

# Percentiles are taken of values rounded to this, so that a map of any size needs little memory.
_STEP_DB = 1e-4
_INFINITE_STEPS = 2**40
# The name of a measure's mean over each part of the map.
_MEAN_NAMES = {"edge": "edge_{}_mean", "area": "area_{}"}


class _AreaByLoss(NamedTuple):
    """Each energy margin loss that occurs, in rising steps of `_STEP_DB`, and the area that has it."""

    steps: Labels
    area: Floats


@dataclass(frozen=True)
class TileMeasures:
    """What one tile gives to one cell's statistics of the further measures.

    `sums` holds, under each mean's name, the weighted sums of the value, its low and its high, and then the weight.
    `eml_areas` holds, for the edge and for the area, the distributions of the value, its low and its high. `counts`
    holds the numbers of pixels that `warnings_of` speaks of.
    """

    sums: dict[str, Floats]
    eml_areas: dict[str, list[_AreaByLoss]]
    counts: dict[str, int]


def tile_measures(
    pixels: PixelInputs, results: Results, weights: PixelWeights, *, independent_pixels: int, is_grid: bool
) -> TileMeasures:
    """Return a tile's part. `independent_pixels` is the number of the map's pixels that have draws of their own."""
    tile = TileMeasures({}, {}, {})
    for name in AVERAGED:
        if name not in results:
            continue
        bounded = np.array([results[name + suffix] for suffix in BOUNDS])
        has_estimate = ~np.isnan(bounded[0])
        edge = np.flatnonzero(pixels.is_edge & has_estimate)
        covered = np.flatnonzero((weights.area > 0) & has_estimate)
        area = weights.area[covered]
        for part, where, size, weight in (
            ("edge", edge, np.ones(len(edge)), np.ones(len(edge))),
            ("area", covered, area, area * pixels.location_probability[covered]),
        ):
            tile.sums[_MEAN_NAMES[part].format(name)] = np.append(bounded[:, where] @ weight, weight.sum())
            if name == "eml_db":
                tile.eml_areas[part] = _areas_by_loss(bounded[:, where], size, independent_pixels)
    if "eml_db" in results:
        shown = pixels.is_covered if is_grid else slice(None)
        value, low, high = (results["eml_db" + suffix][shown] for suffix in BOUNDS)
        tile.counts["eml_wide"] = int(np.count_nonzero(high > low + WIDE_DB))
        tile.counts["eml_infinite"] = int(np.count_nonzero(np.isinf(value)))
    return tile


def _areas_by_loss(bounded_db: Floats, size: Floats, independent_pixels: int) -> list[_AreaByLoss]:
    """Return the distributions of the value, its low and its high, over pixels of these sizes."""
    value, low, high = bounded_db
    # Of many independent pixels, some are sure to have too high a lower bound, so those are stretched (Bonferroni).
    stretch = -float(ndtri(TAIL / max(independent_pixels, 1))) / Z - 1
    gap = np.subtract(value, low, out=np.zeros_like(low), where=np.isfinite(value))
    low = np.maximum(low - stretch * gap, 0)
    distributions = []
    for steps in (np.rint(value / _STEP_DB), np.floor(low / _STEP_DB), np.ceil(high / _STEP_DB)):
        distinct, index = np.unique(np.minimum(steps, _INFINITE_STEPS).astype(np.int64), return_inverse=True)
        distributions.append(_AreaByLoss(distinct, np.bincount(index, size, len(distinct)).astype(float)))
    return distributions


def cell_totals(
    scenario: Scenario, requested: RequestedMeasures, tiles: Sequence[TileMeasures]
) -> dict[str, Floats | float]:
    """Return one cell's variables, and the counts that `warnings_of` needs."""
    bounded: dict[str, Floats] = {}
    for name in dict.fromkeys(name for tile in tiles for name in tile.sums):
        *sums, weight = np.sum([tile.sums[name] for tile in tiles if name in tile.sums], axis=0)
        bounded[name] = np.array(sums) / weight if weight else np.full(3, np.nan)
    if PERCENTILE in requested.labels:
        percents = np.array(requested.labels[PERCENTILE], float)
        is_requested_here = np.isin(percents, scenario.analysis.eml.percentiles if scenario.analysis.eml else ())
        for part, mean_name in _MEAN_NAMES.items():
            areas = [tile.eml_areas[part] for tile in tiles if part in tile.eml_areas]
            levels_db = np.full((3, len(percents) + 1), np.nan)
            for row, bound_areas in enumerate(zip(*areas, strict=True)):
                levels_db[row] = _percentiles_db(bound_areas, np.append(percents, 100))
            if (mean_db := bounded.get(mean_name.format("eml_db"))) is not None:
                # The largest is no less than the mean.
                levels_db[1, -1] = np.fmax(levels_db[1, -1], mean_db[1])
            bounded[f"{part}_eml_db_percentile"] = np.where(is_requested_here, levels_db[:, :-1], np.nan)
            bounded[f"{part}_eml_db_max"] = levels_db[:, -1]
    totals = {name + suffix: value for name in bounded for suffix, value in zip(BOUNDS, bounded[name], strict=True)}
    return totals | {name: sum(tile.counts.get(name, 0) for tile in tiles) for name in ("eml_wide", "eml_infinite")}


def _percentiles_db(tiles: Sequence[_AreaByLoss], percents: Floats) -> Floats:
    """Return the least losses that these percentages of the area do not exceed."""
    areas = {"area": np.concatenate([tile.area for tile in tiles])}
    steps, areas = sum_by_label(np.concatenate([tile.steps for tile in tiles]), areas)
    if not len(steps):
        return np.full(len(percents), np.nan)
    below = np.cumsum(areas["area"])
    steps = steps[np.searchsorted(below, below[-1] * percents / 100 * (1 - 1e-12))]
    return np.where(steps == _INFINITE_STEPS, np.inf, steps * _STEP_DB)


def warnings_of(cells: Sequence[Mapping[str, float]], *, is_window: bool) -> Iterator[str]:
    """Yield warnings of energy margin losses that are infinite or vague, from each cell's totals.

    `is_window` says that the store has only a window of each pixel's histogram.
    """
    wide, infinite = (sum(bool(cell.get(name)) for cell in cells) for name in ("eml_wide", "eml_infinite"))
    if infinite:
        yield (
            f"In {infinite:,} of {len(cells):,} scenarios, overload alone exceeds an outage objective in some pixel. "
            "No power makes up for that, so its eml_db is infinite, which JSON and tables show as empty."
        )
    if wide:
        text = (
            f"In {wide:,} of {len(cells):,} scenarios, some pixel's eml_db has an interval wider than {WIDE_DB:g} dB. "
            "Rely on its bounds, or raise trials."
        )
        if is_window:
            text += " Or run the study with analysis.eml, so that it keeps each pixel's whole histogram."
        yield text
