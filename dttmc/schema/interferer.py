"""The keys of one group under `interferers`."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from dttmc.schema.antenna import Antenna
from dttmc.schema.fields import (
    Bandwidth,
    Fraction,
)
from dttmc.schema.files import WithContent
from dttmc.schema.link import Indoor, OwnLink, PowerControl
from dttmc.schema.placement import AnyPlacement, Sites
from dttmc.schema.preset import SystemKey
from dttmc.schema.propagation import Propagation, interfering
from dttmc.schema.terrain import LandOrNone, TerrainOrNone
from dttmc.schema.varying import (
    ByOffset,
    Decibels,
    Mask,
    Rejection,
    VaryingFrequency,
    VaryingHeight,
    VaryingLoss,
    VaryingPower,
)

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground


class Interferer(WithContent["Ground"]):
    """A group of like interferers."""

    mobility: Literal["fixed", "moving"]
    """`fixed` ones are also checked singly at full power (eq. 7); `moving` ones are judged by p_d (eq. 9)."""
    system: SystemKey | None = None
    """What they transmit, such as `lte_handset`. [BT.2033](receivers.md) then gives the ACS and the overload level."""
    frequency_mhz: VaryingFrequency
    """Centre of the emission."""
    bandwidth_mhz: Bandwidth
    """Width of the emission."""
    power_dbm: VaryingPower
    """Power into the antenna, before power control."""
    height_m: VaryingHeight
    """Antenna height above ground."""
    antenna: Antenna = Field(default_factory=Antenna)
    """The transmitting antenna. With a `link` it points along that, unless it says otherwise."""
    duty_cycle: Fraction = 1.0
    """The chance that one is on. For moving interferers placed by density, it scales the density."""
    transmission_probability: Fraction = 1.0
    """SM.2028's name for a factor of that chance."""
    activity: Fraction = 1.0
    """A third factor of that chance: the traffic at the hour studied, over its peak."""
    aclr_db: Rejection | None = None
    """How far the power in the victim's channel is below the whole power: a number, or `[offset_mhz, dB]` pairs."""
    mask: Mask | None = None
    """In place of `aclr_db`: the emission as rows of `[offset_mhz, dBc, reference_bandwidth_mhz]`."""
    mask_shift_db: Decibels | None = None
    """Added to every level of `mask`, so that a sweep or `solve` can move it whole. Below 0 is stricter."""
    unwanted_dbm: ByOffset | None = None
    """In place of `aclr_db`: the power into the antenna within the victim's channel, whatever `power_dbm` is. It is a
    number, or `[offset_mhz, dBm]` pairs.

    Take the antenna's gain off a limit that is stated as e.i.r.p.
    """
    unwanted_bandwidth_mhz: Bandwidth | None = None
    """The bandwidth that `unwanted_dbm` is stated in, such as 8 for dBm per 8 MHz. The victim's if absent."""
    emission_floor: Mask | None = None
    """The least that one emits while it is on, as `[offset_mhz, dBm, reference_bandwidth_mhz]`."""
    acs_db: Rejection | None = None
    """The receiver's rejection of the interferer's own channel: a number, or pairs."""
    blocking_ratio_db: ByOffset | None = None
    """In place of `acs_db`: the I/C that the receiver withstands at 3 dB above its sensitivity."""
    blocking_level_dbm: ByOffset | None = None
    """In place of `acs_db`: the interfering level that the receiver withstands."""
    overload_dbm: ByOffset | None = None
    """`victim.overload_dbm` for this group."""
    unwanted_loss_at: Literal["victim", "interferer"] = "victim"
    """Whose frequency the unwanted emission's path loss is taken at. SEAMCAT uses the interferer's."""
    polarisation_discrimination_db: VaryingLoss | None = None
    """The victim's gain towards them is at least this far below its peak. It does not add to the pattern."""
    body_loss_db: VaryingLoss | None = None
    """What the user's body takes off both paths."""
    indoor: Indoor | None = None
    """Outdoors if absent."""
    placement: AnyPlacement
    """Where they are."""
    propagation: Propagation
    """The model for the path to the victim. Its `time_percent`, if it has one, is 1 if absent."""
    terrain: TerrainOrNone | None = None
    """The hills under that path, where its ends are known. `wanted.terrain` if absent.

    `sites` follow the ground. So does `relative` if its distance and bearing are numbers, and `hexagonal` with
    `separation_km` and a number for `azimuth_deg`. An interferer at a random place is on level land, with its model's
    own clutter. With `terrain: none` alone, a model that knows the sea still follows the coast.
    """
    land: LandOrNone | None = None
    """Which parts of it are over sea. `wanted.land` if absent. For either, `none` asks for level land."""
    link: OwnLink | None = None
    """The receiver that each one transmits to."""
    power_control: PowerControl | None = None
    """How each one lowers its power. It needs a `link`.

    It acts on the coupling loss of the link: path, walls and body, less both antennas' gains. A fixed interferer is
    still checked at its greatest power, so power control changes nothing for a single one.
    """

    @field_validator("propagation", mode="wrap")
    @classmethod
    def _as_interfering_path(cls, written: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        """Return the model with the defaults that hold for an interfering path."""
        return interfering.interferers_model(written, validate)

    @property
    def ground(self) -> "Ground | None":
        """Return the ground that its paths follow, once the study's files are read."""
        return self.content

    @property
    def on_share(self) -> float:
        """Return the chance that one interferer is on."""
        return self.duty_cycle * self.transmission_probability * self.activity

    @property
    def sites(self) -> Sites | None:
        """Return the placement if it is a table of real sites, which gives powers and antennas as well as places."""
        return self.placement if isinstance(self.placement, Sites) else None
