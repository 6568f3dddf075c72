"""The loss from a broadcast transmitter to a set of places."""

from dataclasses import dataclass

import numpy as np

from dttmc.geo.surface import Line
from dttmc.radio.units import Floats
from dttmc.study.places import Transmitter
from dttmc.study.propagation import Model

# A pixel's centre may fall on the mast itself, where a model with equal heights has no value.
NEAREST_KM = 0.001


@dataclass(frozen=True)
class Paths:
    """All that the loss depends on, but for the two ends."""

    model: Model
    frequency_mhz: float
    rx_height_m: float

    def loss_db(self, transmitter: Transmitter, places: tuple[Floats, Floats], line: Line) -> Floats:  # noqa: ARG002
        """The median loss along `line`, from the transmitter to `places`. It is finite beyond the model's range too."""
        return self.model.median_db(
            distance_km=np.clip(line.distance_km, NEAREST_KM, self.model.reach_km),
            frequency_mhz=self.frequency_mhz,
            tx_height_m=transmitter.height_m,
            rx_height_m=self.rx_height_m,
        )
