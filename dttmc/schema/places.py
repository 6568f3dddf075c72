"""The keys that say where transmitters and pixels are."""

from typing import Annotated, Any, Literal

from pydantic import Field, Strict, ValidatorFunctionWrapHandler, WrapValidator

from dttmc.radio.plans import Plan
from dttmc.schema.antenna import Antenna
from dttmc.schema.fields import (
    MAPPING,
    NUMBER,
    WHOLE,
    Azimuth,
    Distance,
    Frequency,
    Height,
    Number,
    Section,
    Text,
    by_shape,
)
from dttmc.schema.files import PlaceColumns, PlaceFile

MAX_POINTS = 50_000
ERP_DBW = (-100, 70)


def _one_value_each(written: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Return the e.r.p. by azimuth, or refuse it if one azimuth has two values, as 0 and 360 may."""
    by_azimuth = validate(written)
    north_differs = 0 in by_azimuth and 360 in by_azimuth and by_azimuth[0] != by_azimuth[360]
    if len(by_azimuth) < len(written) or north_differs:
        raise ValueError("has two values for one azimuth. Keep one.")
    return by_azimuth


Erp = Annotated[Number, Field(ge=ERP_DBW[0], le=ERP_DBW[1])]
ErpByAzimuth = Annotated[
    dict[Annotated[float, Field(ge=0, le=360)], Erp], Field(min_length=1), WrapValidator(_one_value_each)
]
Offset = Annotated[Number, Field(ge=-20_000, le=20_000)]


class Position(Section):
    """Give `longitude` and `latitude`, or `x_km` and `y_km`."""

    name: Text | None = None
    """A label."""
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """Degrees east, WGS84."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north, WGS84."""
    x_km: Offset | None = None
    """East, on a plane."""
    y_km: Offset | None = None
    """North, on a plane."""

    @property
    def on_earth(self) -> bool:
        """Return whether the position is in degrees, and not on a plane."""
        return self.longitude is not None

    @property
    def position(self) -> tuple[float, float]:
        """Return east and north: in degrees on the Earth, and otherwise in km."""
        east, north = (self.longitude, self.latitude) if self.on_earth else (self.x_km, self.y_km)
        return east or 0.0, north or 0.0


class Transmitter(Position):
    """A TV transmitter. Give `longitude` and `latitude`, or `x_km` and `y_km`."""

    height_m: Height
    """Antenna height above ground."""
    erp_dbw: Annotated[
        Annotated[Erp, NUMBER] | Annotated[ErpByAzimuth, MAPPING],
        by_shape("a number of dBW, or {azimuth: dBW, ...}"),
    ]
    """E.r.p.: a number, or `{azimuth: dBW, …}`, which is interpolated in dB."""
    frequency_mhz: Frequency | None = None
    """Centre of its channel. The victim's if absent."""
    antenna: Antenna | None = None
    """Its [pattern and beam tilt](networks.md#a-transmitters-antenna), which are taken off the e.r.p."""


class Columns(PlaceColumns):
    """The header of each field's column. A field that is left out is looked for under its own name.

    Give one power. Its header may stand for one column for each azimuth, as in `ERP_{azimuth}`.
    """

    frequency_mhz: Text | None = None
    """Optional. Rows on other channels than the victim's are left out."""
    channel: Text | None = None
    """In place of `frequency_mhz`: the channel's number in `channel_plan`."""
    azimuth_deg: Text | None = None
    """With `antenna`: where it points. It is read only if it is named here."""
    electrical_tilt_deg: Text | None = None
    """With `antenna`: its beam tilt, downwards. Likewise."""


class TransmitterFile(PlaceFile):
    """Transmitters from a table."""

    columns: Columns = Field(default_factory=Columns)
    """Which column holds which field."""
    height_m: Height | None = None
    """Antenna height above ground, for a table or a row that gives none."""
    erp_dbw: Erp | None = None
    """E.r.p., likewise."""
    antenna: Antenna | None = None
    """The [pattern and beam tilt](networks.md#a-transmitters-antenna) of every row."""
    channel_plan: Plan | None = None
    """What channel numbers mean. It may be absent for `europe`, if the victim is on one of its 8 MHz channels."""


class Points(Section):
    """Pixels at given places."""

    kind: Literal["points"]
    points: Annotated[tuple[Position, ...], Field(min_length=1, max_length=MAX_POINTS)]
    """The places."""


class Radial(Section):
    """Pixels along a line from a transmitter. Give `distances_km`, or `step_km` and `radius_km`."""

    kind: Literal["radial"]
    azimuth_deg: Azimuth = 0.0
    """The line's bearing at the transmitter."""
    distances_km: Annotated[tuple[Distance, ...], Field(min_length=1, max_length=MAX_POINTS)] | None = None
    """Rising distances."""
    step_km: Distance | None = None
    """The first distance, and the spacing."""
    radius_km: Distance | None = None
    """The largest distance."""
    transmitter: Text | None = None
    """The name of the transmitter. Required when there are several."""


class Edge(Section):
    """Pixels on the coverage contour, where lines from the transmitters first leave the coverage."""

    kind: Literal["edge"]
    count: Annotated[int, Strict(), Field(ge=1, le=3600), WHOLE] = 36
    """Lines from each transmitter, evenly spaced from north."""
    transmitter: Text | None = None
    """The name of the only transmitter to start from. All if absent."""


class Grid(Section):
    """Square pixels. Give `area` with `crs`, or `radius_km`. A pixel belongs to the area if its centre does."""

    kind: Literal["grid"]
    size_m: Annotated[Number, Field(ge=1, le=1_000_000)]
    """A pixel's side. Grid lines lie on its multiples."""
    area: Text | None = None
    """A file of polygons, relative to the study: GeoJSON, GeoPackage or a shapefile, which may be zipped."""
    layer: Text | None = None
    """The layer of `area`, if it has several."""
    radius_km: Distance | None = None
    """The area is all within this distance of a transmitter, or of the origin if there is none."""
    crs: Text | None = None
    """A projection in metres, such as `EPSG:3035`. With `radius_km`, equal-area about the transmitters if absent."""


Pixels = Annotated[Points | Radial | Edge | Grid, Field(discriminator="kind")]
