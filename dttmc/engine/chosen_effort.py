"""Giving each pixel and cell the events that it needs, by a bound on its p_I or else by a pilot.

The pilot's events are not those that are tallied. So the effort is independent of the estimate, which stays unbiased.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.engine.ceiling import ceiling_of, is_all_steady
from dttmc.engine.filling import Sampling, fill
from dttmc.engine.recorder import Recorder
from dttmc.engine.streams import BLOCK_EVENTS
from dttmc.engine.victims import Victims, writable_part
from dttmc.expr.sharing import shared_work
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario
from dttmc.tally import dataset, sums
from dttmc.tally.effort import LEAST_EVENTS, PILOT_EVENTS, Accuracy, rounded_up

# No run reaches this event.
_PILOT_START = BLOCK_EVENTS << 40
# Steady sites that fail so many locations need no tilt, and its weights would undo most of what the strata gain.
_UNTILTED_P_I = 0.03


@dataclass(frozen=True)
class Effort:
    """The `accuracy` of each cell, by its number. So many cells in a row are judged `together`, on the same events.

    The accuracy is that of a mix, which has so many `parts` in a row. Each stands for its cell's share of the homes.
    """

    accuracy: Mapping[int, Accuracy]
    together: int = 1
    parts: int = 1
    shares: Mapping[int, float] = field(default_factory=dict)


def fill_as_needed(
    tally: xr.Dataset, cells: Mapping[int, Scenario], victims: Victims, effort: Effort, sampling: Sampling
) -> list[Floats]:
    """Do as `filling.fill` does, with the events that each pixel needs. The tally gets its `trials` and `ceiling`."""
    # A pilot and a ceiling need no more than the total's sums.
    contents = dataset.Contents(False, (dataset.TOTAL,), None, False, sampling.contents.drawn)
    for index, (scenario, pixels) in enumerate(zip(cells.values(), victims.by_cell, strict=True)):
        if pixels.is_served.any():
            # A network's tables are large, and are dropped again.
            with shared_work():
                recorder = Recorder(tally, index, scenario, pixels.wanted_level(scenario), contents, counting=False)
                tally["ceiling"].values[index] = ceiling_of(scenario, victims.steady[index], recorder)
    tables = []
    for start in range(0, len(cells), effort.together):
        chosen = slice(start, start + effort.together)
        own_cells = dict(list(cells.items())[chosen])
        own, own_tally = victims.in_cells(chosen, list(own_cells)), tally.isel(cell=chosen)
        for_pilot = replace(sampling, contents=contents, is_stratified=False)
        events, is_tilted = _needed(own_cells, own, own_tally["ceiling"].values, effort, for_pilot)
        own_tally["trials"].values[:] = events
        # Pixels that are run together take as long as the one with most links.
        order = np.lexsort((*own.link_counts(), events))
        if own.exposure is not None:
            own = replace(own, exposure=own.exposure / np.maximum(events, 1))
        for tilt in (True, False):
            alike = order[((events > 0) & (is_tilted == tilt))[order]]
            if len(alike):
                with writable_part(own_tally, alike) as piece:
                    tables += fill(piece, own_cells, own.part(alike), events[alike], replace(sampling, is_tilted=tilt))
    for name in ("sums", "any_sums"):
        if name in tally:
            sums.remove_bias(tally[name].values)
    return tables


def _needed(
    cells: Mapping[int, Scenario], victims: Victims, ceilings: Floats, effort: Effort, sampling: Sampling
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the most events that any mix among these cells needs in each pixel, and whether they are to be tilted.

    A pixel that no cell serves needs none.
    """
    accuracies = [effort.accuracy[cell] for cell in cells]
    is_served = np.array([pixels.is_served for pixels in victims.by_cell])
    is_open = is_served & [accuracy.needs_pilot(own) for accuracy, own in zip(accuracies, ceilings, strict=True)]
    events = np.where(is_served.any(axis=0), LEAST_EVENTS, 0)
    is_tilted = np.ones(len(events), bool)
    order = np.lexsort(victims.link_counts())
    tried = order[is_open.any(axis=0)[order]]
    if not len(tried):
        return events, is_tilted
    used = np.flatnonzero(is_open.any(axis=1)).tolist()
    used_cells = dict(list(cells.items())[index] for index in used)
    piloted = Victims(
        victims.stream,
        [victims.by_cell[index] for index in used],
        steady=[victims.steady[index] for index in used],
    ).part(tried)
    pilot_events = range(_PILOT_START, _PILOT_START + PILOT_EVENTS)
    pilot = dataset.empty(sampling.contents, used_cells, piloted.pixels, pilot_events)
    fill(pilot, used_cells, piloted, pilot_events, sampling)
    needed, p_i = np.zeros((2, len(cells), len(tried)))
    for row, index in enumerate(used):
        own_sums, max_weight = pilot["sums"].values[row, 0], float(pilot["max_weight"][row])
        # A pixel whose wanted level is drawn may have had no served event.
        has_events = own_sums[:, 0] > 0
        own_sums[~has_events, :2] = 1
        estimate = sums.mean(own_sums, max_weight, pilot["largest"].values[row, 0, :, 0])
        needed[index] = accuracies[index].events(estimate, max_weight) * is_open[index, tried]
        p_i[index] = estimate.value * (is_open[index, tried] & has_events)
    by_mix = -1, effort.parts, len(tried)
    homes = (np.array([[effort.shares.get(cell, 1.0)] for cell in cells]) * is_served[:, tried]).reshape(by_mix)
    homes = homes / np.maximum(homes.sum(axis=1, keepdims=True), 1e-12)
    most_needed, most_p_i = ((homes * values.reshape(by_mix)).sum(axis=1).max(axis=0) for values in (needed, p_i))
    events[tried] = rounded_up(most_needed)
    is_tilted[tried] = most_p_i < _UNTILTED_P_I
    for scenario, steady, has_homes in zip(cells.values(), victims.steady, is_served, strict=True):
        is_tilted |= has_homes & ~is_all_steady(scenario, steady)
    return events, is_tilted
