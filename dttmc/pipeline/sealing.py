"""The last step of a run or a reanalysis: writing the totals and the warnings, and marking the store complete."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dttmc.analysis.measures import over_area
from dttmc.analysis.precision import Stop
from dttmc.analysis.totals import people
from dttmc.pipeline import declared
from dttmc.pipeline.job import Job
from dttmc.store import root
from dttmc.store.variables import REGION
from dttmc.study.channels import channel_place
from dttmc.tally.interval import FEW_EVENTS


def record_stops(job: Job, stops: Sequence[Stop]) -> list[str]:
    """Returns the doubts that they raise."""
    if not job.study.settings.precision:
        return []
    root.update_attrs(job.files, stopped_by=[stop.name.lower() for stop in stops])
    short = stops.count(Stop.TRIALS)
    return [
        f"In {short:,} of {len(stops):,} cells, trials ran out before every pixel had the precision. "
        "Raise trials and run again to go on."
    ] * bool(short)


def seal(job: Job, totals: dict[int, dict[str, float]], more_doubts: Sequence[str] = ()) -> None:
    """Write the totals, and mark the store complete."""
    study = job.study

    def gathered(name: str) -> Any:
        values = np.array([totals[cell].get(name, np.nan) for cell in range(len(study.cells))])
        return values.reshape((*study.shape, *values.shape[1:]))

    declared.check_totals({name for cell_totals in totals.values() for name in cell_totals})
    found = {variable.name: gathered(variable.name) for variable in job.arrays.variables}
    job.arrays.write_totals(found | people.recovered(found, channel_place(study.axes)))
    population = study.cells[0].analysis.population
    doubts = [*people.warnings_of(totals[0], job.groups.get(REGION, ()), population.unit)] if population else []
    cells = f"{len(study.cells):,} cells" + " of the scan" * bool(job.problem)
    if doubtful := np.count_nonzero(gathered("few_events")):
        doubts.append(
            f"In {doubtful:,} of {cells}, fewer than {FEW_EVENTS} events carry a judged pixel's p_I "
            "(see effective_events). Rely on its upper bound, or raise trials."
        )
    if high := np.count_nonzero(gathered("incomparable")):
        doubts.append(
            f"In {high:,} of {cells} a judged pixel's p_d is above 3 %, where it no longer compares "
            "with a loss of locations (BT.2136 §2.2.4)."
        )
    contents = job.plan.contents
    doubts += over_area.warnings_of(list(totals.values()), is_window=contents.lattice == "window" and not contents.wide)
    if unserved := np.count_nonzero(gathered("served") == 0):
        doubts.append(f"In {unserved:,} of {cells} no pixel is served, so there is no p_I.")
    data_files = root.count_data_files(job.files, root.require_attrs(job.files))
    root.update_attrs(job.files, result_warnings=[*doubts, *more_doubts], data_files=data_files, complete=True)
