"""The short commands. Each imports what it needs when it is called, so that none waits for another's libraries."""

import argparse
import os
import shlex
from pathlib import Path
from typing import Any

from dttmc import shipped
from dttmc.cli import output
from dttmc.errors import InputError
from dttmc.report import formatting

_VARIABLES_NAMED = 8


def baseband(options: argparse.Namespace) -> None:
    """Print a fixed link's errors, from another simulator's table of C/(N+I)."""
    import numpy as np

    from dttmc.report.text import measures
    from dttmc.study.inputs.ratio_table import ratio_keys, read_ratios
    from dttmc.study.overrides import parse_override

    keys = ratio_keys(map(parse_override, options.set))
    ratios = read_ratios(Path(os.path.expanduser(options.table)), keys)  # noqa: PTH111  (Path's raises)
    link = keys.link(keys.bandwidth_mhz or 0.0)
    figures = link.figures(ratios.ratio_db, ratios.share)
    facts: dict[str, Any] = {"table": options.table, "kind": ratios.kind, "rows": ratios.rows, **figures}
    if ratios.extremes:
        at_extremes = [link.figures(ratio_db, share) for ratio_db, share in ratios.extremes]
        for name, value in figures.items():
            values = [value, *(extreme[name] for extreme in at_extremes)]
            facts[f"{name}_low"] = float(np.fmin.reduce(values))
            facts[f"{name}_high"] = float(np.fmax.reduce(values))
    output.answer(options.json, facts, measures.baseband_text(facts, keys))


def cancel(options: argparse.Namespace) -> None:
    """Stop a store's batch jobs."""
    from dttmc.execution import status
    from dttmc.store.files import Files
    from dttmc.store.zipped import unpacked

    files = unpacked(Files(options.store))
    jobs = status.cancel(files)
    text = "It has no jobs."
    if jobs:
        text = f"Cancelled {formatting.counted(len(jobs), 'job')}. What was finished is kept: submit again to resume."
    output.answer(options.json, {"store": files.location, "cancelled": jobs}, text)


def compare(options: argparse.Namespace) -> None:
    """Print how a second result differs from a first."""
    from dttmc.pipeline.compare import Comparison
    from dttmc.report.text.compare import comparison_text
    from dttmc.store.files import Files

    first, second = Files(options.first), Files(options.second)
    comparison = Comparison.of(first, second)
    rows = list(comparison.rows())
    facts = {
        "first": first.location,
        "second": second.location,
        "inputs": {key: {"first": old, "second": new} for key, (old, new) in comparison.inputs.items()},
        "results": rows,
        "notes": comparison.notes,
    }
    output.answer(options.json, facts, comparison_text(comparison, rows))


def drive(options: argparse.Namespace) -> None:
    """Run a submitted study. A driver job's script calls this, and users do not."""
    from dttmc.cli.progress import shown_progress
    from dttmc.cli.summary import print_summary
    from dttmc.execution.batch import driver
    from dttmc.execution.folder import JobFolder

    try:
        with shown_progress() as progress:
            finished_store = driver.drive(JobFolder(Path(options.folder)), options.seconds, progress)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("What was finished is kept. Submit again to resume.") from None
    if finished_store:
        print_summary(finished_store, as_json=False)


def example(options: argparse.Namespace) -> None:
    """List the example studies, or copy one to the working folder."""
    if options.name is None:
        examples = shipped.listing(shipped.EXAMPLES)
        listing = f"{formatting.table(list(examples.items()))}\n\n`dttmc example NAME` copies one here."
        output.answer(options.json, {"examples": examples}, listing)
        return
    names = shipped.copy(shipped.EXAMPLES, options.name, Path())
    advice = f"Copied {', '.join(names)}. Next: dttmc run {shlex.quote(names[0])}"
    output.answer(options.json, {"study": names[0], "files": names}, advice)


def explain(options: argparse.Namespace) -> None:
    """Print one event's link budget."""
    from dttmc.cli.job import prepare_job

    job = prepare_job(options)

    from dttmc.pipeline.explain import explain as explain_event
    from dttmc.report.text.budget import budget_text

    facts = explain_event(
        job,
        cell=options.cell,
        pixel=options.pixel,
        event=options.event,
        failed=options.failed,
        installation=options.installation,
    )
    output.warn(job.warnings)
    output.answer(options.json, facts, budget_text(facts))


def export(options: argparse.Namespace) -> None:
    """Write a result in another program's format."""
    from dttmc.export import export as export_result
    from dttmc.store.files import Files, local_path

    path = local_path(options.output)
    names = export_result(Files(options.store), path, options.variables, overwrite=options.overwrite)
    size = path.stat().st_size
    facts = {"file": str(path), "bytes": size, "variables": names}
    contents = ", ".join(names) if len(names) <= _VARIABLES_NAMED else formatting.counted(len(names), "variable")
    output.answer(options.json, facts, f"Wrote {path} ({formatting.size(size)}), with {contents}.")


def profile(options: argparse.Namespace) -> None:
    """List the cluster profiles, or copy one to the working folder."""
    if options.name is None:
        profiles = shipped.listing(shipped.PROFILES)
        listing = f"{formatting.table(list(profiles.items()))}\n\n`dttmc profile NAME` copies one here."
        output.answer(options.json, {"profiles": profiles}, listing)
        return
    names = shipped.copy(shipped.PROFILES, options.name, Path())
    output.answer(options.json, {"files": names}, f"Copied {', '.join(names)}. Its comments say what to edit.")


def report(options: argparse.Namespace) -> None:
    """Write a result as one HTML page or a Word file, and perhaps its figures as files."""
    from dttmc.report.page.write import FORMATS, write
    from dttmc.store.files import Files, local_path

    if options.format and options.figures is None:
        raise InputError("--format is for --figures FOLDER. Add that, or remove it.")
    path = local_path(options.output)
    folder = None if options.figures is None else local_path(options.figures)
    formats = list(dict.fromkeys(options.format or FORMATS))
    figures = write(Files(options.store), path, folder, formats, overwrite=options.overwrite)
    size = path.stat().st_size
    text = f"Wrote {path} ({formatting.size(size)})"
    if folder:
        text += f", and {formatting.counted(len(figures), 'file')} of figures in {folder}"
    facts = {"file": str(path), "bytes": size, "figures": list(map(str, figures))}
    output.answer(options.json, facts, f"{text}.")
