"""What an event asks about the ground under its interfering paths. `coverage.interfering_ground` answers."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dttmc.geo.nearby import NearbyPoints, Pairs, PixelGeometry
from dttmc.geo.polar import PolarCells
from dttmc.radio.units import Floats
from dttmc.schema.interferer import Interferer
from dttmc.schema.propagation import Model


class PathCase(NamedTuple):
    """All that the loss of a group's paths depends on, but for their ends. No percentage of the model's own is drawn.

    A sector that has a height in its table keeps that. So it does its frequency, if the case `is_own_frequency`.
    """

    model: Model
    frequency_mhz: float
    is_own_frequency: bool
    tx_height_m: float
    rx_height_m: float


class AroundMasts(NamedTuple):
    """The ground in the polar `cells` around the masts that are near some pixels.

    `excess_db` and `rise_km` are as in `LinkGround`, but (row, cell). `row` is each (link, pixel)'s row of those. It
    is 0, a row of zeros, where the mast is not near.
    """

    cells: PolarCells
    row: NDArray[np.intp]
    excess_db: Floats
    rise_km: Floats


class LinkGround(NamedTuple):
    """What the ground does to the path of each (link, pixel).

    `excess_db` is its loss less the model's over level land, and `rise_km` how much higher the ground is under the
    interferer than under the receiver. Both are 0 where `around` holds them for each place in the pixel.
    """

    excess_db: Floats
    rise_km: Floats
    around: AroundMasts | None = None


class KnownPlaces(NamedTuple):
    """Where a placement puts each link's interferer. The places are north + east j, in km.

    `offsets_km` is (link,). They are measured from each pixel, or from the place `origins_km` away from it, which is
    (pixel,).
    """

    offsets_km: NDArray[np.complex128]
    origins_km: NDArray[np.complex128] | None


class GroundSource(Protocol):
    """The ground under the paths to some pixels. Indexing selects pixels."""

    def __getitem__(self, part: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "GroundSource": ...

    def under(
        self, group: Interferer, case: PathCase, pixels: PixelGeometry, links: NearbyPoints | KnownPlaces
    ) -> LinkGround:
        """Return the ground under a group's links: the sectors that each pixel sees, or its known places."""

    def to_centres(self, group: Interferer, case: PathCase, pixels: PixelGeometry, pairs: Pairs) -> LinkGround:
        """Return the ground under the path from each pair's sector to its pixel's centre, as (pair,)."""
