"""A transmitter's horizontal pattern, where a table gives it in a column for each azimuth beside the peak e.r.p."""

import re
from collections.abc import Sequence

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.antennas.pattern import NULL_DB, PEAK_TOLERANCE_DB
from dttmc.readers.tables.headers import AZIMUTH
from dttmc.readers.tables.numbers import is_number
from dttmc.readers.text import quoted
from dttmc.schema.transmitters import ERP_DBW
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import RADIATED, Choice, Fields
from dttmc.study.inputs.quantities import ErpDbw

PATTERN: Choice = (("field_ratio",), ("attenuation_db",))
_NUMBERED_HEADER = re.compile(r"(\D*)([0-9]{1,3}(?:\.[0-9]+)?)(\D*)")
_HEIGHTS = r"(?i)eff|haat|height|hgt|höhe|hauteur|horizon angle|clearance"
_LEAST_AZIMUTHS = 4
# Columns that are only counted, as from ATT1 to ATT36, go once round if there are so many.
_COUNTS_ROUND_A_CIRCLE = (18, 24, 36, 72, 360)


def with_patterns(fields: Fields, rows: Sequence[int], peaks_dbw: list[ErpDbw | None]) -> list[ErpDbw | None]:
    """Return each row's e.r.p. by azimuth. One whose cells of the pattern are all blank radiates its peak all round."""
    has_erp_by_azimuth = any(AZIMUTH in fields.headers[field] for field in fields.chosen(RADIATED))
    if not fields.chosen(PATTERN):
        if not has_erp_by_azimuth:
            _check_no_pattern_is_unread(fields, rows)
        return peaks_dbw
    (field,) = fields.chosen(PATTERN)
    table, template = fields.table, fields.headers[field]
    if has_erp_by_azimuth or AZIMUTH not in template:
        raise InputError(
            f"{dotted((*fields.key, 'columns', field))} must stand for a column for each azimuth, as in "
            '"REL_{azimuth}", and the power must be one column, of the peak. Correct them.'
        )
    headers = table.by_azimuth(template)
    columns = [table.texts(header) for header in headers.values()]
    filled = [index for index, row in enumerate(rows) if any(cells[row] for cells in columns)]
    # Its shape is (azimuth, row).
    values = np.array([table.numbers(header, np.asarray(rows)[filled]) for header in headers.values()])
    powers = list(peaks_dbw)
    for index, row_values in zip(filled, values.T, strict=True):
        peak_dbw = peaks_dbw[index]
        assert isinstance(peak_dbw, float)
        levels_dbw = np.maximum(peak_dbw + _relative_db(table.place(rows[index]), field, row_values), ERP_DBW[0])
        powers[index] = dict(zip(headers, levels_dbw.tolist(), strict=True))
    return powers


def _relative_db(place: str, field: str, values: np.ndarray) -> np.ndarray:
    """Return one row's pattern in dB relative to the peak."""
    span = f"{place}: the pattern runs from {values.min():g} to {values.max():g}"
    if field == "field_ratio":
        if values.min() < 0 or not 0 < values.max() <= 1.01:
            raise InputError(f"{span}, so it is not of field ratios up to 1. If it is in dB, name it attenuation_db.")
        return np.asarray(20 * np.log10(np.where(values > 0, values, 10 ** (NULL_DB / 20))))
    if min(-values.min(), values.max()) > PEAK_TOLERANCE_DB:
        raise InputError(f"{span}. Write every value as dB below the peak.")
    if values.min() > 0 and values.max() == 1:
        raise InputError(f"{span}, as field ratios do. Name the columns as field_ratio.")
    return values if -values.min() > values.max() else -values


def _check_no_pattern_is_unread(fields: Fields, rows: Sequence[int]) -> None:
    """Question columns of numbers whose headers differ only in a number that goes round the circle."""
    table = fields.table
    groups: dict[str, dict[float, tuple[str, list[str]]]] = {}
    for header, cells in table.other_columns(fields.headers.values()) if table.has_header else ():
        if (match := _NUMBERED_HEADER.fullmatch(header)) and not re.search(_HEIGHTS, header):
            groups.setdefault(match[1] + AZIMUTH + match[3], {})[float(match[2])] = header, cells
    for template, group in groups.items():
        numbers = sorted(group)
        if len(numbers) < _LEAST_AZIMUTHS or numbers[-1] > 360:
            continue
        gaps_deg = np.diff(numbers, append=numbers[0] + 360)
        is_counted = len(numbers) in _COUNTS_ROUND_A_CIRCLE and numbers[-1] - numbers[0] == len(numbers) - 1
        varies = any(len({cells[row] for _, cells in group.values() if is_number(cells[row])}) > 1 for row in rows)
        if varies and (gaps_deg.max() <= 90 or is_counted):
            first, last = group[numbers[0]][0], group[numbers[-1]][0]
            naming = "Name them" if gaps_deg.max() <= 90 else "Put the azimuths in their headers, and name them"
            table.require_confirmation(
                first,
                f"{table.origin.name}: the columns {quoted(first)} to {quoted(last)} look like a pattern by azimuth, "
                f"but are not read, so the peak e.r.p. would hold all round. {naming} in {dotted(fields.key)}.columns, "
                f'as field_ratio: "{template}" or as attenuation_db: "{template}".',
                unless="they are to be ignored",
            )
