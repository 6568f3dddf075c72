"""A mix of installations, against closed forms and against separate runs of its kinds."""

import json

import numpy as np
import pytest
import scenes
import support
import xarray as xr
from scenes import VICTIM, bounds, handsets, source
from scipy.stats import norm

import dttmc
from dttmc.report.rounding import rounded

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

WANTED = {"median_dbm": -70, "sigma_db": 5.5}
KINDS = {"usual": {"share": 0.7}, "noisy": {"share": 0.3, "noise_dbm": -94}}
HOMES = {
    "roof": {"share": 0.6},
    "poor": {"share": 0.1, "acs_db": 50},
    "amplified": {"share": 0.1, "victim.amplifier": {"gain_db": 15, "noise_figure_db": 2, "overload_dbm": -25}},
    "portable": {
        "share": 0.2,
        "victim.height_m": 1.5,
        "victim.antenna": {"gain_dbi": -3},
        "victim.indoor": {"wall_loss_db": 9, "wall_sigma_db": 5},
    },
}
MASTS = scenes.MASTS | {"power_dbm": 45, "propagation": {"model": "free_space", "sigma_db": 6}}
SITES = MASTS | {"placement": {"kind": "sites", "file": "sites.csv", "radius_km": 30}}


def served_and_failed(noise_dbm, interference_dbm):
    """The shares of all locations, for `WANTED` and a threshold of 21 dB."""
    needed_dbm = 10 * np.log10(10 ** (noise_dbm / 10) + 10 ** (interference_dbm / 10)) + 21
    served = norm.sf(noise_dbm + 21, -70, 5.5)
    return np.array([served, served - norm.sf(needed_dbm, -70, 5.5)])


def country(folder, masts=MASTS, **sections):
    people = [f"{x},{y},{100 + x % 700}" for x in range(-17_500, 18_000, 5000) for y in (-2500, 2500, 7500)]
    (folder / "people.csv").write_text("\n".join(["x,y,population", *people]))
    (folder / "sites.csv").write_text("operator,x_km,y_km\nA,2,3\nB,-8,2\nA,12,-2\n")
    analysis = {"population": {"file": "people.csv", "cell_m": 0, "people_per_household": 2}}
    pixels = {"kind": "grid", "size_m": 5000, "radius_km": 20}
    keys = {"wanted": support.BROADCAST, "pixels": pixels, "analysis": analysis, "trials": 500}
    return support.study(interferers={"masts": masts}, **keys | sections)


def test_the_shared_case(shared):
    result = dttmc.run(shared / "cases/networks/installations.yaml")
    assert 100 * result["location_probability"].item() == pytest.approx(94.56, abs=0.005)
    assert 100 * result["p_i"].item() == pytest.approx(16.08, abs=0.005)
    assert 100 * result["installation_p_i"].values[0] == pytest.approx([6.98, 51.32, 7.50], abs=0.005)


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_p_i_is_weighted_by_those_served(run, estimator):
    result = run(support.study(wanted=WANTED, installations=KINDS, estimator=estimator))
    usual, noisy = served_and_failed(-100, -110), served_and_failed(-94, -110)
    served, failed = 0.7 * usual + 0.3 * noisy
    assert result["location_probability"].item() == pytest.approx(served)
    assert support.agrees(result, "p_i", failed / served, slack=1e-4)
    assert support.agrees(result, "installation_p_i", np.array([usual[1] / usual[0], noisy[1] / noisy[0]]), slack=1e-4)
    assert result["installation"].values.tolist() == ["usual", "noisy"]
    assert result["p_i"].dims == ("pixel",)


def test_p_d_is_worked_out_for_each_kind_before_they_are_mixed(run):
    moving = {"source": source(-20, mobility="moving")}
    result = run(support.study(wanted=WANTED, interferers=moving, installations=KINDS, time_window={"events": 2000}))
    served, failed = np.transpose([served_and_failed(-100, -120), served_and_failed(-94, -120)])
    expected = np.average(1 - (1 - failed / served) ** 2000, weights=[0.7, 0.3] * served)
    assert result["p_d"].item() == pytest.approx(expected, rel=1e-4)


def test_cases_and_sweeps_set_shares_and_keys_of_a_kind(run):
    cases = {"few": {}, "many": {"installations.usual.share": 0.2, "installations.noisy.share": 0.8}}
    sweep = {"installations.noisy.victim.noise_dbm": [-94, -97]}
    result = run(support.study(wanted=WANTED, installations=KINDS, cases=cases, sweep=sweep, trials=100))
    for case, share in (("few", 0.3), ("many", 0.8)):
        for index, noise_dbm in enumerate((-94, -97)):
            served, failed = (1 - share) * served_and_failed(-100, -110) + share * served_and_failed(noise_dbm, -110)
            assert result["p_i"].sel(case=case).values[0, index] == pytest.approx(failed / served, rel=1e-4)
            assert result["location_probability"].sel(case=case).values[0, index] == pytest.approx(served)


@pytest.mark.slow
@pytest.mark.parametrize(("masts", "estimator"), [(MASTS, "auto"), (SITES, "auto")])
def test_a_mix_is_the_weighted_sum_of_separate_runs(run, tmp_path, masts, estimator):
    # A limit this high keeps further events out of it.
    study = country(tmp_path, masts, estimator=estimator)
    study["analysis"]["limit"] = 0.5
    mix = run(study | {"installations": HOMES})
    runs = [run(study, {key: value for key, value in kind.items() if key != "share"}) for kind in HOMES.values()]
    alone = xr.concat(runs, "installation", data_vars="all", coords="minimal", compat="override")
    shares = xr.DataArray([kind["share"] for kind in HOMES.values()], dims="installation")
    names = ["population_served", "population_lost", "households_lost", "transmitter_population_lost"]
    names += ["population_covered", "pixel_population_lost"]
    names += ["site_population_lost", "operator_population_lost"] if masts is SITES else []
    for name in names:
        np.testing.assert_allclose(mix[name].fillna(0), (shares * alone[name]).sum("installation"), 1e-5, err_msg=name)
    np.testing.assert_allclose(mix["installation_population_lost"], shares * alone["population_lost"], 1e-5)
    np.testing.assert_allclose(mix["installation_worst_p_i"], alone["worst_p_i"], 1e-5)
    served = shares * alone["location_probability"]
    np.testing.assert_allclose(mix["location_probability"], served.sum("installation", skipna=False))
    is_whole = alone["p_i"].notnull().all("installation")
    p_i = (served * alone["p_i"]).sum("installation") / served.sum("installation")
    np.testing.assert_allclose(mix["p_i"].where(is_whole), p_i.where(is_whole), 1e-5)
    assert alone["covered_km2"][3] < mix["covered_km2"] < alone["covered_km2"][0]
    # The portable sets shrink the covered area, but not the area that is judged.
    is_judged = mix["is_covered"] | ((shares * alone["is_covered"]).sum("installation") >= 0.5)
    assert mix["worst_p_i"] == pytest.approx(mix["p_i"].where(is_judged).max())
    assert mix["worst_p_i"] > mix["p_i"].where(mix["is_covered"]).max()


@pytest.mark.slow
def test_each_case_gets_the_effort_of_its_own_shares(run, tmp_path):
    def kinds(poor):
        return {"roof": {"share": 1 - poor}, "poor": {"share": poor, "acs_db": 30}}

    study = country(tmp_path, SITES, installations=kinds(0.125))
    del study["trials"]
    study["analysis"]["limit"] = 1e-6
    poorer = {"installations.roof.share": 0.125, "installations.poor.share": 0.875}
    both, alone = run(study | {"cases": {"usual": {}, "poorer": poorer}}), run(study | {"installations": kinds(0.875)})
    assert (both["trials"].sel(case="usual") != alone["trials"]).any()
    np.testing.assert_array_equal(both["trials"].sel(case="poorer"), alone["trials"])
    np.testing.assert_allclose(both["p_i"].sel(case="poorer"), alone["p_i"], rtol=1e-6)


@pytest.mark.slow
def test_the_edge_of_a_mix_runs_across_tiles(run):
    pixels = {"kind": "grid", "size_m": 60, "radius_km": 9}
    result = run(support.study(wanted=support.BROADCAST, pixels=pixels, installations=KINDS, trials=1))
    served = 0.7 * norm.sf(-79, result["wanted_dbm"], 5.5) + 0.3 * norm.sf(-73, result["wanted_dbm"], 5.5)
    is_gap = np.pad(served < 0.95, 1)
    is_edge = (served >= 0.95) & (is_gap[:-2, 1:-1] | is_gap[2:, 1:-1] | is_gap[1:-1, :-2] | is_gap[1:-1, 2:])
    assert is_edge[255:257].any()
    np.testing.assert_array_equal(result["is_edge"], is_edge)


def test_edge_pixels_lie_on_the_contour_of_the_mix(run):
    cases = {"few": {}, "many": {"installations.usual.share": 0.2, "installations.noisy.share": 0.8}}
    pixels = {"kind": "edge", "count": 3}
    result = run(support.study(wanted=support.BROADCAST, pixels=pixels, installations=KINDS, cases=cases, trials=1))
    assert result["location_probability"].values == pytest.approx(0.95)
    assert (result["installation_wanted_dbm"] == result["wanted_dbm"]).all()


def test_the_limit_and_the_target_are_the_means_of_the_kinds(cli, tmp_path):
    kinds = {"roof": {"share": 0.75}, "portable": {"share": 0.25, "analysis.location_probability": 0.7}}
    path = support.write(tmp_path / "study.yaml", support.study(wanted=WANTED, installations=kinds))
    facts = json.loads(cli("check", path, "--json")[1])
    limits = [1 - norm.cdf(norm.ppf(target) - 10 * np.log10(1.1) / 5.5) / target for target in (0.95, 0.7)]
    assert facts["limits"] == pytest.approx([0.75 * limits[0] + 0.25 * limits[1]])
    assert (facts["cells"], facts["installations"]) == (1, ["roof", "portable"])


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"installations": {"a": {"share": 0.5}, "b": {"share": 0.4}}}, "shares that add up to 0.9"),
        ({"installations": {"a": {"share": 70}, "b": {"share": 30}}}, r"installations.a.share is 70. Write a fraction"),
        ({"installations": {"a": {"noise_dbm": -99}}}, "installations.a.share is missing"),
        ({"installations": {"a": 1}}, "installations.a is 1. Write a mapping"),
        ({"installations": {}}, "has 0 kinds of home"),
        ({"installations": {"a": {"share": 1, "noise_db": 3}}}, "noise_db is not a key"),
        ({"installations": {"a": {"share": 1, "trials": 3}}}, "holds for the whole run"),
        ({"installations": {"a": {"share": 1, "noise_dbm": 99}}}, "victim.noise_dbm is 99.* installation is a"),
        ({"installations": KINDS | {"c": {"share": 0, "victim.frequency_mhz": 690.1}}}, "differs between the install"),
        ({"installations": KINDS | {"c": {"share": 0, "mobility": "moving"}}}, "not judged by the same loss"),
        ({"installations": KINDS, "cases": {"a": {}, "b": {"installations": None}}}, "not the same in every case"),
        ({"installations": KINDS, "analysis": {"eml": {"outage": [0.1]}}}, "describes one receiver"),
        ({"installations": {"a": {"share": 1, "noise_dbm": -99}}, "sweep": {"noise_dbm": [-98]}}, "have no effect"),
    ],
)
def test_refusals(load, sections, message):
    with pytest.raises(dttmc.InputError, match=message):
        load(support.study(**sections))


def test_a_value_that_some_kinds_keep_for_themselves_is_pointed_out(load):
    study = load(support.study(installations=KINDS), {"noise_dbm": -98})
    assert [cell.victim.noise_dbm for cell in study.cells] == [-98, -94]
    assert "stays as it is in the installations that set it: noisy" in study.warnings[0]
    study = load(support.study(installations=KINDS), {"noise_dbm": -98, "installations.noisy.victim.noise_dbm": -90})
    assert [cell.victim.noise_dbm for cell in study.cells] == [-98, -90]
    assert not study.warnings


def test_another_share_does_not_resume_a_store(run):
    study = support.study(installations=KINDS, trials=100)
    run(study, store="mix.zarr")
    with pytest.raises(dttmc.InputError, match=r"installations.usual.share.*0.6, was 0.7"):
        run(study, {"installations.usual.share": 0.6, "installations.noisy.share": 0.4}, store="mix.zarr")


@pytest.mark.slow
def test_split_precision_and_solve_are_for_the_mix(load, run):
    interferers = {"near": source(-10, 3), "far": source(-13)}
    study = support.study(wanted=WANTED, interferers=interferers, installations=KINDS, split=["group"])
    result = run(study | {"precision": 0.02, "trials": 10**6})
    served, failed = 0.7 * served_and_failed(-100, -113) + 0.3 * served_and_failed(-94, -113)
    assert result["p_i"].sel(group="far").item() == pytest.approx(failed / served, rel=1e-4)
    value, low, high = bounds(result, "p_i")
    assert (high - low <= 0.04 * value).all()
    assert result.attrs["stopped_by"] == ["precision"] * 3

    alone = load(support.study(wanted=WANTED, installations=KINDS, trials=100))
    solved = dttmc.solve(alone, vary="power_dbm", between=(-30, 0), target={"p_i": failed / served})
    assert solved["value"].item() == pytest.approx(-13, abs=0.02)


@pytest.mark.slow
def test_an_open_verdict_of_the_mix_is_sampled_further(run, tmp_path):
    study = country(tmp_path, SITES, installations=HOMES, trials=128)
    truth = run(study | {"trials": 20_000})["worst_p_i"].item()
    result = run(study, {"analysis.limit": 1.2 * truth})
    assert result["trials"].max() > 128
    assert result["worst_p_i_high"] < 1.2 * truth


@pytest.mark.slow
@pytest.mark.parametrize("masts", [MASTS, SITES])
def test_a_reanalysis_for_other_shares_equals_a_run(run, tmp_path, masts):
    study = country(tmp_path, masts, installations=HOMES)
    study["analysis"]["limit"] = 0.5
    stored = run(study, store="mix.zarr")
    change = {"installations.roof.share": 0.3, "installations.portable.share": 0.5}
    found, fresh = dttmc.analyse(tmp_path / "mix.zarr", change), run(study, change)
    for name in ("p_i", "location_probability", "is_edge", "population_lost", "installation_population_lost_high"):
        np.testing.assert_allclose(found[name], fresh[name], 1e-6, err_msg=name)
    difference = dttmc.compare(tmp_path / "mix.zarr", found)
    assert difference["population_lost"] == pytest.approx(fresh["population_lost"] - stored["population_lost"])
    assert json.loads(difference.attrs["inputs"])["installations.roof.share"] == [0.6, 0.3]
    if masts is SITES:
        # The store ranks the sites for its own mix, which is no answer for another.
        assert not np.allclose(found["site_population_lost"], stored["site_population_lost"])
        same_mix = dttmc.analyse(tmp_path / "mix.zarr", {"dtt_share": 0.5})
        np.testing.assert_allclose(same_mix["site_population_lost"], stored["site_population_lost"] / 2)


@pytest.mark.slow
def test_the_commands_show_the_mix_with_each_kind_beside_it(cli, tmp_path):
    victim = VICTIM | {"filter": {"rejection_db": 20, "position": "before_amplifier", "fitted_to": "failing"}}
    study = country(tmp_path, SITES, installations=HOMES, victim=victim, sweep={"power_dbm": [45, 39]})
    support.write(tmp_path / "mix.yaml", study)
    status, text, _ = cli("run", "mix.yaml", "-o", "mix.zarr")
    assert status == 0
    assert all(words in text for words in ("2 scenarios", "Each kind of home", "portable", "who fit one"))
    result = dttmc.open_result(tmp_path / "mix.zarr").load()

    assert cli("report", "mix.zarr", "-o", "mix.html")[0] == 0
    page = (tmp_path / "mix.html").read_text(encoding="utf-8")
    banner = page[: page.index("Levels are at the receiver")]
    lost = rounded(*(result[f"households_lost{end}"].values[0] for end in ("", "_low", "_high")), "households")
    assert f">{lost.value}<" in banner
    assert "Share of homes: portable" in page

    assert cli("export", "mix.zarr", "-o", "kinds.csv", "--variables", "installation_population_lost")[0] == 0
    rows = [line.split(",") for line in (tmp_path / "kinds.csv").read_text().splitlines()[1:]]
    assert sum(float(lost) for _, power, lost in rows if power == "45") == pytest.approx(result["population_lost"][0])
    for ending in ("xlsx", "tif", "nc"):
        assert cli("export", "mix.zarr", "-o", f"mix.{ending}")[0] == 0

    facts = json.loads(cli("explain", "mix.yaml", "--cell", 1, "--installation", "portable", "--json")[1])
    assert facts["cell"] == {"power_dbm": 39, "installation": "portable"}
    assert facts["wanted"]["height_m"] == 1.5


@pytest.mark.slow
def test_a_sweep_of_more_cells_than_a_block_keeps_each_mix_whole(run):
    kinds = {str(number): {"share": 0.2, "noise_dbm": -100 + number} for number in range(5)}
    sweep = {"power_dbm": list(range(-20, -10))}
    result = run(support.study(wanted=WANTED, installations=kinds, sweep=sweep, trials=1))
    served, failed = sum(served_and_failed(-100 + number, -111) for number in range(5))
    assert result["p_i"].values[0, -1] == pytest.approx(failed / served, rel=1e-4)


def test_the_study_that_a_result_records_has_the_same_cells(load):
    study = load(support.study(interferers={"handsets": handsets(10)}, installations=HOMES))
    assert dttmc.load_study(study.resolved()).cells == study.cells
