"""What a run does with the store that it is given: begin it, go on with it, extend it or replace it."""

import contextlib
import enum
from dataclasses import dataclass, replace
from typing import Any

from dttmc.errors import InputError, wording
from dttmc.pipeline import resume
from dttmc.pipeline.job import Job
from dttmc.store import draft, root
from dttmc.store.files import Files
from dttmc.store.inputs import write_copies, write_inputs
from dttmc.study.inputs.recorded import Recorded

# Unfinished work of less than this is taken for a slip, and gives way to the next command without --overwrite.
_SLIGHT_CORE_SECONDS = 3600.0


class Action(enum.Enum):
    """What a run does. BEGIN and RESUME work in the store itself, and the others in its draft."""

    BEGIN = enum.auto()
    RESUME = enum.auto()
    EXTEND = enum.auto()
    REPLACE = enum.auto()
    RESUME_DRAFT = enum.auto()


@dataclass(frozen=True)
class StoreAction:
    """What a job is to do with its store.

    `job` has the plan and the identity that it will run with. `attrs` are those that it goes on from, if any.
    """

    job: Job
    action: Action
    attrs: dict[str, Any] | None = None

    @property
    def is_aside(self) -> bool:
        """Return whether the job works in the store's draft."""
        return self.action not in (Action.BEGIN, Action.RESUME)

    @property
    def is_finished(self) -> bool:
        """Return whether the store says that it holds the job's result already."""
        return self.action is Action.RESUME and self.attrs is not None and self.attrs["complete"]


def action_for(job: Job, *, overwrite: bool) -> StoreAction:
    """Return what the job is to do with its store, or refuse the job. Nothing is written."""
    files = job.files
    result_files = draft.current_files(files)
    draft_attrs = None if files.is_read_only() else draft.attrs(files)
    request = resume.request_digest(job) if overwrite else None
    draft_refusal = None
    if draft_attrs and (not overwrite or draft.Purpose.read(draft.of(files)).overwrite == request):
        try:
            continued = resume.continuing(job, draft_attrs)
            if resume.is_asked_again(continued, draft_attrs):
                return StoreAction(continued, Action.RESUME_DRAFT, draft_attrs)
        except resume.Outdated as error:
            draft_refusal = error
        except InputError:
            pass
    if overwrite:
        return _overwriting(job, result_files, request)
    try:
        chosen = _going_on(job, result_files)
    except InputError as error:
        raise draft_refusal or error from None
    if draft_attrs and chosen.is_aside and not holds_little_work(draft.of(files)):
        again = wording(command="Give that command again", python="Repeat the call that began it")
        raise InputError(
            f"{files.location} is being extended or replaced by an unfinished run that asked for something else, and "
            f"has done hours of work. {again} to finish it, or delete {draft.of(files).location}."
        )
    return chosen


def holds_little_work(files: Files) -> bool:
    """Return whether an unfinished store's chunks and path losses are so few that little is lost with them."""
    events = sum(map(len, root.sampled_events(files)))
    purpose = draft.Purpose.read(files)
    return events * purpose.event_s + root.count_sealed(files, root.PATHS) * purpose.path_s < _SLIGHT_CORE_SECONDS


def _overwriting(job: Job, files: Files, request: str | None) -> StoreAction:
    """Return the action of an overwrite, which resumes only what the very same `request` began."""
    with contextlib.suppress(root.LostRoot):
        attrs = root.read_attrs(files)
        if attrs is None or not root.is_laid_out(attrs):
            return StoreAction(resume.as_first_run(job), Action.BEGIN)
        if draft.Purpose.read(files).overwrite == request:
            with contextlib.suppress(InputError):
                return _going_on(job, files)
    return StoreAction(resume.as_first_run(job), Action.REPLACE)


def _going_on(job: Job, files: Files) -> StoreAction:
    """Return the action that keeps what the store holds, or refuse a job that cannot."""
    attrs = _stored_attrs(job, files)
    if attrs is None:
        return StoreAction(resume.as_first_run(job), Action.BEGIN)
    try:
        continued = resume.continuing(job, attrs)
    except resume.AsksLess:
        # Only a store that was once finished has counted its files.
        if "data_files" in attrs or not holds_little_work(files):
            raise
        return StoreAction(resume.as_first_run(job), Action.REPLACE)
    action = Action.RESUME if resume.is_asked_again(continued, attrs) else Action.EXTEND
    return StoreAction(continued, action, attrs)


def _stored_attrs(job: Job, files: Files) -> dict[str, Any] | None:
    """Return the attributes of a store that is laid out, or those that its damaged root should have."""
    try:
        attrs = root.read_attrs(files)
    except root.LostRoot:
        spare = root.read_spare(files)
        return spare | {"complete": False} if spare else _attrs_from_study(job)
    if attrs is None or not root.is_laid_out(attrs):
        return None
    spare = root.read_spare(files)
    # With a wrong identity, every chunk would be taken for damaged.
    if spare and any(spare[name] != attrs[name] for name in ("identity", "plan", "definition")):
        return spare | {"complete": False}
    return attrs


def _attrs_from_study(job: Job) -> dict[str, Any]:
    """Return a first run's attributes, if the chunks' seals show that the store is one of this very study."""
    job = resume.as_first_run(job)
    if not any(map(job.chunks.is_sound, job.chunks.names())):
        raise InputError(
            f"{job.files.location} has lost its {root.METADATA}, and its chunks are those of another study, other "
            "trials or another dttmc. Give the study that it was first run with, or use another path for the result. "
            f"{root.NO_SPARE}"
        )
    return resume.attrs_of(job) | {"members": job.arrays.members(job.coordinates())}


def prepare_store(job: Job, *, overwrite: bool) -> Job:
    """Return the job on its store or on the store's draft, which is made ready. The caller holds the store's claim."""
    files = job.files
    draft.end_swap(files)
    chosen = action_for(job, overwrite=overwrite)
    job = chosen.job
    action = chosen.action
    if action in (Action.RESUME, Action.EXTEND):
        _make_ready(job, chosen.attrs)
    if action is Action.RESUME:
        if _is_draft_abandoned(files):
            draft.discard(files)
        return job
    job_at_work = replace(job, files=draft.of(files)) if chosen.is_aside else job
    if action is Action.RESUME_DRAFT:
        _make_ready(job_at_work, chosen.attrs)
    else:
        draft.discard(files)
        request = resume.request_digest(job) if overwrite else None
        draft.Purpose(request, action is Action.EXTEND, _event_seconds(job), _path_seconds(job)).write(
            job_at_work.files
        )
        _make_ready(job_at_work, None)
    return replace(job, files=draft.with_chunks(files)) if chosen.is_aside else job


def prepare_new_store(job: Job) -> Job:
    """Return the job as the first run of its store, which is laid out whatever it held."""
    job = resume.as_first_run(job)
    _make_ready(job, None)
    return job


def prepare_round_store(job: Job) -> Job:
    """Return the job on the store of one round of a search. What is there is kept only if it is the same round."""
    with contextlib.suppress(InputError):
        attrs = root.require_attrs(job.files)
        continued = resume.continuing(job, attrs)
        if resume.is_asked_again(continued, attrs):
            _make_ready(continued, attrs)
            return continued
    return prepare_new_store(job)


def _is_draft_abandoned(files: Files) -> bool:
    """Return whether a run of the store's own study drops the draft, as after a mistyped `trials`."""
    if draft.attrs(files) is None:
        return True
    draft_files = draft.of(files)
    return draft.Purpose.read(draft_files).extends and holds_little_work(draft_files)


def _make_ready(job: Job, attrs: dict[str, Any] | None) -> None:
    """Lay out a new store, or mend the metadata of one that is to have these attributes."""
    if attrs is None:
        job.arrays.create(job.coordinates(), resume.attrs_of(job))
    else:
        job.arrays.write_metadata(job.coordinates(), attrs)
    write_inputs(job.files, Recorded.of(job.study.cells, job.study.networks, job.study.area).to_json())
    if job.may_be_reanalysed:
        write_copies(job.files, *job.study.copies.to_parts())
    if job.start_up:
        job.start_up.write(job.study, job.files)
    # Only a store that outlasts its run can be found damaged, or littered by a killed process.
    if job.files.is_kept:
        root.write_spare(job.files)
        root.remove_partial_files(job.files)


def _path_seconds(job: Job) -> float:
    """Return about how long one file of path losses takes, with the coverage that follows from it."""
    return (job.planner.core_seconds(job.plan) - job.planner.sampling_seconds(job.plan)) / max(len(job.loss_sizes), 1)


def _event_seconds(job: Job) -> float:
    """Return about how long one chunk takes for each of its events."""
    plan = job.plan
    chunks_per_batch = max(job.planner.chunk_count(plan) / plan.batch_count, 1)
    return job.planner.sampling_seconds(plan) / plan.segments[-1][0] / chunks_per_batch
