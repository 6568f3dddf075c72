"""What every propagation model offers to the rest of a study.

A new model needs `edition`, a `model` key with its name, and `own_loss_db`. It may also override `limits`,
`own_sigma_db`, `has_clutter`, `unused` and `faults`. The other methods are made of those.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import ClassVar, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats
from dttmc.schema.distributions import extent, median
from dttmc.schema.fields import Section, Sigma
from dttmc.schema.propagation.added_losses import BuildingEntry, Clutter
from dttmc.schema.propagation.arguments import HALF_THE_EARTH_KM, Argument, Limit, PathArguments
from dttmc.schema.propagation.percent import DrawnPercent

__all__ = ["ClutterKey", "Limit", "Model", "PathArguments", "Percents"]

Percents = Mapping[str, ArrayLike]
ClutterKey = Literal["tx_clutter", "rx_clutter"]
_ENDS: tuple[ClutterKey, ...] = get_args(ClutterKey)


class Model(Section):
    """Every model takes these keys.

    A loss that would count twice is refused: clutter at an end where the model has its own (Hata, P.1411, P.1546 and
    JTG 5-6), or `building_entry` on a path with `indoor`.
    """

    # The text that it follows. A store records this, and is resumed only with the same.
    edition: ClassVar[str]
    # Roughly what one path takes on one core. It decides how work is cut, so it must not depend on the machine.
    cost_ns: ClassVar[float] = 100
    # Its keys that are percentages, and so may be drawn. `own_loss_db` gets their values.
    own_percent_keys: ClassVar[tuple[str, ...]] = ()

    model: str
    """The model's name, a plug-in's, or from Python [a function](propagation.md#a-model-of-your-own)."""
    sigma_db: Sigma | None = None
    """Standard deviation of the shadowing, in place of the model's own. For interferers only."""
    tx_clutter: Clutter | None = None
    """Adds the loss of clutter around the transmitter."""
    rx_clutter: Clutter | None = None
    """Adds the loss of clutter around the receiver."""
    building_entry: BuildingEntry | None = None
    """Adds the loss of entering one building."""

    @abstractmethod
    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the model's median loss in dB, without added losses, in the broadcast shape of all the arguments.

        It must be pure. `percents` holds a value for each of `own_percent_keys`.
        """

    def median_db(self, *, percents: Percents | None = None, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss in dB with the added losses and without shadowing, broadcast over the arguments.

        `percents` sets any of `percent_keys`. One that is drawn is otherwise taken at its median.
        """
        return np.asarray(
            self.own_loss_db(self._all_percents(percents), **paths) + self.added_db(percents=percents, **paths)
        )

    def added_db(self, *, percents: Percents | None = None, **paths: Unpack[PathArguments]) -> Floats:
        """Return the part of `median_db` that is clutter and building entry."""
        percents = self._all_percents(percents)
        frequency_mhz = paths["frequency_mhz"]
        total_db = np.zeros(())
        for end, clutter in self._clutter.items():
            percent = percents.get(f"{end}.location_percent", 50)
            total_db = total_db + clutter.loss_db(paths["distance_km"], frequency_mhz, _height_m(end, paths), percent)
        if self.building_entry:
            percent = percents["building_entry.probability_percent"]
            total_db = total_db + self.building_entry.loss_db(frequency_mhz, percent)
        return total_db

    @property
    def _clutter(self) -> dict[ClutterKey, Clutter]:
        """Return the clutter of each end that has any."""
        return {end: getattr(self, end) for end in _ENDS if getattr(self, end)}

    @property
    def editions(self) -> dict[str, str]:
        """Return the edition of the model under its name, and that of each added loss under its key."""
        editions = {self.model: self.edition}
        for end in self._clutter:
            editions[end] = "Rec. ITU-R P.2108-1"
        if self.building_entry:
            editions["building_entry"] = "Rec. ITU-R P.2109-1"
        return editions

    @property
    def percent_keys(self) -> tuple[str, ...]:
        """Return the percentages of the model and of its added losses, as dotted paths within the section."""
        keys = list(self.own_percent_keys)
        keys += [f"{end}.location_percent" for end, clutter in self._clutter.items() if clutter.method == "terrestrial"]
        if self.building_entry:
            keys.append("building_entry.probability_percent")
        return tuple(keys)

    @property
    def drawn_percents(self) -> dict[str, DrawnPercent]:
        """Those of `percent_keys` that are distributions."""
        percents = {key: attrgetter(key)(self) for key in self.percent_keys}
        return {key: percent for key, percent in percents.items() if isinstance(percent, DrawnPercent)}

    def _all_percents(self, percents: Percents | None) -> Percents:
        """Return a value for each of `percent_keys`: that in `percents`, or else the median of the study's."""
        medians = {key: median(attrgetter(key)(self)) for key in self.percent_keys}
        if unknown := (percents or {}).keys() - medians.keys():
            raise KeyError(*unknown)
        return {**medians, **(percents or {})}

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        """Return the standard deviation of the model's own shadowing, in dB. It broadcasts with the arguments."""
        return 0.0

    def shadowing_db(
        self, distance_km: ArrayLike, frequency_mhz: ArrayLike, heights_m: tuple[ArrayLike, ArrayLike] | None = None
    ) -> Floats:
        """Return the standard deviation of the shadowing that is used, in dB, broadcast over the arguments.

        Pass `heights_m`, the transmitter's and then the receiver's, since a model's σ may depend on them.
        """
        sigma_db: ArrayLike = self.sigma_db or 0.0
        if self.uses_own_sigma:
            sigma_db = self.own_sigma_db(distance_km, frequency_mhz)
        shape = np.broadcast(distance_km, frequency_mhz, *(heights_m or ())).shape
        return np.asarray(np.add(sigma_db, np.zeros(shape)))

    @property
    def is_callable(self) -> bool:
        """Return whether this process can work out the loss. A store's study may name a function that it lacks."""
        return True

    @property
    def floor(self) -> "Model | None":
        """Return the model whose loss this one's never falls below after shadowing, if there is one."""
        return None

    @property
    def uses_own_sigma(self) -> bool:
        """Return whether the model's own shadowing holds: neither `sigma_db` nor a percentage takes its place."""
        return self.sigma_db is None and self.is_median_of_locations

    @property
    def location_key(self) -> str | None:
        """Return the key that leaves the median over locations, and so takes the place of shadowing, if any does."""
        keys = (key for key in self.percent_keys if key.endswith("location_percent"))
        return next((key for key in keys if attrgetter(key)(self) != 50), None)

    @property
    def is_median_of_locations(self) -> bool:
        """Return whether the loss is the median over locations, to which shadowing can be added."""
        return self.location_key is None

    def limits(self) -> tuple[Limit, ...]:
        """Return the ranges of the model's own arguments."""
        return ()

    def all_limits(self) -> Iterator[Limit]:
        """Yield the ranges of the model and of its added losses."""
        yield from self.limits()
        clutters = self._clutter.values()
        at_both_ends = [clutter.method for clutter in clutters] == ["terrestrial", "terrestrial"]
        yield from dict.fromkeys(limit for clutter in clutters for limit in clutter.limits(at_both_ends))
        if self.building_entry:
            yield self.building_entry.limit

    def nearest_allowed(self, argument: Argument, value: float) -> float:
        """Return the nearest value of an argument that is not refused."""
        for limit in self.all_limits():
            if limit.argument == argument and not limit.warning:
                value = min(max(value, limit.low), limit.high)
        return value

    @property
    def least_km(self) -> float:
        """Return the shortest path that is not refused."""
        return self.nearest_allowed("distance_km", 0)

    @property
    def reach_km(self) -> float:
        """Return the longest path that is not refused."""
        return self.nearest_allowed("distance_km", HALF_THE_EARTH_KM)

    def broken_limits(self, argument: Argument, values: ArrayLike) -> Iterator[tuple[Limit, float]]:
        """Yield each limit that these values of an argument break, with the first value that breaks it."""
        values = np.ravel(values)
        for limit in self.all_limits():
            outside = values[(values < limit.low) | (values > limit.high)]
            if limit.argument == argument and outside.size:
                yield limit, float(outside[0])

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:  # noqa: ARG002
        """Yield each key that the other keys leave without effect, with the words that follow "has no effect".

        `shadowing` is false if only the median is used.
        """
        return iter(())

    def has_clutter(self, end: ClutterKey, paths: PathArguments) -> ArrayLike:  # noqa: ARG002
        """Return for each path whether the model's own loss includes that of the clutter at this end."""
        return False

    def faults(self, **paths: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:
        """Yield the keys that make the loss on these paths wrong, each with the rest of a refusal."""
        for end, clutter in self._clutter.items():
            adds_loss = clutter.loss_db(paths["distance_km"], paths["frequency_mhz"], _height_m(end, paths), 50) != 0
            if np.any(adds_loss & self.has_clutter(end, paths)):
                yield (
                    end,
                    f"adds to the clutter that {self.model} has at that end already, so it counts twice. "
                    "Remove it, or choose a model without clutter, such as free_space, p452 or itm.",
                )

    def misfit(self, **paths: Unpack[PathArguments]) -> str | None:  # noqa: ARG002
        """Return the rest of a message if the model's formula does not hold on some of these paths.

        A study is then refused. `dttmc.path_loss` evaluates the formula that it is asked for, and warns.
        """
        return None

    def warnings(self, **paths: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:  # noqa: ARG002
        """Yield the keys that make the loss on these paths doubtful, each with the rest of a warning."""
        for key in self.percent_keys:
            most = extent(attrgetter(key)(self)).high
            if most < 1 and not key.endswith("time_percent"):
                yield key, f"is in per cent, so {most:g} is far out in the tail. For a fraction, write {100 * most:g}."


def _height_m(end: ClutterKey, paths: PathArguments) -> ArrayLike:
    return paths["tx_height_m"] if end == "tx_clutter" else paths["rx_height_m"]
