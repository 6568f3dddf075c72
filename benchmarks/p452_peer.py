"""Time pycraf on the paths of an .npz file. It is GPL, so this runs apart from dttmc, in an environment of its own."""

import json
import sys
import time

import numpy as np
from astropy import units as u
from pycraf import conversions, pathprof


def one_path(distance_km, height_m):
    path = pathprof.PathProp(
        0.6 * u.GHz, 288.15 * u.K, 1013.25 * u.hPa, 0 * u.deg, 45 * u.deg, 0.5 * u.deg, 45 * u.deg,
        150 * u.m, 10 * u.m, 1000 * distance_km[1] * u.m, 10 * u.percent,
        delta_N=40 * conversions.dimless / u.km, N0=325 * conversions.dimless,
        hprof_dists=distance_km * u.km, hprof_heights=height_m * u.m,
        hprof_bearing=90 * u.deg, hprof_backbearing=270 * u.deg,
    )  # fmt: skip
    return float(pathprof.loss_complete(path)[4].value)


def each_path(distances_km, heights_m):
    one_path(distances_km[0], heights_m[0])
    begun = time.process_time()
    losses_db = list(map(one_path, distances_km, heights_m))
    return (time.process_time() - begun) / len(losses_db), losses_db


def whole_radial(length_km, step_m):
    """Its compiled loop, which gives the loss to every point of one line."""
    line = pathprof.height_path_data_generic(length_km * u.km, step_m * u.m, 0 * u.deg, 45 * u.deg)
    begun = time.process_time()
    pathprof.atten_path_fast(0.6 * u.GHz, 288.15 * u.K, 1013.25 * u.hPa, 150 * u.m, 10 * u.m, 10 * u.percent, line)
    return (time.process_time() - begun) / len(line["distances"])


if __name__ == "__main__":
    given = np.load(sys.argv[1])
    distances_km, heights_m = given["distance_km"], given["height_m"]
    found = {"hills": each_path(distances_km, heights_m), "smooth": each_path(distances_km, 0 * heights_m)}
    # Its paths are half the line on average.
    print(json.dumps(found | {"radial": min(whole_radial(100, 100) for _ in range(3))}))
