"""The top-level keys of a study, with those of the wanted signal and of the time window."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import Field, Strict

from dttmc.radio import viewing
from dttmc.radio.network.echoes import EchoWindow
from dttmc.schema.analysis import Analysis
from dttmc.schema.fields import (
    LIST,
    MAPPING,
    WHOLE,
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
from dttmc.schema.interferer import Interferer
from dttmc.schema.link import WantedLink
from dttmc.schema.maps import Maps
from dttmc.schema.pixels import Pixels
from dttmc.schema.propagation import Propagation, interfering
from dttmc.schema.terrain import LandFile, Terrain
from dttmc.schema.transmitters import ListedTransmitter, TransmitterFile
from dttmc.schema.varying import (
    VaryingFading,
    VaryingLevel,
)
from dttmc.schema.victim import Victim
from dttmc.schema.wanted_raster import WantedRaster

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

MAX_TRIALS = 10**13
MAX_GROUPS = 1_000


Mechanism = Literal["unwanted", "blocking", "overload", "intermodulation"]
MECHANISMS: tuple[Mechanism, ...] = get_args(Mechanism)

Microseconds = Annotated[Number, Field(ge=1, le=100_000)]
Transmitters = Annotated[
    Annotated[tuple[ListedTransmitter, ...], Field(min_length=1), LIST] | Annotated[TransmitterFile, MAPPING],
    by_shape("a list of transmitters, or {file: ..., columns: ...}"),
]


# The wanted level of a study that gives none. It serves every location, and no real signal is so strong.
STAND_IN_DBM = 30.0


class Wanted(WithContent["Ground"]):
    """The TV signal. Give one of `median_dbm`, `location_probability`, `transmitters`, `raster` and `link`.

    The strongest transmitter serves a pixel, and the victim's antenna faces it. A transmitter is on the victim's
    channel if its centre frequency lies inside the victim's band. A pixel that is nearer than 1 m to a mast is taken to
    be 1 m away.

    Where the median itself is drawn (a link with a radius, a distribution that is not normal, or a share of receivers
    indoors), the result has no `p_d_household`. Under `I/N` or `(N+I)/N`, a study of one pixel may leave out `wanted`
    and the sensitivity. Every event then counts, and the result's `wanted_dbm` is NaN.
    """

    sigma_db: Sigma | None = None
    """The spread of the level over a pixel's locations. If absent, a `link` has its model's, and a distribution
    has none.
    """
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
    """What [the other transmitters](../method/coverage.md) on the channel do. Required when there are several.

    A list does not say whether its transmitters help or harm each other, so the study must.

    | Value | Rows of the server's `network` | Rows with no `network` | Other networks |
    |---|---|---|---|
    | `ignore` | Are left out | Are left out | Are left out |
    | `interfere` | Are its single-frequency network | Interfere | Interfere |
    | `add` | Are its single-frequency network | Are one more such network | Interfere |
    """
    co_channel_time_percent: Annotated[Number, Field(gt=0, lt=100)] | None = None
    """With `interfere` or `add`: the model's `time_percent` for whatever interferes. 1 if absent."""
    correlation: Fraction = 0.0
    """The correlation between the shadowing of different masts' signals at one location."""
    guard_interval_us: Microseconds | None = None
    """The guard interval of a [single-frequency network](../method/coverage.md#single-frequency-networks),
    which requires it.
    """
    symbol_us: Microseconds | None = None
    """The useful part of that network's symbol, T_u."""
    equalisation_us: Microseconds | None = None
    """T_p, beyond which an echo only interferes. 7/24 of the symbol if absent.

    7/24 is the figure of DVB-T, and was not checked against its standard. That of DVB-T2 depends on the pilot pattern,
    so give it.
    """
    window_threshold_db: Annotated[Number, Field(ge=0, le=200)] | None = None
    """The window starts at the first signal that is within this of the strongest. At the very first if absent."""
    cross_polarisation_db: Annotated[Number, Field(ge=0, le=100)] | None = None
    """What the antenna takes off the other polarisation, in place of its pattern. If absent, 16 dB for a directional
    antenna.

    A directional antenna has the polarisation of the transmitter that it faces, and rejects the other by this much on
    every azimuth. The 16 dB are recalled from BT.419, and were not checked. Any other antenna rejects nothing unless
    this key is given.
    """
    method: Literal["release_1"] | None = None
    """As in stores of release 1: other transmitters have no shadowing, and a home takes its channels from one mast."""
    fading_db: VaryingFading | None = None
    """A loss that is taken off `median_dbm`, or off the level of a `link`."""
    max_dbm: Level | None = None
    """The level never exceeds this, as when the link controls its power.

    The result's `wanted_dbm` is the median before this cap.
    """

    @property
    def is_stand_in(self) -> bool:
        """Return whether the study has no wanted signal, and this only makes every location served."""
        return self.median_dbm == STAND_IN_DBM and self.sigma_db == 0

    @property
    def ground(self) -> "Ground | None":
        """Return the content of `terrain` and `land`, once the study's files are read."""
        return self.content

    @property
    def is_map(self) -> bool:
        """Return whether each pixel has a level of its own."""
        return self.transmitters is not None or self.raster is not None

    @property
    def counts_others(self) -> bool:
        """Return whether other transmitters on the channel may interfere. In release 1's `add`, none did."""
        return self.co_channel == "interfere" or (self.co_channel == "add" and self.guard_interval_us is not None)

    @property
    def echo_window(self) -> EchoWindow | None:
        """Return the receiver's timing, if the study gives it."""
        if self.guard_interval_us is None or self.symbol_us is None:
            return None
        threshold_db = math.inf if self.window_threshold_db is None else self.window_threshold_db
        equalisation_us = self.equalisation_us or 7 / 24 * self.symbol_us
        return EchoWindow(self.guard_interval_us, self.symbol_us, equalisation_us, threshold_db)

    @property
    def co_channel_model(self) -> Propagation | None:
        """Return the model for the TV signals that interfere."""
        if self.propagation is None or not self.counts_others:
            return self.propagation
        return interfering.co_channel_model(self.propagation, self.co_channel_time_percent)


class Motion(Section):
    """A class of users who move alike."""

    share: Fraction
    """Share of the users who move like this."""
    speed_m_s: Annotated[Number, Field(ge=0, le=1000)]
    """Their speed."""
    decorrelation_m: Annotated[Number, Field(ge=0.001)]
    """How far they go before their interference is independent of what it was."""


class TimeWindow(Section):
    """The viewing period, which sets the number n of independent events (eq. 12). Give `events`, or the rest."""

    duration_s: Annotated[Number, Field(gt=0, le=1e9)] = 3600.0
    """The length of the viewing period."""
    users_per_active: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    """M/A: the users who transmit in the window, for each one that is active in an event."""
    motion: tuple[Motion, ...] = ()
    """Classes of moving users. Their shares add up to 1 at most."""
    events: Annotated[Number, Field(ge=1, le=1e12)] | None = None
    """The number n itself, in place of the other keys."""
    disruptions: Annotated[int, Strict(), Field(ge=0, le=10**9), WHOLE] | None = None
    """A number k. It adds `p_k`, the chance of exactly k disruptions (eq. 8), if every interferer moves.

    Where n is not a whole number, the binomial coefficient comes from the gamma function.
    """

    @property
    def independent_events(self) -> float:
        """Return n, the number of independent events in the window."""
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
    """The TV signal. Under `I/N` or `(N+I)/N` it may be left out."""
    interferers: Annotated[dict[str, Interferer], Field(max_length=MAX_GROUPS)] = Field(default_factory=dict)
    """Groups of interferers, by name. With none, the study predicts coverage."""
    mechanisms: tuple[Mechanism, ...] | None = None
    """The mechanisms that count. If absent, all that the other keys describe.

    [Interferers](interferers.md#mechanisms) gives the level of each.
    """
    time_window: TimeWindow | None = None
    """The viewing period, for moving interferers."""
    analysis: Analysis = Field(default_factory=Analysis)
    """Targets that the result is judged against."""

    def has(self, mobility: str) -> bool:
        """Return whether any group is `fixed`, or `moving`, as asked."""
        return any(group.mobility == mobility for group in self.interferers.values())

    @property
    def has_existing(self) -> bool:
        """Return whether other transmitters interfere, which makes the criterion differ between pixels."""
        return self.wanted.counts_others and (self.has_arrivals or self.victim.criterion != "C/I")

    @property
    def signal_sigma_db(self) -> float:
        """Return the largest spread that a signal on a map has: indoors, if anybody is."""
        indoor = self.victim.indoor
        return math.hypot(self.wanted.sigma_db or 0.0, indoor.wall_sigma_db if indoor and indoor.share else 0.0)

    @property
    def has_arrivals(self) -> bool:
        """Return whether each transmitter's signal varies for itself. Otherwise the sums of the medians say all."""
        indoor = self.victim.indoor
        varies = self.signal_sigma_db > 0 or (indoor is not None and 0 < indoor.share < 1)
        return self.wanted.counts_others and varies and self.wanted.method is None

    @property
    def is_mixed(self) -> bool:
        """Return whether part of the loss is permanent, as a filter's own is, and part moves."""
        has_lossy_filter = bool(self.victim.filter and self.victim.filter.insertion_loss_db)
        return (self.has("fixed") or has_lossy_filter) and self.has("moving")

    @property
    def loss(self) -> str | None:
        """Return the name of the result that is judged against the limit (BT.2136 section 2.2.4), if any can be."""
        if not self.has("moving"):
            return "p_i"
        return "p_d" if self.time_window else None


class Settings(Section):
    """Everything that holds for the whole run."""

    name: Text
    """A title. The file's name if absent."""
    seed: Annotated[int, Strict(), Field(ge=0, lt=2**128), WHOLE] = 0
    """The same seed gives the same result."""
    trials: Annotated[int, Strict(), Field(ge=1, le=MAX_TRIALS), WHOLE] | None = None
    """The number of events in each pixel and scenario. With `precision`, it is the most that they may get.

    With neither `trials` nor `precision`, the run chooses as follows. The variable `trials` records what each pixel
    got.

    | Study | Events |
    |---|---|
    | One pixel, or a map whose pixels share their events | As with `precision: 0.02`, up to 4,000,000 |
    | A map that is sampled pixel by pixel | [As many as each pixel needs](../method/sampling.md#how-many-events) |
    | That map under `counting` | 10,000, times n for a p_d, up to 131,072 |
    | With `keep: events` or a further measure | 100,000, or on that map what `counting` would get |

    A store whose pixels got the events that each needed keeps no histograms, and cannot be extended. Give `precision`
    if you may want to extend it.
    """
    precision: Annotated[Number, Field(ge=0.0001, lt=1)] | None = None
    """Stop sampling once half the width of the 95 % interval is this fraction of p_I, such as 0.05.

    The run samples 4,096 events, and doubles the number in each round, up to `trials` or else 4,000,000. A pixel stops
    when it is precise enough, when `p_i_high` is under the floor, or when it has had all its trials. The attribute
    `stopped_by` gives each scenario's reason: `trials` (with a warning) if that stopped any pixel, or else `precision`,
    `floor` or `not_served`. Pixels that share their events stop together. `dttmc check` assumes that every trial is
    used.
    """
    precision_floor: OpenFraction | None = None
    """With `precision`, also stop once p_I is surely below this. If absent, it is 1e-9 for one pixel, and a hundredth
    of the limit on a map (divided by n for a p_d).

    A map with no limit takes 0.0001 in place of a hundredth of the limit. Showing that p_I is under a floor F takes at
    least 3.7 / F events, so a low floor is what costs most on a map.
    """
    estimator: Literal["auto", "counting"] = "auto"
    """`counting` is BT.2136 to the letter. `auto` estimates the same with far fewer events."""
    keep: Literal["auto", "sums", "histograms", "events"] = "auto"
    """How much the store holds for reanalysis.

    Pixels that share their events always keep a fine histogram. For pixels that are sampled one by one, `sums` keeps
    sums, `histograms` adds a histogram, and `events` adds every event. `auto` keeps histograms up to 200,000 pixels ×
    scenarios, and whatever the further measures need.

    EML, baseband figures and quantiles need histograms, or events if the wanted level is drawn. The tests and the
    correlation need events. Events are sorted in memory, so at most 3 × 10⁷ can be kept, and not together with
    `precision`. With `wanted.max_dbm`, the only further measure that can be had is the product approximation.
    """
    split: tuple[Literal["mechanism", "group"], ...] = ()
    """Adds these dimensions to the result, with each mechanism or group alone beside `all`.

    Each part is the same study with only that mechanism or group. The parts do not add up: two may each fail the same
    location, or fail it only together. An intermodulation product of two groups belongs to neither, and a filter's own
    loss is in every part.
    """
    pixels: Pixels | None = None
    """Where results are wanted. One pixel if absent."""
    maps: Maps | None = None
    """Gives each pixel its own environment and density of interferers."""


class StudyFile(Scenario, Settings):
    """Every key, for looking keys up. The two halves are validated apart."""

    sweep: dict[str, list[Any]] | None = None
    """KEY: a list of values. The scenarios are the product of the lists."""
    cases: dict[str, dict[str, Any]] | None = None
    """NAME: {KEY: value, …}. Settings that change together, as the dimension `case`."""
    installations: dict[str, dict[str, Any]] | None = None
    """NAME: {`share`, KEY: value, …}. Kinds of home, whose shares add up to 1. Results are for the mix.

    There may be up to 32 kinds. Each is written as a case is, and its share is the same in every pixel. A kind may set
    anything but the channel, the transmitters, the viewing time, the population and the regions. It has its own
    coverage and its own server. `victim.filter: null` keeps it out of a filter programme.

    To vary one kind, name it: `installations.poor.acs_db`. A plain `acs_db` changes every kind that does not set it
    itself. Change the shares together in one case, and give a share of 0 to a kind that the case lacks.
    [The method](../method/coverage.md#kinds-of-home-and-filters) says how the kinds are mixed. A mix has no further
    measures.
    """
