"""A reanalysis beside the run that made its store."""

import tempfile
from pathlib import Path

import numpy as np
from measure import B1, SCALE, dttmc

MASTS = """
trials: 20000
keep: histograms
victim: {frequency_mhz: 786, bandwidth_mhz: 7.77, noise_figure_db: 6, threshold_db: 20, height_m: 10,
  antenna: {gain_dbi: 13, pattern: bt419}}
wanted:
  transmitters: [{name: A, x_km: 0, y_km: 0, height_m: 150, erp_dbw: 25}]
  propagation: {model: p1546, environment: rural}
  sigma_db: 5.5
pixels: {kind: grid, size_m: 500, radius_km: 30}
interferers:
  masts:
    {mobility: fixed, frequency_mhz: 796, bandwidth_mhz: 10, power_dbm: 59, height_m: 30, aclr_db: 59, acs_db: 55,
     placement: {kind: sites, file: sites.csv}, propagation: {model: extended_hata, environment: suburban}}
"""


def against_a_run():
    """Another threshold and power from a store, with the start of Python included, on one core"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "masts.yaml").write_text(MASTS)
        sites_km = np.random.default_rng(0).uniform(-50, 50, (400, 2))
        np.savetxt(folder / "sites.csv", sites_km, "%.3f", ",", header="x_km,y_km", comments="")
        studies = {"B1": (B1, 800_000_000, 20), "a map with 400 masts": (folder / "masts.yaml", 10_000, 56)}
        for index, (label, (study, trials, power_dbm)) in enumerate(studies.items()):
            store = folder / f"{index}.zarr"
            run_s, _ = dttmc("run", study, "--set", f"trials={round(trials * SCALE)}", "-o", store, "--workers", 1)
            changes = "--set", "threshold_db=22", "--set", f"power_dbm={power_dbm}"
            own_s, _ = dttmc("analyse", store, *changes, "--workers", 1)
            yield f"{label}: run, reanalysis", f"{run_s:.1f} s, {own_s:.1f} s: {own_s / run_s:.3f} of it"
