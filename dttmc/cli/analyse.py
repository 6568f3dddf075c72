"""`dttmc analyse`, and `dttmc solve` from a store."""

import argparse
import contextlib
import tempfile
from pathlib import Path

from dttmc.cli import output
from dttmc.cli.job import choose_workers, search_flags
from dttmc.errors import InputError
from dttmc.report.formatting import percent
from dttmc.store.files import Files
from dttmc.store.pinned import readable
from dttmc.store.root import require_attrs
from dttmc.study.overrides import parse_changes


def main(options: argparse.Namespace) -> None:
    """Answer a changed question from a store, and print the summary."""
    overrides = parse_changes(options.set, getattr(options, "sweep", []))
    if options.overwrite and not options.output:
        raise InputError("--overwrite is for -o: the store that is analysed is never changed. Add -o, or remove it.")
    # A path that is no store is refused before the heavy imports.
    require_attrs(readable(Files(options.store)))

    from dttmc.cli.progress import shown_progress
    from dttmc.pipeline.reanalysis.choice import job_for, search_for
    from dttmc.pipeline.reanalysis.run import analyse
    from dttmc.pipeline.reanalysis.source import SourceStore

    with contextlib.ExitStack() as stack:
        location = options.output or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dttmc-")), "new.zarr")
        question = SourceStore.open(Files(options.store)), overrides, Files(location)
        job = search_for(*question, *search) if (search := search_flags(options)) else job_for(*question)
        try:
            with shown_progress() as progress:
                analyse(job, choose_workers(options, job), progress, overwrite=options.overwrite)
        except KeyboardInterrupt:
            if not job.may_simulate:
                raise
            if not options.output:
                raise KeyboardInterrupt("Nothing is kept. With -o, a replay can be resumed.") from None
            kept = f"What was finished is kept in {job.files.location}."
            raise KeyboardInterrupt(f"{kept} Give the same command again to resume.") from None
        print_summary(job.files, options.store, as_json=options.json, is_kept=bool(options.output))


def print_summary(files: Files, source: str, *, as_json: bool, is_kept: bool = True) -> None:
    """Print the summary of a reanalysis of `source`, and where it is unless it is temporary."""
    from dttmc.report.text.store_summary import summary_of
    from dttmc.store.result import origin

    facts, text = summary_of(files)
    came_from = origin(require_attrs(files))
    facts |= {"store": files.location if is_kept else None, "analysed_from": came_from}
    if allowed := sorted({row["allowed_p_i"] for row in facts.get("results", ()) if row.get("allowed_p_i", 0) > 0}):
        span = " to ".join(dict.fromkeys(percent(p_i, 4) for p_i in (allowed[0], allowed[-1])))
        text += f"\nAt the limit of p_d, moving interferers alone may have a p_I of {span} % (allowed_p_i)."
    kept = f"The result is in {files.location}" if is_kept else "Add -o NEW.zarr to keep the result."
    how = "by replaying its draws" if came_from.get("method") == "replayed" else "by rescoring its tallies"
    output.answer(as_json, facts, f"{text}\nAnalysed from {source}, {how}.\n{kept}")
