"""The cost of terrain on a map, beside SPLAT!, and how near each pixel is to the loss over its own profile.

SPLAT! is GPL, so it is only run, as Debian's package `splat`. Run as a script, this times `dttmc run` on two studies.
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import Skipped, real_file, script

NORTHLAND = "reference/field/terrain/S36E174.SRTMGL3.hgt.zip", (174.26, -35.7)
TATRAS = "reference/field/poland/N49E019.hgt.zip", (19.7, 49.3)
MODELS = {
    "itm": {"model": "itm"},
    "p1812": {"model": "p1812"},
    "p452": {"model": "p452"},
    "p1546": {"model": "p1546", "environment": "rural"},
}
LINK = {"frequency_mhz": 600, "tx_height_m": 100, "rx_height_m": 10}
# SPLAT!'s pixels are the tile's own, 93 m by 75 m. Squares of this side are as many.
RADIUS_KM, SIZE_M = 20, 83
# A run to this radius has next to no pixels, so it shows the start-up.
START_KM = 0.1
ROUNDS = 5


def study(ground, model, radius_km=RADIUS_KM):
    tile, (longitude, latitude) = ground
    mast = {"longitude": longitude, "latitude": latitude, "height_m": LINK["tx_height_m"], "erp_dbw": 40}
    receiver = {"frequency_mhz": LINK["frequency_mhz"], "height_m": LINK["rx_height_m"]}
    return {
        "trials": 1000,
        "victim": receiver | {"bandwidth_mhz": 7.61, "noise_dbm": -100, "threshold_db": 21},
        "interferers": {},
        "pixels": {"kind": "grid", "size_m": SIZE_M, "radius_km": radius_km},
        "wanted": {
            "sigma_db": 5.5,
            "transmitters": [mast],
            "terrain": {"file": str(real_file(tile))},
            "propagation": model,
        },
    }


def coverage(ground, model):
    """Return a study's signal and the places of each of its tiles. Nothing of its ground is in memory yet."""
    import dttmc
    from dttmc.coverage.layout import lay_out

    layout = lay_out(dttmc.load_study(study(ground, model)))
    return layout.sides[0].source, [layout.places(window, layout.sides[0])[1] for window in layout.tiles()]


def pixel_us(signal, tiles, **changes):
    """Return the time for each pixel from its position to its level: the geodesic, the heights and the model."""
    signal = replace(signal, paths=replace(signal.paths, **changes))
    begun = time.process_time()
    count = sum(signal.at(*places).level_dbm.size for places in tiles)
    return 1e6 * (time.process_time() - begun) / count


def command_s(folder, *command):
    """Return the processor time of a command."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def prepare_splat(folder):
    """Give SPLAT! the same tile, mast and keys of ITM. Return its command for a radius, and its number of pixels."""
    tile, (longitude, latitude) = NORTHLAND
    with zipfile.ZipFile(real_file(tile)) as zipped:
        Path(folder, "S36E174.hgt").write_bytes(zipped.read("S36E174.hgt"))
    command_s(folder, "srtm2sdf", "S36E174.hgt")
    Path(folder, "mast.qth").write_text(f"Mast\n{latitude}\n{360 - longitude}\n{LINK['tx_height_m']}m\n")
    # The ground's constants, refractivity, frequency, climate, polarisation, and the shares of situations and time.
    Path(folder, "mast.lrp").write_text(f"15\n0.005\n301\n{LINK['frequency_mhz']}\n5\n0\n0.5\n0.5\n")

    def command(radius_km):
        return "splat", "-t", "mast.qth", "-L", LINK["rx_height_m"], "-R", radius_km, "-metric", "-olditm", "-N"

    # Its list of pixels has two lines of heading.
    command_s(folder, *command(RADIUS_KM), "-ano", "pixels.txt")
    return command, len(Path(folder, "pixels.txt").read_text().splitlines()) - 2


def _run_s(small, whole):
    """Return the processor time of `dttmc run` on the whole study less that on the small one, and with its start-up.

    A first run loads the libraries and the kernels. Each run reads the terrain afresh, into a store of its own.
    """
    from dttmc.cli import main

    seconds = []
    for number, path in enumerate((small, small, whole)):
        begun = time.process_time()
        assert main(["run", path, "-o", f"{path}-{number}.zarr", "--workers", "1"]) == 0
        seconds.append(time.process_time() - begun)
        shutil.rmtree(f"{path}-{number}.zarr")
    return seconds[2] - seconds[1], time.process_time() - 2 * seconds[1]


def against_splat():
    """One transmitter to 20 km over SRTM 3″, against SPLAT! with ITM: processor time for each pixel, start-up aside"""
    import yaml

    if not (shutil.which("splat") and shutil.which("srtm2sdf")):
        raise Skipped("it needs SPLAT!, which Debian has as the package splat")
    names = "itm", "p1812"
    theirs, whole, inner = [], {name: [] for name in names}, {name: [] for name in names}
    with tempfile.TemporaryDirectory() as folder:
        splat, their_pixels = prepare_splat(folder)
        # Each round takes every figure in turn, and the median counts.
        for _ in range(ROUNDS):
            small_s, whole_s = (command_s(folder, *splat(radius_km)) for radius_km in (START_KM, RADIUS_KM))
            theirs.append((whole_s - small_s, whole_s))
            for name in names:
                paths = {radius_km: Path(folder, f"{radius_km}.yaml") for radius_km in (START_KM, RADIUS_KM)}
                for radius_km, path in paths.items():
                    path.write_text(yaml.safe_dump(study(NORTHLAND, MODELS[name], radius_km)))
                whole[name].append(script(__file__, *paths.values(), OPENBLAS_NUM_THREADS="1"))
                signal, tiles = coverage(NORTHLAND, MODELS[name])
                inner[name].append(pixel_us(signal, tiles))
    pixels = sum(east.size for east, _ in tiles)
    their_s, their_command_s = np.median(theirs, axis=0)
    their_us = 1e6 * their_s / their_pixels
    yield f"SPLAT!, {their_pixels:,} pixels", f"{their_us:.2f} µs. With start-up: {their_command_s:.1f} s"
    for name in names:
        (run_s, with_start_s), inner_us = np.median(whole[name], axis=0), np.median(inner[name])
        run_us = 1e6 * run_s / pixels
        yield (
            f"{name}, {pixels:,} pixels: all of `dttmc run`",
            f"{run_us:.2f} µs: {their_us / run_us:.1f} times as fast (aim: 4). With start-up: {with_start_s:.1f} s",
        )
        yield "  From a pixel's position to its level", f"{inner_us:.2f} µs: {their_us / inner_us:.1f} times as fast"


def each_model():
    """The same map with each model: processor time for each pixel"""
    for name, model in MODELS.items():
        rounds = []
        for _ in range(ROUNDS):
            signal, tiles = coverage(NORTHLAND, model)
            rounds.append([pixel_us(signal, tiles, **each) for each in ({}, {"frequency_mhz": 700}, {"ground": None})])
        yield (
            name,
            "{:.1f} µs; {:.1f} µs at a second frequency; {:.1f} µs without terrain".format(*np.min(rounds, axis=0)),
        )


def against_own_profiles():
    """2,000 pixels of that map against `path_loss` over profiles from PROJ's geodesics and SciPy's interpolation"""
    import pyproj
    import rasterio
    from scipy import ndimage

    import dttmc

    geod = pyproj.Geod(ellps="WGS84")
    for place, (tile, site) in (("Northland", NORTHLAND), ("The Tatras", TATRAS)):
        with rasterio.open(real_file(tile)) as file:
            heights_m, cell = file.read(1, masked=True).astype(float).filled(np.nan), ~file.transform
        for name, model in MODELS.items():
            signal, tiles = coverage((tile, site), model)
            mast, places = signal.network.transmitters[0], np.concatenate(tiles, axis=1)
            losses_db = signal.paths.loss_db(mast, signal.surface.line(site, tuple(places)))
            apart_db = []
            for pixel in np.random.default_rng(1).choice(losses_db.size, 2000, replace=False):
                bearing_deg, _, length_m = geod.inv(*site, *places[:, pixel])
                steps = max(round(length_m / 1000 / signal.paths.ground.step_km), 10)
                distance_m = np.linspace(0, length_m, steps + 1)
                east, north, _ = geod.fwd(*np.broadcast_arrays(*site, bearing_deg, distance_m))
                columns, rows = cell @ (east, north)
                height_m = ndimage.map_coordinates(heights_m, [rows - 0.5, columns - 0.5], order=1)
                # `path_loss` fills no void, and refuses ITM under 1 km.
                if length_m >= 1000 * signal.paths.model.least_km and not np.isnan(height_m).any():
                    own = model | ({"latitude": site[1]} if signal.paths.model.needs_latitude else {})
                    profile = {"distance_km": distance_m / 1000, "height_m": height_m}
                    apart_db.append(abs(losses_db[pixel] - dttmc.path_loss(own, profile=profile, **LINK)))
            yield (
                f"{place}, {name}",
                f"{100 * np.mean(np.less(apart_db, 1)):.2f} % within 1 dB (aim: 95 %); 95 % within "
                f"{np.percentile(apart_db, 95):.3f} dB; at worst {max(apart_db):.2f} dB",
            )


if __name__ == "__main__":
    print(json.dumps(_run_s(*sys.argv[1:])))
