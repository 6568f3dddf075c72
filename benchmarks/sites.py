"""Real base stations: N1 against release 1, and the whole of Poland. Run as a script, it times one study."""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import engine
import installations
import measure
import numpy as np
import yaml
from measure import HERE, SCALE, package_at, real_file, script

RELEASE_1 = "521fa66"
POLAND = "reference/field/poland"
SIZE_M = round(100 / SCALE**0.5)
CHANNELS_MHZ = [786, 770, 738, 690, 618, 522]


def _n1():
    """Return N1 with whole paths, so that it can be written anywhere."""
    path = real_file("studies/n1.yaml")
    study = yaml.safe_load(path.read_text().replace("../reference", str(real_file("reference"))))
    study["pixels"] |= {"area": str(path.with_suffix(".geojson")), "size_m": SIZE_M}
    return study


def _without_trials(study):
    return {key: value for key, value in study.items() if key != "trials"}


def _over_terrain(study):
    model = {"model": "p1812", "time_percent": 50}
    masts = study["interferers"]["masts"] | {"propagation": model | {"sigma_db": 5.5}}
    terrain = {"file": str(real_file(f"{POLAND}/N49E019.hgt.zip"))}
    wanted = study["wanted"] | {"propagation": model, "terrain": terrain}
    return study | {"wanted": wanted, "interferers": {"masts": masts}}


def _measure_here(path):
    """Return the processor time of a run, and write its p_I beside the study. This runs at either commit."""
    with warnings.catch_warnings(action="ignore"):
        # The first run loads the libraries and the kernels.
        engine.timed(path, {"pixels.size_m": 8 * SIZE_M})
        seconds, result = engine.timed(path, {})
    np.save(Path(path).with_suffix(".npy"), result.p_i.values)
    return seconds


def _runs(study, seeds, package=HERE.parent):
    """Return the least processor time of a study under some seeds, and its p_I as (seed, served pixel)."""
    seconds, maps = [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            (path := Path(folder, "study.yaml")).write_text(yaml.safe_dump(study | {"seed": seed}))
            seconds.append(script(__file__, path, PYTHONPATH=str(package), OPENBLAS_NUM_THREADS="1"))
            maps.append(np.load(path.with_suffix(".npy")).ravel())
    return min(seconds), np.array(maps)


def _variance(maps):
    return np.nanmean(np.square(maps[0] - maps[1])) / 2


def against_release_1():
    """N1 with no trials: processor time × the mean squared error of the pixels' p_I, against release 1 on level land"""
    study = _n1()
    with package_at(RELEASE_1) as package:
        before_s, before = _runs(study, (1, 2), package)
    yield "Release 1, with 1,024 trials", f"{before_s:.0f} s, r.m.s. error {_variance(before) ** 0.5:.5f}"
    for label, own in (("Level land", study), ("P.1812 and terrain on every path", _over_terrain(study))):
        seconds, maps = _runs(_without_trials(own), (3, 4))
        # Two independent differences from release 1 have only the bias in common.
        squared_bias = max(np.nanmean(np.prod(maps - before, axis=0)), 0) if own is study else 0
        squared_error = _variance(maps) + squared_bias
        gain = before_s * _variance(before) / (seconds * squared_error)
        yield label, f"{seconds:.1f} s, r.m.s. error {squared_error**0.5:.5f}: {gain:.3g} times less"


def multiplexes_and_homes():
    """N1 with no trials, on six channels and with five kinds of home: processor time against N1's"""
    one = _without_trials(_n1())
    masts = one["interferers"]["masts"]
    # The tables must reach the farthest channel.
    for key, more_db in (("aclr_db", 10), ("acs_db", 10), ("overload_dbm", 5)):
        masts[key].append([300, masts[key][-1][1] + more_db])
    many = one | {"sweep": {"victim.frequency_mhz": CHANNELS_MHZ}, "installations": installations.kinds_of(masts)}
    (one_s, _), (many_s, _) = (_runs(study, (1,)) for study in (one, many))
    yield "Thirty cells against one", f"{many_s:.0f} s against {one_s:.1f} s: {many_s / one_s:.1f} times"


def poland_study():
    """Return N1's masts at all of Poland's sites, as a whole field, with a given wanted level."""
    study, folder = _without_trials(_n1()), real_file(POLAND)
    study["victim"]["antenna"] = {"azimuth_deg": 0}
    study["wanted"] = {"median_dbm": -60, "sigma_db": 5.5}
    study["pixels"]["area"] = str(folder / "POL.geojson")
    sites = study["interferers"]["masts"]["placement"]
    del sites["radius_km"]
    sites |= {"file": str(next(folder.glob("*.xlsx"))), "duplicates": "keep"}
    sites["columns"] = {"longitude": "Dł geogr stacji", "latitude": "Szer geogr stacji", "operator": "Nazwa Operatora"}
    names = "Orange Polska S.A.", "T-Mobile Polska S.A.", "P4 Sp. z o.o."
    sites["operators"] = dict(zip(names, sites["operators"].values(), strict=True))
    return study


def poland():
    """Poland's 20,136 masts with three sectors and no trials, by `dttmc run` on two workers"""
    import dttmc

    study = poland_study()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "poland.yaml")).write_text(yaml.safe_dump(study))
        store = path.with_suffix(".zarr")
        seconds, peak_mb = measure.dttmc("run", path, "-o", store, "--workers", 2)
        size_mb = sum(file.stat().st_size for file in store.rglob("*") if file.is_file()) / 1e6
        pixels = int((dttmc.open_result(store).trials > 0).sum())
    yield f"{pixels:,} pixels of {SIZE_M} m", f"{seconds / 60:.1f} min, {peak_mb:,.0f} MB, a store of {size_mb:,.0f} MB"


if __name__ == "__main__":
    print(json.dumps(_measure_here(sys.argv[1])))
