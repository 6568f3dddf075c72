"""Every channel in one study, against runs of single channels and a count of simulated homes."""

import json

import numpy as np
import pytest
import rasters
import reference
import support
from reference import dbm, mw
from scenes import MASTS, VICTIM, bounds, is_near, source
from support import BROADCAST

import dttmc
from dttmc.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

ALL = VICTIM | {"frequency_mhz": "all"}
HOMES = np.array([(-9500, 500, 300), (5500, 6500, 500), (-2500, -7500, 200)], float)
GRID = {"kind": "grid", "size_m": 1000, "radius_km": 10}


def mast(name, x_km, frequency_mhz, erp_dbw):
    return {
        "name": name,
        "x_km": x_km,
        "y_km": 0,
        "height_m": 10,
        "erp_dbw": float(erp_dbw),
        "frequency_mhz": frequency_mhz,
    }


def lineup(*masts, **sections):
    wanted = BROADCAST | {"transmitters": list(masts), "co_channel": "ignore"}
    return support.study(**{"victim": ALL, "wanted": wanted, "pixels": GRID, "interferers": {}} | sections)


def wideband(level_dbm, frequency_mhz=682, bandwidth_mhz=24, **keys):
    """An interferer whose median level, in each channel that it covers, is this."""
    power_dbm = level_dbm + 100 + dbm(bandwidth_mhz / 7.61)
    return source(power_dbm, 6, frequency_mhz=frequency_mhz, bandwidth_mhz=bandwidth_mhz) | keys


@pytest.fixture
def people(tmp_path):
    np.savetxt(tmp_path / "homes.csv", HOMES, "%d", ",", header="x,y,population", comments="")
    return {"population": {"file": "homes.csv", "cell_m": 0, "people_per_household": 2, "dtt_share": 0.5}}


def counted_homes(result, levels_dbm):
    """Those who lose any channel, from a million homes in each pixel. `levels_dbm` is (channel, home)."""
    deviate, lost = np.random.default_rng(8).standard_normal(10**6), 0.0
    for x_m, y_m, count in HOMES:
        wanted_dbm = result["wanted_dbm"].sel(x=x_m, y=y_m).values[:, None] + 5.5 * deviate
        fails = (wanted_dbm > -79) & (wanted_dbm < dbm(mw(-100) + mw(levels_dbm)) + 21)
        lost += 0.5 * count * fails.any(axis=0).mean()
    return lost


@pytest.mark.slow
def test_each_channel_equals_a_run_of_its_own(run):
    masts = [mast("A", 0, 690, 7), mast("A", 0.1, 674, 4), mast("A", 0, 682.167, 1)]
    tables = {"aclr_db": [[10, 55], [40, 70]], "acs_db": [[10, 60], [40, 75]]}
    study = lineup(*masts, interferers={"masts": MASTS | tables}, sweep={"power_dbm": [50, 40]}, split=["mechanism"])
    result = run(study)
    assert result["p_i"].dims == ("y", "x", "power_dbm", "channel", "mechanism")
    assert result["channel"].values.tolist() == [674, 682.167, 690]
    alone = run(study, {"victim.frequency_mhz": 690})
    done = np.isfinite(alone["p_i"])
    np.testing.assert_allclose(result["p_i"].sel(channel=690, x=alone.x).where(done), alone["p_i"], rtol=1e-5)
    assert result["server"].attrs["names"] == ["A"]


def test_a_home_aims_once_and_takes_each_channel_from_what_is_strongest_through_its_antenna(run):
    masts = [mast("A", 0, 674, 10), mast("A", 0, 682, -10), mast("B", 10, 682, 7), mast("B", 10, 690, 7)]
    points = {"kind": "points", "points": [{"x_km": x_km, "y_km": 0} for x_km in (4, 8)]}
    study = lineup(*masts, pixels=points, victim=ALL | {"antenna": {"pattern": "bt419"}})
    result = run(study, {"co_channel": "interfere"})

    def level_dbm(erp_dbw, distance_km, frequency_mhz):
        return erp_dbw + 32.15 - reference.loss_db({"model": "free_space"}, distance_km, frequency_mhz, 10, 10)

    assert result["server"].values.tolist() == [[0, 0, 1], [0, 1, 1]]
    assert result["server_azimuth_deg"].values.tolist() == [[270] * 3, [90] * 3]
    own_dbm = np.array(
        [
            [level_dbm(10, 4, 674), level_dbm(-10, 4, 682), level_dbm(7, 6, 690) - 16],
            [level_dbm(10, 8, 674) - 16, level_dbm(7, 2, 682), level_dbm(7, 2, 690)],
        ]
    )
    np.testing.assert_allclose(result["wanted_dbm"], own_dbm)
    np.testing.assert_allclose(result["co_channel_dbm"][:, 1], [level_dbm(7, 6, 682) - 16, level_dbm(-10, 8, 682) - 16])
    # Stores of release 1 kept a home to the mast that it faces.
    before = run(study, {"co_channel": "interfere", "wanted.method": "release_1"})
    assert before["server"].values.tolist() == [[0, 0, 0], [1, 1, 1]]
    own_dbm[[0, 1], [2, 0]] = -np.inf
    np.testing.assert_allclose(before["wanted_dbm"], own_dbm)


@pytest.mark.parametrize("estimator", ["auto", pytest.param("counting", marks=pytest.mark.slow)])
def test_those_who_lose_any_channel_are_counted_once(run, people, estimator):
    masts = [mast("A", 0, 674, 7), mast("A", 0, 682, 5), mast("A", 0, 690, 1)]
    study = lineup(*masts, interferers={"wide": wideband(-103)}, analysis=people, estimator=estimator)
    result = run(study, {"trials": 20_000 if estimator == "auto" else 4096})
    truth = counted_homes(result, -103 + 6 * np.random.default_rng(9).standard_normal(10**6))
    value, low, high = bounds(result, "population_lost_any")
    assert is_near(result, "population_lost_any", truth, 0.002 * truth)
    assert high - low < 0.25 * value
    assert 1.1 * result["population_lost"].max() < value < 0.9 * result["population_lost"].sum()
    assert result["households_lost_any"] == value / 2
    assert result["population_served_any"].item() == pytest.approx(result["population_served"].max().item())


def test_channels_with_their_own_interferers_are_lost_in_different_events(run, people):
    masts = [mast("A", 0, 674, 7), mast("A", 0, 690, 7 + 2 * dbm(690 / 674))]
    rejection = {"aclr_db": [[0, 0], [1, 200], [20, 200]], "acs_db": [[0, 200], [20, 200]]}
    groups = {f"on {mhz}": source(-3, 6, frequency_mhz=mhz, **rejection) for mhz in (674, 690)}
    result = run(lineup(*masts, interferers=groups, analysis=people))
    truth = counted_homes(result, -103 + 6 * np.random.default_rng(9).standard_normal((2, 10**6)))
    assert is_near(result, "population_lost_any", truth, 0.002 * truth)
    assert result["population_lost_any"] > 1.3 * result["population_lost"].max()


@pytest.mark.slow
def test_equal_channels_lose_the_same_people_in_an_hour(run, people):
    masts = [mast("A", 0, mhz, 7 + 2 * dbm(mhz / 674)) for mhz in (674, 690)]
    groups = {"wide": wideband(-125, mobility="moving"), "still": wideband(-115)}
    result = run(lineup(*masts, interferers=groups, analysis=people, time_window={"events": 30}))
    np.testing.assert_allclose(result["population_lost"], result["population_lost_any"].item(), rtol=1e-4)


@pytest.mark.slow
def test_the_commands(cli, people, tmp_path):
    masts = [mast("A", 0, 674, 7), mast("A", 0, 690, 1)]
    study = lineup(*masts, interferers={"wide": wideband(-103)}, analysis=people, sweep={"power_dbm": [2, -8]})
    support.write(tmp_path / "study.yaml", study)
    assert "674 to 690" in cli("check", "study.yaml")[1]
    assert json.loads(cli("explain", "study.yaml", "--cell", 1, "--json")[1])["cell"] == {
        "power_dbm": 2,
        "channel": 690,
    }
    status, output, _ = cli("run", "study.yaml", "-o", "out.zarr", "--workers", 1)
    assert (status, "lose at least one" in output, "correlation between channels is 1" in output) == (0, True, True)
    result = dttmc.open_result(tmp_path / "out.zarr")
    lost, recovered = result["population_lost_any"].values, result["population_recovered_any"]
    assert recovered.sel(along="power_dbm").values.tolist() == [0, lost[0] - lost[1]]
    assert result["along"].values.tolist() == ["power_dbm"]
    assert "complete already" in cli("run", "study.yaml", "-o", "out.zarr", "--workers", 1)[2]
    assert cli("export", "out.zarr", "-o", "any.csv", "--variables", "population_lost_any")[0] == 0
    assert np.loadtxt("any.csv", delimiter=",", skiprows=1)[:, 1].tolist() == lost.tolist()
    again = dttmc.analyse(tmp_path / "out.zarr", {"dtt_share": 1})
    np.testing.assert_allclose(again["population_lost"], 2 * result["population_lost"])
    assert ((again["population_lost_any_low"] < 2 * lost) & (2 * lost < again["population_lost_any_high"])).all()


@pytest.mark.slow
def test_every_channel_follows_a_map_of_the_environment(run, people, tmp_path):
    rasters.write(tmp_path / "land.tif", [[1.0, 2.0]], -20_000, 10_000, 20_000, None)
    maps = {"environment": {"file": "land.tif", "classes": {"urban": [1], "rural": [2]}}}
    masts = [mast("A", 0, mhz, erp_dbw) | {"height_m": 100} for mhz, erp_dbw in ((674, 25), (690, 22))]
    tables = {"aclr_db": [[10, 55], [40, 60]], "acs_db": [[10, 60], [40, 65]]}
    study = lineup(*masts, interferers={"masts": MASTS | tables}, analysis=people, maps=maps, trials=4096)
    study["wanted"]["propagation"] = model = {"model": "extended_hata", "environment": "suburban"}
    result, ends = run(study), {"distance_km": np.hypot(2.5, 0.5), "tx_height_m": 100, "rx_height_m": 10}
    for x_m, name in ((-2500, "urban"), (2500, "rural")):
        loss_db = dttmc.path_loss(model | {"environment": name}, frequency_mhz=[674, 690], **ends)
        np.testing.assert_allclose(result["wanted_dbm"].sel(x=x_m, y=500), [57.15, 54.15] - loss_db)
    assert result["population_lost"].max() < result["population_lost_any"] < result["population_lost"].sum()


def test_channels_come_from_a_table(load, tmp_path):
    (tmp_path / "masts.csv").write_text("x_km,y_km,height_m,erp_kw,channel\n0,0,50,1,21\n0,0,50,1,48\n9,0,50,1,21\n")
    study = load(lineup(), {"wanted.transmitters": {"file": "masts.csv"}})
    assert study.axes[0].values == (474, 690)
    assert [len(network.transmitters) for network in study.networks] == [2, 1]


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"wanted": support.CONSTANT["wanted"], "pixels": None}, "is all, which needs wanted.transmitters"),
        ({"wanted": BROADCAST}, "transmitters.0.frequency_mhz is missing"),
        ({"interferers": {"masts": MASTS}}, "aclr_db"),
        ({"sweep": {"victim.frequency_mhz": [674]}}, "cannot set victim.frequency_mhz"),
        ({"victim": ALL | {"bandwidth_mhz": 40}}, "takes in two"),
    ],
)
def test_refusals(load, sections, cause):
    with pytest.raises(InputError, match=cause):
        load(lineup(mast("A", 0, 674, 7), mast("A", 0, 690, 1), **sections))
