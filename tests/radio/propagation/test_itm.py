import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dttmc.radio.propagation import itm
from dttmc.radio.propagation.profile import Profile

SITINGS = ["random", "careful", "very_careful"]
MODES = ["single_message", "accidental", "mobile", "broadcast"]
AVERAGE = itm.GroundConstants(permittivity=15, conductivity_s_m=0.005, vertical=False)
# The vectors' README allows 0.05 dB in area mode and 0.25 dB point to point.
TOLERANCE = 0.005


def read(shared, name):
    return pd.read_csv(shared / "reference/propagation" / f"{name}.csv")


def assert_row(path, row):
    ground = itm.GroundConstants(
        permittivity=row.epsilon_r, conductivity_s_m=row.sigma_s_per_m, vertical=row.pol == "v"
    )
    variability = itm.Variability(
        climate=list(itm.CLIMATES)[row.climate - 1],
        mode=MODES[row.mdvar % 10],
        time_percent=row.time_pct,
        location_percent=row.loc_pct,
        confidence_percent=row.situation_pct,
        over_locations=row.mdvar % 20 < 10,
        over_situations=row.mdvar < 20,
    )
    found = itm.predict(path, ground, variability, frequency_mhz=row.f_mhz)
    assert row.mode == ("los" if found.is_line_of_sight else "troposcatter" if found.is_scatter else "diffraction")
    steps = path.irregularity_m, found.free_space_db, found.reference_db, found.loss_db
    assert steps == pytest.approx((row.delta_h_m, row.free_space_db, row.a_ref_db, row.lb_db), abs=TOLERANCE), row


def test_area_vectors(shared):
    rows = read(shared, "itm_area")
    assert len(rows) == 490
    for row in rows.itertuples():
        path = itm.area_path(
            distance_km=row.d_km,
            tx_height_m=row.h_tx_m,
            rx_height_m=row.h_rx_m,
            irregularity_m=row.delta_h_m,
            refractivity_n=row.n0,
            tx_siting=SITINGS[row.tx_siting],
            rx_siting=SITINGS[row.rx_siting],
        )
        assert_row(path, row)


def test_point_to_point_vectors(shared):
    rows, profiles = read(shared, "itm_p2p"), read(shared, "itm_profiles").groupby("profile")
    assert len(rows) == 140
    for row in rows.itertuples():
        points = profiles.get_group(row.profile)
        profile = Profile((points.step_m * points.point).to_numpy() / 1000, points.h_m.to_numpy())
        assert_row(
            itm.profile_path(profile, tx_height_m=row.h_tx_m, rx_height_m=row.h_rx_m, refractivity_n=row.n0), row
        )


def links(count, seed=1):
    """Distance, the two heights, frequency and irregularity, log-uniform over the whole range."""
    low, high = np.log([[0.001, 0.5, 0.5, 20, 0.1], [2000, 3000, 3000, 40_000, 1000]])
    return np.exp(np.random.default_rng(seed).uniform(low, high, (count, 5))).T


def area(d, tx_m, rx_m, frequency_mhz=600, irregularity_m=90, ground=AVERAGE, n=301, **variability):
    path = itm.area_path(
        distance_km=d, tx_height_m=tx_m, rx_height_m=rx_m, irregularity_m=irregularity_m, refractivity_n=n
    )
    wanted = itm.Variability(**{"climate": "continental_temperate"} | variability)
    return itm.predict(path, ground, wanted, frequency_mhz=frequency_mhz)


def over(profile, tx_m=50, rx_m=10, frequency_mhz=600, ground=AVERAGE):
    path = itm.profile_path(profile, tx_height_m=tx_m, rx_height_m=rx_m, refractivity_n=301)
    return itm.predict(path, ground, itm.Variability(climate="desert"), frequency_mhz=frequency_mhz)


def hills(count, points, seed=2):
    rng = np.random.default_rng(seed)
    heights_m = np.abs(np.cumsum(rng.normal(size=(count, points)), axis=1)) * 10 ** rng.uniform(-1, 2.3, (count, 1))
    return Profile(np.linspace(0, 10 ** rng.uniform(-2, 3, count), points, axis=-1), heights_m)


@pytest.mark.parametrize(("permittivity", "conductivity_s_m"), [(4, 0.001), (15, 0.005), (81, 5)])
@pytest.mark.parametrize("vertical", [False, True])
def test_finite_over_the_whole_range(permittivity, conductivity_s_m, vertical):
    ground = itm.GroundConstants(permittivity=permittivity, conductivity_s_m=conductivity_s_m, vertical=vertical)
    for n in (250, 400):
        found = area(*links(20_000), ground, n, time_percent=1)
        assert np.isfinite(found.loss_db).all()
        assert (found.reference_db >= 0).all()
    for points in (3, 50):
        assert np.isfinite(over(hills(3000, points), *links(3000)[1:4], ground).loss_db).all()


@given(st.integers(0, 199))
def test_arrays_equal_scalars(row):
    arguments, profile = links(200), hills(200, 80)
    assert area(*arguments[:, row]).loss_db == pytest.approx(area(*arguments).loss_db[row], abs=1e-6)
    one = Profile(profile.distance_km[row], profile.height_m[row])
    assert over(one, *arguments[1:4, row]).loss_db == pytest.approx(over(profile, *arguments[1:4]).loss_db[row])


def test_a_repeated_point_changes_nothing():
    profile, columns = hills(50, 30), np.r_[0:29, 28, 28, 28, 29]
    padded = Profile(profile.distance_km[:, columns], profile.height_m[:, columns])
    np.testing.assert_allclose(over(padded).loss_db, over(profile).loss_db, atol=1e-6)


def test_the_ranges_join_and_the_ends_can_be_swapped():
    d = np.geomspace(1, 2000, 20_000)
    found = area(d, 150, 10)
    assert found.is_line_of_sight[0] and found.is_scatter[-1]
    assert 0 <= np.diff(found.reference_db).min() <= np.diff(found.reference_db).max() < 0.05
    np.testing.assert_allclose(area(d, 10, 150).loss_db, found.loss_db, atol=1e-9)


def test_locations_are_normal_with_the_stated_sigma():
    percents = np.array([10, 30, 50, 70, 90])
    loss_db = area(80, 50, 10, location_percent=percents).loss_db
    sigma_db = itm.location_sigma_db(distance_km=80, frequency_mhz=600, irregularity_m=90)
    np.testing.assert_allclose(loss_db - loss_db[2], sigma_db * stats.norm.ppf(percents / 100), atol=0.01)
    assert np.ptp(area(80, 50, 10, location_percent=percents, over_locations=False).loss_db) == 0


def test_a_flat_profile_is_a_plain():
    d = np.array([5, 20, 40, 100, 300])
    flat = Profile(np.linspace(0, d, 3001, axis=-1), np.zeros((5, 3001)))
    np.testing.assert_allclose(over(flat).loss_db, area(d, 50, 10, 600, 0, climate="desert").loss_db, atol=0.02)
