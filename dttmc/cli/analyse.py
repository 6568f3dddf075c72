"""`dttmc analyse`."""

import argparse
import contextlib
import tempfile
from pathlib import Path

from dttmc.cli import output
from dttmc.cli.job import choose_workers
from dttmc.errors import InputError
from dttmc.report.formatting import percent
from dttmc.store.files import Files
from dttmc.store.pinned import readable
from dttmc.store.root import require_attrs
from dttmc.study.overrides import parse_override
from dttmc.study.sweep import Override
from dttmc.study.yaml_text import parse

_LONGEST_QUOTE = 80


def main(options: argparse.Namespace) -> None:
    """Answer a changed question from a store, and print the summary."""
    overrides = [*map(parse_override, options.set), *map(_parse_sweep, options.sweep)]
    if options.overwrite and not options.output:
        raise InputError("--overwrite is for -o: the store that is analysed is never changed. Add -o, or remove it.")
    # A path that is no store is refused before the heavy imports.
    require_attrs(readable(Files(options.store)))

    from dttmc.cli.progress import shown_progress
    from dttmc.pipeline.reanalysis.job import Reanalysis
    from dttmc.pipeline.reanalysis.run import analyse
    from dttmc.pipeline.reanalysis.source import SourceStore

    with contextlib.ExitStack() as stack:
        location = options.output or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dttmc-")), "new.zarr")
        job = Reanalysis.of(SourceStore.open(Files(options.store)), overrides, Files(location))
        with shown_progress() as progress:
            analyse(job, choose_workers(options, job), progress, overwrite=options.overwrite)
        _print_summary(job.files, options)


def _parse_sweep(text: str) -> Override:
    """Return the override that `--sweep KEY=A,B,…` stands for."""
    key, _, values = (part.strip() for part in text.partition("="))
    quoted = text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "…"
    place = f"--sweep {quoted}"
    if not key or not values:
        raise InputError(f"{place}: write KEY=A,B,…, such as threshold_db=18,19,20.")
    listed = values if values.startswith("[") else f"[{values}]"
    return Override(f"sweep.{key}", parse(listed, place, key=("sweep", key), numbered=False).data, place)


def _print_summary(files: Files, options: argparse.Namespace) -> None:
    from dttmc.report.text.store_summary import summary_of
    from dttmc.store.result import origin

    facts, text = summary_of(files)
    came_from = origin(require_attrs(files))
    facts |= {"store": files.location if options.output else None, "analysed_from": came_from}
    if allowed := sorted({row["allowed_p_i"] for row in facts["results"] if row.get("allowed_p_i", 0) > 0}):
        span = " to ".join(dict.fromkeys(percent(p_i, 4) for p_i in (allowed[0], allowed[-1])))
        text += f"\nAt the limit of p_d, moving interferers alone may have a p_I of {span} % (allowed_p_i)."
    kept = f"The result is in {files.location}" if options.output else "Add -o NEW.zarr to keep the result."
    output.answer(options.json, facts, f"{text}\nAnalysed from {options.store}, with nothing simulated.\n{kept}")
