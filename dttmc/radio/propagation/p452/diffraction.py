"""Diffraction by the delta-Bullington method: Rec. ITU-R P.452-18, section 4.2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452.geometry import Edges, Geometry
from dttmc.radio.propagation.quick import exp10, log10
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
    shifted = np.maximum(nu, -0.78) - 0.1
    knife_edge_db = (6.9 + 20 * log10(np.sqrt(shifted**2 + 1) + shifted)) * (nu > -0.78)
    return np.asarray(knife_edge_db + (1 - np.exp(knife_edge_db / -6)) * (10 + 0.02 * length_km))


def least_clearance_km(length_km: Floats, tx_m: Floats, rx_m: Floats, radius_km: Floats) -> Floats:
    """Return dse1, eq. (25): how far from the transmitter a smooth Earth comes deepest into the Fresnel zones."""
    c = (tx_m - rx_m) / (tx_m + rx_m)
    m = 250 * length_km**2 / (radius_km * (tx_m + rx_m))
    # The sine keeps its precision on short paths, where the printed cosine is near its zero.
    root = np.sqrt(3 * m / (m + 1))
    b = 2 / root * np.sin(np.arcsin(1.5 * c * root / (m + 1)) / 3)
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
    # One over the cube root of the radius.
    log_per_root = log10(radius_km) / -3
    per_root = exp10(log_per_root)
    loss_db = np.zeros_like(wave.sea_fraction)
    for (permittivity, conductivity), share in ((_LAND, 1 - wave.sea_fraction), (_SEA, wave.sea_fraction)):
        if not np.any(share):
            continue
        # K, but for the radius of the Earth.
        ground = 0.036 / np.cbrt(f) / np.sqrt(np.hypot(permittivity - 1, 18 * conductivity / f))
        ground = ground * np.where(wave.vertical, np.hypot(permittivity, 18 * conductivity / f), 1.0)
        k2 = (ground * per_root) ** 2
        beta = (1 + k2 * (1.6 + 0.67 * k2)) / (1 + k2 * (4.5 + 1.53 * k2))
        x = 21.88 * np.cbrt(f) * beta * per_root**2 * length_km
        log_x = log10(x)
        distance_db = np.where(x >= 1.6, 11 + 10 * log_x - 17.6 * x, -20 * log_x - 5.6488 * exp10(1.425 * log_x))
        per_m, least_db = 0.9575 * np.cbrt(f**2) * beta**2 * per_root, 2 + 20 * (log10(ground) + log_per_root)
        tx_db, rx_db = (np.maximum(_height_gain_db(per_m * height_m), least_db) for height_m in (tx_m, rx_m))
        loss_db = loss_db - share * (distance_db + tx_db + rx_db)
    return loss_db


def _height_gain_db(b: Floats) -> Floats:
    is_high, high = b > 2, np.maximum(b, 2) - 1.1
    level = log10(np.where(is_high, high, b * (1 + 0.1 * b**2)))
    return np.where(is_high, 17.6 * np.sqrt(high) - 5 * level - 8, 20 * level)


def time_factor(time_percent: Floats, beta0_percent: Floats) -> Floats:
    """Return Fi, eq. (41): 0 at the median, and 1 from β0 down."""
    if np.all(time_percent == 50):
        return np.zeros(np.broadcast(time_percent, beta0_percent).shape)
    factor = np.where(time_percent > beta0_percent, quantile(time_percent) / quantile(beta0_percent), 1.0)
    return np.where(time_percent == 50, 0.0, factor)


def quantile(percent: Floats) -> Floats:
    """Return the normal quantile as Attachment 3 approximates it, up to 50 %."""
    t = np.sqrt(-2 * np.log(percent / 100))
    return np.asarray(
        (2.515516698 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    )
