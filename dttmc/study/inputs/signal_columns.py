"""Reading what a table says of each transmitter's signal: polarisation, multiplex, network, delay and service."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.readers.tables.headers import fold
from dttmc.readers.text import quoted
from dttmc.schema.transmitters import MAX_DELAY_US, TransmitterFile
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import Fields
from dttmc.study.inputs.quantities import check_range

SIGNAL_FIELDS = ("polarisation", "multiplex", "network", "delay_us", "serves")

_MIXED = "mixed"
# Each pattern matches the whole of a cell, in lower case and without punctuation.
_POLARISATIONS = {
    "horizontal": r"(?:h|hor|hori[zs]|hori[zs]onta+l\w*|orizzontale|poziom[ae]|г|гор\w*)(?:p|pol)?",
    "vertical": r"(?:v|ver|vert|verti[ck]a+l\w*|pionow[ae]|в|верт\w*)(?:p|pol)?",
    _MIXED: r"[mxce]|[ce]p|hv|vh|mix\w*|dual|slant|circ\w*|ellip\w*|[lr]hcp",
}
_ANSWERS = {
    "yes": r"1|y|yes|t|true|j|ja|wahr|oui|vrai|s[iíì]|sim|tak|taip|да",
    "no": r"0|n|no|f|false|nein|nee|nej|falsch|non|faux|não|nie|ne|нет",
}


def signal_values(fields: Fields, section: TransmitterFile, rows: list[int]) -> list[dict[str, Any]]:
    """Return, for each row, the `SIGNAL_FIELDS` that it has. A blank cell takes the value beside `file`, if any."""
    shared = {field: value for field in SIGNAL_FIELDS if (value := getattr(section, field, None)) is not None}
    values = [dict(shared) for _ in rows]
    for field in SIGNAL_FIELDS:
        if field in fields.headers:
            for row_values, value in zip(values, _column(fields, section, field, rows), strict=True):
                if value is not None:
                    row_values[field] = value
    mixed = [index for index, row_values in enumerate(values) if row_values.get("polarisation") == _MIXED]
    for index in mixed:
        del values[index]["polarisation"]
    if mixed:
        warn(
            f"{fields.table.where(rows[mixed[0]], fields.headers['polarisation'])}: the polarisation is mixed, so no "
            f"antenna is taken to reject this transmitter for it (rows like it: {len(mixed):,})."
        )
    return values


def serving_rows(fields: Fields, section: TransmitterFile) -> list[bool]:
    """Return whether each row of the whole table serves."""
    rows = list(range(len(fields.table)))
    answers = _column(fields, section, "serves", rows) if "serves" in fields.headers else [None] * len(rows)
    return [section.serves is not False if answer is None else answer for answer in answers]


def polarisation_of(cell: str) -> str | None:
    """Return `horizontal`, `vertical` or `mixed`, or None for a cell that says none of them.

    Examples
    --------
    >>> [polarisation_of(cell) for cell in ("H", "Vert.", "H/V", "45")]
    ['horizontal', 'vertical', 'mixed', None]
    """
    return _meaning(cell, _POLARISATIONS)


def _meaning(cell: str, spellings: Mapping[str, str]) -> str | None:
    # A minus stays before a digit, so that -1 is not read as 1.
    word = re.sub(r"[\s./+_]|-(?![0-9])", "", re.sub(r"(?<=[0-9])[.,]0+$", "", fold(cell)))
    return next((meaning for meaning, pattern in spellings.items() if re.fullmatch(pattern, word)), None)


def _column(fields: Fields, section: TransmitterFile, field: str, rows: list[int]) -> list[Any]:
    """Return a field's value in each row, with None for a blank cell."""
    if field == "delay_us":
        delays_us = fields.table.numbers(fields.headers[field], rows, allow_blank=True)
        check_range(fields, field, rows, delays_us, -MAX_DELAY_US, MAX_DELAY_US, "Give it in microseconds.")
        return [None if np.isnan(delay_us) else float(delay_us) for delay_us in delays_us]
    if field == "polarisation":
        return _meanings(fields, field, rows, _POLARISATIONS, "H, V or M (mixed)")
    if field == "serves":
        answers = _meanings(fields, field, rows, _ANSWERS, "yes or no")
        # A list may mark only those that serve, or only those that do not.
        if None in answers and section.serves is None:
            raise InputError(
                f"{fields.table.where(rows[answers.index(None)], fields.headers[field])}: the cell is blank. Write "
                f"yes or no, or say what a blank means in {dotted((*fields.key, field))}: true or false."
            )
        return [answer and answer == "yes" for answer in answers]
    # A spreadsheet may write 1 as 1.0, and a capital letter must not split a network.
    labels = [re.sub(r"^([0-9]+)[.,]0$", r"\1", label) for label in fields.labels(field)]
    first_spellings = {fold(label): label for label in reversed(labels)}
    return [first_spellings[fold(labels[row])] or None for row in rows]


def _meanings(
    fields: Fields, field: str, rows: list[int], spellings: Mapping[str, str], expected: str
) -> list[str | None]:
    """Return what each row's cell means, with None for a blank one. Any other word is refused."""
    cells = fields.labels(field)
    meanings = [_meaning(cells[row], spellings) for row in rows]
    for row, meaning in zip(rows, meanings, strict=True):
        if cells[row] and meaning is None:
            raise InputError(
                f"{fields.table.where(row, fields.headers[field])}: {field} is {quoted(cells[row])}. Write {expected}."
            )
    return meanings
