"""Variation with time in P.528-5: slow changes (section 14), and multipath fading (sections 13 and 15)."""

import functools

import numpy as np

from dttmc.radio.propagation.p528.earth import Index, Terminals
from dttmc.radio.propagation.p1546.formulas import inverse_q
from dttmc.radio.units import Floats

TABULATED_PERCENTS = (1, 2, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 85, 90, 95, 98, 99)

_RATIOS_DB = np.array([-40.0, -25, *range(-20, 8, 2), 20])
_PERCENTS = np.array(TABULATED_PERCENTS, float)
# c1, n1, c2, n2, c3, n3, f∞ and fm, for a continental temperate climate.
_DECILE_BELOW = 2.93e-4, 2.0, 3.78e-8, 2.88, 1.02e-7, 3.15, 3.2, 8.2
_DECILE_ABOVE = 5.25e-4, 1.97, 1.57e-6, 2.31, 4.7e-7, 2.9, 5.4, 10.0
_MEDIAN = 1.59e-5, 2.32, 1.56e-11, 4.08, 2.77e-8, 3.25, 0.0, 3.9


def long_term_db(
    distance_km: Floats, terminals: Terminals, percent: Floats, weight: Floats | float, excess_db: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the gain at the median and at `percent`; and A_Y, which is taken off both to keep them near free space.

    `excess_db` is the path's loss over that of free space.
    """
    f = terminals.frequency_mhz
    knee_km = terminals.sight_km + 65 * np.cbrt(100 / f)
    effective_km = np.where(distance_km <= knee_km, 130 * distance_km / knee_km, 130 + distance_km - knee_km)
    wave = np.sin(5.22 * np.log10(f / 200))
    above_db = weight * _curve_db(effective_km, *_DECILE_ABOVE) * np.where(f > 1600, 1.05, 1.28 + 0.21 * wave)
    below_db = weight * _curve_db(effective_km, *_DECILE_BELOW) * np.where(f > 1600, 1.05, 1.23 + 0.18 * wave)
    median_db = weight * _curve_db(effective_km, *_MEDIAN)
    cut_db = np.maximum(median_db + above_db - excess_db - 3, 0)

    rare = percent < 10
    deciles = np.where(percent == 50, 0, inverse_q(percent) / inverse_q(np.array(10.0)))
    deciles = np.where(rare, np.interp(percent, _PERCENTS[:4], (1.9507, 1.7166, 1.3265, 1)), deciles)
    gain_db = median_db - cut_db + deciles * np.where(percent < 50, above_db, below_db)
    most_db = excess_db + np.interp(percent, _PERCENTS[:4], (5, 4.5, 3.7, 0))
    return median_db - cut_db, np.where(rare, np.minimum(gain_db, most_db), gain_db), cut_db


def _curve_db(d: Floats, *constants: float) -> Floats:
    c1, n1, c2, n2, c3, n3, far, peak = constants
    tail = far + (peak - far) * np.exp(-c2 * d**n2)
    return np.asarray((c1 * d**n1 - tail) * np.exp(-c3 * d**n3) + tail)


def elevation_weight(elevation_rad: Floats) -> Floats:
    """Return the weight of eq. (13-1), by which the slow changes die away as the ray steepens."""
    weight = 0.5 - np.arctan(20 * np.log10(32 * np.maximum(elevation_rad, 1e-300))) / np.pi
    return np.select([elevation_rad <= 0, elevation_rad >= 1], [1.0, 0.0], weight)


def sight_ratio_db(echo: Floats, waves: Floats, cut_db: Floats, length_km: Floats, frequency_mhz: Floats) -> Floats:
    """Return K, the random power over the steady, eq. (13-2) to (13-9). The echo comes `waves` wavelengths late."""
    for_cut = 0.55 + 0.45 * np.cos(np.pi * np.minimum(cut_db / 9, 1))
    for_delay = 0.55 - 0.45 * np.cos(np.pi * np.clip(3 * waves - 0.5, 0, 1))
    deepest_db = 10 * np.log10(frequency_mhz * np.maximum(length_km, 1e-9) ** 3) - 84.26
    air_db = np.interp(deepest_db, _rice_db()[:, -1], _RATIOS_DB)
    return np.asarray(10 * np.log10((echo * for_cut * for_delay) ** 2 + 1e-4 + 10 ** (air_db / 10)))


@functools.cache
def _rice_db() -> Floats:
    """Return the Nakagami-Rice table: the fade below the median, by K and percentage."""
    from scipy.special import chndtrix

    power = chndtrix(1 - _PERCENTS / 100, 2, 2 / 10 ** (_RATIOS_DB[:, None] / 10))
    return np.asarray(10 * np.log10(power[:, _PERCENTS == 50] / power))


def fade_db(ratio_db: Floats, percent: Floats) -> Floats:
    """Return the multipath fade of section 15, interpolated linearly in K and in the percentage.

    The reference software differs between two of the table's percentages. By a slip of its indices, it takes one
    corner of the cell as 1 dB less than the next corner.
    """
    table = _rice_db()
    row, across = _cell(_RATIOS_DB, ratio_db)
    column, along = _cell(_PERCENTS, percent)
    before_db = (1 - across) * table[row, column] + across * table[row + 1, column]
    after_db = (1 - across) * table[row, column + 1] + across * table[row + 1, column + 1]
    return np.asarray((1 - along) * before_db + along * after_db)


def _cell(knots: Floats, value: Floats) -> tuple[Index, Floats]:
    first = np.clip(np.searchsorted(knots, value) - 1, 0, knots.size - 2)
    return first, np.clip((value - knots[first]) / (knots[first + 1] - knots[first]), 0, 1)


def combined_db(median_db: Floats, slow_db: Floats, fast_db: Floats, percent: Floats) -> Floats:
    """Return the gain at `percent`. The two departures from the median add in quadrature."""
    return np.asarray(median_db + np.sign(50 - percent) * np.hypot(slow_db - median_db, fast_db))
