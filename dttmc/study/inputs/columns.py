"""Open the table that a study names, and find the column of each field."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dttmc.readers.tables.headers import AZIMUTH, letters
from dttmc.readers.tables.table import DataTable, MissingColumnError, read_table
from dttmc.schema.files import PlaceFile
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.inputs.header_words import check_headers

#: Ways of giving one thing, each a tuple of fields.
Choice = tuple[tuple[str, ...], ...]

POSITION: Choice = (("longitude", "latitude"), ("x_km", "y_km"), ("x", "y"))
RADIATED: Choice = tuple((f"{kind}_{unit}",) for kind in ("erp", "eirp") for unit in ("dbw", "dbm", "w", "kw"))
HEIGHT: Choice = (("height_m",),)
_LABELS = ("name", "operator")


@dataclass(frozen=True)
class Fields:
    """A table, the header of each field that it has, and the key of its section in the study."""

    table: DataTable
    headers: dict[str, str]
    key: Key

    def chosen(self, choice: Choice) -> tuple[str, ...]:
        return next((way for way in choice if way[0] in self.headers), ())

    def is_full(self, field: str) -> bool:
        """Whether every row has a value."""
        header = self.headers[field]
        return all(self.table.texts(min(self.table.by_azimuth(header).values()) if AZIMUTH in header else header))

    def labels(self, field: str) -> list[str]:
        """A label is typed again in the study, with plain spaces. All are blank if there is no such column."""
        if field not in self.headers:
            return [""] * len(self.table)
        return [" ".join(cell.split()) for cell in self.table.texts(self.headers[field])]


def open_fields(
    path: Path,
    source: PlaceFile,
    key: Key,
    document: Document,
    required: Sequence[Choice],
    optional: Sequence[Choice],
    *,
    by_azimuth: Choice = (),
) -> Fields:
    """A choice that the study does not make is made by the headers that bear the fields' own names."""
    headers = {field: header for field, header in source.columns if header}
    _check_given(headers, (*key, "columns"), document, by_azimuth)
    open_choices = []
    for choice in dict.fromkeys([*required, *optional]):
        ways = [way for way in choice if headers.keys() & way]
        if len(ways) > 1:
            first, second = (" or ".join(way) for way in ways[:2])
            raise document.error(
                (*key, "columns"), f"names both {first} and {second}. Keep one{' pair' * (len(ways[0]) > 1)}."
            )
        if ways:
            headers = {field: field for field in ways[0]} | headers
        else:
            open_choices.append(choice)
    taken = set(map(letters, headers.values()))
    own_names = [field for choice in open_choices for way in choice for field in way if letters(field) not in taken]
    try:
        table = read_table(
            path,
            columns=list(headers.values()),
            optional=own_names,
            decimal=source.decimal,
            encoding=source.encoding,
            sheet=source.sheet,
            confirmed=source.confirmed or (),
        )
        for choice in open_choices:
            present = [[field in own_names and table.has(field) for field in way] for way in choice]
            if any(map(all, present)) or choice in required:
                found = max(zip(present, choice, strict=True), key=lambda item: sum(item[0]))[1]
                headers |= {field: field for field in found}
                if absent := [field for field in found if not table.has(field)]:
                    raise table.missing(absent[0])
    except MissingColumnError as error:
        place = (*key, "columns", next(field for field, header in headers.items() if header == error.column))
        raise PlacedError(f"{document.place(place)}: {dotted(place)}: {error}") from None
    check_headers(table, headers, (*key, "columns"))
    return Fields(table, headers, key)


def _check_given(headers: dict[str, str], key: Key, document: Document, by_azimuth: Choice) -> None:
    owners: dict[str, str] = {}
    for field, header in headers.items():
        if AZIMUTH in header and (field,) not in by_azimuth:
            raise document.error(
                (*key, field), "holds {azimuth}, which only a transmitter's power may. Name one column."
            )
        first = field if field in _LABELS else owners.setdefault(letters(header), field)
        if first != field:
            raise document.error((*key, field), f"names {header}, as {first} does. Give each its own column.")
