"""The keys of a link's other end, of being indoors, and of power control."""

from typing import Annotated, Literal

from pydantic import Field

from dttmc.schema.antenna import Antenna
from dttmc.schema.fields import Distance, Fraction, Level, Number, OpenFraction, Section, Sigma
from dttmc.schema.propagation import Propagation
from dttmc.schema.varying import Bearing, Separation, SmallLoss, VaryingDistance, VaryingHeight, VaryingPower

Amount = Annotated[Number, Field(gt=0, le=1e9)]
Range = Annotated[Number, Field(ge=0, le=200)]


class Indoor(Section):
    """An end of a path that may be indoors (SM.2028-2, Annex 2, Appendix 1, section 8).

    The wall adds its loss to every path from this end, and its variance to that path's shadowing. In an event the end
    is indoors for all its paths at once, but each path draws its own spread.
    """

    share: Fraction = 1.0
    """The chance of being indoors."""
    wall_loss_db: SmallLoss = 10.0
    """Median loss of the outer wall."""
    wall_sigma_db: Sigma = 5.0
    """Its standard deviation, which joins each path's shadowing."""


class Building(Section):
    """The loss when both ends are in one building: always within 20 m, and never beyond 50 m.

    Between those distances, the chance of one building falls in a straight line. The loss of the rooms and floors then
    replaces the model's.
    """

    inner_wall_loss_db: SmallLoss = 5.0
    """The loss for each room between the two ends."""
    floor_loss_db: SmallLoss = 18.3
    """The loss between adjacent floors."""
    floor_factor: Fraction = 0.46
    """The Report's empirical b."""
    room_m: Annotated[Number, Field(ge=0.5, le=1000)] = 4.0
    """The size of a room."""
    floor_height_m: Annotated[Number, Field(ge=0.5, le=1000)] = 3.0
    """The height of a floor."""
    sigma_db: Sigma = 10.0
    """Standard deviation of the loss."""


class ReceiverIndoor(Indoor):
    """A receiver that may be indoors, and in the same building as a transmitter."""

    building: Building | None = None
    """The building, for a transmitter that is in it too. The defaults if absent."""


class NoiseLimited(Section):
    """The radius is where the link first fails, at peak gains, median heights and power, and with any sure wall.

    It is one number for all events, and `dttmc check` prints it.
    """

    location_probability: OpenFraction = 0.95
    """The share of locations that work at that distance."""
    sensitivity_dbm: Level | None = None
    """What an interferer's own receiver needs. The victim has its own."""


class TrafficLimited(Section):
    """The radius is that of the area whose users fill the channels."""

    channels: Amount
    """The network's channels."""
    users_per_channel: Amount
    """The users that one serves."""
    density_per_km2: Amount
    """Density of the users."""
    cluster: Amount = 1.0
    """The cells that the channels are divided among."""


class Link(Section):
    """The far end of a link, and how far away that is."""

    height_m: VaryingHeight
    """Antenna height above ground."""
    antenna: Antenna = Field(default_factory=Antenna)
    """Its antenna, which points along the link unless it says otherwise."""
    distance_km: VaryingDistance | None = None
    """The link's length. Give this, `radius_km`, `noise_limited` or `traffic_limited`."""
    radius_km: Distance | None = None
    """The receiver is anywhere within this distance of the transmitter."""
    noise_limited: NoiseLimited | None = None
    """Like `radius_km`, with the distance that the link reaches."""
    traffic_limited: TrafficLimited | None = None
    """Like `radius_km`, with a mobile cell that is sized by its traffic."""
    min_distance_km: Separation | None = None
    """With a radius: the receiver is no nearer than this."""
    azimuth_deg: Bearing | None = None
    """The bearing of this end from the other. `random` if absent."""


class WantedLink(Link):
    """The victim's own transmitter, placed anew in each event."""

    power_dbm: VaryingPower
    """Power into the antenna."""
    indoor: Indoor | None = None
    """Outdoors if absent."""


class OwnLink(Link):
    """The receiver that an interferer transmits to."""

    indoor: ReceiverIndoor | None = None
    """Outdoors if absent."""
    propagation: Propagation | None = None
    """The model for this link, which power control and `noise_limited` need."""


class Stepped(Section):
    """SM.2028-2, Annex 2, Appendix 2: the power falls in steps while its receiver still gets the threshold."""

    kind: Literal["stepped"]
    threshold_dbm: Level
    """The level that the interferer's own receiver needs."""
    range_db: Range
    """The most that the power falls."""
    step_db: Range
    """The size of a step. 0 lets the power fall continuously."""


class OpenLoop(Section):
    """LTE's uplink: 10 log(resource blocks) + P₀ + α × coupling loss, up to `power_dbm`."""

    kind: Literal["open_loop"]
    p0_dbm: Level
    """The target for one resource block."""
    alpha: Fraction
    """The share of the loss that is made up."""
    resource_blocks: Annotated[Number, Field(ge=1, le=10_000)]
    """The number of resource blocks that one handset uses."""
    range_db: Range
    """How far below `power_dbm` the least power lies."""


PowerControl = Annotated[Stepped | OpenLoop, Field(discriminator="kind")]
