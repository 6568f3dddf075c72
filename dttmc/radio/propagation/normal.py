"""The normal quantile of a percentage."""

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats


def quantile(percent: ArrayLike) -> Floats:
    """Return the standard normal deviate that is not exceeded for this percentage."""
    # Reading a study imports the models, and must stay quick.
    from scipy.special import ndtri

    return np.asarray(ndtri(np.divide(percent, 100)), float)
