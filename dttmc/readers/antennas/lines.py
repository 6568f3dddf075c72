"""The lines of an antenna's file, and the numbers on them."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from dttmc.errors import InputError
from dttmc.readers.antennas.pattern import PatternPoint
from dttmc.readers.tables.numbers import parse
from dttmc.readers.text import quoted, read_text

MAX_BYTES = 2_000_000
#: The number and the text of each line that is not blank.
Lines = Sequence[tuple[int, str]]


def nonblank_lines(path: Path, content: bytes | None = None) -> list[tuple[int, str]]:
    """Return the number and the text of each line that is not blank, with single spaces. `content` is if unpacked."""
    text = read_text(path, max_bytes=MAX_BYTES, content=content)
    lines = (" ".join(line.split()).strip(";, ") for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def number_in(text: str) -> float:
    """Return a number, or NaN. None in these files reaches the thousands, so any comma is a decimal mark."""
    return parse(text.replace(",", "."), ".")


def numbers_in(text: str, *, expected: int = 2) -> list[float] | None:
    """Return the finite numbers that make up a line, if it holds nothing else."""
    cells = re.split(r",? ?; ?|,? ", text)
    if len(cells) == 1 and expected > 1:
        cells = text.split(",")
    values = list(map(number_in, cells))
    return values if all(map(math.isfinite, values)) else None


def pair_in(path: Path, line: int, text: str) -> PatternPoint:
    """Return a line that must hold an angle and a value."""
    values = numbers_in(text)
    if not values or len(values) != 2:
        raise InputError(f"{path}, line {line}: {quoted(text)} is not an angle and a value. Correct or delete it.")
    return PatternPoint(f"{path}, line {line}", *values)
