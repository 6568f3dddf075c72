import math

import pytest
import support

from dttmc.event.event import event_of
from dttmc.schema import deployment


@pytest.fixture
def cell(load):
    data = support.study(interferers={"group": support.HANDSETS | {"propagation": {"model": "free_space"}}})
    return lambda overrides: load(data, overrides).cells[0]


@pytest.mark.parametrize(
    ("overrides", "count", "outer_km", "on_share"),
    [
        # R_simu = sqrt(n / (pi x density) + d0²), with the active density for moving interferers.
        ({"mobility": "moving"}, 5, math.sqrt(5 / (math.pi * 2) + 0.01**2), 1),
        ({"mobility": "fixed"}, 5, math.sqrt(5 / (math.pi * 10) + 0.01**2), 0.2),
        ({"density_per_km2": 0}, 0, 0.01, 1),
        ({"placement": {"kind": "relative", "distance_km": 3, "count": 2}}, 2, 3, 0.2),
    ],
)
def test_spread(cell, overrides, count, outer_km, on_share):
    scenario = cell({"duty_cycle": 0.2} | overrides)
    spread = deployment.spread(scenario, scenario.interferers["group"])
    assert (spread.count, spread.outer_km, spread.on_share) == (count, pytest.approx(outer_km), on_share)


@pytest.mark.parametrize(
    ("overrides", "ways"),
    [
        ({}, [(690, 1e-6), (708, 10**-6.2)]),
        ({"unwanted_loss_at": "interferer"}, [(708, 1e-6), (708, 10**-6.2)]),
        ({"acs_db": None, "mechanisms": ["unwanted"]}, [(690, 1e-6)]),
        ({"aclr_db": None, "acs_db": [[10, 50], [20, 60]], "mechanisms": ["blocking"]}, [(708, 10**-5.8)]),
        # 688 to 698 MHz against a band that ends at 693.805 MHz.
        ({"aclr_db": None, "acs_db": None, "group.frequency_mhz": 693}, [(690, 0.5805)]),
    ],
)
def test_mechanisms_add_as_powers_each_at_its_own_frequency(cell, overrides, ways):
    gains = {"victim.antenna.gain_dbi": 13, "feeder_loss_db": 4, "group.antenna.gain_dbi": -3}
    scenario = cell(overrides | gains | {"placement": {"kind": "relative", "distance_km": 2}})
    slant_km = math.hypot(2, 0.0085)
    gain = sum(share / (10**3.24 * (slant_km * mhz) ** 2) for mhz, share in ways)
    level_mw = event_of(scenario, weighted=False).total_mw
    assert 10 * math.log10(level_mw) == pytest.approx(23 - 3 + 13 - 4 + 10 * math.log10(gain), abs=1e-8)


@pytest.mark.parametrize(
    ("model", "sigma_db"),
    [
        ({"model": "free_space"}, 0),
        ({"model": "extended_hata", "environment": "urban"}, 9),
        ({"model": "extended_hata", "environment": "urban", "sigma_db": 0}, 0),
        ({"model": "p1546", "environment": "suburban"}, 5.5),
        ({"model": "p1546", "environment": "suburban", "sigma_by_environment": True}, 10),
        ({"model": "p1546", "environment": "sea", "base": "transmitter"}, 0),
        ({"model": "p1546", "environment": "suburban", "location_percent": 10}, 0),
    ],
)
def test_shadowing(cell, model, sigma_db):
    scenario = cell({"propagation": model})
    assert scenario.interferers["group"].propagation.shadowing_db(2.0, 690) == sigma_db


@pytest.mark.parametrize(
    ("victim", "bearing", "antenna", "matters"),
    [
        ("omni", 90, {"pattern": "bt419", "azimuth_deg": 0}, False),
        ("bt419", 0, {}, True),
        ("bt419", "random", {}, False),
        ("bt419", "random", {"pattern": "bt419", "azimuth_deg": 0}, True),
        ("bt419", "random", {"pattern": "bt419", "azimuth_deg": "random"}, False),
        ("bt419", "random", {"azimuth_deg": 0}, False),
    ],
)
def test_whether_the_victims_aim_matters(cell, victim, bearing, antenna, matters):
    placement = {"kind": "relative", "distance_km": 1, "azimuth_deg": bearing}
    scenario = cell({"victim.antenna.pattern": victim, "placement": placement, "group.antenna": antenna})
    assert deployment.depends_on_server(scenario) is matters
