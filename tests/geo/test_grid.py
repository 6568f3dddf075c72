import numpy as np
import pyproj
import pytest
import shapely

from dttmc.errors import InputError
from dttmc.geo import projection
from dttmc.geo.grid import Discs, PixelGrid, Polygons
from dttmc.geo.surface import Earth, Plane
from dttmc.geo.window import Window


def test_grid_lines_lie_on_multiples_of_the_size():
    grid = PixelGrid.over(Polygons(shapely.box(-250, 100, 300, 201)), None, 100)
    x_m, y_m = grid.centres_m(Window(0, 0, *grid.shape))
    assert list(x_m[0]) == [-250, -150, -50, 50, 150, 250]
    assert list(y_m[:, 0]) == [250, 150]


def test_a_pixel_belongs_to_a_polygon_if_its_centre_does():
    area = Polygons(shapely.box(0, 0, 60, 60) - shapely.box(10, 10, 40, 44))
    grid = PixelGrid.over(area, None, 10)
    expected = np.ones((8, 8), bool)
    expected[[0, -1]] = expected[:, [0, -1]] = expected[3:6, 2:5] = False
    whole = Window(0, 0, 6, 6).grown(1)
    for window in (whole, *whole.split(2, 3), *whole.split(1, 1)):
        assert (area.holds(*grid.centres_m(window)) == expected[window.within(whole)]).all()


@pytest.mark.parametrize("centre", [(0, 0), (179.9, -45), (-30, 89.9)], ids=["equator", "antimeridian", "pole"])
def test_a_disc_has_its_area_anywhere(centre):
    crs = projection.equal_area_about(*np.array([centre], float).T)
    grid = PixelGrid.over(Discs(crs, (centre,), 50), crs, 500)
    whole = Window(0, 0, *grid.shape)
    inside = grid.area.holds(*grid.centres_m(whole))
    assert grid.pixel_km2(whole)[inside].sum() == pytest.approx(np.pi * 50**2, rel=2e-3)


def test_a_projection_is_centred_across_the_antimeridian():
    crs = projection.equal_area_about(np.array([179.0, -179.0]), np.array([10.0, 10.0]))
    assert projection.to_metres(crs, 180, 10) == pytest.approx((0, 0), abs=1)


def test_mercator_pixels_shrink_with_latitude():
    latitude = np.radians([0, 35, -60])
    # Spherical formulae on the ellipsoid: the product of its two radii of curvature, over a².
    expected = np.cos(latitude) ** 2 * (1 - 0.00669438) / (1 - 0.00669438 * np.sin(latitude) ** 2) ** 2
    y_m = 6_378_137 * np.arctanh(np.sin(latitude))
    assert projection.ground_km2_per_km2(pyproj.CRS(3857), 0 * y_m, y_m) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"), [("EPSG:4326", "degree"), ("EPSG:2263", "foot"), ("nowhere", "not a known")]
)
def test_a_projection_must_be_in_metres(text, cause):
    with pytest.raises(InputError, match=cause):
        projection.projected_crs(text)


def test_bearings_on_a_plane_run_clockwise_from_north():
    line = Plane().line((1, 1), ([1, 4, 1, 0], [3, 1, 0, 2]))
    assert line.distance_km == pytest.approx([2, 3, 1, 2**0.5])
    assert line.outward_deg == pytest.approx([0, 90, 180, 315])
    assert line.back_deg == pytest.approx([180, 270, 0, 135])
    assert np.ravel(Plane().go((1, 1), 120, 2)) == pytest.approx([1 + 3**0.5, 0])


def test_geodesics_match_the_line_from_flinders_peak_to_buninyong():
    """Geoscience Australia's worked example of Vincenty's formulae."""
    start = 144 + 25 / 60 + 29.5244 / 3600, -(37 + 57 / 60 + 3.7203 / 3600)
    end = 143 + 55 / 60 + 35.3839 / 3600, -(37 + 39 / 60 + 10.1561 / 3600)
    outward_deg, back_deg = 306 + 52 / 60 + 5.37 / 3600, 127 + 10 / 60 + 25.07 / 3600
    assert np.ravel(Earth().line(start, end)) == pytest.approx([54.972271, outward_deg, back_deg], abs=1e-5)
    assert np.ravel(Earth().go(start, outward_deg, 54.972271)) == pytest.approx(end, abs=1e-7)


def test_split_windows_hold_each_pixel_once():
    numbers = [part.numbers(10) for part in Window(2, 3, 5, 7).split(2, 4)]
    assert sorted(np.concatenate(numbers, axis=None)) == [10 * row + at for row in range(2, 7) for at in range(3, 10)]


@pytest.mark.parametrize(("name", "centre"), [("EPSG:3857", (25.0, 70.0)), ("EPSG:3035", (-20.0, 64.0))])
def test_discs_hold_what_lies_within_a_geodesic_of_their_radius(name, centre):
    crs, centres = pyproj.CRS(name), (centre, (centre[0] + 9, centre[1] + 1))
    discs = Discs(crs, centres, 300)
    west, south, east, north = discs.bounds()
    x_m, y_m = np.meshgrid(np.linspace(west, east, 120), np.linspace(south, north, 120))
    places = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x_m, y_m)
    geod = pyproj.Geod(ellps="WGS84")
    nearest_m = np.min([geod.inv(*np.broadcast_arrays(*each, *places))[2] for each in centres], axis=0)
    for columns in (slice(None), slice(0, 10), slice(110, None)):
        assert (discs.holds(x_m[:, columns], y_m[:, columns]) == (nearest_m[:, columns] <= 300e3)).all()


@pytest.mark.parametrize(
    ("crs", "centre"),
    [("EPSG:2180", (20, 50)), ("EPSG:2056", (10.49, 46.6)), ("EPSG:3460", (180, -17)), ("EPSG:3995", (0, 89.9))],
    ids=["smooth", "datum's edge", "antimeridian", "pole"],
)
def test_interpolated_positions_are_those_of_the_projection(crs, centre):
    crs = pyproj.CRS(crs)
    grid = PixelGrid.over(Discs(crs, (centre,), 15), crs, 200)
    window = Window(0, 0, *grid.shape).grown(1)
    found = grid.positions(window, np.ones(window.shape, bool))
    exact = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*map(np.ravel, grid.centres_m(window)))
    assert pyproj.Geod(ellps="WGS84").inv(*found, *exact)[2].max() < 1e-4
