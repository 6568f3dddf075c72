"""One reanalysis from start to finish. It is written aside, and put in its place only when it is whole."""

import contextlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from dttmc.errors import InputError, try_again, warn
from dttmc.pipeline import resume
from dttmc.pipeline.completion import complete_store
from dttmc.pipeline.executor import Executor, Workers
from dttmc.pipeline.forecast import task_seconds
from dttmc.pipeline.output import check_output, clear_for_draft, drafting, holds_draft
from dttmc.pipeline.progress import Progress
from dttmc.pipeline.reanalysis.editions import with_stored_editions
from dttmc.pipeline.reanalysis.from_store import FromStore
from dttmc.pipeline.reanalysis.job import Reanalysis
from dttmc.pipeline.reanalysis.replay import Replay
from dttmc.pipeline.reanalysis.stages import ReanalysisStages
from dttmc.pipeline.run import go_through_stages
from dttmc.pipeline.supervision import StatusLog, attempt
from dttmc.store import draft, root
from dttmc.store.files import Files, for_each_file
from dttmc.store.pinned import pinned


def analyse(
    job: FromStore,
    where: contextlib.AbstractContextManager[Workers],
    progress: Progress,
    *,
    overwrite: bool = False,
    batch_job: str | None = None,
) -> None:
    """Answer a question into its new store, on the workers that `where` gives.

    A draft of the same question is resumed. `batch_job` is the number of the batch job that this process is.
    """
    check_output(job.files, job.source.files, overwrite=overwrite)
    progress.tell(_what_is_done(job))
    with (
        where as workers,
        workers.sharing(pinned(job.source.files).store, is_written=False),
        workers.sharing(job.files, is_written=True),
        drafting(
            job.files, overwrite=overwrite, identity=job.identity, batch_job=batch_job, is_dear=job.may_simulate
        ) as (files, claim, resumes),
    ):
        _check_workers_see(workers, job.source.files, files)
        log = StatusLog(job.files, progress, claim) if claim else None
        job = replace(job, files=files)
        if resumes:
            job.arrays.write_metadata(job.coordinates(), root.require_attrs(files) | {"complete": False})
        else:
            job.arrays.create(job.coordinates(), _attrs_of(job))
        with log.closing() if log else contextlib.nullcontext():
            executor = workers.executor(job, progress, log.heartbeat if log else None)
            failures = log.failures if log else {}
            attempt(lambda: _answer(job, executor, progress, failures), f"{try_again().capitalize()}.")
        attrs = root.require_attrs(files)
    # The stored study's warnings stay on record, but its run has issued them already.
    for text in (*job.warnings[len(job.source.attrs["warnings"]) :], *attrs["result_warnings"]):
        warn(text)


def lay_out_draft(job: FromStore, *, overwrite: bool) -> None:
    """Begin the draft that `analyse` will resume, unless it is begun already. The caller holds the store's claim."""
    if not clear_for_draft(job.files, overwrite=overwrite, identity=job.identity):
        job = replace(job, files=draft.of(job.files))
        job.arrays.create(job.coordinates(), _attrs_of(job))


def require_begun(job: FromStore) -> None:
    """Refuse a store that holds neither this question's draft nor its answer."""
    answered = root.read_attrs(draft.current_files(job.files)) or {}
    if not holds_draft(job.files, job.identity) and answered.get("identity") != job.identity:
        raise InputError(
            f"{job.files.location} has been given to another command since this question was submitted. "
            "Submit it again, with another path."
        )


def _what_is_done(job: FromStore) -> str:
    """Return how a question will be answered, and what that will cost."""
    seconds = task_seconds(job)
    cost = f"{seconds / 3600:,.1f} core-hours" if seconds > 3600 else f"{max(seconds, 1):,.0f} s of one core"
    if not isinstance(job, Replay):
        return f"Rescoring the stored tallies, with nothing to sample: about {cost}."
    done = ["sampling"] if all(job.levels) or not job.study.cells[0].wanted.is_map else ["coverage", "sampling"]
    if not job.has_all_losses():
        done.insert(0, "some path losses")
    return f"Replaying the run's draws, with {' and '.join(done)} done again: about {cost}."


def _answer(job: FromStore, executor: Executor, progress: Progress, failures: dict[str, str]) -> None:
    if isinstance(job, Reanalysis):
        _rescore(job, executor, progress)
    else:
        go_through_stages(job, executor, progress, failures)
        for_each_file(job.chunks.remove, job.chunks.names())
        root.update_attrs(job.files, chunks=0)
    # Nothing goes on from a reanalysis, so it keeps no tallies and no path losses.
    job.kept_losses.clear()
    root.write_spare(job.files)


def _rescore(job: Reanalysis, executor: Executor, progress: Progress) -> None:
    stages = ReanalysisStages(job, executor, progress)
    stages.keep_losses()
    stages.cover()
    totals = stages.reduce()
    unsampled = stages.mark_unsampled()
    warnings = job.stored_totals.add_to(totals)
    if unsampled:
        warnings.append(_unsampled_warning(job, unsampled))
    complete_store(job, totals, warnings)


def _attrs_of(job: FromStore) -> dict[str, Any]:
    """Return the new store's attributes, which say where it came from and that it holds no tallies."""
    stored = job.source.attrs
    origin = {
        # A store is passed on, so it holds none of its author's paths.
        "store": Path(job.source.files.location).name,
        **{name: stored[name] for name in ("identity", "title", root.MARK)},
        "overrides": job.overrides,
        "method": job.method,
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


def _check_workers_see(workers: Workers, source: Files, files: Files) -> None:
    """Refuse a source or an output on a disk that some worker lacks."""
    for store, path in ((source, source.location), (files, str(Path(files.location).parent))):
        if store.is_local and not workers.can_see(path):
            remedy = "Move the store to" if store is source else "Give an output on"
            raise InputError(f"The cluster's workers cannot see {path}. {remedy} a file system that they share.")
