"""ITM's diffraction range: section 4.1 of the Algorithm."""

from typing import NamedTuple

import numpy as np

from dttmc.radio.propagation.itm.path import ItmPath, deviation_m, seen_share, wave_number
from dttmc.radio.units import Floats


class LinearAttenuation(NamedTuple):
    """Attenuation that grows in proportion to distance."""

    intercept_db: Floats
    slope_db_m: Floats

    @classmethod
    def through(cls, near_m: Floats, near_db: Floats, far_m: Floats, far_db: Floats) -> "LinearAttenuation":
        """Return the line through two points."""
        slope = (far_db - near_db) / (far_m - near_m)
        return cls(near_db - slope * near_m, slope)

    def at(self, distance_m: Floats) -> Floats:
        """Return the attenuation in dB at these distances."""
        return self.intercept_db + self.slope_db_m * distance_m


def natural_length_m(path: ItmPath, frequency_mhz: Floats) -> Floats:
    """Return the scale on which the field falls away behind the Earth's curve."""
    return np.asarray(np.cbrt(path.radius_m**2 / frequency_mhz))


def diffraction_line(path: ItmPath, frequency_mhz: Floats, impedance: Floats) -> LinearAttenuation:
    """Return the line through two distances well beyond the horizon. `impedance` is the magnitude of Zg.

    It is NaN where the Algorithm has no value: a long vertical wave over sea water, with a very close horizon.
    """
    scale_m = natural_length_m(path, frequency_mhz)
    near_m = np.maximum(path.smooth_horizons_m, path.horizons_m + 5 * scale_m)
    far_m = near_m + 10 * scale_m
    near_db, far_db = (_attenuation_db(path, each, frequency_mhz, impedance) for each in (near_m, far_m))
    return LinearAttenuation.through(near_m, near_db, far_m, far_db)


def _attenuation_db(path: ItmPath, distance_m: Floats, frequency_mhz: Floats, impedance: Floats) -> Floats:
    """Return the loss of two knife edges and a rounded Earth, weighted by the terrain's roughness, plus clutter's."""
    masts = path.tx.height_m * path.rx.height_m
    raised = path.tx.effective_height_m * path.rx.effective_height_m
    # A known profile gives low antennas less weight.
    offset = 10.0 * path.has_profile
    siting = np.sqrt((raised + offset) / (masts + offset))
    shielding = (path.horizons_m + path.bend_rad(distance_m) * path.radius_m) / distance_m - 1
    roughness = np.minimum(wave_number(frequency_mhz) * path.irregularity_m * seen_share(distance_m), 6283.2)
    rounded = 25.1 / (25.1 + np.sqrt((siting + shielding) * roughness))
    clutter = 1e-5 * masts * frequency_mhz * deviation_m(path.irregularity_m, path.smooth_horizons_m)
    return np.asarray(
        rounded * _rounded_earth_db(path, distance_m, frequency_mhz, impedance)
        + (1 - rounded) * _knife_edges_db(path, distance_m, frequency_mhz)
        + np.minimum(5 * np.log10(1 + clutter), 15)
    )


def _knife_edges_db(path: ItmPath, distance_m: Floats, frequency_mhz: Floats) -> Floats:
    between_m = distance_m - path.horizons_m
    common = wave_number(frequency_mhz) / (4 * np.pi) * path.bend_rad(distance_m) ** 2 * between_m
    tx_db, rx_db = (_fresnel_db(common * end.horizon_m / (between_m + end.horizon_m)) for end in (path.tx, path.rx))
    return tx_db + rx_db


def _fresnel_db(v_squared: Floats) -> Floats:
    near_db = 6.02 + 9.11 * np.sqrt(v_squared) - 1.27 * v_squared
    return np.where(v_squared < 5.76, near_db, 12.953 + 10 * np.log10(v_squared))


def _rounded_earth_db(path: ItmPath, distance_m: Floats, frequency_mhz: Floats, impedance: Floats) -> Floats:
    """Return the loss over Vogler's three arcs: one out to each horizon, and one between them. Eq. (4.20)."""

    def arc(length_m: Floats, radius_m: Floats) -> tuple[Floats, Floats]:
        curvature, root = np.cbrt(4 / 3 * 6370e3 / radius_m), np.cbrt(frequency_mhz)
        k = 0.017778 * curvature / (root * impedance)
        return (1.607 - k) * curvature**2 * root * length_m / 1000, k

    between_m = distance_m - path.horizons_m
    tx, rx = (arc(end.horizon_m, end.horizon_m**2 / (2 * end.effective_height_m)) for end in (path.tx, path.rx))
    x = arc(between_m, between_m / path.bend_rad(distance_m))[0] + tx[0] + rx[0]
    return _distance_db(np.where(x > 0, x, np.nan)) - _height_db(*tx) - _height_db(*rx) - 20


def _distance_db(x: Floats) -> Floats:
    return np.asarray(0.05751 * x - 10 * np.log10(x))


def _height_db(x: Floats, k: Floats) -> Floats:
    at_least_one = np.maximum(x, 1)
    low_db = 40 * np.log10(at_least_one) - 117
    conducting_db = 2.5e-5 * x**2 / k + 20 * np.log10(k) - 15
    near_db = np.where((k < 1e-5) | (-x * np.log(k) ** 3 > 5495), low_db, conducting_db)
    weight = np.where(x < 2000, 0.0134 * x * np.exp(-0.005 * at_least_one), 0.0)
    return np.asarray(np.where(x < 200, near_db, weight * low_db + (1 - weight) * _distance_db(at_least_one)))
