"""One reanalysis from start to finish. It is written aside, and put in its place only when it is whole."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from dttmc.errors import InputError, RunError, overwrite_option, try_again, warn, wording
from dttmc.pipeline import resume
from dttmc.pipeline.executor import TaskLost, Workers
from dttmc.pipeline.progress import Progress
from dttmc.pipeline.reanalysis.editions import with_stored_editions
from dttmc.pipeline.reanalysis.job import Reanalysis
from dttmc.pipeline.reanalysis.stages import ReanalysisStages
from dttmc.pipeline.sealing import seal
from dttmc.store import draft, lock, root
from dttmc.store.files import Files


def analyse(
    job: Reanalysis, where: contextlib.AbstractContextManager[Workers], progress: Progress, *, overwrite: bool = False
) -> None:
    """Answer a question into its new store, on the workers that `where` gives."""
    _check_output(job, overwrite)
    with where as workers, _draft_store(job, overwrite) as files:
        _check_workers_see(workers, job.source.files, files)
        job = replace(job, files=files)
        job.arrays.create(job.coordinates(), _attrs_of(job))
        stages = ReanalysisStages(job, workers.executor(job, progress), progress)
        try:
            stages.cover()
            totals = stages.reduce()
            unsampled = stages.mark_unsampled()
        except TaskLost as error:
            raise RunError(f"{error} {try_again().capitalize()}.") from None
        warnings = job.stored_totals.add_to(totals)
        if unsampled:
            warnings.append(_unsampled_warning(job, unsampled))
        seal(job, totals, warnings)
        root.write_spare(files)
        attrs = root.require_attrs(files)
    # The stored study's warnings stay on record, but its run has issued them already.
    for text in (*job.warnings[len(job.source.attrs["warnings"]) :], *attrs["result_warnings"]):
        warn(text)


def _attrs_of(job: Reanalysis) -> dict[str, Any]:
    """Return the new store's attributes, which say where it came from and that it holds no tallies."""
    stored = job.source.attrs
    origin = {
        # A store is passed on, so it holds none of its author's paths.
        "store": Path(job.source.files.location).name,
        **{name: stored[name] for name in ("identity", "title", root.MARK)},
        "overrides": job.overrides,
    }
    return with_stored_editions(resume.attrs_of(job), job.study, job.source) | {
        "sampler_version": stored["sampler_version"],
        "changeable_keys": [],
        "chunks": 0,
        root.ANALYSED: json.dumps(origin),
    }


def _unsampled_warning(job: Reanalysis, count: int) -> str:
    pixels = f"Up to {count:,}" if len(job.study.cells) > 1 else f"{count:,}"
    people = " population_lost counts nobody in them, and its upper bound all who are served." if job.residents else ""
    return (
        f"{pixels} pixels that were not served, and so not sampled, are served now. They have no estimates, and the "
        f"status unfinished. None is covered, so the edge and area statistics are whole.{people} A run with this "
        "change would fill them in."
    )


def _check_output(job: Reanalysis, overwrite: bool) -> None:
    """Refuse an output that overlaps the source, or that cannot be written."""
    files, source = job.files, job.source.files
    output_path, source_path = (
        Path(store.location).resolve() if store.is_local else Path(store.location) for store in (files, source)
    )
    if output_path.is_relative_to(source_path) or source_path.is_relative_to(output_path):
        raise InputError(f"{files.location} would change {source.location}, which is only read. Give another path.")
    if files.location.lower().endswith(".zip"):
        export = wording(command="`dttmc export`", python="the command `dttmc export`")
        raise InputError(f"{files.location} would be a folder. End it in .zarr; {export} then makes the zip.")
    _check_free(files, overwrite)
    if holder := lock.live_holder(files):
        raise lock.StoreLocked(files, holder)
    files.check_writable()


def _check_free(files: Files, overwrite: bool) -> None:
    """Refuse to replace a store without `overwrite`."""
    try:
        attrs = root.read_attrs(draft.seen(files))
    except root.LostRoot:
        attrs = root.read_spare(files) or {}
    if attrs is not None and not overwrite:
        kind = "an earlier reanalysis" if root.ANALYSED in attrs else "a run"
        raise InputError(f"{files.location} holds {kind}. Use another path, or add {overwrite_option()} to replace it.")


@contextlib.contextmanager
def _draft_store(job: Reanalysis, overwrite: bool) -> Iterator[Files]:
    """Yield a draft to write in, which takes the output's place if the block succeeds.

    A question may yet be refused at its last pixel, and then nothing of it is left.
    """
    files = job.files
    with lock.StoreLock(files, None).held() as held:
        # Another command may have made the store while the cluster started.
        _check_free(files, overwrite)
        draft.end_swap(files)
        draft.discard(files)
        try:
            yield draft.of(files)
        except BaseException:
            with contextlib.suppress(OSError):
                draft.discard(files)
            raise
        held.confirm()
        draft.put_in_place(files)
        files.remove(root.PROGRESS)


def _check_workers_see(workers: Workers, source: Files, files: Files) -> None:
    """Refuse a source or an output on a disk that some worker lacks."""
    for store, path in ((source, source.location), (files, str(Path(files.location).parent))):
        if store.is_local and not workers.can_see(path):
            remedy = "Move the store to" if store is source else "Give an output on"
            raise InputError(f"The cluster's workers cannot see {path}. {remedy} a file system that they share.")
