"""ITM's line-of-sight range: section 4.2 of the Algorithm."""

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.propagation.itm.diffraction import LinearAttenuation
from dttmc.radio.propagation.itm.path import ItmPath, deviation_m, wave_number
from dttmc.radio.propagation.quick import log10
from dttmc.radio.units import Floats


def line_of_sight_db(
    path: ItmPath, frequency_mhz: Floats, impedance: NDArray[np.complex128], diffraction: LinearAttenuation
) -> Floats:
    """Return a curve a + K1 d + K2 ln d that never falls, and meets the diffraction line at the smooth horizon."""
    intercept_db, slope = diffraction
    d2, horizons_m = path.smooth_horizons_m, path.horizons_m
    d0 = 0.04 * frequency_mhz * path.tx.effective_height_m * path.rx.effective_height_m
    d0 = np.where(intercept_db >= 0, np.minimum(d0, horizons_m / 2), d0)
    d1 = np.where(intercept_db >= 0, 0.75 * d0 + horizons_m / 4, np.maximum(-intercept_db / slope, horizons_m / 4))
    a0, a1 = (_attenuation_db(path, each, frequency_mhz, impedance, diffraction) for each in (d0, d1))
    a2 = diffraction.at(d2)

    log_span = np.log(d2 / d0)
    with np.errstate(divide="ignore", invalid="ignore"):
        k2 = ((d2 - d0) * (a1 - a0) - (d1 - d0) * (a2 - a0)) / ((d2 - d0) * np.log(d1 / d0) - (d1 - d0) * log_span)
        k2 = np.fmax(k2, 0)
        k1 = (a2 - a0 - k2 * log_span) / (d2 - d0)
        # Where three points will not do, the logarithm alone is fitted to the outer two, or a line to the last two.
        curved, falls = (d0 < d1) & ((intercept_db > 0) | (k2 > 0)), k1 < 0
        k2 = np.where(curved, np.where(falls, np.maximum(a2 - a0, 0) / log_span, k2), 0.0)
        k1 = np.where(curved, np.maximum(k1, 0), np.maximum(a2 - a1, 0) / (d2 - d1))
    k1 = np.where((k1 == 0) & (k2 == 0), slope, k1)
    return np.asarray(a2 + k1 * (path.length_m - d2) + k2 * np.log(path.length_m / d2))


def _attenuation_db(
    path: ItmPath,
    distance_m: Floats,
    frequency_mhz: Floats,
    impedance: NDArray[np.complex128],
    diffraction: LinearAttenuation,
) -> Floats:
    """Return the loss of two rays, eq. (4.46) to (4.50), giving way to the diffraction line over rougher terrain."""
    k, tx_m, rx_m = wave_number(frequency_mhz), path.tx.effective_height_m, path.rx.effective_height_m
    sine = (tx_m + rx_m) / np.sqrt(distance_m**2 + (tx_m + rx_m) ** 2)
    # The reflection coefficient is (sine − Zg) / (sine + Zg), and so has the phase of real + j imaginary.
    real, imaginary = sine**2 - np.abs(impedance) ** 2, -2 * impedance.imag * sine
    modulus = np.sqrt(real**2 + imaginary**2)
    size = modulus / ((sine + impedance.real) ** 2 + impedance.imag**2)
    size = size * np.exp(-np.minimum(k * deviation_m(path.irregularity_m, distance_m) * sine, 10))
    size = np.where(size**2 < np.maximum(sine, 0.25), np.sqrt(sine), size)
    phase = 2 * k * tx_m * rx_m / distance_m
    phase = np.where(phase > np.pi / 2, np.pi - (np.pi / 2) ** 2 / phase, phase)
    # The cosine of the two phases together, by the tangent of half the second.
    tangent = np.tan(phase / 2)
    cosine = (real * (1 - tangent**2) - 2 * imaginary * tangent) / (modulus * (1 + tangent**2))
    rays_db = -10 * log10(1 + size * (size + 2 * cosine))
    weight = 1 / (1 + frequency_mhz * path.irregularity_m / np.maximum(path.smooth_horizons_m, 10e3))
    return np.asarray(weight * rays_db + (1 - weight) * diffraction.at(distance_m))
