import numpy as np
import pytest

from dttmc.radio.antenna import bt419_db, direction, joined_db, wrapped_deg


@pytest.mark.parametrize(("angle_deg", "gain_db"), [(0, 0), (20, 0), (25, -2), (40, -8), (60, -16), (180, -16)])
def test_bt419_is_the_same_on_both_sides_and_in_every_turn(angle_deg, gain_db):
    angles_deg = np.array([angle_deg, -angle_deg, 360 - angle_deg, angle_deg - 720])
    assert bt419_db(wrapped_deg(angles_deg)) == pytest.approx([gain_db] * 4)


def test_a_tilted_frame_is_that_of_f1336_annex_5():
    azimuth, elevation, tilt = np.random.default_rng(0).uniform(-1, 1, (3, 500)) * [[np.pi], [1.5], [1.5]]
    found = direction(
        azimuth_deg=np.degrees(azimuth), distance_km=2, rise_km=2 * np.tan(elevation), tilt_deg=np.degrees(tilt)
    )
    own = np.arcsin(np.sin(elevation) * np.cos(tilt) + np.cos(elevation) * np.cos(azimuth) * np.sin(tilt))
    ahead = np.cos(elevation) * np.cos(azimuth) * np.cos(tilt) - np.sin(elevation) * np.sin(tilt)
    assert found.elevation_deg == pytest.approx(np.degrees(own))
    assert found.azimuth_deg == pytest.approx(np.sign(azimuth) * np.degrees(np.arccos(ahead / np.cos(own))))
    assert found.off_axis_deg == pytest.approx(np.degrees(np.arccos(ahead)))


@pytest.mark.parametrize(("first_db", "second_db"), [(0, 0), (-1, -3.5), (-12, -10), (-1, -4), (-30, -2)])
def test_two_cuts_join_by_their_root_mean_square_only_within_3_db(first_db, second_db):
    gains = 10 ** (np.array([first_db, second_db]) / 10)
    expected = np.sqrt(np.mean(gains**2)) if abs(first_db - second_db) < 3 else gains.min()
    assert joined_db(first_db, second_db) == pytest.approx(10 * np.log10(expected))
