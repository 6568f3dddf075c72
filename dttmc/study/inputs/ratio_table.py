"""Another simulator's distribution of C/(N+I), and the keys of `dttmc baseband` that say how to read it."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from dttmc.errors import InputError
from dttmc.radio.units import Floats
from dttmc.readers.tables.headers import letters
from dttmc.readers.tables.table import DataTable, MissingColumnError, read_table
from dttmc.schema.analysis import Baseband
from dttmc.schema.fields import Bandwidth, Flag, Section, Text
from dttmc.study.document import Document
from dttmc.study.rules.measures import check_baseband
from dttmc.study.sweep import Override
from dttmc.study.validation import validate

_KINDS = ("probability", "count", "cumulative", "exceeded")
# How far rounding may leave a total from 1, or from 100.
_ROUNDING = 2e-3
_RATIO_DB = 300
_PIECES = 2_000_000


class RatioColumns(Section):
    ratio_db: Text = "ratio_db"
    probability: Text | None = None
    count: Text | None = None
    cumulative: Text | None = None
    exceeded: Text | None = None


class RatioKeys(Baseband):
    bandwidth_mhz: Bandwidth | None = None
    columns: RatioColumns = Field(default_factory=RatioColumns)
    samples: Flag = False
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None


@dataclass(frozen=True)
class Ratios:
    """Levels with their shares of the time. A cumulative table also has `extremes`: each step at one of its ends."""

    kind: str
    rows: int
    ratio_db: Floats
    share: Floats
    extremes: tuple[tuple[Floats, Floats], ...] = ()


def keys_of(overrides: Iterable[Override]) -> RatioKeys:
    document = Document({}, "--set")
    for override in overrides:
        document = document.with_value(tuple(override.key.split(".")), override.value, override.place)
    keys = validate(RatioKeys, document)
    check_baseband(keys, (), document)
    if (keys.bandwidth_mhz is None) == bool(keys.psk_states):
        text = (
            "is missing. psk_states needs the noise bandwidth."
            if keys.psk_states
            else "goes with psk_states. Remove it."
        )
        raise document.error(("bandwidth_mhz",), text)
    given = [f"columns.{kind}" for kind in _KINDS if getattr(keys.columns, kind)] + ["samples"] * keys.samples
    if len(given) > 1:
        raise document.error(tuple(given[1].split(".")), f"cannot be given together with {given[0]}. Keep one.")
    for kind in _KINDS:
        if letters(getattr(keys.columns, kind) or "") == letters(keys.columns.ratio_db) != "":
            raise document.error(("columns", kind), "names the column of ratio_db. Give each its own.")
    return keys


def read_ratios(path: Path, keys: RatioKeys) -> Ratios:
    named = {kind: header for kind in _KINDS if (header := getattr(keys.columns, kind))}
    try:
        table = read_table(
            path,
            columns=[keys.columns.ratio_db, *named.values()],
            optional=() if named else _KINDS,
            decimal=keys.decimal,
            encoding=keys.encoding,
            sheet=keys.sheet,
        )
    except MissingColumnError as error:
        field = next(name for name, header in keys.columns if header == error.column)
        cause = str(error).rpartition(" Correct the name")[0] or str(error)
        raise InputError(f"{cause} Name it with --set columns.{field}=HEADER.") from None
    ratio_db = table.numbers(keys.columns.ratio_db)
    if not len(ratio_db):
        raise InputError(f"{path} has no rows. Give a table with the distribution.")
    _refuse(
        table, keys.columns.ratio_db, np.abs(ratio_db) > _RATIO_DB, "is no C/(N+I) in dB. Convert the column to dB."
    )
    headers = named or {kind: kind for kind in _KINDS if table.has(kind)}
    if keys.samples and headers:
        raise InputError(f"{path} has a column {min(headers)}, which samples=true would ignore. Remove one of them.")
    if keys.samples:
        return Ratios("samples", len(table), ratio_db, np.full(len(table), 1 / len(table)))
    if len(headers) != 1:
        raise InputError(
            f"{path} must have exactly one of the columns {', '.join(_KINDS)}. Name one, as with --set "
            "columns.probability=HEADER; or give --set samples=true if each row stands for the same time."
        )
    ((kind, header),) = headers.items()
    values = table.numbers(header)
    _refuse(table, header, values < 0, "is negative. Correct it.")
    if kind in ("cumulative", "exceeded"):
        return _cumulative(table, kind, header, ratio_db, values)
    if not values.any() or (kind == "probability" and not _whole(values.sum())):
        raise InputError(
            f"{path}: the column {header} adds up to {values.sum():g}, and not to 1 or 100 %. "
            "Add the missing rows; or, for a density or counts in even steps, name it as columns.count."
        )
    return Ratios(kind, len(table), ratio_db, values / values.sum())


def _refuse(table: DataTable, header: str, is_wrong: np.typing.NDArray[np.bool_], text: str) -> None:
    for row in np.flatnonzero(is_wrong)[:1]:
        raise InputError(f"{table.where(row, header)}: {table.texts(header)[row]} {text}")


def _whole(total: float) -> float | None:
    """What stands for all of the time: 1, or 100 in per cent."""
    return next((whole for whole in (1.0, 100.0) if abs(total / whole - 1) <= _ROUNDING), None)


def _cumulative(table: DataTable, kind: str, header: str, ratio_db: Floats, values: Floats) -> Ratios:
    sign = 1 if kind == "cumulative" else -1
    order = np.lexsort((sign * values, ratio_db))
    is_wrong = np.zeros(len(order), bool)
    is_wrong[order[1:]] = sign * np.diff(values[order]) < 0
    way, other = ("below", "exceeded") if sign > 0 else ("above", "cumulative")
    _refuse(table, header, is_wrong, f"is {way} the value of a lower level. Correct it, or name it as columns.{other}.")
    whole = _whole(values.max())
    if whole is None or values.max() > whole * (1 + 1e-9):
        raise InputError(
            f"{table.path}: the column {header} reaches {values.max():g}, and not 1 or 100 %. Add the missing rows."
        )
    below = values[order] / whole if sign > 0 else 1 - values[order] / whole
    ratio_db, steps = ratio_db[order], np.diff(np.minimum(below, 1), prepend=0, append=1)
    # What lies beyond the first and last levels is put at them, and anywhere beyond for the extremes.
    ends_db = np.concatenate([ratio_db[:1], ratio_db, ratio_db[-1:]])
    pieces = min(max(_PIECES // len(steps), 1), 1000)
    spread_db = ends_db[:-1, None] + np.diff(ends_db)[:, None] * (np.arange(pieces) + 0.5) / pieces
    extremes = (np.append(-np.inf, ratio_db), steps), (np.append(ratio_db, np.inf), steps)
    return Ratios(kind, len(table), spread_db.ravel(), np.repeat(steps / pieces, pieces), extremes)
