"""Cells around a point, in rings that widen with their distance from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dttmc.geo.surface import Floats

SECTORS = 48
# Each ring is this many times as far out as the last, which makes the cells about square.
_RING_RATIO = 1.14
# The first ring starts here, and also takes in all that is nearer.
_INNER_KM = 0.02


@dataclass(frozen=True)
class PolarCells:
    """`SECTORS` bearings × `rings` distances. The cells are numbered outward, one bearing after another."""

    rings: int

    @classmethod
    def out_to(cls, radius_km: float) -> "PolarCells":
        """Return the cells that cover a disc."""
        return cls(max(math.ceil(math.log(radius_km / _INNER_KM, _RING_RATIO)), 1))

    @property
    def size(self) -> int:
        """Return the number of cells."""
        return SECTORS * self.rings

    def centres(self) -> tuple[Floats, Floats]:
        """Return the bearing [deg] and the distance [km] of the middle of each cell."""
        sector, ring = np.divmod(np.arange(self.size), self.rings)
        return (sector + 0.5) * 360 / SECTORS, _INNER_KM * _RING_RATIO ** (ring + 0.5)

    def number(self, bearing_deg: Any, squared_km2: Any) -> Any:
        """Return the cell at a bearing from 0 to 360° and a squared distance. Both may be expressions."""
        sector = np.floor(np.clip(bearing_deg * (SECTORS / 360), 0, SECTORS - 1))
        rings_out = np.log2(squared_km2 / _INNER_KM**2) / (2 * math.log2(_RING_RATIO))
        return sector * self.rings + np.floor(np.clip(rings_out, 0, self.rings - 1))
