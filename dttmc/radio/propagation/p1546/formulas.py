"""Small formulas that several steps of Rec. ITU-R P.1546-6 share. Sections are those of its Annex 5."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]


def floats(value: ArrayLike) -> Array:
    """Return the value as an array in double precision."""
    return np.asarray(value, dtype=np.float64)


def spread(value: Array, *arguments: ArrayLike | None) -> Array:
    """Give `value` the broadcast shape of all `arguments`, which a skipped step would not have passed on."""
    shape = np.broadcast_shapes(*(np.shape(argument) for argument in arguments if argument is not None))
    return floats(value) if value.shape == shape else np.broadcast_to(value, shape).copy()


def mix(weight: Array, lower: Array, upper: Array) -> Array:
    """Return the straight line that is `lower` at weight 0 and `upper` at 1.

    This form is exact at both ends, so skipping the end that has no weight does not change a result.
    """
    return (1 - weight) * lower + weight * upper


def log_ramp(value: Array, start: Array, stop: Array) -> Array:
    """Return 0 up to `start`, 1 from `stop`, and linear in log(value) between them. The two may coincide."""
    span = np.log10(stop / start)
    ramp = np.log10(np.maximum(value / start, 1.0)) / np.where(span > 0, span, 1.0)
    return np.where(value >= stop, 1.0, ramp)


def free_space_dbuv_m(distance_km: Array) -> Array:
    """Return the free-space field of 1 kW e.r.p. (section 2)."""
    return floats(106.9 - 20 * np.log10(distance_km))


def sea_gain_db(distance_km: Array, time_percent: Array) -> Array:
    """Return how far the field over sea may exceed that of free space (section 2)."""
    return floats(2.38 * np.log10(50 / time_percent) * -np.expm1(-distance_km / 8.94))


def slant_km(distance_km: Array, rise_m: Array) -> Array:
    """Return the length of the straight line between antennas whose altitudes differ by `rise_m` (section 14)."""
    return floats(np.sqrt(distance_km**2 + 1e-6 * rise_m**2))


def knife_edge_db(v: Array) -> Array:
    """Return the knife-edge diffraction loss J(v)."""
    u = v - 0.1
    return np.where(v <= -0.7806, 0.0, 6.9 + 20 * np.log10(np.sqrt(u**2 + 1) + u))


def inverse_q(percent: Array) -> Array:
    """Return the value that a standard normal variable exceeds `percent` of the time.

    This is the Recommendation's approximation Qi, within 0.00045 of the exact quantile.
    """
    t = np.sqrt(-2 * np.log(np.minimum(percent, 100 - percent) / 100))
    q = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    return floats(np.where(percent > 50, -q, q))


def fresnel_km(frequency_mhz: Array | float, h1_m: Array | float, h2_m: Array | float) -> Array:
    """Return the path length D06 at which a smooth Earth just clears 0.6 of the first Fresnel zone."""
    height_m = np.maximum(h1_m, 0.0)
    flat_km = 0.0000389 * frequency_mhz * height_m * h2_m
    horizon_km = 4.1 * (np.sqrt(height_m) + np.sqrt(h2_m))
    return floats(np.maximum(flat_km * horizon_km / (flat_km + horizon_km), 0.001))
