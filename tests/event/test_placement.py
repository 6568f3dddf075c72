"""Where interferers fall, against closed forms and plain geometry."""

import math

import numpy as np
import pytest
from events import (
    FREE_SPACE,
    SECTOR,
    at,
    estimate,
    free_space_db,
    interference_dbm,
    is_sample_of,
    is_share,
    links,
)
from scipy import integrate, stats

MODES = ["own", "shared", "counting"]
I_OVER_N = {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -150}


def reaching(distance_km):
    """The power that equals the noise at this distance."""
    return float(free_space_db(distance_km)) - 100


def holds(result, expected):
    return abs(result["p_i"] - expected) <= result["p_i_high"] - result["p_i_low"] + 0.003 * expected


def positions(scenario, **options):
    distance_km, bearing_deg = links(scenario, "distance_km", "bearing_deg", **options)
    return distance_km * np.exp(1j * np.radians(bearing_deg))


@pytest.mark.parametrize("inner_km", [0, 0.3])
def test_the_closest_is_rayleigh_in_the_active_density(cell, inner_km):
    placement = {"kind": "closest", "density_per_km2": 40, "min_distance_km": inner_km}
    scenario = cell(placement=placement, duty_cycle=0.5, transmission_probability=0.4, activity=0.25)
    law = stats.rayleigh(scale=1 / math.sqrt(2 * math.pi * 2))
    distance_km, bearing_deg = links(scenario, "distance_km", "bearing_deg", blocks=8)
    assert is_sample_of(distance_km, lambda km: 1 - law.sf(km) / law.sf(inner_km))
    assert is_sample_of(bearing_deg, stats.uniform(0, 360).cdf)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("density", [20, 1e-4])
def test_the_closest_harms_if_it_is_within_reach(cell, density, mode):
    placement = {"kind": "closest", "density_per_km2": density, "min_distance_km": 0.02}
    scenario = cell(I_OVER_N, placement=placement, power_dbm=reaching(0.1), propagation=FREE_SPACE)
    assert holds(estimate(scenario, 50_000, mode), -math.expm1(-math.pi * density * (0.1**2 - 0.02**2)))


@pytest.mark.parametrize("mobility", ["fixed", "moving"])
@pytest.mark.parametrize("mean", [0.02, 3, 60])
def test_a_poisson_field_has_a_poisson_number_that_are_on(cell, mean, mobility):
    placement = {"kind": "poisson", "density_per_km2": 2 * mean / (3 * math.pi), "radius_km": 2, "min_distance_km": 1}
    scenario = cell(placement=placement, duty_cycle=0.5, mobility=mobility)
    is_on, distance_km = links(scenario, "on", "distance_km", blocks=4)
    counts = is_on.sum(axis=0)
    for count in np.unique(stats.poisson(mean).ppf([0.01, 0.3, 0.5, 0.7, 0.99])):
        assert is_share(counts <= count, stats.poisson(mean).cdf(count))
    assert is_sample_of(distance_km[is_on == 1] ** 2, stats.uniform(1, 3).cdf)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("density", [5, 1e-6])
def test_equal_interferers_in_a_poisson_field_harm_from_the_third_on(cell, density, mode):
    placement = {"kind": "poisson", "density_per_km2": density / math.pi, "radius_km": 1}
    needed = 3 if density > 1 else 1
    scenario = cell(I_OVER_N, placement=placement, power_dbm=-10 * math.log10(needed - 0.5))
    assert holds(estimate(scenario, 50_000, mode), stats.poisson(density).sf(needed - 1))


def test_the_sum_of_a_poisson_field_has_campbells_moments(cell):
    placement = {"kind": "poisson", "density_per_km2": 3, "radius_km": 2, "min_distance_km": 0.5}
    level = 10 ** (
        interference_dbm(cell(placement=placement, power_dbm=reaching(1), propagation=FREE_SPACE), 25) / 10 + 10
    )
    mean, variance = (3 * integrate.quad(lambda r, k=k: 2 * math.pi * r / r ** (2 * k), 0.5, 2)[0] for k in (1, 2))
    assert (level.mean(), level.var()) == (pytest.approx(mean, rel=0.004), pytest.approx(variance, rel=0.02))


@pytest.mark.parametrize("mode", MODES)
def test_fixed_ones_in_a_poisson_field_harm_on_or_off(cell, mode):
    placement = {"kind": "poisson", "density_per_km2": 10, "radius_km": 0.5}
    keys = {"mobility": "fixed", "duty_cycle": 1e-6, "power_dbm": reaching(0.1), "propagation": FREE_SPACE}
    assert holds(estimate(cell(I_OVER_N, placement=placement, **keys), 50_000, mode), -math.expm1(-math.pi * 0.1))


@pytest.mark.parametrize(
    ("relative_to", "placing", "expected"),
    [
        ("victim", "transmitter", 2j),
        ("victim", "receiver", 2j + 1),
        ("wanted_transmitter", "transmitter", 5 + 2j),
        ("wanted_transmitter", "receiver", 5 + 2j + 1),
    ],
)
def test_either_end_is_tied_to_either_end(cell, relative_to, placing, expected):
    """North is real and east imaginary. The TV mast is 5 km north, and their receivers 1 km south of them."""
    wanted = {"link": {"power_dbm": 50, "height_m": 10, "distance_km": 5, "azimuth_deg": 0}, "propagation": FREE_SPACE}
    own = {"height_m": 10, "distance_km": 1, "azimuth_deg": 180}
    scenario = cell({}, wanted, placement=at(2, 90, relative_to=relative_to, placing=placing), link=own)
    assert positions(scenario) == pytest.approx(expected, abs=1e-4)


def network(rings, **keys):
    return {"kind": "hexagonal", "cell_radius_km": 2, "rings": rings} | keys


def lattice(rings):
    """Sites 3 km apart, with one due north of the middle."""
    steps = range(-rings, rings + 1)
    return np.array([3 * (a + b * np.exp(1j * np.pi / 3)) for a in steps for b in steps if abs(a + b) <= rings])


def sorted_places(places):
    return sorted((round(place.real, 2) + 0.0, round(place.imag, 2) + 0.0) for place in places)


@pytest.mark.parametrize("rings", [0, 1, 2, 3])
def test_a_distant_network_has_its_nearest_site_where_it_is_told(cell, rings):
    places = positions(cell(placement=network(rings, separation_km=10, azimuth_deg=90)))[:, 0]
    assert sorted_places(places) == sorted_places(np.repeat(1j * (lattice(rings) + 10 + 3 * rings), 3))


def test_a_sites_sectors_are_120_degrees_apart_and_share_its_path(cell):
    slope = {"horizontal": [[0, 0], [180, -18]]}
    keys = {"antenna": slope, "propagation": FREE_SPACE | {"sigma_db": 8}, "height_m": {"uniform": [20, 40]}}
    scenario = cell(placement=network(1, separation_km=1000, azimuth_deg=37), **keys)
    gain_dbi, shadowing_db = links(scenario, "tx_gain_dbi", "shadowing_db")
    assert gain_dbi[:, 0] == pytest.approx([0, -12, -12] * 7, abs=0.02)
    assert np.abs(np.corrcoef(shadowing_db) - np.kron(np.eye(7), np.ones((3, 3)))).max() < 0.07


def test_a_victim_inside_a_network_is_anywhere(cell):
    """Against a plain simulation: the sum over 19 sites' sectors, and the bearing of the nearest."""
    slope = {"horizontal": [[0, 0], [180, -36]]}
    scenario = cell(placement=network(2), antenna=slope, propagation=FREE_SPACE)
    rng, sites = np.random.default_rng(1), lattice(2)[:, None]
    victim = rng.uniform(-2, 2, 60_000) + 1j * rng.uniform(-2, 2, 60_000)
    paths = (victim - sites)[:, np.abs(victim - sites).argmin(axis=0) == len(sites) // 2]
    gains_db = -0.2 * np.abs(np.angle(paths * np.exp(1j * np.radians([[[60]], [[180]], [[300]]])), deg=True))
    expected_dbm = 10 * np.log10((10 ** ((gains_db - free_space_db(np.abs(paths))) / 10)).sum(axis=(0, 1)))
    assert stats.ks_2samp(interference_dbm(scenario, 4), expected_dbm).pvalue > 1e-4
    assert is_sample_of(links(scenario, "bearing_deg")[5] % 360, stats.uniform(0, 360).cdf)


@pytest.mark.slow
def test_handsets_fill_the_cells_of_their_sites_evenly(cell):
    control = {"kind": "open_loop", "p0_dbm": -120, "alpha": 1, "resource_blocks": 1, "range_db": 100}
    own = {"height_m": 10, "antenna": SECTOR, "propagation": FREE_SPACE}
    handsets = {"placement": network(1, handsets_per_sector=2, network="masts"), "link": own, "power_control": control}
    scenario = cell(groups={"masts": {"placement": network(1)}, "source": handsets})
    places, sites = positions(scenario), np.repeat(positions(scenario, group="masts"), 2, axis=0)
    own_km, loss_db = links(scenario, "own_distance_km", "own_coupling_loss_db")
    assert np.abs(places - sites) == pytest.approx(own_km, abs=1e-3)
    assert own_km.max() == pytest.approx(2, abs=0.01)
    # A cell is a hexagon of side 1 km, with its site on a corner: 120° of each small disc lie in it.
    cell_km2 = 3 * math.sqrt(3) / 2
    assert is_share(own_km < 1, math.pi / 3 / cell_km2)
    for radius_km in (0.3, 1.5):
        assert (np.abs(places) < radius_km).sum(axis=0).mean() == pytest.approx(
            2 * math.pi * radius_km**2 / cell_km2, rel=0.1 if radius_km < 1 else 0.01
        )
    # The sector faces its cell, so no handset is more than 60° off its axis.
    gain_dbi = free_space_db(own_km) - loss_db
    assert (gain_dbi.max(), gain_dbi.min()) == pytest.approx(
        (15, 15 - 12 * (60 / 65) ** 1.3 + 3 * (2**0.7 - 1)), abs=0.05
    )


def test_handsets_keep_their_distance(cell):
    is_on, distance_km = links(
        cell(placement=network(1, handsets_per_sector=1, min_distance_km=0.5)), "on", "distance_km"
    )
    assert distance_km[is_on == 1].min() >= 0.5 > distance_km[is_on == 0].max()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("handsets", "reach_km"), [(None, 0.3), (None, 0.004), (3, 0.01)])
def test_the_chance_of_being_near_a_site_or_a_handset(cell, handsets, reach_km, mode):
    """Fixed and never on, so that only the strongest counts."""
    keys = {"mobility": "fixed", "duty_cycle": 0, "power_dbm": reaching(reach_km), "propagation": FREE_SPACE}
    scenario = cell(I_OVER_N, placement=network(1) | ({"handsets_per_sector": 3} if handsets else {}), **keys)
    site_km2 = 3**2 * math.sqrt(3) / 2
    assert holds(estimate(scenario, 30_000, mode), (9 if handsets else 1) * math.pi * reach_km**2 / site_km2)
