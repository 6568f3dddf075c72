import numpy as np
import pytest

from dttmc.radio.propagation import p1546
from dttmc.radio.propagation.profile import Profile


def survey(distance_km, height_m):
    return p1546.survey(
        Profile(np.array(distance_km, float), np.array(height_m, float)), tx_height_m=50, rx_height_m=10
    )


@pytest.mark.parametrize(("length_km", "middle_km"), [(40, 9), (15, 9), (10, 6), (0.5, 0.3)])
def test_the_mean_of_a_slope_is_its_middle(length_km, middle_km):
    distance_km = np.linspace(0, length_km, 12)
    assert survey(distance_km, 100 + 7 * distance_km).height_m == pytest.approx(50 - 7 * middle_km)


def test_clearance_angles_look_only_so_far():
    found = survey([0, 14, 15.5, 33, 34.5, 50], [20, 210, 900, 900, 350, 30])
    assert found.tx_clearance_deg == pytest.approx(np.degrees(np.arctan(140 / 14_000)))
    assert found.rx_clearance_deg == pytest.approx(np.degrees(np.arctan(310 / 15_500)))
    assert (found.tx_ground_m, found.rx_ground_m) == (20, 30)


def test_clearance_angles_stop_at_the_foot_of_the_other_mast():
    found = survey([0, 1, 2], [0, 0, 0])
    assert found[1:3] == pytest.approx(np.degrees(np.arctan([-50 / 2000, -10 / 2000])))
