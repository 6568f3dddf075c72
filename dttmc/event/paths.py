"""The path between two antennas: a model's loss and shadowing, walls, and the inside of one building.

A path's *gain* is its loss with the sign changed. A *deviate* is its shadowing in standard deviations.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError
from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import EVENT_DRAWS, Drawn, Draws, quantile
from dttmc.event.geometry import Displacement
from dttmc.expr.expression import is_random, node
from dttmc.radio import indoor as indoors
from dttmc.radio.units import DB_PER_OCTAVE, Floats, Value
from dttmc.schema.distributions import Extent, Varying
from dttmc.schema.link import Building, Indoor, ReceiverIndoor
from dttmc.schema.placement.base import NEAREST_KM
from dttmc.schema.propagation import Model

# A lookup table has a node for each of a quantity's values, if it has no more than this.
_MOST_LISTED = 32
# A value on a limit is inside it, in single precision too.
_ROUNDING = 1e-6


class End(NamedTuple):
    """One end of a path: its height in metres, and whether it is indoors.

    `is_inside` is 1 indoors and 0 outdoors. `indoor` holds the keys of its wall, or is None if it is never indoors.
    """

    height: Drawn
    is_inside: Value
    indoor: Indoor | None

    @classmethod
    def draw(cls, draws: Draws, height_m: Varying, indoor: Indoor | None) -> "End":
        """Return the end that these keys describe."""
        height = draws.drawn(Quantity.HEIGHT, height_m)
        if indoor is None or not indoor.share:
            return cls(height, 0.0, None)
        return cls(height, draws.chance(Quantity.INDOORS, indoor.share), indoor)

    @property
    def wall_db(self) -> Value:
        """Return the median loss of the wall, which is 0 outdoors."""
        return self.is_inside * self.indoor.wall_loss_db if self.indoor else 0.0

    @property
    def wall_variance(self) -> Value:
        """Return the variance of the wall's loss, in dB²."""
        return self.is_inside * self.indoor.wall_sigma_db**2 if self.indoor else 0.0

    def rise_km(self, other: "End") -> Value:
        """Return how much higher the other end is."""
        return (other.height.value - self.height.value) / 1000


class SecondFrequency(NamedTuple):
    """A second frequency that takes the same path, with its power in dB relative to that of the first."""

    frequency_mhz: float
    relative_db: float


class VaryingArgument(NamedTuple):
    """The extent of a model's argument that varies, besides the distance: an axis of its lookup table."""

    low: float
    high: float
    values: tuple[float, ...] | None
    is_percent: bool

    @property
    def is_listed(self) -> bool:
        """Return whether a lookup table has a node for each value. Otherwise it interpolates."""
        return self.values is not None and len(self.values) <= _MOST_LISTED


@dataclass(frozen=True)
class PathModel:
    """A model as a function of the distance and of whatever else varies, which is what the engine tabulates.

    `extents` are those of the frequency in MHz, and of the transmitter's and the receiver's height in metres. The
    paths are from `inner_km` to `outer_km` long. The power at any `second_frequency` adds to that at the first.
    """

    model: Model
    extents: tuple[Extent, Extent, Extent]
    inner_km: float
    outer_km: float
    second_frequency: SecondFrequency | None

    @functools.cached_property
    def axes(self) -> list[VaryingArgument]:
        """Return what varies besides the distance: any of the frequency and the heights, and then the percentages."""
        axes = [VaryingArgument(*extent, is_percent=False) for extent in self.extents if extent.low < extent.high]
        percents = self.model.drawn_percents.values()
        return axes + [VaryingArgument(*percent.extent, is_percent=True) for percent in percents]

    @property
    def is_interpolated(self) -> bool:
        """Return whether a lookup table must interpolate along any of the axes."""
        return not all(axis.is_listed for axis in self.axes)

    def curves_db(self, distance_km: ArrayLike, *varying: ArrayLike) -> tuple[Floats, Floats]:
        """Return the median gain and the shadowing's σ, both in the arguments' broadcast shape.

        `varying` has an array for each of `axes`. What rounding has put past an end of its range is taken at that end.
        """
        distance_km = np.clip(distance_km, self.inner_km, self.outer_km)
        by_axis = (np.clip(values, axis.low, axis.high) for values, axis in zip(varying, self.axes, strict=True))
        frequency_mhz, tx_m, rx_m = (next(by_axis) if low < high else low for low, high, _ in self.extents)
        percents = dict(zip(self.model.drawn_percents, by_axis, strict=True))
        loss_db = functools.partial(
            self.model.median_db, percents=percents, distance_km=distance_km, tx_height_m=tx_m, rx_height_m=rx_m
        )
        gain_db = -loss_db(frequency_mhz=frequency_mhz)
        if second := self.second_frequency:
            second_db = second.relative_db - loss_db(frequency_mhz=second.frequency_mhz)
            gain_db = DB_PER_OCTAVE * np.logaddexp2(gain_db / DB_PER_OCTAVE, second_db / DB_PER_OCTAVE)
        if not np.isfinite(gain_db).all():
            at_km = np.broadcast_to(distance_km, np.shape(gain_db))[~np.isfinite(gain_db)][0]
            raise InputError(f"{self.model.model} gives no loss at {at_km:.4g} km. Check its keys, or choose another.")
        sigma_db = self.model.shadowing_db(distance_km, frequency_mhz, (tx_m, rx_m))
        return gain_db, np.broadcast_to(sigma_db, np.shape(gain_db))


@dataclass(frozen=True)
class Route:
    """A path in an event, from the end `tx` to the end `rx`, under a model.

    `displacement` gives its length, which lies between `inner_km` and `outer_km`. `draws` has the path's own role.
    Over real ground, `excess_db` gives what that adds to the loss at a frequency.
    """

    model: Model
    tx: End
    rx: End
    displacement: Displacement
    inner_km: float
    outer_km: float
    draws: Draws
    excess_db: Callable[[Drawn], Value] | None = None

    @property
    def deviate(self) -> Value:
        """Return the path's draw of shadowing."""
        return self.draws.normal(Quantity.SHADOWING)

    def gain_db(self, frequency: Drawn, deviate: Value, second: SecondFrequency | None = None) -> Value:
        """Return the path's gain at this deviate. Each wall adds its loss, and its variance to the shadowing's."""
        wall_variance = self.tx.wall_variance + self.rx.wall_variance
        floor = self.model.floor
        if floor is None or not self._is_shadowed(frequency):
            gain_db = self._outdoor_db(self.model, frequency, deviate, wall_variance, second)
        else:
            # The floor holds for the model's shadowing alone, so the walls vary by a draw of their own.
            shadowed_db = self._outdoor_db(self.model, frequency, deviate, 0.0, second)
            most_db = self._outdoor_db(floor, frequency, 0.0, 0.0, second)
            wall_deviate = self.draws.normal(Quantity.WALLS) if is_random(deviate) else deviate
            gain_db = np.minimum(shadowed_db, most_db) + wall_deviate * np.sqrt(wall_variance)
        gain_db = gain_db - self.tx.wall_db - self.rx.wall_db
        if self.excess_db:
            gain_db = gain_db - self.excess_db(frequency)
        if not self.may_share_building:
            return gain_db
        return np.where(self.in_one_building, self._same_building_db(frequency, deviate), gain_db)

    @property
    def may_share_building(self) -> bool:
        """Return whether both ends can be in one building."""
        return bool(self.tx.indoor and self.rx.indoor and self.inner_km < indoors.NEVER_SAME_KM)

    @property
    def in_one_building(self) -> Value:
        """Return 1 where both ends are in one building, and otherwise 0."""
        chance = indoors.same_building_probability(self.displacement.distance_km)
        is_certain = not is_random(chance) and chance in (0, 1)
        is_same = chance if is_certain else self.draws.uniform(Quantity.SAME_BUILDING) <= chance
        return self.tx.is_inside * self.rx.is_inside * is_same

    def is_normal(self, frequency: Drawn) -> bool:
        """Return whether the shadowing is normal in dB, so that `sigma_db` describes it."""
        return self.model.floor is None or not self._is_shadowed(frequency)

    def sigma_db(self, frequency: Drawn) -> Value:
        """Return the standard deviation of the path's gain, with that of the walls."""
        if self.model.sigma_db is None or self.may_share_building:
            return self.gain_db(frequency, 1.0) - self.gain_db(frequency, 0.0)
        return np.sqrt(self.model.sigma_db**2 + self.tx.wall_variance + self.rx.wall_variance)

    def out_of_range(self, *frequencies: Drawn) -> Value:
        """Return how many of the ranges that its model is meant for the path is outside, at these frequencies."""
        by_argument: dict[str, Sequence[Drawn]] = {
            "distance_km": [Drawn(self.displacement.distance_km, Extent(self.inner_km, self.outer_km))],
            "frequency_mhz": frequencies,
            "tx_height_m": [self.tx.height],
            "rx_height_m": [self.rx.height],
        }
        count: Value = 0.0
        for limit in self.model.all_limits():
            if not limit.warning:
                continue  # The study's rules have refused whatever lies beyond such a limit.
            for value, extent in by_argument[limit.argument]:
                if extent.low < limit.low:
                    count = count + (value < limit.low * (1 - _ROUNDING))
                if extent.high > limit.high:
                    count = count + (value > limit.high * (1 + _ROUNDING))
        return count

    @property
    def percents(self) -> dict[str, Value]:
        """Return the model's drawn percentages, by key. All paths that draw one for each event share its quantile."""
        percents = {}
        for key, distribution in self.model.drawn_percents.items():
            draws = EVENT_DRAWS if distribution.per == "event" else self.draws
            percents[key] = quantile(distribution, draws.percent_quantile(key))
        return percents

    def _is_shadowed(self, frequency: Drawn) -> bool:
        return is_shadowed(self.model, frequency.extent.low, self.tx.height.extent.low, self.rx.height.extent.low)

    def _same_building_db(self, frequency: Drawn, deviate: Value) -> Value:
        """Return the gain that the path has if both ends are in one building."""
        building = Building()
        if isinstance(self.rx.indoor, ReceiverIndoor) and self.rx.indoor.building:
            building = self.rx.indoor.building
        loss_db = indoors.same_building_loss_db(
            distance_km=np.maximum(self.displacement.distance_km, NEAREST_KM),
            frequency_mhz=frequency.value,
            height_difference_m=self.tx.height.value - self.rx.height.value,
            **building.model_dump(exclude={"sigma_db"}),
        )
        return building.sigma_db * deviate - loss_db

    def _outdoor_db(
        self, model: Model, frequency: Drawn, deviate: Value, added_variance: Value, second: SecondFrequency | None
    ) -> Value:
        """Return a model's gain at this deviate: as a number if it can be, and otherwise through a lookup table."""
        arguments = frequency, self.tx.height, self.rx.height
        extents = frequency.extent, self.tx.height.extent, self.rx.height.extent
        path = PathModel(model, extents, max(self.inner_km, NEAREST_KM), max(self.outer_km, NEAREST_KM), second)
        varying = [value for value, extent in arguments if extent.low < extent.high] + list(self.percents.values())
        squared_km2 = self.displacement.squared_km2
        # Without its function, a store's event can still be compared with another if the path is left open.
        if model.is_callable and not any(map(is_random, (squared_km2, *varying))):
            median_db, sigma_db = map(float, path.curves_db(self.displacement.distance_km, *varying))
            return median_db + deviate * np.sqrt(sigma_db**2 + added_variance)
        if not is_shadowed(model, *(extent.low for extent in extents)):
            return node("path", squared_km2, 0, 0, *varying, params=(path,)) + deviate * np.sqrt(added_variance)
        return node("path", squared_km2, deviate, added_variance, *varying, params=(path,))


@functools.lru_cache(maxsize=256)
def is_shadowed(model: Model, frequency_mhz: float, tx_height_m: float, rx_height_m: float) -> bool:
    """Return whether the model has any shadowing, at some distance within its range."""
    distance_km = np.geomspace(1e-3, model.reach_km, 20)
    return bool(model.shadowing_db(distance_km, frequency_mhz, (tx_height_m, rx_height_m)).any())
