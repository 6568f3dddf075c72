"""The loss from a broadcast transmitter to a set of places."""

from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, get_args

import numpy as np

from dttmc.coverage.terrain_paths import clutter_m, heights_m, terrain_paths
from dttmc.geo.surface import Earth, Line, Plane, Position
from dttmc.radio.units import Floats
from dttmc.readers.digests import digest_of
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.transmitters import Polarisation, Transmitter

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

# A pixel's centre may fall on the mast itself, where a model with equal heights has no value.
NEAREST_KM = 0.001
_SHORTEST_PROFILE_KM = 0.01


def is_in_range(distance_km: Floats, reach_km: float) -> np.typing.NDArray[np.bool_]:
    """Return whether each distance is within reach. One put at exactly the reach is, whatever its rounding."""
    return distance_km <= reach_km * (1 + 1e-9)


def end_clutter_m(ground: "Ground", start: Position, bearing_deg: Floats, length_km: Floats) -> tuple[Floats, Floats]:
    """Return the height of the land cover at the start and at the end of some paths. They may share one start."""
    ends = (Earth() if ground.on_earth else Plane()).go(start, bearing_deg, length_km)
    return clutter_m(ground, *np.array(start, float).reshape(2, -1)), clutter_m(ground, *ends)


class KnownPaths(Protocol):
    """What has been worked out over the ground for some places. It gives None for any others."""

    def loss_db(
        self, paths: "BroadcastPaths", transmitter: Transmitter, places: tuple[Floats, Floats]
    ) -> Floats | None:
        """Return what `BroadcastPaths.loss_db` would."""

    def rise_m(self, paths: "BroadcastPaths", transmitter: Transmitter, places: tuple[Floats, Floats]) -> Floats | None:
        """Return what `BroadcastPaths.rise_m` would."""


# It is set while a tile is covered, so that the choice of servers need know nothing of tiles or of the store.
KNOWN_PATHS = ContextVar[KnownPaths | None]("known_paths", default=None)


@dataclass(frozen=True)
class BroadcastPaths:
    """All that the loss from a broadcast transmitter depends on, but for the two ends."""

    model: Model
    frequency_mhz: float
    rx_height_m: float
    ground: "Ground | None"

    @property
    def reach_km(self) -> float:
        """Return the longest path that has a loss: the model's range, or the terrain's radius if that is less."""
        return min(self.model.reach_km, self.ground.radius_km) if self.ground else self.model.reach_km

    @cached_property
    def digest(self) -> str:
        """Return a digest of every field."""
        return digest_of(replace(self, ground=None), self.ground.digest if self.ground else None)

    def foot_m(self, transmitter: Transmitter) -> float:
        """Return the height of the terrain at a transmitter."""
        assert self.ground
        return float(heights_m(self.ground, *np.reshape(transmitter.position, (2, 1)).astype(float))[0])

    def rise_m(self, transmitter: Transmitter, places: tuple[Floats, Floats]) -> Floats | float:
        """Return how far the ground at some places within reach lies above that at the transmitter."""
        if not (self.ground and self.ground.has_relief):
            return 0.0
        if (known := KNOWN_PATHS.get()) and (rise_m := known.rise_m(self, transmitter, places)) is not None:
            return rise_m
        return heights_m(self.ground, *places) - self.foot_m(transmitter)

    def loss_db(
        self,
        transmitter: Transmitter,
        line: Line,
        places: tuple[Floats, Floats] | None = None,
        starts: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Return the median loss along `line`, which starts at the transmitter, in the line's shape.

        It is infinite beyond `reach_km`. Nearer than the model's range, it falls from the loss there as in free space.
        Given the `places` that the line leads to, it takes a loss that is kept for them. With `starts`, the
        transmitter stands at a place of its own for each path.
        """
        loss_db = np.full(line.distance_km.shape, np.inf)
        reached = is_in_range(line.distance_km, self.reach_km)
        if not reached.any():
            return loss_db
        known = KNOWN_PATHS.get() if self.ground else None
        if known and places and (known_db := known.loss_db(self, transmitter, places)) is not None:
            return known_db
        model = self.model
        if transmitter.polarisation and getattr(model, "polarisation", None) in get_args(Polarisation):
            model = model.model_copy(update={"polarisation": transmitter.polarisation})
        least_km = max(model.least_km, _SHORTEST_PROFILE_KM if self.ground else 0)
        distance_km = np.clip(line.distance_km[reached], NEAREST_KM, self.reach_km)
        length_km = np.maximum(distance_km, least_km)
        bearing_deg = line.outward_deg[reached]
        tx_height_m = transmitter.above_land_m(bearing_deg, length_km)
        if isinstance(model, ProfiledModel):
            start = (starts[0][reached], starts[1][reached]) if starts else None
            terrain = terrain_paths(self.ground, model, transmitter, self.rx_height_m, bearing_deg, length_km, start)
            if self.ground and self.ground.cover and model.takes_end_clutter:
                ends_m = end_clutter_m(
                    self.ground, start or transmitter.position, bearing_deg, line.distance_km[reached]
                )
                terrain = terrain._replace(end_clutter_m=ends_m)
            if model.takes_effective_height:
                terrain = terrain._replace(effective_height_m=transmitter.effective_m(bearing_deg))
                if transmitter.heights_used == "both":
                    tx_height_m = transmitter.height_m
            model = model.over_terrain(terrain)
        reached_db = model.median_db(
            distance_km=length_km,
            frequency_mhz=self.frequency_mhz,
            tx_height_m=tx_height_m,
            rx_height_m=self.rx_height_m,
        )
        if distance_km.min() < least_km:
            rise_km = (tx_height_m - self.rx_height_m) / 1000
            reached_db = reached_db + 20 * np.log10(np.hypot(distance_km, rise_km) / np.hypot(length_km, rise_km))
        loss_db[reached] = reached_db
        return loss_db
