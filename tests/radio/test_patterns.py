"""Expected values come from pycraf 2.1.0, to its four decimals, and from the Recommendations' equations."""

import math

import numpy as np
import pytest

from dttmc.errors import InputError
from dttmc.radio import patterns


@pytest.mark.parametrize(
    ("frequency_mhz", "diameter_m", "gain_dbi", "angles_deg", "expected_dbi"),
    [
        (600, 1.2, 15, [0, 10, 30, 60, 150], [15, 13.558, 7.7077, 3.7411, -3.9026]),
        # pycraf departs from recommends 2.2 twice. It ends the first side lobe, 2 + 15 log(32.02), too soon;
        # and behind, it has -10 for the +10 that joins the side lobes at 48 degrees.
        (8000, 1.2, 38, [0, 1, 2.8, 10, 90], [38, 35.4365, 24.5817, 11.9455, -25.0545 + 20]),
        (23000, 3, 55, [0, 0.2, 0.5, 10, 90], [55, 49.7027, 37.4304, 7, -10]),
    ],
)
def test_f699(frequency_mhz, diameter_m, gain_dbi, angles_deg, expected_dbi):
    for angles in (np.array(angles_deg), -np.array(angles_deg), 360 - np.array(angles_deg)):
        found = patterns.f699_gain_dbi(angles, gain_dbi, frequency_mhz, diameter_m)
        assert found == pytest.approx(expected_dbi, abs=1e-4)


def test_f699_without_a_diameter_and_above_70_ghz():
    # Gains of 27.7 and 67.7 dBi are 10 and 1000 wavelengths across.
    assert patterns.f699_gain_dbi([1, 9, 40, 180], 27.7, 5000) == pytest.approx([27.45, 17, 1.9485, 0], abs=1e-4)
    assert patterns.f699_gain_dbi([100, 180], 27.7, 80_000) == pytest.approx([-8, -10])
    assert patterns.f699_gain_dbi([100, 180], 67.7, 80_000) == pytest.approx([-18, -20])


@pytest.mark.parametrize("frequency_mhz", [100, 999, 1000, 70_000, 86_000])
@pytest.mark.parametrize("gain_dbi", [15, 30, 47, 49, 60])
def test_f699_falls_without_a_step(frequency_mhz, gain_dbi):
    steps_db = np.diff(patterns.f699_gain_dbi(np.geomspace(1e-3, 180, 20_000), gain_dbi, frequency_mhz))
    assert -0.06 < steps_db.min() < steps_db.max() < 0.04


@pytest.mark.parametrize(
    ("arguments", "cause"), [((15, 99), "100 to 86000"), ((3, 600), "0.63 wavelengths"), ((15, 8000, 3), "side lobe")]
)
def test_f699_refuses_what_the_text_does_not_cover(arguments, cause):
    with pytest.raises(InputError, match=cause):
        patterns.f699_gain_dbi(0, *arguments)


def sector_dbi(azimuth_deg, elevation_deg, side_lobes):
    both = {"elevation_beamwidth_deg": 15, "side_lobes": side_lobes, "k": 0.7}
    own_db, back_db = patterns.f1336_horizontal_db([azimuth_deg, 180], azimuth_beamwidth_deg=65, k_h=0.7, **both)
    return 15 + own_db + (1 - own_db / back_db) * patterns.f1336_vertical_db(elevation_deg, k_v=0.3, **both)


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "tilt_deg", "peak_dbi", "average_dbi"),
    [
        (0, 5, 0, 13.6667, 13.6667),
        (0, -20, 0, 2.775, -0.225),
        (20, 8, 0, 10.6445, 10.6192),
        (315, -30, 0, -0.5582, -3.3349),
        (100, 12, 0, -4.4643, -5.4234),
        (180, 40, 0, -4.9923, -7.9923),
        (10, -3, 3, 14.716, 14.716),
        (-60, 10, 6, 0.0557, -1.2744),
        (30, -40, 6, -0.1896, -3.0977),
        # In the far lobes, pycraf's peak pattern leaves k_v out of C. It is the average one plus 3 dB.
        (0, -70, 0, -5.3418 + 3, -5.3418),
    ],
)
def test_f1336(azimuth_deg, elevation_deg, tilt_deg, peak_dbi, average_dbi):
    read_at_deg = patterns.f1336_electrical_tilt_deg(elevation_deg, tilt_deg)
    found = [sector_dbi(azimuth_deg, read_at_deg, side_lobes) for side_lobes in ("peak", "average")]
    assert found == pytest.approx([peak_dbi, average_dbi], abs=1e-4)


def test_f1336_far_lobes_follow_the_texts_incline_factor():
    width_deg, k, k_v = 6, 0.4, 0.7
    incline = 10 * math.log10((180 / width_deg) ** 1.5 * (4**-1.5 + k_v) / (1 + 8 * k)) / math.log10(22.5 / width_deg)
    lambda_kv = 12 - incline * math.log10(4) - 10 * math.log10(4**-1.5 + k_v)
    elevations_deg = np.array([24, 40, 90])
    found = patterns.f1336_vertical_db(elevations_deg, elevation_beamwidth_deg=6, side_lobes="peak", k=k, k_v=k_v)
    assert found == pytest.approx(-lambda_kv - incline * np.log10(elevations_deg / width_deg))


@pytest.mark.parametrize("width_deg", [22.5, 45])
def test_f1336_wide_beams_have_no_far_lobes(width_deg):
    found = patterns.f1336_vertical_db(90, elevation_beamwidth_deg=width_deg, side_lobes="peak", k=0.7, k_v=0.3)
    assert found == pytest.approx(-12 + 10 * math.log10((90 / width_deg) ** -1.5 + 0.3))


def test_f1336_beamwidth_and_the_poles_under_tilt():
    assert patterns.f1336_elevation_beamwidth_deg(gain_dbi=20, azimuth_beamwidth_deg=62) == pytest.approx(5)
    assert patterns.f1336_electrical_tilt_deg([-90, -10, 90], 10) == pytest.approx([-90, 0, 90])
