"""Delimited text as rows of cells with their line numbers. Nothing here knows of headers or numbers."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from dttmc.errors import InputError
from dttmc.readers.tables.cells import Row
from dttmc.readers.text import quoted, read_text

# The comma comes last: where all fit equally well, as with a single column, it is a decimal mark.
_SEPARATORS = (";", "\t", "|", ",")
_LINE = re.compile(r".*\n|.+")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)


class DelimitedText:
    """A text file that can be cut into rows once its separator is chosen from `separators`."""

    def __init__(self, path: Path, *, max_bytes: int, encoding: str | None) -> None:
        self.path = path
        self._text = read_text(path, max_bytes=max_bytes, encoding=encoding)
        first = next(self._lines(1), "")
        self.separators: tuple[str, ...] = _SEPARATORS
        declared = _SEPARATOR_LINE.fullmatch(first.rstrip("\n"))
        if declared and declared[1] not in '" ':
            self.separators = (declared[1],)
            self._text = self._text[len(first) - 1 :]

    def preview(self, separator: str, count: int) -> list[Row]:
        """The first rows that are not blank. Bad quoting is let through, as the separator may be the wrong one."""
        rows: list[Row] = []
        try:
            for row in islice(self._split(separator, first_line=1, strict=False), count):
                rows.append(row)
        except InputError:
            pass
        return rows

    def rows(self, separator: str, *, first_line: int) -> list[Row]:
        """All rows from a line on that are not blank."""
        return list(self._split(separator, first_line=first_line, strict=True))

    def below(self, line: int) -> str:
        """The text of the lines after one."""
        return self._text[sum(map(len, islice(self._lines(1), line))) :]

    def _lines(self, first_line: int) -> Iterator[str]:
        """One at a time, since a preview needs only the first of millions."""
        return (
            found[0].removesuffix("\n") + "\n" for found in islice(_LINE.finditer(self._text), first_line - 1, None)
        )

    def _split(self, separator: str, *, first_line: int, strict: bool) -> Iterator[Row]:
        taken: list[str] = []

        def lines() -> Iterator[str]:
            # A quotation mark that is still open at the end takes in the extra line, and is noticed by that.
            for text in chain(self._lines(first_line), ["\n"]):
                taken.append(text[:-1])
                yield text

        # Lenient, so that a quoted cell may be padded with spaces; quotes that join lines are checked below.
        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
        line, width = first_line, 0
        try:
            for cells in reader:
                next_line = first_line + reader.line_num
                if strict and len(taken) > 1:
                    self._check_quotes(taken, line, separator, width)
                taken.clear()
                if any(map(str.strip, cells)):
                    width = width or len(cells)
                    yield Row(line, cells)
                line = next_line
        except csv.Error:
            raise InputError(
                f"{self.path}, line {line}: a cell is longer than {csv.field_size_limit():,} characters. "
                "Close any open quotation mark on that line, or delete the column that holds such long text."
            ) from None

    def _check_quotes(self, lines: list[str], line: int, separator: str, width: int) -> None:
        """Refuse a stray quotation mark, which would swallow the rows after it into one cell."""
        # Two stray marks, such as ditto marks, pair up; but then each line is still a whole row.
        whole_rows = sum(text.count(separator) >= width - 1 for text in lines) if width > 1 else 0
        try:
            list(csv.reader((text + "\n" for text in lines), delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            pass
        else:
            if whole_rows < 2:
                return
        raise InputError(
            f"{self.path}, line {line}: a quotation mark in {quoted(lines[0])} is not closed on its line, and takes "
            "in what follows. Close or remove it, or take the line breaks out of that cell."
        )
