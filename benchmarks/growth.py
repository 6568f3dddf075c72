"""How the commands' time grows with a study, and how true `check`'s estimates are.

`python benchmarks/growth.py NAME ...` measures only some of the studies.
"""

import contextlib
import io
import json
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
import yaml
from measure import B1, EXAMPLES, SCALE

# A transmitter of `_network` covers about 20 km.
TRANSMITTER_SPACING_KM = 60
SITE_SPACING_KM = 3


def _b1(**keys):
    return yaml.safe_load(B1.read_text()) | {"trials": 4096} | keys


def _area(**keys):
    study = yaml.safe_load((EXAMPLES / "coverage-area.yaml").read_text())
    del study["sweep"]
    return study | {"trials": 4096} | keys


def _spread(count, spacing_km):
    """Places on a square lattice about the origin."""
    side = math.ceil(math.sqrt(count))
    steps_km = (np.array(np.divmod(np.arange(count), side)).T - (side - 1) / 2) * spacing_km
    return [{"x_km": x_km, "y_km": y_km} for x_km, y_km in steps_km.tolist()]


def _network(count, pixels, co_channel):
    study = _area(pixels=pixels)
    study["wanted"]["co_channel"] = co_channel
    study["wanted"]["transmitters"] = [
        place | {"name": f"T{number}", "height_m": 100, "erp_dbw": 33}
        for number, place in enumerate(_spread(count, TRANSMITTER_SPACING_KM))
    ]
    return study


def _grid(pixels, radius_km):
    return {"kind": "grid", "radius_km": radius_km, "size_m": 1000 * radius_km * math.sqrt(math.pi / pixels)}


def transmitters(count, _):
    return _network(count, {"kind": "edge"}, "ignore")


def interfering_transmitters(count, _):
    return _network(count, {"kind": "edge"}, "interfere")


def transmitters_of_one_network(count, _):
    study = _network(count, {"kind": "edge"}, "add")
    study["wanted"] |= {"guard_interval_us": 224, "symbol_us": 896}
    return study


def groups(count, _):
    study = _b1()
    handsets = study["interferers"]["handsets"]
    study["interferers"] = {f"g{number}": handsets | {"power_dbm": -number / count} for number in range(count)}
    return study


def cells(count, _):
    return _b1(sweep={"power_dbm": np.linspace(0, 23, count).tolist()})


def points(count, _):
    return _area(pixels={"kind": "points", "points": _spread(count, 80 / math.sqrt(count))})


def pixels(count, _):
    return _area(pixels=_grid(count, 90))


def mapped_pixels(count, folder):
    study = _area(pixels=_grid(count, 30) | {"crs": "EPSG:3035"})
    study["wanted"]["transmitters"] = [{"longitude": 10, "latitude": 52, "height_m": 300, "erp_dbw": 50}]
    zones = [shapely.Point(10, 52).buffer(radius_deg) for radius_deg in (0.05, 0.1, 0.2, 1)]
    features = [
        {"type": "Feature", "properties": {"factor": 4 - number}, "geometry": zone.__geo_interface__}
        for number, zone in enumerate(zones)
    ]
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return study | {"maps": {"density": {"file": "zones.geojson", "columns": {"value": "factor"}}}}


def _among_sites(count, folder, pixel_count):
    """Sites at one density, with no `trials`. The pixels are among the middle ones."""
    rows = [f"{place['x_km']},{place['y_km']}" for place in _spread(count, SITE_SPACING_KM)]
    (folder / "sites.csv").write_text("\n".join(["x_km,y_km", *rows]))
    study = _area(pixels=_grid(pixel_count, 15))
    del study["trials"]
    study["interferers"]["masts"]["placement"] = {"kind": "sites", "file": "sites.csv", "radius_km": 15}
    return study


def sites(count, folder):
    return _among_sites(count, folder, 5000)


def pixels_among_sites(count, folder):
    return _among_sites(400, folder, count)


def pixels_of_a_network(count, _):
    return _network(4, _grid(count / 4, 25), "interfere")


# Each study is made at this size, and at a tenth of it.
SIZES = {
    transmitters: 60,
    interfering_transmitters: 60,
    transmitters_of_one_network: 60,
    groups: 1000,
    cells: 1000,
    points: 50_000,
    pixels: 5_000_000,
    mapped_pixels: 5_000_000,
    sites: 50_000,
    pixels_among_sites: 100_000,
    pixels_of_a_network: 200_000,
}


def _command(*arguments):
    """Return the processor time of a command in this process, and what it prints."""
    from dttmc.cli.app import main

    begun = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()) as errors:
        if main(list(map(str, arguments))):
            sys.exit(f"dttmc {arguments} failed:\n{errors.getvalue()}")
    return time.process_time() - begun, printed.getvalue()


def measured(make, count):
    """Return each command's seconds, and `check`'s estimates over the run's own time and the store's own size."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study, store = folder / "study.yaml", folder / "study.zarr"
        study.write_text(json.dumps(make(count, folder)))
        seconds = {}
        seconds["check"], printed = _command("check", study, "--json")
        seconds["run"], _ = _command("run", study, "-o", store, "--workers", 1)
        seconds["analyse"], _ = _command("analyse", store, "--set", "victim.threshold_db=19", "--workers", 1)
        seconds["report"], _ = _command("report", store, "-o", folder / "report.html")
        return seconds, _over_the_truth(printed, seconds["run"], store)


def _over_the_truth(printed, run_s, store):
    """Return the estimates that `check` has printed, over the run's own time and the store's own size."""
    estimates = json.loads(printed)["estimates"]
    size_bytes = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    time_ratio, size_ratio = 3600 * estimates["core_hours"] / run_s, estimates["bytes"] / size_bytes
    return f"{time_ratio:.2f} of the time, {size_ratio:.2f} of the size"


def estimates_of_examples():
    """check's estimates over the truth, on one core and start-up aside"""
    for study in sorted(EXAMPLES.glob("*.yaml")):
        _, printed = _command("check", study, "--json")
        # The first run loads the kernels.
        with tempfile.TemporaryDirectory() as folder:
            _command("run", study, "-o", Path(folder, "first.zarr"), "--workers", 1)
            run_s, _ = _command("run", study, "-o", store := Path(folder, "study.zarr"), "--workers", 1)
            yield study.name, f"{run_s:.1f} s: {_over_the_truth(printed, run_s, store)}"


def tenfold(names=()):
    """Ten times the size, on one core and start-up aside: processor time, and check's estimates over the truth"""
    for make, size in SIZES.items():
        if names and make.__name__ not in names:
            continue
        tenth = max(round(size * SCALE / 10), 2)
        # The first round loads the libraries and the kernels.
        measured(make, max(tenth // 5, 2))
        (before, _), (after, estimates) = measured(make, tenth), measured(make, 10 * tenth)
        label = f"{10 * tenth:,} {make.__name__.replace('_', ' ')}"
        for command, seconds in after.items():
            yield f"{label}: {command}", f"{seconds:.1f} s, {seconds / before[command]:.1f} times a tenth of them"
        yield f"{label}: estimates", estimates


if __name__ == "__main__":
    for label, figure in tenfold(sys.argv[1:]):
        print(f"{label:<48}{figure}", flush=True)
