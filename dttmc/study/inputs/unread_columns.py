"""Questioning a table with a column that would change the answer, if the study had named it."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from dttmc.errors import warn
from dttmc.radio.plans import PLANS, Plan, channel_at, channel_number
from dttmc.radio.units import Floats
from dttmc.readers.tables.confirmation import UNNAMED
from dttmc.readers.tables.numbers import MARKS, parse
from dttmc.readers.tables.table import Rows
from dttmc.readers.text import quoted
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import Fields
from dttmc.study.inputs.header_checks import header_words, is_above_ground, is_effective_height
from dttmc.study.inputs.signal_columns import polarisation_of

# Each of these patterns finds, in the `header_words` of a header, what its name says.
_CHANNEL = (
    r"chann|\b(?:rf|tv|uhf)?(?:ch|chan|chn|chnl|uhf|vhf)\b|^(?:rf|tv|uhf)? ?k\b|[ck]an[aá]a?[lł]|kanav|csatorn|"
    r"канал|κανάλ|δίαυλ|قناة|کانال|ערוץ|kênh|saluran|频道|頻道|信道|チャンネル|채널"
)
_FREQUENCY = (
    r"fr[eé][qkc]|\bfrq|hz\b|^f[co]?$|arfcn|cz[eę]stotl|kmito[cč]|da[zž]n|sagedus|taajuus|частот|гц\b|συχνότ|تردد|"
    r"فرکانس|תדר|tần số|频率|頻率|周波数|주파수"
)
_MULTIPLEX = r"mul?tiple[xk]|mux\b|múltiple|мультиплекс"
_SIGNAL_FIELDS = {
    "network": r"\bsfn|single frequency|gleichwelle",
    "delay_us": r"delay|verzöger|retard|ritardo|opóźn|задерж",
}
# These are about a channel, and do not say which it is.
_NOT_A_CENTRE = (
    r"width|\bbw\b|breite|largeur|ancho|offset|versatz|spacing|raster|\b(?:count|(?:number|no) of|anzahl|tolerance)\b|"
    r"^(?:n|num|nb) (?:channels|frequencies|multiplexes)"
)
_POWER = r"power|\bei?rp|\bpire\b|leistung|puissance|poten[cztț]|\bmoc\b|мощност|\bd ?b[mw]\b"
_HEIGHT = r"height|agl\b|höhe|hoehe|hauteur|altura|altezza|hoogte|wysoko|výška|высота"
_SITE_FIELDS = {
    "azimuth_deg": r"\baz\b|\bazi|azym|acimut|bearing|азимут",
    "tilt_deg": r"tilt",
    "height_m": _HEIGHT,
    "power_dbm or another power": _POWER,
}
# These have a word of `_SITE_FIELDS`, and are not about the antenna or what it radiates.
_NOT_OF_THE_ANTENNA = r"\b(?:id|supply|backup|battery|consumption|hours|rsrp|rssi)\b|^building height"
_OTHER_QUANTITY = "|".join(
    [
        *_SITE_FIELDS.values(),
        r"\b(?:id|gain|alt|altitude|elevation|haat|m|km|deg)\b",
        r"\b(?:row|index|site|station|mast|age|year|date|licen[cs]e|population|households|region|district|dept)\b",
        r"postcode|postal|\bzip\b",
    ]
)
_MINUTES = r"\b(?:lat|lon|long)?(?:m|mm|min|minutes?)$"
_HEMISPHERES = {"N", "S", "E", "W", "NORTH", "SOUTH", "EAST", "WEST"}
_BAND = r"\b(?:band|bande|banda|pasmo)\b"
# The range of a TV channel's centre.
_LOWEST_CENTRE_MHZ, _HIGHEST_CENTRE_MHZ = 50, 1000
# So many of a column's distinct cells must be channels, if nothing else says that it holds them.
_LEAST_CHANNEL_SHARE = 0.9
_LEAST_NUMBERED_ROWS = 5


def check_channel_is_read(fields: Fields, victim_mhz: float) -> None:
    """Question a table of transmitters that is read with no channels, and has a column that seems to give them."""
    table = fields.table
    if "multiplex" in fields.headers and len(set(fields.labels("multiplex")) - {""}) > 1:
        table.require_confirmation(
            fields.headers["multiplex"],
            f"{table.origin.name}: the column {quoted(fields.headers['multiplex'])} names several multiplexes, but no "
            f"column of channels is read, so every row would be on the victim's channel. Name one in "
            f"{dotted(fields.key)}.columns, as channel or as frequency_mhz.",
            unless="all rows are on that channel",
        )
    for header, cells in table.other_columns(fields.headers.values()):
        words = header_words(header)
        values = set(cells) - {""}
        if re.search(_NOT_A_CENTRE, words) or _holds_only_frequency(values, victim_mhz):
            continue
        is_something_else = re.search(_OTHER_QUANTITY, words) or _is_row_counter(cells)
        if (
            _is_named_as_channel(words, values)
            or (re.search(_MULTIPLEX, words) and len(values) > 1)
            or (not is_something_else and _lists_channels(values, victim_mhz))
        ):
            table.require_confirmation(
                header or UNNAMED,
                f"{table.origin.name}: the column {quoted(header)} looks like channels or frequencies, but is not "
                f"read, so every row would be on the victim's channel. Name it in {dotted(fields.key)}.columns, as "
                "channel or as frequency_mhz.",
                unless="all rows are on that channel",
            )


def check_signal_columns_are_read(fields: Fields, rows: Sequence[int], *, is_sfn: bool) -> None:
    """Question a column in which the rows of one channel seem to differ in polarisation or, for an SFN, in its keys."""
    table = fields.table
    for header, cells in table.other_columns(fields.headers.values()):
        values = {cells[row] for row in rows} - {""}
        likely = [field for field, pattern in _SIGNAL_FIELDS.items() if re.search(pattern, header_words(header))]
        if not is_sfn or len(values) < 2:
            likely = []
        polarisations = set(map(polarisation_of, values))
        if polarisations >= {"horizontal", "vertical"} and None not in polarisations:
            likely = ["polarisation"]
        if likely and likely[-1] not in fields.headers:
            table.require_confirmation(
                header or UNNAMED,
                f"{table.origin.name}: the column {quoted(header)} is not read, so the transmitters on a channel "
                f"would be taken to be alike in it. Name it in {dotted(fields.key)}.columns, as {likely[-1]}.",
                unless="it is to be ignored",
            )


def check_angles_are_whole(fields: Fields, rows: Rows, angles_deg: Mapping[str, Floats]) -> None:
    """Question a column beside a coordinate that seems to be a part of it: its hemisphere, or its minutes.

    `angles_deg` has the longitudes and then the latitudes of the rows, by their headers.
    """
    table = fields.table
    read = table.positions(fields.headers.values())
    are_whole_degrees = all((values % 1 == 0).all() for values in angles_deg.values())
    for (header, values_deg), letters in zip(angles_deg.items(), ("EW", "NS"), strict=True):
        own = table.positions([header])
        for index in sorted({own[0] - 1, own[-1] + 1}.intersection(range(len(table.headers))).difference(read)):
            cells = np.array([cell.upper() for cell in table.source.column(index).texts_at(np.asarray(rows))])
            is_hemisphere = {cell[:1] for cell in cells} <= set(letters) and set(cells) <= _HEMISPHERES
            if is_hemisphere and (np.char.startswith(cells, letters[1]) & (values_deg > 0)).any():
                part = "hemisphere"
            elif are_whole_degrees and index > own[-1] and re.search(_MINUTES, header_words(table.headers[index])):
                part = "minutes"
            else:
                continue
            table.require_confirmation(
                table.headers[index] or UNNAMED,
                f"{table.origin.name}: the column {quoted(table.headers[index])} looks like the {part} of the "
                f"coordinate beside it, but is not read. List all the parts in {dotted(fields.key)}.columns, as in "
                "latitude: [D, M, S, NS].",
                unless="it is to be ignored",
            )


def note_unread_effective_height(fields: Fields) -> None:
    """Warn of a column of effective heights that is not read, in a study with no terrain to give them."""
    for header, cells in fields.table.other_columns(fields.headers.values()):
        if is_effective_height(header) and _has_digits(cells):
            warn(
                f"{fields.table.origin.name}: the column {quoted(header)} is not read, so every mast stands on level "
                f"land. Name it in {dotted(fields.key)}.columns, as effective_height_m."
            )
            return


def check_site_columns_are_read(fields: Fields, *, has_power: bool) -> None:
    """Question a table of sites with a column of numbers that seems to give a field which no column is read for."""
    table = fields.table
    unread_fields = [field for field in (*_SITE_FIELDS, "frequency_mhz") if field not in fields.headers]
    if has_power:
        unread_fields = [field for field in unread_fields if not field.startswith("power")]
    for header, cells in table.other_columns(fields.headers.values()):
        values = set(cells) - {""}
        field = _likely_site_field(header, values, unread_fields)
        if field and _has_digits(values):
            table.require_confirmation(
                header,
                f"{table.origin.name}: the column {quoted(header)} is not read, so the study's own value would hold "
                f"for every row. Name it in {dotted(fields.key)}.columns, as {field}.",
                unless="it is to be ignored",
            )


def _likely_site_field(header: str, values: Collection[str], unread_fields: Sequence[str]) -> str | None:
    """Return the one of these fields that a column seems to give, if any."""
    words = header_words(header)
    for field, pattern in _SITE_FIELDS.items():
        if field in unread_fields and re.search(pattern, words):
            is_other_height = field == "height_m" and not is_above_ground(header)
            return None if is_other_height or re.search(_NOT_OF_THE_ANTENNA, words) else field
    if "frequency_mhz" not in unread_fields or re.search(_NOT_A_CENTRE, words):
        return None
    has_several_bands = bool(re.search(_BAND, words)) and len(values) > 1
    return "frequency_mhz" if has_several_bands or _is_named_as_channel(words, values) else None


def _holds_only_frequency(values: Collection[str], victim_mhz: float) -> bool:
    """Return whether every cell gives the victim's own frequency, so that reading them would change nothing."""
    return all(math.isclose(_cell_mhz(value), victim_mhz) for value in values)


def _is_row_counter(cells: Sequence[str]) -> bool:
    """Return whether the cells count up by one, for longer than a run of channels would."""
    if len(cells) < _LEAST_NUMBERED_ROWS or not all(cell.isdecimal() for cell in cells):
        return False
    return all(int(later) == int(earlier) + 1 for earlier, later in itertools.pairwise(cells))


def _has_digits(values: Iterable[str]) -> bool:
    return any(re.search("[0-9]", value) for value in values)


def _is_named_as_channel(words: str, values: Iterable[str]) -> bool:
    return bool(re.search(f"{_CHANNEL}|{_FREQUENCY}", words)) and _has_digits(values)


def _lists_channels(values: Collection[str], victim_mhz: float) -> bool:
    """Return whether cells name the victim's channel and others of one plan, and next to nothing else.

    That tells a column of channels under a header in any language.
    """
    if {"1", "2", "3"} <= set(values):  # It only numbers the rows.
        return False
    for plan in PLANS:
        victim_channel = channel_at(plan, victim_mhz)
        if victim_channel is None:
            continue
        channels = list(filter(None, (_channel(value, plan) for value in values)))
        are_most_cells = len(channels) >= _LEAST_CHANNEL_SHARE * len(values)
        if victim_channel in channels and len(set(channels)) > 1 and are_most_cells:
            return True
    return False


def _channel(cell: str, plan: Plan) -> str | None:
    """Return the channel that a cell names, by its number or its centre."""
    number = channel_number(cell)
    return number if number in PLANS[plan] else channel_at(plan, _cell_mhz(cell))


def _cell_mhz(cell: str) -> float:
    """Return a cell as MHz, whether it is written in GHz, MHz, kHz or Hz; or NaN."""
    number = re.sub(r"(?i) ?[kmg]?hz$", "", cell)
    for value in (parse(number, mark) for mark in MARKS):
        for mhz in (value, value * 1e3, value / 1e3, value / 1e6):
            if _LOWEST_CENTRE_MHZ <= mhz < _HIGHEST_CENTRE_MHZ:
                return mhz
    return math.nan
