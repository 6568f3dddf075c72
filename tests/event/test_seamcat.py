"""The scenarios that SEAMCAT 3 was run on, written as studies."""

import csv
import json
import math

import events
import numpy as np
import pytest
from events import at, interference_dbm, links, wanted_lines

NAMES = [
    "benchmark_b1",
    "free_space_fixed",
    "closest_suburban_protection_ratio",
    "rural_sensitivity_mode",
    "indoor_power_control",
    "sloped_mask_with_floor",
    "directional_antennas",
]
BLOCKING_KEYS = {"user defined": "acs_db", "protection ratio": "blocking_ratio_db", "sensitivity": "blocking_level_dbm"}
# SEAMCAT's free space has 32.44 dB where the Report has 32.4.
FREE_SPACE_DB = 0.04


@pytest.fixture(scope="module")
def scenarios(shared):
    listed = json.loads((shared / "reference/seamcat/scenarios.json").read_text())["scenarios"]
    assert [each["id"] for each in listed] == NAMES
    return dict(zip(NAMES, listed, strict=True))


def outputs(scenario):
    """Its own radial law is not uniform by area beyond a protection distance, so B1 was also run with the Report's."""
    return scenario.get("outputs_uniform_by_area", scenario["outputs"])


def law(value):
    if not isinstance(value, dict):
        return value
    if value["distribution"] == "uniform":
        return {"uniform": [value["min"], value["max"]]}
    return {"normal": {"mean": value["mean"], "sigma": value["std"]}}


def antenna(end):
    """Its azimuths run anticlockwise."""
    pattern = [[360 - angle, db] for angle, db in reversed(end.get("horizontal_pattern_deg_db", []))]
    return {"gain_dbi": end["peak_gain_dbi"]} | ({"horizontal": pattern} if pattern else {})


def model(path):
    if path["model"] == "free space":
        return {"model": "free_space", "sigma_db": path["std_db"]}
    return {"model": "extended_hata", "environment": path["environment"], "below_roof": path["roof"] == "below"}


def power(end, path):
    return law(end["power_dbm"]) if path["model"] != "free space" else end["power_dbm"] - FREE_SPACE_DB


def polar(east_km, north_km):
    return {"distance_km": math.hypot(east_km, north_km), "azimuth_deg": math.degrees(math.atan2(east_km, north_km))}


def length(link, sign):
    if "receiver_offset_km" in link:
        return polar(*(sign * km for km in link["receiver_offset_km"]))
    return {"radius_km": link["receiver_uniform_in_disc_radius_km"]}


def placement(given):
    if "offset_km" in given:
        origin = "wanted_transmitter" if "wanted" in given["mode"] else "victim"
        return {"kind": "relative", "relative_to": origin} | polar(*given["offset_km"])
    if "radius_km" in given:
        return at({"uniform_area": [0, given["radius_km"]]}, "random", count=given["active_transmitters"])
    keys = {"density_per_km2": given["density_per_km2"], "min_distance_km": given["protection_distance_km"]}
    if given["mode"] == "closest interferer":
        return {"kind": "closest"} | keys
    return {"kind": "uniform_density", "count": given["active_transmitters"]} | keys


def group(given, blocking):
    path = given["propagation"]
    keys = {
        "frequency_mhz": law(given["frequency_mhz"]),
        "bandwidth_mhz": 10,
        "power_dbm": power(given, path),
        "height_m": given["height_m"],
        "antenna": antenna(given),
        "unwanted_loss_at": "interferer",
        BLOCKING_KEYS[blocking["mode"]]: blocking.get("value") or blocking["offset_mhz_value"],
        "placement": placement(given["placement"]),
        "transmission_probability": given["placement"].get("probability_of_transmission"),
        "activity": given["placement"].get("activity"),
        "propagation": model(path),
    }
    for key, name in (("mask", "emission_mask_mhz_dbc_khz"), ("emission_floor", "emission_floor_mhz_dbm_khz")):
        keys[key] = [[mhz, db, khz / 1000] for mhz, db, khz in given.get(name, [])] or None
    if path.get("transmitter_location") == "indoor":
        keys["indoor"] = {"wall_loss_db": path["wall_loss_db"], "wall_sigma_db": path["wall_loss_std_db"]}
    if own := given.get("own_link"):
        keys["link"] = {"height_m": own["receiver"]["height_m"], "antenna": antenna(own["receiver"])} | length(own, 1)
        keys["link"]["propagation"] = model(own["propagation"])
    if control := given.get("power_control"):
        keys["power_control"] = {"kind": "stepped"} | control
    return keys


def study(scenario, **settings):
    victim, wanted = scenario["inputs"]["victim"], scenario["inputs"]["wanted"]
    if mast := wanted.get("transmitter"):
        link = {"power_dbm": power(mast, wanted["propagation"]), "height_m": mast["height_m"], "antenna": antenna(mast)}
        signal = {"link": link | length(wanted, -1), "propagation": model(wanted["propagation"])}
    else:
        signal = {"median_dbm": law(wanted["drss_dbm"])}
    receiver = {name: victim[name] for name in ("frequency_mhz", "bandwidth_mhz", "sensitivity_dbm", "height_m")}
    receiver |= {"noise_dbm": victim["noise_floor_dbm"], "antenna": antenna(victim)}
    receiver["threshold_db"] = victim["criteria_db"]["C/(N+I)"]
    keys = group(scenario["inputs"]["interferer"], victim["blocking"])
    return events.study(receiver, signal, settings=settings, **keys)


def agrees(result, p, served_events):
    error = math.hypot(events.half_width(result) / 1.96, math.sqrt(p * (1 - p) / served_events))
    return abs(result["p_i"] - p) <= 4 * error


@pytest.mark.parametrize("name", NAMES)
def test_p_i_by_both_estimators(load, scenarios, name):
    scenario, expected = scenarios[name], outputs(scenarios[name])
    threshold_db = scenario["inputs"]["victim"]["criteria_db"][scenario["criterion"]]
    (cell,) = load(study(scenario), {"criterion": scenario["criterion"], "victim.threshold_db": threshold_db}).cells
    for mode in ("own", "counting"):
        assert agrees(events.estimate(cell, 10**6, mode), expected["p_i"], expected["served_events"]), mode


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_p_i_under_each_criterion_and_mechanism(run, scenarios, name):
    scenario, expected = scenarios[name], outputs(scenarios[name])
    thresholds_db = scenario["inputs"]["victim"]["criteria_db"]
    cases = {
        f"case{number}": {"criterion": criterion, "victim.threshold_db": db}
        for number, (criterion, db) in enumerate(thresholds_db.items())
    }
    result = run(study(scenario, cases=cases, split=["mechanism"], trials=400_000))
    assert result["location_probability"].values == pytest.approx(
        expected["served_events"] / expected["events"], abs=1e-3
    )
    for case, keys in cases.items():
        for mechanism, p in expected["p_i_by_criterion"][keys["criterion"]].items():
            own = result.sel(case=case, mechanism=mechanism.replace("both", "all")).squeeze()
            assert agrees(own, p, expected["served_events"]), (keys, mechanism)


@pytest.mark.parametrize("name", NAMES)
def test_mean_and_spread_of_each_level(load, scenarios, name):
    both, unwanted, blocking = load(study(scenarios[name], split=["mechanism"])).cells
    levels_dbm = {
        "drss_dbm": wanted_lines(both, "level_dbm", blocks=150),
        "irss_unwanted_dbm": interference_dbm(unwanted, blocks=150),
        "irss_blocking_dbm": interference_dbm(blocking, blocks=150),
    }
    for level, values in levels_dbm.items():
        expected = outputs(scenarios[name])[level]
        assert (values.mean(), values.std()) == pytest.approx((expected["mean"], expected["std"]), abs=0.1), level


def test_its_own_radial_law_is_why_b1_differs(load, scenarios):
    """It draws d0 + (R - d0) √u."""
    expected = scenarios["benchmark_b1"]["outputs"]
    shares = np.linspace(0, 1, 400) ** 2
    cdf = np.column_stack([0.01 + (expected["simulation_radius_km"] - 0.01) * np.sqrt(shares), shares]).tolist()
    data = study(scenarios["benchmark_b1"])
    data["interferers"]["source"]["placement"] = at({"cdf": cdf}, "random", count=10)
    assert agrees(events.estimate(load(data).cells[0], 400_000), expected["p_i"], expected["served_events"])


@pytest.mark.slow
def test_the_indoor_rows_of_extended_hata(shared, load):
    with (shared / "reference/seamcat/extended_hata.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "indoor" in (row["tx_location"], row["rx_location"])]
    rows = [row for row in rows if row["departure"] in ("", "two_wall_sigma")]
    cases = {
        f"row{number}": {
            "victim.frequency_mhz": float(row["frequency_mhz"]),
            "source.frequency_mhz": float(row["frequency_mhz"]),
            "victim.height_m": float(row["rx_height_m"]),
            "source.height_m": float(row["tx_height_m"]),
            "victim.indoor.share": int(row["rx_location"] == "indoor"),
            "source.indoor.share": int(row["tx_location"] == "indoor"),
            "placement.distance_km": float(row["distance_km"]),
            "source.propagation": model(row | {"model": "extended Hata"}),
        }
        for number, row in enumerate(rows)
    }
    data = events.study({"indoor": {"share": 1}}, indoor={"share": 1}, settings={"cases": cases})
    cells = load(data).cells
    # Every cell has the same normal draws, which a σ of 1 dB shows.
    deviates = links(load(events.study(propagation=events.constant(100, 1))).cells[0], "shadowing_db")[0]
    assert len(rows) == 194
    for row, cell in zip(rows, cells, strict=True):
        median_db, shadowing_db = links(cell, "median_loss_db", "shadowing_db")
        # Between two buildings it adds four times a wall's variance, and the Report twice.
        variance = float(row["sigma_db"]) ** 2 - 2 * 5**2 * (row["departure"] == "two_wall_sigma")
        found = median_db[0, 0], shadowing_db[0].std() / deviates.std()
        assert found == pytest.approx((float(row["median_loss_db"]), math.sqrt(variance)), abs=0.01), row
