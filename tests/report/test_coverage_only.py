"""A study with no interferers reads as a prediction of coverage, in every command."""

import json
import math
import re

import numpy as np
import pytest
import support
from scipy.stats import norm

from dttmc.study.coverage_only import TRIALS

PEOPLE = {"population": {"file": "homes.csv", "cell_m": 0}}
PIXELS = {
    "one": None,
    "points": {"kind": "points", "points": [{"x_km": 3, "y_km": 0}, {"x_km": 30, "y_km": 0}]},
    "radial": {"kind": "radial", "step_km": 3, "radius_km": 15},
    "edge": {"kind": "edge", "count": 4},
    "grid": {"kind": "grid", "size_m": 1000, "radius_km": 15},
}
OF_INTERFERENCE = r"p_I|p_i|[Ll]imit|\blost\b|trials|[Ii]nterval|\bpass\b"


def coverage(kind, **sections):
    study = (
        support.study(wanted=support.BROADCAST, pixels=PIXELS[kind], **sections) if PIXELS[kind] else support.study()
    )
    return {key: value for key, value in study.items() if key not in ("trials", "interferers")}


@pytest.mark.slow
def test_the_summary_gives_those_served_and_covered(cli, tmp_path):
    (tmp_path / "homes.csv").write_text("x,y,population\n3500,500,1000\n14500,500,600\n")
    support.write(tmp_path / "study.yaml", coverage("grid", analysis=PEOPLE))
    checked = cli("check", "study.yaml")[1]
    assert "a prediction of coverage" in checked
    assert not re.search(r"Limit:|trials|Sampling", checked)
    status, text, _ = cli("run", "study.yaml", "-o", "out.zarr", "--workers", 1)
    assert status == 0
    assert not re.search(OF_INTERFERENCE, text)
    levels_dbm = 7 + 32.15 - 32.4 - 20 * np.log10(690 * np.hypot([3.5, 14.5], 0.5))
    served = [1000, 600] * norm.cdf((levels_dbm + 79) / 5.5)
    covered_km2 = math.pi * (10 ** ((7 + 32.15 - 32.4 + 79 - 5.5 * norm.ppf(0.95)) / 20) / 690) ** 2
    shown = re.search(r"covered km²  people served  covered\n(\S+) +(\S+) +(\S+)", text).groups()
    assert [float(number.replace(",", "")) for number in shown] == [
        pytest.approx(covered_km2, rel=0.03),
        round(served.sum()),
        round(served[0]),
    ]
    (row,) = json.loads(cli("run", "study.yaml", "-o", "out.zarr", "--json")[1])["results"]
    assert (row["verdict"], row["reason"]) == (None, "no interferers")

    assert cli("export", "out.zarr", "-o", "cells.csv", "--variables", "totals")[0] == 0
    headings = (tmp_path / "cells.csv").read_text().splitlines()[0].split(",")
    assert {"covered_km2", "population_covered"} <= set(headings)
    assert not [heading for heading in headings if re.search("p_i|lost|limit|after", heading)]
    assert cli("export", "out.zarr", "-o", "zeros.csv", "--variables", "p_i")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", PIXELS)
def test_nothing_in_a_report_is_about_interference(cli, tmp_path, kind):
    (tmp_path / "homes.csv").write_text("x,y,population\n3500,500,1000\n")
    study = coverage(kind, analysis=PEOPLE if kind == "grid" else {}) | {"sweep": {"threshold_db": [21, 18]}}
    support.write(tmp_path / "study.yaml", study)
    status, text, errors = cli("run", "study.yaml", "-o", "out.zarr", "--workers", 1)
    assert (status, "Warning" in errors, re.findall(OF_INTERFERENCE, text)) == (0, False, [])
    assert cli("report", "out.zarr", "-o", "page.html")[0] == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8").partition("<main>")[2].partition("Save the study")[0]
    page = re.sub("<[^>]*>", "", page).replace("nothing is lost", "")
    assert "A prediction of coverage" in page
    assert re.findall(f"{OF_INTERFERENCE}|Verdict|pI", page) == []


@pytest.mark.parametrize(
    "sections",
    [
        {"cases": {"before": {}, "after": {"interferers": support.CONSTANT["interferers"]}}},
        {"analysis": {"distributions": {}}},
    ],
)
def test_a_study_that_has_events_leaves_its_trials_to_the_run(load, sections):
    assert load(coverage("one")).settings.trials == TRIALS
    assert load(coverage("one") | sections).settings.trials is None
