"""`dttmc solve`, against closed forms and plain runs."""

import csv
import json
import math
import re

import numpy as np
import processes
import pytest
import reference
import support
import xarray as xr
from scenes import handsets
from scipy.optimize import brentq
from scipy.stats import norm

import dttmc
from dttmc.store.chunks import Chunks
from dttmc.store.files import DiskFull

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")

CONSTANT = support.study(trials=100)
HANDSETS = support.study(interferers={"a": handsets(1, 2)}, time_window={"events": 10})
POWER = {"vary": "power_dbm", "between": (-30, 0), "target": {"p_i": 0.00869}}


@pytest.fixture
def solve(load, tmp_path):
    def solve(data, store=None, **problem):
        return dttmc.solve(load(data), store and tmp_path / store, **POWER | problem)

    return solve


def i_over_n_db(p_i, sigma_db=5.5, served=0.95):
    """The constant interference that takes this share of the served locations (BT.2136, section 2.1)."""
    return 10 * math.log10(10 ** (sigma_db * (norm.ppf(served) - norm.ppf(served * (1 - p_i))) / 10) - 1)


def test_table_1_gives_minus_10_db(cli, shared, tmp_path):
    study = shared / "studies/table1.yaml"
    status, out, err = cli("solve", study, "--vary=power_dbm", "--between", -30, 0, "--target=p_i=0.00869", "--json")
    found = json.loads(out)
    assert (status, found["reachable"], found["value"]) == (0, True, pytest.approx(-10, abs=0.001))
    assert found["low"] <= i_over_n_db(0.00869) <= found["high"] < found["low"] + 0.01
    assert "its values in the sweep are not used" in err
    assert not list(tmp_path.iterdir())


def test_b1_cannot_be_brought_under_its_selectivity_floor(cli, shared, run):
    study, few = shared / "studies/b1.yaml", "--set=trials=50000"
    status, out, err = cli("solve", study, few, "--vary=aclr_db", "--between", 40, 120, "--target=p_i=0.005", "--json")
    found = json.loads(out)
    assert (status, found["reachable"], found["met"]) == (0, False, "nowhere")
    assert (found["value"], found["low"], found["high"]) == (None,) * 3
    clean = run(study.read_text(), {"trials": 50_000, "aclr_db": 300})
    assert found["floor"] == pytest.approx(clean.p_i.item(), rel=1e-3)
    assert "selectivity" in err


@pytest.mark.slow
def test_each_cell_case_and_split_has_its_own_solution(solve):
    cases = {"near": {"loss_db": 97, "power_dbm": 5}, "far": {}}
    study = CONSTANT | {"cases": cases, "sweep": {"wanted.sigma_db": [3, 5.5, 8]}, "split": ["group"]}
    result = solve(study)
    assert result.value.dims == ("case", "wanted.sigma_db", "group")
    expected = np.add.outer([-3, 0], [i_over_n_db(0.00869, sigma_db) for sigma_db in (3, 5.5, 8)])[..., None]
    assert ((result.low <= expected) & (expected <= result.high) & (result.high - result.low < 0.01)).all()


@pytest.mark.slow
def test_the_interval_is_where_a_plain_run_on_the_same_draws_cannot_tell(solve, run):
    result = solve(HANDSETS, vary="density_per_km2", between=(0.001, 100), target="p_d=0.01")
    found = [result[name].item() for name in ("low", "value", "high")]
    plain = run(HANDSETS | {"sweep": {"density_per_km2": found}}).squeeze()
    assert [plain.p_d_high[0], plain.p_d[1], plain.p_d_low[2]] == pytest.approx([0.01] * 3, rel=1e-3)

    def excess(density):
        study = HANDSETS | {"interferers": {"a": handsets(density, 2)}}
        return reference.probabilities(study, *reference.laws(study))["p_d"] - 0.01

    assert abs(found[1] - brentq(excess, found[1] / 2, found[1] * 2, rtol=1e-3)) < found[2] - found[0]


def test_a_count_is_the_most_that_meets_the_target(solve):
    result = solve(CONSTANT, vary="count", between=(1, 40), target={"p_i": 0.05})
    assert result.value == math.floor(10 ** ((i_over_n_db(0.05) + 10) / 10))


@pytest.mark.slow
def test_a_guard_band_is_found_from_a_table_of_offsets(solve):
    table = {"frequency_mhz": 700, "power_dbm": 40, "aclr_db": [[8, 30], [28, 70]], "acs_db": [[8, 200], [28, 200]]}
    study = CONSTANT | {"interferers": {"source": CONSTANT["interferers"]["source"] | table}}
    result = solve(study, vary="source.frequency_mhz", between=(698, 718))
    assert result.value == pytest.approx(698 + (10 - i_over_n_db(0.00869)) / 2, abs=0.002)


@pytest.mark.slow
def test_a_curve_that_turns_is_noticed(solve):
    placed = {"placement": {"kind": "relative", "distance_km": 1, "azimuth_deg": 0}, "power_dbm": -2}
    study = CONSTANT | {"interferers": {"source": CONSTANT["interferers"]["source"] | placed}}
    study["victim"] = study["victim"] | {"antenna": {"pattern": "bt419"}}
    with pytest.warns(dttmc.StudyWarning, match="not monotonic"):
        result = solve(study, vary="placement.azimuth_deg", between=(-100, 100))
    # BT.419 falls by 8 dB at 40°.
    assert (result.value, result.is_monotonic) == (pytest.approx(40, abs=0.01), False)


@pytest.mark.parametrize("target", [{"edge_p_i_max": 0.00869}, {"population_lost": 5}])
@pytest.mark.slow
def test_a_map_is_solved_by_its_totals(solve, run, tmp_path, target):
    (tmp_path / "people.csv").write_text("x,y,population\n8500,500,1000\n500,6500,300\n")
    pixels = {"kind": "grid", "size_m": 1000, "radius_km": 14}
    study = CONSTANT | {
        "wanted": support.BROADCAST,
        "pixels": pixels,
        "analysis": {"population": {"file": "people.csv", "cell_m": 1000, "anchor": "centre"}},
    }
    [(name, level)] = target.items()
    result = solve(study, target=target)
    assert run(study, {"power_dbm": result.value.item()})[name] == pytest.approx(level, rel=1e-3)


@pytest.mark.slow
def test_each_channel_has_its_own_solution(solve, run):
    [mast] = support.BROADCAST["transmitters"]
    masts = [mast | {"frequency_mhz": 690}, mast | {"name": "B", "frequency_mhz": 698, "erp_dbw": 10}]
    wide = CONSTANT["interferers"]["source"] | {"frequency_mhz": 694, "bandwidth_mhz": 20}
    study = CONSTANT | {
        "victim": CONSTANT["victim"] | {"frequency_mhz": "all"},
        "wanted": support.BROADCAST | {"transmitters": masts},
        "pixels": {"kind": "points", "points": [{"x_km": 9, "y_km": 0}]},
        "interferers": {"source": wide},
    }
    result = solve(study, between=(-20, 20))
    assert result.value.dims == ("channel",)
    plain = run(study | {"sweep": {"power_dbm": result.value.values.tolist()}})
    assert np.diag(plain.p_i.squeeze()) == pytest.approx([0.00869] * 2, rel=1e-3)


@pytest.mark.slow
def test_the_store_is_reported_exported_and_analysed(cli, tmp_path):
    support.write(tmp_path / "study.yaml", CONSTANT | {"sweep": {"wanted.sigma_db": [3, 5.5]}})
    command = (
        "solve",
        "study.yaml",
        "--vary",
        "power_dbm",
        "--between",
        -20,
        0,
        "--target",
        "p_i=0.00869",
        "-o",
        "s.zarr",
    )
    status, out, _ = cli(*command)
    shown = re.search(r"5\.5 +(\S+) \((\S+) to (\S+)\) +from there down", out)
    assert (status, list(map(float, shown.groups()))) == (0, pytest.approx([-10] * 3, abs=0.003))
    plain = xr.open_zarr(tmp_path / "s.zarr")
    assert plain.p_i.dims == ("pixel", "wanted.sigma_db", "power_dbm")
    assert json.loads(cli(*command, "--json")[1])["value"] == plain.value.values.tolist()
    assert [path.name for path in (tmp_path / "s.zarr/run").iterdir()] == ["zarr.json"]
    for name in ("s.csv", "s.xlsx", "s.nc", "s.zarr.zip"):
        assert cli("export", "s.zarr", "-o", name)[0] == 0
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [float(row["value"]) for row in rows] == plain.value.values.tolist()
    assert cli("report", "s.zarr.zip", "-o", "s.html")[0] == 0
    page = (tmp_path / "s.html").read_text()
    assert "from there down" in page
    assert "--vary power_dbm --between -20 0 --target p_i=0.00869" in page
    assert "value" not in dttmc.analyse(tmp_path / "s.zarr", {"threshold_db": 20})
    for other in (("run", "study.yaml", "-o", "s.zarr"), (*command, "--target", "p_i=0.01")):
        status, _, err = cli(*other)
        assert (status, "holds the solution of power_dbm between -20 and 0 for p_i=0.00869" in err) == (2, True)


@pytest.mark.slow
def test_a_search_resumes_and_is_extended(solve, tmp_path, monkeypatch):
    problem = {"vary": "aclr_db", "between": (30, 80), "target": "p_i=0.01"}
    expected, write, written = solve(HANDSETS, **problem), Chunks.write, []

    def filling(self, name, tally):
        write(self, name, tally)
        if "probe" in self.files.location and not written:
            written.append(name)
            raise DiskFull("The disk is full.")
        assert not written or "probe0" not in self.files.location

    monkeypatch.setattr(Chunks, "write", filling)
    with pytest.raises(dttmc.RunError):
        solve(HANDSETS, "s.zarr", **problem)
    assert not xr.open_zarr(tmp_path / "s.zarr").attrs["complete"]
    before = processes.chunks(tmp_path / "s.zarr")
    assert solve(HANDSETS, "s.zarr", **problem).identical(expected)
    assert processes.chunks(tmp_path / "s.zarr") == before
    monkeypatch.undo()
    finer = solve(HANDSETS | {"trials": 10**7, "precision": 0.01}, "s.zarr", **problem)
    assert finer.high - finer.low < (expected.high - expected.low) / 2


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"--vary": "power"}, "Did you mean power_dbm"),
        ({"--vary": "trials"}, "cannot be varied"),
        ({"--vary": "mobility"}, "is no number"),
        ({"--vary": "duty_cycle"}, "--between -30 0: interferers.source.duty_cycle"),
        ({"--vary": "count", "--between": "1 2.5"}, "whole number"),
        ({"--between": "3 3"}, "the same"),
        ({"--between": "nan 3"}, "two numbers"),
        ({"--target": "p_i=0.869%"}, "fraction"),
        ({"--target": "p_i=5"}, "between 0 and 1"),
        ({"--target": "p_i"}, "NAME=NUMBER"),
        ({"--target": "p_d=0.01"}, "time_window"),
        ({"--target": "P_I=0.01"}, "Did you mean p_i"),
        ({"--set": "pixels={kind:\tpoints,\tpoints:\t[{x_km:\t1,\ty_km:\t1},{x_km:\t2,\ty_km:\t1}]}"}, "edge_p_i_max"),
    ],
)
def test_a_bad_question_is_refused_and_nothing_written(cli, tmp_path, changes, named):
    support.write(tmp_path / "study.yaml", CONSTANT)
    flags = {"--vary": "power_dbm", "--between": "-30 0", "--target": "p_i=0.01", "-o": "s.zarr"} | changes
    status, out, err = cli("solve", "study.yaml", *(word for flag in flags for word in (flag, *flags[flag].split(" "))))
    assert (status, out, named in err) == (2, "", True), err
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
