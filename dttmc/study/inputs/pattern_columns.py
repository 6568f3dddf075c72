"""A transmitter's horizontal pattern, where a table gives it beside the peak e.r.p.: in columns, or in one cell."""

import re
from collections.abc import Sequence

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.antennas.pattern import NULL_DB, PEAK_TOLERANCE_DB
from dttmc.readers.tables.confirmation import UNNAMED
from dttmc.readers.tables.headers import AZIMUTH
from dttmc.readers.tables.numbers import is_number, parse
from dttmc.readers.tables.table import DataTable
from dttmc.readers.text import quoted
from dttmc.schema.transmitters import ERP_DBW
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import RADIATED, Choice, Fields
from dttmc.study.inputs.quantities import ErpDbw

PATTERN: Choice = (("field_ratio",), ("attenuation_db",))
_NUMBERED_HEADER = re.compile(r"(|.{0,100}?\D)([0-9]{1,3}(?:\.[0-9]+)?)(\D*)")
_HEIGHTS = r"(?i)eff|haat|height|hgt|höhe|hauteur|horizon angle|clearance"
_LEAST_AZIMUTHS = 4
_DEEPEST_DB = 100
# Values that are only counted, in one cell or as from ATT1 to ATT36, go once round if there are so many.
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
    if has_erp_by_azimuth:
        raise InputError(f"{dotted((*fields.key, 'columns', field))} needs the power in one column, of the peak.")
    powers = list(peaks_dbw)
    for index, by_azimuth in _patterns(table, template, rows).items():
        peak_dbw = peaks_dbw[index]
        assert isinstance(peak_dbw, float)
        relative_db = _relative_db(table.place(rows[index]), field, np.array(list(by_azimuth.values())))
        powers[index] = dict(zip(by_azimuth, np.maximum(peak_dbw + relative_db, ERP_DBW[0]).tolist(), strict=True))
    return powers


def _patterns(table: DataTable, template: str, rows: Sequence[int]) -> dict[int, dict[float, float]]:
    """Return the values by azimuth of each row that has any, by its position in `rows`."""
    headers = table.by_azimuth(template) if AZIMUTH in template else {0.0: template}
    columns = [table.cells(header).texts for header in headers.values()]
    filled = [index for index, row in enumerate(rows) if any(cells[row] for cells in columns)]
    if AZIMUTH in template:
        values = np.transpose([table.numbers(header, np.asarray(rows)[filled]) for header in headers.values()])
        return {index: dict(zip(headers, row, strict=True)) for index, row in zip(filled, values, strict=True)}
    patterns = {index: _round_the_circle(columns[0][rows[index]]) for index in filled}
    for index, by_azimuth in patterns.items():
        if not by_azimuth:
            raise InputError(
                f"{table.where(rows[index], template)}: this is no list of 36 values, or of 18, 24, 72 or 360, from "
                'the north clockwise. For a column on each bearing, name them as in "REL_{azimuth}".'
            )
    return patterns


def _round_the_circle(cell: str) -> dict[float, float]:
    """Return the values by azimuth of a cell that lists them in even steps from north, or none for any other cell."""
    parts = re.split(r",?[\s;|/]+", cell.strip("[]{}();| ")) if re.search(r"[\s;|/]", cell) else cell.split(",")
    values = [parse(part.replace(",", "."), ".") for part in parts] if len(parts) in _COUNTS_ROUND_A_CIRCLE else []
    # Pairs of an azimuth and a value reach far higher.
    if not all(abs(value) <= _DEEPEST_DB for value in values):
        return {}
    return {360 * index / len(values): value for index, value in enumerate(values)}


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
        if re.search(_HEIGHTS, header):
            continue
        if any(len(set(_round_the_circle(cells[row]).values())) > 1 for row in rows):
            _question(fields, header, f"the lists in the column {quoted(header)}", "Name it", header)
        elif match := _NUMBERED_HEADER.fullmatch(header):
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
            _question(fields, first, f"the columns {quoted(first)} to {quoted(last)}", naming, template)


def _question(fields: Fields, header: str, subject: str, naming: str, template: str) -> None:
    fields.table.require_confirmation(
        header or UNNAMED,
        f"{fields.table.origin.name}: {subject} look like a pattern by azimuth, but are not read, so one e.r.p. would "
        f'hold all round. {naming} in {dotted(fields.key)}.columns, as field_ratio: "{template}", or likewise as '
        "attenuation_db or as the power.",
        unless="they are to be ignored",
    )
