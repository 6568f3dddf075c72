"""Antenna patterns, in dB relative to the peak gain."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats

Pattern = Literal["omni", "bt419"]


def bt419_db(off_axis_deg: ArrayLike) -> Floats:
    """The rooftop aerial of Rec. ITU-R BT.419, Bands IV and V: flat to 20 degrees, and -16 dB from 60 degrees on."""
    angle_deg = np.abs((np.asarray(off_axis_deg, float) + 180) % 360 - 180)
    return np.asarray(np.interp(angle_deg, [20, 60], [0, -16]))


def pattern_db(pattern: Pattern, off_axis_deg: ArrayLike) -> Floats:
    return bt419_db(off_axis_deg) if pattern == "bt419" else np.zeros(np.shape(off_axis_deg))
