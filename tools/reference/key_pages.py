"""The pages of keys. A docstring's first paragraph goes in its section's table, and the others go below that."""

import ast
import inspect
import itertools
import re
from typing import Annotated, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from dttmc.execution.batch.profile import ClusterProfile
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Distribution
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.percent import DrawnPercent
from dttmc.schema.scenario import StudyFile
from dttmc.study.keys import choice_of, is_section, union_members

STUDY_INTRODUCTION = """# Study keys

This page lists every key, with its default and its range. [The study file](study.md) explains the syntax, sweeps and
cases.
"""
PROFILE_INTRODUCTION = """# Cluster profiles

A profile tells `dask-submit` about your batch system. `dttmc profile` lists some to copy, and
[A night on a cluster](../guides/cluster.md) is the guide.
"""
# Sections that appear in several places.
SHARED = {Model: "propagation", DrawnPercent: "percentage", Antenna: "antenna", Distribution: "distribution"}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def constraints(annotation):
    """The bounds on a number, wherever the annotation holds them."""
    if get_origin(annotation) is Annotated:
        for extra in get_args(annotation)[1:]:
            yield from extra.metadata if isinstance(extra, FieldInfo) else [extra]
        yield from constraints(get_args(annotation)[0])
    elif get_origin(annotation) not in (Literal, tuple, dict):
        for member in get_args(annotation):
            yield from constraints(member)


def values(field):
    found = [*field.metadata, *constraints(field.annotation)]
    bounds = [
        f"{sign} {getattr(each, name):g}" for each in found for name, sign in BOUNDS.items() if hasattr(each, name)
    ]
    kinds = list(union_members(field.annotation))
    choices = [f"`{written(choice)}`" for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    return ", ".join(
        [
            *bounds,
            *choices,
            *["`true`, `false`"] * (bool in kinds),
            *["a distribution"] * bool({Distribution, DrawnPercent} & {*kinds}),
        ]
    )


def written(value):
    """As in a study."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(written, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def default(field, path):
    if field.is_required():
        return "" if path == ".name" else "required"
    return "" if field.default in (None, ()) or field.default_factory else f"`{written(field.default)}`"


def meanings(section):
    """The docstring under each key. pydantic could find them, but would then do so whenever dttmc starts."""
    found = {}
    for own in filter(is_section, reversed(section.__mro__)):
        if not own.model_fields:
            continue  # Such as WithContent[…], which pydantic makes, and which has no source.
        for key, text in itertools.pairwise(ast.parse(inspect.getsource(own)).body[0].body):
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[key.target.id] = inspect.cleandoc(text.value.value)
    return found


def children(annotation, path):
    for kind in union_members(annotation):
        if is_section(kind):
            yield kind, next((name for base, name in SHARED.items() if issubclass(kind, base)), path)
        elif get_origin(kind) is dict:
            yield from children(get_args(kind)[1], f"{path}.NAME")
        elif get_origin(kind) is tuple:
            yield from children(get_args(kind)[0], f"{path}[]")


def tables(section, path, seen):
    if section in seen:
        return
    seen.add(section)
    is_model = issubclass(section, Model) and section is not Model
    base = Model if is_model else Distribution if section is DrawnPercent else None
    if base:
        yield from tables(base, SHARED[base], seen)
    choice = None if section is Model else choice_of(section)
    title = f"`{path}`" + (f" with `{choice[0]}: {choice[1]}`" if choice else "") if path else "Top level"
    fields = {name: field for name, field in section.model_fields.items() if not choice or name != choice[0]}
    if base:
        fields = {name: field for name, field in fields.items() if name not in base.model_fields}
    about, _, notes = inspect.cleandoc(section.__doc__ or "").partition("\n\n")
    rows, key_notes, said = [], [], meanings(section)
    for name, field in fields.items():
        summary, _, more = said[name].partition("\n\n")
        summary = " ".join(summary.split())
        if more:
            heading = f"{path}.{name}".lstrip(".")
            key_notes += [f"### `{heading}`", more]
            summary += f" [More](#{re.sub(r'[^a-z0-9_]', '', heading.lower())})."
        rows.append(f"| `{name}` | {default(field, f'{path}.{name}')} | {values(field)} | {summary} |")
    table = "\n".join(["| Key | Default | Values | Meaning |", "|---|---|---|---|", *rows]) if rows else ""
    yield "\n\n".join(filter(None, [f"## {title}", about if path else "", table, notes, *key_notes])) + "\n"
    for name, field in fields.items():
        for child, where in children(field.annotation, f"{path}.{name}".lstrip(".")):
            yield from tables(child, where, seen)


def study_page():
    sections = list(tables(StudyFile, "", set()))
    main = (
        "pixels",
        "maps",
        "victim",
        "distribution",
        "antenna",
        "wanted",
        "propagation",
        "interferers",
        "time_window",
    )
    links = []
    for name in (*main, "analysis"):
        title = next(text for text in sections if text.startswith(f"## `{name}")).partition("\n")[0][3:]
        links.append(f"[`{name}`](#{re.sub(r'[^a-z0-9_ ]', '', title.lower()).replace(' ', '-')})")
    return "\n".join([STUDY_INTRODUCTION, f"Go to {', '.join(links)}.\n", *sections])


def profile_page():
    return "\n".join([PROFILE_INTRODUCTION, *tables(ClusterProfile, "", set())])
