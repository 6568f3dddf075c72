"""One reanalysis from start to finish. It is written aside, and put in its place only when it is whole."""

import contextlib
import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dttmc.errors import InputError, RunError, StudyWarning
from dttmc.pipeline import resume
from dttmc.pipeline.executor import TaskLost, Workers
from dttmc.pipeline.progress import Progress
from dttmc.pipeline.reanalysis.editions import kept_attrs
from dttmc.pipeline.reanalysis.job import Reanalysis
from dttmc.pipeline.reanalysis.stages import Rereading
from dttmc.pipeline.reanalysis.stored_totals import with_overlap, with_sites
from dttmc.pipeline.sealing import seal
from dttmc.store import draft, lock, root
from dttmc.store.files import Files


def analyse(
    job: Reanalysis, where: contextlib.AbstractContextManager[Workers], progress: Progress, *, overwrite: bool = False
) -> None:
    _admit(job, overwrite)
    with where as workers, _aside(job, overwrite) as files:
        _check_reach(workers, job.source.files, files)
        job = replace(job, files=files)
        origin = {
            # A store is passed on, so it holds none of its author's paths.
            "store": Path(job.source.files.location).name,
            **{name: job.source.attrs[name] for name in ("identity", "title", root.MARK)},
            "overrides": job.asked,
        }
        own = {"sampler_version": job.source.attrs["sampler_version"], "changeable_keys": [], "chunks": 0}
        described = kept_attrs(resume.attrs_of(job), job.study, job.source)
        job.arrays.create(job.coordinates(), described | own | {root.ANALYSED: json.dumps(origin)})
        graph = Rereading(job, workers.executor(job, progress), progress)
        try:
            graph.cover()
            totals = graph.reduce()
            unsampled = graph.mark_unsampled()
        except TaskLost as error:
            raise RunError(f"{error} Give the same command again.") from None
        doubts = with_sites(job, totals) + with_overlap(job, totals)
        seal(job, totals, doubts + [_unsampled(job, unsampled)] * bool(unsampled))
        root.write_spare(files)
        attrs = root.require_attrs(files)
    # The run has told its own doubts about the study, which stay on record.
    for text in (*job.warnings[len(job.source.attrs["warnings"]) :], *attrs["result_warnings"]):
        warnings.warn(text, StudyWarning, stacklevel=3)


def _unsampled(job: Reanalysis, count: int) -> str:
    people = " population_lost counts nobody in them, and its upper bound all who are served." * bool(job.residents)
    return (
        f"{'Up to ' * (len(job.study.cells) > 1)}{count:,} pixels that were not served, and so not sampled, are served "
        f"now. They have no estimates, and the status unfinished. None is covered, so the edge and area statistics are "
        f"whole.{people} A run with this change would fill them in."
    )


def _admit(job: Reanalysis, overwrite: bool) -> None:
    files, source = job.files, job.source.files
    ours, theirs = (Path(each.location).resolve() if each.is_local else Path(each.location) for each in (files, source))
    if ours.is_relative_to(theirs) or theirs.is_relative_to(ours):
        raise InputError(f"{files.location} would change {source.location}, which is only read. Give another path.")
    if files.location.lower().endswith(".zip"):
        raise InputError(f"{files.location} would be a folder. End it in .zarr; `dttmc export` then makes the zip.")
    _check_free(files, overwrite)
    if holder := lock.live_holder(files):
        raise lock.StoreLocked(files, holder)
    files.check_writable()


def _check_free(files: Files, overwrite: bool) -> None:
    try:
        attrs = root.read_attrs(draft.seen(files))
    except root.LostRoot:
        attrs = root.read_spare(files) or {}
    if attrs is not None and not overwrite:
        kind = "an earlier reanalysis" if root.ANALYSED in attrs else "a run"
        raise InputError(f"{files.location} holds {kind}. Use another path, or add --overwrite to replace it.")


@contextlib.contextmanager
def _aside(job: Reanalysis, overwrite: bool) -> Iterator[Files]:
    """A question may yet be refused at its last pixel, and then nothing of it is left."""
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


def _check_reach(workers: Workers, source: Files, files: Files) -> None:
    for own, path in ((source, source.location), (files, str(Path(files.location).parent))):
        if own.is_local and not workers.can_see(path):
            remedy = "Move the store to" if own is source else "Give an output on"
            raise InputError(f"The cluster's workers cannot see {path}. {remedy} a file system that they share.")
