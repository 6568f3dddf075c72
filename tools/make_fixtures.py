"""Write tests/fixtures/formatN-KIND.zip for today's format: `python tools/make_fixtures.py`.

Run it when FORMAT_VERSION rises. The stores of a format that has been released must never be made again.
One for each `keep` holds two rows of BT.2136 Table 1, beside moving interferers that are too weak to matter.
One is the invented country in large pixels, and one is a solution.
"""

import contextlib
import tempfile
import warnings
import zipfile
from pathlib import Path

import yaml

import dttmc
from dttmc import shipped
from dttmc.store.root import FORMAT_VERSION

FIXTURES = Path(__file__).resolve().parents[1] / "tests" / "fixtures"

STUDY = """
name: table1
seed: 1
victim: {frequency_mhz: 690, bandwidth_mhz: 7.61, noise_dbm: -100, threshold_db: 21, height_m: 10}
wanted: {location_probability: 0.95, sigma_db: 5.5}
interferers:
  source:
    mobility: fixed
    frequency_mhz: 690
    bandwidth_mhz: 7.61
    power_dbm: -10
    height_m: 10
    placement: {kind: relative, distance_km: 1}
    propagation: {model: constant, loss_db: 100}
  handsets:
    mobility: moving
    frequency_mhz: 690
    bandwidth_mhz: 7.61
    power_dbm: -20
    height_m: 1.5
    placement: {kind: uniform_density, density_per_km2: 1, count: 2, min_distance_km: 0.01}
    propagation: {model: constant, loss_db: 160}
time_window: {events: 10}
sweep: {source.power_dbm: [-10, -6]}
"""
TRANSMITTER = {"longitude": 10, "latitude": 52, "height_m": 10, "erp_dbw": 7}
# Between them, they have both estimators, and one pixel as well as several on the Earth.
KINDS = {
    "sums": {"estimator": "counting", "trials": 200_000},
    "histograms": {
        "trials": 1000,
        "wanted": {"transmitters": [TRANSMITTER], "propagation": {"model": "free_space"}, "sigma_db": 5.5},
        "pixels": {"kind": "edge"},
    },
    "events": {"trials": 200},
}
COUNTRY = {"size_m": 8000, "trials": 128, "keep": "sums", "cases": None, "sweep": {"power_cut_db": [0, 6]}}
# Each site has the ground all round it in the store, so a few keep the fixture small.
COUNTRY["interferers.masts.placement.where"] = {"name": ["M01", "M02", "M03"]}


def write(kind, store):
    with zipfile.ZipFile(FIXTURES / f"format{FORMAT_VERSION}-{kind}.zip", "w") as archive:
        for path in sorted(path for path in store.rglob("*") if path.is_file()):
            # A bare ZipInfo has a fixed date, so the same store gives the same bytes.
            archive.writestr(
                zipfile.ZipInfo(path.relative_to(store).as_posix()), path.read_bytes(), zipfile.ZIP_DEFLATED
            )


def main():
    for keep, changes in KINDS.items():
        Path("study.yaml").write_text(yaml.safe_dump(yaml.safe_load(STUDY) | changes | {"keep": keep}, sort_keys=False))
        dttmc.run("study.yaml", f"{keep}.zarr")
    for name in ("country", "table1"):
        shipped.copy(shipped.EXAMPLES, name, Path())
    dttmc.run(dttmc.load_study("country.yaml", COUNTRY), "country.zarr")
    study = dttmc.load_study("table1.yaml", {"sweep": None, "trials": 1000})
    dttmc.solve(study, vary="power_dbm", between=(-20, 0), target={"p_i": 0.00869}, store="solution.zarr")
    for store in Path().glob("*.zarr"):
        write(store.stem, store)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dttmc.StudyWarning)
    FIXTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
