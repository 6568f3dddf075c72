"""Directions in an antenna's own frame, and its gain from cuts (Rep. ITU-R SM.2028-2, Annex 2, Appendix 12).

Azimuths run clockwise from the boresight, elevations are positive upwards, and a tilt is positive downwards.
"""

from typing import Literal, NamedTuple

import numpy as np

from dttmc.radio.units import Value, from_db, to_db

# The Report prints "2", a ratio of powers.
_CLOSE_DB = 3.0
# Four thirds of the Earth's radius, over which a ray in the standard atmosphere is straight.
_EFFECTIVE_RADIUS_KM = 4 / 3 * 6371

Band = Literal["I", "III", "IV/V"]
# BT.419-3, Figure 1: the angles at which the gain starts and stops falling, and by how many dB it falls.
_BT419: dict[Band, tuple[float, float, float]] = {"I": (50, 70, 6), "III": (26.5, 60, 12), "IV/V": (20, 60, 16)}


class Direction(NamedTuple):
    """The azimuth is from -180 to 180 degrees."""

    azimuth_deg: Value
    elevation_deg: Value
    off_axis_deg: Value


def wrapped_deg(angle_deg: Value) -> Value:
    """Return the same direction as an angle from -180 up to 180 degrees."""
    return angle_deg - 360 * np.floor(angle_deg / 360 + 0.5)


def direction(*, azimuth_deg: Value, distance_km: Value, rise_km: Value, tilt_deg: Value | None = None) -> Direction:
    """Return where a target lies, for an antenna that is tilted as a whole (Rec. ITU-R F.1336-5, Annex 5).

    Such a tilt lowers the front and raises the back.
    """
    ahead, aside = (distance_km * part(np.radians(azimuth_deg)) for part in (np.cos, np.sin))
    if tilt_deg is None:
        azimuth_deg = wrapped_deg(azimuth_deg)
    else:
        cosine, sine = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
        ahead, rise_km = ahead * cosine - rise_km * sine, rise_km * cosine + ahead * sine
        azimuth_deg, distance_km = np.degrees(np.arctan2(aside, ahead)), np.hypot(ahead, aside)
    elevation_deg = np.degrees(np.arctan2(rise_km, distance_km))
    return Direction(azimuth_deg, elevation_deg, np.degrees(np.arctan2(np.hypot(aside, rise_km), ahead)))


def apparent_rise_km(rise_km: Value, distance_km: Value) -> Value:
    """Return the rise over a flat Earth that has the elevation of a target which is `rise_km` higher over a round one.

    A beam is a degree or two wide, so the Earth's bulge counts. Past the horizon, the grazing ray stands in.
    """
    bulge_km = distance_km * distance_km / (2 * _EFFECTIVE_RADIUS_KM)
    grazing_km = -2 * np.sqrt(abs(rise_km) * bulge_km)
    return np.where((rise_km < 0) * (rise_km + bulge_km > 0), grazing_km, rise_km - bulge_km)


def joined_db(horizontal_db: Value, vertical_db: Value) -> Value:
    """Return the root mean square of two cuts' gains where they are close, and otherwise the smaller."""
    smaller_db, gap_db = np.minimum(horizontal_db, vertical_db), abs(horizontal_db - vertical_db)
    return smaller_db + (gap_db < _CLOSE_DB) * to_db((1 + from_db(2 * np.minimum(gap_db, _CLOSE_DB))) / 2) / 2


def bt419_band(frequency_mhz: float) -> Band:
    """Return the TV band whose rooftop antenna serves this frequency. Each reaches into the gaps beside it."""
    if frequency_mhz < 130:
        return "I"
    return "III" if frequency_mhz < 300 else "IV/V"


def bt419_db(off_axis_deg: Value, band: Band = "IV/V") -> Value:
    """Return the gain of the rooftop antenna of Rec. ITU-R BT.419-3, Figure 1, relative to its peak."""
    first_deg, last_deg, depth_db = _BT419[band]
    span_deg = last_deg - first_deg
    return -depth_db / span_deg * np.clip(abs(off_axis_deg) - first_deg, 0, span_deg)


def cross_polar_db(pattern_db: Value, discrimination_db: Value) -> Value:
    """Return the gain towards a cross-polarised signal.

    Directivity and polarisation do not add (BT.419): the larger discrimination holds.
    """
    return np.minimum(pattern_db, -discrimination_db)
