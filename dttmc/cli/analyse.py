"""`dttmc analyse`."""

import argparse
import contextlib
import tempfile
from pathlib import Path

from dttmc.cli import output
from dttmc.errors import InputError
from dttmc.report.formatting import percent
from dttmc.store.files import Files
from dttmc.store.root import require_attrs
from dttmc.store.zipped import readable
from dttmc.study.document import parse
from dttmc.study.loading import parse_override
from dttmc.study.sweep import Override


def main(options: argparse.Namespace) -> None:
    overrides = [*map(parse_override, options.set), *map(_parse_sweep, options.sweep)]
    if options.overwrite and not options.output:
        raise InputError("--overwrite is for -o: the store that is analysed is never changed. Add -o, or remove it.")
    require_attrs(readable(Files(options.store)))

    from dttmc.cli.progress import watching
    from dttmc.execution import local
    from dttmc.pipeline.executor import Workers
    from dttmc.pipeline.reanalysis.job import Reanalysis
    from dttmc.pipeline.reanalysis.run import analyse
    from dttmc.pipeline.reanalysis.source import SourceStore

    with contextlib.ExitStack() as stack:
        location = options.output or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dttmc-")), "new.zarr")
        job = Reanalysis.of(SourceStore.open(Files(options.store)), overrides, Files(location))
        where: contextlib.AbstractContextManager[Workers]
        if options.scheduler:
            from dttmc.execution.cluster import at_address

            where = at_address(options.scheduler)
        else:
            where = local.on_this_machine(job, options.workers)
        with watching() as progress:
            analyse(job, where, progress, overwrite=options.overwrite)
        _summarise(job.files, options)


def _parse_sweep(text: str) -> Override:
    key, _, values = (part.strip() for part in text.partition("="))
    place = f"--sweep {text if len(text) <= 80 else text[:77] + '…'}"
    if not key or not values:
        raise InputError(f"{place}: write KEY=A,B,…, such as threshold_db=18,19,20.")
    listed = values if values.startswith("[") else f"[{values}]"
    return Override(f"sweep.{key}", parse(listed, place, key=("sweep", key), numbered=False).data, place)


def _summarise(files: Files, options: argparse.Namespace) -> None:
    from dttmc.cli.run import summary_of
    from dttmc.store.result import origin

    facts, text = summary_of(files)
    came_from = origin(require_attrs(files))
    facts |= {"store": files.location if options.output else None, "analysed_from": came_from}
    if allowed := sorted({row["allowed_p_i"] for row in facts["results"] if row.get("allowed_p_i", 0) > 0}):
        span = " to ".join(dict.fromkeys(percent(each, 4) for each in (allowed[0], allowed[-1])))
        text += f"\nAt the limit of p_d, moving interferers alone may have a p_I of {span} % (allowed_p_i)."
    kept = f"The result is in {files.location}" if options.output else "Add -o NEW.zarr to keep the result."
    output.answer(options.json, facts, f"{text}\nAnalysed from {options.store}, with nothing simulated.\n{kept}")
