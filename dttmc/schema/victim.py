"""What stands between the victim's antenna and its receiver."""

from typing import Annotated, Literal

from pydantic import Field

from dttmc.schema.fields import Level, Number, Section
from dttmc.schema.varying import Rejection, SmallLoss

NoiseFigure = Annotated[Number, Field(ge=0, le=60)]


class Amplifier(Section):
    """An amplifier at the antenna, ahead of the feeder. Levels are still stated as they would be without it."""

    gain_db: SmallLoss
    """Its gain, which brings overload and intermodulation that much nearer."""
    noise_figure_db: NoiseFigure
    """It changes the noise and the sensitivity by Friis's formula."""
    overload_dbm: Level | None = None
    """The total interference at its input that overloads it."""


class Filter(Section):
    """A filter against blocking, overload and intermodulation. Who is served is judged without it."""

    rejection_db: Rejection
    """What it takes off an interferer beyond the insertion loss: a number, or `[offset_mhz, dB]` pairs."""
    insertion_loss_db: SmallLoss = 0.0
    """What it takes off everything."""
    position: Literal["before_amplifier", "after_amplifier"] | None = None
    """Required with an amplifier, which it protects only from before."""
