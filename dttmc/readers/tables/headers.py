"""Match the column names that a study asks for with the headers of a table."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from dttmc.errors import InputError
from dttmc.readers.text import quoted

#: What stands for a number in a template of headers, such as ``ERP_{azimuth}``.
AZIMUTH = "{azimuth}"
#: Values that are only counted, in one cell or as from ATT1 to ATT36, go once round if there are so many.
COUNTS_ROUND_A_CIRCLE = (18, 24, 36, 72, 360)
_HEADERS_SHOWN = 60


class MissingColumnError(InputError):
    """The error of a table that lacks a column. `column` is the name as it was asked for."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


def fold(name: str) -> str:
    """Return a name without what the eye overlooks: case, Unicode form, kinds of space, and a leading #."""
    visible = unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "").replace("\u200b", "")
    return " ".join(visible.split()).lstrip("# ") or visible.strip()


def letters(name: str) -> str:
    """Return a folded name without what stands between its words, so that ``ERP (kW)`` is ``erp_kw``."""
    return re.sub(r"[\s_()\[\]]|-(?![0-9])", "", fold(name))


def are_counted(numbers: Sequence[float]) -> bool:
    """Return whether the rising numbers in some headers count the columns of a pattern, and are not its bearings."""
    return (
        len(numbers) in COUNTS_ROUND_A_CIRCLE[:-1]
        and numbers[0] in (0, 1)
        and numbers[-1] - numbers[0] == len(numbers) - 1
    )


def is_column_number(column: str) -> bool:
    """Return whether a study's name for a column may be its number, from 1."""
    return bool(re.fullmatch("[1-9][0-9]{0,3}", column))


class TableHeader:
    """The header row of a table.

    `names` ends at the last column that has a name, and `written_width` also counts the blank cells after it. `line`
    is the header's line in the file, or 0 if the format has no lines. A table whose header is not `is_written` has the
    numbers of its columns for names. `numbers` are the study's names for columns that it counts from the left.
    """

    def __init__(self, place: str, cells: Sequence[str], line: int = 0, *, is_written: bool = True) -> None:
        names = [cell.strip() for cell in cells]
        while names and not names[-1]:
            names.pop()
        self.line = line
        self.is_written = is_written
        self.numbers: set[str] = set()
        self.written_width = len(cells)
        self.names = tuple(names)
        self._place = place
        self._folded = [fold(name) for name in names]
        self._letters = [letters(name) for name in names]

    def matches(self, column: str) -> list[int]:
        """Return the positions of all headers that a name or an azimuth template stands for."""
        if AZIMUTH in column:
            return list(self._azimuths(column))
        if column in self.numbers:
            return [int(column) - 1]
        folded = fold(column)
        if not folded:
            return []
        for names, wanted in ((self.names, column), (self._folded, folded), (self._letters, letters(column))):
            if wanted and wanted in names:
                return [index for index, name in enumerate(names) if name == wanted]
        return []

    def take_numbers(self, columns: Sequence[str]) -> None:
        """Let the numbers among the columns that a study names count from the left, unless all are headers here."""
        numbers = {column for column in columns if is_column_number(column) and int(column) <= self.written_width}
        if not all(map(self.matches, numbers)):
            self.numbers = numbers
            self.names += ("",) * (max(map(int, numbers)) - len(self.names))

    def name_of(self, column: str) -> str:
        """Return the header of a column that is given by its number, if that tells it from the others."""
        if column not in self.numbers:
            return column
        name = self.names[int(column) - 1]
        return name if self.matches(name) == self.matches(column) else column

    def index(self, column: str) -> int:
        """Return the position of the one column with this name."""
        positions = self.matches(column)
        if not positions:
            raise self.missing(column)
        if len(positions) > 1:
            raise self._duplicate_error(f"the header {quoted(column)}", positions[0], positions[1])
        return positions[0]

    def positions(self, columns: Sequence[str], optional: Sequence[str]) -> list[int]:
        """Return the positions of the `columns`, which must be there, and of the `optional` ones that are."""
        positions: list[int] = []
        for column in (*columns, *filter(self.matches, optional)):
            positions += self.by_azimuth(column).values() if AZIMUTH in column else [self.index(column)]
        return positions

    def by_azimuth(self, template: str) -> dict[float, int]:
        """Return the position of the column for each azimuth [deg], as the headers write it."""
        positions: dict[float, int] = {}
        for index, azimuth in self._azimuths(template).items():
            if abs(azimuth) > 360:
                raise InputError(
                    f"{self._place}: the header {quoted(self.names[index])} fits {quoted(template)}, but "
                    f"{azimuth:g} is not an azimuth in degrees. Rename that column."
                )
            if azimuth in positions:
                raise self._duplicate_error(f"the azimuth {azimuth:g}", positions[azimuth], index)
            positions[azimuth] = index
        if not positions:
            raise self.missing(template)
        return positions

    def near_misses(self, template: str, needed: Sequence[int]) -> list[str]:
        """Return the unread headers that resemble an azimuth template. A mistyped one leaves a gap in a pattern."""
        before, _, after = (re.sub(r"[\W_]", "", part) for part in fold(template).partition(AZIMUTH))
        near = re.compile(rf"{before}\d.*{after}")
        return [
            self.names[index]
            for index, name in enumerate(self._folded)
            if index not in needed and near.fullmatch(re.sub(r"[\W_]", "", name))
        ]

    def missing(self, column: str) -> MissingColumnError:
        """Return the error for a column that is not there."""
        names = [name for name in self.names if name]
        listed = ", ".join(map(quoted, names[:_HEADERS_SHOWN])) or "none"
        if len(names) > _HEADERS_SHOWN:
            listed += f" and {len(names) - _HEADERS_SHOWN} more"
        spelled = {fold(name)[:100]: name for name in names}
        nearest = difflib.get_close_matches(fold(column).replace(AZIMUTH, "0"), spelled, n=1, cutoff=0)
        hint = f" The nearest is {quoted(spelled[nearest[0]])}." if nearest else ""
        if len(names) == 1 and self.line:
            hint += " Columns must be separated by commas, semicolons, tabs, | or spaces."
        return MissingColumnError(
            f"{self._place}: there is no column {quoted(column)}. The headers are {listed}.{hint} "
            "Correct the name in the study or in the file.",
            column,
        )

    def _azimuths(self, template: str) -> dict[int, float]:
        """Return the azimuth [deg] of each header that fits a template, by its position."""
        before, _, after = map(re.escape, fold(template).partition(AZIMUTH))
        pattern = re.compile(rf"{before}([-+]?[0-9]+(?:[.,][0-9]+)?){after}")
        matches = enumerate(map(pattern.fullmatch, self._folded))
        return {index: float(match[1].replace(",", ".")) for index, match in matches if match}

    def _duplicate_error(self, what: str, first: int, second: int) -> InputError:
        return InputError(
            f"{self._place}: {what} appears twice, in columns {first + 1} ({quoted(self.names[first])}) and "
            f"{second + 1} ({quoted(self.names[second])}). Rename or delete one of them."
        )
