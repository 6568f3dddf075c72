"""Free-space loss, Report ITU-R SM.2028-2, Annex 2, Appendix 1, section 2."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

CONSTANT_DB = 32.4


def loss_db(
    *, distance_km: ArrayLike, frequency_mhz: ArrayLike, tx_height_m: ArrayLike, rx_height_m: ArrayLike
) -> NDArray[np.float64]:
    """Return the loss between isotropic antennas along the straight line that joins them.

    Parameters
    ----------
    distance_km : array_like
        Horizontal distance. It may be 0 if the heights differ.
    frequency_mhz : array_like
        Positive.
    tx_height_m, rx_height_m : array_like
        Heights above a common, flat ground.

    Returns
    -------
    ndarray
        Loss [dB], in the broadcast shape of the arguments. Ranges are not checked.

    References
    ----------
    Rep. ITU-R SM.2028-2, Annex 2, Appendix 1, section 2. Its constant of 32.4 dB is kept, so the loss is 0.048 dB
    under 20 log10(4 pi d / wavelength).

    Examples
    --------
    >>> round(float(loss_db(distance_km=1, frequency_mhz=600, tx_height_m=10, rx_height_m=10)), 2)
    87.96
    """
    rise_km = np.subtract(tx_height_m, rx_height_m, dtype=np.float64) / 1000
    slant_km2 = np.square(distance_km, dtype=np.float64) + rise_km**2
    return np.asarray(CONSTANT_DB + 20 * np.log10(frequency_mhz, dtype=np.float64) + 10 * np.log10(slant_km2))
