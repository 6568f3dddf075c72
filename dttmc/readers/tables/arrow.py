"""Tables of millions of rows, held by Arrow: Parquet files, and long delimited text of a regular shape."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.readers.tables.cells import Row
from dttmc.readers.tables.checks import COMMENT
from dttmc.readers.tables.headers import TableHeader, fold
from dttmc.readers.tables.numbers import Mark
from dttmc.readers.text import as_text

MAX_ROWS = 50_000_000
MAX_COLUMN_BYTES = 1_000_000_000
_SAMPLE_ROWS = 1000


class ArrowCells:
    def __init__(self, column: Callable[[int], Any], lines: NDArray[np.int64], *, has_points: bool = False) -> None:
        """`has_points` says that the decimal mark is known to be a point. A whole number is the same under either."""
        self.lines = lines
        self._plain = r"^-?[0-9]{1,15}(\.[0-9]{1,30})?$" if has_points else r"^-?[0-9]{1,15}$"
        self._column = functools.cache(column)

    def texts(self, index: int) -> list[str]:
        column = self._column(index)
        if pa.types.is_large_string(column.type):
            return list(column.to_numpy(zero_copy_only=False))
        return list(map(as_text, column.to_pylist()))

    def stored(self, index: int) -> NDArray[np.float64]:
        column = self._column(index)
        if pa.types.is_large_string(column.type):
            column = pc.if_else(pc.match_substring_regex(column, self._plain), column, None)
        elif not any(is_a(column.type) for is_a in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)):
            return np.full(len(self.lines), np.nan)
        return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(), np.float64)


def _trimmed(column: Any) -> Any:
    return pc.utf8_trim_whitespace(column.cast(pa.large_string()).fill_null(""))


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({str(error)[:200]}). Fetch or save it again.") from None


def read_parquet(path: Path) -> tuple[list[str], ArrowCells]:
    """The names of the columns, and their cells. A column is unpacked when it is first asked for."""
    with _reading(path):
        about = pyarrow.parquet.read_metadata(path)
        names = about.schema.to_arrow_schema().names
    if about.num_rows > MAX_ROWS:
        raise InputError(
            f"{path} has {about.num_rows:,} rows, and the limit is {MAX_ROWS:,}. Cut it down to what the study needs."
        )

    def column(index: int) -> Any:
        with _reading(path), pyarrow.parquet.ParquetFile(path) as file:
            leaves = [leaf for leaf in range(about.num_columns) if about.schema.column(leaf).path == names[index]]
            groups = map(about.row_group, range(about.num_row_groups))
            size = sum(group.column(leaf).total_uncompressed_size for group in groups for leaf in leaves)
            if size > MAX_COLUMN_BYTES:
                raise InputError(
                    f"{path}: the column {names[index]} unpacks to {size:,} bytes, and the limit is "
                    f"{MAX_COLUMN_BYTES:,}. Cut the file down to what the study needs."
                )
            if not leaves:  # Lists and structures hold no single value.
                return _trimmed(pa.chunked_array([pa.nulls(about.num_rows)]))
            values = file.read([names[index]]).column(0)
            if pa.types.is_dictionary(values.type):
                values = values.cast(values.type.value_type)
            return _trimmed(values) if "string" in str(values.type) else values

    return names, ArrowCells(column, np.arange(1, about.num_rows + 1))


def split_regular(
    body: str,
    separator: str,
    width: int,
    header: TableHeader,
    first_line: int,
    needed: Sequence[int],
    decimal: Mark | None,
) -> tuple[ArrowCells, list[Row]] | None:
    """The cells of text that has `width` of them on every line, and the rows that may not be data.

    None for any other text, which must be split row by row.
    """
    if '"' in body and (' "' in body or body.count('"') % 2):
        return None
    body = body.rstrip(" \n")
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except (pa.ArrowException, ValueError):
        return None
    if table.num_rows != body.count("\n") + 1:
        return None
    columns = list(map(_trimmed, table.columns))
    del table
    filled = [pc.not_equal(column, "").to_numpy() for column in columns]
    count = sum(filled, np.zeros(len(filled[0]), np.int32))
    if not count.any() or any(each.any() for each in filled[len(header.names) :]):
        return None

    label = columns[-1]
    for column, is_filled in zip(columns[-2::-1], filled[-2::-1], strict=True):
        label = column if is_filled.all() else pc.if_else(is_filled, column, label)
    key = needed[0] if needed else 0
    doubtful = (count == 1) & (len(header.names) > 2)
    is_commented = pc.match_substring_regex(label, f"^(?:{COMMENT})").to_numpy()
    doubtful |= is_commented | pc.match_substring(label, "total", ignore_case=True).to_numpy()
    doubtful |= pc.match_substring(pc.utf8_lower(columns[key]), fold(header.names[key])).to_numpy()
    kept = np.flatnonzero(count)
    doubtful[kept[[0, -1]]] = True
    chosen = np.flatnonzero(doubtful & (count > 0))
    # One row with a comment's mark and one without, if there are both.
    mixed = kept[[is_commented[kept].argmax(), is_commented[kept].argmin()]]
    chosen = np.unique([*chosen[:_SAMPLE_ROWS], chosen[-1], *mixed])
    cells = zip(*(column.take(chosen).to_pylist() for column in columns), strict=True)
    rows = [Row(first_line + int(row), list(each)) for row, each in zip(chosen, cells, strict=True)]
    whole = len(kept) == len(count)
    has_points = decimal == "." if decimal else _prove_points([columns[index] for index in needed])
    return ArrowCells(
        lambda index: columns[index] if whole else columns[index].take(kept), first_line + kept, has_points=has_points
    ), rows


def _prove_points(columns: Sequence[Any]) -> bool:
    """Whether no cell has a comma, and some number has a point that cannot separate thousands."""

    def anywhere(pattern: str) -> bool:
        return any(pc.any(pc.match_substring_regex(column, pattern)).as_py() for column in columns)

    return anywhere(r"^-?([0-9]+\.([0-9]{1,2}|[0-9]{4,})|([0-9]{4,}|0)\.[0-9]+)$") and not anywhere(",")
