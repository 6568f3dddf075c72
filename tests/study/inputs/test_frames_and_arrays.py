"""DataFrames, GeoDataFrames and DataArrays in place of files, each set against the same data in a file."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasters
import rioxarray
import shapely
import support
import xarray as xr
from distributed import Client, LocalCluster

import dttmc
from dttmc import InputError
from dttmc.geo.window import Window

# rioxarray's own use of its libraries.
pytestmark = pytest.mark.filterwarnings("ignore:::rioxarray")

# A square of 12 km near Vilnius, in EPSG:3035.
WEST, NORTH, SIDE = 5_290_000, 3_630_000, 12_000
SQUARE = shapely.box(WEST, NORTH - SIDE, WEST + SIDE, NORTH)
TO_DEGREES = pyproj.Transformer.from_crs(3035, 4326, always_xy=True)
VALUES = np.arange(1, 145).reshape(12, 12).astype("int16")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def places(east_km, south_km, **columns):
    longitude, latitude = TO_DEGREES.transform(WEST + 1000 * np.array(east_km), NORTH - 1000 * np.array(south_km))
    return pd.DataFrame({**columns, "longitude": longitude.round(5), "latitude": latitude.round(5)})


def transmitters():
    return places([3, 9], [4, 8], name=["Alfa", "Beta"], height_m=[120.1, 80.0], erp_kw=[0.3, 0.1])


def sites():
    azimuths = ["0/120/240", "90", "45"]
    return places([2, 6, 10], [3, 6, 9], name=["a", "b", "c"], azimuth_deg=azimuths, power_dbm=[40.1, None, 43])


def as_points(frame, crs=4326):
    points = gpd.points_from_xy(frame.longitude, frame.latitude, crs=4326)
    return gpd.GeoDataFrame(frame.drop(columns=["longitude", "latitude"]), geometry=points).to_crs(crs)


def halves():
    left, right = (shapely.box(west, NORTH - SIDE, west + SIDE / 2, NORTH) for west in (WEST, WEST + SIDE / 2))
    return gpd.GeoDataFrame({"name": ["left", "right"], "share": [0.5, 2.0]}, geometry=[left, right], crs=3035)


def array(values=VALUES, cell_m=1000, **attrs):
    rows, columns = values.shape
    coordinates = {"y": NORTH - cell_m * (np.arange(rows) + 0.5), "x": WEST + cell_m * (np.arange(columns) + 0.5)}
    return xr.DataArray(values.copy(), coordinates, ("y", "x"), attrs=attrs).rio.write_crs(3035)


def study(**sections):
    wanted = {"transmitters": transmitters(), "propagation": {"model": "free_space"}, "co_channel": "ignore"}
    pixels = {"kind": "grid", "size_m": 3000, "crs": "EPSG:3035", "area": halves()}
    return support.study(trials=200, pixels=pixels, wanted=wanted | {"sigma_db": 5.5}) | sections


def masts(table, **placement):
    group = support.CONSTANT["interferers"]["source"] | {
        "height_m": 30,
        "placement": {"kind": "sites", "file": table, "radius_km": 30, **placement},
        "antenna": {"pattern": "f1336", "gain_dbi": 15, "beamwidth_deg": 65},
        "propagation": {"model": "free_space", "sigma_db": 6},
        "frequency_mhz": 708,
        "aclr_db": 60,
        "acs_db": 60,
    }
    return {"masts": group}


def load(overrides=None, **sections):
    return dttmc.load_study(study(**sections), overrides)


def network(table, **keys):
    return load({"wanted.transmitters": {"file": table, **keys}}).networks[0].transmitters


def sectors(table, **placement):
    return load(interferers=masts(table, **placement)).cells[0].interferers["masts"].placement.content


def counts(source, **keys):
    return load(analysis={"population": {"file": source, **keys}}).census.counts


def assert_same_raster(raster, other):
    assert raster.frame.shape == other.frame.shape and raster.frame.crs == other.frame.crs
    np.testing.assert_allclose(raster.frame.transform, other.frame.transform, rtol=1e-12)
    whole = Window(0, 0, *raster.frame.shape)
    np.testing.assert_array_equal(raster.read(whole), other.read(whole))


def saved(data, name):
    if isinstance(data, xr.DataArray):
        data.rio.to_raster(name)
    elif isinstance(data, gpd.GeoDataFrame):
        data.to_file(name)
    else:
        data.to_csv(name, index=False)
    return name


def everything(hold):
    """A study with every kind of data, each passed through `hold` with a name for its file."""
    analysis = {"population": {"file": hold(array(), "people.tif")}, "regions": hold(halves(), "regions.gpkg")}
    written = study(analysis=analysis, interferers=masts(hold(sites().fillna(41), "sites.csv")))
    written["wanted"]["transmitters"] = {"file": hold(transmitters(), "tv.csv")}
    written["pixels"]["area"] = hold(halves(), "area.gpkg")
    return written


def in_memory(data, _name):
    return data


# Tables


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("name"),
        lambda frame: frame.set_index("name", drop=False),
        lambda frame: frame.set_index(["name", "height_m"]),
        lambda frame: frame.set_axis([7, 7]),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(str),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype({"height_m": "float32", "erp_kw": "Float32"}),
        lambda frame: frame.astype({"height_m": "float32"}).astype({"height_m": "category", "erp_kw": "Sparse"}),
        lambda frame: frame.reindex([0, 5, 1]),
        lambda frame: frame.assign(built=pd.Timestamp("2020-01-01"), active=True, notes=[{"a": 1}, None]),
        as_points,
        lambda frame: as_points(frame).assign(longitude=frame.longitude + 0.001, latitude=frame.latitude),
        lambda frame: as_points(frame).rename_geometry("mast"),
    ],
)
def test_a_frame_gives_the_transmitters_of_its_csv_file(change):
    assert network(change(transmitters())) == network(saved(transmitters(), "tv.csv"))


@pytest.mark.parametrize(("crs", "keys"), [(3035, {}), (3346, {"crs": 3346}), (2180, {"crs": pyproj.CRS(2180)})])
def test_points_are_in_their_own_crs(crs, keys):
    positions = [transmitter.position for transmitter in network(as_points(transmitters(), crs), **keys)]
    np.testing.assert_allclose(positions, transmitters()[["longitude", "latitude"]], atol=1e-7)


def test_points_without_a_crs_take_the_study_s():
    points = as_points(transmitters(), 3346).set_crs(None, allow_override=True)
    assert network(points, crs="EPSG:3346") == network(points.set_crs(3346))
    with pytest.raises(InputError, match=r"wanted\.transmitters\.crs is missing"):
        network(points)


def test_named_columns_win_over_the_geometry():
    frame = gpd.GeoDataFrame(transmitters(), geometry=[SQUARE, SQUARE], crs=3035)
    assert network(frame, columns={"longitude": "longitude"}) == network(transmitters())


def test_numbers_may_head_the_columns_of_a_pattern():
    frame = transmitters().drop(columns="erp_kw").join(pd.DataFrame({0: [20, 21], 180: [30, 31]}))
    assert network(frame, columns={"erp_dbw": "{azimuth}"})[1].erp_dbw == {0: 21, 180: 31}


def test_a_decimal_mark_is_only_for_the_cells_that_are_text():
    frame = transmitters().assign(erp_kw=pd.Series([1.234, "2,5"], dtype=object))
    erp_dbw = [transmitter.erp_dbw for transmitter in network(frame, decimal=",")]
    np.testing.assert_allclose(erp_dbw, 10 * np.log10([1234, 2500]))


@pytest.mark.parametrize("blank", [np.nan, None, pd.NA, " "])
@pytest.mark.parametrize("azimuths", [["0/120/240", 90, 45.0], [[0, 120, 240], np.array([90]), (45,)]])
def test_sites_have_the_blanks_lists_and_draws_of_their_csv_file(blank, azimuths):
    frame = sites().assign(power_dbm=pd.Series([40.1, blank, 43], dtype=object), azimuth_deg=pd.Series(azimuths))
    from_frame, from_file = sectors(frame), sectors(saved(sites(), "sites.csv"))
    for name in ("east", "north", "power_dbm", "azimuth_deg", "names", "stream"):
        np.testing.assert_array_equal(getattr(from_frame, name), getattr(from_file, name))


def test_a_long_identifier_keeps_its_digits():
    names = [2**60 + 1, 2**60 + 2]
    assert [transmitter.name for transmitter in network(transmitters().assign(name=names))] == list(map(str, names))


def test_people_may_be_points():
    frame = places([1, 5], [1, 7], population=[100, 250])
    from_points, from_file = counts(as_points(frame), cell_m=0), counts(saved(frame, "people.csv"), cell_m=0)
    assert from_points.crs == from_file.crs
    for name in ("x", "y", "counts"):
        np.testing.assert_array_equal(getattr(from_points, name), getattr(from_file, name))


def test_an_antenna_may_be_a_frame():
    frame = pd.DataFrame({"azimuth_deg": np.arange(0, 360, 10), "gain_dbi": 6 * np.cos(np.radians(range(0, 360, 10)))})
    from_frame, from_file = (
        load({"victim.antenna": table, "placement.azimuth_deg": 0}).cells[0].victim.antenna.content
        for table in (frame.set_index("azimuth_deg"), {"file": saved(frame, "yagi.csv")})
    )
    assert from_frame == from_file and from_frame.gain_dbi == 6


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (transmitters().assign(height_m=[50, None]), {}, r"\.file: <DataFrame \w+>, row 1, column height_m: .* blank"),
        (transmitters().assign(height_m=[50, -1]).set_axis([4, 9]), {}, r"row 1 \(index 9\), column height_m"),
        (transmitters().assign(height_m=[True, True]), {}, "'True' is not a number"),
        (transmitters().assign(height_m=[50, np.inf]), {}, "row 1, column height_m: 'inf'"),
        (transmitters().assign(name=["Alfa", "Total"]), {}, "row 1: .* looks like a total"),
        (transmitters().assign(ch=[48, 49]), {}, "'ch' looks like channels"),
        (transmitters().drop(columns="erp_kw"), {}, r"columns\.erp_dbw: <DataFrame \w+>: there is no column"),
        (transmitters()[["longitude", "latitude", "height_m", "erp_kw", "erp_kw"]], {}, "appears twice"),
        (transmitters().iloc[:0], {}, "is empty"),
        (transmitters(), {"sheet": "one"}, "Remove the sheet setting"),
        (pd.concat({"tv": transmitters()}, axis=1), {}, "file has several levels of column names"),
        (as_points(transmitters(), 3346).assign(longitude=25.0, latitude=54.0), {}, "m from the row's longitude"),
        (as_points(transmitters(), 3346), {"crs": "EPSG:3035"}, "is in LKS.*, but crs says EPSG:3035"),
        (as_points(transmitters()).set_geometry([shapely.Point(25, 54.7), None]), {"crs": "4326"}, "row 1, .* blank"),
        (halves(), {}, "row 0: the geometry is a Polygon"),
        (array(), {}, "is not a table"),
    ],
)
def test_a_bad_table_is_refused_with_its_key_and_row(table, keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        network(table, **keys)
    assert "wanted.transmitters" in str(refusal.value)


def test_data_is_refused_where_no_file_goes():
    with pytest.raises(InputError, match="power_dbm cannot hold this DataFrame"):
        load({"power_dbm": transmitters()})


def test_an_array_elsewhere_is_its_numbers():
    assert load({"sweep.power_dbm": xr.DataArray([1.0, 2.0])}).axes[0].values == (1, 2)


def test_cases_may_each_have_their_own_table():
    cases = {"both": {"transmitters.file": transmitters()}, "one": {"transmitters.file": transmitters().head(1)}}
    assert [len(each.transmitters) for each in load(cases=cases).networks] == [2, 1]


# Polygons


@pytest.mark.parametrize("hold", [lambda frame: frame, lambda frame: frame.geometry, lambda frame: frame.union_all()])
def test_an_area_is_that_of_its_file(hold):
    degrees = halves().to_crs(4326)
    difference = load({"pixels.area": hold(degrees)}).area ^ load({"pixels.area": saved(degrees, "area.gpkg")}).area
    assert difference.area < 1


def test_a_map_of_polygons_and_a_border_are_those_of_their_files():
    def read(polygons):
        groups = masts(sites(), border={"file": polygons, "distance_km": 2.5}) | {"handsets": support.HANDSETS}
        loaded = load(maps={"density": {"file": polygons, "columns": {"value": "share"}}}, interferers=groups)
        names = loaded.cells[0].interferers["masts"].placement.content.names
        return list(names), list(loaded.settings.maps.density.content.values)

    assert read(halves()) == read(saved(halves(), "halves.gpkg")) == (["b"], [0.5, 2])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"pixels.area": transmitters()}, "pixels.area: .* holds no polygons"),
        ({"pixels.area": as_points(transmitters())}, "only a Point at row 0"),
        ({"pixels.area": halves().set_crs(None, allow_override=True)}, "with set_crs"),
        ({"pixels.area": SQUARE}, "pixels.area is a Polygon that is not in longitude and latitude"),
        ({"pixels.layer": "one"}, "has no layers"),
        (
            {"analysis": {"population": array(), "regions": halves().assign(name=["left", None])}},
            r"analysis\.regions: .*, row 1, column name: the region has no name",
        ),
    ],
)
def test_bad_polygons_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load(overrides)


# Rasters


@pytest.mark.parametrize(
    "change",
    [
        lambda values: values,
        lambda values: values.T,
        lambda values: values[::-1, ::-1],
        lambda values: values.expand_dims(band=[1]),
        lambda values: values.chunk(5),
        lambda values: values.astype(">f4"),
        lambda values: values.rename(x="Easting", y="Northing"),
        lambda values: values.assign_coords(x=values.x.astype("float32")),
        lambda values: values.assign_coords({name: (name, values[name].data / 1000, {"units": "km"}) for name in "xy"}),
        lambda values: values.drop_vars("spatial_ref").assign_attrs(crs="EPSG:3035"),
        lambda values: values.assign_coords(spatial_ref=((), 0, pyproj.CRS(3035).to_cf())).rename(spatial_ref="laea"),
    ],
)
def test_an_array_gives_the_cells_of_its_geotiff(change):
    file = rasters.write("people.tif", VALUES, WEST, NORTH, 1000)
    assert_same_raster(counts(change(array())), counts(file))


@pytest.mark.parametrize("options", [{}, {"mask_and_scale": True}, {"chunks": True}])
def test_no_data_and_scaling_are_applied_once(options):
    file = saved(array(_FillValue=5, scale_factor=0.5, add_offset=2.0), "people.tif")
    with rioxarray.open_rasterio(file, **options) as opened:
        raster = counts(opened)
    assert_same_raster(raster, counts(file))
    np.testing.assert_array_equal(raster.read(Window(0, 3, 1, 2)), [[4, np.nan]])


def test_floats_that_may_have_been_scaled_already_are_refused():
    packed = array(scale_factor=0.5)
    with pytest.raises(InputError, match="may have been applied already"):
        counts(packed.copy(data=packed.values * 0.5))


@pytest.mark.parametrize(
    ("stored", "attrs", "expected"),
    [
        (np.float32(-3.4e38), {"nodata": -3.4e38}, np.nan),
        (np.int32(-1), {"missing_value": [-9, -1]}, np.nan),
        (np.int8(-56), {"_Unsigned": "true"}, 200),
        (np.True_, {}, 1),
    ],
)
def test_other_marks_and_types_are_read(stored, attrs, expected):
    raster = counts(array(np.full((12, 12), stored), **attrs))
    np.testing.assert_array_equal(raster.read(Window(0, 0, 1, 1)), [[expected]])


def test_an_array_without_a_crs_takes_the_study_s():
    assert_same_raster(counts(array().drop_vars("spatial_ref"), crs="EPSG:3035"), counts(array()))


def test_terrain_in_degrees_and_land_are_those_of_their_files():
    centres = 0.125 * np.arange(12) + 0.0625
    heights = xr.DataArray(
        VALUES[::-1], {"lat": 54 + centres, "lon": 24.5 + centres}, ("lat", "lon"), attrs={"units": "ft"}
    )
    land = gpd.GeoDataFrame(geometry=[shapely.box(24, 54, 25.3, 56)], crs=4326)
    file = rasters.write("heights.tif", VALUES, 24.5, 55.5, 0.125, crs="EPSG:4326")
    from_data, from_files = (
        load(
            {
                "wanted.propagation": {"model": "p1546", "environment": "rural"},
                "wanted.terrain": terrain,
                "wanted.land": {"file": coast},
            }
        )
        .cells[0]
        .wanted.ground
        for terrain, coast in ((heights, land), ({"file": file, "unit": "ft"}, saved(land, "land.gpkg")))
    )
    points = np.linspace(25, 25.5, 7), np.linspace(54.5, 54.9, 7)
    np.testing.assert_array_equal(from_data.heights_m(*points), from_files.heights_m(*points))
    assert from_data.land.geometry.equals(from_files.land.geometry)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (array().isel(x=[0, 1, 3]), {}, "not evenly spaced along x: its steps go from 1000 to 2000"),
        (array().isel(y=[0, 2, 1, 3]), {}, "not evenly spaced along y"),
        (array().isel(x=[0]), {}, "fewer than two cells along x"),
        (array().drop_vars("x"), {}, "no coordinates along x"),
        (xr.DataArray(VALUES), {}, r"dimensions \(dim_0, dim_1\), which do not say"),
        (array().assign_coords(x=array().x.assign_attrs(axis="Y")), {}, "with attributes that agree"),
        (array().expand_dims(year=[2020, 2021]), {}, "2 values along year"),
        (array().astype(complex), {}, "real numbers"),
        (array(scales=(1.0, 0.1)), {}, "the attribute scales"),
        (array(units="people/km2"), {}, "which is a density"),
        (array().isel(x=slice(6)), {}, "50 % of the area beyond its edges"),
        (array().drop_vars("spatial_ref"), {}, "has no CRS"),
        (array(), {"crs": "EPSG:3346"}, "but crs says"),
        (array(), {"cell_m": 100}, "which is a raster"),
        (array().to_dataset(name="people"), {}, "Give one of its variables: people"),
        (
            xr.DataArray(np.broadcast_to(1.0, (20_000, 20_000)), {"y": range(20_000), "x": range(20_000)}),
            {},
            "save it as a GeoTIFF",
        ),
    ],
)
def test_a_bad_array_is_refused(source, keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        counts(source, **keys)
    assert "analysis.population" in str(refusal.value)


# Runs and stores


@pytest.mark.slow
def test_a_run_gives_the_bits_of_a_run_on_files():
    from_data, from_files = dttmc.run(everything(in_memory), "data.zarr"), dttmc.run(everything(saved), "files.zarr")
    assert from_data.p_i.max() > 0
    xr.testing.assert_equal(from_data, from_files)


def test_a_result_s_map_serves_as_the_wanted_raster():
    first = dttmc.run(study(), "first.zarr")
    second = dttmc.run(
        study(wanted={"raster": {"file": first.wanted_dbm, "unit": "dbm"}, "sigma_db": 5.5}), "second.zarr"
    )
    xr.testing.assert_allclose(second.wanted_dbm, first.wanted_dbm)


def test_a_later_change_of_the_data_changes_nothing():
    people, table = array(), transmitters()
    loaded = load({"wanted.transmitters": table, "analysis.population": people})
    people[:] = 0
    table.loc[:, "height_m"] = 1.0
    for same in (loaded, dttmc.load_study(loaded, {"seed": 2}), dttmc.load_study(loaded.to_dict())):
        assert same.census.counts.read(Window(0, 0, 12, 12)).sum() == VALUES.sum()
        assert same.networks[0].transmitters[0].height_m == 120.1
        assert same.checksums == loaded.checksums


def test_the_checksum_follows_the_values_and_not_their_form():
    def checksums(table, people):
        return set(load({"wanted.transmitters": table, "analysis.population": people}).checksums.values())

    first = checksums(transmitters(), array())
    assert checksums(transmitters().convert_dtypes().set_index("name"), array().T[::-1].chunk(4)) == first
    for table, people in (
        (transmitters().assign(name=["Alfa", "Gamma"]), array()),
        (transmitters().assign(erp_kw=[0.3, 0.2]), array()),
        (transmitters(), array(VALUES.T)),
        (transmitters(), array(scale_factor=2)),
        (transmitters(), array(cell_m=1001)),
    ):
        assert len(checksums(table, people) - first) == 1


def test_a_store_refuses_other_data_and_is_reanalysed_without_its_own():
    written = study(analysis={"population": array()})
    first = dttmc.run(written, "result.zarr").load()
    with pytest.raises(InputError, match=r"analysis\.population\.file is .<DataArray \w+>., was .<DataArray"):
        dttmc.run(study(analysis={"population": array(2 * VALUES)}), "result.zarr")

    assert dttmc.analyse("result.zarr", {"power_dbm": 0}).population_total == VALUES.sum()
    doubled = dttmc.analyse("result.zarr", {"population.file": array(2 * VALUES)})
    assert doubled.population_total == 2 * VALUES.sum()
    before, after = (json.loads(result.attrs["input_checksums"]) for result in (first, doubled))
    assert len(before) == len(after) == 3 and len(before.keys() - after.keys()) == 1
    with pytest.raises(InputError, match="Give this key the data again"):
        dttmc.analyse("result.zarr", {"population.elsewhere": 0})


def test_a_worker_needs_no_geopandas():
    packed = pickle.dumps(dttmc.load_study(everything(in_memory)))
    assert not any(package in packed for package in (b"pandas", b"xarray"))


@pytest.mark.slow
def test_workers_in_other_processes_and_a_new_process_get_the_same(tmp_path, cli):
    (tmp_path / "elsewhere").mkdir()
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, env={"TMPDIR": str(tmp_path / "elsewhere")}, **private)
    with cluster, Client(cluster, set_as_default=False) as client:
        on_cluster = dttmc.run(everything(in_memory), tmp_path / "cluster.zarr", client=client).load()
    xr.testing.assert_equal(on_cluster, dttmc.run(everything(saved), "files.zarr"))

    resume = "from test_frames_and_arrays import *; dttmc.run(everything(in_memory) | {'trials': 400}, 'cluster.zarr')"
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    subprocess.run([sys.executable, "-c", resume], env=os.environ | {"PYTHONPATH": path}, check=True)
    assert cli("report", "cluster.zarr", "-o", "report.html")[0] == 0
    assert cli("export", "cluster.zarr", "-o", "result.xlsx")[0] == 0
