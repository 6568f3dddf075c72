"""A transmitter's horizontal pattern, where a table gives it beside the peak e.r.p.: in columns, or in one cell."""

import math
import re
from collections.abc import Sequence

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.antennas.pattern import NULL_DB, PEAK_TOLERANCE_DB
from dttmc.readers.tables.confirmation import UNNAMED
from dttmc.readers.tables.headers import AZIMUTH, COUNTS_ROUND_A_CIRCLE, are_counted
from dttmc.readers.tables.numbers import is_number, parse
from dttmc.readers.tables.table import DataTable
from dttmc.readers.text import quoted
from dttmc.schema.transmitters import ERP_DBW
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import RADIATED, Choice, Fields
from dttmc.study.inputs.quantities import ErpDbw

PATTERN: Choice = (("field_ratio",), ("attenuation_db",))
_NUMBERED_HEADER = re.compile(r"(|.{0,100}?\D)([0-9]{1,3}(?:\.[0-9]+)?)(\D*)")
_HEIGHTS = (
    r"(?i)^(?!.*(?:erp|power|atten|gain|field)).*(?<![ck]o)eff|haat|height|hgt|höhe|hauteur|horizon angle|clearance"
)
_NAMED_AS_PATTERN = r"(?i)pattern|diagram|atten|field|hrp"
# O is east in some languages, and west in others.
_COMPASS_POINT = re.compile(
    r"(?i)(?<![a-z])(?:[nsewo]{1,3}|(?:north|south)(?:[ _-]?(?:east|west))?|east|west)(?![a-z])"
)
_LIST_OF_NUMBERS = re.compile(r"[-+0-9.,;:=|/°\s()\[\]{}]{7,}")
_LEAST_LISTED = 8
_WIDEST_GAP_DEG = 120
_LEAST_AZIMUTHS = 4
_DEEPEST_DB = 100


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
                "the north clockwise, nor of pairs round the circle such as 0:1.0;90:0.5;180:0.1;270:0.5. "
                'For a column on each bearing, name them as in "REL_{azimuth}".'
            )
    return patterns


def _round_the_circle(cell: str) -> dict[float, float]:
    """Return the values by azimuth of a cell that lists them in pairs or in even steps from north, or else none."""
    if pairs := _pairs(cell):
        by_azimuth = {azimuth_deg % 360: value for azimuth_deg, value in pairs.items()}
        return by_azimuth if by_azimuth.get(0) == pairs.get(0, pairs.get(360)) else {}
    parts = re.split(r",?[\s;|/]+", cell.strip("[]{}();| ")) if re.search(r"[\s;|/]", cell) else cell.split(",")
    if len(parts) - 1 in COUNTS_ROUND_A_CIRCLE and parts[0] == parts[-1]:
        parts.pop()
    values = [parse(part.replace(",", "."), ".") for part in parts] if len(parts) in COUNTS_ROUND_A_CIRCLE else []
    # Pairs of an azimuth and a value reach far higher.
    if not all(abs(value) <= _DEEPEST_DB for value in values):
        return {}
    return {360 * index / len(values): value for index, value in enumerate(values)}


def _readings(cell: str) -> list[list[float]]:
    """Return the numbers in a cell that holds nothing else: read with decimal points, and with decimal commas."""
    if not _LIST_OF_NUMBERS.fullmatch(cell):
        return []
    return [
        [float(number.replace(",", ".")) for number in re.findall(rf"-?(?:[0-9]*[{mark}])?[0-9]+", cell)]
        for mark in ("." if "." in cell else ".,")
    ]


def _pairs(cell: str) -> dict[float, float]:
    """Return the values by azimuth of a cell such as ``0:1.0;90:0.5;180:0.1;270:0.5``, or none for any other cell."""
    for numbers in _readings(cell):
        if len(numbers) % 2 == 0 and _go_round(numbers[::2]):
            return dict(zip(numbers[::2], numbers[1::2], strict=True))
    return {}


def _go_round(numbers: list[float]) -> bool:
    """Return whether numbers rise once round the circle, as azimuths do."""
    if len(numbers) < _LEAST_AZIMUTHS or not all(0 <= number <= 360 for number in numbers):
        return False
    gaps_deg = np.diff(numbers, append=numbers[0] + 360)
    return bool(gaps_deg[:-1].min() > 0 and gaps_deg.max() <= _WIDEST_GAP_DEG)


def _have_a_peak(values: list[float]) -> bool:
    """Return whether values vary below a peak of 1 or of 0 dB."""
    return len(set(values)) > 1 and (max(values) in (0, 1) or min(values) == 0)


def _looks_like_a_pattern(cell: str, header: str) -> bool:
    """Return whether a cell lists a pattern, even in a form that cannot be read."""
    if by_azimuth := _pairs(cell) or _round_the_circle(cell):
        return len(set(by_azimuth.values())) > 1
    # Dates and times have colons.
    readings = [] if ":" in cell else _readings(cell)
    least = _LEAST_AZIMUTHS if readings and re.search(_NAMED_AS_PATTERN, header) else _LEAST_LISTED
    return any(len(numbers) >= least and _have_a_peak(numbers) for numbers in readings)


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
    """Question lists in one cell, and columns whose headers or values go round the circle."""
    table = fields.table
    groups: dict[str, dict[float, tuple[str, list[str]]]] = {}
    compasses: dict[str, dict[str, list[str]]] = {}
    for header, cells in table.other_columns(fields.headers.values()) if table.has_header else ():
        if re.search(_HEIGHTS, header):
            continue
        for point in _COMPASS_POINT.finditer(header):
            compasses.setdefault(header[: point.start()] + AZIMUTH + header[point.end() :], {})[header] = cells
        if any(_looks_like_a_pattern(cell, header) for cell in {cells[row] for row in rows}):
            _question(fields, header, f"the lists in the column {quoted(header)}", "Name it", header)
        elif match := _NUMBERED_HEADER.fullmatch(header):
            groups.setdefault(match[1] + AZIMUTH + match[3], {})[float(match[2])] = header, cells
    for template, group in groups.items():
        numbers = sorted(group)
        if len(numbers) < _LEAST_AZIMUTHS or numbers[-1] > 360:
            continue
        gaps_deg = np.diff(numbers, append=numbers[0] + 360)
        is_one_side = numbers[0] == 0 and numbers[-1] == 180 and len(numbers) >= _LEAST_LISTED
        varies = any(len({cells[row] for _, cells in group.values() if is_number(cells[row])}) > 1 for row in rows)
        if varies and (gaps_deg.max() <= 90 or is_one_side or are_counted(numbers)):
            first, last = group[numbers[0]][0], group[numbers[-1]][0]
            _question(fields, first, f"the columns {quoted(first)} to {quoted(last)}", "Name them", template)
        elif any(_go_round(_numbers([group[number][1] for number in numbers], row)) for row in rows):
            _question_layout(fields, [group[number][0] for number in numbers])
    for compass in compasses.values():
        by_row = (_numbers(list(compass.values()), row) for row in rows)
        # Four alone may be the edges of an area.
        if len(compass) >= _LEAST_AZIMUTHS and any(
            len(set(values)) > 1 and (len(values) > _LEAST_AZIMUTHS or _have_a_peak(values)) for values in by_row
        ):
            _question_layout(fields, list(compass))


def _numbers(columns: list[list[str]], row: int) -> list[float]:
    """Return the numbers that a row has in these columns."""
    values = (parse(cells[row].replace(",", "."), ".") for cells in columns)
    return [value for value in values if math.isfinite(value)]


def _question_layout(fields: Fields, headers: list[str]) -> None:
    subject = f"the columns {quoted(headers[0])} to {quoted(headers[-1])}"
    naming = "Head each column of values with its azimuth in degrees, and name them"
    _question(fields, headers[0], subject, naming, f"REL_{AZIMUTH}")


def _question(fields: Fields, header: str, subject: str, naming: str, template: str) -> None:
    fields.table.require_confirmation(
        header or UNNAMED,
        f"{fields.table.origin.name}: {subject} look like a pattern by azimuth, but are not read, so one e.r.p. would "
        f'hold all round. {naming} in {dotted(fields.key)}.columns, as field_ratio: "{template}", or likewise as '
        "attenuation_db or as the power.",
        unless="they are to be ignored",
    )
