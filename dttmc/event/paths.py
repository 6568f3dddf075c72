"""The path between two antennas: a model's loss and shadowing, walls, and the inside of one building."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError
from dttmc.event.draws import Drawn, Draws, quantile
from dttmc.event.geometry import Displacement
from dttmc.expr.expression import is_random, node
from dttmc.radio import indoor as indoors
from dttmc.radio.units import DB_PER_OCTAVE, Floats, Value
from dttmc.schema.deployment import NEAREST_KM
from dttmc.schema.distributions import Extent, Varying
from dttmc.schema.link import Building, Indoor, ReceiverIndoor
from dttmc.schema.propagation import Model

_MOST_LISTED = 32
# A value on a limit is inside it, in single precision too.
_ROUNDING = 1e-6


class End(NamedTuple):
    """`inside` is 1 indoors and 0 outdoors."""

    height: Drawn
    inside: Value
    indoor: Indoor | None

    @classmethod
    def of(cls, draws: Draws, name: str, height_m: Varying, indoor: Indoor | None) -> "End":
        inside = draws.chance(f"{name} indoors", indoor.share if indoor else 0.0)
        return cls(draws.drawn(f"{name} height", height_m), inside, indoor if indoor and indoor.share else None)

    @property
    def wall_db(self) -> Value:
        return self.inside * self.indoor.wall_loss_db if self.indoor else 0.0

    @property
    def wall_variance(self) -> Value:
        return self.inside * self.indoor.wall_sigma_db**2 if self.indoor else 0.0

    def rise_km(self, other: "End") -> Value:
        return (other.height.value - self.height.value) / 1000


class VaryingArgument(NamedTuple):
    """The extent of something besides the distance that varies."""

    low: float
    high: float
    values: tuple[float, ...] | None
    is_percent: bool

    @property
    def is_listed(self) -> bool:
        """Whether a table has a node for each value. Otherwise it interpolates."""
        return self.values is not None and len(self.values) <= _MOST_LISTED


@dataclass(frozen=True)
class PathModel:
    """A model as a function of the distance, and of what else varies: frequency, heights, and then percentages.

    `beside` is a second frequency, with its share of the power in dB, that adds to the first.
    """

    model: Model
    extents: tuple[Extent, Extent, Extent]
    inner_km: float
    outer_km: float
    beside: tuple[float, float] | None

    @functools.cached_property
    def axes(self) -> list[VaryingArgument]:
        own = [VaryingArgument(*extent, False) for extent in self.extents if extent.low < extent.high]
        return own + [VaryingArgument(*law.extent, True) for law in self.model.drawn_percents.values()]

    @property
    def is_interpolated(self) -> bool:
        return not all(axis.is_listed for axis in self.axes)

    def curves_db(self, distance_km: ArrayLike, *varying: ArrayLike) -> tuple[Floats, Floats]:
        """The median gain, and σ. What rounding has put beyond an end of its range is taken at that end."""
        distance_km = np.clip(distance_km, self.inner_km, self.outer_km)
        rest = (np.clip(value, axis.low, axis.high) for value, axis in zip(varying, self.axes, strict=True))
        frequency_mhz, tx_m, rx_m = (next(rest) if each.low < each.high else each.low for each in self.extents)
        percents = dict(zip(self.model.drawn_percents, rest, strict=True))
        loss = functools.partial(
            self.model.median_db, percents=percents, distance_km=distance_km, tx_height_m=tx_m, rx_height_m=rx_m
        )
        gain_db = -loss(frequency_mhz=frequency_mhz)
        if self.beside:
            other_db = self.beside[1] - loss(frequency_mhz=self.beside[0])
            gain_db = DB_PER_OCTAVE * np.logaddexp2(gain_db / DB_PER_OCTAVE, other_db / DB_PER_OCTAVE)
        if not np.isfinite(gain_db).all():
            at_km = np.broadcast_to(distance_km, np.shape(gain_db))[~np.isfinite(gain_db)][0]
            raise InputError(f"{self.model.model} gives no loss at {at_km:.4g} km. Check its keys, or choose another.")
        sigma_db = self.model.shadowing_db(distance_km, frequency_mhz, (tx_m, rx_m))
        return gain_db, np.broadcast_to(sigma_db, np.shape(gain_db))


@dataclass(frozen=True)
class Route:
    """It is from `inner_km` to `outer_km` long. `name` tells its draws from those of its owner's other path."""

    model: Model
    tx: End
    rx: End
    displacement: Displacement
    inner_km: float
    outer_km: float
    draws: Draws
    name: str

    @property
    def may_share_building(self) -> bool:
        return bool(self.tx.indoor and self.rx.indoor and self.inner_km < indoors.NEVER_SAME_KM)

    @property
    def deviate(self) -> Value:
        return self.draws.normal(f"{self.name} shadowing")

    def gain_db(self, frequency: Drawn, deviate: Value, beside: tuple[float, float] | None = None) -> Value:
        """Less than 0 by the path loss. Each wall adds its loss, and its variance to that of the shadowing."""
        variance = self.tx.wall_variance + self.rx.wall_variance
        if (floor := self.model.floor) is None or not self._is_shadowed(frequency):
            gain_db = self._outdoor_db(self.model, frequency, deviate, variance, beside)
        else:
            # The floor holds for the model's shadowing alone, so the walls vary by a draw of their own.
            shadowed_db = self._outdoor_db(self.model, frequency, deviate, 0.0, beside)
            most_db = self._outdoor_db(floor, frequency, 0.0, 0.0, beside)
            wall_deviate = self.draws.normal(f"{self.name} walls") if is_random(deviate) else deviate
            gain_db = np.minimum(shadowed_db, most_db) + wall_deviate * np.sqrt(variance)
        gain_db = gain_db - self.tx.wall_db - self.rx.wall_db
        if not self.may_share_building:
            return gain_db
        building = (self.rx.indoor.building if isinstance(self.rx.indoor, ReceiverIndoor) else None) or Building()
        loss_db = indoors.same_building_loss_db(
            distance_km=np.maximum(self.displacement.distance_km, NEAREST_KM),
            frequency_mhz=frequency.value,
            height_difference_m=self.tx.height.value - self.rx.height.value,
            **building.model_dump(exclude={"sigma_db"}),
        )
        return np.where(self.in_one_building, building.sigma_db * deviate - loss_db, gain_db)

    @property
    def in_one_building(self) -> Value:
        chance = indoors.same_building_probability(self.displacement.distance_km)
        is_sure = not is_random(chance) and chance in (0, 1)
        near = chance if is_sure else self.draws.uniform(f"{self.name} building") <= chance
        return self.tx.inside * self.rx.inside * near

    def is_normal(self, frequency: Drawn) -> bool:
        """Return whether the shadowing is normal in dB, so that `sigma_db` describes it."""
        return self.model.floor is None or not self._is_shadowed(frequency)

    def _is_shadowed(self, frequency: Drawn) -> bool:
        return is_shadowed(self.model, frequency.extent.low, self.tx.height.extent.low, self.rx.height.extent.low)

    def sigma_db(self, frequency: Drawn) -> Value:
        if self.model.sigma_db is None or self.may_share_building:
            return self.gain_db(frequency, 1.0) - self.gain_db(frequency, 0.0)
        return np.sqrt(self.model.sigma_db**2 + self.tx.wall_variance + self.rx.wall_variance)

    def out_of_range(self, *frequencies: Drawn) -> Value:
        """Above 0 where the path is outside a range that its model is meant for."""
        distance = Drawn(self.displacement.distance_km, Extent(self.inner_km, self.outer_km))
        ends = {"distance_km": [distance], "tx_height_m": [self.tx.height], "rx_height_m": [self.rx.height]}
        total: Value = 0.0
        for limit in self.model.all_limits():
            for value, (low, high, _) in ends.get(limit.argument, frequencies) if limit.doubt else ():
                total = total + (value < limit.low * (1 - _ROUNDING) if low < limit.low else 0.0)
                total = total + (value > limit.high * (1 + _ROUNDING) if high > limit.high else 0.0)
        return total

    @property
    def percents(self) -> dict[str, Value]:
        """The model's drawn percentages. All paths that draw one for each event are at the same quantile of it."""
        return {
            key: quantile(
                law, Draws("").uniform(key) if law.per == "event" else self.draws.uniform(f"{self.name} {key}")
            )
            for key, law in self.model.drawn_percents.items()
        }

    def _outdoor_db(
        self, model: Model, frequency: Drawn, deviate: Value, variance: Value, beside: tuple[float, float] | None
    ) -> Value:
        drawn = frequency, self.tx.height, self.rx.height
        extents = frequency.extent, self.tx.height.extent, self.rx.height.extent
        path = PathModel(model, extents, max(self.inner_km, NEAREST_KM), max(self.outer_km, NEAREST_KM), beside)
        varying = [*(each.value for each in drawn if each.extent.low < each.extent.high), *self.percents.values()]
        # Without its function, a store's event can still be compared with another if the path is left open.
        if model.is_callable and not any(map(is_random, (self.displacement.squared_km2, *varying))):
            median_db, sigma_db = map(float, path.curves_db(self.displacement.distance_km, *varying))
            return median_db + deviate * np.sqrt(sigma_db**2 + variance)
        if not is_shadowed(model, *(each.low for each in extents)):
            return node("path", self.displacement.squared_km2, 0, 0, *varying, params=(path,)) + deviate * np.sqrt(
                variance
            )
        return node("path", self.displacement.squared_km2, deviate, variance, *varying, params=(path,))


@functools.lru_cache(maxsize=256)
def is_shadowed(model: Model, frequency_mhz: float, tx_height_m: float, rx_height_m: float) -> bool:
    distance_km = np.geomspace(1e-3, model.reach_km, 20)
    return bool(model.shadowing_db(distance_km, frequency_mhz, (tx_height_m, rx_height_m)).any())
