"""Whether a job may go on from a store that exists, and the attributes that say so."""

import hashlib
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dttmc._version import __version__
from dttmc.analysis.derived_values import derived_values
from dttmc.analysis.precision import Goal, chooses_effort
from dttmc.engine.streams import SAMPLER_VERSION
from dttmc.errors import InputError, overwrite_option, wording
from dttmc.pipeline.equivalence import changeable_keys
from dttmc.pipeline.job import Job
from dttmc.pipeline.plan import Plan
from dttmc.schema.propagation import plugin
from dttmc.store import root
from dttmc.study.loading import restore_definition
from dttmc.study.rules.used_models import editions
from dttmc.study.solve import Problem
from dttmc.study.study import Definition

_DIFFERENCES_LISTED = 5


class Outdated(InputError):
    """The store holds the same study, but was begun with other files or other code."""


class AsksLess(InputError):
    """The store holds the same study, but was asked for more trials or a finer precision."""


def _remedy() -> str:
    return f"Use another path for the result, or add {overwrite_option()} to replace this one."


def _digest(facts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def as_first_run(job: Job) -> Job:
    """Return the job as the first run of a store."""
    facts = [job.study.record(), job.plan.to_json(), sorted(job.study.checksums.items()), SAMPLER_VERSION]
    return job.continuing(job.plan, _digest(facts))


def request_digest(job: Job) -> str:
    """Return a digest of what the job asks for. It covers its plug-ins' code, which may change within a version."""
    used = [plugin.installed(name).function for name in editions(job.study.cells) if name in plugin.names()]
    paths = (getattr(inspect.getmodule(function), "__file__", None) for function in used)
    code = [hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in paths if path and Path(path).is_file()]
    return _digest([job.study.record(), job.problem and job.problem.to_json(), code])


def continuing(job: Job, attrs: dict[str, Any]) -> Job:
    """Return the job as it will go on from a store with these attributes, or refuse it."""
    location = job.files.location
    if root.ANALYSED in attrs:
        raise InputError(f"{location} holds a reanalysis, which has no events to go on from. {_remedy()}")
    # This comes first, since another release's defaults would make the same study seem another.
    _check_sampler(attrs, location)
    stored_problem = Problem.from_json(attrs[root.PROBLEM]) if root.PROBLEM in attrs else None
    if stored_problem != job.problem:
        held = f"the solution of {stored_problem}" if stored_problem else "a plain run"
        raise InputError(f"{location} holds {held}. {_remedy()}")
    stored = restore_definition(attrs["definition"], location)
    differences = _differences(job.study, stored)
    listed = "; ".join(f"{key} is {text}" for key, text in list(differences.items())[:_DIFFERENCES_LISTED])
    if differences.keys() - {"trials", "precision", "precision_floor"}:
        if len(differences) > _DIFFERENCES_LISTED:
            listed += f"; and {len(differences) - _DIFFERENCES_LISTED} more"
        raise InputError(f"{location} holds another study: {listed}. {_remedy()}")
    _check_sources(job, attrs)
    if chooses_effort(job.study) != chooses_effort(stored):
        raise InputError(
            f"{location} cannot go on: with no trials or precision, each pixel's events are chosen once and for all, "
            f"and only one of the store and the study leaves those out. {_remedy()}"
        )
    if differences:
        raise AsksLess(f"{location} was asked for more than this: {listed}. {_remedy()}")
    return job.continuing(Plan.from_json(attrs["plan"]), attrs["identity"])


def _differences(study: Definition, stored: Definition) -> dict[str, str]:
    """Return in words how each key differs from the stored study's, but for those that only ask for more events."""
    differences = study.differences(stored)
    for key in _asking_more(study, stored):
        differences.pop(key, None)
    if not differences and [axis.name for axis in study.axes] != [axis.name for axis in stored.axes]:
        differences["sweep"] = "written with other KEYs, which name the result's dimensions"
    return differences


def is_asked_again(job: Job, attrs: dict[str, Any]) -> bool:
    """Return whether a job that goes on from a store asks for no more than the store was asked for."""
    return job.plan == Plan.from_json(attrs["plan"])


def _check_sources(job: Job, attrs: dict[str, Any]) -> None:
    """Refuse input files or models that are not those that the store was begun with."""
    study = job.study
    location = job.files.location
    begun_with = json.loads(attrs["input_checksums"])
    for name in {**begun_with, **study.checksums}:
        if name not in begun_with:
            raise Outdated(f"{name} has appeared since {location} was begun. Move it away. Or: {_remedy()}")
        if study.checksums.get(name) != begun_with[name]:
            raise Outdated(f"{name} has changed since {location} was begun. Put the old file back. Or: {_remedy()}")
    before = json.loads(attrs.get("model_editions", "{}"))
    for name, edition in editions(study.cells).items():
        if before.get(name, edition) != edition:
            raise Outdated(f"{location} was begun with {before[name]} for {name}, but this is {edition}. {_remedy()}")


def _check_sampler(attrs: dict[str, Any], location: str) -> None:
    """Refuse a store of another sampler. What it holds cannot be made again, so --overwrite is not advised."""
    if attrs["sampler_version"] == SAMPLER_VERSION:
        return
    if attrs["complete"]:
        readers = wording(
            command="`dttmc report`, `export` and `analyse`", python="`dttmc.open_result` and `dttmc.analyse`"
        )
        advice = f"{readers} read it as it is."
    else:
        advice = root.how_to_finish(attrs)
    raise Outdated(
        f"{location} was sampled by dttmc {attrs[root.MARK]} (sampler {attrs['sampler_version']}), whose draws differ "
        f"from this one's (sampler {SAMPLER_VERSION}), so it cannot be continued, mended or made again here. "
        f"{advice} Use another path for a new result."
    )


def _asking_more(study: Definition, stored: Definition) -> Iterator[str]:
    """Yield the keys that ask for at least what the store was asked for."""
    new, old = Goal.of(study), Goal.of(stored)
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
    """Return an unfinished store's attributes. None depends on when, where or on how many workers it runs."""
    study = job.study
    attrs = {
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
        "changeable_keys": changeable_keys(study) if job.may_be_reanalysed else [],
        "warnings": list(job.warnings),
        "definition": study.record(),
        "identity": job.identity,
        "plan": job.plan.to_json(),
    }
    if job.problem:
        attrs[root.PROBLEM] = job.problem.to_json()
    return attrs
