"""One run from start to finish: check the store and claim it, start the workers, and go through the stages."""

import contextlib

from dttmc.errors import try_again, warn, wording
from dttmc.pipeline import cut_off, solving
from dttmc.pipeline.completion import complete_store, record_stops
from dttmc.pipeline.executor import Executor, Workers
from dttmc.pipeline.job import Job
from dttmc.pipeline.progress import Progress
from dttmc.pipeline.stages import SamplingState, Stages, Totals
from dttmc.pipeline.store_action import StoreAction, action_for, prepare_new_store, prepare_round_store, prepare_store
from dttmc.pipeline.supervision import StatusLog, attempt
from dttmc.pipeline.verify import is_store_sound
from dttmc.store import draft, lock, root


def admit(job: Job, *, overwrite: bool = False) -> StoreAction:
    """Return what the job is to do with its store, or refuse a job that cannot write it. Nothing is written."""
    action = action_for(job, overwrite=overwrite)
    job.files.check_writable()
    return action


def run(
    job: Job,
    where: contextlib.AbstractContextManager[Workers],
    progress: Progress,
    *,
    overwrite: bool = False,
    batch_job: str | None = None,
) -> None:
    """Bring the job's store to its result, and issue the warnings about the study and about the result.

    `where` is entered only if there is work to do. `batch_job` is the number of the batch job that this process is.
    """
    if job.files.is_kept:
        _run_into_store(job, where, progress, overwrite, batch_job)
    else:
        _run_in_memory(job, where, progress)
    for text in root.require_attrs(job.files)["result_warnings"]:
        warn(text)


def _run_in_memory(job: Job, where: contextlib.AbstractContextManager[Workers], progress: Progress) -> None:
    """Run into a store in memory, which is new and which no other run can reach."""
    for text in job.warnings:
        warn(text)
    job = prepare_new_store(job)
    with where as workers, workers.sharing(job.files, is_written=True):
        _finish(job, workers.executor(job, progress), progress, failures={})


def _run_into_store(
    job: Job,
    where: contextlib.AbstractContextManager[Workers],
    progress: Progress,
    overwrite: bool,
    batch_job: str | None,
) -> None:
    files = job.files
    action = action_for(job, overwrite=overwrite)
    if not files.is_read_only() and (holder := lock.live_holder(files)):
        raise lock.StoreLocked(files, holder)
    is_done = action.is_finished and is_store_sound(action.job, progress)
    if not is_done:
        files.check_writable()
    for text in job.warnings:
        warn(text)
    if is_done:
        progress.tell(f"{files.location} is complete already.")
        _clear_leftovers(job)
    else:
        # The cluster comes first, so that one that cannot be reached leaves nothing written.
        with where as workers, lock.StoreLock(files, batch_job).held() as claim:
            _write_store(job, workers, progress, claim, overwrite)
    if draft.attrs(files):
        again = wording(command="Give its command again", python="Repeat the call that began it")
        progress.tell(
            f"An unfinished run that is to take this result's place is kept in {draft.of(files).location}. "
            f"{again} to resume it, or delete that folder."
        )


def _write_store(job: Job, workers: Workers, progress: Progress, claim: lock.StoreLock, overwrite: bool) -> None:
    """Do the work in the store itself, or in its draft and then put that in place."""
    files = job.files
    job = prepare_store(job, overwrite=overwrite)
    log = StatusLog(files, progress, claim)
    with log.closing():
        _finish(job, workers.executor(job, progress, log.heartbeat), progress, log.failures)
        if job.files.location != files.location:
            claim.confirm()
            draft.put_in_place(files)
    files.remove(root.PURPOSE)


def _clear_leftovers(job: Job) -> None:
    """Remove what interrupted runs have left in a complete store, if it can be written."""
    files = job.files
    usual = {f"{root.RUN}/{root.METADATA}", root.SUBMISSION}
    if files.is_read_only() or all(f"{root.RUN}/{name}" in usual for name in files.names(root.RUN)):
        return
    with contextlib.suppress(PermissionError), lock.StoreLock(files, None).held():
        prepare_store(job, overwrite=False)
        root.remove_interim_files(files)
        files.remove(root.PURPOSE)
        if not draft.attrs(files):
            files.remove(root.PROGRESS)


def _finish(job: Job, executor: Executor, progress: Progress, failures: dict[str, str]) -> None:
    """Go through the stages until the store is complete. `failures` is kept up to date with the chunks that fail."""
    advice = "Nothing is kept. A run that is given a store can be resumed."
    if job.files.is_kept:
        advice = f"What was finished is kept: {try_again()} to resume."
    attempt(lambda: go_through_stages(job, executor, progress, failures), advice)


def go_through_stages(job: Job, executor: Executor, progress: Progress, failures: dict[str, str]) -> None:
    """Make a store that is laid out complete. `failures` is kept up to date with the chunks that fail."""

    def keep_workers() -> None:
        # Another round of a search may follow a reduction, so a batch system's workers should stay.
        progress.ahead = progress.total if job.problem else 0

    def evaluate(round_job: Job) -> Totals:
        round_job = prepare_round_store(round_job)
        round_stages = Stages(round_job, executor.for_job(round_job), progress)
        round_done, _ = round_stages.sound_chunks()
        round_stages.keep_losses()
        round_stages.cover()
        round_stages.sample(SamplingState(round_done, failures, record_chunk_count=lambda _: None))
        keep_workers()
        return round_stages.reduce()

    stages = Stages(job, executor, progress)
    done, damaged = stages.sound_chunks()
    if damaged:
        progress.tell(f"{len(damaged):,} damaged chunks will be computed again, such as {damaged[0]}.")
    root.update_attrs(job.files, complete=False)
    if done:
        progress.tell(f"Resuming, with {len(done):,} chunks done.")
    stages.keep_losses()
    stages.cover()
    failures.clear()
    stops = stages.sample(
        SamplingState(done, failures, record_chunk_count=lambda count: root.update_attrs(job.files, chunks=count))
    )
    keep_workers()
    totals = stages.with_cut_off(stages.reduce())
    warnings = [*record_stops(job, stops), *cut_off.warnings_of(job, totals)]
    if job.problem:
        warnings += solving.solve(job, job.problem, totals, evaluate)
    complete_store(job, totals, warnings)
    root.write_spare(job.files)
    root.remove_interim_files(job.files)
