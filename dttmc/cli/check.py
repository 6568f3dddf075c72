"""`dttmc check`."""

import argparse
import textwrap

from dttmc.cli import output
from dttmc.cli.study import job_of


def main(options: argparse.Namespace) -> None:
    job = job_of(options)

    from dttmc.analysis.derived import derived_values
    from dttmc.analysis.limit import limit_of
    from dttmc.pipeline import contenders
    from dttmc.pipeline.equivalence import changeable_keys
    from dttmc.report import formatting, judging
    from dttmc.report.text.derived import derived_text
    from dttmc.report.text.preset_keys import filled_keys, filled_text

    study, planner, plan = job.study, job.planner, job.plan
    size, files = job.footprint()
    seconds, chunks = planner.core_seconds(plan), planner.chunk_count(plan)
    derived, keys = derived_values(study, job.layout), changeable_keys(study, plan.contents)
    filled = filled_keys(study)
    further_events = contenders.most_events(job)
    further_seconds = further_events * sum(planner.event_ns(plan)) / 1e9
    facts = {
        "name": study.settings.name,
        "pixels": planner.pixels,
        "cells": len(study.cells),
        "dimensions": {axis.name: list(axis.values) for axis in study.axes},
        "trials": study.settings.trials,
        "limits": list(map(limit_of, study.cells)),
        "derived": derived,
        "filled": filled,
        "estimates": {"core_hours": seconds / 3600, "bytes": size, "files": files, "chunks": chunks},
        "if_undecided": {"events_per_cell": further_events, "core_hours": further_seconds / 3600},
        "changeable_keys": keys,
        "warnings": job.warnings,
    }
    pixels = ("" if planner.is_exact else "about ") + formatting.counted(planner.pixels, "pixel")
    trials, most = formatting.counted(study.settings.trials, "trial"), "up to " * bool(study.settings.precision)
    work = [
        [
            "Size",
            f"{pixels} × {formatting.counted(len(study.cells), 'cell')} × {most}{trials}",
        ],
        ["Sampling", "once for all pixels" if plan.contents.shared else "each pixel for itself"],
        [
            "Time",
            f"{most}about {seconds / 3600:.2g} core-hours ({formatting.duration(seconds)}), "
            f"in {formatting.counted(chunks, 'chunk')}",
        ],
        ["Store", f"up to about {formatting.size(size)}, in {formatting.counted(files, 'file')}"],
    ]
    if further_events:
        more = f"up to {further_events:,} more events in each cell ({formatting.duration(further_seconds)} in all)"
        work.append(["If undecided", f"{more}, for the pixels near the limit"])
    changeable = textwrap.fill(f"A reanalysis of the store could change: {', '.join(keys)}.", 100)
    for warning in job.warnings:
        output.tell(f"Warning: {warning}")
    report = (
        f"{study.settings.name} is valid.",
        filled_text(filled),
        derived_text(derived),
        textwrap.fill(judging.limits_line(study), 100),
        formatting.table(work),
        changeable,
    )
    output.answer(options.json, facts, "\n\n".join(filter(None, report)))
