"""Diffraction by the delta-Bullington method: Rec. ITU-R P.452-18, section 4.2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452.geometry import Edges, Geometry
from dttmc.radio.units import Floats

# Relative permittivity, and conductivity in S/m.
_LAND, _SEA = (22.0, 0.003), (80.0, 5.0)


@dataclass(frozen=True)
class Wave:
    """The signal, and the share of its path that is over sea."""

    frequency_ghz: Floats
    vertical: ArrayLike
    sea_fraction: Floats

    @property
    def length_m(self) -> Floats:
        """Return the wavelength."""
        return 0.2998 / self.frequency_ghz


def delta_bullington_db(path: Geometry, edges: Edges, wave: Wave) -> Floats:
    """Return Ld, eq. (40): the actual edge, plus what the same construction misses on a smooth Earth."""
    actual_db, smooth_db = (
        bullington_db(edge / np.sqrt(wave.length_m), path.length_km) for edge in (edges.actual, edges.smooth)
    )
    heights_m = path.tx.diffraction_height_m, path.rx.diffraction_height_m
    return actual_db + np.maximum(spherical_db(path.length_km, *heights_m, edges.radius_km, wave) - smooth_db, 0)


def bullington_db(nu: Floats, length_km: Floats) -> Floats:
    """Return Lbull, eq. (13) and (22)."""
    knife_edge_db = np.where(nu > -0.78, 6.9 + 20 / np.log(10) * np.arcsinh(nu - 0.1), 0.0)
    return np.asarray(knife_edge_db - np.expm1(-knife_edge_db / 6) * (10 + 0.02 * length_km))


def least_clearance_km(length_km: Floats, tx_m: Floats, rx_m: Floats, radius_km: Floats) -> Floats:
    """Return dse1, eq. (25): how far from the transmitter a smooth Earth comes deepest into the Fresnel zones."""
    c = (tx_m - rx_m) / (tx_m + rx_m)
    m = 250 * length_km**2 / (radius_km * (tx_m + rx_m))
    # The sine keeps its precision on short paths, where the printed cosine is near its zero.
    b = 2 * np.sqrt((m + 1) / (3 * m)) * np.sin(np.arcsin(1.5 * c * np.sqrt(3 * m / (m + 1) ** 3)) / 3)
    return np.asarray(length_km * (1 + b) / 2)


def spherical_db(length_km: Floats, tx_m: Floats, rx_m: Floats, radius_km: Floats, wave: Wave) -> Floats:
    """Return Ldsph, eq. (23) to (28)."""
    grazing_radius_km = 500 * (length_km / (np.sqrt(tx_m) + np.sqrt(rx_m))) ** 2
    first_km = least_clearance_km(length_km, tx_m, rx_m, radius_km)
    second_km = length_km - first_km
    clearance_m = (tx_m * second_km + rx_m * first_km) / length_km - 500 * first_km * second_km / radius_km
    needed_m = 17.456 * np.sqrt(first_km * second_km * wave.length_m / length_km)
    first_term = first_term_db(length_km, tx_m, rx_m, np.minimum(radius_km, grazing_radius_km), wave)
    within_horizon_db = np.maximum(1 - clearance_m / needed_m, 0) * np.maximum(first_term, 0)
    return np.where(grazing_radius_km >= radius_km, first_term, within_horizon_db)


def first_term_db(length_km: Floats, tx_m: Floats, rx_m: Floats, radius_km: Floats, wave: Wave) -> Floats:
    """Return Ldft, eq. (29) to (37)."""
    f = wave.frequency_ghz
    loss_db = np.zeros(np.shape(wave.sea_fraction))
    for (permittivity, conductivity), share in ((_LAND, 1 - wave.sea_fraction), (_SEA, wave.sea_fraction)):
        if not np.any(share):
            continue
        k = 0.036 / np.cbrt(radius_km * f) / np.sqrt(np.hypot(permittivity - 1, 18 * conductivity / f))
        k = k * np.where(wave.vertical, np.hypot(permittivity, 18 * conductivity / f), 1.0)
        beta = (1 + k**2 * (1.6 + 0.67 * k**2)) / (1 + k**2 * (4.5 + 1.53 * k**2))
        x = 21.88 * beta * np.cbrt(f / radius_km**2) * length_km
        distance_db = np.where(x >= 1.6, 11 + 10 * np.log10(x) - 17.6 * x, -20 * np.log10(x) - 5.6488 * x**1.425)
        per_m, least_db = 0.9575 * beta**2 * np.cbrt(f**2 / radius_km), 2 + 20 * np.log10(k)
        tx_db, rx_db = (np.maximum(_height_gain_db(per_m * height_m), least_db) for height_m in (tx_m, rx_m))
        loss_db = loss_db - share * (distance_db + tx_db + rx_db)
    return loss_db


def _height_gain_db(b: Floats) -> Floats:
    high = np.maximum(b, 2) - 1.1
    return np.where(b > 2, 17.6 * np.sqrt(high) - 5 * np.log10(high) - 8, 20 * np.log10(b * (1 + 0.1 * b**2)))


def time_factor(time_percent: Floats, beta0_percent: Floats) -> Floats:
    """Return Fi, eq. (41): 0 at the median, and 1 from β0 down."""
    factor = np.where(time_percent > beta0_percent, quantile(time_percent) / quantile(beta0_percent), 1.0)
    return np.where(time_percent == 50, 0.0, factor)


def quantile(percent: Floats) -> Floats:
    """Return the normal quantile as Attachment 3 approximates it, up to 50 %."""
    t = np.sqrt(-2 * np.log(percent / 100))
    return np.asarray(
        (2.515516698 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    )
