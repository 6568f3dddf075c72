"""What a broadcast transmitter radiates towards a receiver."""

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.event.antennas import Mounted
from dttmc.event.geometry import Displacement
from dttmc.geo.surface import Line
from dttmc.radio.antenna import apparent_rise_km
from dttmc.radio.units import Floats
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Extent
from dttmc.schema.transmitters import Transmitter, on_bearings


def erp_dbw(
    transmitter: Transmitter,
    places: tuple[Floats, Floats],
    line: Line,
    paths: BroadcastPaths,
    reached: NDArray[np.bool_],
) -> Floats | float:
    """Return the e.r.p. towards each place, or one number if it is the same for all.

    `line` leads from the transmitter to the places. The ground's height is needed only at those `reached`.
    """
    listed_dbw = transmitter.erp_dbw
    peak_dbw = on_bearings(listed_dbw, line.outward_deg) if isinstance(listed_dbw, dict) else listed_dbw
    if transmitter.antenna is None or not reached.any():
        return peak_dbw
    antenna_m = transmitter.above_land_m(line.outward_deg, line.distance_km)
    rise_km = np.full(reached.shape, (paths.rx_height_m - antenna_m) / 1000)
    rise_km[reached] += paths.rise_m(transmitter, (places[0][reached], places[1][reached])) / 1000
    towards = Displacement.polar(line.distance_km**2, line.outward_deg)
    apparent_km = apparent_rise_km(rise_km, line.distance_km)
    return peak_dbw + pattern_db(transmitter.antenna, paths.frequency_mhz, towards, apparent_km)


def pattern_db(antenna: Antenna, frequency_mhz: float, towards: Displacement, rise_km: Floats | float = 0.0) -> Floats:
    """Return an antenna's gain in some directions, relative to its peak. It points north unless it has an azimuth."""
    mounted = Mounted.on_northward_link(antenna)
    return np.asarray(mounted.pattern_db(Extent(frequency_mhz, frequency_mhz), towards, rise_km))
