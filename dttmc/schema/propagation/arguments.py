"""The arguments of a model, and their ranges."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats

Argument = Literal["distance_km", "frequency_mhz", "tx_height_m", "rx_height_m"]

HALF_THE_EARTH_KM = 20_040


class PathArguments(TypedDict):
    """What every model is called with: numbers, or arrays that broadcast together. Heights are above the ground."""

    distance_km: ArrayLike
    frequency_mhz: ArrayLike
    tx_height_m: ArrayLike
    rx_height_m: ArrayLike


@dataclass(frozen=True)
class Limit:
    """A range of one argument of a model.

    Beyond it the model is refused, unless it has a `warning`: it is then used, and that text is given as the reason.
    `owner` names what has the range, if that is not the model itself.
    """

    argument: Argument
    low: float
    high: float
    warning: str | None = None
    owner: str | None = None

    def describe(self, model: str) -> str:
        """Return the range in words, for the model of this name."""
        unit = {"km": "km", "mhz": "MHz", "m": "m"}[self.argument.rpartition("_")[2]]
        if self.low == 0:
            span = f"up to {self.high:g} {unit}"
        elif self.high == math.inf:
            span = f"{self.low:g} {unit} or more"
        else:
            span = f"{self.low:g} to {self.high:g} {unit}"
        owner = self.owner or model
        return f"{owner} is meant for {span}: {self.warning}" if self.warning else f"{owner} holds only for {span}"


def broadcast_to_paths(loss_db: ArrayLike, paths: PathArguments) -> Floats:
    """Return a loss that ignores some of the arguments, in the shape of them all."""
    return np.asarray(np.add(loss_db, np.zeros(np.broadcast(*paths.values()).shape)))  # type: ignore[arg-type]


def height_faults(model: str, most_m: float, paths: PathArguments) -> Iterator[tuple[str, str]]:
    """Yield the fault of a model for two low antennas, if either is higher than `most_m`."""
    if np.any(np.maximum(paths["tx_height_m"], paths["rx_height_m"]) > most_m):
        yield (
            "model",
            f"is {model}, which describes two antennas no higher than {most_m:g} m, but one is higher. "
            "Use extended_hata.",
        )
