"""What every propagation model offers to the rest of a study."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import ClassVar, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats
from dttmc.schema.distributions import extent, median
from dttmc.schema.fields import Section, Sigma
from dttmc.schema.propagation.added import BuildingEntry, Clutter
from dttmc.schema.propagation.link import HALF_THE_EARTH_KM, Argument, Limit, PathArguments
from dttmc.schema.propagation.percent import DrawnPercent

__all__ = ["ClutterKey", "Limit", "Model", "PathArguments", "Percents"]

Percents = Mapping[str, ArrayLike]
ClutterKey = Literal["tx_clutter", "rx_clutter"]


class Model(Section):
    """Every model takes these keys."""

    edition: ClassVar[str]
    # Roughly what one path takes on one core. It decides how work is cut, so it must not depend on the machine.
    cost_ns: ClassVar[float] = 100
    own_percent_keys: ClassVar[tuple[str, ...]] = ()

    model: str
    """The model's name, a plug-in's, or from Python [a function](python.md#a-function-for-a-model)."""
    sigma_db: Sigma | None = None
    """Standard deviation of the shadowing, in place of the model's own. For interferers only."""
    tx_clutter: Clutter | None = None
    """Adds the loss of clutter around the transmitter."""
    rx_clutter: Clutter | None = None
    """Adds the loss of clutter around the receiver."""
    building_entry: BuildingEntry | None = None
    """Adds the loss of entering one building."""

    @abstractmethod
    def own_loss_db(self, percents: Percents, **link: Unpack[PathArguments]) -> Floats:
        """Pure, and broadcast over all its arguments. `percents` holds a value for each of `own_percent_keys`."""

    def median_db(self, *, percents: Percents | None = None, **link: Unpack[PathArguments]) -> Floats:
        """The loss without shadowing. `percents` sets any of `percent_keys`; a drawn one is otherwise its median."""
        return np.asarray(
            self.own_loss_db(self._completed(percents), **link) + self.added_db(percents=percents, **link)
        )

    def added_db(self, *, percents: Percents | None = None, **link: Unpack[PathArguments]) -> Floats:
        """The part of `median_db` that is clutter and building entry."""
        percents, total_db = self._completed(percents), np.zeros(())
        d, f = link["distance_km"], link["frequency_mhz"]
        for key, clutter in self._clutter.items():
            height_m = link["tx_height_m"] if key == "tx_clutter" else link["rx_height_m"]
            total_db = total_db + clutter.loss_db(d, f, height_m, percents.get(f"{key}.location_percent", 50))
        if self.building_entry:
            total_db = total_db + self.building_entry.loss_db(f, percents["building_entry.probability_percent"])
        return total_db

    @property
    def _clutter(self) -> dict[ClutterKey, Clutter]:
        return {key: clutter for key in get_args(ClutterKey) if (clutter := getattr(self, key))}

    @property
    def editions(self) -> dict[str, str]:
        added: dict[str, str] = dict.fromkeys(self._clutter, "Rec. ITU-R P.2108-1")
        return (
            {self.model: self.edition}
            | added
            | ({"building_entry": "Rec. ITU-R P.2109-1"} if self.building_entry else {})
        )

    @property
    def percent_keys(self) -> tuple[str, ...]:
        """Dotted paths within the section."""
        clutter = [f"{key}.location_percent" for key, each in self._clutter.items() if each.method == "terrestrial"]
        return (*self.own_percent_keys, *clutter, *["building_entry.probability_percent"] * bool(self.building_entry))

    @property
    def drawn_percents(self) -> dict[str, DrawnPercent]:
        percents = {key: attrgetter(key)(self) for key in self.percent_keys}
        return {key: law for key, law in percents.items() if isinstance(law, DrawnPercent)}

    def _completed(self, percents: Percents | None) -> Percents:
        own = {key: median(attrgetter(key)(self)) for key in self.percent_keys}
        if unknown := (percents or {}).keys() - own.keys():
            raise KeyError(*unknown)
        return {**own, **(percents or {})}

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        return 0.0

    def shadowing_db(
        self, distance_km: ArrayLike, frequency_mhz: ArrayLike, heights_m: tuple[ArrayLike, ArrayLike] | None = None
    ) -> Floats:
        """σ. Pass `heights_m`, the transmitter's and then the receiver's: a model's σ may depend on them."""
        sigma_db: ArrayLike = self.sigma_db or 0.0
        if self.uses_own_sigma:
            sigma_db = self.own_sigma_db(distance_km, frequency_mhz)
        return np.asarray(np.add(sigma_db, np.zeros(np.broadcast(distance_km, frequency_mhz, *heights_m or ()).shape)))

    @property
    def is_callable(self) -> bool:
        """Whether this process can work out the loss. A store's study may name a function that it lacks."""
        return True

    @property
    def floor(self) -> "Model | None":
        """The model whose loss this one's never falls below after shadowing, if there is one."""
        return None

    @property
    def uses_own_sigma(self) -> bool:
        return self.sigma_db is None and self.is_median_of_locations

    @property
    def location_key(self) -> str | None:
        """The key that leaves the median over locations, and so takes the place of shadowing."""
        keys = (key for key in self.percent_keys if key.endswith("location_percent"))
        return next((key for key in keys if attrgetter(key)(self) != 50), None)

    @property
    def is_median_of_locations(self) -> bool:
        return self.location_key is None

    def limits(self) -> tuple[Limit, ...]:
        return ()

    def all_limits(self) -> Iterator[Limit]:
        yield from self.limits()
        at_both_ends = [each.method for each in self._clutter.values()] == ["terrestrial"] * 2
        yield from dict.fromkeys(limit for each in self._clutter.values() for limit in each.limits(at_both_ends))
        if self.building_entry:
            yield self.building_entry.limit

    def nearest(self, argument: Argument, value: float) -> float:
        """The nearest value that is not refused."""
        for limit in self.all_limits():
            if limit.argument == argument and not limit.doubt:
                value = min(max(value, limit.low), limit.high)
        return value

    @property
    def least_km(self) -> float:
        return self.nearest("distance_km", 0)

    @property
    def reach_km(self) -> float:
        return self.nearest("distance_km", HALF_THE_EARTH_KM)

    def exceeded(self, argument: Argument, values: ArrayLike) -> Iterator[tuple[Limit, float]]:
        """The limits that these values break, each with the first value that breaks it."""
        values = np.ravel(values)
        for limit in self.all_limits():
            outside = values[(values < limit.low) | (values > limit.high)]
            if limit.argument == argument and outside.size:
                yield limit, float(outside[0])

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:  # noqa: ARG002
        """Keys that the other keys leave without effect, and why. `shadowing` is false if only the median is used."""
        return iter(())

    def has_clutter(self, end: ClutterKey, link: PathArguments) -> ArrayLike:  # noqa: ARG002
        """Return where the model's own loss includes that of the clutter at this end."""
        return False

    def faults(self, **link: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:
        """Yield the keys that make the loss on these paths wrong, each with the rest of a refusal."""
        for key, clutter in self._clutter.items():
            height_m = link["tx_height_m"] if key == "tx_clutter" else link["rx_height_m"]
            adds_loss = clutter.loss_db(link["distance_km"], link["frequency_mhz"], height_m, 50) != 0
            if np.any(adds_loss & self.has_clutter(key, link)):
                yield (
                    key,
                    f"adds to the clutter that {self.model} has at that end already, so it counts twice. "
                    "Remove it, or choose a model without clutter, such as free_space, p452 or itm.",
                )

    def doubts(self, **link: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:  # noqa: ARG002
        """Keys that make the loss on these paths doubtful, each with the rest of a warning."""
        for key in self.percent_keys:
            if not key.endswith("time_percent") and (most := extent(attrgetter(key)(self)).high) < 1:
                yield key, f"is in per cent, so {most:g} is far out in the tail. For a fraction, write {100 * most:g}."
