import numpy as np
import pyproj
import pytest

from dttmc.geo.surface import Earth

GEOD = pyproj.Geod(ellps="WGS84")


@pytest.mark.parametrize("span_km", [(0.001, 0.2), (0.2, 20), (20, 110), (110, 15_000)])
def test_lines_are_the_geodesics_of_proj(span_km):
    rng = np.random.default_rng(0)
    start = rng.uniform(-180, 180, 5000), rng.uniform(-90, 90, 5000)
    *end, _ = GEOD.fwd(*start, rng.uniform(0, 360, 5000), 1000 * rng.uniform(*span_km, 5000))
    outward_deg, back_deg, distance_m = GEOD.inv(*start, *end)
    line = Earth().line(start, tuple(end))
    np.testing.assert_allclose(1000 * line.distance_km, distance_m, rtol=1e-10, atol=0)
    for found_deg, true_deg in ((line.outward_deg, outward_deg), (line.back_deg, back_deg)):
        assert ((found_deg >= 0) & (found_deg <= 360)).all()
        assert np.abs(np.radians((found_deg - true_deg + 180) % 360 - 180) * distance_m).max() < 1e-4


def test_lines_along_a_meridian_and_of_no_length():
    line = Earth().line((20, 50), (20, [[50.1, 49.9], [50, np.nan]]))
    np.testing.assert_array_equal(line.outward_deg[0], [0, 180])
    np.testing.assert_array_equal(line.back_deg[0], [180, 0])
    np.testing.assert_array_equal(line.distance_km[1], [0, np.nan])
