"""Each law against SciPy's, and each key that may have one."""

import numpy as np
import pytest
from events import FREE_SPACE, at, constant, free_space_db, is_sample_of, is_share, links, study, wanted_lines
from scipy import stats

from dttmc import InputError
from dttmc.schema.distributions import Distribution, median

CONTINUOUS = {
    "uniform": ({"uniform": [2, 7]}, stats.uniform(2, 5).cdf),
    "uniform_area": ({"uniform_area": [2, 7]}, lambda x: (x**2 - 4) / 45),
    "normal": ({"normal": {"mean": 20, "sigma": 2}}, stats.norm(20, 2).cdf),
    "normal from": ({"normal": {"mean": 3, "sigma": 2, "min": 2}}, stats.truncnorm(-0.5, np.inf, 3, 2).cdf),
    "normal to": ({"normal": {"mean": 20, "sigma": 2, "max": 21}}, stats.truncnorm(-np.inf, 0.5, 20, 2).cdf),
    "normal tail": ({"normal": {"mean": 0, "sigma": 1, "min": 4, "max": 5}}, stats.truncnorm(4, 5).cdf),
    "rayleigh": ({"rayleigh": {"sigma": 2, "offset": 1}}, stats.rayleigh(1, 2).cdf),
    "rayleigh to": (
        {"rayleigh": {"sigma": 2, "offset": 1, "max": 4}},
        lambda x: stats.rayleigh(1, 2).cdf(x) / stats.rayleigh(1, 2).cdf(4),
    ),
    "cdf": (
        {"cdf": [[0.5, 0], [1, 0], [2, 0.5], [5, 0.5], [9, 1]]},
        lambda x: np.interp(x, [1, 2, 5, 9], [0, 0.5, 0.5, 1]),
    ),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_continuous_law_as_a_power_a_height_and_a_distance(cell, name):
    law, cdf = CONTINUOUS[name]
    scenario = cell(power_dbm=law, height_m=law, placement=at(law, count=8))
    drawn = links(scenario, "power_dbm", "tx_height_m", "distance_km")
    assert [is_sample_of(values, cdf) for values in drawn] == [True] * 3
    # Each quantity and each link draws for itself.
    assert np.abs(np.corrcoef(np.concatenate(drawn)) - np.eye(24)).max() < 0.08
    assert cdf(median(Distribution(**law))) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ({"constant": 4}, {4: 1}),
        ({"values": [[9, 0.2], [1, 0.5], [4, 0], [9, 0.1], [-3, 0.2]]}, {-3: 0.2, 1: 0.5, 9: 0.3}),
        ({"discrete_uniform": {"min": 0, "max": 6, "step": 2}}, dict.fromkeys([1, 3, 5], 1 / 3)),
        ({"cdf": [[1, 0], [1, 0.25], [5, 0.25], [5, 1]]}, {1: 0.25, 5: 0.75}),
    ],
)
def test_a_discrete_law(cell, law, expected):
    drawn = links(cell(power_dbm=law, placement=at(1, count=8)), "power_dbm")
    assert np.unique(drawn).tolist() == list(expected)
    assert all(is_share(drawn == value, share) for value, share in expected.items())


@pytest.mark.parametrize("step", [0.2, 0.1, 0.3, 0.7, 0.025, 0.0125, 1 / 3])
@pytest.mark.parametrize("first", [0, 0.1, 703.3, 2400.7])
def test_a_step_that_floats_cannot_hold_loses_no_value(step, first):
    for count in range(1, 60):
        law = Distribution(discrete_uniform={"min": first, "max": round(first + count * step, 9), "step": step})
        assert law.extent.values == pytest.approx([first + step * (i + 0.5) for i in range(count)], abs=1e-8)


def test_every_channel_of_a_200_khz_raster_is_drawn_alike(cell):
    raster = {"discrete_uniform": {"min": 703, "max": 733, "step": 0.2}}
    scenario = cell(
        settings={"mechanisms": ["unwanted"]},
        frequency_mhz=raster,
        aclr_db=[[10, 50], [50, 70]],
        placement=at(1, count=8),
    )
    channels, counts = np.unique(links(scenario, "frequency_mhz").round(3), return_counts=True)
    assert channels == pytest.approx(703.1 + 0.2 * np.arange(150))
    assert stats.chisquare(counts).pvalue > 1e-4


def test_the_loss_follows_drawn_frequencies_and_heights(cell):
    victim = {"frequency_mhz": {"values": [[474, 0.5], [690, 0.5]]}, "height_m": {"uniform": [1, 20]}}
    keys = {"frequency_mhz": {"uniform": [750, 900]}, "height_m": {"uniform": [30, 90]}, "propagation": FREE_SPACE}
    scenario = cell(victim, aclr_db=[[0, 50], [500, 50]], acs_db=[[0, 0], [500, 100]], placement=at(0.05), **keys)
    own_mhz, tx_m, unwanted, blocking = links(scenario, "frequency_mhz", "tx_height_m", "unwanted_dbm", "blocking_dbm")
    victim_mhz, rx_m = wanted_lines(scenario, "frequency_mhz", "height_m")
    slant_km = np.hypot(0.05, (tx_m - rx_m) / 1000)
    assert unwanted == pytest.approx(-50 - free_space_db(slant_km, victim_mhz), abs=0.01)
    assert blocking == pytest.approx(-(own_mhz - victim_mhz) / 5 - free_space_db(slant_km, own_mhz), abs=0.01)
    assert is_share(victim_mhz == 474, 0.5)
    assert is_sample_of(rx_m, stats.uniform(1, 19).cdf)


@pytest.mark.parametrize("key", ["body_loss_db", "polarisation_discrimination_db"])
def test_a_drawn_loss(cell, key):
    assert is_sample_of(-100 - links(cell(**{key: {"uniform": [2, 7]}}), "received_dbm"), stats.uniform(2, 5).cdf)


def test_drawn_bearings_and_pointing(cell):
    turn = {"uniform": [20, 60]}
    assert is_sample_of(links(cell(placement=at(1, turn)), "bearing_deg"), stats.uniform(20, 40).cdf)
    slope = {"horizontal": [[0, 0], [180, -180]], "azimuth_deg": turn}
    assert is_sample_of(links(cell(antenna=slope), "tx_gain_dbi"), stats.uniform(-160, 40).cdf)
    assert is_sample_of(links(cell({"antenna": slope}), "rx_gain_dbi"), stats.uniform(-60, 40).cdf)
    tilted = {"vertical": [[-90, -90], [0, 0], [90, -90]], "tilt_deg": turn, "azimuth_deg": 180}
    assert is_sample_of(links(cell(antenna=tilted), "tx_gain_dbi"), stats.uniform(-60, 40).cdf)


def test_shadowing_is_normal(cell):
    assert is_sample_of(links(cell(propagation=constant(100, 7)), "shadowing_db", blocks=8), stats.norm(0, 7).cdf)


@pytest.mark.parametrize(
    ("key", "law", "message"),
    [
        ("power_dbm", {}, "exactly one of"),
        ("power_dbm", {"uniform": [1, 2], "constant": 1}, "exactly one of"),
        ("power_dbm", {"uniform": [2, 1]}, "lower first"),
        ("power_dbm", {"gaussian": {"mean": 1, "sigma": 1}}, "gaussian"),
        ("power_dbm", {"normal": {"mean": 0, "sigma": 0}}, "sigma"),
        ("power_dbm", {"normal": {"mean": 0, "sigma": 1, "min": 9}}, "nothing between"),
        ("power_dbm", {"discrete_uniform": {"min": 0, "max": 1, "step": 0.3}}, "3.333333 steps"),
        ("power_dbm", {"discrete_uniform": {"min": 1, "max": 0, "step": 0.5}}, "whole number"),
        ("power_dbm", {"values": [[1, 0.5], [2, 0.4]]}, "add up to 0.9"),
        ("power_dbm", {"cdf": [[1, 0], [2, 0.9]]}, "from a probability of 0 to one of 1"),
        ("power_dbm", {"cdf": [[2, 0], [1, 1]]}, "neither falls"),
        ("power_dbm", {"uniform_area": [-1, 1]}, "negative distance"),
        ("height_m", {"normal": {"mean": 1.5, "sigma": 1}}, "Give the distribution a min"),
        ("frequency_mhz", {"uniform": [690e6, 700e6]}, "must stay within"),
        ("duty_cycle", {"uniform": [0, 1]}, "duty_cycle"),
    ],
)
def test_a_faulty_law_is_refused(load, key, law, message):
    with pytest.raises(InputError, match=message):
        load(study(**{key: law}))
