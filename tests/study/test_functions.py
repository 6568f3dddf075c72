"""Python functions as propagation models and as antenna patterns."""

import collections
import functools
import importlib
import math
import os
import pickle
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
import support
import xarray as xr
from distributed import Client, LocalCluster

import dttmc
from dttmc import InputError
from dttmc.schema import functions

PATH = {"distance_km": [1, 10], "frequency_mhz": 1000, "tx_height_m": 10, "rx_height_m": 30}
RING = {"kind": "relative", "distance_km": {"uniform": [1, 2]}, "azimuth_deg": "random"}
NOTEBOOK = """
import functools
import numpy as np
from scipy.stats import norm

GROUNDS = {"dry", "wet", "icy", "bare"}
AT_1_KM_DB = 100

class Slope:
    def db(self, distance_km):
        return AT_1_KM_DB + 20 * np.log10(distance_km)

@functools.cache
def margin_db():
    return norm.ppf(0.5) * len(GROUNDS)

def model(distance_km):
    return Slope().db(distance_km) + margin_db()
"""


def loss_db(function, **keys):
    return dttmc.path_loss({"model": function, **keys}, **PATH)


def stand_in(function):
    return (
        dttmc.load_study(support.study(), {"propagation": {"model": function}})
        .cells[0]
        .interferers["source"]
        .propagation.model
    )


def with_source(**keys):
    study = support.study(trials=4000)
    study["interferers"]["source"] |= keys
    return study


def cell(source, namespace=None, name="<cell>"):
    """Run code as a notebook does."""
    namespace = {"__name__": "__main__"} if namespace is None else namespace
    exec(compile(source, name, "exec"), namespace)
    return namespace


@pytest.fixture
def forget(monkeypatch):
    """forget() makes this process like one that was never given any function."""

    def forget():
        monkeypatch.setattr(functions, "_known", weakref.WeakValueDictionary())
        monkeypatch.setattr(functions, "_recent", collections.deque())

    return forget


def slope(distance_km, tx_height_m, exponent: float = 2):
    return 90 + tx_height_m + 10 * exponent * np.log10(distance_km)


slope.limits = {"distance_km": (0.001, 50)}


class Offset:
    def __init__(self, db):
        self.db = db

    def __call__(self, distance_km):
        return self.db + 20 * np.log10(distance_km)


def by_mask(distance_km):
    loss = np.full(len(distance_km), 100.0)
    loss[distance_km > 5] = 120
    return loss


@pytest.mark.parametrize(
    "function",
    [
        slope,
        by_mask,
        Offset(100),
        Offset(100).__call__,
        functools.partial(slope, exponent=2),
        lambda distance_km: 100 + 20 * math.log10(distance_km),
        lambda distance_km, at_db=np.array([100, 120]): np.interp(distance_km, [1, 10], at_db),  # noqa: B008
        np.vectorize(lambda distance_km: 100.0 if distance_km < 5 else 120.0),
        # On arrays, these would mix the paths.
        np.vectorize(lambda distance_km: 100 + 20 * np.log10(np.max(distance_km)) + 0 * distance_km),
        lambda distance_km: 100 + 20 * np.mean([np.log10(distance_km)]),
    ],
)
def test_any_callable_is_a_model(function):
    np.testing.assert_allclose(loss_db(function), [100, 120])
    assert dttmc.path_loss({"model": function}, **PATH | {"distance_km": 1}) == pytest.approx(100)


def test_a_partial_fixes_arguments_and_keeps_limits():
    fixed = functools.partial(slope, tx_height_m=5)
    np.testing.assert_allclose(loss_db(fixed, exponent=3), [95, 125])
    with pytest.raises(InputError, match=r"holds only for 0\.001 to 50 km"):
        dttmc.path_loss({"model": fixed}, **PATH | {"distance_km": 60})


def test_a_function_runs_as_the_built_in_model_does_in_cases_and_sweeps(tmp_path):
    def free_space(distance_km, frequency_mhz, more_db=0.0):
        return 32.4 + 20 * np.log10(distance_km * frequency_mhz) + more_db

    study = with_source(placement=RING, propagation={"model": free_space})
    swept = dttmc.run(study | {"sweep": {"model": [free_space, "free_space"]}}, tmp_path / "a.zarr").p_i.values.ravel()
    assert swept[0] == pytest.approx(swept[1], rel=1e-3)
    cases = {"weaker": {"power_dbm": -13}, "lossy": {"propagation": {"model": free_space}, "more_db": 3}}
    weaker, lossy = dttmc.run(study | {"cases": cases}, tmp_path / "b.zarr").p_i.values.ravel()
    assert lossy == pytest.approx(weaker, rel=1e-3)
    assert lossy < 0.7 * swept[0]


def test_functions_of_one_name_never_share_numbers(tmp_path):
    def flat(db):
        return lambda distance_km: db + 0 * distance_km

    cases = {
        f"{kind} {db}": {"propagation": propagation}
        for db in (100, 106)
        for kind, propagation in (
            ("function", {"model": flat(db)}),
            ("constant", {"model": "constant", "loss_db": db}),
        )
    }
    p_i = dttmc.run(with_source(placement=RING) | {"cases": cases}, tmp_path / "a.zarr").p_i.values.reshape(2, 2)
    np.testing.assert_allclose(p_i[:, 0], p_i[:, 1], rtol=1e-3)


def test_a_stand_in_follows_the_code_and_its_values_but_not_its_place():
    namespace = cell(NOTEBOOK)
    first = stand_in(namespace["model"])
    assert stand_in(cell("\n\n" + NOTEBOOK, name="<another>")["model"]) == first
    # Each of these changes the loss only where the digest does not try it.
    changes = [
        "GROUNDS = {'dry'}",
        "def model(distance_km): return Slope().db(distance_km) + margin_db() + (distance_km == 7)",
        "Slope.db = lambda self, distance_km: AT_1_KM_DB + 20 * np.log10(distance_km) + (distance_km == 7)",
        "model.limits = {'distance_km': (0, 5)}",
    ]
    stand_ins = [first, *(stand_in(cell(change, namespace)["model"]) for change in changes)]
    assert len(set(stand_ins)) == len(stand_ins)


def test_a_stand_in_follows_an_arrays_values_but_not_its_use():
    measured = xr.DataArray([100.0, 120, 130], {"km": [0, 500, 1000]})

    def model(distance_km):
        return measured.interp(km=distance_km)

    first = stand_in(model)
    model([1, 2])
    measured.sel(km=500)
    assert stand_in(model) == first
    measured[-1] = 131
    assert stand_in(model) != first


def test_a_study_keeps_the_function_as_it_was_and_leaves_the_users_own_alone():
    namespace = cell(NOTEBOOK)
    study = dttmc.load_study(with_source(propagation={"model": namespace["model"]}))
    namespace["AT_1_KM_DB"] = 50
    assert namespace["model"](1.0) == 50
    np.testing.assert_allclose(loss_db(namespace["model"]), [50, 70])
    np.testing.assert_allclose(loss_db(study.to_dict()["interferers"]["source"]["propagation"]["model"]), [100, 120])
    assert dttmc.load_study(study.to_dict()).record() == study.record()


def test_a_users_module_is_copied_too(tmp_path, monkeypatch, forget):
    (tmp_path / "my_constants.py").write_text("AT_1_KM_DB = 100\n")
    (tmp_path / "my_models.py").write_text(
        "import my_constants\ndef model(distance_km):\n    return my_constants.AT_1_KM_DB + 0 * distance_km\n"
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        model = importlib.import_module("my_models").model
        packed = pickle.dumps(dttmc.load_study(with_source(propagation={"model": model})))
        sys.modules["my_constants"].AT_1_KM_DB = 90
        np.testing.assert_allclose(loss_db(model), 90)
    del sys.modules["my_models"], sys.modules["my_constants"]
    forget()
    np.testing.assert_allclose(pickle.loads(packed).cells[0].interferers["source"].propagation.median_db(**PATH), 100)


def test_a_file_that_the_function_reads_is_part_of_it(tmp_path):
    def from_file(distance_km):
        return float((tmp_path / "loss.txt").read_text()) + 0 * distance_km

    (tmp_path / "loss.txt").write_text("100")
    first = stand_in(from_file)
    (tmp_path / "loss.txt").write_text("101")
    assert stand_in(from_file) != first


def test_a_file_that_the_digest_misses_is_still_read_again(tmp_path):
    def from_file(distance_km, path: str):
        return float(Path(path).read_text()) + 0 * distance_km

    path = tmp_path / "loss.txt"
    study = with_source(placement=RING, propagation={"model": from_file, "path": path})
    # BT.2136 Table 1, at I/N = -10 and -20 dB.
    for text, p_i in (("100", 0.00869), ("110", 0.00086)):
        path.write_text(text)
        assert dttmc.run(study).p_i.item() == pytest.approx(p_i, rel=5e-3)


def test_a_map_cannot_set_a_functions_environment():
    def by_environment(distance_km, environment="rural"):
        return {"rural": 100, "urban": 120}[environment] + 0 * distance_km

    study = with_source(propagation=by_environment) | {
        "wanted": support.BROADCAST | {"propagation": {"model": "p1546", "environment": "rural"}},
        "pixels": {"kind": "grid", "size_m": 4000, "radius_km": 12},
        "maps": {"environment": {"file": "classes.tif"}},
    }
    with pytest.raises(InputError, match=r"cannot set the environment of interferers\.source"):
        dttmc.load_study(study)


def test_a_store_resumes_only_with_the_same_function_and_holds_no_code(tmp_path):
    store = tmp_path / "a.zarr"
    study = with_source(placement=RING, propagation={"model": cell(NOTEBOOK)["model"]})
    dttmc.run(study, store)
    assert not any(b"AT_1_KM_DB" in path.read_bytes() for path in store.rglob("*") if path.is_file())
    other = dttmc.load_study(study, {"model": cell(NOTEBOOK + "AT_1_KM_DB = 101")["model"]})
    with pytest.raises(InputError, match=r"holds another study: interferers\.source\.propagation\.model is"):
        dttmc.run(other, store)
    assert dttmc.run(dttmc.load_study(study, {"model": cell(NOTEBOOK)["model"]}), store).attrs["complete"]


def sector_db(azimuth_deg, elevation_deg):
    """Two parabolic cuts under one floor, which is not the sum of any two cuts."""
    return -np.minimum(12 * (azimuth_deg / 65) ** 2 + 12 * (elevation_deg / 10) ** 2, 20)


@pytest.mark.parametrize("placement", [RING, {"kind": "relative", "distance_km": 1, "azimuth_deg": 0}])
def test_a_store_is_reanalysed_without_its_functions(tmp_path, forget, placement):
    antenna = {"pattern": sector_db, "azimuth_deg": 170}
    study = with_source(placement=placement, propagation={"model": slope}, antenna=antenna)
    dttmc.run(study, tmp_path / "a.zarr")
    changes = {"power_dbm": -7, "threshold_db": 20}
    expected = dttmc.run(dttmc.load_study(study, changes), tmp_path / "b.zarr").p_i.item()
    forget()
    assert dttmc.analyse(tmp_path / "a.zarr", changes).p_i.item() == pytest.approx(expected, rel=5e-3)


def test_a_reanalysis_may_be_given_its_function_again():
    result = dttmc.run(with_source(placement=RING, propagation=slope))
    again = dttmc.analyse(result, {"model": slope, "power_dbm": -7})
    assert again.p_i.item() == dttmc.analyse(result, {"power_dbm": -7}).p_i.item()


def test_a_reanalysis_that_needs_the_function_says_how_to_give_it(tmp_path, forget):
    wanted = support.BROADCAST | {"propagation": {"model": slope}}
    pixels = {"kind": "points", "points": [{"x_km": 1, "y_km": 0}]}
    study = support.study(wanted=wanted, pixels=pixels, trials=1000)
    dttmc.run(study, tmp_path / "a.zarr")
    forget()
    with pytest.raises(InputError, match=r"needs to call <function slope \w+>, and a store holds no code"):
        dttmc.analyse(tmp_path / "a.zarr", {"threshold_db": 20})
    dttmc.load_study(study)
    assert dttmc.analyse(tmp_path / "a.zarr", {"threshold_db": 20}).attrs["complete"]


@pytest.mark.slow
@pytest.mark.parametrize("length", [{"distance_km": 5}, {"radius_km": 5, "min_distance_km": 0.1}])
def test_a_wanted_link_is_reported_without_its_functions(cli, forget, length):
    link = {"power_dbm": 60, "height_m": 30, "antenna": {"pattern": sector_db}, **length}
    study = with_source(placement=RING) | {"wanted": {"link": link, "propagation": {"model": slope}, "sigma_db": 5.5}}
    dttmc.run(study, "a.zarr")
    forget()
    status, _, error = cli("report", "a.zarr", "-o", "a.html")
    assert status == 0, error
    if "distance_km" in length:
        assert "0.869" in Path("a.html").read_text(encoding="utf-8")


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"propagation": {"model": lambda km: km}}, "cannot be used: it must take distance_km"),
        ({"propagation": {"model": lambda distance_km, n: n}}, r"propagation\.n is missing"),
        ({"propagation": {"model": slope, "exponnent": 1}}, "Did you mean exponent"),
        ({"propagation": {"model": lambda distance_km: np.random.default_rng().normal(100)}}, "must draw nothing"),
        ({"propagation": {"model": lambda distance_km: LOCK and distance_km}}, "cannot be copied for the workers"),
        ({"propagation": {"model": lambda distance_km: 1 / 0}}, "failed: ZeroDivisionError"),
        ({"propagation": {"model": "<function gone 0123456789abcdef>"}}, "Give the function itself"),
        ({"propagation": lambda distance_km: -100 - distance_km}, "Return the loss, which is positive"),
        ({"propagation": lambda distance_km: (100 + distance_km, 5.5)}, "returns several values"),
        ({"propagation": lambda distance_km: 100j * distance_km}, "returns complex numbers"),
        ({"propagation": lambda distance_km: None}, "returns nothing"),
        ({"propagation": lambda distance_km: np.random.default_rng(1).normal(100 + distance_km)}, "on the others"),
        ({"source.antenna": lambda off_axis_deg: np.min(off_axis_deg) - off_axis_deg}, "depends on the others"),
        ({"name": slope}, "only a propagation's model"),
        ({"source.antenna.pattern": "<function gone(elevation_deg) 0123456789abcdef>"}, "Give the function itself"),
        ({"source.antenna.pattern": lambda theta: 0}, "must take one or more of azimuth_deg"),
        ({"source.antenna.pattern": lambda elevation_deg, width: 0}, "missing a required argument: 'width'"),
        ({"source.antenna.pattern": lambda elevation_deg: 15 - abs(elevation_deg)}, "gives 15 for elevation_deg 0"),
        ({"source.antenna.pattern": lambda elevation_deg: -np.sqrt(elevation_deg)}, "gives nan for elevation_deg -90"),
        ({"source.antenna.pattern": sector_db}, r"antenna\.azimuth_deg is missing"),
    ],
)
def test_a_faulty_function_is_refused_with_the_cause(overrides, message):
    with pytest.raises(InputError, match=message):
        dttmc.load_study(support.study(), overrides)


def test_a_pattern_that_is_no_sum_of_cuts_gives_the_mean_over_its_directions(tmp_path):
    """The victim is 100 m below the antenna and 1 km from it, which faces any way."""
    antenna = {"pattern": sector_db, "gain_dbi": 15, "azimuth_deg": "random"}
    placement = {"kind": "relative", "distance_km": 1, "azimuth_deg": 0}
    study = with_source(antenna=antenna, placement=placement, height_m=110) | {"trials": 50_000}
    result = dttmc.run(study, tmp_path / "a.zarr")
    gains_dbi, counts = np.unique(sector_db(np.arange(0.5, 180), math.degrees(math.atan(0.1))), return_counts=True)
    values = np.transpose([-10 + 15 + gains_dbi, counts / 180])
    expected = dttmc.run(with_source(power_dbm={"values": values}, mobility="moving"), tmp_path / "b.zarr")
    assert abs(result.p_i - expected.p_i).item() < (expected.p_i_high - expected.p_i_low).item()


@pytest.mark.parametrize(
    ("function", "table"),
    [
        (lambda azimuth_deg: -abs(azimuth_deg - 20) / 10 - 0 * math.cos(azimuth_deg), None),
        (lambda elevation_deg: -abs(elevation_deg - 9) / 9, {"vertical": [[-90, -11], [9, 0], [90, -9]]}),
        (lambda off_axis_deg, frequency_mhz: -off_axis_deg * frequency_mhz / 6900, {"spherical": [[0, 0], [180, -18]]}),
    ],
)
def test_a_pattern_has_the_frame_of_the_tables(tmp_path, function, table):
    table = table or {"horizontal": [[-180, -20], [20, 0], [179.99, -15.999], [180, -20]]}
    aim = {"azimuth_deg": 150, "tilt_deg": 4}
    cases = {"function": {"source.antenna": {"pattern": function} | aim}, "table": {"source.antenna": table | aim}}
    study = with_source(placement=RING | {"azimuth_deg": {"uniform": [0, 90]}}, height_m=300) | {"cases": cases}
    by_function, by_table = dttmc.run(study, tmp_path / "a.zarr").p_i.values.ravel()
    assert by_function == pytest.approx(by_table, rel=1e-3)


def test_a_tv_transmitter_and_the_victim_take_patterns(tmp_path):
    transmitter = support.BROADCAST["transmitters"][0]
    aimed = transmitter | {"antenna": {"pattern": lambda azimuth_deg: -abs(azimuth_deg) / 10, "azimuth_deg": 30}}
    cases = {"plain": {}, "aimed": {"transmitters": [aimed], "victim.antenna.pattern": lambda elevation_deg: -1.0}}
    pixels = {"kind": "points", "points": [{"x_km": 5, "y_km": 0}]}
    study = support.study(wanted=support.BROADCAST, pixels=pixels, cases=cases, trials=1000)
    plain_dbm, aimed_dbm = dttmc.run(study, tmp_path / "a.zarr").wanted_dbm.values.ravel()
    assert aimed_dbm - plain_dbm == pytest.approx(-6 - 1, abs=1e-4)


def test_a_pattern_of_frequency_is_refused_where_the_frequency_is_drawn(tmp_path):
    antenna = {"pattern": lambda elevation_deg, frequency_mhz: -frequency_mhz / 700}
    tables = {name: [[10, 40], [30, 50]] for name in ("aclr_db", "acs_db")}
    off_channel = {"frequency_mhz": {"uniform": [705, 711]}, **tables}
    with pytest.raises(InputError, match="takes frequency_mhz, but is used from 705 to 711 MHz"):
        dttmc.run(with_source(antenna=antenna, **off_channel), tmp_path / "a.zarr")
    assert not (tmp_path / "a.zarr").exists()


@pytest.mark.slow
def test_functions_count_in_a_whole_field_as_built_in_ones_do(tmp_path):
    def rooftop_db(azimuth_deg):
        return -0.4 * np.clip(abs(azimuth_deg) - 20, 0, 40)

    rows = [[0.001, -20], [20_000, 100 + 40 * math.log10(20_000)]]
    cases = {
        "functions": {
            "victim.antenna.pattern": rooftop_db,
            "propagation": {"model": lambda distance_km: 140 + 40 * np.log10(distance_km)},
        },
        "built in": {
            "victim.antenna.pattern": "bt419",
            "propagation": {"model": "table", "loss_db": np.add(rows, [0, 40])},
        },
    }
    placement = {"kind": "uniform_density", "density_per_km2": 1, "min_distance_km": 0.01}
    study = with_source(placement=placement, mobility="moving", power_dbm=10) | {"cases": cases}
    by_functions, built_in = dttmc.run(study, tmp_path / "a.zarr").p_i.values.ravel()
    assert by_functions == pytest.approx(built_in, rel=0.01)


@pytest.mark.slow
def test_functions_run_on_worker_processes(tmp_path):
    def pattern_db(elevation_deg):
        (tmp_path / f"called-by-{os.getpid()}").touch()
        return -abs(elevation_deg)

    propagation = {"model": cell(NOTEBOOK)["model"]}
    study = with_source(placement=RING, height_m=50, propagation=propagation, antenna={"pattern": pattern_db})
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **private) as cluster, Client(cluster) as client:
        (worker,) = client.run(os.getpid).values()
        p_i = dttmc.run(study, tmp_path / "a.zarr", client=client).p_i.item()
    assert (tmp_path / f"called-by-{worker}").exists()
    assert p_i == dttmc.run(study, tmp_path / "b.zarr").p_i.item()


@pytest.mark.slow
def test_another_process_resumes_with_the_function_and_reports_without_it(tmp_path):
    study = with_source(placement=RING, antenna={"azimuth_deg": 0})
    script = NOTEBOOK + (
        "import dttmc, sys\n"
        "changes = {'propagation': {'model': model}, 'source.antenna.pattern': lambda azimuth_deg: -abs(azimuth_deg)}\n"
        f"dttmc.run(dttmc.load_study({study!r}, changes | {{'trials': int(sys.argv[1])}}), 'a.zarr')\n"
    )
    for trials in (2000, 4000):
        Path(tmp_path, f"{trials}.py").write_text(script)
        environment = os.environ | {"PYTHONHASHSEED": str(trials)}
        subprocess.run([sys.executable, f"{trials}.py", str(trials)], cwd=tmp_path, env=environment, check=True)
    subprocess.run([sys.executable, "-m", "dttmc", "report", "a.zarr", "-o", "a.html"], cwd=tmp_path, check=True)
    assert "&lt;function model " in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("function", "argument"),
    [
        (lambda distance_km, freq_mhz=100: 100 + distance_km, "frequency_mhz"),
        (lambda distance_km, f_GHz=0.1: 100 + distance_km, "frequency_mhz"),
        (lambda distance_km, h_tx=30: 100 + distance_km, "tx_height_m"),
        (lambda distance_km, rx_height=1.5: 100 + distance_km, "rx_height_m"),
    ],
)
def test_a_models_argument_by_another_name_never_keeps_its_default(function, argument):
    with pytest.raises(InputError, match=f"would stay .* Name it {argument}"):
        loss_db(function)


def test_a_patterns_argument_by_another_name_never_keeps_its_default():
    antenna = {"pattern": lambda azimuth_deg, elevation=0: -abs(azimuth_deg) / 10, "azimuth_deg": 0}
    with pytest.raises(InputError, match=r"elevation would stay 0.* Name it elevation_deg"):
        dttmc.load_study(with_source(antenna=antenna))


def test_a_parameter_that_is_plainly_a_constant_is_taken():
    assert loss_db(lambda distance_km, frequency_mhz, fc=900: frequency_mhz - fc + distance_km).tolist() == [101, 110]
    assert loss_db(lambda distance_km, freq_mhz: freq_mhz + distance_km, freq_mhz=100).tolist() == [101, 110]
    fixed = functools.partial(lambda distance_km, freq_mhz: freq_mhz + distance_km, freq_mhz=100)
    assert loss_db(fixed).tolist() == [101, 110]
