"""`dttmc explain`."""

import argparse

from dttmc.cli import output
from dttmc.cli.study import job_of


def main(options: argparse.Namespace) -> None:
    job = job_of(options)

    from dttmc.pipeline.explain import explain
    from dttmc.report.text.budget import budget_text

    facts = explain(job, cell=options.cell, pixel=options.pixel, event=options.event, failed=options.failed)
    for warning in job.warnings:
        output.tell(f"Warning: {warning}")
    output.answer(options.json, facts, budget_text(facts))
