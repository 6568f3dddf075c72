"""What to do with a store that exists: resume it, extend it, or refuse."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from dttmc._version import __version__
from dttmc.analysis.changeable import changeable_keys
from dttmc.analysis.derived import derived_values
from dttmc.analysis.precision import Goal
from dttmc.engine.streams import SAMPLER_VERSION
from dttmc.errors import InputError
from dttmc.execution.job import Job
from dttmc.execution.plan import Plan
from dttmc.store import root
from dttmc.study.advice import editions
from dttmc.study.loading import restore
from dttmc.study.problem import Problem
from dttmc.study.study import Definition

_REMEDY = "Use another path for the result, or add --overwrite to replace this one."


def settle(job: Job, attrs: dict[str, Any] | None, *, overwrite: bool) -> tuple[Job, bool]:
    """The job as it will run on a store with these attributes, and whether the store must be laid out first."""
    if attrs is None or overwrite or not root.is_laid_out(attrs):
        facts = [job.study.record(), job.plan.to_json(), sorted(job.study.checksums.items()), SAMPLER_VERSION]
        return job.continuing(job.plan, hashlib.sha256(json.dumps(facts).encode()).hexdigest()), True

    study, location = job.study, job.files.location
    if root.ANALYSED in attrs:
        raise InputError(f"{location} holds a reanalysis, which has no events to go on from. {_REMEDY}")
    if (asked := Problem.from_json(attrs[root.PROBLEM]) if root.PROBLEM in attrs else None) != job.problem:
        raise InputError(f"{location} holds {f'the solution of {asked}' if asked else 'a plain run'}. {_REMEDY}")
    stored = restore(attrs["definition"], location)
    differences = study.differences(stored)
    for key in _asking_more(study, stored):
        differences.pop(key, None)
    if not differences and [axis.name for axis in study.axes] != [axis.name for axis in stored.axes]:
        differences["sweep"] = "written with other KEYs, which name the result's dimensions"
    if differences:
        listed = "; ".join(f"{key} is {text}" for key, text in list(differences.items())[:5])
        more = f"; and {len(differences) - 5} more" if len(differences) > 5 else ""
        raise InputError(f"{location} holds another study: {listed}{more}. {_REMEDY}")
    for name, checksum in json.loads(attrs["input_checksums"]).items():
        if study.checksums.get(name) != checksum:
            raise InputError(f"{name} has changed since {location} was begun. Put the old file back. Or: {_REMEDY}")
    before = json.loads(attrs.get("model_editions", "{}"))
    for name, edition in editions(study.cells).items():
        if before.get(name, edition) != edition:
            raise InputError(f"{location} was begun with {before[name]} for {name}, but this is {edition}. {_REMEDY}")
    if attrs["sampler_version"] != SAMPLER_VERSION:
        raise InputError(
            f"{location} was sampled by dttmc {attrs[root.MARK]} (sampler {attrs['sampler_version']}), whose draws "
            f"differ from this one's (sampler {SAMPLER_VERSION}). It can be read, but not continued. {_REMEDY}"
        )
    return job.continuing(Plan.from_json(attrs["plan"]), attrs["identity"]), False


def _asking_more(study: Definition, stored: Definition) -> Iterator[str]:
    """The keys that ask for at least what the store was asked for."""
    new, old = Goal.of(study.settings), Goal.of(stored.settings)
    if new.trials >= old.trials:
        yield "trials"
    if not (new.precision and old.precision):
        yield from ("precision", "precision_floor")
        return
    if new.precision <= old.precision:
        yield "precision"
    if all(new.floor_of(cell) <= old.floor_of(cell) for cell in stored.cells):
        yield "precision_floor"


def attrs_of(job: Job) -> dict[str, Any]:
    """An unfinished store's attributes. Nothing in them depends on when, where or on how many workers it runs."""
    study = job.study
    return {
        "title": study.settings.name,
        "Conventions": "CF-1.11",
        "complete": False,
        root.MARK: __version__,
        "format_version": root.FORMAT_VERSION,
        "sampler_version": SAMPLER_VERSION,
        "study": json.dumps(study.resolved(), ensure_ascii=False),
        "input_checksums": json.dumps(dict(study.checksums), ensure_ascii=False),
        "model_editions": json.dumps(editions(study.cells), ensure_ascii=False),
        "derived": json.dumps(derived_values(study, job.layout), ensure_ascii=False),
        "changeable_keys": changeable_keys(study, job.plan.contents),
        "warnings": list(job.warnings),
        "definition": study.record(),
        "identity": job.identity,
        "plan": job.plan.to_json(),
        **({root.PROBLEM: job.problem.to_json()} if job.problem else {}),
    }
