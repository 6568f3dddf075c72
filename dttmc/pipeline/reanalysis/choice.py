"""Choosing how a store answers a question: by rescoring its tallies where that is exact, and otherwise by a replay."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dttmc.analysis.precision import accuracy_of
from dttmc.errors import InputError
from dttmc.pipeline import cut_off
from dttmc.pipeline.equivalence import has_same_wanted_side
from dttmc.pipeline.reanalysis import replay
from dttmc.pipeline.reanalysis.from_store import FromStore
from dttmc.pipeline.reanalysis.job import Reanalysis
from dttmc.pipeline.reanalysis.mixes import origins_of_totals
from dttmc.pipeline.reanalysis.question import Question, StoredCell
from dttmc.pipeline.reanalysis.replay import Replay
from dttmc.pipeline.reanalysis.residents import has_stored_people
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.readers.digests import digest_of
from dttmc.schema import deployment
from dttmc.schema.functions import absent_function
from dttmc.schema.scenario import Scenario
from dttmc.store.files import Files
from dttmc.store.variables import SITE
from dttmc.study.channels import has_all_channels
from dttmc.study.inputs.copies import without_copies_folder
from dttmc.study.inputs.files import InputFiles
from dttmc.study.notes import Notes
from dttmc.study.solve import parse_target, pose_problem
from dttmc.study.sweep import Override


def job_for(source: SourceStore, overrides: Iterable[Override], files: Files) -> FromStore:
    """Return the job that answers these overrides into `files`, or refuse them."""
    overrides = tuple(overrides)
    if replay.obstacle(source):
        return Reanalysis.of(source, overrides, files)
    # Whatever is wrong with the overrides themselves, the replay will say too.
    with contextlib.suppress(InputError):
        inputs = InputFiles(Path.cwd(), Notes())
        question = Question.of(source, overrides, inputs, may_leave_out=False)
        if _rescores_exactly(question, source):
            return Reanalysis.of_question(source, question, inputs, files)
    try:
        with _naming_originals():
            return Replay.of(source, replay.changed_study(source, overrides), files, overrides)
    except InputError as error:
        if replay.has_its_code(source):
            raise
        # The tallies may still give a close answer, with warnings of how it falls short.
        try:
            return Reanalysis.of(source, overrides, files)
        except InputError:
            absent = replay.absent_functions(source)
            raise (absent_function(absent[0]) if absent else error) from None


def replay_for(source: SourceStore, overrides: Iterable[Override], files: Files, refusal: str) -> Replay:
    """Return a replay, even where the tallies would do. `refusal` says what a store lacks that cannot be replayed."""
    if cause := replay.obstacle(source):
        raise InputError(f"{source.files.location} {refusal}: {cause}. Run its study again.")
    overrides = tuple(overrides)
    with _naming_originals():
        return Replay.of(source, replay.changed_study(source, overrides), files, overrides)


def search_for(
    source: SourceStore, overrides: Sequence[Override], files: Files, vary: str, between: Any, target: Any
) -> FromStore:
    """Return the job that solves a problem on a store's draws. The last arguments are those of `pose_problem`."""
    if cause := replay.obstacle(source):
        raise InputError(f"{source.files.location} cannot be solved from: {cause}. Give its study in its place.")
    target = parse_target(target) if isinstance(target, str) else target
    with _naming_originals():
        study, problem = pose_problem(replay.changed_study(source, overrides), vary, between, target)
        job = Replay.of(source, study, files, overrides).solving(problem)
    return replace(job, identity=digest_of(job.identity, problem.to_json()))


@contextlib.contextmanager
def _naming_originals() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(without_copies_folder(str(error))) from None


def _rescores_exactly(question: Question, source: SourceStore) -> bool:
    """Return whether the store's tallies give all that a run of the changed study would, on the same events."""
    study, contents = question.study, source.plan.contents
    pairs = [
        (cell, question.before.cells[origin.cell], origin)
        for cell, origin in zip(study.cells, question.origins, strict=True)
    ]
    if contents.shared:
        return all(_is_shared_alike(new, old, has_channels=has_all_channels(study.document)) for new, old, _ in pairs)
    if source.plan.chooses_effort and any(accuracy_of(new) != accuracy_of(old) for new, old, _ in pairs):
        return False
    # These were weighted by the people, and summed over the pixels or the channels, as they were sampled.
    has_sampled_totals = SITE in source.result.coords or contents.any_channel
    if has_all_channels(study.document) and study.cells[0].analysis.population and not contents.any_channel:
        return False
    knows_cut_off = all(cut_off.can_draw_from_record(cell) or not deployment.bounds_of(cell) for cell in study.cells)
    if knows_cut_off and not has_sampled_totals:
        return all(
            origin.change.scoring == "sums" or _has_every_event(source, new, old, origin) for new, old, origin in pairs
        )
    if has_sampled_totals and not has_stored_people(study, question.documents[0], source):
        return False
    if contents.any_channel and not all(_has_same_judging(new, old) for new, old, _ in pairs):
        return False
    origins = origins_of_totals(study, question.origins, source.study)
    return all(
        origin.change.scoring == "sums" and part == source.study.parts[origin.cell]
        for part, origin in zip(study.parts, origins, strict=True)
    )


def _is_shared_alike(new: Scenario, old: Scenario, *, has_channels: bool) -> bool:
    """Return whether a histogram that all pixels share is enough, with the few events that rescoring may draw."""
    if deployment.depends_on_server(new) and new.wanted.transmitters and not has_same_wanted_side(new, old):
        return False
    return cut_off.can_draw_from_record(new) or not (has_channels or deployment.bounds_of(new))


def _has_every_event(source: SourceStore, new: Scenario, old: Scenario, origin: StoredCell) -> bool:
    """Return whether the kept events are those that a run would draw, in every pixel that is served now."""
    if origin.change.scoring != "events" or source.plan.goals:
        return False
    if new.has_existing:
        return has_same_wanted_side(new, old) and new.victim.receiver == old.victim.receiver
    return has_same_wanted_side(new, old) and new.victim.receiver.served_dbm >= old.victim.receiver.served_dbm


def _has_same_judging(new: Scenario, old: Scenario) -> bool:
    return (new.analysis.location_probability, new.time_window) == (old.analysis.location_probability, old.time_window)
