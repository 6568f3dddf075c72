"""Where one antenna is from another, on a flat earth."""

from dataclasses import dataclass

import numpy as np

from dttmc.radio.units import Value


@dataclass(frozen=True)
class Displacement:
    """A step along the ground: as a squared distance and a bearing clockwise from north, and as east and north.

    Both forms are built, and the engine computes only what is used. Each field is a number, an array or an expression.
    """

    squared_km2: Value
    bearing_deg: Value
    east_km: Value
    north_km: Value

    @classmethod
    def polar(cls, squared_km2: Value, bearing_deg: Value) -> "Displacement":
        """Return the step that has this squared length and this bearing."""
        distance_km, bearing_rad = np.sqrt(squared_km2), np.radians(bearing_deg)
        return cls(squared_km2, bearing_deg, distance_km * np.sin(bearing_rad), distance_km * np.cos(bearing_rad))

    @classmethod
    def cartesian(cls, east_km: Value, north_km: Value) -> "Displacement":
        """Return the step that goes so far east and north."""
        return cls(east_km**2 + north_km**2, np.degrees(np.arctan2(east_km, north_km)), east_km, north_km)

    @property
    def distance_km(self) -> Value:
        """Return the step's length."""
        return np.sqrt(self.squared_km2)

    def back(self) -> "Displacement":
        """Return the same step the other way."""
        return Displacement(self.squared_km2, self.bearing_deg + 180, -self.east_km, -self.north_km)

    def then(self, other: "Displacement") -> "Displacement":
        """Return the sum of this step and another."""
        return Displacement.cartesian(self.east_km + other.east_km, self.north_km + other.north_km)

    def turned(self, clockwise_deg: Value) -> "Displacement":
        """Return the step turned about its start."""
        return Displacement.polar(self.squared_km2, self.bearing_deg + clockwise_deg)
