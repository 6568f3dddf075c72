"""The keys under `victim`: the TV receiver, and what stands between it and its antenna."""

import math
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from dttmc.radio import receiver
from dttmc.radio.receiver import Criterion
from dttmc.radio.units import Value
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import median
from dttmc.schema.fields import (
    MAPPING,
    TEXT,
    Bandwidth,
    Distance,
    Fraction,
    Level,
    Number,
    Section,
    by_shape,
)
from dttmc.schema.link import ReceiverIndoor
from dttmc.schema.preset import PresetKey
from dttmc.schema.varying import (
    ByOffset,
    Rejection,
    SmallLoss,
    VaryingFrequency,
    VaryingHeight,
)

NoiseFigure = Annotated[Number, Field(ge=0, le=60)]


class Amplifier(Section):
    """An amplifier at the antenna, ahead of the feeder. Levels are still stated as they would be without it.

    The order is antenna, filter (`before_amplifier`), amplifier, feeder, filter (`after_amplifier`), receiver. A
    preset's figures remain those of the receiver behind them. The amplifier changes the sensitivity, which
    `wanted.location_probability` follows, so give `median_dbm` when you compare amplifiers.
    """

    gain_db: SmallLoss
    """Its gain, which brings overload and intermodulation that much nearer."""
    noise_figure_db: NoiseFigure
    """It changes the noise and the sensitivity by Friis's formula."""
    overload_dbm: Level | None = None
    """The total interference at its input that overloads it."""


class NearSites(Section):
    """The homes that lie near an interfering site."""

    within_km: Distance
    """Their greatest distance from a listed site, or from any other fixed interferer."""


FittedTo = Annotated[
    Annotated[Literal["all", "failing"], TEXT] | Annotated[NearSites, MAPPING],
    by_shape("all, failing or {within_km: ...}"),
]


class Filter(Section):
    """A filter against blocking, overload and intermodulation. Who is served is judged without it."""

    rejection_db: Rejection
    """What it takes off an interferer beyond the insertion loss: a number, or `[offset_mhz, dB]` pairs.

    For a data sheet with 1 dB in the passband and 25 dB in the stopband, write 24 here and 1 as `insertion_loss_db`.
    """
    insertion_loss_db: SmallLoss = 0.0
    """What it takes off every signal, including the wanted one."""
    position: Literal["before_amplifier", "after_amplifier"] | None = None
    """Required with an amplifier, which it protects only from before."""
    fitted_to: FittedTo = "all"
    """Who is offered one: `all`, those whose reception is `failing`, or `{within_km}`.

    `p_i` and those lost are what is left after the programme. Under `failing`, no other home suffers the filter's loss.
    If the filter has a loss, `failing` and `within_km` need the criterion `C/(N+I)` or `C/I`. Beside other TV
    transmitters they also need a receiver whose noise sets its sensitivity. `all` works in those cases too, but does
    not then count those fitted and cured.
    """
    take_up: Fraction = 1.0
    """The share of those who are offered one that fit it."""

    @property
    def within_km(self) -> float | None:
        """Return the distance from a site within which the filter is offered, if that decides it."""
        return self.fitted_to.within_km if isinstance(self.fitted_to, NearSites) else None

    @property
    def is_in_every_home(self) -> bool:
        """Return whether the filter is simply part of the receiver."""
        return self.fitted_to == "all" and self.take_up == 1


class Victim(Section):
    """The TV receiver. Levels are at its input."""

    preset: PresetKey | None = None
    """A [receiver of BT.2033](receivers.md), such as `dvb_t2_fixed`. It fills in the keys that are left out."""
    frequency_mhz: VaryingFrequency
    """Centre of the channel, or `all` for [each that the transmitters use](../method/coverage.md#every-multiplex)."""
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
    """The wanted level that a served location exceeds. Under `C/(N+I)` it is noise plus threshold if absent.
    The other criteria require it.
    """
    antenna: Antenna = Field(default_factory=Antenna)
    """The receiving antenna. It faces its transmitter, or north if there is none, unless it has an `azimuth_deg`."""
    feeder_loss_db: SmallLoss = 0.0
    """Loss between the antenna and the receiver."""
    body_loss_db: SmallLoss = 0.0
    """What the viewer's body takes off every signal.

    It is not taken off a wanted level that the study gives.
    """
    indoor: ReceiverIndoor | None = None
    """Puts the receiver indoors. A wanted level that the study gives has the wall's loss in it already."""
    overload_dbm: ByOffset | None = None
    """The interference that stops the receiver whatever the wanted level: a number, or `[offset_mhz, dBm]` pairs."""
    intermodulation_db: ByOffset | None = None
    """How far above sensitivity + 3 dB two interferers must be to make a product as strong as the noise. A table of
    `[offset_mhz, dB]` is read at the offset of f₁.

    Pairs are taken within and across groups, among 1,000 interferers at most.
    """
    amplifier: Amplifier | None = None
    """An amplifier at the antenna. There is none if absent."""
    filter: Filter | None = None
    """A filter in front of the receiver. There is none if absent."""

    def net_gain_db(self, frequency_mhz: Value) -> Value:
        """Return the antenna's peak gain, less the feeder loss and the body loss."""
        return self.antenna.peak_dbi(frequency_mhz) - self.feeder_loss_db - self.body_loss_db

    @property
    def centre_mhz(self) -> float:
        """Return the median of the frequency."""
        return median(self.frequency_mhz)

    @property
    def bare_receiver(self) -> receiver.Receiver:
        """Return the receiver as it is with no amplifier and no filter."""
        noise_dbm = -math.inf if self.noise_dbm is None else self.noise_dbm
        if self.noise_figure_db is not None:
            noise_dbm = receiver.noise_dbm(bandwidth_mhz=self.bandwidth_mhz, noise_figure_db=self.noise_figure_db)
        sensitivity_dbm = noise_dbm + self.threshold_db if self.sensitivity_dbm is None else self.sensitivity_dbm
        return receiver.Receiver(self.criterion, self.threshold_db, noise_dbm, sensitivity_dbm)

    @property
    def receiver(self) -> receiver.Receiver:
        """Return the receiver with the noise and the sensitivity that it has behind its amplifier and filter."""
        bare = self.bare_receiver
        rise_db = self._noise_rise_db(self.filter)
        return replace(
            bare,
            noise_dbm=bare.noise_dbm + rise_db,
            sensitivity_dbm=bare.sensitivity_dbm + rise_db,
            filter_loss_db=rise_db - self._noise_rise_db(None),
        )

    @property
    def front_end_gain_db(self) -> float:
        """Return the gain of the amplifier and the filter together, in the victim's channel."""
        gain_db = self.amplifier.gain_db if self.amplifier else 0.0
        return gain_db - (self.filter.insertion_loss_db if self.filter else 0.0)

    def _noise_rise_db(self, fitted: Filter | None) -> float:
        """Return by how much the amplifier and this filter raise the noise, as it is at the receiver's input."""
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
