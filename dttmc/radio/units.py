"""Decibels and the constants that go with them."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
# A number, an array, or the expression of a random quantity. A function of these keeps to NumPy's elementwise calls,
# so that the engine can run it too.
Value: TypeAlias = Any

DB_PER_OCTAVE = 10 * math.log10(2)
DIPOLE_GAIN_DBI = 2.15
LIGHT_SPEED_M_MHZ = 299.792458


def from_db(level_db: Value) -> Value:
    """Return a power ratio from dB, or mW from dBm."""
    return np.power(10.0, np.divide(level_db, 10, dtype=float))


def to_db(power: Value) -> Value:
    """Return dB from a power ratio, or dBm from mW. Zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power, dtype=float)


def eirp_dbm(erp_dbw: ArrayLike) -> Floats:
    """Return the e.i.r.p. in dBm of an e.r.p. in dBW."""
    return np.asarray(np.add(erp_dbw, 30 + DIPOLE_GAIN_DBI), float)


def isotropic_dbm(*, field_dbuv_m: float, frequency_mhz: float) -> float:
    """Return the power that an isotropic antenna takes from a field: the flux E² / 120π through λ² / 4π."""
    return field_dbuv_m - 90 + 10 * math.log10((LIGHT_SPEED_M_MHZ / frequency_mhz) ** 2 / (480 * math.pi**2))
