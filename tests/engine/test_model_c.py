"""Model C's loss after shadowing is never under that of free space (SM.2028-2, Annex 2, Appendix 1, section 11)."""

import json
import math

import numpy as np
import pytest
import support
from scipy import integrate, stats

from dttmc.engine.trace import Trace
from dttmc.event.event import event_of
from dttmc.event.link_lines import lines_of
from dttmc.event.wanted import wanted_distribution
from dttmc.study.loading import restore_definition

CROWD = {"model": "ieee80211c"}


def free_space_db(distance_km):
    return 32.4 + 20 * np.log10(690 * distance_km)


def study(distance_km, **keys):
    data = support.study()
    placement = {"kind": "relative", "distance_km": distance_km}
    data["interferers"]["source"] |= {"power_dbm": 0, "propagation": CROWD, "placement": placement} | keys
    return data


def excess_db(loaded):
    """Return the drawn losses less those of free space."""
    (group,) = event_of(loaded.cells[0], weighted=False).groups
    lines = lines_of(group)
    trace = Trace([group.rows.kept(lines[name]) for name in ("received_dbm", "distance_km")], seed=2)
    received_dbm, distance_km = trace.of_block(0)
    return np.ravel(-received_dbm - free_space_db(distance_km))


@pytest.mark.parametrize("distance_km", [0.003, {"uniform": [0.001, 0.004]}])
def test_before_the_break_point_half_the_draws_are_free_space(load, distance_km):
    found_db = excess_db(load(study(distance_km)))
    assert found_db.min() == pytest.approx(0, abs=0.011)
    assert stats.binomtest(int((found_db < 0.011).sum()), found_db.size, 0.5).pvalue > 1e-3
    assert stats.kstest(found_db[found_db > 0.011], stats.halfnorm(0, 3).cdf).pvalue > 1e-3


def test_a_wall_adds_after_the_bound(load):
    """max(0, 3 z) has a mean of 3 / √2π and a mean square of 9 / 2. The wall has 10 dB and a σ of 5 dB."""
    found_db = excess_db(load(study(0.003, indoor={"share": 1})))
    mean_db = 3 / math.sqrt(2 * math.pi)
    assert found_db.mean() == pytest.approx(10 + mean_db, abs=0.3)
    assert found_db.std() == pytest.approx(math.sqrt(25 + 4.5 - mean_db**2), abs=0.2)


@pytest.mark.parametrize("estimator", ["auto", "counting"])
@pytest.mark.parametrize(("over_db", "expected"), [(0.5, stats.norm.sf((15 * math.log10(2) - 0.5) / 5)), (-0.5, 0)])
def test_no_event_exceeds_the_level_of_free_space(run, estimator, over_db, expected):
    """At twice the break point the median is 15 log 2 dB over free space, which gives I/N = `over_db`."""
    data = study(0.01, power_dbm=float(free_space_db(0.01)) - 100 + over_db) | {"estimator": estimator}
    data["victim"] |= {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -79}
    result = run(data)
    assert support.agrees(result, "p_i", expected) if expected else result.p_i == 0


def wanted_link(margin_db):
    """Return a study whose wanted level in free space is `margin_db` over the sensitivity."""
    link = {"power_dbm": float(free_space_db(0.003)) - 79 + margin_db, "height_m": 10, "distance_km": 0.003}
    return support.study(wanted={"propagation": CROWD, "link": link})


@pytest.mark.parametrize(("margin_db", "served"), [(-0.5, 0), (3, stats.norm.cdf(1))])
def test_a_wanted_link_serves_nobody_whom_free_space_would_not(load, margin_db, served):
    assert wanted_distribution(load(wanted_link(margin_db)).cells[0]).served_share == pytest.approx(served, abs=1e-4)


def test_a_store_of_release_1_keeps_the_normal_law_that_it_was_scored_with():
    (cell,) = restore_definition(json.dumps({"written": wanted_link(3), "dimensions": []}), "old.zarr").cells
    assert not wanted_distribution(cell).is_drawn
    assert wanted_distribution(cell).sigma_db == pytest.approx(3)


def test_a_wanted_link_fails_by_the_bounded_law(run):
    """I = N takes 3.01 dB of a margin of 2 dB, so all who are served fail. Unbounded, a third would not."""
    assert run(wanted_link(2), {"source.power_dbm": 0}).p_i == pytest.approx(1)
    rise_db = 10 * math.log10(2)
    expected = integrate.quad(stats.norm(0, 3).pdf, 6 - rise_db, 6)[0] / stats.norm.cdf(2)
    assert support.agrees(run(wanted_link(6), {"source.power_dbm": 0}), "p_i", expected)
