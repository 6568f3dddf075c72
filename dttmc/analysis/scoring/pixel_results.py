"""The results of a tile's pixels, from shared surroundings or from their own tallies."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.scoring.estimates import (
    BOUNDS,
    FOR_TOTALS,
    Results,
    p_k_results,
    results_from_sums,
    summed_probabilities,
)
from dttmc.analysis.scoring.interpolation import LevelCurve
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario
from dttmc.tally import ranges, sets


def shared_results(scenario: Scenario, pixels: PixelInputs, curve: LevelCurve) -> Results:
    """Return the results of pixels that all lie in one kind of shared surroundings. NaN marks those not served."""
    served = np.flatnonzero(pixels.is_served)
    results = _blank_results(scenario, len(pixels))
    if served.size:
        scored = curve.at(pixels.wanted_level(scenario)[served])
        # These pixels rest on the same events, so the totals must not add their errors as if they were independent.
        _fill_in(results, served, {name: values for name, values in scored.items() if not name.endswith(FOR_TOTALS)})
    if curve.out_of_range_events:
        _fill_in(results, served, {ranges.EVENTS: np.array(curve.out_of_range_events)})
    return results | p_k_results(scenario, results)


def by_surroundings(pixels: PixelInputs, score: Callable[[int, PixelInputs], Results]) -> Results:
    """Return the results of pixels in any surroundings. `score` takes the number of one kind, and its pixels."""
    if pixels.surroundings is None:
        return score(0, pixels)
    kinds = np.maximum(pixels.surroundings, 0)
    results: Results = {}
    for kind in np.unique(kinds):
        where = np.flatnonzero(kinds == kind)
        for name, values in score(int(kind), pixels[where]).items():
            if name not in results:
                results[name] = _blank_like(values, len(pixels))
            results[name][where] = values
    return results


def sampled_results(
    cells: Mapping[int, Scenario], cell_pixels: Sequence[PixelInputs], tallies: Iterable[xr.Dataset], *, counting: bool
) -> list[Results]:
    """Return each cell's results for pixels that were each sampled for themselves. NaN marks those with no estimate.

    `cell_pixels` holds the same pixels for each cell, by rising number. Each tally holds all the batches of a patch.
    """
    scenarios, numbers = list(cells.values()), cell_pixels[0].number
    cell_results = [_blank_results(scenario, len(numbers), *FOR_TOTALS) for scenario in scenarios]
    served = [pixels.is_served for pixels in cell_pixels]
    wanted = [pixels.wanted_level(scenario) for scenario, pixels in zip(scenarios, cell_pixels, strict=True)]
    for tally in tallies:
        places = np.searchsorted(numbers, tally["pixel"].values)
        for index, scenario in enumerate(scenarios):
            has_served_event = tally["sums"].values[index, 0, :, 0] > 0
            chosen = np.flatnonzero(served[index][places] & has_served_event)
            if chosen.size:
                where, cell_tally = places[chosen], tally.isel(cell=index, pixel=chosen)
                estimates = results_from_sums(scenario, cell_tally, wanted[index][where], counting=counting)
                _fill_in(cell_results[index], where, estimates | {ranges.EVENTS: ranges.events(cell_tally)})
    return [results | p_k_results(scenario, results) for scenario, results in zip(scenarios, cell_results, strict=True)]


def _blank_results(scenario: Scenario, size: int, *more_suffixes: str) -> Results:
    """Return NaN under the names that every tile of a cell holds, even one with no served pixel."""
    names = [name + suffix for name in summed_probabilities(scenario) for suffix in (*BOUNDS, *more_suffixes)]
    errors: dict[str, Any] = {name + sets.ERRORS: sets.unknown(size) for name in summed_probabilities(scenario)}
    return {name: np.full(size, np.nan) for name in (*names, "effective_events")} | errors


def _blank_like(values: Floats, size: int) -> Floats:
    """Return NaN for so many pixels, with any further dimension that the values have."""
    return np.full((size, *values.shape[1:]), np.nan, values.dtype if values.ndim > 1 else float)


def _fill_in(results: Results, where: NDArray[np.intp], estimates: Results) -> None:
    """Write the results of some pixels into a tile's. A new name is NaN in the other pixels."""
    for name, values in estimates.items():
        if name not in results:
            results[name] = _blank_like(values, len(results["p_i"]))
        results[name][where] = values
