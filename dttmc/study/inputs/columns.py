"""Opening a table of transmitters or sites, and finding the column of each field.

A *field* is what the study needs of a row, such as `height_m`. A *header* is what the table calls a column.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dttmc.errors import InputError
from dttmc.radio.units import Floats
from dttmc.readers.excerpts import EXCERPT_KEYS, Excerpt, Excerpts
from dttmc.readers.in_memory.data import Source
from dttmc.readers.tables.excerpt import excerpt_of, further_conditions, table_of
from dttmc.readers.tables.headers import AZIMUTH, letters
from dttmc.readers.tables.numbers import MINUS_SIGNS
from dttmc.readers.tables.table import JOINED, DataTable, MissingColumnError, read_table
from dttmc.schema.fields import Section
from dttmc.schema.files import PlaceFile, TableFile
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.inputs.header_checks import check_headers
from dttmc.study.inputs.point_columns import POSITION_FIELDS, TableKeys, with_point_columns
from dttmc.study.inputs.point_layers import is_map, table_of_map

#: The ways in which a table may give one quantity, each a tuple of fields.
Choice = tuple[tuple[str, ...], ...]

POSITION: Choice = (("longitude", "latitude"), ("x_km", "y_km"), ("x", "y"))
RADIATED: Choice = tuple((f"{kind}_{unit}",) for kind in ("erp", "eirp") for unit in ("dbw", "dbm", "w", "kw"))
HEIGHT: Choice = (("height_m",),)
# What lists write for a height that is not known: nothing, 0 or, above the ground, any negative number.
_UNKNOWN_HEIGHTS = {"height_m": rf"[0.,]*|[-{MINUS_SIGNS}].*", "altitude_m": "[0.,]*", "effective_height_m": "[0.,]*"}
# A cell may end in its field's own unit.
_UNITS = ("m", "km", "ft", "w", "kw", "dbw", "dbm", "hz", "khz", "mhz", "ghz")
# Each of these is read as a field in the usual unit, times a factor.
_IN_OTHER_UNITS = {
    **{f"{height}_ft": (f"{height}_m", 0.3048) for height in ("height", "altitude", "effective_height")},
    "frequency_hz": ("frequency_mhz", 1e-6),
    "frequency_khz": ("frequency_mhz", 1e-3),
    "frequency_ghz": ("frequency_mhz", 1e3),
}
# These fields may share a column with another.
_LABELS = ("name", "operator", "multiplex", "network")


def only_way(field: str) -> Choice:
    """Return the choice for a quantity that is given by one field alone."""
    return ((field,),)


def named_columns(columns: Section) -> dict[str, str]:
    """Return the header of each field that a study's `columns` name. Several for one field are joined."""
    return {field: header if isinstance(header, str) else JOINED.join(header) for field, header in columns if header}


def _usual_field(field: str) -> str:
    return _IN_OTHER_UNITS[field][0] if field in _IN_OTHER_UNITS else field


def _spellings(section: PlaceFile) -> dict[str, str]:
    """Return the study's own name for each field that it gives in another unit."""
    return {_usual_field(field): field for field in named_columns(section.columns) if field in _IN_OTHER_UNITS}


def reading_keys(section: TableFile) -> dict[str, Any]:
    """Return the arguments of `read_table` that a section gives."""
    keys = {name: getattr(section, name) for name in ("decimal", "encoding", "sheet", "where", "missing")}
    return {**keys, "confirmed": section.confirmed or ()}


def height_choices(section: PlaceFile) -> list[Choice]:
    """Return the choices of the antenna's height. If the study names only the altitude's column, that is meant."""
    named = set(map(_usual_field, named_columns(section.columns)))
    is_by_altitude = "altitude_m" in named and "height_m" not in named
    return [only_way("altitude_m")] if is_by_altitude else [HEIGHT, only_way("altitude_m")]


@dataclass(frozen=True)
class Fields:
    """A table, the header of each field that it has, and the key of its section in the study.

    `crs` names the system of its coordinates, if the study or the data does. `spellings` has the study's name for each
    field that is in another unit, such as `height_ft` for `height_m`.
    """

    table: DataTable
    headers: dict[str, str]
    key: Key
    crs: str | None
    spellings: dict[str, str]

    def converted(self, field: str, values: Floats) -> Floats:
        """Return the numbers of a field's column in the field's own unit."""
        if field not in self.spellings:
            return values
        # So 690,000 kHz is exactly 690 MHz.
        return (values * _IN_OTHER_UNITS[self.spellings[field]][1]).round(9)

    def chosen(self, choice: Choice) -> tuple[str, ...]:
        """Return the fields by which the table gives a quantity, or () if it does not give it."""
        return next((way for way in choice if way[0] in self.headers), ())

    def is_full(self, field: str) -> bool:
        """Return whether every row is known to have a value. Of the columns by azimuth, one is looked at."""
        header = self.headers[field]
        if AZIMUTH in header:
            header = min(self.table.by_azimuth(header).values())
        cells, _ = self.table.cells(header).distinct
        is_unknown = _UNKNOWN_HEIGHTS.get(field, "")
        return not (self.table.withheld or any(re.fullmatch(is_unknown, cell) for cell in cells))

    def labels(self, field: str) -> list[str]:
        """Return each row's text with plain spaces, as a study would type it, or blanks if there is no such column."""
        if field not in self.headers:
            return [""] * len(self.table)
        return [" ".join(cell.split()) for cell in self.table.texts(self.headers[field])]

    def excerpt(self, section: PlaceFile, rows: Collection[int]) -> Excerpt:
        """Return what a store keeps of these rows: the columns of the fields, and those that `where` looks at."""
        where, names = _plain_where(section), self.labels("name")
        unnamed = [row for row in sorted(rows) if not names[row]]
        content = excerpt_of(self.table, [*self.headers.values(), *where], rows, unnamed)
        keys = section.model_dump(mode="json", include=EXCERPT_KEYS)
        return content | {"keys": keys, "where": where, "fields": self.headers, "crs": self.crs}


def _plain_where(section: PlaceFile) -> dict[str, Any]:
    return section.model_dump(mode="json", include={"where"})["where"] or {}


def _fields_of_excerpt(source: Excerpts, section: PlaceFile, key: Key) -> Fields:
    """Return the fields of the excerpt that has all the rows which a section chooses."""
    where = _plain_where(section)
    excerpts = source.read_with(section.model_dump(mode="json", include=EXCERPT_KEYS))
    for excerpt in sorted(excerpts, key=lambda own: own["where"] != where):
        if (further := further_conditions(excerpt["where"], where)) is not None:
            table = table_of(source, excerpt, section.confirmed or (), further)
            return Fields(table, excerpt["fields"], key, excerpt["crs"], _spellings(section))
    raise InputError(f"{source} was read with a where that left out rows which this one may keep.")


def open_fields(
    source: Source,
    section: PlaceFile,
    key: Key,
    document: Document,
    required: Sequence[Choice],
    optional: Sequence[Choice],
    *,
    by_azimuth: Choice = (),
) -> Fields:
    """Return the table of the section at `key`, with the header of each field.

    Where the section's `columns` leave a choice open, it is made by the headers that bear the fields' own names.
    Only the fields of `by_azimuth` may have a column for each azimuth.
    """
    if isinstance(source, Excerpts):
        return _fields_of_excerpt(source, section, key)
    columns_key = (*key, "columns")
    named, spellings, keys = named_columns(section.columns), _spellings(section), reading_keys(section)
    for field in named:
        if (other := spellings.get(_usual_field(field), field)) != field:
            raise document.error(columns_key, f"names both {field} and {other}. Keep one.")
    headers = {_usual_field(field): header for field, header in named.items()}
    if isinstance(source, Path) and is_map(source, section.sheet):
        source = table_of_map(source, keys.pop("sheet"), None if headers.keys() & POSITION_FIELDS else section.crs)
    source, headers, crs = with_point_columns(TableKeys(source, headers, section.crs))
    _check_named_columns(headers, columns_key, document, by_azimuth)
    open_choices = []
    for choice in dict.fromkeys([*required, *optional]):
        if way := _named_way(choice, headers, columns_key, document):
            headers = {field: field for field in way} | headers
        else:
            open_choices.append(choice)
    taken = set(map(letters, headers.values()))
    free_fields = [field for choice in open_choices for way in choice for field in way if letters(field) not in taken]
    try:
        table = read_table(source, columns=list(headers.values()), optional=free_fields, **keys)
        headers = {field: table.header_of(header) for field, header in headers.items()}
        _check_named_columns(headers, columns_key, document, by_azimuth)
        taken = set(map(letters, headers.values()))
        present = {field for field in free_fields if table.has(field) and letters(field) not in taken}
        for choice in open_choices:
            if choice in required or any(present.issuperset(way) for way in choice):
                fullest_way = max(choice, key=lambda way: len(present.intersection(way)))
                headers |= {field: field for field in fullest_way}
                if absent := [field for field in fullest_way if not table.has(field)]:
                    raise table.missing(absent[0])
    except MissingColumnError as error:
        fields = [
            spellings.get(field, field) for field, header in headers.items() if error.column in header.split(JOINED)
        ]
        is_in_where = error.column in (section.where or ())
        field_key = (*columns_key, fields[0]) if fields else (*key, "where" if is_in_where else "missing")
        raise PlacedError(f"{document.place(field_key)}: {dotted(field_key)}: {error}") from None
    named = {spellings.get(field, field): header for field, header in headers.items()}
    check_headers(table, named, columns_key)
    units = {header: unit for field, header in named.items() if (unit := field.rpartition("_")[2]) in _UNITS}
    return Fields(table.without_units(units), headers, key, crs, spellings)


def _named_way(choice: Choice, headers: dict[str, str], key: Key, document: Document) -> tuple[str, ...]:
    """Return the way of which the study's `columns` name a field, or () if they name none."""
    ways = [way for way in choice if headers.keys() & way]
    if len(ways) > 1:
        first, second = (" or ".join(way) for way in ways[:2])
        remedy = "Keep one pair." if len(ways[0]) > 1 else "Keep one."
        raise document.error(key, f"names both {first} and {second}. {remedy}")
    return ways[0] if ways else ()


def _check_named_columns(headers: dict[str, str], key: Key, document: Document, by_azimuth: Choice) -> None:
    """Refuse a misplaced `{azimuth}`, and one column that is named for two fields."""
    field_of_header: dict[str, str] = {}
    for field, header in headers.items():
        if AZIMUTH in header and (field,) not in by_azimuth:
            text = "holds {azimuth}, which only a transmitter's power may, or its pattern or effective height."
            raise document.error((*key, field), f"{text} Name one column.")
        if field in _LABELS:
            continue
        first_field = field_of_header.setdefault(letters(header), field)
        # A grid reference holds both coordinates.
        if first_field != field and {first_field, field} != {"x", "y"}:
            raise document.error((*key, field), f"names {header}, as {first_field} does. Give each its own column.")
