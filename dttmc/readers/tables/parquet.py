"""The columns of a Parquet file, each unpacked when it is first asked for."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from dttmc.errors import InputError
from dttmc.readers.tables.column import TableColumn

MAX_ROWS = 50_000_000
MAX_COLUMN_BYTES = 1_000_000_000


class ParquetColumns:
    """A Parquet file, with the `names` of its columns and its `row_count`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _reporting_damage(path):
            self._metadata = pyarrow.parquet.read_metadata(path)
            self.names: list[str] = self._metadata.schema.to_arrow_schema().names
        self.row_count: int = self._metadata.num_rows
        if self.row_count > MAX_ROWS:
            raise InputError(
                f"{path} has {self.row_count:,} rows, and the limit is {MAX_ROWS:,}. Cut it down to what the study "
                "needs."
            )

    def labels(self) -> Any:
        """Return as an Arrow array the text that would begin each row in CSV, or None if the rows begin with none."""
        with _reporting_damage(self._path):
            from_pandas = self._metadata.schema.to_arrow_schema().pandas_metadata or {}
        # pandas saves its index after the other columns.
        first = next((self.names.index(name) for name in from_pandas.get("index_columns", ()) if name in self.names), 0)
        column = self.column(first)
        return column.written if column.is_text else None

    def column(self, index: int) -> TableColumn:
        """Return a column. One of lists or structures holds no single values, and is blank."""
        path, metadata, name = self._path, self._metadata, self.names[index]
        with _reporting_damage(path), pyarrow.parquet.ParquetFile(path) as file:
            leaves = [leaf for leaf in range(metadata.num_columns) if metadata.schema.column(leaf).path == name]
            if not leaves:
                return TableColumn.from_arrow(pa.chunked_array([pa.nulls(self.row_count)]))
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            size = sum(group.column(leaf).total_uncompressed_size for group in groups for leaf in leaves)
            if size > MAX_COLUMN_BYTES:
                raise InputError(
                    f"{path}: the column {name} unpacks to {size:,} bytes, and the limit is "
                    f"{MAX_COLUMN_BYTES:,}. Cut the file down to what the study needs."
                )
            return TableColumn.from_arrow(file.read([name]).column(0))


@contextlib.contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({str(error)[:200]}). Fetch or save it again.") from None
