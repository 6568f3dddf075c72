"""A plug-in for the tests. It leaves the id of each process that calls it in the folder that SLOPES_CALLERS names."""

import os
from pathlib import Path

import numpy as np


def one_slope(distance_km, frequency_mhz, exponent: float = 2.0):
    if folder := os.environ.get("SLOPES_CALLERS"):
        Path(folder, str(os.getpid())).touch()
    return 32.4 + 20 * np.log10(frequency_mhz) + 10 * exponent * np.log10(distance_km)


one_slope.limits = {"distance_km": (0.001, 50)}
