"""Split delimited text into rows of cells with their line numbers. Nothing here knows of headers or numbers."""

import csv
import functools
import io
import re
from collections.abc import Iterator
from itertools import dropwhile, islice
from pathlib import Path

from dttmc.errors import InputError
from dttmc.readers.tables.cells import Row
from dttmc.readers.tables.rows import TextRows
from dttmc.readers.text import quoted, read_text

# The comma comes last: where all fit equally well, as with a single column, it is a decimal mark.
_SEPARATORS = (";", "\t", "|", ",")
#: The separator that stands for any run of spaces.
SPACES = " "
# Excel's way of stating the separator, on the first line.
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\n ])"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)


class DelimitedText:
    """A text file that can be cut into rows once its separator is chosen from `separators`."""

    def __init__(self, path: Path, *, max_bytes: int, encoding: str | None, content: bytes | None = None) -> None:
        self.path = path
        self.separators: tuple[str, ...] = _SEPARATORS
        text = read_text(path, max_bytes=max_bytes, encoding=encoding, content=content)
        if declared := _SEPARATOR_LINE.match(text):
            self.separators = (declared[1],)
            text = text[declared.end() :]
        # A quotation mark that is still open at the end takes in an added line, and is noticed by that.
        self._utf8 = text.encode() + b"\n\n"
        # One cell may hold a whole outline, which is far beyond the default limit.
        csv.field_size_limit(max(csv.field_size_limit(), len(self._utf8)))

    def preview(self, separator: str, count: int) -> list[Row]:
        """Return the first rows that are not blank. Bad quoting is let through, as the separator may be wrong."""
        rows = (Row(line, cells) for line, cells in self._split(separator) if any(map(str.strip, cells)))
        return list(islice(rows, count))

    def rows_below(self, header: Row, separator: str) -> TextRows:
        """Return all the rows below the header."""
        return TextRows(dropwhile(lambda row: row[0] <= header.line, self._split(separator, header)))

    def _split(self, separator: str, header: Row | None = None) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's first line and its cells. From the `header` on, quotes that join lines are checked."""
        lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(self._utf8), encoding="utf-8", newline="\n")
        if separator == SPACES:
            # NumPy writes "# x y" for a header, whose mark is no cell of its own.
            lines = (re.sub(r"^# +", "#", line.replace("\t", " ").strip(" \n")) + "\n" for line in lines)
        # Not strict, so that a quoted cell may be padded with spaces.
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        line = 1
        for cells in reader:
            if reader.line_num > line and header and line >= header.line:
                self._check_quotes(line, reader.line_num, separator, len(header.cells))
            yield line, cells
            line = reader.line_num + 1

    @functools.cached_property
    def _lines(self) -> list[bytes]:
        return self._utf8.splitlines(keepends=True)

    def _check_quotes(self, first_line: int, last_line: int, separator: str, width: int) -> None:
        """Refuse a row of several lines that a stray quotation mark has made, by swallowing the rows after it."""
        lines = [line.decode() for line in self._lines[first_line - 1 : last_line]]
        try:
            list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            is_stray = True
        else:
            # Two stray marks, such as ditto marks, pair up; but then each line is still a whole row.
            is_stray = width > 1 and sum(line.count(separator) >= width - 1 for line in lines) > 1
        if is_stray:
            raise InputError(
                f"{self.path}, line {first_line}: a quotation mark in {quoted(lines[0][:-1])} is not closed on its "
                "line, and takes in what follows. Close or remove it, or take the line breaks out of that cell."
            )
