"""Small studies for tests, as dicts that can be changed and written to a file."""

import copy

import yaml

# One constant interferer at the edge of coverage. Its power_dbm is I/N in dB.
CONSTANT = {
    "name": "constant",
    "seed": 1,
    "trials": 20_000,
    "victim": {"frequency_mhz": 690, "bandwidth_mhz": 7.61, "noise_dbm": -100, "threshold_db": 21, "height_m": 10},
    "wanted": {"location_probability": 0.95, "sigma_db": 5.5},
    "interferers": {
        "source": {
            "mobility": "fixed",
            "frequency_mhz": 690,
            "bandwidth_mhz": 7.61,
            "power_dbm": -10,
            "height_m": 10,
            "placement": {"kind": "relative", "distance_km": 1},
            "propagation": {"model": "constant", "loss_db": 100},
        }
    },
}

HANDSETS = {
    "mobility": "moving",
    "frequency_mhz": 708,
    "bandwidth_mhz": 10,
    "power_dbm": 23,
    "height_m": 1.5,
    "aclr_db": 60,
    "acs_db": 62,
    "placement": {"kind": "uniform_density", "density_per_km2": 10, "count": 5, "min_distance_km": 0.01},
    "propagation": {"model": "extended_hata", "environment": "urban"},
}

# One transmitter in free space, whose coverage ends about 10 km away.
BROADCAST = {
    "transmitters": [{"name": "A", "x_km": 0, "y_km": 0, "height_m": 10, "erp_dbw": 7}],
    "propagation": {"model": "free_space"},
    "sigma_db": 5.5,
}


def study(**sections):
    """CONSTANT with some top-level keys replaced."""
    return copy.deepcopy(CONSTANT | sections)


def write(path, data):
    path.write_text(data if isinstance(data, str) else yaml.safe_dump(data, sort_keys=False), encoding="utf-8")
    return path


def agrees(result, name, expected, slack=0.003):
    """Within twice the estimate's own 95 % half-width, plus the error of the expected value."""
    half_width = (result[f"{name}_high"] - result[f"{name}_low"]) / 2
    return bool((abs(result[name] - expected) <= 2 * half_width + slack * abs(expected)).all())
