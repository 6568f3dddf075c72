import pickle

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from rasterio.transform import Affine
from rasters import write

from dttmc.errors import InputError, RunError
from dttmc.geo import regrid
from dttmc.geo.grid import Discs, PixelGrid, Polygons
from dttmc.geo.window import Window
from dttmc.readers.rasters.raster import read_raster

LAEA, DEGREES = pyproj.CRS(3035), pyproj.CRS(4326)
WEST, NORTH = 4_000_000, 3_000_000


def whole(grid):
    return Window(0, 0, *grid.shape)


def box_grid(west, south, east, north, size_m, crs=LAEA):
    return PixelGrid.over(Polygons(shapely.box(west, south, east, north)), crs, size_m)


def test_sampling_gives_the_cell_or_a_plane_and_never_fills_a_hole(tmp_path):
    rows, columns = np.mgrid[:1500, :1200]
    values = (3 * columns - 2 * rows).astype("int16")
    values[700, 800] = -9999
    raster = pickle.loads(pickle.dumps(read_raster(write(tmp_path / "a.tif", values, WEST, NORTH, 100, nodata=-9999))))
    column, row = np.random.default_rng(1).uniform([0.5, 0.5], [1199.5, 1499.5], (3000, 2)).T
    places = pyproj.Transformer.from_crs(LAEA, DEGREES, always_xy=True).transform(
        WEST + 100 * column, NORTH - 100 * row
    )
    np.testing.assert_array_equal(raster.sample(DEGREES, *places), 3 * np.floor(column) - 2 * np.floor(row))
    np.testing.assert_allclose(raster.sample(DEGREES, *places, smooth=True), 3 * column - 2 * row - 0.5, atol=1e-3)
    x_m, y_m = WEST + np.array([80_050.0, -1, 10, 80_150]), NORTH - np.array([70_050.0, 10, 10, 70_050])
    for smooth in (False, True):
        np.testing.assert_array_equal(raster.sample(LAEA, x_m, y_m, smooth=smooth), [np.nan, np.nan, 0, 1003])
    assert np.isnan(raster.sample(DEGREES, np.array([-170.0]), np.array([-52.0]))).all()


def test_scale_offset_band_and_a_raster_that_is_south_up(tmp_path):
    path = tmp_path / "a.tif"
    write(path, np.arange(8, dtype="uint8").reshape(2, 2, 2), 0, 0, 1, transform=Affine(10, 0, WEST, 0, 10, NORTH))
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (1, 0.5), (0, -100)
    assert read_raster(path, band=2).sample(LAEA, np.array([WEST + 5.0]), np.array([NORTH + 15.0])) == [-97]


@pytest.mark.parametrize("size_m", [70, 1000, 2600])
@pytest.mark.parametrize("crs", ["EPSG:3035", "EPSG:32631"])
def test_counts_are_shared_by_the_area_in_common(tmp_path, monkeypatch, size_m, crs):
    monkeypatch.setattr(regrid, "_CELLS_AT_ONCE", 12)
    values = np.random.default_rng(2).integers(0, 3, (4, 5)) * 1000.0
    raster = read_raster(write(tmp_path / "a.tif", values, WEST + 30, NORTH + 10, 500))
    there = pyproj.Transformer.from_crs(LAEA, crs, always_xy=True)
    rows, columns = np.mgrid[:4, :5].reshape(2, -1)
    west, north = WEST + 30 + 500 * columns, NORTH + 10 - 500 * rows
    cells = shapely.transform(shapely.box(west, north - 500, west + 500, north), there.transform, interleaved=False)
    grid = box_grid(*shapely.total_bounds(cells), size_m, pyproj.CRS(crs))
    x_m, y_m = grid.centres_m(whole(grid))
    pixels = shapely.box(x_m - size_m / 2, y_m - size_m / 2, x_m + size_m / 2, y_m + size_m / 2)

    def expected(shapes):
        return shapely.area(shapely.intersection(shapes[..., None], cells)) / shapely.area(cells) @ values.ravel()

    found = regrid.in_pixels(raster, grid, whole(grid))
    assert found.sum() == pytest.approx(values.sum(), rel=1e-9)
    np.testing.assert_allclose(found, expected(pixels), rtol=1e-3, atol=0.01 * (size_m / 70))
    assert (found[expected(shapely.buffer(pixels, 1)) == 0] == 0).all()
    rings = shapely.difference(shapely.buffer(cells[:7], 300), shapely.buffer(shapely.centroid(cells[:7]), 200))
    np.testing.assert_allclose(regrid.in_polygons(raster, grid, rings), expected(rings), rtol=1e-4)


@pytest.mark.parametrize(("west", "columns"), [(-180, 3600), (0, 3600), (178, 40), (-182, 40)])
def test_the_antimeridian_is_no_edge(tmp_path, west, columns):
    longitude = (west + (np.arange(columns) + 0.5) / 10) % 360
    values = np.tile(np.where(longitude < 180, 100.0, 300.0), (40, 1))
    raster = read_raster(write(tmp_path / "a.tif", values, west, -15, 0.1, "EPSG:4326"))
    assert raster.sample(DEGREES, np.array([179.99, -179.99]), np.array([-17.0, -17.0])).tolist() == [100, 300]
    crs = pyproj.CRS("+proj=laea +lon_0=180 +lat_0=-17 +datum=WGS84")
    grid = PixelGrid.over(Discs(crs, ((180, -17),), 9), crs, 3000)
    cell_m2 = pyproj.Geod(ellps="WGS84").polygon_area_perimeter([0, 0.1, 0.1, 0], [-17.05, -17.05, -16.95, -16.95])[0]
    expected = np.where(grid.centres_m(whole(grid))[0] < 0, 100, 300) * 3000**2 / cell_m2
    np.testing.assert_allclose(regrid.in_pixels(raster, grid, whole(grid)), expected, rtol=1e-3)
    assert raster.survey(grid).gaps() == ""


def test_an_area_across_the_cut_of_a_projection_is_refused(tmp_path):
    raster = read_raster(write(tmp_path / "a.tif", np.ones((40, 40)), -2e7, 2e7, 1e6, "EPSG:3857"))
    crs = pyproj.CRS(3460)
    with pytest.raises(InputError, match="crosses the edge of this file's projection"):
        raster.survey(PixelGrid.over(Discs(crs, ((180, -17),), 9), crs, 3000))


def test_a_survey_reports_what_the_area_lacks(tmp_path):
    values = np.full((10, 10), 5.0)
    values[0], values[5, 5], values[6, 6], values[7, 7] = -1, np.nan, -1, 9
    raster = read_raster(write(tmp_path / "a.tif", values, WEST, NORTH, 1000, nodata=-1))
    survey = raster.survey(box_grid(WEST + 2000, NORTH - 12_000, WEST + 10_000, NORTH - 2000, 4000))
    assert survey == pytest.approx((0.2, 2 / 80, 2, 5, 9, None))
    assert "leaves 20 % of the area beyond its edges, and has no data in 2 of its cells" in survey.gaps()
    assert raster.survey(box_grid(WEST - 9000, NORTH, WEST - 5000, NORTH + 4000, 1000)).beyond_share == 1


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_what_cannot_be_placed_or_read_is_refused(tmp_path):
    ones, path = np.ones((300, 300)), tmp_path / "a.tif"
    for options, given, cause in [
        ({"crs": None}, {}, "has no CRS"),
        ({}, {"crs": DEGREES}, "but crs says WGS 84"),
        ({}, {"on_earth": False}, "on a plane"),
        ({}, {"band": 2}, "has 1 bands"),
        ({"transform": Affine.identity()}, {}, "does not say where"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_raster(write(path, ones, WEST, NORTH, 10, **options), **given)
    with pytest.raises(InputError, match="Set band"):
        read_raster(write(path, [ones, ones], WEST, NORTH, 10))
    assert read_raster(write(path, ones, WEST, NORTH, 10, crs=None), crs=LAEA).frame.crs == LAEA
    raster = read_raster(write(path, ones, WEST, NORTH, 10), crs=LAEA)
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(RunError, match="has changed"):
        raster.read(Window(0, 0, 1, 1))
    with pytest.raises(InputError, match="Check that it is whole"):
        read_raster(path).read(Window(0, 0, 300, 300))
    for content in (
        "",
        "x,y\n1,2\n",
        '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand band="1"/></VRTDataset>',
    ):
        path.write_text(content)
        with pytest.raises(InputError, match="cannot be read as a raster"):
            read_raster(path)


def test_an_ascii_grid_agrees_with_another_spelling_of_its_crs(tmp_path):
    raster = read_raster(write(tmp_path / "a.asc", [[1.0, 2.0]], WEST, NORTH, 10, driver="AAIGrid"), crs=LAEA)
    assert raster.read(Window(0, 0, 1, 2)).tolist() == [[1, 2]]
