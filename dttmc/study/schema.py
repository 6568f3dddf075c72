"""The keys of a study. Their docstrings become the reference in docs/study-keys.md.

Rules that tie several keys together are in `rules`.
"""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, Strict

from dttmc.radio import receiver, viewing
from dttmc.radio.antenna import Pattern
from dttmc.radio.receiver import Criterion
from dttmc.study.analysis import Analysis
from dttmc.study.fields import (
    LIST,
    MAPPING,
    NUMBER,
    TEXT,
    WHOLE,
    Azimuth,
    Bandwidth,
    Distance,
    Fraction,
    Frequency,
    Height,
    Level,
    Loss,
    Number,
    OpenFraction,
    Section,
    Sigma,
    Text,
    by_shape,
)
from dttmc.study.places import Pixels, Transmitter, TransmitterFile
from dttmc.study.preset import PresetKey, SystemKey
from dttmc.study.propagation import Propagation

MAX_TRIALS = 10**13
MAX_COUNT = 100_000
MAX_GROUPS = 1_000


def _rising(table: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if not table or any(a[0] >= b[0] for a, b in pairwise(table)):
        raise ValueError("must list [offset_mhz, dB] pairs by rising offset, each offset once. Sort the table.")
    return table


Count = Annotated[int, Strict(), Field(ge=0, le=MAX_COUNT), WHOLE]
Gain = Annotated[Number, Field(ge=-100, le=100)]
Direction = Annotated[
    Annotated[Azimuth, NUMBER] | Annotated[Literal["random"], TEXT], by_shape("a number of degrees, or random")
]
Rejection = Annotated[
    Annotated[Loss, NUMBER] | Annotated[tuple[tuple[Number, Loss], ...], AfterValidator(_rising), LIST],
    by_shape("a number of dB, or a list of [offset_mhz, dB]"),
]
Transmitters = Annotated[
    Annotated[tuple[Transmitter, ...], Field(min_length=1), LIST] | Annotated[TransmitterFile, MAPPING],
    by_shape("a list of transmitters, or {file: ..., columns: ...}"),
]


class VictimAntenna(Section):
    gain_dbi: Gain = 0.0
    """Peak gain."""
    pattern: Pattern = "omni"
    """`bt419` is 0 dB to 20° off axis, falls in a line to −16 dB at 60°, and is flat beyond."""
    azimuth_deg: Azimuth | None = None
    """Where it points when the study has no transmitters; north if absent. With transmitters it faces its server."""


class Victim(Section):
    """The TV receiver. Levels are at its input."""

    preset: PresetKey | None = None
    """A [receiver of BT.2033](receivers.md), such as `dvb_t2_fixed`. It fills in the keys that are left out."""
    frequency_mhz: Frequency
    """Centre of the channel."""
    bandwidth_mhz: Bandwidth
    """Noise bandwidth, such as 7.61 for DVB-T in 8 MHz."""
    height_m: Height
    """Antenna height above ground."""
    noise_dbm: Level | None = None
    """Noise power. Give this or `noise_figure_db`; `C/I` needs neither."""
    noise_figure_db: Annotated[Number, Field(ge=0, le=60)] | None = None
    """Noise figure, at 290 K."""
    criterion: Criterion = "C/(N+I)"
    """The ratio that is tested."""
    threshold_db: Annotated[Number, Field(ge=-100, le=150)]
    """The least C/(N+I) or C/I that passes, or the largest I/N or (N+I)/N."""
    sensitivity_dbm: Level | None = None
    """The wanted level that a served location exceeds. Noise plus threshold under `C/(N+I)`; otherwise required."""
    antenna: VictimAntenna = Field(default_factory=VictimAntenna)
    """The receiving antenna."""
    feeder_loss_db: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """Loss between the antenna and the receiver."""

    @property
    def net_gain_db(self) -> float:
        return self.antenna.gain_dbi - self.feeder_loss_db

    @property
    def receiver(self) -> receiver.Receiver:
        noise_dbm = -math.inf if self.noise_dbm is None else self.noise_dbm
        if self.noise_figure_db is not None:
            noise_dbm = receiver.noise_dbm(bandwidth_mhz=self.bandwidth_mhz, noise_figure_db=self.noise_figure_db)
        sensitivity_dbm = noise_dbm + self.threshold_db if self.sensitivity_dbm is None else self.sensitivity_dbm
        return receiver.Receiver(self.criterion, self.threshold_db, noise_dbm, sensitivity_dbm)


class Wanted(Section):
    """The TV signal. Give one of `median_dbm`, `location_probability` and `transmitters`."""

    sigma_db: Sigma
    """Standard deviation of the level over the locations of a pixel."""
    median_dbm: Level | None = None
    """Median level at the receiver's input, with antenna gain and feeder loss already in it."""
    location_probability: OpenFraction | None = None
    """Sets the median to sensitivity + σ Φ⁻¹(p)."""
    transmitters: Transmitters | None = None
    """A list, or a table file. The strongest on the victim's channel serves each pixel."""
    propagation: Propagation | None = None
    """The model for the transmitters' median loss."""
    co_channel: Literal["ignore"] | None = None
    """What the transmitters that do not serve a pixel do there. Required when several share the channel."""


class UniformDensity(Section):
    """`count` interferers, uniform by area in the ring around the victim that holds that many at the density."""

    kind: Literal["uniform_density"]
    density_per_km2: Annotated[Number, Field(ge=0, le=1e8)]
    """Density of all interferers, on or off."""
    count: Count
    """How many are simulated. It should be so large that one more would add nothing."""
    min_distance_km: Annotated[Number, Field(ge=0, le=20_000)] = 0.0
    """The protection distance, inside which there is none."""


class Relative(Section):
    """Interferers at a given distance from the victim."""

    kind: Literal["relative"]
    distance_km: Distance
    """Distance along the ground."""
    count: Count = 1
    """How many. Each has its own shadowing and switching."""
    azimuth_deg: Direction | None = None
    """Their bearing from the victim, or `random` for each. Required when an antenna is directional."""


class InterfererAntenna(Section):
    gain_dbi: Gain = 0.0
    """Peak gain."""
    pattern: Pattern = "omni"
    """As for the victim."""
    azimuth_deg: Direction | None = None
    """Where it points, or `random` for each interferer. Required with a directional pattern."""


class Interferer(Section):
    """A group of like interferers."""

    mobility: Literal["fixed", "moving"]
    """`fixed` ones are also checked singly at full power (eq. 7); `moving` ones are judged by p_d (eq. 9)."""
    system: SystemKey | None = None
    """What they transmit, such as `lte_handset`. [BT.2033](receivers.md) then gives the ACS and the overload level."""
    frequency_mhz: Frequency
    """Centre of the emission."""
    bandwidth_mhz: Bandwidth
    """Width of the emission."""
    power_dbm: Annotated[Number, Field(ge=-1000, le=120)]
    """Full power into the antenna."""
    height_m: Height
    """Antenna height above ground."""
    antenna: InterfererAntenna = Field(default_factory=InterfererAntenna)
    """The transmitting antenna."""
    duty_cycle: Fraction = 1.0
    """The chance that one is on. For moving interferers placed by density, it scales the density."""
    aclr_db: Rejection | None = None
    """Power over the part of it that falls in the victim's channel: a number, or `[offset_mhz, dB]` pairs."""
    acs_db: Rejection | None = None
    """The receiver's rejection of the interferer's own channel, in the same forms."""
    unwanted_loss_at: Literal["victim", "interferer"] = "victim"
    """Whose frequency the unwanted emission's path loss is taken at. SEAMCAT uses the interferer's."""
    placement: Annotated[UniformDensity | Relative, Field(discriminator="kind")]
    """Where they are."""
    propagation: Propagation
    """The model for the path to the victim."""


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
    time_window: TimeWindow | None = None
    """The viewing period, for moving interferers."""
    analysis: Analysis = Field(default_factory=Analysis)
    """Targets that the result is judged against."""

    def has(self, mobility: str) -> bool:
        return any(group.mobility == mobility for group in self.interferers.values())

    @property
    def is_mixed(self) -> bool:
        return self.has("fixed") and self.has("moving")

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
    """Events behind each result cell."""
    estimator: Literal["auto", "counting"] = "auto"
    """`counting` is BT.2136 to the letter. `auto` estimates the same with far fewer events."""
    keep: Literal["auto", "sums", "histograms", "events"] = "auto"
    """How much the store holds for reanalysis."""
    pixels: Pixels | None = None
    """Where results are wanted. One pixel if absent."""


class StudyFile(Scenario, Settings):
    """Every key, for looking keys up. The two halves are validated apart."""

    sweep: dict[str, list[Any]] | None = None
    """KEY: a list of values. The cells are the product of the lists."""
    cases: dict[str, dict[str, Any]] | None = None
    """NAME: {KEY: value, …}. Settings that change together, as the dimension `case`."""
