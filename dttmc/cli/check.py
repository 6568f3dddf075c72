"""`dttmc check`."""

import argparse
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

from dttmc.cli import output
from dttmc.cli.job import prepare_job
from dttmc.report import formatting

if TYPE_CHECKING:
    from dttmc.pipeline.job import Job

_LINE_LENGTH = 100
_COVERAGE_ONLY = "There are no interferers, so this is a prediction of coverage, with no verdict."


class _Cost(NamedTuple):
    """Estimates of a run. The `further_` ones are the most that an undecided verdict may add."""

    core_seconds: float
    chunks: int
    store_bytes: int
    most_bytes: int
    store_files: int
    further_events_per_cell: int
    further_core_seconds: float


def main(options: argparse.Namespace) -> None:
    """Validate a study, and print its derived values and its cost."""
    job = prepare_job(options)

    from dttmc.analysis.derived_values import derived_values
    from dttmc.analysis.limit import limit_of
    from dttmc.pipeline.equivalence import changeable_keys
    from dttmc.report import limits
    from dttmc.report.text.derived import derived_text
    from dttmc.report.text.preset_keys import filled_keys, filled_text
    from dttmc.study.coverage_only import is_coverage_only
    from dttmc.study.mixes import installation_names

    study = job.study.as_shown()
    cost = _estimate_cost(job)
    derived = derived_values(job.study, job.layout)
    changeable = changeable_keys(job.study)
    filled = filled_keys(study)
    has_events = not is_coverage_only(study.cells)
    facts = {
        "name": study.settings.name,
        "pixels": job.planner.pixels,
        "cells": len(study.cells),
        "dimensions": {axis.name: list(axis.values) for axis in study.axes},
        "installations": list(installation_names(job.study.axes)),
        "trials": study.settings.trials,
        "limits": [limit_of(cell) if has_events else None for cell in study.cells],
        "derived": derived,
        "filled": filled,
        **_cost_facts(cost),
        "changeable_keys": changeable,
        "warnings": job.warnings,
    }
    paragraphs = (
        f"{study.settings.name} is valid.",
        filled_text(filled),
        derived_text(derived),
        textwrap.fill(limits.limits_line(study) if has_events else _COVERAGE_ONLY, _LINE_LENGTH),
        _cost_table(job, cost, has_events=has_events),
        textwrap.fill(f"A reanalysis of the store could change, among others: {', '.join(changeable)}.", _LINE_LENGTH),
    )
    output.warn(job.warnings)
    output.answer(options.json, facts, "\n\n".join(paragraph for paragraph in paragraphs if paragraph))


def _estimate_cost(job: "Job") -> _Cost:
    from dttmc.pipeline import contenders
    from dttmc.pipeline.forecast import Forecast

    forecast = Forecast(job)
    most_bytes, store_files = job.footprint()
    further_events = contenders.most_events(job)
    return _Cost(
        core_seconds=forecast.core_seconds(),
        chunks=job.planner.chunk_count(job.plan),
        store_bytes=min(forecast.store_bytes(), most_bytes),
        most_bytes=most_bytes,
        store_files=store_files,
        further_events_per_cell=further_events,
        further_core_seconds=further_events * sum(job.planner.event_ns(job.plan)) / 1e9,
    )


def _cost_facts(cost: _Cost) -> dict[str, Any]:
    return {
        "estimates": {
            "core_hours": cost.core_seconds / 3600,
            "bytes": cost.store_bytes,
            "most_bytes": cost.most_bytes,
            "files": cost.store_files,
            "chunks": cost.chunks,
        },
        "if_undecided": {
            "events_per_cell": cost.further_events_per_cell,
            "core_hours": cost.further_core_seconds / 3600,
        },
    }


def _cost_table(job: "Job", cost: _Cost, *, has_events: bool) -> str:
    from dttmc.study.mixes import installation_names, parts_per_kind

    up_to = "up to " if job.planner.goal.precision else ""
    trials = up_to + formatting.counted(job.plan.trials, "trial")
    if job.plan.chooses_effort:
        trials = "the trials that each needs"
    pixels = formatting.counted(job.planner.pixels, "pixel")
    if not job.planner.is_exact:
        pixels = f"about {pixels}"
    cells = formatting.counted(len(job.study.cells) // job.study.parts_per_mix, "scenario")
    if names := installation_names(job.study.axes):
        cells += f" × {formatting.counted(len(names), 'installation')}"
    if (outcomes := parts_per_kind(job.study.axes)) > 1:
        cells += f" × {outcomes} outcomes of the filter"
    time = f"{cost.core_seconds / 3600:.2g} core-hours ({formatting.duration(max(cost.core_seconds, 1))})"
    most = formatting.size(cost.most_bytes)
    files = formatting.counted(cost.store_files, "file")
    rows = [
        ["Size", f"{pixels} × {cells} × {trials}"],
        ["Sampling", "once for all pixels" if job.plan.contents.shared else "each pixel for itself"],
        ["Time", f"{up_to}about {time}, in {formatting.counted(cost.chunks, 'chunk')}"],
        ["Store", f"{up_to}about {formatting.size(cost.store_bytes)} ({most} for a quota), in {files}"],
    ]
    if not has_events:
        rows[:2] = [["Size", f"{pixels} × {cells}"]]
    elif cost.further_events_per_cell:
        events = f"up to {cost.further_events_per_cell:,} more events in each scenario"
        duration = formatting.duration(cost.further_core_seconds)
        rows.append(["If undecided", f"{events} ({duration} in all), for the pixels near the limit"])
    return formatting.table(rows)
