import numpy as np
import pyproj
import pytest
import shapely

from dttmc.readers import coastline
from dttmc.readers.coastline import Land


def about(start, geometry_km):
    """Land drawn in kilometres, in the projection where geodesics from `start` are straight and true to scale."""
    crs = pyproj.CRS(f"+proj=aeqd +lon_0={start[0]} +lat_0={start[1]} +datum=WGS84")
    return Land(shapely.transform(geometry_km, lambda xy: 1000 * xy), crs).seen_from(start)


@pytest.mark.parametrize("start", [(20, 55), (179.99, -40)])
@pytest.mark.parametrize("seed", range(4))
def test_stretches_are_those_of_an_intersection(monkeypatch, start, seed):
    monkeypatch.setattr(coastline, "_CROSSINGS_AT_ONCE", 100)
    rng = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(rng.uniform(-60, 60, (40, 2))), rng.uniform(2, 20, 40))
    islands = shapely.union_all(discs[:30]) - shapely.union_all(discs[30:])
    islands = islands | shapely.Point(0, 0).buffer(3) if seed % 2 else islands - shapely.Point(0, 0).buffer(3)
    bearing_deg, length_km = rng.uniform(0, 360, 150), rng.uniform(1, 100, 150)
    found = np.transpose(about(start, islands).stretches(bearing_deg, length_km))
    for angle, length, own in zip(np.radians(bearing_deg), length_km, found, strict=True):
        ends = [(0, 0), (length * np.sin(angle), length * np.cos(angle))]
        parts = shapely.get_parts(shapely.LineString(ends) & islands)
        lengths = shapely.length(parts)
        at_ends = [lengths[shapely.dwithin(parts, end, 1e-9)].sum() for end in shapely.points(ends)]
        np.testing.assert_allclose(own, [1 - lengths.sum() / length, lengths.max(initial=0), *at_ends], atol=1e-5)


def test_rays_through_corners_and_from_the_shore():
    diamond = shapely.Polygon([(0, 10), (5, 15), (0, 20), (-5, 15)])
    found = about((0, 0), diamond).stretches(np.array([0.0, 180]), np.array([40.0, 40]))
    np.testing.assert_allclose(found.sea_fraction, [0.75, 1], atol=1e-6)
    for shore in (shapely.box(-10, -10, 10, 0), shapely.box(0, -10, 10, 0)):
        found = about((0, 0), shore).stretches(np.array([20.0, 135, 300]), np.full(3, 5.0))
        assert found.sea_fraction.tolist() == [1, 0, 1]
