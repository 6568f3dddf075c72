from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dttmc.radio.propagation import p452
from dttmc.radio.propagation.profile import Profile

CLIMATE = p452.Climate(latitude_deg=50, refractivity_n=325)
# The vectors' README allows 0.01 dB. They are printed to six places, and the equations are the same.
TOLERANCE = 1e-3


def read(shared, name):
    return pd.read_csv(shared / "reference/propagation" / f"{name}.csv")


def predict_rows(rows, profile_of, zones):
    column = {name: rows[name].to_numpy() for name in rows}
    stations = p452.Stations(
        vertical=column["pol"] == "v",
        tx_gain_dbi=column["gt_dbi"],
        rx_gain_dbi=column["gr_dbi"],
        tx_coast_km=column.get("dct_km", 500),
        rx_coast_km=column.get("dcr_km", 500),
    )
    climate = p452.Climate(
        latitude_deg=column["lat_mid_deg"],
        refractivity_n=column["n0"],
        pressure_hpa=column["pressure_hpa"],
        temperature_c=column["temp_c"],
    )
    wave = {"frequency_mhz": 1000 * column["f_ghz"], "time_percent": column["time_pct"]}
    ends = {"tx_height_m": column["htg_m"], "rx_height_m": column["hrg_m"], "lapse_rate_n_km": column["delta_n_per_km"]}
    return p452.predict(p452.analyse(profile_of(ends), **ends), zones, stations, climate, **wave)


def assert_rows(found, rows):
    assert ((found.path.obstruction_m_km > 0) == (rows.path_type == "transhorizon")).all()
    for name, values in {
        "beta0_pct": found.beta0_percent,
        "theta_mrad": found.path.angular_distance_mrad,
        "dlt_km": found.path.tx.horizon_km,
        "dlr_km": found.path.rx.horizon_km,
        "lbfsg_db": found.free_space_and_gases_db,
        "lb0p_db": found.line_of_sight_db,
        "ld50_db": found.median_diffraction_db,
        "ldp_db": found.diffraction_db,
        "lbs_db": found.troposcatter_db,
        "lba_db": found.ducting_db,
        "lb_db": found.loss_db,
    }.items():
        np.testing.assert_allclose(values, rows[name], atol=TOLERANCE, rtol=0, err_msg=name)


@pytest.mark.parametrize(("name", "count"), [("p452_itu_validation", 280), ("p452_terrain", 168)])
def test_vectors_with_a_profile(shared, name, count):
    table, profiles = read(shared, name), read(shared, "p452_profiles").groupby("profile")
    assert len(table) == count
    for label, rows in table.groupby("profile"):
        points = profiles.get_group(label)
        profile = Profile(points.d_km.to_numpy(), points.h_m.to_numpy(float), points.clutter_m.to_numpy(float))
        zones = p452.Zones.of_points(profile.distance_km, points.zone.to_numpy(str))
        found = predict_rows(rows, lambda *_, own=profile: own, zones)
        assert_rows(found, rows)


def test_vectors_over_a_smooth_earth(shared):
    rows = read(shared, "p452_smooth_earth")
    d = rows.d_km.to_numpy()
    zones = p452.Zones.uniform(d, "inland")
    assert (len(rows), set(rows.n_points)) == (420, {1001})
    assert_rows(predict_rows(rows, lambda ends: p452.smooth_profile(d, **ends, points=1001), zones), rows)
    whole = Profile(np.linspace(0, d, 1001, axis=-1), np.zeros((len(d), 1001)))
    assert_rows(predict_rows(rows, lambda *_: whole, zones), rows)


def smooth(distance_km, tx_m, rx_m, frequency_mhz=600, time_percent=50, points=None, zone="inland", vertical=False):
    profile = p452.smooth_profile(distance_km, tx_height_m=tx_m, rx_height_m=rx_m, lapse_rate_n_km=45, points=points)
    return over(profile, tx_m, rx_m, frequency_mhz, time_percent, zone, vertical)


def over(profile, tx_m=50, rx_m=10, frequency_mhz=600, time_percent=50, zone="inland", vertical=False):
    path = p452.analyse(profile, tx_height_m=tx_m, rx_height_m=rx_m, lapse_rate_n_km=45)
    zones, stations = p452.Zones.uniform(profile.length_km, zone), p452.Stations(vertical=vertical)
    return p452.predict(path, zones, stations, CLIMATE, frequency_mhz=frequency_mhz, time_percent=time_percent)


def links(count, seed=1):
    """Distance, the two heights, frequency and time, log-uniform over the whole range."""
    low, high = np.log([[0.01, 0.1, 0.1, 100, 0.001], [10_000, 10_000, 10_000, 50_000, 50]])
    return np.exp(np.random.default_rng(seed).uniform(low, high, (count, 5))).T


def hills(count, points, seed=2):
    rng = np.random.default_rng(seed)
    heights_m = np.abs(np.cumsum(rng.normal(size=(count, points)), axis=1)) * 10 ** rng.uniform(-1, 2.5, (count, 1))
    return Profile(np.linspace(0, 10 ** rng.uniform(-1, 3, count), points, axis=-1), heights_m)


@pytest.mark.parametrize("zone", ["inland", "coastal", "sea"])
@pytest.mark.parametrize("vertical", [False, True])
def test_finite_over_the_whole_range(zone, vertical):
    assert np.isfinite(smooth(*links(5000), zone=zone, vertical=vertical).loss_db).all()


def test_finite_and_reciprocal_over_hills():
    profile, (_, tx_m, rx_m, f, p) = hills(2000, 60), links(2000)
    back = Profile(profile.distance_km, profile.height_m[:, ::-1])
    loss_db = over(profile, tx_m, rx_m, f, p).loss_db
    assert np.isfinite(loss_db).all()
    # Only the blend of eq. (58) looks from one end, and it is complete unless the path grazes.
    slopes = [over(*each).path.obstruction_m_km for each in ((profile, tx_m, rx_m), (back, rx_m, tx_m))]
    settled = np.min(np.abs(slopes), axis=0) > 2
    assert settled.sum() > 1000
    np.testing.assert_allclose(over(back, rx_m, tx_m, f, p).loss_db[settled], loss_db[settled], atol=1e-6)


@given(st.integers(0, 199))
def test_arrays_equal_scalars(row):
    arguments = links(200)
    assert smooth(*arguments[:, row]).loss_db == pytest.approx(smooth(*arguments).loss_db[row], abs=1e-9)


def test_arguments_broadcast():
    d, tx_m, f, p = np.ix_([1, 30, 200], [10, 100], [200, 700, 3000, 9000], [1, 10, 20, 40, 50])
    loss_db = smooth(d, tx_m, 10, f, p).loss_db
    assert loss_db.shape == (3, 2, 4, 5)
    assert loss_db[2, 1, 1, 1] == pytest.approx(smooth(200, 100, 10, 700, 10).loss_db)


@pytest.mark.parametrize("points", [4, 37, 500])
def test_the_few_points_of_a_smooth_earth_stand_for_all(points):
    d, *rest = links(500)
    whole = Profile(np.linspace(0, d, points, axis=-1), np.zeros((len(d), points)))
    np.testing.assert_allclose(smooth(d, *rest, points).loss_db, over(whole, *rest).loss_db, atol=1e-6)


def test_the_unbroken_surface_is_the_limit_of_fine_profiles():
    arguments = links(2000)
    np.testing.assert_allclose(smooth(*arguments).loss_db, smooth(*arguments, 10**8).loss_db, atol=0.002)


def test_a_repeated_point_changes_nothing():
    profile, columns = hills(50, 30), np.r_[0:29, 28, 28, 28, 29]
    padded = Profile(profile.distance_km[:, columns], profile.height_m[:, columns])
    np.testing.assert_allclose(over(padded, time_percent=5).loss_db, over(profile, time_percent=5).loss_db, atol=1e-9)


def test_the_median_is_not_below_free_space():
    d = np.geomspace(0.1, 2000, 300)[:, None]
    f = np.array([100, 600, 5000, 50_000])
    assert (smooth(d, 30, 10, f).loss_db >= 92.4 + 20 * np.log10(f / 1000 * d) - 0.001).all()


def test_rarer_times_have_less_loss():
    loss_db = smooth(np.geomspace(1, 1000, 50)[:, None], 30, 10, 600, np.geomspace(0.001, 50, 40)).loss_db
    assert (np.diff(loss_db) > -1e-6).all()


def test_a_ridge_is_a_knife_edge():
    radius_km = 6371 * 157 / (157 - 45)
    rise_m = 400 + 500 * 4 * 6 / radius_km - 200
    nu = rise_m * np.sqrt(2 / (0.2998 / 0.6) * (1 / 4000 + 1 / 6000))
    edge_db = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)
    ridge = Profile(np.array([0, 3.9, 4, 4.1, 10]), np.array([0.0, 0, 400, 0, 0]))
    expected_db = edge_db + (1 - np.exp(-edge_db / 6)) * (10 + 0.02 * 10)
    assert over(ridge, 200, 200).median_diffraction_db == pytest.approx(expected_db)


def test_clutter_beside_a_terminal_is_ignored():
    flat = Profile(np.array([0, 0.04, 0.06, 1.96, 2]), np.zeros(5))
    assert over(replace(flat, clutter_m=np.array([30, 30, 0, 30, 30]))).loss_db == over(flat).loss_db
    assert over(replace(flat, clutter_m=np.array([0, 0, 70, 0, 0]))).loss_db > over(flat).loss_db + 20


def test_zones_meet_halfway_between_points():
    zones = np.array(["inland", "inland", "coastal", "sea", "sea", "inland"])
    found = p452.Zones.of_points(np.array([0.0, 2, 4, 6, 8, 10]), zones)
    assert (found.sea_fraction, found.land_km, found.inland_km) == (0.4, 5, 3)
