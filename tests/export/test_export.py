"""Each format, read back by another program's library and compared with the store."""

import csv
import gc
import json
import resource
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import rasters
import shapely
import support
import xarray as xr
from zarr.storage import ZipStore

import dttmc
from dttmc.export import tables
from dttmc.pipeline import planner

NAME, CASES = "=1+1", ["@SUM(A1)", "Molėtai"]


def made(folder, study):
    path = support.write(folder / "study.yaml", study)
    return folder / "s.zarr", dttmc.run(path, folder / "s.zarr").load()


def on_earth(longitude, latitude, **pixels):
    mast = {"name": NAME, "longitude": longitude, "latitude": latitude, "height_m": 10, "erp_dbw": 7}
    return support.study(wanted=support.BROADCAST | {"transmitters": [mast]}, pixels={"kind": "grid"} | pixels)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """A strip of two tiles, with a region, and with more cells than one file holds."""
    folder = tmp_path_factory.mktemp("country")
    strip = shapely.Polygon([(9.8, 51.99), (10.2, 51.995), (10.2, 52.0), (9.8, 52.0)])
    feature = {"type": "Feature", "properties": {"name": "-2+3"}, "geometry": json.loads(shapely.to_geojson(strip))}
    (folder / "area.geojson").write_text(json.dumps(feature))
    rasters.write(folder / "people.tif", np.full((5, 10), 100.0), 9.5, 52.2, 0.1, "EPSG:4326")
    study = on_earth(10, 52, size_m=100, area="area.geojson", crs="EPSG:3035")
    study["analysis"] = {"population": {"file": "people.tif"}, "regions": "area.geojson"}
    study |= {"cases": {CASES[0]: {}, CASES[1]: {"erp_dbw": 4}}, "sweep": {"power_dbm": [-10, 0, 3]}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "CELLS_AT_ONCE", 2)
        return made(folder, study)


@pytest.fixture(scope="module")
def one_pixel(tmp_path_factory):
    return made(tmp_path_factory.mktemp("one"), support.CONSTANT)


@pytest.fixture
def export(cli, tmp_path):
    def export(store, name, *more):
        status, printed, error = cli("export", store, "-o", name, "--json", *more)
        assert status == 0, error
        assert json.loads(printed)["bytes"] == (tmp_path / name).stat().st_size
        assert not list(tmp_path.glob("*.partial"))
        return tmp_path / name

    return export


def test_gdal_finds_each_band_in_its_place(export, country):
    store, result = country
    with rasterio.open(export(store, "map.tif")) as file:
        assert file.crs.to_epsg() == 3035 and np.isnan(file.nodata)
        assert file.xy(3, 260) == (result.x[260], result.y[3])
        assert file.descriptions[1] == "p_i case=@SUM(A1) power_dbm=0"
        for band in file.indexes:
            tags = file.tags(band)
            expected = result[tags["variable"]].sel(json.loads(tags["cell"])).values.astype("float32")
            np.testing.assert_array_equal(file.read(band), expected)
        assert {"population", "is_covered_after", "p_i_high"} < {file.tags(band)["variable"] for band in file.indexes}
    with rasterio.open(export(store, "map.tif", "--overwrite", "--variables", "trials")) as file:
        assert (file.count, file.dtypes[0], file.read().max()) == (6, "float64", 20_000)


def test_csv_has_a_row_for_each_pixel_of_the_area_and_cell(export, country):
    store, result = country
    table = pd.read_csv(export(store, "a.csv"))
    assert len(table) == (result.status != 1).sum() == len(table.drop_duplicates(["x", "y", "case", "power_dbm"]))
    assert set(table.case) == {"'@SUM(A1)", "Molėtai"} and set(table.server_name) == {"'=1+1"}
    assert set(table.region) == {"'-2+3"} and table.power_dbm.min() == -10
    table["case"] = table.case.str.lstrip("'")
    own = result.sel({name: xr.DataArray(table[name].to_numpy(), dims="row") for name in result.p_i.dims})
    for name in ("p_i", "p_i_low", "wanted_dbm", "population", "is_edge", "trials"):
        np.testing.assert_allclose(table[name].astype(float), own[name], rtol=1e-7)
    places = pyproj.Transformer.from_crs(4326, 3035, always_xy=True).transform(table.longitude, table.latitude)
    np.testing.assert_allclose(places, [table.x, table.y], atol=0.02)


def test_csv_of_totals(export, country):
    store, result = country
    cells = pd.read_csv(export(store, "a.csv", "--variables", "totals"))
    np.testing.assert_allclose(cells.population_lost, result.population_lost.values.ravel())
    regions = pd.read_csv(export(store, "b.csv", "--variables", "region_population_lost*"))
    assert list(regions) == [
        "region",
        "case",
        "power_dbm",
        *(f"region_population_lost{which}{e}" for which in ("", "_covered") for e in ("", "_low", "_high")),
    ]
    np.testing.assert_allclose(regions.region_population_lost_low, result.region_population_lost_low.values.ravel())


def test_names_stay_text_in_a_workbook(export, country):
    store, result = country
    book = openpyxl.load_workbook(export(store, "a.xlsx", "--variables", "totals"))
    assert book.sheetnames == ["cells", "regions", "transmitters", "recovered", "grids", "about"]
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= {"s", "n", "inlineStr"}
    headings, first, *_ = book["transmitters"].values
    row = dict(zip(headings, first, strict=True))
    assert (row["transmitter"], row["case"], row["power_dbm"]) == (NAME, CASES[0], -10)
    assert row["transmitter_population_lost"] == pytest.approx(result.transmitter_population_lost.values.flat[0])


@pytest.mark.slow
def test_netcdf_and_the_slim_store_hold_the_result(export, country):
    store, result = country
    with xr.open_dataset(export(store, "a.nc")) as opened:
        xr.testing.assert_equal(opened, result.transpose(..., "y", "x"))
        assert opened.spatial_ref.attrs == result.spatial_ref.attrs and opened.p_i.attrs == result.p_i.attrs
    packed = export(store, "a.zarr.zip")
    xr.testing.assert_equal(dttmc.open_result(packed).load(), result)
    with ZipStore(packed, mode="r") as zipped:
        xr.testing.assert_equal(xr.open_zarr(zipped).load(), result)
    slimmer = dttmc.open_result(export(packed, "b.zarr.zip", "--variables", "p_i,population_lost"))
    assert set(slimmer.data_vars) == {"p_i", "status", "population_lost"}
    xr.testing.assert_equal(slimmer.p_i.load(), result.p_i)


def test_gdal_reads_each_cell_of_a_swept_netcdf_map_as_a_band(export, country):
    store, result = country
    with rasterio.open(f"netcdf:{export(store, 'a.nc', '--variables', 'p_i')}:p_i") as file:
        expected = result.p_i.transpose("case", "power_dbm", "y", "x").values
        np.testing.assert_array_equal(file.read(), expected.reshape(6, *expected.shape[2:]))
        assert file.crs.to_epsg() == 3035 and file.xy(0, 0) == pytest.approx((result.x.values[0], result.y.values[0]))


def test_a_lone_pixel_in_every_format(export, one_pixel):
    store, result = one_pixel
    with export(store, "a.csv").open(encoding="ascii") as file:
        (row,) = csv.DictReader(file)
    assert float(row["p_i"]) == result.p_i.item()
    assert pd.read_excel(export(store, "a.xlsx")).p_i.item() == pytest.approx(result.p_i.item(), rel=1e-14)
    xr.testing.assert_equal(xr.load_dataset(export(store, "a.nc")), result)
    xr.testing.assert_equal(dttmc.open_result(export(store, "a.zarr.zip")), result)


def test_listed_pixels_keep_their_names_and_places(export, tmp_path):
    points = [{"name": "+A", "x_km": 3, "y_km": -4}, {"name": "B", "x_km": 900, "y_km": 0}]
    study = support.study(wanted=support.BROADCAST, pixels={"kind": "points", "points": points})
    store, result = made(tmp_path, study | {"sweep": {"erp_dbw": [0, 7], "criterion": ["C/(N+I)"]}})
    table = pd.read_csv(export(store, "a.csv"))
    assert table[["name", "y_km", "erp_dbw"]].values.tolist()[1:3] == [["'+A", -4, 7], ["B", 0, 0]]
    np.testing.assert_allclose(table.p_i, result.p_i.values.ravel())
    xr.testing.assert_equal(xr.load_dataset(export(store, "a.nc")), result)


@pytest.mark.slow
@pytest.mark.parametrize("longitude", [10, 179.98])
def test_contours_enclose_the_covered_pixels(export, tmp_path, longitude):
    study = on_earth(longitude, -17, size_m=90, radius_km=12) | {"sweep": {"power_dbm": [-3, 60]}}
    store, result = made(tmp_path, study)
    meta, _, geometries, (coverage, power_dbm) = pyogrio.raw.read(export(store, "a.geojson"))
    assert meta["crs"] == "EPSG:4326" and list(coverage) == ["before", "after", "after"]
    before, after, none = shapely.from_wkb(geometries)
    assert none is None and power_dbm[2] == 60 and len(before.geoms) == 1 + (longitude > 179)
    crs = pyproj.CRS.from_wkt(result.spatial_ref.attrs["crs_wkt"])
    places = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(result.x, result.y))
    for outline, covered in ((before, result.is_covered), (after, result.is_covered_after[..., 0])):
        assert outline.is_valid
        np.testing.assert_array_equal(shapely.contains_xy(outline, *places), covered)
        area_m2 = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]
        assert area_m2 == pytest.approx(90**2 * int(covered.sum()), rel=1e-5)
    with rasterio.open(export(store, "a.tif", "--variables", "p_i")) as file:
        there = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
        assert there.transform(longitude, -17) == pytest.approx((0, 0), abs=0.01)


@pytest.mark.slow
def test_refusals_write_nothing(cli, tmp_path, monkeypatch, country, one_pixel):
    grid, lone = country[0], one_pixel[0]
    unfinished, damaged = (shutil.copytree(grid, tmp_path / name) for name in ("unfinished", "damaged"))
    metadata = unfinished / "zarr.json"
    metadata.write_text(metadata.read_text().replace('"complete": true', '"complete": false'))
    last = max((damaged / "p_i").glob("c.*"))
    last.write_bytes(last.read_bytes()[:-5] + b"wrong")
    (tmp_path / "old.csv").write_text("mine")
    (tmp_path / "cut.zarr.zip").write_bytes(b"PK\3\4")
    monkeypatch.setattr(tables, "MAX_XLSX_ROWS", 1000)
    before = set(tmp_path.iterdir())
    for store, arguments, cause in [
        (lone, ["a.tif"], "needs pixels of kind grid"),
        (lone, ["a.geojson"], "needs pixels of kind grid"),
        (lone, ["a.pdf"], "End it with one of .csv"),
        (lone, ["old.csv"], "--overwrite"),
        (lone, ["absent/a.csv"], "no writable folder"),
        (lone, ["a.csv", "--variables", "p_ii"], "Did you mean p_i?"),
        (grid, ["a.xlsx"], f"would have {int((country[1].status != 1).sum()):,} rows"),
        (grid, ["a.tif", "--variables", "p_i,population_lost"], "population_lost is a total"),
        (grid, ["a.csv", "--variables", "p_i,region_population_lost"], "different rows"),
        (grid, ["a.geojson", "--variables", "p_i"], "and nothing else"),
        (unfinished, ["a.csv"], "is unfinished"),
        ("absent.zarr", ["a.csv"], "no store"),
        ("cut.zarr.zip", ["a.csv"], "is damaged"),
        *((damaged, [f"a{ending}"], "is damaged") for ending in (".csv", ".tif", ".nc", ".zarr.zip")),
    ]:
        status, printed, error = cli("export", store, "-o", *arguments)
        assert (status, printed) == (2, "") and cause in error, (arguments, error)
        assert set(tmp_path.iterdir()) == before
    assert (tmp_path / "old.csv").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("ending", [".tif", ".csv", ".zarr.zip", ".nc", ".xlsx", ".geojson", ".html", ".docx"])
def test_a_full_disk_keeps_the_earlier_file_and_leaves_no_other(cli, tmp_path, country, one_pixel, ending):
    path, limits = tmp_path / f"a{ending}", resource.getrlimit(resource.RLIMIT_FSIZE)
    variables = ["--variables", "is_covered" if ending == ".geojson" else "p_i"]
    command = ["report", one_pixel[0]] if ending in (".html", ".docx") else ["export", country[0], *variables]
    assert cli(*command, "-o", path)[0] == 0
    earlier = path.read_bytes()
    for room in (len(earlier) // 3, len(earlier) - 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            status, _, error = cli(*command, "-o", path, "--overwrite")
            gc.collect()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert status == 1 and "cannot be written" in error and "Traceback" not in error
        assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == earlier


@pytest.mark.slow
def test_a_sheet_that_loses_its_last_bytes_is_an_error(cli, export, tmp_path, one_pixel):
    with zipfile.ZipFile(export(one_pixel[0], "whole.xlsx")) as book:
        largest = max(member.file_size for member in book.infolist() if "worksheets" in member.filename)
    assert (tmp_path / "whole.xlsx").stat().st_size < largest - 1
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest - 1, limits[1]))
    try:
        status, _, error = cli("export", one_pixel[0], "-o", "a.xlsx")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1 and "cannot be written" in error and not (tmp_path / "a.xlsx").exists()
