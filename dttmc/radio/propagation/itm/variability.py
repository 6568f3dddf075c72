"""How ITM's attenuation varies over time, locations and situations: section 5 of the Algorithm."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.itm.path import ItmPath, seen_share, wave_number
from dttmc.radio.propagation.p1546.formulas import inverse_q
from dttmc.radio.units import Floats

Climate = Literal[
    "equatorial",
    "continental_subtropical",
    "maritime_subtropical",
    "desert",
    "continental_temperate",
    "maritime_temperate_land",
    "maritime_temperate_sea",
]
Mode = Literal["single_message", "accidental", "mobile", "broadcast"]


class _ClimateCurve(NamedTuple):
    """A level in dB against effective distance, and how that changes with frequency."""

    far_db: float
    peak_db: float
    rise_km: float
    peak_km: float
    width_km: float
    by_frequency: tuple[float, float, float] = (1, 0, 0)

    def at(self, distance_km: Floats, frequency_mhz: Floats) -> Floats:
        """Return the curve's level in dB."""
        level_db = self.far_db + self.peak_db / (1 + ((distance_km - self.peak_km) / self.width_km) ** 2)
        base, peak, sharpness = self.by_frequency
        factor = base + peak / (1 + (sharpness * np.log(0.133 * wave_number(frequency_mhz))) ** 2)
        return np.asarray(factor * level_db * distance_km**2 / (distance_km**2 + self.rise_km**2))


class _RadioClimate(NamedTuple):
    refractivity_n: float  # typical
    median: _ClimateCurve
    fading: _ClimateCurve
    enhancement: _ClimateCurve
    ducting_ratio: float  # CD
    ducting_deviate: float  # zD


CLIMATES: dict[Climate, _RadioClimate] = {
    "equatorial": _RadioClimate(
        360,
        _ClimateCurve(-9.67, 12.7, 144.9, 190.3, 133.8),
        _ClimateCurve(2.13, 159.5, 762.2, 123.6, 94.5),
        _ClimateCurve(2.11, 102.3, 636.9, 134.8, 95.6),
        1.224,
        1.282,
    ),
    "continental_subtropical": _RadioClimate(
        320,
        _ClimateCurve(-0.62, 9.19, 228.9, 205.2, 143.6),
        _ClimateCurve(2.66, 7.67, 100.4, 172.5, 136.4),
        _ClimateCurve(6.87, 15.53, 138.7, 143.7, 98.6, (0.93, 0.31, 2.0)),
        0.801,
        2.161,
    ),
    "maritime_subtropical": _RadioClimate(
        370,
        _ClimateCurve(1.26, 15.5, 262.6, 185.2, 99.8),
        _ClimateCurve(6.11, 6.65, 138.2, 242.2, 178.6),
        _ClimateCurve(10.08, 9.6, 165.3, 225.7, 129.7),
        1.38,
        1.282,
    ),
    "desert": _RadioClimate(
        280,
        _ClimateCurve(-9.21, 9.05, 84.1, 101.1, 98.6),
        _ClimateCurve(1.98, 13.11, 139.1, 132.7, 193.5),
        _ClimateCurve(3.68, 159.3, 464.4, 93.1, 94.2, (0.93, 0.19, 1.79)),
        1.0,
        20.0,
    ),
    "continental_temperate": _RadioClimate(
        301,
        _ClimateCurve(-0.62, 9.19, 228.9, 205.2, 143.6),
        _ClimateCurve(2.68, 7.16, 93.7, 186.8, 133.5, (0.92, 0.25, 1.77)),
        _ClimateCurve(4.75, 8.12, 93.2, 135.9, 113.4, (0.93, 0.31, 2.0)),
        1.224,
        1.282,
    ),
    "maritime_temperate_land": _RadioClimate(
        320,
        _ClimateCurve(-0.39, 2.86, 141.7, 315.9, 167.4),
        _ClimateCurve(6.86, 10.38, 187.8, 169.6, 108.9),
        _ClimateCurve(8.58, 13.97, 216.0, 152.0, 122.7),
        1.518,
        1.282,
    ),
    "maritime_temperate_sea": _RadioClimate(
        350,
        _ClimateCurve(3.15, 857.9, 2222.0, 164.8, 116.3),
        _ClimateCurve(8.51, 169.8, 609.8, 119.9, 106.6),
        _ClimateCurve(8.43, 8.19, 136.2, 188.5, 122.9),
        1.518,
        1.282,
    ),
}


@dataclass(frozen=True, kw_only=True)
class Variability:
    """Which quantile is wanted. The loss is not exceeded for these percentages, which broadcast with the paths.

    Attributes
    ----------
    mode
        `broadcast` keeps the three apart. `mobile` counts locations with time, `accidental` counts them with
        situations, and `single_message` counts all with situations. A percentage that is counted with another is
        ignored.
    over_locations, over_situations
        False removes that variability.
    """

    climate: Climate
    mode: Mode = "broadcast"
    time_percent: ArrayLike = 50.0
    location_percent: ArrayLike = 50.0
    confidence_percent: ArrayLike = 50.0
    over_locations: bool = True
    over_situations: bool = True


def location_sigma_db(*, distance_km: ArrayLike, frequency_mhz: ArrayLike, irregularity_m: ArrayLike) -> Floats:
    """Return σL, eq. (5.9): 0 on a plain, and near 10 dB among hills."""
    seen_m = np.asarray(irregularity_m, float) * seen_share(1000 * np.asarray(distance_km, float))
    roughness = wave_number(np.asarray(frequency_mhz, float)) * seen_m
    return np.asarray(10 * roughness / (roughness + 13))


def quantile_db(reference_db: Floats, path: ItmPath, frequency_mhz: Floats, wanted: Variability) -> Floats:
    """Return the attenuation below free space, eq. (5.1) and (5.2). A gain over free space is mostly taken back."""
    percents = wanted.time_percent, wanted.location_percent, wanted.confidence_percent
    time, location, situation = np.broadcast_arrays(*map(_deviate, percents))
    if wanted.mode == "single_message":
        time = situation
    location = {"broadcast": location, "mobile": time}.get(wanted.mode, situation)

    climate, distance_km = CLIMATES[wanted.climate], _effective_distance_km(path, frequency_mhz)
    loss_db = reference_db - climate.median.at(distance_km, frequency_mhz)
    if time.ndim or time or location or situation:
        loss_db = loss_db - _gain_db(path, distance_km, frequency_mhz, wanted, (time, location, situation))
    negative_db = np.minimum(loss_db, 0)
    return np.asarray(loss_db * (29 - negative_db) / (29 - 10 * negative_db))


def _deviate(percent: ArrayLike) -> Floats:
    """Return the normal deviate that is exceeded so often. The approximation misses the median's 0 by 1e-7."""
    return np.where(np.equal(percent, 50), 0.0, inverse_q(np.asarray(percent, float)))


def _gain_db(
    path: ItmPath, distance_km: Floats, frequency_mhz: Floats, wanted: Variability, deviates: tuple[Floats, ...]
) -> Floats:
    """Return the gain over the median at the deviates of time, location and situation. The distance is effective."""
    climate, (time, location, situation) = CLIMATES[wanted.climate], deviates
    time_db = _time_sigma_db(climate, distance_km, frequency_mhz, time)
    location_db = wanted.over_locations * location_sigma_db(
        distance_km=path.length_m / 1000, frequency_mhz=frequency_mhz, irregularity_m=path.irregularity_m
    )
    # Eq. (5.10) and (5.11).
    variance = (
        wanted.over_situations * (5 + 3 * np.exp(-distance_km / 100)) ** 2
        + (time_db * time) ** 2 / (7.8 + situation**2)
        + (location_db * location) ** 2 / (24 + situation**2)
    )
    match wanted.mode:
        case "broadcast":
            gain_db = time_db * time + location_db * location + np.sqrt(variance) * situation
        case "mobile":
            gain_db = np.hypot(time_db, location_db) * time + np.sqrt(variance) * situation
        case "accidental":
            gain_db = time_db * time + np.sqrt(variance + location_db**2) * situation
        case "single_message":
            gain_db = np.sqrt(variance + location_db**2 + time_db**2) * situation
    return np.asarray(gain_db)


def _effective_distance_km(path: ItmPath, frequency_mhz: Floats) -> Floats:
    """Return the effective distance of eq. (5.3) and (5.4): 130 km where diffraction and scatter are about equal."""
    horizons_m = np.sqrt(18e6 * path.tx.effective_height_m) + np.sqrt(18e6 * path.rx.effective_height_m)
    equal_m = horizons_m + np.cbrt(575.7e12 / wave_number(frequency_mhz))
    return np.asarray(
        np.where(path.length_m < equal_m, 130 * path.length_m / equal_m, 130 + (path.length_m - equal_m) / 1000)
    )


def _time_sigma_db(climate: _RadioClimate, distance_km: Floats, frequency_mhz: Floats, deviate: Floats) -> Floats:
    """Return the spread in time: one slope for fading, one for enhancement, and a third beyond zD for ducting."""
    ducting = np.maximum(deviate - climate.ducting_deviate, 0) / np.maximum(deviate, climate.ducting_deviate)
    enhanced_db = climate.enhancement.at(distance_km, frequency_mhz) * (1 + (climate.ducting_ratio - 1) * ducting)
    return np.where(deviate < 0, climate.fading.at(distance_km, frequency_mhz), enhanced_db)
