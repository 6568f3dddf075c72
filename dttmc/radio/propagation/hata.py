"""The extended Hata model, Report ITU-R SM.2028-2, Annex 2, Appendix 1, section 6, with both ends outdoors."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.propagation import free_space

Array = NDArray[np.float64]
Environment = Literal["urban", "suburban", "rural"]

FREQUENCY_MHZ = (30, 3000)
MAX_DISTANCE_KM = 100
ADVISED_DISTANCE_KM = 40
ADVISED_HEIGHT_M = (1, 200)
SHORT_RANGE_KM = 0.3
SHORT_RANGE_HEIGHT_M = (1.5, 3)

# Free space holds up to the first distance and Hata's formula from the second.
_NEAR_KM = 0.04
_FAR_KM = 0.1

_SIGMA_DISTANCES_KM = (_NEAR_KM, _FAR_KM, 0.2, 0.6)
_SIGMA_ABOVE_ROOF_DB = (3.5, 12.0, 12.0, 9.0)
_SIGMA_BELOW_ROOF_DB = (3.5, 17.0, 17.0, 9.0)


def median_loss_db(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    environment: Environment,
    short_range: bool = False,
) -> Array:
    """Return the median loss, never under that of free space.

    Parameters
    ----------
    distance_km : array_like
        Horizontal distance, up to `MAX_DISTANCE_KM`. It may be 0 if the heights, once raised to 1 m, differ.
    frequency_mhz : array_like
        Within `FREQUENCY_MHZ`. The Report's formulas step up by 1.16 dB just above 1500 MHz.
    tx_height_m, rx_height_m : array_like
        Heights above ground, which are interchangeable. One under 1 m counts as 1 m, in the free-space bound too.
    environment : {"urban", "suburban", "rural"}
        "rural" is the Report's open area.
    short_range : bool
        Hata-SRD: the higher antenna's height counts as a mobile's does.

    Returns
    -------
    ndarray
        Loss [dB], in the broadcast shape of the arguments. Ranges are not checked.

    References
    ----------
    Rep. ITU-R SM.2028-2, Annex 2, Appendix 1, section 6.1. Two misprints are corrected: the suburban term is
    -2 [log(f/28)]² - 5.4, and the distance term is (log d)^α. The formula for the lowest band, which the Report
    opens above 30 MHz, also serves 30 MHz itself.

    Examples
    --------
    >>> loss = median_loss_db(distance_km=1, frequency_mhz=1000, tx_height_m=30, rx_height_m=1.5, environment="urban")
    >>> round(float(loss), 2)
    127.77
    """
    d, f, tx, rx = (np.asarray(x, dtype=np.float64) for x in (distance_km, frequency_mhz, tx_height_m, rx_height_m))
    mobile_m = np.maximum(np.minimum(tx, rx), 1.0)
    base_m = np.maximum(np.maximum(tx, rx), 1.0)

    log_base = np.log10(np.maximum(base_m, 30.0))
    at_1_km_db = (
        _frequency_term_db(f)
        + environment_term_db(f, environment)
        - 13.82 * log_base
        - _mobile_gain_db(f, mobile_m)
        - (_mobile_gain_db(f, base_m) if short_range else _base_gain_db(base_m))
    )
    loss = at_1_km_db + (44.9 - 6.55 * log_base) * _distance_term(np.maximum(d, _FAR_KM), f, base_m)

    free_db = free_space.loss_db(distance_km=d, frequency_mhz=f, tx_height_m=base_m, rx_height_m=mobile_m)
    if np.any(d < _FAR_KM):
        near_db = free_space.loss_db(distance_km=_NEAR_KM, frequency_mhz=f, tx_height_m=base_m, rx_height_m=mobile_m)
        weight = np.log10(np.maximum(d, _NEAR_KM) / _NEAR_KM) / np.log10(_FAR_KM / _NEAR_KM)
        loss = np.where(d < _FAR_KM, near_db + weight * (loss - near_db), loss)
        loss = np.where(d <= _NEAR_KM, free_db, loss)
    return np.asarray(np.maximum(loss, free_db))


def sigma_db(*, distance_km: ArrayLike, below_roof: ArrayLike) -> Array:
    """Return the standard deviation of the log-normal shadowing.

    Parameters
    ----------
    distance_km : array_like
        Horizontal distance.
    below_roof : array_like of bool
        True where both antennas are lower than the roofs.

    Returns
    -------
    ndarray
        Standard deviation [dB], in the broadcast shape of the arguments.

    References
    ----------
    Rep. ITU-R SM.2028-2, Annex 2, Appendix 1, section 6.2.

    Examples
    --------
    >>> sigma_db(distance_km=[0.01, 0.15, 2], below_roof=True).tolist()
    [3.5, 17.0, 9.0]
    """
    d = np.asarray(distance_km, dtype=np.float64)
    if np.ndim(below_roof) == 0:
        return np.asarray(
            np.interp(d, _SIGMA_DISTANCES_KM, _SIGMA_BELOW_ROOF_DB if below_roof else _SIGMA_ABOVE_ROOF_DB)
        )
    return np.where(below_roof, sigma_db(distance_km=d, below_roof=True), sigma_db(distance_km=d, below_roof=False))


def urban_formula_db(*, distance_km: Array, frequency_mhz: Array, base_m: Array, mobile_m: Array) -> Array:
    """Return the bare urban formula of 150 to 1500 MHz and up to 20 km, with no bound at free space."""
    log_base = np.log10(np.maximum(base_m, 30.0))
    at_1_km_db = 69.6 + 26.2 * np.log10(frequency_mhz) - 13.82 * log_base
    gains_db = _mobile_gain_db(frequency_mhz, mobile_m) + _base_gain_db(base_m)
    return np.asarray(at_1_km_db - gains_db + (44.9 - 6.55 * log_base) * np.log10(distance_km))


def _frequency_term_db(f: Array) -> Array:
    """Return the terms of the urban loss that depend on frequency alone."""
    log_f = np.log10(f)
    term_db = np.select(
        [f <= 150, f <= 1500, f <= 2000],
        [69.6 + 26.2 * np.log10(150) - 20 * (np.log10(150) - log_f), 69.6 + 26.2 * log_f, 46.3 + 33.9 * log_f],
        46.3 + 33.9 * np.log10(2000) + 10 * (log_f - np.log10(2000)),
    )
    return np.asarray(term_db)


def environment_term_db(f: Array, environment: Environment) -> Array:
    """Return what the environment adds to the urban loss."""
    if environment == "urban":
        return np.zeros(())
    log_f = np.log10(np.clip(f, 150.0, 2000.0))
    if environment == "suburban":
        return np.asarray(-2 * (log_f - np.log10(28)) ** 2 - 5.4)
    if environment == "rural":
        return np.asarray(-4.78 * log_f**2 + 18.33 * log_f - 40.94)
    raise ValueError(f"environment is {environment!r}, but Hata knows {', '.join(get_args(Environment))}")


def _distance_term(d: Array, f: Array, base_m: Array) -> Array:
    """Return (log d)^α, where α rises from 1 beyond 20 km."""
    log_d = np.asarray(np.log10(d))
    if not np.any(d > 20):
        return log_d
    # α is exactly 1 wherever log d is negative, so the power stays real.
    alpha = 1 + (0.14 + 1.87e-4 * f + 1.07e-3 * base_m) * np.log10(np.maximum(d / 20, 1.0)) ** 0.8
    return np.asarray(log_d**alpha)


def _mobile_gain_db(f: Array, height_m: Array) -> Array:
    """Return a(Hm)."""
    log_f = np.log10(f)
    up_to_10_m_db = (1.1 * log_f - 0.7) * np.minimum(height_m, 10.0) - (1.56 * log_f - 0.8)
    return np.asarray(up_to_10_m_db + 20 * np.log10(np.maximum(height_m / 10, 1.0)))


def _base_gain_db(height_m: Array) -> Array:
    """Return b(Hb)."""
    return np.asarray(20 * np.log10(np.minimum(height_m / 30, 1.0)))
