"""Some rows and columns of a table as an excerpt, and the table that reads the same from that."""

import math
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa

from dttmc.errors import InputError
from dttmc.readers.excerpts import Excerpt
from dttmc.readers.in_memory.data import MemoryTable, Source
from dttmc.readers.tables.cells import TableName
from dttmc.readers.tables.column import TableColumn
from dttmc.readers.tables.headers import TableHeader
from dttmc.readers.tables.selection import rows_where
from dttmc.readers.tables.sources import TableSource
from dttmc.readers.tables.table import DECIMAL, DataTable


def excerpt_of(table: DataTable, columns: Iterable[str], rows: Collection[int], unnamed: Iterable[int]) -> Excerpt:
    """Return these columns of these rows. A frame's index is kept for the `unnamed` rows, which it names."""
    kept = np.array(sorted(rows), np.intp)
    source, origin = table.source, table.origin
    cells = {index: source.column(index).at(kept) for index in table.positions(columns)}
    name = origin.name.replace(str(table.path), table.path.name) if isinstance(table.path, Path) else origin.name
    labels = None
    if origin.frame is not None:
        index, positions = origin.frame.index, (int(table.lines[row]) - origin.first_line for row in unnamed)
        labels = [] if index is None else [(row, _plain_label(index[row])) for row in positions]
    return {
        "origin": (name, origin.unit, labels),
        # Columns stay in their places, since a study may name them by number.
        "headers": [header if index in cells else "" for index, header in enumerate(table.headers)],
        "numbered": sorted(source.header.numbers),
        "has_header": table.has_header,
        "cells": [
            (index, column.texts, None if np.isnan(column.stored).all() else column.stored.tolist())
            for index, column in cells.items()
        ],
        "lines": table.lines[kept].tolist(),
        "left_out": table.left_out,
        "withheld": np.delete(table.lines, kept).tolist(),
    }


def _plain_label(label: object) -> int | str:
    return label if isinstance(label, int) else str(label)


def table_of(path: Source, excerpt: Excerpt, confirmed: Sequence[str], where: dict[str, Any]) -> DataTable:
    """Return the table of an excerpt, less the rows that fail `where`, which comes from `further_conditions`."""
    name, unit, labels = excerpt["origin"]
    lines = np.array(excerpt["lines"], np.int64)
    frame = None
    if labels is not None:
        index = np.arange(lines.max()).astype(object)
        for row, label in labels:
            index[row] = label
        frame = MemoryTable(name, "", len(index), (), index if labels else None)
    header = TableHeader(name, excerpt["headers"], is_written=excerpt["has_header"])
    header.names, header.numbers = tuple(excerpt["headers"]), set(excerpt["numbered"])
    columns = {
        index: TableColumn(pa.array(texts, pa.large_string()), None if stored is None else np.array(stored, float))
        for index, texts, stored in excerpt["cells"]
    }
    blank = TableColumn.from_values([None] * len(lines))
    source = TableSource(TableName(name, unit, frame), header, lines, lambda at: columns.get(at, blank), list(columns))
    table = DataTable(path, source, excerpt["keys"]["decimal"] or excerpt["findings"].get(DECIMAL), confirmed)
    table.left_out, table.withheld = tuple(excerpt["left_out"]), tuple(excerpt["withheld"])
    table.findings, table.lacks_columns = excerpt["findings"], len(columns) < len(header.names)
    for column in where:
        # A looser spelling might be that of a column which was not kept.
        if column not in (*header.names, *excerpt["where"]):
            raise InputError(f"{name} was read without a column that is spelled {column}.")
    return table.only(rows_where(table, where)) if where else table


def further_conditions(before: dict[str, Any], now: dict[str, Any]) -> dict[str, Any] | None:
    """Return what one `where` asks beyond an earlier one, both as JSON has them, or None if it may keep other rows."""
    if not all(header in now and _is_within(now[header], condition) for header, condition in before.items()):
        return None
    further: dict[str, Any] = {}
    for header, condition in now.items():
        if condition == before.get(header):
            continue
        if isinstance(condition, list):
            further[header] = tuple(condition)
            continue
        gone = before.get(header, {}).get("excluding") or ()
        excluding = tuple(value for value in condition["excluding"] or () if value not in gone)
        further[header] = SimpleNamespace(**condition | {"excluding": excluding})
    return further


def _is_within(now: Any, before: Any) -> bool:
    """Return whether a condition keeps none of the rows that an earlier one on its column left out."""
    if isinstance(now, list) or isinstance(before, list):
        return type(now) is type(before) and set(now) <= set(before)

    def end(condition: dict[str, Any], name: str, otherwise: float) -> float:
        return otherwise if condition[name] is None else float(condition[name])

    return (
        end(now, "min", -math.inf) >= end(before, "min", -math.inf)
        and end(now, "max", math.inf) <= end(before, "max", math.inf)
        and set(now["excluding"] or ()) >= set(before["excluding"] or ())
    )
