"""The loss from a broadcast transmitter to a set of places."""

import math
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, get_args

import numpy as np

from dttmc.coverage.terrain_paths import Fan, heights_m, terrain_paths
from dttmc.geo.surface import Earth, Line, Outward, Plane
from dttmc.radio.units import Floats
from dttmc.readers.digests import digest_of
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.profiled import ProfiledModel, TerrainPaths
from dttmc.schema.transmitters import Polarisation, Transmitter

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

# A pixel's centre may fall on the mast itself, where a model with equal heights has no value.
NEAREST_KM = 0.001
_SHORTEST_PROFILE_KM = 0.01
# A model's arrays for so many paths stay in the processor's cache.
_PATHS_AT_ONCE = 2**14


def is_in_range(distance_km: Floats, reach_km: float) -> np.typing.NDArray[np.bool_]:
    """Return whether each distance is within reach. One put at exactly the reach is, whatever its rounding."""
    return distance_km <= reach_km * (1 + 1e-9)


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
        self, transmitter: Transmitter, line: Line | Outward, places: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """Return the median loss along `line`, which starts at the transmitter, in the line's shape.

        It is infinite beyond `reach_km`. Given the `places` that the line leads to, it takes a loss that is kept for
        them.
        """
        loss_db = np.full(line.distance_km.shape, np.inf)
        reached = is_in_range(line.distance_km, self.reach_km)
        if not reached.any():
            return loss_db
        known = KNOWN_PATHS.get() if self.ground else None
        if known and places and (known_db := known.loss_db(self, transmitter, places)) is not None:
            return known_db
        paths, model = self, self.model
        if transmitter.polarisation and getattr(model, "polarisation", None) in get_args(Polarisation):
            paths = replace(self, model=model.model_copy(update={"polarisation": transmitter.polarisation}))
        distance_km = np.clip(line.distance_km[reached], NEAREST_KM, self.reach_km)
        length_km, bearing_deg = self.length_km(distance_km), line.outward_deg[reached]
        tx_height_m, terrain = transmitter.above_land_m(bearing_deg, length_km), None
        if isinstance(model, ProfiledModel):
            surface, origin = Earth() if transmitter.on_earth else Plane(), np.zeros(length_km.size, np.intp)
            east, north = np.array(transmitter.position, float)[:, None]
            fan = Fan(surface, (east, north), origin, bearing_deg, length_km, transmitter.height_m)
            terrain = terrain_paths(self.ground, model, fan, self.rx_height_m)
            if model.takes_effective_height:
                terrain = terrain._replace(effective_height_m=transmitter.effective_m(bearing_deg))
                if transmitter.heights_used == "both":
                    tx_height_m = transmitter.height_m
        loss_db[reached] = paths.loss_over_db(terrain, distance_km, tx_height_m)
        return loss_db

    def length_km(self, distance_km: Floats) -> Floats:
        """Return the length of the path that is worked out for each distance: no less than the model holds for."""
        return np.maximum(distance_km, max(self.model.least_km, _SHORTEST_PROFILE_KM if self.ground else 0))

    def loss_over_db(self, terrain: TerrainPaths | None, distance_km: Floats, tx_height_m: Floats | float) -> Floats:
        """Return the median loss of paths within reach, whose `terrain` is that along their `length_km`.

        Nearer than the model's range, it falls from the loss there as in free space. The arrays are (path,).
        """
        length_km, loss_db = self.length_km(distance_km), np.empty(distance_km.size)
        heights_m = np.asarray(tx_height_m)
        size = math.ceil(loss_db.size / max(round(loss_db.size / _PATHS_AT_ONCE), 1)) if terrain else loss_db.size
        for start in range(0, loss_db.size, size):
            part, model = slice(start, start + size), self.model
            if terrain and isinstance(model, ProfiledModel):
                model = model.over_terrain(terrain.of(part))
            loss_db[part] = model.median_db(
                distance_km=length_km[part],
                frequency_mhz=self.frequency_mhz,
                tx_height_m=heights_m[part] if heights_m.ndim else tx_height_m,
                rx_height_m=self.rx_height_m,
            )
        if (short := np.flatnonzero(distance_km < length_km)).size:
            rise_km = (np.broadcast_to(heights_m, loss_db.shape)[short] - self.rx_height_m) / 1000
            loss_db[short] += 20 * np.log10(np.hypot(distance_km[short], rise_km) / np.hypot(length_km[short], rise_km))
        return loss_db
