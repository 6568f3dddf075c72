"""ITM's diffraction range: section 4.1 of the Algorithm."""

from typing import NamedTuple

import numpy as np

from dttmc.radio.propagation.itm.path import ItmPath, deviation_m, seen_share, wave_number
from dttmc.radio.propagation.quick import LN10, cube_root, log10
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
    return cube_root(path.radius_m**2 / frequency_mhz)


def diffraction_line(path: ItmPath, frequency_mhz: Floats, impedance: Floats, scale_m: Floats) -> LinearAttenuation:
    """Return the line through two distances well beyond the horizon.

    At each, the loss is that of two knife edges and a rounded Earth, weighted by the terrain's roughness, plus that of
    clutter. `impedance` is the magnitude of Zg, and `scale_m` the `natural_length_m`. The line is NaN where the
    Algorithm has no value: a long vertical wave over sea water, with a very close horizon.
    """
    masts = path.tx.height_m * path.rx.height_m
    raised = path.tx.effective_height_m * path.rx.effective_height_m
    # A known profile gives low antennas less weight.
    offset = 10.0 * path.has_profile
    siting = np.sqrt((raised + offset) / (masts + offset))
    clutter = 1e-5 * masts * frequency_mhz * deviation_m(path.irregularity_m, path.smooth_horizons_m)
    clutter_db = np.minimum(5 * log10(1 + clutter), 15)

    # The rounded Earth is Vogler's three arcs: one out to each horizon, and one between them. Eq. (4.20).
    def arc(length_m: Floats, angle_rad: Floats) -> tuple[Floats, Floats]:
        curvature, root = cube_root(4 / 3 * 6370e3 * angle_rad / length_m), np.cbrt(frequency_mhz)
        k = curvature * (0.017778 / (root * impedance))
        return (1.607 - k) * curvature**2 * length_m * (root / 1000), k

    tx, rx = (arc(end.horizon_m, 2 * end.effective_height_m / end.horizon_m) for end in (path.tx, path.rx))
    ends_db = _height_db(*tx) + _height_db(*rx) + 20

    def attenuation_db(distance_m: Floats) -> Floats:
        between_m, bend_rad = distance_m - path.horizons_m, path.bend_rad(distance_m)
        shielding = (path.horizons_m + bend_rad * path.radius_m) / distance_m - 1
        roughness = np.minimum(wave_number(frequency_mhz) * path.irregularity_m * seen_share(distance_m), 6283.2)
        rounded = 25.1 / (25.1 + np.sqrt((siting + shielding) * roughness))
        x = arc(between_m, bend_rad)[0] + tx[0] + rx[0]
        rounded_db = _distance_db(np.where(x > 0, x, np.nan)) - ends_db
        edges_db = _knife_edges_db(path, between_m, bend_rad, frequency_mhz)
        return np.asarray(edges_db + rounded * (rounded_db - edges_db) + clutter_db)

    near_m = np.maximum(path.smooth_horizons_m, path.horizons_m + 5 * scale_m)
    far_m = near_m + 10 * scale_m
    return LinearAttenuation.through(near_m, attenuation_db(near_m), far_m, attenuation_db(far_m))


def _knife_edges_db(path: ItmPath, between_m: Floats, bend_rad: Floats, frequency_mhz: Floats) -> Floats:
    common = wave_number(frequency_mhz) / (4 * np.pi) * bend_rad**2 * between_m
    tx_db, rx_db = (_fresnel_db(common * end.horizon_m / (between_m + end.horizon_m)) for end in (path.tx, path.rx))
    return tx_db + rx_db


def _fresnel_db(v_squared: Floats) -> Floats:
    near_db = 6.02 + 9.11 * np.sqrt(v_squared) - 1.27 * v_squared
    return np.where(v_squared < 5.76, near_db, 12.953 + 10 * log10(v_squared))


def _distance_db(x: Floats) -> Floats:
    return np.asarray(0.05751 * x - 10 * log10(x))


def _height_db(x: Floats, k: Floats) -> Floats:
    at_least_one = np.maximum(x, 1)
    log_x, ln_k = log10(at_least_one), np.log(k)
    low_db, high_db = 40 * log_x - 117, 0.05751 * at_least_one - 10 * log_x
    conducting_db = 2.5e-5 * x**2 / k + 20 / LN10 * ln_k - 15
    near_db = np.where((k < 1e-5) | (x * ln_k * ln_k**2 < -5495), low_db, conducting_db)
    weight = 0.0134 * x * np.exp(-0.005 * np.minimum(at_least_one, 2000)) * (x < 2000)
    return np.asarray(np.where(x < 200, near_db, high_db + weight * (low_db - high_db)))
