"""Write docs/study-keys.md from the schema. Run it after changing a key."""

import ast
import inspect
import itertools
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Distribution
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.percent import DrawnPercent
from dttmc.schema.scenario import StudyFile
from dttmc.study.keys import choice_of, is_section, union_members

PAGE = Path(__file__).parents[1] / "docs" / "study-keys.md"
INTRODUCTION = """# Study keys

Every key, with its default and its range. [The study](study.md) explains how they work together.
`tools/study_keys.py` writes this page from the schema.
An editor can [complete and check the keys](study.md#in-an-editor).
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
    said = meanings(section)
    rows = [f"| `{name}` | {default(f, f'{path}.{name}')} | {values(f)} | {said[name]} |" for name, f in fields.items()]
    about = [inspect.cleandoc(section.__doc__), ""] if path and section.__doc__ else []
    table = ["| Key | Default | Values | Meaning |", "|---|---|---|---|", *rows, ""] if rows else []
    yield "\n".join([f"## {title}", "", *about, *table])
    for name, field in fields.items():
        for child, where in children(field.annotation, f"{path}.{name}".lstrip(".")):
            yield from tables(child, where, seen)


def page():
    return "\n".join([INTRODUCTION, *tables(StudyFile, "", set())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
