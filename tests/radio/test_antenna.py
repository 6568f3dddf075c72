import pytest

from dttmc.radio.antenna import pattern_db


@pytest.mark.parametrize(("angle_deg", "gain_db"), [(0, 0), (20, 0), (25, -2), (40, -8), (60, -16), (180, -16)])
def test_bt419_is_the_same_on_both_sides_and_in_every_turn(angle_deg, gain_db):
    angles_deg = [angle_deg, -angle_deg, 360 - angle_deg, angle_deg - 720]
    assert pattern_db("bt419", angles_deg) == pytest.approx([gain_db] * 4)


def test_omni_keeps_the_shape_of_its_angles():
    assert pattern_db("omni", [[0, 90], [180, 270]]).tolist() == [[0, 0], [0, 0]]
