"""Simulating one chunk: some pixels, some cells, and a batch of events."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from dttmc.engine.chosen_effort import Effort, fill_as_needed
from dttmc.engine.filling import Sampling, fill
from dttmc.engine.steady import divided
from dttmc.engine.victims import Victims, pixel_sets, writable_part
from dttmc.expr.sharing import shared_work
from dttmc.schema.scenario import Scenario
from dttmc.study.rules.used_models import may_leave_range
from dttmc.tally import blame, dataset, ranges

__all__ = ["Effort", "Victims", "simulate"]


@shared_work()
def simulate(
    cells: Mapping[int, Scenario],
    victims: Victims,
    events: range,
    *,
    seed: int,
    counting: bool,
    contents: dataset.Contents,
    in_surroundings: Callable[[Scenario, int], Scenario] = lambda cell, _: cell,
    effort: Effort | None = None,
    is_stratified: bool = False,
) -> xr.Dataset:
    """Return the tally of these events, as `tally.dataset.empty` lays it out. `cells` are keyed by their numbers.

    It is the same wherever and whenever it is computed, on one kind of processor.
    `in_surroundings` gives a cell as it is in one kind of surroundings. With an `effort`, each pixel takes only as many
    of the events as it needs. A histogram cannot tell the variance of stratified events, so their tally must have none.
    """
    sampling = Sampling(seed, counting, contents, is_stratified)
    tally = dataset.empty(contents, cells, victims.pixels, events)
    if effort:
        dataset.add_effort(tally)
    kinds = victims.by_cell[0].surroundings
    if kinds is None:
        kinds = np.zeros(len(victims.pixels), int)
    cells_by_kind = {
        kind: {cell: in_surroundings(scenario, kind) for cell, scenario in cells.items()}
        for kind in np.unique(kinds).tolist()
    }
    if any(may_leave_range(scenario) for scenarios in cells_by_kind.values() for scenario in scenarios.values()):
        ranges.add_to(tally)
    blame_table = blame.NONE
    for kind, scenarios in cells_by_kind.items():
        of_kind = np.flatnonzero(kinds == kind)
        for part in pixel_sets(list(scenarios.values()), victims.part(of_kind), contents, counting=counting):
            some = victims.part(of_kind[part])
            if not counting:
                some = _with_steady_sites(list(scenarios.values()), some, contents)
            with writable_part(tally, of_kind[part]) as piece:
                if effort:
                    tables = fill_as_needed(piece, scenarios, some, effort, sampling)
                else:
                    tables = fill(piece, scenarios, some, events, sampling)
            blame_table = blame.joined([blame_table, *tables])
    if victims.exposure is None:
        return tally
    # Where each pixel has its own number of events, the table holds means already.
    return blame.with_table(tally, blame_table, 1 if effort else len(events))


def _with_steady_sites(cells: Sequence[Scenario], victims: Victims, contents: dataset.Contents) -> Victims:
    """Return the victims with the division of the steady sites, in each cell that is sampled."""
    needed = victims.needed_cells(contents)
    groups = divided([cells[index] for index in needed], [victims.by_cell[index] for index in needed])
    by_index = dict(zip(needed, groups, strict=True))
    return replace(victims, steady=[by_index.get(index, {}) for index in range(len(cells))])
