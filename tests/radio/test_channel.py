import pytest

from dttmc.radio.channel import overlap_share, rejection_db


@pytest.mark.parametrize(
    ("offset_mhz", "width_mhz", "share"), [(0, 8, 1), (1, 2, 1), (0, 20, 0.4), (4, 10, 0.5), (-8, 10, 0.1), (18, 10, 0)]
)
def test_overlap_with_an_8_mhz_channel(offset_mhz, width_mhz, share):
    found = overlap_share(offset_mhz=offset_mhz, interferer_bandwidth_mhz=width_mhz, victim_bandwidth_mhz=8)
    assert found == pytest.approx(share)


def test_bands_that_touch_do_not_overlap_by_rounding():
    assert overlap_share(offset_mhz=698.805 - 690, interferer_bandwidth_mhz=10, victim_bandwidth_mhz=7.61) == 0


@pytest.mark.parametrize(
    ("offset_mhz", "expected"), [(10, 50), (12, 52.5), (-12, 52.5), (18, 60), (9.99, None), (18.01, None), (0, None)]
)
def test_a_one_sided_table_serves_both_sides_and_is_not_extrapolated(offset_mhz, expected):
    assert rejection_db([(10, 50), (18, 60)], offset_mhz) == expected


@pytest.mark.parametrize(("offset_mhz", "expected"), [(-8, 40), (-4, 20), (8, 30), (-9, None)])
def test_a_two_sided_table_keeps_its_sides(offset_mhz, expected):
    assert rejection_db([(-8, 40), (0, 0), (16, 60)], offset_mhz) == expected
