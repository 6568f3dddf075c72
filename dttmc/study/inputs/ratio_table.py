"""Reading another simulator's distribution of C/(N+I), and the keys of `dttmc baseband` that say how."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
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

# The ways in which a column may say how often each level occurs.
_KINDS = ("probability", "count", "cumulative", "exceeded")
# How far rounding may leave a total from 1, or from 100, as a share of that.
_ROUNDING = 2e-3
_LARGEST_RATIO_DB = 300
# Each step of a cumulative table is spread over evenly spaced levels: at most so many, and so many in all.
_MOST_PIECES_PER_STEP, _MOST_PIECES = 1000, 2_000_000


class RatioColumns(Section):
    """The header of the levels, and of at most one column that says how often they occur."""

    ratio_db: Text = "ratio_db"
    probability: Text | None = None
    count: Text | None = None
    cumulative: Text | None = None
    exceeded: Text | None = None


class RatioKeys(Baseband):
    """The keys of `dttmc baseband`. With `samples`, each row stands for the same time."""

    bandwidth_mhz: Bandwidth | None = None
    columns: RatioColumns = Field(default_factory=RatioColumns)
    samples: Flag = False
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None


@dataclass(frozen=True)
class Ratios:
    """Levels of C/(N+I), each with its `share` of the time. `kind` and `rows` describe the table that they came from.

    A cumulative table does not say where within a step its time lies. So it also has `extremes`: the levels and the
    shares with all of each step's time at its lower end, and at its upper end.
    """

    kind: str
    rows: int
    ratio_db: Floats
    share: Floats
    extremes: tuple[tuple[Floats, Floats], ...] = ()


def ratio_keys(overrides: Iterable[Override]) -> RatioKeys:
    """Return the checked keys that the `--set` options give."""
    document = Document({}, "--set")
    for override in overrides:
        document = document.with_value(tuple(override.key.split(".")), override.value, override.place)
    keys = validate(RatioKeys, document)
    check_baseband(keys, (), document)
    if keys.psk_states and keys.bandwidth_mhz is None:
        raise document.error(("bandwidth_mhz",), "is missing. psk_states needs the noise bandwidth.")
    if not keys.psk_states and keys.bandwidth_mhz is not None:
        raise document.error(("bandwidth_mhz",), "goes with psk_states. Remove it.")
    weightings = [f"columns.{kind}" for kind in _KINDS if getattr(keys.columns, kind)]
    if keys.samples:
        weightings.append("samples")
    if len(weightings) > 1:
        first, second = weightings[:2]
        raise document.error(tuple(second.split(".")), f"cannot be given together with {first}. Keep one.")
    for kind in _KINDS:
        header = letters(getattr(keys.columns, kind) or "")
        if header and header == letters(keys.columns.ratio_db):
            raise document.error(("columns", kind), "names the column of ratio_db. Give each its own.")
    return keys


def read_ratios(path: Path, keys: RatioKeys) -> Ratios:
    """Return the distribution that a table holds."""
    named = {kind: getattr(keys.columns, kind) for kind in _KINDS if getattr(keys.columns, kind)}
    table = _open_table(path, keys, list(named.values()))
    ratio_db = table.numbers(keys.columns.ratio_db)
    if not len(ratio_db):
        raise InputError(f"{path} has no rows. Give a table with the distribution.")
    is_too_large = np.abs(ratio_db) > _LARGEST_RATIO_DB
    _refuse_cells(table, keys.columns.ratio_db, is_too_large, "is no C/(N+I) in dB. Convert the column to dB.")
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
    _refuse_cells(table, header, values < 0, "is negative. Correct it.")
    if kind in ("cumulative", "exceeded"):
        return _from_cumulative(table, kind, header, ratio_db, values)
    if not values.any() or (kind == "probability" and _full_scale(values.sum()) is None):
        raise InputError(
            f"{path}: the column {header} adds up to {values.sum():g}, and not to 1 or 100 %. "
            "Add the missing rows; or, for a density or counts in even steps, name it as columns.count."
        )
    return Ratios(kind, len(table), ratio_db, values / values.sum())


def _open_table(path: Path, keys: RatioKeys, named_headers: list[str]) -> DataTable:
    try:
        return read_table(
            path,
            columns=[keys.columns.ratio_db, *named_headers],
            optional=() if named_headers else _KINDS,
            decimal=keys.decimal,
            encoding=keys.encoding,
            sheet=keys.sheet,
        )
    except MissingColumnError as error:
        # The error's own remedy speaks of a study, and here there is none.
        field = next(name for name, header in keys.columns if header == error.column)
        cause = str(error).rpartition(" Correct the name")[0] or str(error)
        raise InputError(f"{cause} Name it with --set columns.{field}=HEADER.") from None


def _refuse_cells(table: DataTable, header: str, is_wrong: NDArray[np.bool_], text: str) -> None:
    """Refuse the first wrong cell of a column, if there is one. `text` goes on from the cell."""
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise InputError(f"{table.where(row, header)}: {table.texts(header)[row]} {text}")


def _full_scale(total: float) -> float | None:
    """Return what stands for all of the time, 1 or 100, if a total is one of them but for rounding."""
    return next((scale for scale in (1.0, 100.0) if abs(total / scale - 1) <= _ROUNDING), None)


def _from_cumulative(table: DataTable, kind: str, header: str, ratio_db: Floats, values: Floats) -> Ratios:
    """Return the distribution of a column of the time below each level (`cumulative`), or above it (`exceeded`)."""
    is_rising = kind == "cumulative"
    rising_values = values if is_rising else -values
    order = np.lexsort((rising_values, ratio_db))
    goes_back = np.zeros(len(order), bool)
    goes_back[order[1:]] = np.diff(rising_values[order]) < 0
    side, other_kind = ("below", "exceeded") if is_rising else ("above", "cumulative")
    text = f"is {side} the value of a lower level. Correct it, or name it as columns.{other_kind}."
    _refuse_cells(table, header, goes_back, text)
    scale = _full_scale(values.max())
    if scale is None or values.max() > scale * (1 + 1e-9):
        raise InputError(
            f"{table.path}: the column {header} reaches {values.max():g}, and not 1 or 100 %. Add the missing rows."
        )
    share_below = values[order] / scale if is_rising else 1 - values[order] / scale
    ratio_db = ratio_db[order]
    step_shares = np.diff(np.minimum(share_below, 1), prepend=0, append=1)
    # What lies beyond the first and last levels is put at them, and anywhere beyond for the extremes.
    ends_db = np.concatenate([ratio_db[:1], ratio_db, ratio_db[-1:]])
    pieces = min(max(_MOST_PIECES // len(step_shares), 1), _MOST_PIECES_PER_STEP)
    spread_db = ends_db[:-1, None] + np.diff(ends_db)[:, None] * (np.arange(pieces) + 0.5) / pieces
    extremes = (np.append(-np.inf, ratio_db), step_shares), (np.append(ratio_db, np.inf), step_shares)
    return Ratios(kind, len(table), spread_db.ravel(), np.repeat(step_shares / pieces, pieces), extremes)
