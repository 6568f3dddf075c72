"""The search, on curves whose crossings are known."""

import math

import pytest

from dttmc.analysis.crossing import Search
from dttmc.study.solve import Met, Problem


def solved(curve, between, target, *, error=0.02, key="aclr_db", whole=False):
    """The bounds are the curve times exp(±error)."""
    search = Search(Problem(key, key, between, "p_i", target, whole))
    values = search.problem.scan()
    while values:
        assert all(between[0] <= value <= between[1] for value in values)
        search.add({value: [curve(value) * math.exp(side * error) for side in (0, -1, 1)] for value in values})
        values = search.next_values()
    return search.solution(), search


def leaking(aclr_db):
    return 1e4 * (10 ** (-aclr_db / 10) + 10**-6.5)


def needed_db(p):
    return -10 * math.log10(p / 1e4 - 10**-6.5)


@pytest.mark.parametrize("target", [0.5, 0.02, 0.004])
@pytest.mark.parametrize("error", [0.1, 0.01, 0.001])
def test_the_interval_runs_between_the_crossings_of_the_bounds(target, error):
    found, search = solved(leaking, (30, 110), target, error=error)
    expected = [needed_db(target * math.exp(side * error)) for side in (0, 1, -1)]
    slack = max(0.02 * (expected[2] - expected[1]), 0.008)
    assert [found.value, found.low, found.high] == pytest.approx(expected, abs=slack)
    assert (found.met, found.is_monotonic) == (Met.ABOVE, True)
    assert search.rounds <= 3


@pytest.mark.parametrize("between", [(1e-4, 1e3), (0, 1)])
def test_a_small_value_in_a_wide_range_is_found_as_well_as_a_large_one(between):
    found, _ = solved(lambda density: -math.expm1(-density), between, 3e-4, key="density_per_km2")
    assert (found.value, found.met) == (pytest.approx(-math.log1p(-3e-4), rel=1e-3), Met.BELOW)
    assert found.high / found.low == pytest.approx(math.exp(0.04), rel=2e-3)


@pytest.mark.parametrize("below", [0, 1e-3])
def test_the_interval_of_a_step_holds_it(below):
    found, search = solved(lambda power: 0.9 if power > -7.123 else below, (-30, 10), 0.01, key="power_dbm")
    assert found.low <= -7.123 <= found.high < found.low + 0.01
    assert search.rounds < 10


def test_a_whole_number_is_the_last_that_meets_the_target():
    found, search = solved(lambda count: 1e-4 * count, (1, 1000), 0.03705, key="count", whole=True)
    assert (found.value, found.low, found.high) == (370, int(370.5 / math.exp(0.02)), int(370.5 * math.exp(0.02)))
    assert all(float(value).is_integer() for value in search.points)


def test_a_floor_is_told_from_a_range_that_is_too_short():
    level, short = (solved(leaking, (30, end), 1e-3)[0] for end in (110, 60))
    assert (level.met, level.is_level, short.met, short.is_level) == (Met.NOWHERE, True, Met.NOWHERE, False)
    assert (level.floor[0], level.floor_at) == (pytest.approx(10**-2.5, rel=1e-3), 110)
    assert math.isnan(level.value)


def test_a_target_within_the_interval_of_the_floor_is_left_open():
    above, below = (solved(leaking, (30, 110), 10**-2.5 * share)[0] for share in (1.01, 0.99))
    assert (above.met, above.high, below.met, below.is_certain) == (Met.ABOVE, math.inf, Met.NOWHERE, False)
    assert above.low < above.value


def test_a_target_that_is_always_met_has_no_crossing():
    found, _ = solved(leaking, (70, 110), 0.1)
    assert (found.met, math.isnan(found.value), found.is_certain) == (Met.EVERYWHERE, True, True)


def test_a_peak_between_two_points_of_the_scan_is_found_and_its_far_side_given():
    found, search = solved(lambda km: 0.1 * math.exp(-((km - 4.5) ** 2)), (0, 10), 0.09, key="distance_km")
    assert max(search.points[km][0] for km in search.problem.scan()) < 0.09
    assert (found.met, found.is_monotonic) == (Met.ABOVE, False)
    assert found.value == pytest.approx(4.5 + math.sqrt(-math.log(0.9)), abs=0.003)


def test_values_with_no_result_are_passed_over():
    found, _ = solved(lambda db: leaking(db) if db > 45 else math.nan, (30, 110), 0.02)
    assert (found.value, found.has_gaps) == (pytest.approx(needed_db(0.02), abs=0.01), True)
    assert solved(lambda _: math.nan, (30, 110), 0.02)[0].met == Met.UNKNOWN
