"""`dttmc check`."""

import argparse
import textwrap

from dttmc.cli import output
from dttmc.cli.study import job_of


def main(options: argparse.Namespace) -> None:
    job = job_of(options)

    from dttmc.analysis.changeable import changeable_keys
    from dttmc.analysis.derived import derived_values
    from dttmc.report import text
    from dttmc.report.derived import derived_text
    from dttmc.report.preset_keys import filled_keys, filled_text

    study, planner, plan = job.study, job.planner, job.plan
    size, files = job.footprint()
    seconds, chunks = planner.core_seconds(plan), planner.chunk_count(plan)
    derived, keys = derived_values(study, job.layout), changeable_keys(study, plan.contents)
    filled = filled_keys(study)
    facts = {
        "name": study.settings.name,
        "pixels": planner.pixels,
        "cells": len(study.cells),
        "dimensions": {axis.name: list(axis.values) for axis in study.axes},
        "trials": study.settings.trials,
        "derived": derived,
        "filled": filled,
        "estimates": {"core_hours": seconds / 3600, "bytes": size, "files": files, "chunks": chunks},
        "changeable_keys": keys,
        "warnings": job.warnings,
    }
    pixels = ("" if planner.is_exact else "about ") + text.counted(planner.pixels, "pixel")
    trials, most = text.counted(study.settings.trials, "trial"), "up to " * bool(study.settings.precision)
    work = [
        [
            "Size",
            f"{pixels} × {text.counted(len(study.cells), 'cell')} × {most}{trials}",
        ],
        ["Sampling", "once for all pixels" if plan.contents.shared else "each pixel for itself"],
        [
            "Time",
            f"{most}about {seconds / 3600:.2g} core-hours ({text.duration(seconds)}), "
            f"in {text.counted(chunks, 'chunk')}",
        ],
        ["Store", f"up to about {text.size(size)}, in {text.counted(files, 'file')}"],
    ]
    changeable = textwrap.fill(f"A reanalysis of the store could change: {', '.join(keys)}.", 100)
    for warning in job.warnings:
        output.tell(f"Warning: {warning}")
    report = (
        f"{study.settings.name} is valid.",
        filled_text(filled),
        derived_text(derived),
        text.table(work),
        changeable,
    )
    output.answer(options.json, facts, "\n\n".join(filter(None, report)))
