"""One column of a table, whatever kind of file it came from."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dttmc.readers.text import as_text

_DIGITS_TO_ONES = bytes.maketrans(b"23456789", b"11111111")


class TableColumn:
    """The cells of a column. Some may be *stored* as numbers by their file, and the others are *written* as text.

    `values` is an Arrow array: of `large_string` with no nulls and no surrounding space, or of a type other than text.
    For a sheet, whose columns mix both kinds, `stored` gives the number of each cell that is one, and otherwise NaN.
    """

    def __init__(self, values: Any, stored: NDArray[np.float64] | None = None) -> None:
        self._values = values
        self.is_text = pa.types.is_large_string(values.type)
        if stored is not None:
            self.stored = stored
        elif any(is_a(values.type) for is_a in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)):
            self.stored = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        else:
            self.stored = np.broadcast_to(np.nan, len(values))

    @classmethod
    def from_arrow(cls, values: Any) -> "TableColumn":
        """Return the column of an Arrow table, which may be of any type and have nulls."""
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        if str(values.type) in ("string", "large_string", "string_view", "null"):
            values = pc.utf8_trim_whitespace(values.cast(pa.large_string()).fill_null(""))
        return cls(values.combine_chunks())

    @classmethod
    def from_values(cls, values: list[Any]) -> "TableColumn":
        """Return the column of some Python values: numbers, text, or None for a blank cell."""
        stored = np.array([value if type(value) in (int, float) else np.nan for value in values], float)
        return cls(pa.array([as_text(value).strip() for value in values], pa.large_string()), stored)

    @functools.cached_property
    def texts(self) -> list[str]:
        """Return every cell as text."""
        return self.texts_at(np.arange(len(self._values)))

    def texts_at(self, rows: NDArray[np.intp]) -> list[str]:
        """Return the cells of some rows as text."""
        cells = self._values.take(rows)
        if self.is_text:
            return list(cells.to_numpy(zero_copy_only=False))
        return list(map(as_text, cells.to_pylist()))

    @functools.cached_property
    def written(self) -> Any:
        """Return the cells as an Arrow array of text, with the stored numbers blank: they have no spelling."""
        is_stored = np.isfinite(self.stored)
        if is_stored.all():
            return pa.repeat(pa.scalar("", pa.large_string()), len(is_stored))
        texts = self._values if self.is_text else pa.array(self.texts, pa.large_string())
        return pc.if_else(is_stored, "", texts) if is_stored.any() else texts

    @functools.cached_property
    def distinct(self) -> tuple[list[str], NDArray[np.int32]]:
        """Return the different cells as text, in the order of their first use, and the number of each row's."""
        encoded = self._values.dictionary_encode(null_encoding="encode")
        return list(map(as_text, encoded.dictionary.to_pylist())), encoded.indices.to_numpy()

    def at(self, rows: NDArray[np.intp]) -> "TableColumn":
        """Return the column of some rows."""
        return TableColumn(self._values.take(rows), self.stored[rows])

    def blanked(self, is_blank: NDArray[np.bool_]) -> "TableColumn":
        """Return the column with some cells blank."""
        blank = pa.scalar("" if self.is_text else None, self._values.type)
        return TableColumn(pc.if_else(is_blank, blank, self._values), np.where(is_blank, np.nan, self.stored))

    def without_unit(self, unit: str) -> "TableColumn":
        """Return the column with a unit taken off the numbers that end in it, in any case."""
        if not self.is_text:
            return self
        return TableColumn(pc.replace_substring_regex(self._values, rf"(?i)([0-9]\.?)\pZ*{unit}$", r"\1"), self.stored)

    def contains(self, character: str) -> bool:
        """Return whether any written cell holds a character."""
        return bool(pc.any(pc.match_substring(self.written, character)).as_py())

    def first_spelled(self, fits: Callable[[str], object]) -> int | None:
        """Return the first row whose written cell passes a test, if any does.

        The test sees only each *spelling*, in which the digits 2 to 9 are 1: ``11,101`` for 54,607. A long column of
        numbers has few of those.
        """
        spellings, spelling_of_row = self._spellings
        for number, spelling in enumerate(spellings):
            if fits(spelling):
                return int(np.argmax(spelling_of_row == number))
        return None

    @functools.cached_property
    def _spellings(self) -> tuple[list[str], NDArray[np.int32]]:
        """Return the spellings in the order of their first use, and the number of each row's."""
        cells = self.written
        validity, offsets, characters = cells.buffers()
        ones = pa.py_buffer(bytes(characters or b"").translate(_DIGITS_TO_ONES))
        spelled = pa.Array.from_buffers(cells.type, len(cells), [validity, offsets, ones], offset=cells.offset)
        encoded = spelled.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def plain_numbers(self, decimal_marks: str) -> NDArray[np.float64]:
        """Return the written cells that are plain numbers with one of these marks, such as -54.6, and otherwise NaN."""
        plain = rf"^-?[0-9]{{1,30}}([{decimal_marks}][0-9]{{1,30}})?([eE][-+]?[0-9]{{1,2}})?$"
        cells = pc.if_else(pc.match_substring_regex(self.written, plain), self.written, None)
        if "," in decimal_marks:
            cells = pc.replace_substring(cells, ",", ".")
        return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
