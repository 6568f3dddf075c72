"""Decibels and the constants that go with them."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

DB_PER_OCTAVE = 10 * math.log10(2)
DIPOLE_GAIN_DBI = 2.15
LIGHT_SPEED_M_MHZ = 299.792458


def from_db(level_db: ArrayLike) -> Floats:
    """A power ratio from dB, or mW from dBm."""
    return np.asarray(10.0 ** (np.asarray(level_db, float) / 10))


def to_db(power: ArrayLike) -> Floats:
    """dB from a power ratio, or dBm from mW. Zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(np.asarray(power, float)))


def eirp_dbm(erp_dbw: ArrayLike) -> Floats:
    return np.asarray(np.add(erp_dbw, 30 + DIPOLE_GAIN_DBI), float)
