"""Networks whose signals each have their own shadowing, against drawing every signal in plain NumPy."""

import json
from pathlib import Path

import networks
import numpy as np
import pandas as pd
import pytest
import rasters
import reference
import support
from reference import dbm, mw
from scenes import CRITERIA, MASTS, VICTIM, bounds, handsets, is_near, source
from support import BROADCAST

import dttmc
from dttmc.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

CASES = Path(__file__).parents[3] / "shared" / "cases" / "networks"
AERIAL = {"antenna": {"gain_dbi": 3, "pattern": "bt419"}, "feeder_loss_db": 3}
FILTER = {"filter": {"insertion_loss_db": 2, "rejection_db": [[0, 0], [20, 30]]}}
TIMING = {"guard_interval_us": 56, "symbol_us": 896}
# B's echo is partly useful near A, and C is a neighbour's.
ROWS = [
    {"name": "A", "x_km": 0, "y_km": 0, "height_m": 30, "erp_dbw": 10},
    {"name": "B", "x_km": 30, "y_km": 0, "height_m": 30, "erp_dbw": 9},
    {"name": "C", "x_km": -10, "y_km": 85, "height_m": 30, "erp_dbw": 3, "serves": False},
]
NORTH = {"kind": "relative", "distance_km": 1, "azimuth_deg": 0}
PLACES = [(2, 0), (-3, 1), (9, 2), (14, -3)]


def study_of(victim=VICTIM, places=PLACES, rows=ROWS, wanted=None, **sections):
    keys = BROADCAST | TIMING | {"transmitters": rows, "co_channel": "add"} | (wanted or {})
    pixels = {"kind": "points", "points": [{"x_km": float(x), "y_km": float(y)} for x, y in places]}
    return support.study(**{"victim": victim, "wanted": keys, "pixels": pixels, "interferers": {}} | sections)


def drawn(study, place, count=200_000):
    wanted = study["wanted"]
    return networks.drawn_mw(
        *networks.signals_mw(study, *place), wanted["sigma_db"], wanted.get("correlation", 0), count
    )


def counted(study, places, level_dbm=-np.inf, sigma_db=0, count=200_000):
    """The share served, p_I and its error at each place, beside one shadowed interferer."""
    level_mw = mw(level_dbm + sigma_db * np.random.default_rng(5).standard_normal(count))
    return np.array([networks.served_and_p_i(study["victim"], *drawn(study, at, count), level_mw) for at in places]).T


@pytest.mark.skipif(not CASES.exists(), reason="the cases in ../shared are not there")
@pytest.mark.parametrize(
    ("name", "percents"),
    [
        ("co-channel", [69.9, 93.7, 95.8, 82.9]),
        ("crossed-polarisation", [98.4, 100, 95.8, 82.9]),
        ("sfn", [36.3, 71.3, 99.7, 100]),
        ("neighbour", [96.4, 42.6, 0]),
        ("split-mast", [100, 100]),
    ],
)
def test_the_cases_have_the_location_probabilities_of_four_million_draws(name, percents):
    result = dttmc.run(dttmc.load_study(CASES / f"{name}.yaml"))
    assert 100 * result["location_probability"].values.ravel() == pytest.approx(percents, abs=0.15)


def random_study(seed):
    """Up to three networks and some lone transmitters, with delays, both polarisations and perhaps a neighbour."""
    rng = np.random.default_rng(seed)
    rows = []
    for number in range(rng.integers(2, 10)):
        x_km, y_km = rng.uniform(-60, 60, 2).tolist()
        row = {"x_km": x_km, "y_km": y_km, "height_m": 30, "erp_dbw": rng.uniform(0, 15), "serves": number != 3}
        row |= {"polarisation": str(rng.choice(["horizontal", "vertical"])), "delay_us": rng.uniform(0, 50)}
        rows.append(row | ({"network": str(rng.integers(2))} if rng.random() < 0.7 else {}))
    wanted = {
        "co_channel": str(rng.choice(["add", "interfere"])),
        "guard_interval_us": float(rng.choice([56, 224])),
        "correlation": float(rng.choice([0, 0, 0.5, 0.8])),
        "sigma_db": float(rng.choice([5.5, 5.5, 3, 8])),
    }
    victim = VICTIM | (AERIAL if seed % 3 else {"threshold_db": 12}) | (FILTER if seed % 4 == 0 else {})
    tried = np.array([rng.normal((row["x_km"], row["y_km"]), 4) for row in (rows * 12)[:24]])
    served = counted(study_of(victim, tried, rows, wanted), tried, count=500)[0]
    places = tried[np.argsort(np.abs(served - 0.8))[:5]]
    return study_of(victim, places, rows, wanted, interferers={"source": source(2, 6, placement=NORTH)}), places


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_on_random_networks_both_estimators_agree_with_drawing_every_signal(load, seed):
    study, places = random_study(seed)
    serving = [row for row in study["wanted"]["transmitters"] if row["serves"]]
    _, _, aims_deg = reference.service(study | {"wanted": BROADCAST | {"transmitters": serving}}, *np.transpose(places))
    levels_dbm = -98 + ("antenna" in study["victim"]) * reference.bt419_db((aims_deg + 180) % 360 - 180)
    by_place = [counted(study, [place], level, 6, 50_000) for place, level in zip(places, levels_dbm, strict=True)]
    served, p_i, error = np.hstack(by_place)
    is_judged = served > 0.05
    assert ((served > 0.5) & (served < 0.99)).any()
    for estimator in ("auto", "counting"):
        result = dttmc.run(load(study | {"estimator": estimator}))
        useful_mw, harmful_mw = np.sum([networks.signals_mw(study, *place) for place in places], axis=-1).T
        np.testing.assert_allclose(mw(result["wanted_dbm"]), useful_mw, rtol=1e-6)
        np.testing.assert_allclose(mw(result["co_channel_dbm"]), harmful_mw, rtol=1e-6, atol=1e-25)
        np.testing.assert_allclose(result["location_probability"], served, atol=0.008)
        assert is_near(result.isel(pixel=is_judged), "p_i", p_i[is_judged], error[is_judged])
    np.testing.assert_allclose((result["served_events"] / result["trials"])[is_judged], served[is_judged], atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    "victim",
    [VICTIM | FILTER, VICTIM | FILTER | {"sensitivity_dbm": -72}, *list(CRITERIA.values())[1:]],
    ids=["filter", "sensitivity", *list(CRITERIA)[1:]],
)
def test_every_criterion_holds_in_shared_draws_in_a_pixels_own_and_in_counts(load, victim):
    # On a bearing, an interferer is each pixel's own if the antenna is directional. This one hardly is.
    study = study_of(victim, interferers={"source": source(0, 6, placement=NORTH)})
    _, p_i, error = counted(study, PLACES, -100, 6)
    faint = {"victim.antenna": {"pattern": "table", "horizontal": [[0, 0], [180, -1e-3]]}}
    for changes, is_shared in (({}, True), (faint, False), ({"estimator": "counting"}, False)):
        result = dttmc.run(load(study, changes))
        assert json.loads(result.attrs["plan"])["contents"]["shared"] == is_shared
        assert is_near(result, "p_i", p_i, error)
        assert (result["p_i_high"] - result["p_i_low"] < 0.03).all()


@pytest.mark.slow
def test_a_map_gives_each_pixel_what_it_gets_alone(load):
    groups = {"masts": MASTS, "handsets": handsets(100)}
    study = study_of(interferers=groups, time_window={"events": 20})
    whole = dttmc.run(load(study | {"pixels": {"kind": "grid", "radius_km": 8, "size_m": 700}}))
    picked = whole.stack(pixel=("y", "x")).dropna("pixel", subset=["p_i"]).isel(pixel=slice(None, None, 40))
    places = np.column_stack([picked["x"], picked["y"]]) / 1000
    alone = dttmc.run(load(study | {"pixels": study_of(places=places)["pixels"]}))
    assert len(places) > 15
    assert whole["y"].size * whole["x"].size > 500
    for name in ("p_i", "p_d"):
        on_map, (value, low, high) = bounds(picked, name), bounds(alone, name)
        np.testing.assert_allclose(on_map[0], value, rtol=5e-4)
        assert (np.abs(on_map - np.array([value, low, high])) < 0.03 * (high - low)).all()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_a_wall_weakens_every_signal_of_those_indoors(load, estimator):
    indoor = {"share": 0.4, "wall_loss_db": 6, "wall_sigma_db": 4}
    study = study_of(VICTIM | {"indoor": indoor}, interferers={"source": source(3)}, estimator=estimator)
    rng, expected = np.random.default_rng(2), []
    inside = rng.random(200_000) < 0.4
    level_mw = mw(-97 + inside * rng.normal(-6, 4, inside.size))
    for place in PLACES:
        signals_mw = np.array(networks.signals_mw(study, *place))
        within, without = networks.drawn_mw(*signals_mw * mw(-6), np.hypot(5.5, 4)), networks.drawn_mw(*signals_mw)
        expected.append(networks.served_and_p_i(VICTIM, *np.where(inside, within, without), level_mw))
    served, p_i, error = np.transpose(expected)
    result = dttmc.run(load(study))
    np.testing.assert_allclose(result["location_probability"], served, atol=0.004)
    assert is_near(result, "p_i", p_i, error)


@pytest.mark.slow
def test_real_sites_and_a_mix_of_homes_agree_between_the_estimators(run, tmp_path):
    (tmp_path / "sites.csv").write_text("x_km,y_km\n1,1\n3,-2\n-2,0.5\n")
    kinds = {"usual": {"share": 0.7}, "poor": {"share": 0.3, "victim.noise_dbm": -94}}
    fitted = {"filter": FILTER["filter"] | {"fitted_to": "failing", "take_up": 0.5}}
    masts = MASTS | {"power_dbm": 75, "placement": {"kind": "sites", "file": "sites.csv"}}
    pixels = {"kind": "grid", "radius_km": 4, "size_m": 2000}
    study = study_of(
        VICTIM | AERIAL | fitted, interferers={"m": masts}, installations=kinds, pixels=pixels, trials=8192
    )
    auto, counts = run(study), run(study | {"estimator": "counting"})
    assert auto["area_p_i"] > 0.01
    assert is_near(counts, "area_p_i", auto["area_p_i"].item(), np.ptp(bounds(auto, "area_p_i")) / 4)
    served = counted(study | {"victim": VICTIM | AERIAL | {"noise_dbm": -94}}, [(3, 1)])[0]
    poor = auto["installation_location_probability"].sel(x=3000, y=1000, installation="poor")
    assert poor.item() == pytest.approx(served.item(), abs=0.001)


def test_the_edge_is_where_the_target_of_the_drawn_locations_is_served(load):
    study = study_of(VICTIM | AERIAL, pixels={"kind": "edge", "count": 3, "transmitter": "A"})
    result = dttmc.run(load(study))
    served, _, _ = counted(study, np.column_stack([result["x_km"], result["y_km"]]), count=100_000)
    np.testing.assert_allclose(served, 0.95, atol=0.003)
    assert result["is_covered"].all()


def test_a_rasters_level_stands_for_the_servers(load, tmp_path):
    rasters.write(tmp_path / "level.tif", np.full((3, 3), -66.0), -30_000, 30_000, 20_000, crs=None)
    wanted = {"co_channel": "interfere", "raster": {"file": "level.tif", "unit": "dbm"}}
    study = study_of(VICTIM | AERIAL, wanted=wanted)
    result = dttmc.run(load(study))
    for place, share in zip(PLACES, result["location_probability"].values, strict=True):
        useful_mw, harmful_mw = networks.signals_mw(study, *place)
        at_level = networks.drawn_mw(mw(-66) * (useful_mw > 0), harmful_mw, count=50_000)
        assert share == pytest.approx(networks.works(VICTIM, *at_level).mean(), abs=0.008)


def test_the_antennas_of_one_mast_share_their_shadowing(load):
    def served(x_km):
        rows = [ROWS[0], ROWS[0] | {"name": "B", "x_km": x_km}]
        return dttmc.run(load(study_of(places=[(x_km / 2, 40)], rows=rows)))

    near, apart = served(0.5), served(1.5)
    assert near["location_probability"] == pytest.approx(
        reference.ndtr((near["wanted_dbm"].item() + 79) / 5.5), abs=1e-3
    )
    assert apart["location_probability"] > near["location_probability"] + 0.03


def test_only_a_directional_antenna_rejects_the_other_polarisation_unless_the_study_says(load):
    rows = [ROWS[0] | {"polarisation": "horizontal"}, ROWS[2] | {"polarisation": "vertical"}]
    study = study_of(rows=rows, places=PLACES[:1])
    plain, told = (dttmc.run(load(study, keys))["co_channel_dbm"].item() for keys in ({}, {"cross_polarisation_db": 9}))
    assert plain == pytest.approx(dbm(networks.signals_mw(study, *PLACES[0])[1].sum()))
    assert told == pytest.approx(plain - 9)


def test_a_model_takes_each_transmitters_polarisation(load):
    model = {"model": "p452", "zone": "sea", "time_percent": 50}
    study = study_of(VICTIM | {"frequency_mhz": 200}, [(0, 60)], [ROWS[0] | {"polarisation": "vertical"}])
    result = dttmc.run(load(study, {"wanted.propagation": model}))
    path = {"distance_km": 60, "frequency_mhz": 200, "tx_height_m": 30, "rx_height_m": 10}
    horizontal_db, vertical_db = (
        dttmc.path_loss(model | {"polarisation": p}, **path) for p in ("horizontal", "vertical")
    )
    assert abs(horizontal_db - vertical_db) > 0.05
    assert result["wanted_dbm"].item() == pytest.approx(42.15 - vertical_db, abs=0.002)


@pytest.mark.slow
def test_explain_shows_the_event_that_was_counted(run, cli):
    study = study_of(places=PLACES[2:3], interferers={"source": source(8)}, estimator="counting", trials=12)
    result = run(study)
    facts = [json.loads(cli("explain", "study.yaml", "--event", event, "--json")[1]) for event in range(12)]
    outcomes = [each["verdict"]["outcome"] for each in facts]
    assert (12 - outcomes.count("not served"), outcomes.count("fails")) == (result["served_events"], result["failures"])
    assert len(set(outcomes)) == 3
    for each in facts:
        verdict, level_dbm = each["verdict"], each["wanted"]["level_dbm"]
        assert verdict["ratio_db"] == pytest.approx(level_dbm - dbm(mw([-100, -92, verdict["co_channel_dbm"]]).sum()))
    first = json.loads(cli("explain", "study.yaml", "--failed", "--json")[1])
    assert first["event"] == outcomes.index("fails")


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_the_further_measures_see_every_signals_shadowing(run, estimator):
    shares = [0.05, 0.5]
    analysis = {"eml": {"outage": shares}, "distributions": {"quantiles": shares, "correlation": True}}
    study = study_of(interferers={"source": source(3, 6)}, analysis=analysis, estimator=estimator)
    result = run(study)
    level_mw = mw(np.random.default_rng(5).normal(-97, 6, 400_000))
    for pixel, place in enumerate(PLACES):
        useful_mw, harmful_mw = drawn(study, place, 400_000)
        before, after = (np.quantile(dbm(useful_mw / (mw(-100) + harmful_mw + i)), shares) for i in (0, level_mw))
        expected = {"eml_objective_db": before - after, "wanted_quantile_dbm": np.quantile(dbm(useful_mw), shares)}
        for name, values in expected.items():
            assert is_near(result.isel(pixel=pixel), name, values, 0.01)
            assert (np.ptp(bounds(result.isel(pixel=pixel), name), axis=0) < 0.7).all()
    assert is_near(result, "correlation", 0)


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "keep"), [("auto", "auto"), ("counting", "events")])
def test_a_reanalysis_needs_no_files_and_equals_a_run(run, tmp_path, estimator, keep):
    (tmp_path / "tx.csv").write_text("x_km,y_km,height_m,erp_dbw,serves\n0,0,30,10,1\n30,0,30,9,1\n-10,85,30,3,0\n")
    study = study_of(rows={"file": "tx.csv"}, interferers={"source": source(3, 6)}, estimator=estimator, keep=keep)
    # No pixel is near this limit, so none gets further events.
    study["analysis"] = {"limit": 0.5}
    questions = (
        {"threshold_db": 19, "power_dbm": 0},
        {"correlation": 0.5},
        {"guard_interval_us": 112},
        {"wanted.sigma_db": 0},
    )
    run(study, store="first.zarr")
    fresh = [run(study, changes) for changes in questions]
    (tmp_path / "tx.csv").unlink()
    for changes, expected in zip(questions[:3], fresh, strict=False):
        answer = dttmc.analyse(tmp_path / "first.zarr", changes)
        np.testing.assert_allclose(answer["location_probability"], expected["location_probability"], atol=1e-9)
        if estimator == "auto" or "threshold_db" in changes:
            np.testing.assert_allclose(answer["p_i"], expected["p_i"], rtol=1e-3)
        else:
            assert is_near(expected, "p_i", answer["p_i"].values, 0.001)
    answer = dttmc.analyse(tmp_path / "first.zarr", questions[3])
    np.testing.assert_array_equal(answer["location_probability"], fresh[3]["location_probability"])


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"guard_interval_us": None, "symbol_us": None}, "guard_interval_us is missing. `co_channel: add`"),
        ({"symbol_us": None}, "symbol_us is missing, and guard_interval_us needs it"),
        ({"guard_interval_us": 896, "symbol_us": 224}, "not swapped"),
        ({"equalisation_us": 20}, "equalisation_us is 20, but it must lie between"),
        ({"guard_interval_us": 300}, "equalisation_us is missing, and 7/24 of the symbol is 261"),
        ({"correlation": 1.5}, "correlation"),
        ({"sigma_db": 0.1}, "sigma_db is too small for several signals"),
        ({"transmitters": ROWS[2:]}, "no transmitter on the channel that serves"),
        (
            {
                "co_channel": "interfere",
                "guard_interval_us": None,
                "symbol_us": None,
                "transmitters": [row | {"network": "North"} for row in ROWS],
            },
            "the 2 transmitters of 'North' are a single-frequency network",
        ),
    ],
)
def test_a_network_that_cannot_be_worked_out_is_refused(load, wanted, message):
    study = study_of(wanted=wanted)
    study["wanted"] = {key: value for key, value in study["wanted"].items() if value is not None}
    with pytest.raises(InputError, match=message):
        load(study)


@pytest.mark.parametrize("is_table", [False, True])
def test_a_channel_that_only_a_neighbour_uses_is_no_multiplex(load, tmp_path, is_table):
    rows = [ROWS[0] | {"frequency_mhz": 690}, *(ROWS[2] | {"frequency_mhz": mhz} for mhz in (690, 714))]
    lines = [f"{row['x_km']},{row['y_km']},30,9,{row['frequency_mhz']},{row.get('serves', True)}" for row in rows]
    (tmp_path / "tx.csv").write_text("\n".join(["x_km,y_km,height_m,erp_dbw,frequency_mhz,serves", *lines]))
    study = load(study_of(VICTIM | {"frequency_mhz": "all"}, rows={"file": "tx.csv"} if is_table else rows))
    assert [
        (cell.victim.centre_mhz, len(network.transmitters))
        for cell, network in zip(study.cells, study.networks, strict=True)
    ] == [(690, 2)]


@pytest.mark.slow
def test_the_signals_are_exported_one_by_one_only_when_asked_for(run, cli, tmp_path):
    result = run(study_of(interferers={"source": source(3)}), store="sfn.zarr")
    assert cli("export", "sfn.zarr", "-o", "all.csv")[0] == 0
    assert cli("export", "sfn.zarr", "-o", "signals.csv", "--variables", "arrival_*")[0] == 0
    usual, signals = (pd.read_csv(tmp_path / name) for name in ("all.csv", "signals.csv"))
    assert len(usual) == len(PLACES)
    assert "arrival_mast" not in usual
    by_pixel = signals.sort_values(["pixel", "arrival"])["arrival_harmful_dbm"].to_numpy().reshape(len(PLACES), -1)
    np.testing.assert_allclose(dbm(np.nansum(mw(by_pixel), axis=1)), result["co_channel_dbm"], atol=1e-4)


def test_what_ignore_leaves_unused_is_named(load):
    warnings = " ".join(load(study_of(wanted={"co_channel": "ignore"})).warnings)
    assert "guard_interval_us has no effect" in warnings
    assert "`serves: false` do not interfere" in warnings
