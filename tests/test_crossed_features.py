"""Seeded studies that cross the features, through every command: a result or a refusal, and never a traceback.

Set DTTMC_TEST_SEEDS to a range such as 100-200 to try more.
"""

import json
import os
import random

import numpy as np
import pytest
import rasters
import support

import dttmc

FIRST, LAST = map(int, os.environ.get("DTTMC_TEST_SEEDS", "0-15").split("-"))
# 10° E 52° N is the origin of EPSG:3035.
EAST_M, NORTH_M = 4_321_000, 3_210_000
HATA = {"model": "extended_hata", "environment": "suburban"}
P1546 = {"model": "p1546", "environment": "rural"}
TABLES = {"aclr_db": [[5, 45], [60, 70]], "acs_db": [[5, 50], [60, 75]]}
SECTOR = {"pattern": "f1336", "gain_dbi": 15, "beamwidth_deg": 65}


class Dice(random.Random):
    def one(self, *options):
        return self.choice(options)

    def some(self, chance=0.3, **keys):
        return {name: value for name, value in keys.items() if self.random() < chance}


def write_files(folder, dice):
    rng = np.random.default_rng(dice.randrange(1000))
    count = dice.one(3, 30)
    rows = zip(
        rng.uniform(9.7, 10.3, count), rng.uniform(51.8, 52.2, count), rng.choice(["A", "B"], count), strict=True
    )
    (folder / "sites.csv").write_text(
        "longitude,latitude,operator\n" + "".join("{:.4f},{:.4f},{}\n".format(*row) for row in rows)
    )
    corner = EAST_M - 40_000, NORTH_M + 40_000
    rasters.write(folder / "people.tif", rng.gamma(0.5, 4000, (20, 20)).astype("float32"), *corner, 4000)
    rasters.write(folder / "levels.tif", rng.uniform(-80, -50, (20, 20)).astype("float32"), *corner, 4000)
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    [[west, 51.85], [west + 0.25, 51.85], [west + 0.25, 52.15], [west, 52.15], [west, 51.85]]
                ],
            },
        }
        for name, west in (("West", 9.75), ("=East", 10.0))
    ]
    (folder / "regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def victim(dice):
    own = {"bandwidth_mhz": 7.77, "height_m": 10, "noise_figure_db": 6, "threshold_db": 20}
    keys = dice.one(own, {"preset": "dvb_t2_fixed"}, {"preset": {"name": "dvb_t2_fixed", "tuner": "can"}})
    keys = keys | dice.some(
        0.2,
        filter={"insertion_loss_db": 1, "rejection_db": [[5, 10], [60, 30]], "position": "before_amplifier"},
        amplifier={"gain_db": 12, "noise_figure_db": 3, "overload_dbm": -12},
        indoor={"share": 0.3},
    )
    if dice.random() < 0.2:
        keys |= dice.one({"criterion": "I/N", "threshold_db": -10}, {"criterion": "C/I"}) | {"sensitivity_dbm": -78}
    return keys | {"frequency_mhz": 786}


def group(dice, is_on_earth):
    density = {"density_per_km2": 0.05, "min_distance_km": 0.05}
    placements = [
        {"kind": "uniform_density"} | density | dice.some(0.5, count=3),
        {"kind": "poisson"} | density | dice.some(0.5, radius_km=5),
        {"kind": "hexagonal", "cell_radius_km": 3} | dice.some(0.7, rings=1),
        {"kind": "relative", "distance_km": 2, "azimuth_deg": 30},
    ]
    sites = {"kind": "sites", "file": "sites.csv"} | dice.some(
        radius_km=15, operators={"B": {"frequency_mhz": 806}, "A": {}}
    )
    keys = {"mobility": dice.one("fixed", "fixed", "moving"), "frequency_mhz": 796, "power_dbm": 50, "height_m": 30}
    keys |= {"placement": dice.one(*placements, *[sites] * (4 * is_on_earth)), "propagation": dice.one(HATA, P1546)}
    keys |= dice.one(
        {"system": "lte_base_station"},
        {"bandwidth_mhz": 10} | TABLES,
        {"system": "lte_base_station", "aclr_db": TABLES["aclr_db"]},
    )
    if keys["placement"]["kind"] == "sites" and dice.random() < 0.5:
        keys |= {"antenna": SECTOR, "placement": sites | {"sectors_deg": [0, 120, 240]}}
    return keys | dice.some(duty_cycle=0.5)


def crossed_study(dice):
    study = {"trials": 64, "victim": victim(dice)} | dice.some(0.15, estimator="counting", precision=0.5, keep="events")
    grid = dice.one(
        {"kind": "grid", "size_m": 8000, "area": "regions.geojson", "crs": "EPSG:3035"},
        {"kind": "grid", "size_m": 10_000, "radius_km": 25, "crs": "EPSG:3035"},
    )
    points = {"kind": "points", "points": [{"longitude": 10.1, "latitude": 52.05}, {"longitude": 9.9, "latitude": 52}]}
    pixels = dice.one(
        None,
        grid,
        grid,
        grid,
        grid,
        points,
        {"kind": "edge", "count": 3},
        {"kind": "radial", "step_km": 6, "radius_km": 30},
    )
    if pixels is None:
        link = {"link": {"power_dbm": 65, "height_m": 100, "radius_km": 15}, "propagation": P1546}
        study["wanted"] = dice.one({"location_probability": 0.95}, link) | {"sigma_db": 5.5}
    else:
        masts = [
            {"name": "Hill", "longitude": 10, "latitude": 52.02, "height_m": 100, "erp_dbw": 28, "frequency_mhz": 786}
        ]
        study |= {
            "pixels": pixels,
            "wanted": {"transmitters": masts, "propagation": P1546, "sigma_db": dice.one(5.5, 5.5, 0)},
        }
        if dice.random() < 0.4:
            masts.append(masts[0] | {"name": "Dale", "longitude": 10.3, "erp_dbw": 15})
            study["wanted"]["co_channel"] = dice.one("ignore", "add", "interfere")
            if study["wanted"]["co_channel"] == "add":
                study["wanted"] |= {"guard_interval_us": 28, "symbol_us": 896}
        if dice.random() < 0.35:
            masts.append(masts[0] | {"frequency_mhz": 778})
            study["victim"]["frequency_mhz"] = "all"
        elif dice.random() < 0.15:
            study["wanted"]["raster"] = {"file": "levels.tif", "unit": "dbm"}
    study["interferers"] = {
        name: group(dice, pixels is not None) for name in ("masts", "others")[: dice.one(0, 1, 1, 1, 1, 2)]
    }
    analysis = dice.some(0.15, limit=0.02, distributions={}, eml={"outage": [0.1]})
    if pixels is grid and dice.random() < 0.75:
        analysis["population"] = {"file": "people.tif"} | dice.some(0.5, people_per_household=2.2, dtt_share=0.6)
        analysis |= dice.some(0.5, regions="regions.geojson")
        study |= dice.some(0.4, maps={"environment": {"from_population": {"urban": 300, "suburban": 80}}})
    study |= {"analysis": analysis} | dice.some(0.6, time_window={"events": 20})
    if study["interferers"]:
        study |= dice.some(sweep={"masts.power_dbm": [40, 55]}, split=[dice.one("group", "mechanism")])
        study |= dice.some(cases={"low": {"masts.height_m": 20}, "none": {"masts.duty_cycle": 0.1}})
    return study


def answer(cli, *arguments):
    """Whether the command gave a result. A refusal is one message, with the status of bad input."""
    status, _, said = cli(*arguments)
    assert status in (0, 2), said
    assert said.count("Error: ") == (status == 2), said
    return status == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_a_crossed_study_gets_a_result_or_a_refusal_from_every_command(cli, client, tmp_path, seed):
    dice, workers = Dice(seed), ("--scheduler", client.scheduler.address)
    write_files(tmp_path, dice)
    support.write(tmp_path / "study.yaml", crossed_study(dice))
    is_valid = answer(cli, "check", "study.yaml")
    assert answer(cli, "run", "study.yaml", *workers) == is_valid
    if not is_valid:
        assert not (tmp_path / "study.zarr").exists()
        return
    result = dttmc.open_result("study.zarr").load()
    assert not ((result["p_i"] < result["p_i_low"]) | (result["p_i"] > result["p_i_high"])).any()
    assert answer(cli, "report", "study.zarr", "-o", "study.html")
    for ending in ("csv", "xlsx", "nc"):
        assert answer(cli, "export", "study.zarr", "-o", f"study.{ending}")
    for ending in ("tif", "geojson"):
        answer(cli, "export", "study.zarr", "-o", f"study.{ending}")
    assert answer(cli, "analyse", "study.zarr", "-o", "same.zarr", *workers)
    np.testing.assert_allclose(dttmc.open_result("same.zarr")["p_i"], result["p_i"], rtol=1e-5, atol=1e-12)
    change = dice.one("victim.threshold_db=17", "analysis.limit=0.05", "wanted.sigma_db=7", "masts.power_dbm=45")
    if answer(cli, "analyse", "study.zarr", "--set", change, "-o", "changed.zarr", *workers):
        assert answer(cli, "compare", "study.zarr", "changed.zarr")


def test_most_crossed_studies_are_valid_and_each_feature_is_among_them(load, tmp_path):
    """Or the test above would pass on refusals alone."""
    valid = []
    for seed in range(16):
        write_files(tmp_path, dice := Dice(seed))
        study = crossed_study(dice)
        try:
            load(study)
        except dttmc.InputError:
            continue
        valid.append(json.dumps(study))
    assert len(valid) >= 10
    for feature in ('"preset"', '"system"', '"frequency_mhz": "all"', '"sites"', '"maps"', '"population"', '"cases"'):
        assert any(feature in study for study in valid), feature
