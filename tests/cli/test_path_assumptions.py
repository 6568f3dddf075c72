"""`check` and the report show what each path assumes."""

import html
import json
import re

import pytest
import support

from dttmc.report.text.derived import path_facts
from dttmc.study import assumptions
from dttmc.study.loading import restore_definition

P1546 = {"model": "p1546", "environment": "rural"}
MASTS = [{"x_km": x_km, "y_km": 0, "height_m": 200, "erp_dbw": 40} for x_km in (0, 150)]
HANDSETS = support.HANDSETS | {
    "link": {"height_m": 30, "radius_km": 2, "propagation": P1546 | {"location_percent": 10}},
    "power_control": {"kind": "open_loop", "p0_dbm": -105, "alpha": 1, "resource_blocks": 15, "range_db": 63},
}
STATION = support.CONSTANT["interferers"]["source"] | {"height_m": 30, "propagation": P1546}
STUDY = support.study(
    wanted={"transmitters": MASTS, "propagation": P1546, "sigma_db": 6, "co_channel": "interfere"},
    pixels={"kind": "points", "points": [{"x_km": 10, "y_km": 0}]},
    interferers={"handsets": HANDSETS, "station": STATION},
    trials=1000,
)


def summary(path):
    return tuple(path.get(key) for key in ("path", "group", "sigma_db", "sigma_source", "time_percent", "base"))


def test_check_lists_every_path(cli, tmp_path):
    support.write(tmp_path / "study.yaml", STUDY)
    paths = json.loads(cli("check", "study.yaml", "--json")[1])["derived"]["paths"]
    assert list(map(summary, paths)) == [
        ("wanted", None, 6, "study", 50, "transmitter"),
        ("co_channel", None, 6, "study", 1, "transmitter"),
        ("to_victim", "handsets", [3.5, 12], "model", None, None),
        ("own_link", "handsets", 0, "location_percent", 50, "receiver"),
        ("to_victim", "station", 5.5, "model", 1, "transmitter"),
    ]
    assert paths[3]["other_percents"] == {"location_percent": 10}
    assert not any(path["follows_ground"] for path in paths)
    text = cli("check", "study.yaml")[1].partition("Path: station to the victim")[2]
    assert re.search(r"σ +5\.5 dB, the model's own\n +Time +1 %\n.*the transmitter\n +Ground +level", text)


@pytest.mark.parametrize(
    ("change", "label", "expected"),
    [
        ({"sweep.station.propagation.time_percent": [1, 10]}, "Time", "1 to 10 %"),
        ({"station.propagation.time_percent": {"uniform": [2, 80]}}, "Time", "2 to 50 %, drawn"),
        ({"station.height_m": {"uniform": [2, 30]}}, "P.1546's base", "either end, by their heights"),
        ({"station.propagation.sigma_db": 8}, "Shadowing σ", "8 dB, from the study"),
    ],
)
def test_what_varies_is_given_as_a_range(load, change, label, expected):
    assert path_facts(assumptions.path_assumptions(load(STUDY, change))[-1])[label] == expected


def test_only_the_television_paths_follow_the_terrain():
    data = STUDY | {"wanted": STUDY["wanted"] | {"terrain": {"file": "hills.tif"}}}
    study = restore_definition(json.dumps({"written": data, "dimensions": [], "defaults": 2}), "store.zarr")
    assert [path["follows_ground"] for path in assumptions.path_assumptions(study)] == [True, True, False, False, False]


def test_a_study_of_release_1_shows_what_it_was_run_with():
    paths = assumptions.path_assumptions(
        restore_definition(json.dumps({"written": STUDY, "dimensions": []}), "old.zarr")
    )
    assert summary(paths[-1]) == ("to_victim", "station", 12, "model", 50, "transmitter")
    assert paths[3]["base"] == "transmitter"


@pytest.mark.slow
def test_the_report_has_a_row_for_each_path(run, cli, tmp_path):
    run(STUDY, store="result.zarr")
    assert cli("report", "result.zarr", "-o", "report.html")[0] == 0
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    row = re.search(r"station to the victim.*?</tr>", page, re.DOTALL)[0].replace("\N{NO-BREAK SPACE}", " ")
    assert all(part in row for part in ("5.5 dB", "1 %", "the transmitter", "level"))


def test_a_whole_field_reaches_as_far_as_its_model(cli, tmp_path):
    field = support.HANDSETS | {"placement": {"kind": "uniform_density", "density_per_km2": 1, "min_distance_km": 0.01}}
    support.write(tmp_path / "study.yaml", support.study(interferers={"handsets": field}))
    derived = json.loads(cli("check", "study.yaml", "--json")[1])["derived"]["interferers"]["handsets"]
    assert derived["field_km"] == 100
    assert not {"count", "radius_km"} & derived.keys()
