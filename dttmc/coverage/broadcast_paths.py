"""The loss from a broadcast transmitter to a set of places."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dttmc.coverage.terrain_paths import terrain_paths
from dttmc.geo.surface import Earth, Line, Plane, Position
from dttmc.radio.units import Floats
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.transmitters import Transmitter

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
    return ground.clutter_m(*np.reshape(start, (2, -1)).astype(float)), ground.clutter_m(*ends)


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

    def loss_db(self, transmitter: Transmitter, line: Line) -> Floats:
        """Return the median loss along `line`, which starts at the transmitter, in the line's shape.

        It is infinite beyond `reach_km`. Nearer than the model's range, it falls from the loss there as in free space.
        """
        loss_db = np.full(line.distance_km.shape, np.inf)
        reached = is_in_range(line.distance_km, self.reach_km)
        if not reached.any():
            return loss_db
        model = self.model
        least_km = max(model.least_km, _SHORTEST_PROFILE_KM if self.ground else 0)
        distance_km = np.clip(line.distance_km[reached], NEAREST_KM, self.reach_km)
        length_km = np.maximum(distance_km, least_km)
        if isinstance(model, ProfiledModel):
            bearing_deg = line.outward_deg[reached]
            terrain = terrain_paths(self.ground, model, transmitter, self.rx_height_m, bearing_deg, length_km)
            if self.ground and self.ground.cover and model.takes_end_clutter:
                ends_m = end_clutter_m(self.ground, transmitter.position, bearing_deg, line.distance_km[reached])
                terrain = terrain._replace(end_clutter_m=ends_m)
            model = model.over_terrain(terrain)
        reached_db = model.median_db(
            distance_km=length_km,
            frequency_mhz=self.frequency_mhz,
            tx_height_m=transmitter.height_m,
            rx_height_m=self.rx_height_m,
        )
        if distance_km.min() < least_km:
            rise_km = (transmitter.height_m - self.rx_height_m) / 1000
            reached_db = reached_db + 20 * np.log10(np.hypot(distance_km, rise_km) / np.hypot(length_km, rise_km))
        loss_db[reached] = reached_db
        return loss_db
