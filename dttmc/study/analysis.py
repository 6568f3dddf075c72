"""The keys under `analysis`."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from dttmc.study.fields import MAPPING, TEXT, WHOLE, Number, OpenFraction, Section, Text, by_shape
from dttmc.study.files import TableFile


class PopulationColumns(Section):
    """The header of each field's column. A field that is left out is looked for under its own name."""

    x: Text | None = None
    """East, in `crs`."""
    y: Text | None = None
    """North, in `crs`."""
    longitude: Text | None = None
    """In place of `x`, for points."""
    latitude: Text | None = None
    """In place of `y`, for points."""
    population: Text | None = None
    """The count."""


class Population(TableFile):
    """Who lives where: counts in the cells of a raster or a table."""

    file: Text
    """A raster such as GeoTIFF, or a table, relative to the study."""
    unit: Literal["people", "households"] = "people"
    """What the file counts."""
    crs: Text | None = None
    """The system of `x` and `y`, or of a raster that names none."""
    band: Annotated[int, Strict(), Field(ge=1), WHOLE] | None = None
    """Required for a raster with several."""
    columns: PopulationColumns = Field(default_factory=PopulationColumns)
    """Which column of a table holds which field."""
    cell_m: Annotated[Number, Field(ge=0, le=1_000_000)] | None = None
    """The side of a table's cells, or 0 if its rows are points. Required for a table."""
    anchor: Literal["centre", "lower_left", "upper_left", "lower_right", "upper_right"] | None = None
    """The point of its cell that a row gives. Required unless all lie half a cell from multiples of `cell_m`."""
    people_per_household: Annotated[Number, Field(ge=1, le=100)] | None = None
    """Adds households to a result that counts people."""
    dtt_share: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """The share who watch terrestrial TV. Only they count as served or lost."""


class RegionColumns(Section):
    name: Text = "name"
    """The attribute that names a region. Features with one name are one region."""


class Regions(Section):
    """Parts of the area that get their own totals of people."""

    file: Text
    """Polygons, in the formats of `pixels.area`."""
    columns: RegionColumns = Field(default_factory=RegionColumns)
    """Which attribute holds the name."""
    layer: Text | None = None
    """Required if the file has several."""


class Analysis(Section):
    location_probability: OpenFraction = 0.95
    """A pixel is covered when this share of its locations is served."""
    limit: OpenFraction = 0.00869
    """The largest acceptable loss. The default is BT.2136's equivalent of I/N = −10 dB."""
    population: Population | None = None
    """People to count as served and lost, on a grid."""
    regions: Annotated[Annotated[Text, TEXT] | Annotated[Regions, MAPPING], by_shape("a file, or {file: …}")] | None = (
        None
    )
    """Regions to count them in: a file, or a section."""
