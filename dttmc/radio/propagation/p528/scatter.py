"""Beyond the horizon: tropospheric scatter (section 11), and where it takes over from diffraction, in P.528-5."""

from typing import NamedTuple

import numpy as np

from dttmc.radio.propagation.p528.earth import EFFECTIVE_RADIUS_KM, RADIUS_KM, Terminals
from dttmc.radio.units import Floats

_REFRACTIVITY = 341
_BENDING = 1 / RADIUS_KM - 1 / EFFECTIVE_RADIUS_KM
_SEARCH_KM = range(3, 103)
_LEAST_VALID_DB = 20


class Scatter(NamedTuple):
    """`height_km` is that of the common volume. The loss is relative to free space."""

    height_km: Floats
    angle_rad: Floats
    loss_db: Floats

    @classmethod
    def of(cls, gap_km: Floats, terminals: Terminals) -> "Scatter":
        """Return the scatter across `gap_km`, which lies between the two horizons and is positive."""
        half_km = gap_km / 2
        height_km, angle_rad = _common_volume(half_km)

        n = _REFRACTIVITY
        decay = 0.1424 * (1 + (5.67e-6 * n**2 - 0.00232 * n + 0.031) * np.exp(-np.minimum((height_km / 4) ** 6, 35)))
        efficiency_db = 83.1 - (0.0002 * n**2 - 0.06 * n + 6.6) / (1 + 0.07716 * height_km**2)
        efficiency_db += 40 * np.log10(0.1424 / decay) + 20 * np.log10(np.e) * decay * height_km

        legs_km = EFFECTIVE_RADIUS_KM * np.tan(terminals.horizon_km / EFFECTIVE_RADIUS_KM) + half_km
        length_km, wave_number = legs_km[0] + legs_km[1], terminals.frequency_mhz / 0.0477
        volume = _volume_term(
            (legs_km[0] - legs_km[1]) / length_km,
            decay * angle_rad * length_km / 2,
            2 * wave_number * angle_rad * terminals.effective_height_km,
        )
        return cls(height_km, angle_rad, efficiency_db + 10 * np.log10(volume * wave_number * angle_rad**3 / length_km))


def _common_volume(half_km: Floats) -> tuple[Floats, Floats]:
    """Return the common volume's height and the scattering angle, eq. (11-7) to (11-19)."""

    def curvature(height_km: Floats) -> Floats:
        return np.asarray(1 / RADIUS_KM - _BENDING * np.exp(-height_km * _BENDING / (1e-6 * _REFRACTIVITY)))

    ground, square_km2 = 1 / EFFECTIVE_RADIUS_KM, half_km**2
    midway, end = curvature(ground * square_km2 / 8), curvature(ground * square_km2 / 2)
    midway, end = (
        curvature((7 * ground + 6 * midway - end) * square_km2 / 96),
        curvature((ground + 2 * midway) * square_km2 / 6),
    )
    return (ground + 2 * midway) * square_km2 / 6, (ground + 4 * midway + end) * half_km / 3


def _volume_term(s: Floats, eta: Floats, rho: Floats) -> Floats:
    """Return eq. (11-31) to (11-38), as a ratio. `s` is the path's asymmetry."""
    x = np.array([1 + s, 1 - s]) ** 4 * eta**2
    share = x / (x + rho**2)
    b = 6 + 8 * s**2 + 8 * (np.array([1 - s, 1 + s]) * share * (1 - share)).sum(axis=0)
    b += 2 * (1 - s**2) * (1 + 2 * share).prod(axis=0)
    c = 12 * (1 + np.sqrt(2) / rho).prod(axis=0) ** 2 / (1 + np.sqrt(8) / rho.sum(axis=0))
    return np.asarray(((1 - s**2) ** 2 * eta**2 + b * eta) * (1 + x / rho**2).prod(axis=0) + c)


def crossover(terminals: Terminals, horizon_db: Floats, slope_db_km: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the gap at which scatter first grows no faster than diffraction, in steps of 1 km (step 6).

    Also the slope of the diffraction line, lowered to meet the scatter if it would pass above; and 1 where it is.
    """
    gap_km, slope_db_km = np.full(horizon_db.shape, float(_SEARCH_KM[-1])), slope_db_km.copy()
    lowered, left = np.zeros(horizon_db.shape), np.arange(horizon_db.size)
    before_db = np.zeros(horizon_db.shape)
    for step_km in _SEARCH_KM:
        loss_db = Scatter.of(np.array(float(step_km)), terminals.at(left)).loss_db
        found = (before_db >= _LEAST_VALID_DB) & (loss_db - before_db <= slope_db_km[left])
        done = left[found]
        meeting_db_km = (before_db[found] - horizon_db[done]) / (step_km - 1)
        gap_km[done], lowered[done] = step_km, meeting_db_km < slope_db_km[done]
        slope_db_km[done] = np.minimum(slope_db_km[done], meeting_db_km)
        left, before_db = left[~found], loss_db[~found]
        if not left.size:
            break
    return gap_km, slope_db_km, lowered
