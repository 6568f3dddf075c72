import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dttmc.radio.propagation import p452, p1812
from dttmc.radio.propagation.p452 import diffraction
from dttmc.radio.propagation.profile import Profile

# The vectors' README allows 0.01 dB. They are printed to six places, and the equations are the same.
TOLERANCE = 1e-3
RADIUS_KM = 6371 * 157 / (157 - 45)


def vector_errors(row, points):
    """Each result of one case, less the reference program's."""
    if hasattr(row, "first"):
        step = 1 if row.last > row.first else -1
        points = points.iloc[np.arange(row.first, row.last + step, step)]
    distance_km = np.abs(points.d_km.to_numpy() - points.d_km.iloc[0])
    profile = Profile(distance_km, points.h_m.to_numpy(float), points.clutter_m.to_numpy(float))
    zones = p452.Zones.of_points(distance_km, points.zone.to_numpy(str))
    path = p1812.analyse(profile, tx_height_m=row.htg_m, rx_height_m=row.hrg_m, lapse_rate_n_km=row.delta_n_per_km)
    prediction = p1812.predict(
        path,
        zones,
        frequency_mhz=row.f_mhz,
        time_percent=row.time_pct,
        latitude_deg=row.lat_mid_deg,
        refractivity_n=row.n0,
        vertical=row.pol == "v",
        coasts_km=(row.dct_km, row.dcr_km),
    )
    wave = diffraction.Wave(row.f_mhz / 1000, row.pol == "v", zones.sea_fraction)
    heights_m = path.tx.diffraction_height_m, path.rx.diffraction_height_m
    loss_db = prediction.loss_db(row.loc_pct, 0 if points.zone.iloc[-1] == "sea" else row.sigma_l_db)
    assert (path.obstruction_m_km > 0) == (row.path_type == "transhorizon")
    results = {
        "omega": zones.sea_fraction,
        "dtm_km": zones.land_km,
        "dlm_km": zones.inland_km,
        "beta0_pct": prediction.losses.beta0_percent,
        "dlt_km": path.tx.horizon_km,
        "dlr_km": path.rx.horizon_km,
        "theta_t_mrad": path.tx.horizon_mrad,
        "theta_r_mrad": path.rx.horizon_mrad,
        "theta_mrad": path.angular_distance_mrad,
        "hstd_m": path.tx.altitude_m - heights_m[0],
        "hsrd_m": path.rx.altitude_m - heights_m[1],
        "hte_m": path.tx.ducting_height_m,
        "hre_m": path.rx.ducting_height_m,
        "hm_m": path.roughness_m,
        "lbfs_db": prediction.losses.free_space_db,
        "lb0p_db": prediction.losses.line_of_sight_db,
        "lbulla50_db": diffraction.bullington_db(path.median.actual / np.sqrt(wave.length_m), path.length_km),
        "lbulls50_db": diffraction.bullington_db(path.median.smooth / np.sqrt(wave.length_m), path.length_km),
        "ldsph50_db": diffraction.spherical_db(path.length_km, *heights_m, path.median.radius_km, wave),
        "ld50_db": prediction.losses.median_diffraction_db,
        "ldb_db": diffraction.delta_bullington_db(path, path.ducting, wave),
        "ldp_db": prediction.losses.diffraction_db,
        "lbs_db": prediction.troposcatter_db,
        "lba_db": prediction.losses.ducting_db,
        "lbam_db": prediction.blended_db,
        "lbc_db": prediction.combined_db,
        "lb_db": loss_db,
    }
    return {name: float(value) - getattr(row, name) for name, value in results.items()}


@pytest.mark.parametrize(("name", "count"), [("p1812_itu_validation", 63), ("p1812_terrain", 300)])
def test_vectors(shared, name, count):
    folder = shared / "reference/propagation"
    profiles = dict(list(pd.read_csv(folder / "p1812_profiles.csv").groupby("profile")))
    rows = pd.read_csv(folder / f"{name}.csv").itertuples()
    errors = pd.DataFrame([vector_errors(row, profiles[row.profile]) for row in rows])
    assert len(errors) == count
    worst = errors.abs().max(skipna=False)
    assert (worst < TOLERANCE).all(), worst


def over(profile, tx_m=50, rx_m=10, frequency_mhz=600, time_percent=50, zone="inland"):
    path = p1812.analyse(profile, tx_height_m=tx_m, rx_height_m=rx_m, lapse_rate_n_km=45)
    zones = p452.Zones.uniform(profile.length_km, zone)
    return p1812.predict(
        path, zones, frequency_mhz=frequency_mhz, time_percent=time_percent, latitude_deg=50, refractivity_n=325
    )


def level(length_km, points=201):
    return Profile(np.linspace(0, length_km, points), np.zeros(points))


def hills(count):
    rng = np.random.default_rng(1812)
    distance_km = np.linspace(0, np.geomspace(0.25, 300, count), 60, axis=-1)
    height_m = np.cumsum(rng.normal(0, 12, distance_km.shape), axis=-1)
    return Profile(distance_km, height_m, rng.choice([0.0, 10, 20], distance_km.shape))


def test_a_clear_path_is_free_space_with_no_gases():
    loss_db = over(level(10), tx_m=1300, rx_m=300, frequency_mhz=6000).loss_db()
    assert loss_db == pytest.approx(92.4 + 20 * np.log10(6 * np.hypot(10, 1)), abs=1e-6)


def test_clutter_beside_a_terminal_is_a_knife_edge_and_at_it_is_nothing():
    distance_km, ground_m = np.array([0, 0.5, 0.98, 1]), np.zeros(4)
    rise_m = 25 + 500 * 0.98 * 0.02 / RADIUS_KM - (50 * 0.02 + 10 * 0.98)
    nu = rise_m * np.sqrt(2 / (0.2998 / 0.6) * (1 / 980 + 1 / 20))
    edge_db = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)
    free_db = 92.4 + 20 * np.log10(0.6 * np.hypot(1, 0.04))
    beside = over(Profile(distance_km, ground_m, np.array([0, 0, 25, 0])))
    assert beside.blended_db == pytest.approx(free_db + edge_db + (1 - np.exp(-edge_db / 6)) * 10.02, abs=0.01)
    at_the_ends = over(Profile(distance_km, ground_m, np.array([99, 0, 0, 99])))
    assert at_the_ends.loss_db() == pytest.approx(free_db, abs=1e-6)


def test_far_beyond_the_horizon_the_loss_is_troposcatter():
    angle_mrad = 1000 * (500 - np.sqrt(RADIUS_KM / 500) * (np.sqrt(50) + np.sqrt(10))) / RADIUS_KM
    median_db = 190.1 + 25 * np.log10(2) + 20 * np.log10(500) + 0.573 * angle_mrad - 0.15 * 325
    prediction = over(level(500, 5001), frequency_mhz=2000, time_percent=[50, 5])
    np.testing.assert_allclose(prediction.troposcatter_db, [median_db, median_db - 10.125], atol=0.001)
    assert prediction.loss_db()[0] == pytest.approx(median_db, abs=0.001)


def test_a_path_counts_as_half_in_sight_at_an_angular_distance_of_0_3_mrad():
    length_km = np.sqrt(RADIUS_KM / 500) * (np.sqrt(50) + np.sqrt(10)) + 0.0003 * RADIUS_KM
    prediction = over(level(length_km, 20_001), time_percent=1, zone="sea")
    losses = prediction.losses
    diffracted_db = losses.line_of_sight_db + losses.diffraction_db
    ducted_db = 2.5 * np.log(np.exp(losses.ducting_db / 2.5) + np.exp(losses.line_of_sight_db / 2.5))
    short = 0.5 - 0.5 * np.tanh(1.5 * (length_km - 20) / 20)
    beyond_db = min(diffracted_db, ducted_db + (diffracted_db - ducted_db) * short)
    assert beyond_db > losses.line_of_sight_db + 1
    assert prediction.blended_db == pytest.approx((beyond_db + losses.line_of_sight_db) / 2, abs=0.001)


def test_locations_spread_normally_but_never_under_line_of_sight():
    percents = np.array([1, 10, 50, 95, 99])
    far, near = over(level(80)), over(level(1))
    np.testing.assert_allclose(
        far.loss_db(percents, 5.5) - far.loss_db(), 5.5 * stats.norm.ppf(percents / 100), atol=0.003
    )
    assert near.loss_db(1, 5.5) == near.losses.line_of_sight_db


def test_the_loss_is_the_same_in_both_directions():
    there = hills(40)
    back = Profile(there.distance_km, there.height_m[:, ::-1], there.clutter_m[:, ::-1])
    np.testing.assert_allclose(
        over(there, 50, 10, time_percent=5).loss_db(), over(back, 10, 50, time_percent=5).loss_db()
    )


def test_many_paths_frequencies_and_times_at_once_equal_each_alone():
    profiles, frequencies_mhz, percents = hills(6), np.array([30, 6000]), np.array([1, 50])
    loss_db = over(profiles, frequency_mhz=frequencies_mhz[:, None, None], time_percent=percents[:, None]).loss_db()
    assert loss_db.shape == (2, 2, 6)
    for f, p, path in np.ndindex(loss_db.shape):
        alone = Profile(profiles.distance_km[path], profiles.height_m[path], profiles.clutter_m[path])
        alone_db = over(alone, frequency_mhz=frequencies_mhz[f], time_percent=percents[p]).loss_db()
        assert loss_db[f, p, path] == pytest.approx(alone_db, abs=1e-9)


def test_the_excess_over_free_space_fades_in_log_distance_from_250_to_40_m():
    joined_db = p1812.joined_to_free_space_db(np.array(90.0), np.array(70.0), [0, 0.04, 0.1, 0.25, 9])
    np.testing.assert_allclose(joined_db, [70, 70, 80, 90, 90])
