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
    distance_km: ArrayLike
    frequency_mhz: ArrayLike
    tx_height_m: ArrayLike
    rx_height_m: ArrayLike


@dataclass(frozen=True)
class Limit:
    """A range of one argument. Beyond it the model is refused, or, given a `doubt`, used with that warning.

    `owner` names what has the range, if that is not the model itself.
    """

    argument: Argument
    low: float
    high: float
    doubt: str | None = None
    owner: str | None = None

    def describe(self, model: str) -> str:
        unit = {"km": "km", "mhz": "MHz", "m": "m"}[self.argument.rpartition("_")[2]]
        span = f"{self.low:g} to {self.high:g} {unit}"
        if self.low == 0 or self.high == math.inf:
            span = f"up to {self.high:g} {unit}" if self.low == 0 else f"{self.low:g} {unit} or more"
        model = self.owner or model
        return f"{model} is meant for {span}: {self.doubt}" if self.doubt else f"{model} holds only for {span}"


def over_all(loss_db: ArrayLike, link: PathArguments) -> Floats:
    """A loss that ignores some of the arguments, in the shape of them all."""
    return np.asarray(np.add(loss_db, np.zeros(np.broadcast(*link.values()).shape)))  # type: ignore[arg-type]


def too_high(model: str, most_m: float, link: PathArguments) -> Iterator[tuple[str, str]]:
    """Yield the fault of a model for two low antennas, if either is higher than `most_m`."""
    if np.any(np.maximum(link["tx_height_m"], link["rx_height_m"]) > most_m):
        yield (
            "model",
            f"is {model}, which describes two antennas no higher than {most_m:g} m, but one is higher. "
            "Use extended_hata.",
        )
