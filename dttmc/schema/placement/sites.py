"""The placement at real base stations. `study.inputs.sites` reads their table."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from dttmc.schema.fields import Azimuth, Distance, Frequency, Height, Number, Section, Text
from dttmc.schema.files import Column, PlaceColumns, PlaceFile, WithContent
from dttmc.schema.placement.base import (
    Placement,
    PlacementContext,
    PlacementFault,
    Spread,
    reach_faults,
    room_faults,
    whole_field_spread,
)
from dttmc.schema.selection import Where

if TYPE_CHECKING:
    from dttmc.readers.site_list import SiteList

MAX_TILT_DEG = 90
# The engine numbers a pixel's sectors in 16 bits.
MAX_SECTORS_SEEN = 65_000


def _each_azimuth_once(azimuths_deg: tuple[float, ...]) -> tuple[float, ...]:
    if len({azimuth % 360 for azimuth in azimuths_deg}) < len(azimuths_deg):
        raise ValueError("has one azimuth twice. Give each sector once.")
    return azimuths_deg


Sectors = Annotated[tuple[Azimuth, ...], Field(min_length=1, max_length=36), AfterValidator(_each_azimuth_once)]
Power = Annotated[Number, Field(ge=-70, le=100)]


class SiteColumns(PlaceColumns):
    """The header of each field's column. A field that is left out is looked for under its own name.

    Only the position is required. Give one power at most, for a sector.
    """

    operator: Column | None = None
    """Whose site it is."""
    power_dbm: Column | None = None
    """Power into the antenna in dBm."""
    power_dbw: Column | None = None
    """Power into the antenna in dBW."""
    power_w: Column | None = None
    """Power into the antenna in W."""
    power_kw: Column | None = None
    """Power into the antenna in kW."""
    azimuth_deg: Column | None = None
    """Where the sector points, from true north. A cell may list several, as in `0/120/240`."""
    tilt_deg: Column | None = None
    """Downward tilt."""
    frequency_mhz: Column | None = None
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
    """Sites nearer than `distance_km` to a line, or to the outline of polygons, are left out, on either side of it."""

    file: Text
    """Lines or polygons, as for `pixels.area`. A coast is an outline too: name the neighbour's land to spare it."""
    layer: Text | None = None
    """Its layer, if it has several."""
    where: Where | None = None
    """[The features](files.md#choosing-rows) that count."""
    distance_km: Annotated[Number, Field(ge=0, le=2000)]
    """Along the ground."""


class Sites(PlaceFile, WithContent["SiteList"], Placement):
    """Interferers at the places that a table lists.

    A row is one sector, or a site with several: `0/120/240` as its azimuth, or `sectors_deg`. Each value comes from the
    row, or else from its operator, or else from the group. A table's tilt is mechanical.

    Each sector is one interferer, which is switched on and checked at full power by itself. Sectors at one position
    share their shadowing and their walls. They have no `link`, and so no power control. A directional victim needs a
    transmitter to face, or its own `azimuth_deg`.
    """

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
    """A pixel sees only the sites within this distance of it. The whole field if absent.

    The distance is measured from the circle around the pixel, and may hold 65,000 sectors at most.
    """
    min_distance_km: Annotated[Number, Field(ge=0, le=20_000)] = 0.0
    """A shorter path has the loss of one this long. For a model that does not hold down to 0."""
    power_cut_db: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    """Taken off every sector's power, wherever that comes from."""
    border: Border | None = None
    """Leaves out the sites near a border."""

    @property
    def listed(self) -> "SiteList | None":
        """Return the table's sectors, or None if the table has not been read."""
        return self.content

    def spread(self, context: PlacementContext) -> Spread:
        """Return the range of the paths. How many sectors are near depends on the pixel, so one stands for them."""
        is_empty = self.listed is not None and len(self.listed) == 0
        if self.radius_km is None:
            return whole_field_spread(context.model, self.min_distance_km, context.on_share, is_empty=is_empty)
        return Spread(0 if is_empty else 1, self.min_distance_km, self.radius_km, context.on_share)

    @property
    def is_isotropic(self) -> bool:
        """Return False: the sites stand where they stand."""
        return False

    @property
    def bound_key(self) -> str:
        """Return `radius_km`."""
        return "radius_km"

    @property
    def aims_antennas(self) -> bool:
        """Return True. Reading the table refuses a sector that needs an azimuth and gets none."""
        return True

    @property
    def link_refusal(self) -> str:
        """Return why sites may have no `link`."""
        return "cannot go with sites, whose table gives each sector its power and its aim. Remove it."

    def faults(self, context: PlacementContext) -> Iterator[PlacementFault]:
        """Yield a fault if `min_distance_km` lies beyond the radius, or beyond the model's range."""
        if self.radius_km is None:
            yield from reach_faults(context.model, self.min_distance_km)
        else:
            yield from room_faults(self.min_distance_km, self.radius_km)

    def __hash__(self) -> int:
        # pydantic's own hash would fail on `operators`, which is a dict.
        return hash((self.file, self.columns, self.sectors_deg, self.radius_km, self.border))
