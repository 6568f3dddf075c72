"""The keys of a study. Their docstrings become the reference in docs/study-keys.md.

Rules that tie several keys together are in `rules`.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import Field, Strict, ValidatorFunctionWrapHandler, field_validator

from dttmc.radio import receiver, viewing
from dttmc.radio.receiver import Criterion
from dttmc.radio.units import Value
from dttmc.schema.analysis import Analysis
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import median
from dttmc.schema.fields import (
    LIST,
    MAPPING,
    WHOLE,
    Bandwidth,
    Fraction,
    Level,
    Number,
    OpenFraction,
    Section,
    Sigma,
    Text,
    by_shape,
)
from dttmc.schema.files import WithContent
from dttmc.schema.link import Indoor, OwnLink, PowerControl, ReceiverIndoor, WantedLink
from dttmc.schema.maps import Maps
from dttmc.schema.placement import Placement
from dttmc.schema.places import Pixels, Transmitter, TransmitterFile
from dttmc.schema.preset import PresetKey, SystemKey
from dttmc.schema.propagation import Propagation, interfering
from dttmc.schema.terrain import LandFile, Terrain
from dttmc.schema.varying import (
    ByOffset,
    Mask,
    Rejection,
    SmallLoss,
    VaryingFading,
    VaryingFrequency,
    VaryingHeight,
    VaryingLevel,
    VaryingLoss,
    VaryingPower,
)
from dttmc.schema.victim import Amplifier, Filter, NoiseFigure
from dttmc.schema.wanted_raster import WantedRaster

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

MAX_TRIALS = 10**13
MAX_GROUPS = 1_000


Mechanism = Literal["unwanted", "blocking", "overload", "intermodulation"]
MECHANISMS: tuple[Mechanism, ...] = get_args(Mechanism)

Transmitters = Annotated[
    Annotated[tuple[Transmitter, ...], Field(min_length=1), LIST] | Annotated[TransmitterFile, MAPPING],
    by_shape("a list of transmitters, or {file: ..., columns: ...}"),
]


class Victim(Section):
    """The TV receiver. Levels are at its input."""

    preset: PresetKey | None = None
    """A [receiver of BT.2033](receivers.md), such as `dvb_t2_fixed`. It fills in the keys that are left out."""
    frequency_mhz: VaryingFrequency
    """Centre of the channel, or `all` for [each that the transmitters use](networks.md#every-multiplex)."""
    bandwidth_mhz: Bandwidth
    """Noise bandwidth, such as 7.61 for DVB-T in 8 MHz."""
    height_m: VaryingHeight
    """Antenna height above ground."""
    noise_dbm: Level | None = None
    """Noise power. Give this or `noise_figure_db`; `C/I` needs neither."""
    noise_figure_db: NoiseFigure | None = None
    """Noise figure, at 290 K."""
    criterion: Criterion = "C/(N+I)"
    """The ratio that is tested."""
    threshold_db: Annotated[Number, Field(ge=-100, le=150)]
    """The least C/(N+I) or C/I that passes, or the largest I/N or (N+I)/N."""
    sensitivity_dbm: Level | None = None
    """The wanted level that a served location exceeds. Noise plus threshold under `C/(N+I)`; otherwise required."""
    antenna: Antenna = Field(default_factory=Antenna)
    """The receiving antenna. It faces its transmitter if there is one, and otherwise north, unless it says."""
    feeder_loss_db: SmallLoss = 0.0
    """Loss between the antenna and the receiver."""
    body_loss_db: SmallLoss = 0.0
    """What the viewer's body takes off every signal."""
    indoor: ReceiverIndoor | None = None
    """Outdoors if absent. A wanted level that is given has the wall in it already."""
    overload_dbm: ByOffset | None = None
    """The interference that stops the receiver whatever the wanted level: a number, or `[offset_mhz, dBm]` pairs."""
    intermodulation_db: ByOffset | None = None
    """How far above sensitivity + 3 dB two interferers make a product as strong as the noise. Pairs go by the first."""
    amplifier: Amplifier | None = None
    """None if absent."""
    filter: Filter | None = None
    """None if absent."""

    def net_gain_db(self, frequency_mhz: Value) -> Value:
        return self.antenna.peak_dbi(frequency_mhz) - self.feeder_loss_db - self.body_loss_db

    @property
    def centre_mhz(self) -> float:
        return median(self.frequency_mhz)

    @property
    def bare_receiver(self) -> receiver.Receiver:
        """With no amplifier and no filter."""
        noise_dbm = -math.inf if self.noise_dbm is None else self.noise_dbm
        if self.noise_figure_db is not None:
            noise_dbm = receiver.noise_dbm(bandwidth_mhz=self.bandwidth_mhz, noise_figure_db=self.noise_figure_db)
        sensitivity_dbm = noise_dbm + self.threshold_db if self.sensitivity_dbm is None else self.sensitivity_dbm
        return receiver.Receiver(self.criterion, self.threshold_db, noise_dbm, sensitivity_dbm)

    @property
    def receiver(self) -> receiver.Receiver:
        bare, rise_db = self.bare_receiver, self._noise_rise_db(self.filter)
        return replace(
            bare,
            noise_dbm=bare.noise_dbm + rise_db,
            sensitivity_dbm=bare.sensitivity_dbm + rise_db,
            filter_loss_db=rise_db - self._noise_rise_db(None),
        )

    def _noise_rise_db(self, fitted: Filter | None) -> float:
        loss_db = fitted.insertion_loss_db if fitted else 0.0
        if self.amplifier is None:
            return loss_db
        before_db = loss_db if fitted and fitted.position == "before_amplifier" else 0.0
        thermal_dbm = receiver.noise_dbm(bandwidth_mhz=self.bandwidth_mhz, noise_figure_db=0)
        at_antenna_db = receiver.chain_noise_rise_db(
            noise_figure_db=self.bare_receiver.noise_dbm - thermal_dbm,
            gain_db=self.amplifier.gain_db,
            amplifier_figure_db=self.amplifier.noise_figure_db,
            before_db=before_db,
            after_db=loss_db - before_db + self.feeder_loss_db,
        )
        return at_antenna_db - self.feeder_loss_db


class Wanted(WithContent["Ground"]):
    """The TV signal. Give one of `median_dbm`, `location_probability`, `transmitters`, `raster` and `link`."""

    sigma_db: Sigma | None = None
    """The level's spread over a pixel's locations. A `link` has its model's if absent, and a distribution none."""
    median_dbm: VaryingLevel | None = None
    """Median level at the receiver's input, with antenna gain and feeder loss already in it."""
    location_probability: OpenFraction | None = None
    """Sets the median to sensitivity + σ Φ⁻¹(p)."""
    transmitters: Transmitters | None = None
    """A list, or a table file. The strongest on the victim's channel serves each pixel."""
    raster: WantedRaster | None = None
    """The level from a planning tool's map. Any `transmitters` then say where the antennas point."""
    link: WantedLink | None = None
    """One transmitter at a given or random distance, as in SM.2028."""
    propagation: Propagation | None = None
    """The model for `transmitters` or `link`."""
    terrain: Terrain | None = None
    """The hills between `transmitters` and the pixels."""
    land: LandFile | None = None
    """Which parts of those paths are over sea."""
    co_channel: Literal["ignore", "add", "interfere"] | None = None
    """What [the other transmitters](networks.md) on the channel do in a pixel. Required when there are several."""
    co_channel_time_percent: Annotated[Number, Field(gt=0, lt=100)] | None = None
    """With `interfere`: the model's `time_percent` for the other transmitters. 1 if absent."""
    fading_db: VaryingFading | None = None
    """Taken off `median_dbm` or the level of a `link`."""
    max_dbm: Level | None = None
    """The level never exceeds this, as when the link controls its power."""

    @property
    def ground(self) -> "Ground | None":
        """Return the content of `terrain` and `land`, once the study's files are read."""
        return self.content

    def on(self, ground: "Ground") -> "Wanted":
        return self.with_content(ground)

    @property
    def is_map(self) -> bool:
        """Whether each pixel has a level of its own."""
        return self.transmitters is not None or self.raster is not None

    @property
    def co_channel_model(self) -> Propagation | None:
        """The model for the transmitters that do not serve."""
        if self.propagation is None or self.co_channel != "interfere":
            return self.propagation
        return interfering.co_channel_model(self.propagation, self.co_channel_time_percent)


class Interferer(Section):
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
    """Another factor: the traffic at the hour studied, over its peak."""
    aclr_db: Rejection | None = None
    """Power over the part of it that falls in the victim's channel: a number, or `[offset_mhz, dB]` pairs."""
    mask: Mask | None = None
    """In place of that, the emission as `[offset_mhz, dBc, reference_bandwidth_mhz]`."""
    unwanted_dbm: ByOffset | None = None
    """Or the power into the antenna in the victim's channel, whatever `power_dbm` is: a number, or pairs."""
    emission_floor: Mask | None = None
    """The least that one emits while it is on, as `[offset_mhz, dBm, reference_bandwidth_mhz]`."""
    acs_db: Rejection | None = None
    """The receiver's rejection of the interferer's own channel: a number, or pairs."""
    blocking_ratio_db: ByOffset | None = None
    """In place of that, the I/C that it stands at 3 dB above its sensitivity."""
    blocking_level_dbm: ByOffset | None = None
    """Or the level that it stands."""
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
    placement: Placement
    """Where they are."""
    propagation: Propagation
    """The model for the path to the victim. Its `time_percent`, if it has one, is 1 if absent."""
    link: OwnLink | None = None
    """Each one's own receiver."""
    power_control: PowerControl | None = None
    """It needs a `link`."""

    @field_validator("propagation", mode="wrap")
    @classmethod
    def _interferes(cls, written: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        return interfering.interferers_model(written, validate)

    @property
    def on_share(self) -> float:
        return self.duty_cycle * self.transmission_probability * self.activity


class Motion(Section):
    share: Fraction
    """Share of the users who move like this."""
    speed_m_s: Annotated[Number, Field(ge=0, le=1000)]
    """Their speed."""
    decorrelation_m: Annotated[Number, Field(ge=0.001)]
    """How far they go before their interference is independent of what it was."""


class TimeWindow(Section):
    """The viewing period, which sets the number n of independent events (eq. 12). Give `events`, or the rest."""

    duration_s: Annotated[Number, Field(gt=0, le=1e9)] = 3600.0
    """Its length."""
    users_per_active: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    """M/A: the users who transmit in the window, for each one that is active in an event."""
    motion: tuple[Motion, ...] = ()
    """Classes of moving users. Their shares add up to 1 at most."""
    events: Annotated[Number, Field(ge=1, le=1e12)] | None = None
    """n itself."""
    disruptions: Annotated[int, Strict(), Field(ge=0, le=10**9), WHOLE] | None = None
    """k. It adds `p_k`, the chance of exactly so many (eq. 8), where every interferer moves. Sweep it for several."""

    @property
    def independent_events(self) -> float:
        return self.events or viewing.independent_events(
            duration_s=self.duration_s,
            users_per_active=self.users_per_active or 0.0,
            motion=[(users.share, users.speed_m_s, users.decorrelation_m) for users in self.motion],
        )


class Scenario(Section):
    """Everything that may differ between the cells of a study."""

    victim: Victim
    """The TV receiver."""
    wanted: Wanted
    """The TV signal."""
    interferers: Annotated[dict[str, Interferer], Field(max_length=MAX_GROUPS)]
    """Groups of interferers, by name. `{}` is none."""
    mechanisms: tuple[Mechanism, ...] | None = None
    """Those that count. If absent, all that the other keys describe."""
    time_window: TimeWindow | None = None
    """The viewing period, for moving interferers."""
    analysis: Analysis = Field(default_factory=Analysis)
    """Targets that the result is judged against."""

    def has(self, mobility: str) -> bool:
        return any(group.mobility == mobility for group in self.interferers.values())

    @property
    def has_existing(self) -> bool:
        """Whether other transmitters add to the noise that the criterion holds, which then differs between pixels."""
        return self.wanted.co_channel == "interfere" and self.victim.criterion != "C/I"

    @property
    def is_mixed(self) -> bool:
        """Whether part of the loss is permanent, as a filter's own is, and part moves."""
        has_lossy_filter = bool(self.victim.filter and self.victim.filter.insertion_loss_db)
        return (self.has("fixed") or has_lossy_filter) and self.has("moving")

    @property
    def loss(self) -> str | None:
        """The result that is judged against the limit (BT.2136 section 2.2.4), if any can be."""
        if not self.has("moving"):
            return "p_i"
        return "p_d" if self.time_window else None


class Settings(Section):
    """Everything that holds for the whole run."""

    name: Text
    """A title. The file's name if absent."""
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**128), WHOLE] = 0
    """The same seed gives the same result."""
    trials: Annotated[int, Strict(), Field(ge=1, le=MAX_TRIALS), WHOLE]
    """Events behind each result cell. With `precision`, the most. [An open verdict](verdict.md) takes more."""
    precision: Annotated[Number, Field(ge=0.0001, lt=1)] | None = None
    """[Stop](precision.md) once the 95 % half-width is this fraction of p_I, such as 0.05."""
    precision_floor: OpenFraction | None = None
    """Or once p_I is surely below this. If absent: 1e-9 for one pixel; with `pixels`, the limit / (100 n)."""
    estimator: Literal["auto", "counting"] = "auto"
    """`counting` is BT.2136 to the letter. `auto` estimates the same with far fewer events."""
    keep: Literal["auto", "sums", "histograms", "events"] = "auto"
    """How much the store holds for reanalysis."""
    split: tuple[Literal["mechanism", "group"], ...] = ()
    """Adds these dimensions to the result, with each mechanism or group alone beside `all`."""
    pixels: Pixels | None = None
    """Where results are wanted. One pixel if absent."""
    maps: Maps | None = None
    """Each pixel's [environment and density](country.md#maps)."""


class StudyFile(Scenario, Settings):
    """Every key, for looking keys up. The two halves are validated apart."""

    sweep: dict[str, list[Any]] | None = None
    """KEY: a list of values. The cells are the product of the lists."""
    cases: dict[str, dict[str, Any]] | None = None
    """NAME: {KEY: value, …}. Settings that change together, as the dimension `case`."""
