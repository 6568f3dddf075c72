"""The smooth Earth of P.528-5: its terminals (section 4), reflection (section 9) and diffraction (section 10)."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.units import Floats

Polarisation = Literal["horizontal", "vertical"]
Index = NDArray[np.intp]

RADIUS_KM = 6371.0
EFFECTIVE_RADIUS_KM = 9257.0
_PERMITTIVITY = 15.0
_CONDUCTIVITY_S_M = 0.005


class Terminals(NamedTuple):
    """Pairs of antennas. The heights, and the distances to their horizons, have two rows: the lower one's is first."""

    frequency_mhz: Floats
    height_km: Floats
    horizon_km: Floats

    def at(self, index: Index) -> "Terminals":
        """Return the terminals of some of the paths."""
        return Terminals(*(each[..., index] for each in self))

    @property
    def sight_km(self) -> Floats:
        """Return the longest path with a line of sight, d_ML."""
        return np.asarray(self.horizon_km[0] + self.horizon_km[1])

    @property
    def effective_height_km(self) -> Floats:
        """Return the heights that have these horizons over the effective Earth, eq. (4-2)."""
        return np.asarray(EFFECTIVE_RADIUS_KM * (1 / np.cos(self.horizon_km / EFFECTIVE_RADIUS_KM) - 1))

    @property
    def wavelength_km(self) -> Floats:
        """Return the wavelength."""
        return 0.2997925 / self.frequency_mhz


def reflection(grazing_rad: Floats, frequency_mhz: Floats, polarisation: Polarisation) -> tuple[Floats, Floats]:
    """Return the magnitude and the phase of the ground's reflection coefficient."""
    sine, lossy = np.sin(grazing_rad), 18_000 * _CONDUCTIVITY_S_M / frequency_mhz
    root = np.sqrt(_PERMITTIVITY - np.cos(grazing_rad) ** 2 + 1j * lossy)
    if polarisation == "horizontal":
        ratio = (sine - root) / (sine + root)
        return np.abs(ratio), np.angle(ratio)
    ground = (_PERMITTIVITY + 1j * lossy) * sine
    # In the numerator's phase, eq. (9-9), the permittivity stands for the imaginary part too.
    phase = np.angle(_PERMITTIVITY * sine * (1 + 1j) - root) - np.angle(ground + root)
    return np.abs((ground - root) / (ground + root)), phase


def diffraction_line(terminals: Terminals, polarisation: Polarisation) -> tuple[Floats, Floats]:
    """Return the diffraction loss at `sight_km`, and its slope in dB/km (step 3)."""
    f = terminals.frequency_mhz
    permittivity = _PERMITTIVITY + 18_000j * _CONDUCTIVITY_S_M / f
    admittance = 0.01778 / np.cbrt(f) / np.sqrt(np.abs(permittivity - 1))
    if polarisation == "vertical":
        admittance = admittance * np.abs(permittivity)
    scale, step_km = (1.607 - admittance) * np.cbrt(f), np.cbrt(EFFECTIVE_RADIUS_KM**2 / f)
    near_db, far_db = (_distance_db(scale * (terminals.sight_km + steps * step_km)) for steps in (0.5, 1.5))
    heights_db = _height_db(scale * terminals.horizon_km, admittance).sum(axis=0)
    return 1.5 * near_db - 0.5 * far_db - heights_db - 20, (far_db - near_db) / step_km


def _distance_db(x: Floats) -> Floats:
    return np.asarray(0.05751 * x - 10 * np.log10(x))


def _height_db(x: Floats, admittance: Floats) -> Floats:
    low_db, weight = 40 * np.log10(x) - 117, 0.0134 * x * np.exp(-0.005 * x)
    gain_db = np.select(
        [x > 2000, x > 200, x >= -450 / np.log10(admittance) ** 3],
        [_distance_db(x), weight * low_db + (1 - weight) * _distance_db(x), np.maximum(low_db, -117)],
        20 * np.log10(admittance) - 15 + 2.5e-5 * x**2 / admittance,
    )
    return np.asarray(gain_db)
