"""The keys of real base stations. `study.inputs.sites` reads their table."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field, model_validator

from dttmc.schema.fields import Azimuth, Distance, Frequency, Height, Number, Section, Text
from dttmc.schema.files import PlaceColumns, PlaceFile, WithContent

if TYPE_CHECKING:
    from dttmc.readers.site_list import SiteList

MAX_TILT_DEG = 90
# The engine numbers a pixel's sectors in 16 bits.
MAX_SECTORS_SEEN = 65_000


def _distinct(azimuths_deg: tuple[float, ...]) -> tuple[float, ...]:
    if len({azimuth % 360 for azimuth in azimuths_deg}) < len(azimuths_deg):
        raise ValueError("has one azimuth twice. Give each sector once.")
    return azimuths_deg


Sectors = Annotated[tuple[Azimuth, ...], Field(min_length=1, max_length=36), AfterValidator(_distinct)]
Power = Annotated[Number, Field(ge=-70, le=100)]


class SiteColumns(PlaceColumns):
    """The header of each field's column. A field that is left out is looked for under its own name.

    Only the position is required. Give one power at most, for a sector.
    """

    operator: Text | None = None
    """Whose site it is."""
    power_dbm: Text | None = None
    """Power into the antenna in dBm."""
    power_dbw: Text | None = None
    """Power into the antenna in dBW."""
    power_w: Text | None = None
    """Power into the antenna in W."""
    power_kw: Text | None = None
    """Power into the antenna in kW."""
    azimuth_deg: Text | None = None
    """Where the sector points, from true north. A cell may list several, as in `0/120/240`."""
    tilt_deg: Text | None = None
    """Downward tilt."""
    frequency_mhz: Text | None = None
    """Centre of the emission."""


class Operator(Section):
    """What holds for one operator's sites where the table is silent. The group's own keys hold where this is too."""

    power_dbm: Power | None = None
    """A sector's power into the antenna."""
    eirp_dbm: Power | None = None
    """In place of `power_dbm`: a sector's peak e.i.r.p."""
    height_m: Height | None = None
    """Antenna height above ground."""
    sectors_deg: Sectors | None = None
    """The azimuth of each sector."""
    tilt_deg: Annotated[Number, Field(ge=-MAX_TILT_DEG, le=MAX_TILT_DEG)] | None = None
    """Downward tilt."""
    frequency_mhz: Frequency | None = None
    """Centre of the emission."""

    @model_validator(mode="after")
    def _one_power(self) -> "Operator":
        if self.power_dbm is not None and self.eirp_dbm is not None:
            raise ValueError("has both power_dbm and eirp_dbm. Keep one.")
        return self


class Border(Section):
    """Sites nearer than `distance_km` to the outline of some polygons are left out, on either side of it."""

    file: Text
    """A file of polygons, as for `pixels.area`. A coast is an outline too: name the neighbour's land to spare it."""
    layer: Text | None = None
    """Its layer, if it has several."""
    distance_km: Annotated[Number, Field(ge=0, le=2000)]
    """Along the ground."""


class Sites(PlaceFile, WithContent["SiteList"]):
    """Interferers at the places that a table lists."""

    kind: Literal["sites"]
    columns: SiteColumns = Field(default_factory=SiteColumns)
    """Which column holds which field."""
    operators: Annotated[dict[str, Operator], Field(max_length=1000)] | None = None
    """Values for each operator, by the name in the `operator` column."""
    other_operators: Literal["keep", "leave_out"] | None = None
    """What becomes of the rows of operators that are not listed. Kept with a warning if absent."""
    sectors_deg: Sectors | None = None
    """The azimuth of each sector, for rows that get none from the table or their operator."""
    duplicates: Literal["keep", "leave_out"] | None = None
    """What becomes of a sector that [repeats another](files.md#repeated-rows). Left out with a warning if absent."""
    radius_km: Distance | None = None
    """A pixel sees only the sites within this distance of it. The whole field if absent."""
    min_distance_km: Annotated[Number, Field(ge=0, le=20_000)] = 0.0
    """A shorter path has the loss of one this long. For a model that does not hold down to 0."""
    power_cut_db: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    """Taken off every sector's power, wherever that comes from."""
    border: Border | None = None
    """Leaves out the sites near a border."""

    bound_key: ClassVar[str] = "radius_km"

    @property
    def listed(self) -> "SiteList | None":
        """Return the table's sectors, or None if the table has not been read."""
        return self.content

    def __hash__(self) -> int:
        return hash((self.file, self.columns, self.sectors_deg, self.radius_km, self.border))
