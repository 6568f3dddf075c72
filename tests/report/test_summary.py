"""What `dttmc run` prints. The figures are those of BT.2136 Table 1, or closed forms."""

import json
import re

import pytest
import support
from scenes import SOURCE, source
from support import BROADCAST

from dttmc.report import formatting
from dttmc.report.text import summary

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

GRID = {"kind": "grid", "size_m": 2000, "radius_km": 30}
MOVING = {"interferers": {"a": source(-20, mobility="moving")}}
MOBILITIES = {"fixed": {"time_window": None}, "moving": MOVING, "no window": MOVING | {"time_window": None}}


@pytest.fixture
def report(run, load):
    """The table as a list of {heading: text}, the lines below it, and the rows of the JSON."""

    def report(**sections):
        data = support.study(**sections)
        rows = summary.rows(run(data), load(data))
        _, table, notes = summary.summary(rows, load(data)).split("\n\n")
        headings, *lines = (re.split("  +", line) for line in table.splitlines())
        return [dict(zip(headings, line, strict=False)) for line in lines], notes, rows

    return report


def column(table, heading):
    return [row[heading] for row in table]


def test_a_lone_pixel(report):
    table, notes, rows = report(sweep={"power_dbm": [-20, -10, -6]})
    assert [cell.split()[0] for cell in column(table, "p_I %")] == ["0.08585", "0.8689", "2.217"]
    assert column(table, "verdict") == ["pass", "pass", "fail"]
    assert notes.startswith("Brackets hold 95 % intervals. The verdict sets p_I against the limit of 0.869 %.")
    assert [(row["cell"], row["judged"], row["certain"]) for row in rows][2] == ({"power_dbm": -6}, "p_i", True)


def test_a_count_near_the_limit_and_a_count_of_none(report):
    table, notes, rows = report(estimator="counting", analysis={"limit": 0.022174}, sweep={"power_dbm": [-90, -6]})
    assert table[0]["p_I %"] == "0 (< 0.020)"
    assert table[0]["verdict"] == "pass" and table[1]["verdict"] in ("pass?", "fail?")
    assert [row["certain"] for row in rows] == [True, False]
    assert "limit of 2.2174 %" in notes and "question mark" in notes


def test_p_d_decides_where_interferers_move(report):
    table, notes, rows = report(time_window={"events": 100}, cases=MOBILITIES)
    assert column(table, "verdict") == ["pass", "fail", "none"]
    assert [cell.split()[0] for cell in column(table, "p_d %")] == ["-", "8.230", "-"]
    assert [row["judged"] for row in rows] == ["p_i", "p_d", None]
    assert "p_I (p_d where interferers move)" in notes
    assert "no verdict without a time_window" in notes and "Above 3 %" in notes


def test_a_map_shows_the_figure_that_each_verdict_rests_on(report):
    table, _, _ = report(wanted=BROADCAST, pixels={"kind": "edge"}, time_window={"events": 100}, cases=MOBILITIES)
    assert column(table, "loss") == ["p_I", "p_d", "p_I"]
    assert [cell.split()[0] for cell in column(table, "worst loss %")] == ["0.8689", "8.230", "0.08585"]
    assert column(table, "verdict") == ["pass", "fail", "none"]


@pytest.mark.parametrize("pixels", [GRID, {"kind": "radial", "step_km": 1, "radius_km": 20}])
def test_coverage_that_is_absent_ends_or_does_not_end(report, pixels):
    table, notes, rows = report(wanted=BROADCAST, pixels=pixels, sweep={"erp_dbw": [-60, 7, 30]})
    assert column(table, "verdict") == ["not covered", "pass", "pass"]
    assert [row["verdict"] for row in rows] == [None, "pass", "pass"]
    assert "p_I of the worst covered pixel" in notes
    if pixels is GRID:
        # Free space leaves 95 % of locations served out to 9.92 km.
        before, after = map(int, table[1]["covered km²"].split(" → "))
        assert after < before == pytest.approx(3.1416 * 9.92**2, rel=0.05)
        assert "without the interferers, then with them" in notes


def test_a_grid_with_one_wanted_level_is_judged_though_it_has_no_edge(report):
    table, _, _ = report(pixels=GRID, sweep={"power_dbm": [-10, -6]})
    assert column(table, "verdict") == ["pass", "fail"]
    assert column(table, "km² over limit") == ["0", table[1]["covered km²"].split(" → ")[0]]


def test_points_are_told_apart_and_show_how_well_they_are_served(report):
    points = [{"x_km": 1, "y_km": 0, "name": "Home"}, {"x_km": 28.1, "y_km": 0}, {"x_km": 3000, "y_km": 0}]
    table, _, _ = report(wanted=BROADCAST, pixels={"kind": "points", "points": points})
    assert column(table, "pixel") == ["Home", "1", "2"]
    assert float(table[1]["served %"]) == pytest.approx(50, abs=0.5)
    assert column(table, "verdict") == ["pass", "not covered", "not served"]
    assert table[2]["p_I %"] == "-"


def test_failures_beyond_the_last_row_are_counted(report):
    sweep = {"limit": [0.5, 0.001], "power_dbm": [-10 + step / 100 for step in range(32)]}
    table, notes, rows = report(trials=100, analysis={"limit": 0.5}, sweep=sweep)
    assert len(rows) == 64
    assert column(table[:60], "limit %") == ["50"] * 32 + ["0.1"] * 28
    assert table[60]["limit"].startswith("… and 4 more rows, 4 failing.")
    assert notes.endswith("against the limit.\nThe limit is the study's own analysis.limit.")


def test_json_has_null_for_what_does_not_exist(cli, run, tmp_path):
    data = support.study(wanted={"median_dbm": -70, "sigma_db": 5.5}, sweep={"median_dbm": [-120, -79]})
    run(data | {"interferers": {"a": SOURCE | {"power_dbm": 0}}}, store="done.zarr")
    status, output, _ = cli("run", "study.yaml", "-o", "done.zarr", "--json")
    lost, half = json.loads(output, parse_constant=pytest.fail)["results"]
    assert (status, lost["p_i"], lost["p_i_high"], lost["verdict"], lost["status"]) == (0, None, None, None, 2)
    # 2 Φ(3.0103 / 5.5) − 1
    assert (half["p_i"], half["verdict"]) == (pytest.approx(0.41585, abs=1e-5), "fail")


def test_a_name_cannot_move_the_cursor():
    assert formatting.table([["a\x1b[2J", "b\nc"], ["d", True]]) == "a\\x1b[2J  b c\nd         true"
