"""Parts of studies, and the comparison of a result with `reference`."""

import numpy as np
import support
from support import HANDSETS

VICTIM = support.CONSTANT["victim"]
SOURCE = support.CONSTANT["interferers"]["source"]
MASTS = HANDSETS | {
    "mobility": "fixed",
    "power_dbm": 50,
    "height_m": 30,
    "placement": {"kind": "uniform_density", "density_per_km2": 0.05, "count": 3, "min_distance_km": 0.05},
}
CRITERIA = {
    "C/(N+I)": VICTIM,
    "C/I": VICTIM | {"criterion": "C/I", "sensitivity_dbm": -79},
    "I/N": VICTIM | {"criterion": "I/N", "threshold_db": -10, "sensitivity_dbm": -79},
    "(N+I)/N": VICTIM | {"criterion": "(N+I)/N", "threshold_db": 1, "sensitivity_dbm": -79},
}


def source(i_over_n_db, sigma_db=0, **keys):
    """An interferer of a given median level."""
    propagation = SOURCE["propagation"] | {"sigma_db": sigma_db}
    return SOURCE | {"power_dbm": float(i_over_n_db), "propagation": propagation} | keys


def handsets(density_per_km2, count=5, min_distance_km=0.01, **keys):
    placed = {"density_per_km2": density_per_km2, "count": count, "min_distance_km": min_distance_km}
    return HANDSETS | {"placement": HANDSETS["placement"] | placed} | keys


def relative(distance_km=1, **keys):
    return {"kind": "relative", "distance_km": distance_km} | keys


def bounds(result, name):
    return [np.asarray(result[name + suffix], float) for suffix in ("", "_low", "_high")]


def is_near(result, name, expected, error=0.0):
    """Within twice the reach of its interval on that side, joined with four standard errors of the expected value."""
    value, low, high = bounds(result, name)
    reach = np.where(expected > value, high - value, value - low)
    return bool((np.abs(value - expected) <= np.hypot(2 * reach, 4 * error) + 1e-12).all())
