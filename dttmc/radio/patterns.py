"""Reference antenna patterns: dishes and Yagis (Rec. ITU-R F.699-8), and sectors (Rec. ITU-R F.1336-5).

A sector's gain, from 400 MHz to 6 GHz, is (recommends 3.1)

    G = G0 + Ghr(azimuth) + R * Gvr(elevation),    R = (Ghr(azimuth) - Ghr(180)) / (Ghr(0) - Ghr(180)),

where Ghr is `f1336_horizontal_db` and Gvr is `f1336_vertical_db`. Ghr(0) is 0, so R = 1 - Ghr(azimuth) / Ghr(180). Both
angles are in the antenna's own frame: apply a mechanical tilt first, and then `f1336_electrical_tilt_deg`.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError
from dttmc.radio.units import LIGHT_SPEED_M_MHZ, Floats

SideLobes = Literal["peak", "average"]

# Average side lobes lie this far below the peak ones.
_BELOW_PEAK_DB = {"peak": 0.0, "average": 3.0}


def _folded_deg(angle_deg: ArrayLike) -> Floats:
    return np.asarray(np.abs((np.asarray(angle_deg, float) + 180) % 360 - 180))


def f699_gain_dbi(
    off_axis_deg: ArrayLike, gain_dbi: float, frequency_mhz: float, diameter_m: float | None = None
) -> Floats:
    """Return the envelope of recommends 2.1 to 2.3, from 100 MHz to 86 GHz. Without a diameter, recommends 3 gives one.

    Where the text's ranges of angle overlap, as they do for small antennas, the one nearest the axis holds.
    Raises `InputError` for an antenna that the text does not cover.
    """
    if not 100 <= frequency_mhz <= 86_000:
        raise InputError(f"F.699 covers 100 to 86000 MHz, not {frequency_mhz:g} MHz. Choose another pattern.")
    size = 10 ** ((gain_dbi - 7.7) / 20) if diameter_m is None else diameter_m * frequency_mhz / LIGHT_SPEED_M_MHZ
    if size <= 0.63:
        raise InputError(
            f"F.699 covers antennas more than 0.63 wavelengths across (3.7 dBi), and this one is {size:.2g}. "
            "Raise its gain or diameter, or choose another pattern."
        )
    log_size = math.log10(size)
    first_lobe_dbi = 2 + 15 * log_size
    if gain_dbi < first_lobe_dbi:
        raise InputError(
            f"F.699 gives an antenna of this diameter a side lobe of {first_lobe_dbi:.1f} dBi at "
            f"{frequency_mhz:g} MHz, above its gain of {gain_dbi:g} dBi. Correct the gain, or leave the diameter out."
        )

    lobe_end_deg, at_one_degree_dbi = 100 / size, 52 - 10 * log_size
    if frequency_mhz < 1000:
        back_deg, back_dbi = 144.5 * size**-0.2, -2 - 5 * log_size
    else:
        if size > 100:
            lobe_end_deg, at_one_degree_dbi = 15.85 * size**-0.6, 32.0
        back_deg, fall_db = (48, 42) if frequency_mhz <= 70_000 else (120, 52)
        back_dbi = at_one_degree_dbi - fall_db

    angle_deg = _folded_deg(off_axis_deg)
    main_end_deg = 20 / size * math.sqrt(gain_dbi - first_lobe_dbi)
    return np.select(
        [angle_deg < main_end_deg, angle_deg < lobe_end_deg, angle_deg < back_deg],
        [
            gain_dbi - 2.5e-3 * (size * angle_deg) ** 2,
            first_lobe_dbi,
            at_one_degree_dbi - 25 * np.log10(np.maximum(angle_deg, lobe_end_deg)),
        ],
        back_dbi,
    )


def f1336_elevation_beamwidth_deg(*, gain_dbi: float, azimuth_beamwidth_deg: float) -> float:
    """Return a sector's 3 dB width in elevation (recommends 3.3), for an azimuth width under about 120 degrees."""
    return float(31_000 * 10 ** (-0.1 * gain_dbi) / azimuth_beamwidth_deg)


def _least_db(elevation_beamwidth_deg: float, side_lobes: SideLobes, k: float) -> float:
    """Return G180, the least relative gain."""
    peak_db = -12 + 10 * math.log10(1 + 8 * k) - 15 * math.log10(180 / elevation_beamwidth_deg)
    return peak_db - _BELOW_PEAK_DB[side_lobes]


def f1336_horizontal_db(
    azimuth_deg: ArrayLike,
    *,
    azimuth_beamwidth_deg: float,
    elevation_beamwidth_deg: float,
    side_lobes: SideLobes,
    k: float,
    k_h: float,
) -> Floats:
    """Return Ghr, relative to the peak (recommends 3.1.1.2 and 3.1.2.2). `k` is k_p or k_a, as the side lobes are."""
    x = _folded_deg(azimuth_deg) / azimuth_beamwidth_deg
    gain_db = np.where(x <= 0.5, -12 * x**2, -12 * x ** (2 - k_h) - 3 * (1 - 0.5**-k_h))
    return np.asarray(np.maximum(gain_db, _least_db(elevation_beamwidth_deg, side_lobes, k)))


def f1336_vertical_db(
    elevation_deg: ArrayLike, *, elevation_beamwidth_deg: float, side_lobes: SideLobes, k: float, k_v: float
) -> Floats:
    """Return Gvr, relative to the peak, from -90 to 90 degrees (recommends 3.1.1.3 and 3.1.2.3).

    A beam 22.5 degrees wide or more has no far side lobes. The text then steps to G180 at the poles alone; this does
    not, so that a table of it can be interpolated.
    """
    x = np.abs(np.asarray(elevation_deg, float)) / elevation_beamwidth_deg
    main_end = math.sqrt(1 - 0.36 * k_v if side_lobes == "peak" else 1.33 - 0.33 * k_v)
    lobes_db = -12 - _BELOW_PEAK_DB[side_lobes] + 10 * np.log10(np.clip(x, main_end, 4) ** -1.5 + k_v)
    if elevation_beamwidth_deg < 22.5:
        # The text's C and lambda_kv make a straight line in log x, from x = 4 to G180 at the pole.
        way = np.log(np.maximum(x, 4) / 4) / math.log(22.5 / elevation_beamwidth_deg)
        lobes_db += way * (_least_db(elevation_beamwidth_deg, side_lobes, k) - lobes_db)
    return np.asarray(np.where(x < main_end, -12 * x**2, lobes_db))


def f1336_electrical_tilt_deg(elevation_deg: ArrayLike, tilt_deg: float) -> Floats:
    """Return the elevation at which to read the untilted pattern (recommends 3.5). The poles stay where they are.

    Elevation is positive upwards, and tilt is positive *downwards*, strictly between -90 and 90 degrees.
    """
    above_beam_deg = np.asarray(elevation_deg, float) + tilt_deg
    return np.asarray(90 * above_beam_deg / np.where(above_beam_deg >= 0, 90 + tilt_deg, 90 - tilt_deg))
