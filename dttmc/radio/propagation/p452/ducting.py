"""Ducting and layer reflection: Rec. ITU-R P.452-18, section 4.4."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452.climate import Zones
from dttmc.radio.propagation.p452.geometry import Geometry, Terminal
from dttmc.radio.propagation.quick import LN10, exp10, log10
from dttmc.radio.units import Floats


def coupling_db(path: Geometry, zones: Zones, frequency_ghz: Floats, coasts_km: tuple[ArrayLike, ArrayLike]) -> Floats:
    """Return Af, eq. (47): the fixed losses between the antennas and the duct."""
    f = frequency_ghz
    loss_db = 102.45 + 20 * log10(f * (path.tx.horizon_km + path.rx.horizon_km))
    loss_db = loss_db + np.where(f < 0.5, 45.375 - 137 * f + 92.5 * f**2, 0.0)
    for terminal, coast_km in zip((path.tx, path.rx), coasts_km, strict=True):
        loss_db = loss_db + _shielding_db(terminal, f) + _sea_duct_db(terminal, np.asarray(coast_km, float), zones)
    return np.asarray(loss_db)


def _shielding_db(terminal: Terminal, f: Floats) -> Floats:
    """Return the site-shielding loss of eq. (48)."""
    angle = np.maximum(terminal.horizon_mrad - 0.1 * terminal.horizon_km, 0)
    return np.asarray(20 * log10(1 + 0.361 * angle * np.sqrt(f * terminal.horizon_km)) + 0.264 * angle * np.cbrt(f))


def _sea_duct_db(terminal: Terminal, coast_km: Floats, zones: Zones) -> Floats:
    """Return the correction for coupling into a duct over the sea, eq. (49)."""
    if np.all(zones.sea_fraction < 0.75):
        return np.zeros(np.broadcast(coast_km, zones.sea_fraction).shape, np.float32)
    coupled = (zones.sea_fraction >= 0.75) & (coast_km <= np.minimum(terminal.horizon_km, 5))
    return np.where(coupled, -3 * np.exp(-0.25 * coast_km**2) * (1 + np.tanh(0.07 * (50 - terminal.altitude_m))), 0.0)


def angular_db(path: Geometry, frequency_ghz: Floats) -> Floats:
    """Return γd θ′, eq. (51) and (52)."""
    radius_km = path.median.radius_km
    tx_mrad, rx_mrad = (np.minimum(end.horizon_mrad, 0.1 * end.horizon_km) for end in (path.tx, path.rx))
    return np.asarray(5e-5 * np.cbrt(frequency_ghz) * (1000 * path.length_km + radius_km * (tx_mrad + rx_mrad)))


def time_db(path: Geometry, zones: Zones, time_percent: Floats, beta0_percent: Floats) -> Floats:
    """Return A(p), eq. (53) to (56). β is kept as its logarithm, since over mountains it is too small for a float."""
    d = path.length_km
    log_d = log10(d)
    alpha = np.maximum(-0.6 - 3.5e-9 * exp10(3.1 * log_d) * zones.inland_factor, -3.4)
    horizons = (np.sqrt(path.tx.ducting_height_m) + np.sqrt(path.rx.ducting_height_m)) ** 2
    log_mu2 = np.minimum(alpha * log10(500 * d**2 / (path.median.radius_km * horizons)), 0)
    between_km = np.minimum(d - path.tx.horizon_km - path.rx.horizon_km, 40)
    log_mu3 = -4.6e-5 * np.maximum(path.roughness_m - 10, 0) * (43 + 6 * between_km) / LN10
    log_beta = log10(beta0_percent) + log_mu2 + log_mu3
    decay = (9.51 - 4.8 * log_beta + 0.198 * log_beta**2) * 1e-6 * exp10(1.13 * log_d)
    gamma = 1.076 * np.exp(-decay - 1.012 * np.log(2.0058 - log_beta))
    log_ratio = log10(time_percent) - log_beta
    return np.asarray(-12 + (1.2 + 3.7e-3 * d) * log_ratio + 12 * exp10(gamma * log_ratio))
