"""Where one antenna is from another, on a flat earth."""

from dataclasses import dataclass

import numpy as np

from dttmc.radio.units import Value


@dataclass(frozen=True)
class Displacement:
    """Both forms are built, and the engine computes only what is used."""

    squared_km2: Value
    bearing_deg: Value
    east_km: Value
    north_km: Value

    @classmethod
    def polar(cls, squared_km2: Value, bearing_deg: Value) -> "Displacement":
        distance_km, bearing = np.sqrt(squared_km2), np.radians(bearing_deg)
        return cls(squared_km2, bearing_deg, distance_km * np.sin(bearing), distance_km * np.cos(bearing))

    @classmethod
    def to(cls, east_km: Value, north_km: Value) -> "Displacement":
        return cls(east_km**2 + north_km**2, np.degrees(np.arctan2(east_km, north_km)), east_km, north_km)

    @property
    def distance_km(self) -> Value:
        return np.sqrt(self.squared_km2)

    def back(self) -> "Displacement":
        return Displacement(self.squared_km2, self.bearing_deg + 180, -self.east_km, -self.north_km)

    def then(self, other: "Displacement") -> "Displacement":
        return Displacement.to(self.east_km + other.east_km, self.north_km + other.north_km)

    def turned(self, clockwise_deg: Value) -> "Displacement":
        return Displacement.polar(self.squared_km2, self.bearing_deg + clockwise_deg)
