"""The variables of a result. `table.py` declares each once, and all that stores, shows or compares them reads that."""

from collections.abc import Iterator
from dataclasses import replace

from dttmc.store.variables.declaration import (
    ALONG,
    ARRIVAL,
    DISTANCE,
    MULTIPLEX,
    OF_KIND,
    OPERATOR,
    PIXEL_DIMS,
    POSITIONS,
    REGION,
    SITE,
    TRANSMITTER,
    Declaration,
    PixelStatus,
    StudyHas,
    Topic,
    Variable,
)
from dttmc.store.variables.table import CUT_OFF, STATISTIC_TITLES, TABLE
from dttmc.study.mixes import INSTALLATION, PROGRAMME

__all__ = [
    "ALONG",
    "ARRIVAL",
    "CUT_OFF",
    "DISTANCE",
    "MULTIPLEX",
    "OF_KIND",
    "OPERATOR",
    "PIXEL_DIMS",
    "POSITIONS",
    "REGION",
    "SITE",
    "SOLUTION",
    "STATISTIC_TITLES",
    "TABLE",
    "TRANSMITTER",
    "Declaration",
    "PixelStatus",
    "StudyHas",
    "Topic",
    "Variable",
    "declaration_of",
    "names_in",
    "variables_of",
]

_BY_ARRAY_NAME = {name: declared for declared in TABLE for name in declared.array_names}
# The arrays that `solve` adds.
SOLUTION = tuple(name for name, declared in _BY_ARRAY_NAME.items() if declared.topic is Topic.SOLUTION)


def declaration_of(name: str) -> Declaration | None:
    """Return the table's entry for a variable or for one of its bounds, or None if there is none."""
    return _BY_ARRAY_NAME.get(name)


def names_in(topic: Topic) -> list[str]:
    """Return the names of a topic's variables, in the table's order and without their bounds."""
    return [declared.name for declared in TABLE if declared.topic is topic]


def variables_of(has: StudyHas) -> tuple[Variable, ...]:
    """Return the arrays that a study's result holds, in the order in which they are stored."""
    return tuple(variable for declared in TABLE if declared.is_held(has) for variable in _arrays_of(declared, has))


def _arrays_of(declared: Declaration, has: StudyHas) -> Iterator[Variable]:
    """Yield a variable, then any bounds."""
    placeholders = {"people": has.people}
    without = declared.without
    if declared.topic is Topic.SOLUTION and has.problem:
        problem = has.problem
        target = next(_arrays_of(_BY_ARRAY_NAME[problem.variable], has))
        placeholders |= {
            "key": problem.key,
            "variable": problem.variable,
            "target": f"{problem.target:g}",
            "units": target.units,
        }
        without = (problem.axis, *target.without)
    is_of_kind = declared.name.startswith(OF_KIND)
    without = (*without, PROGRAMME) if is_of_kind else (*without, PROGRAMME, INSTALLATION)
    is_of_mix = has.installations and declared.scope == "coverage" and OF_KIND + declared.name in _BY_ARRAY_NAME
    # Seven digits are far more than a map's estimates have, and halve its size.
    default_dtype = "float32" if has.grid and declared.scope == "pixel" else "float64"
    variable = Variable(
        name=declared.name,
        scope="coverage of mix" if is_of_mix else declared.scope,
        long_name=declared.long_name.format_map(placeholders),
        units=declared.units.format_map(placeholders) if declared.units else None,
        dtype=declared.dtype or default_dtype,
        fill=declared.fill,
        attrs=declared.attrs(has) if declared.attrs else {},
        by=declared.by,
        without=without,
    )
    yield variable
    # A total by region or transmitter is described as the whole area's is, and so are its bounds.
    described = declared.name
    if declared.by in (REGION, TRANSMITTER):
        described = declared.name.removeprefix(f"{declared.by}_")
    for name, side in zip(declared.array_names[1:], ("lower", "upper"), strict=False):
        yield replace(variable, name=name, long_name=f"{side} end of the 95 % interval of {described}")
