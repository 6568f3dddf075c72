"""What every propagation model offers to the rest of a study."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats
from dttmc.study.fields import Section, Sigma

Argument = Literal["distance_km", "frequency_mhz", "tx_height_m", "rx_height_m"]

Percents = Mapping[str, ArrayLike]

HALF_THE_EARTH_KM = 20_040


class Link(TypedDict):
    distance_km: ArrayLike
    frequency_mhz: ArrayLike
    tx_height_m: ArrayLike
    rx_height_m: ArrayLike


@dataclass(frozen=True)
class Limit:
    """A range of one argument. Beyond it the model is refused, or, given a `doubt`, used with that warning."""

    argument: Argument
    low: float
    high: float
    doubt: str | None = None

    def describe(self, model: str) -> str:
        unit = {"km": "km", "mhz": "MHz", "m": "m"}[self.argument.rpartition("_")[2]]
        span = f"{self.low:g} to {self.high:g} {unit}"
        if self.low == 0 or self.high == math.inf:
            span = f"up to {self.high:g} {unit}" if self.low == 0 else f"from {self.low:g} {unit} up"
        return f"{model} is meant for {span}: {self.doubt}" if self.doubt else f"{model} holds only for {span}"


class Model(Section):
    """A model defines `edition` and `own_loss_db`. Its functions are pure, and broadcast over all their arguments."""

    edition: ClassVar[str]
    own_percent_keys: ClassVar[tuple[str, ...]] = ()

    model: str
    sigma_db: Sigma | None = None
    """Standard deviation of the shadowing, in place of the model's own. For interferers only."""

    @abstractmethod
    def own_loss_db(self, percents: Percents, **link: Unpack[Link]) -> Floats:
        """`percents` holds a value for each of `own_percent_keys`."""

    def median_db(self, *, percents: Percents | None = None, **link: Unpack[Link]) -> Floats:
        """The loss without shadowing. `percents` takes the place of any of the section's own `percent_keys`."""
        own = {key: getattr(self, key) for key in self.percent_keys}
        if unknown := (percents or {}).keys() - own.keys():
            raise KeyError(*unknown)
        return self.own_loss_db({**own, **(percents or {})}, **link)

    @property
    def percent_keys(self) -> tuple[str, ...]:
        return self.own_percent_keys

    def limits(self) -> tuple[Limit, ...]:
        return ()

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:  # noqa: ARG002
        """Keys that the other keys leave without effect, and why. `shadowing` is false if only the median is used."""
        return iter(())

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        return 0.0

    def shadowing_db(
        self, distance_km: ArrayLike, frequency_mhz: ArrayLike, heights_m: tuple[ArrayLike, ArrayLike] | None = None
    ) -> Floats:
        """σ. Pass `heights_m`, the transmitter's and then the receiver's: a model's σ may depend on them."""
        sigma_db = self.own_sigma_db(distance_km, frequency_mhz) if self.sigma_db is None else self.sigma_db
        return np.asarray(np.add(sigma_db, np.zeros(np.broadcast(distance_km, frequency_mhz, *heights_m or ()).shape)))

    @property
    def is_median_of_locations(self) -> bool:
        return True

    @property
    def reach_km(self) -> float:
        reaches = [limit.high for limit in self.limits() if limit.argument == "distance_km" and not limit.doubt]
        return min(reaches, default=HALF_THE_EARTH_KM)

    def exceeded(self, argument: Argument, values: ArrayLike) -> Iterator[tuple[Limit, float]]:
        """The limits that these values break, each with the first value that breaks it."""
        values = np.ravel(values)
        for limit in self.limits():
            outside = values[(values < limit.low) | (values > limit.high)]
            if limit.argument == argument and outside.size:
                yield limit, float(outside[0])
