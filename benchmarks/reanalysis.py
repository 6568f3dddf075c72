"""A reanalysis beside the run that made its store."""

import resource
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import sites
import yaml
from measure import B1, SCALE, dttmc, real_file

SITES = 60


def processor_seconds(*arguments):
    """Return the processor time of a command."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    dttmc(*arguments)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def over_terrain(folder):
    """Return a study of invented masts on the real terrain of the Tatras."""
    longitude, latitude = np.random.default_rng(0).uniform([19.3, 49.3], [19.7, 49.6], (SITES, 2)).T
    np.savetxt(folder / "sites.csv", np.c_[longitude, latitude], "%.4f", ",", header="longitude,latitude", comments="")
    with zipfile.ZipFile(real_file("reference/field/poland/N49E019.hgt.zip")) as archive:
        terrain = archive.extract(archive.namelist()[0], folder)
    transmitter = {"longitude": 19.5, "latitude": 49.45, "height_m": 150, "erp_dbw": 40}
    masts = {"mobility": "fixed", "frequency_mhz": 796, "bandwidth_mhz": 10, "power_dbm": 59, "height_m": 30}
    masts |= {"aclr_db": 59, "acs_db": 55, "overload_dbm": -10, "propagation": {"model": "p1812", "sigma_db": 5.5}}
    masts["placement"] = {"kind": "sites", "file": "sites.csv", "radius_km": 10}
    study = {
        "victim": {"preset": "dvb_t2_fixed", "frequency_mhz": 786},
        "wanted": {"transmitters": [transmitter], "propagation": {"model": "p1812"}, "terrain": {"file": terrain}},
        "pixels": {"kind": "grid", "size_m": round(60 / SCALE**0.5), "radius_km": 12},
        "interferers": {"masts": masts},
    }
    study["wanted"]["sigma_db"] = 5.5
    (folder / "hills.yaml").write_text(yaml.safe_dump(study))
    return folder / "hills.yaml"


def n1_over_terrain(folder):
    """Return N1 with P.1812 and the real terrain on every path, and the effort left to the run."""
    (folder / "n1.yaml").write_text(yaml.safe_dump(sites._without_trials(sites._over_terrain(sites._n1()))))
    return folder / "n1.yaml"


def against_a_run():
    """Questions to a store: the processor time of the whole command on one core, as a share of the run's"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        of_n1 = {
            "rescored for a limit": "limit=0.02",
            "replayed for an emission limit": "aclr_db=[[10, 70], [30, 75]]",
            "replayed for a filter": "victim.filter={rejection_db: 20, insertion_loss_db: 1}",
        }
        studies = {
            "N1 over terrain": (n1_over_terrain(folder), (), of_n1),
            "sites over terrain": (over_terrain(folder), (), {"rescored": "limit=0.02", "replayed": "aclr_db=65"}),
            "B1": (B1, ("--set", f"trials={round(8e8 * SCALE)}"), {"rescored": "threshold_db=22"}),
        }
        for index, (label, (study, flags, changes)) in enumerate(studies.items()):
            store = folder / f"{index}.zarr"
            run_s = processor_seconds("run", study, *flags, "-o", store, "--workers", 1)
            for method, change in changes.items():
                own_s = processor_seconds("analyse", store, "--set", change, "--workers", 1)
                yield f"{label}: run, {method}", f"{run_s:.1f} s, {own_s:.1f} s: {own_s / run_s:.3f} of it"
