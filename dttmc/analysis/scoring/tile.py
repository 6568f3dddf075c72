"""The results of one tile, for a block of cells."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.scoring.estimates import BOUNDS, FOR_TOTALS, Results, exactly_k, has_p_d, own_results
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.coverage.tile import Coverage, existing_dbm, is_served, some
from dttmc.schema.scenario import Scenario
from dttmc.tally import ranges


def _blank(scenario: Scenario, size: int, *more: str) -> Results:
    """Every tile of a cell holds the same names, even one with no served pixel."""
    measures = ("p_i", "p_d") if has_p_d(scenario) else ("p_i",)
    names = [name + suffix for name in measures for suffix in (*BOUNDS, *more)]
    return {name: np.full(size, np.nan) for name in (*names, "effective_events")}


def _put(results: Results, where: NDArray[np.intp], scored: Results) -> None:
    """Write the results of some pixels into a tile's. A new name is NaN in the other pixels."""
    for name, values in scored.items():
        if name not in results:
            results[name] = np.full(len(results["p_i"]), np.nan)
        results[name][where] = values


def shared_results(scenario: Scenario, coverage: Coverage, curve: LevelCurve) -> Results:
    """The coverage's arrays are flat, and so are the results."""
    served = np.flatnonzero(is_served(coverage))
    results = _blank(scenario, len(coverage["wanted_dbm"]))
    if served.size:
        scored = curve.at(coverage["wanted_dbm"][served], existing_dbm(scenario, coverage, served))
        # These pixels rest on the same events, so the totals must not add their errors as if they were independent.
        _put(results, served, {name: values for name, values in scored.items() if not name.endswith(FOR_TOTALS)})
    if curve.out_of_range_events:
        _put(results, served, {ranges.EVENTS: np.array(curve.out_of_range_events)})
    return results | exactly_k(scenario, results)


def by_surroundings(coverage: Coverage, count: int, score: Callable[[int, Coverage], Results]) -> Results:
    """The results of a tile whose pixels lie in so many kinds of shared surroundings, each scored by itself."""
    if count == 1:
        return score(0, coverage)
    numbers, results = np.maximum(coverage["surroundings"], 0), Results()
    for number in np.unique(numbers):
        where = np.flatnonzero(numbers == number)
        for name, values in score(int(number), some(coverage, where)).items():
            if name not in results:
                results[name] = np.full(len(numbers), np.nan)
            results[name][where] = values
    return results


def sampled_results(
    cells: Mapping[int, Scenario],
    coverages: Sequence[Coverage],
    pixels: NDArray[np.int64],
    tallies: Iterable[xr.Dataset],
    *,
    counting: bool,
) -> list[Results]:
    """From the merged tallies of a tile's patches. `pixels` holds the rising numbers of the tile's pixels."""
    all_results = [_blank(scenario, len(pixels), *FOR_TOTALS) for scenario in cells.values()]
    served = [is_served(coverage) for coverage in coverages]
    for tally in tallies:
        places = np.searchsorted(pixels, tally["pixel"].values)
        for index, scenario in enumerate(cells.values()):
            chosen = np.flatnonzero(served[index][places] & (tally["sums"].values[index, 0, :, 0] > 0))
            if chosen.size:
                where = places[chosen]
                own, median_dbm = tally.isel(cell=index, pixel=chosen), coverages[index]["wanted_dbm"][where]
                found = own_results(
                    scenario, own, median_dbm, counting, existing_dbm(scenario, coverages[index], where)
                )
                _put(all_results[index], where, found | {ranges.EVENTS: ranges.events(own)})
    return [own | exactly_k(scenario, own) for scenario, own in zip(cells.values(), all_results, strict=True)]
