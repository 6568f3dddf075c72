"""The keys that say how to read a table, and the base of the sections that keep what their files hold."""

from typing import Annotated, Generic, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PrivateAttr

from dttmc.schema.fields import LIST, TEXT, Section, Text, by_shape
from dttmc.schema.selection import Label, MissingCells, Where, number_as_text

Content = TypeVar("Content")
#: A column's header, or its number.
Column = Label
AngleColumns = Annotated[
    Annotated[Text, TEXT] | Annotated[tuple[Column, ...], Field(min_length=1, max_length=4), LIST],
    by_shape("a header, a column's number, or a list of them"),
    BeforeValidator(number_as_text, json_schema_input_type=Column | tuple[Column, ...]),
]


class WithContent(Section, Generic[Content]):
    """A section that names files, with a slot for what `study.inputs` reads from them. The slot is not a key."""

    _content: Content | None = PrivateAttr(None)

    @property
    def content(self) -> Content | None:
        """Return what the files hold, or None if they have not been read, as in a study that a store recorded."""
        return self._content

    def with_content(self, content: Content) -> Self:
        """Return a copy of the section that holds `content`."""
        copy = self.model_copy()
        copy._content = content
        return copy


class TableFile(Section):
    """The keys that say how to read a table."""

    file: Text
    """A CSV, TSV, xlsx or Parquet file, relative to the study. Masts may also be a map of points."""
    sheet: Text | None = None
    """The sheet of a workbook, if several have the columns, the file in a zip archive, or a map's layer of masts."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file that leaves it in doubt."""
    encoding: Text | None = None
    """The file's encoding, such as `cp1257`, when it is not Unicode."""
    confirmed: Annotated[tuple[Text, ...], Field(max_length=1000)] | None = None
    """Headers, or kinds of row, that are right although they [look wrong](files.md#what-is-questioned)."""
    where: Where | None = None
    """`{HEADER: a value, a list, or {min, max}}`. [Other rows](files.md#choosing-rows) are left out, and counted."""
    missing: MissingCells | None = None
    """The marks that stand for no value, such as `-9999` or `n/a`: a list, or `{HEADER: marks}`."""


class PlaceColumns(Section):
    """The header, or the number from 1, of each column that any table of transmitters or sites may have."""

    name: Column | None = None
    """A label for the row. Optional."""
    longitude: AngleColumns | None = None
    """Degrees east: decimal, or with minutes and seconds. A list names a column for each part."""
    latitude: AngleColumns | None = None
    """Degrees north, likewise."""
    x: Column | None = None
    """In place of `longitude`: the easting in `crs`. For grid references, name one column as both."""
    y: Column | None = None
    """In place of `latitude`: the northing in `crs`."""
    x_km: Column | None = None
    """In place of `longitude`, on a plane."""
    y_km: Column | None = None
    """In place of `latitude`, on a plane."""
    height_m: Column | None = None
    """Antenna height above ground."""
    altitude_m: Column | None = None
    """In its place, with `terrain`: the antenna's height above the sea."""
    height_ft: Column | None = None
    """`height_m` in feet. Like every field in feet, Hz, kHz or GHz, it is read only if it is named here."""
    altitude_ft: Column | None = None
    """`altitude_m` in feet."""
    frequency_hz: Column | None = None
    """`frequency_mhz` in Hz."""
    frequency_khz: Column | None = None
    """`frequency_mhz` in kHz."""
    frequency_ghz: Column | None = None
    """`frequency_mhz` in GHz."""
    erp_dbw: Column | None = None
    """E.r.p. in dBW."""
    erp_dbm: Column | None = None
    """E.r.p. in dBm."""
    erp_w: Column | None = None
    """E.r.p. in W."""
    erp_kw: Column | None = None
    """E.r.p. in kW."""
    eirp_dbw: Column | None = None
    """E.i.r.p. in dBW."""
    eirp_dbm: Column | None = None
    """E.i.r.p. in dBm."""
    eirp_w: Column | None = None
    """E.i.r.p. in W."""
    eirp_kw: Column | None = None
    """E.i.r.p. in kW."""


class PlaceFile(TableFile):
    """The keys that say how to read a table of positions."""

    columns: PlaceColumns
    crs: Text | None = None
    """The system of the coordinates, such as `EPSG:2180`. WGS84 degrees if absent."""
    angles: Literal["packed"] | None = None
    """`packed` reads 1493047 as 149°30′47″."""
    unsigned_longitude: Literal["east", "west"] | None = None
    """Where a longitude with no sign or letter lies. East if absent, with a check against the study's area."""
    unsigned_latitude: Literal["north", "south"] | None = None
    """Where a latitude with no sign or letter lies. North if absent."""
