"""Poland's real base stations over the whole country, against B1."""

import tempfile
import warnings
from pathlib import Path

import engine
import numpy as np
import yaml
from measure import B1, SCALE, real_file

POLAND = "reference/field/poland"
TRIALS = 1024
ANTENNAS = {
    "victim.antenna.pattern": "bt419",
    "victim.antenna.azimuth_deg": 0,
    "handsets.antenna": {"pattern": "f1336", "gain_dbi": 15, "beamwidth_deg": 65, "electrical_tilt_deg": 4},
}


def _study(folder, size_m):
    poland = real_file(POLAND)
    study = yaml.safe_load(B1.read_text())
    study["pixels"] = {"kind": "grid", "size_m": size_m, "area": str(poland / "POL.geojson"), "crs": "EPSG:2180"}
    sites = {"kind": "sites", "file": str(next(poland.glob("*.xlsx"))), "duplicates": "keep", "radius_km": 20}
    sites["columns"] = {"longitude": "Dł geogr stacji", "latitude": "Szer geogr stacji"}
    study["interferers"]["handsets"] |= {"mobility": "fixed", "power_dbm": 43, "height_m": 30, "placement": sites}
    (path := Path(folder, "poland.yaml")).write_text(yaml.safe_dump(study | {"trials": TRIALS, "keep": "sums"}))
    return path


def _ns_per_link(path, overrides):
    """Of the whole run, with the reading of the workbook. Also gives the pixels, and the sectors that each sees."""
    import dttmc
    from dttmc.coverage.layout import lay_out
    from dttmc.coverage.pixel_geometry import geometry_of

    seconds, result = engine.timed(path, overrides)
    study, pixels = dttmc.load_study(path, overrides), np.flatnonzero(result.trials.values)
    sites, layout = study.cells[0].interferers["handsets"].placement, lay_out(study)
    links = sites.listed.index.count(geometry_of(layout, pixels, layout.sides[0]), sites.radius_km).sum()
    return 1e9 * seconds / (links * TRIALS), seconds, len(pixels), links / len(pixels)


def _b1_ns(overrides):
    runs = [engine.timed(B1, overrides | {"trials": trials})[0] for trials in (1000, 1000, 20_000_000)]
    return 1e9 * (runs[2] - runs[1]) / (20_000_000 * engine.LINKS)


def poland():
    """Poland's 20,136 masts with a given wanted level, under auto on one core: processor time of the whole run"""
    real_file(POLAND)
    plain = _b1_ns({})
    antennas = _b1_ns(ANTENNAS | {"handsets.antenna.azimuth_deg": "random"}) - plain
    yield "B1, and what a BT.419 antenna and F.1336 sectors add to it", f"{plain:.2f} ns and {antennas:.2f} ns"
    variants = (("omni", 1000, {}, 0), ("three sectors", 3000, ANTENNAS | {"sectors_deg": [0, 120, 240]}, antennas))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for label, size_m, overrides, more in variants:
            ns, seconds, pixels, links = _ns_per_link(_study(folder, round(size_m / SCALE**0.5)), overrides)
            figure = f"{seconds:.0f} s, {ns:.2f} ns a link: {(ns - more) / plain:.2f} times B1"
            if more:
                figure += ", antennas aside"
            yield f"{label}: {pixels:,} pixels × {links:.0f} links × {TRIALS:,} trials", figure


def whole_list():
    """Poland's masts with three sectors: processor time of the whole run with every site, against a bound of 20 km"""
    overrides = ANTENNAS | {"sectors_deg": [0, 120, 240]}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = _study(folder, round(6000 / SCALE**0.5))
        engine.timed(B1, {"trials": 1000})
        bounded, whole = (engine.timed(path, overrides | {"placement.radius_km": km})[0] for km in (20, None))
    yield "The whole field", f"{whole:.0f} s against {bounded:.0f} s: {whole / bounded:.2f} times"
