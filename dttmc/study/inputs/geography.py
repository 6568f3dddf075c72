"""Whether a study lies on the Earth or on a plane, and the coordinate systems that its maps are read into."""

from collections.abc import Sequence

import numpy as np
import pyproj

from dttmc.geo.projection import equal_area_about
from dttmc.schema.pixels import Grid, Pixels, Points
from dttmc.study.inputs.transmitters import Network


def is_on_earth(pixels: Pixels | None, networks: Sequence[Network | None]) -> bool:
    """Return whether the transmitters or the pixels place the study on the Earth, and not on a plane."""
    if any(network.on_earth for network in networks if network):
        return True
    if isinstance(pixels, Grid):
        return pixels.crs is not None
    return isinstance(pixels, Points) and pixels.points[0].on_earth


def projection_of(grid: Grid, networks: Sequence[Network | None]) -> pyproj.CRS | None:
    """Return the grid's own projection, or else an equal-area one about the transmitters. A plane has none."""
    if grid.crs:
        return pyproj.CRS(grid.crs)
    on_earth = [network for network in networks if network and network.on_earth]
    positions = [transmitter.position for network in on_earth for transmitter in network.transmitters]
    return equal_area_about(*np.array(positions).T) if positions else None
