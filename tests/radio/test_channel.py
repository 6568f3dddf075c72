import csv

import numpy as np
import pytest

from dttmc.radio.channel import at_offset, covers, mask_power_db, overlap_share


def rejection_db(table, offset_mhz):
    return at_offset(table, offset_mhz) if covers(table, offset_mhz, offset_mhz) else None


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


def test_masks_against_seamcat(shared):
    with (shared / "reference/seamcat/emission_mask.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 210
    for row in rows:
        mask = np.array([point.split() for point in row["mask_mhz_dbc_khz"].split(";")], float) / [1, 1, 1000]
        band = {
            "centre_mhz": float(row["victim_minus_interferer_mhz"]),
            "bandwidth_mhz": float(row["victim_bandwidth_mhz"]),
        }
        assert mask_power_db(mask, **band) == pytest.approx(float(row["power_dbc"]), abs=0.01)


@pytest.mark.parametrize("centre_mhz", [0, 3, -5.5, 9, -14])
def test_a_mask_with_flats_slopes_and_a_step_against_a_plain_sum(centre_mhz):
    mask = [(0, -10, 1), (5, -10, 1), (5, -50, 0.03), (10, -44, 1), (20, -90, 1)]
    offsets_mhz = np.abs(centre_mhz + np.linspace(-4, 4, 800_001)[:-1] + 5e-6)
    density_db = np.interp(offsets_mhz, [5, 10, 20], [-50 - 10 * np.log10(0.03), -44, -90], left=-10)
    expected_db = 10 * np.log10(8 * np.mean(10 ** (density_db / 10)))
    assert mask_power_db(mask, centre_mhz=centre_mhz, bandwidth_mhz=8) == pytest.approx(expected_db, abs=1e-4)
