import json
import pickle
import re

import numpy as np
import pyproj
import pytest
import shapely
import yaml
from numpy.testing import assert_allclose

from dttmc import InputError
from dttmc.readers.polygons.area import read_area
from dttmc.readers.position_checks import Region
from dttmc.schema.placement.sites import Sites
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.sites.loader import SiteLoader
from dttmc.study.notes import Notes
from dttmc.study.yaml_text import parse

NAN = np.nan
TABLE = """name;operator;longitude;latitude;height_m;eirp_w;azimuth_deg;tilt_deg
A;Red;20;52;30;1000;10;2
B;RED;21;52;;;;4
C;Blue;20;52;25;100;0/180;0
"""
OPERATORS = {"red": {"power_dbm": 46, "height_m": 40, "sectors_deg": [-30, 90], "frequency_mhz": 796}, "Blue": {}}


@pytest.fixture
def read(tmp_path):
    """read(table, **keys) gives the list and the warnings so far."""
    notes = Notes()

    def read(text=TABLE, region=None, lists=None, **keys):
        (tmp_path / "sites.csv").write_text(text)
        document = parse(yaml.safe_dump({"placement": {"kind": "sites", "file": "sites.csv", **keys}}), "study.yaml")
        lists = lists or SiteLoader(InputFiles(tmp_path, notes), notes, region)
        return lists.sectors_of(Sites.model_validate(document.data["placement"]), ("placement",), document), notes.texts

    return read


def test_a_value_comes_from_the_row_then_the_operator_then_the_group(read):
    sites, warnings = read(operators=OPERATORS)
    sites = pickle.loads(pickle.dumps(sites))
    assert (list(sites.names), sites.row.tolist(), sites.site.tolist()) == (
        [*"ABBCC"],
        [2, 3, 3, 4, 4],
        [0, 1, 1, 0, 0],
    )
    assert (sites.east.tolist(), sites.on_earth, sites.left_out, warnings) == ([20, 21, 21, 20, 20], True, {}, ())
    assert_allclose(sites.eirp_dbm, [60, NAN, NAN, 50, 50])
    assert_allclose(sites.power_dbm, [NAN, 46, 46, NAN, NAN])
    assert_allclose(sites.height_m, [30, 40, 40, 25, 25])
    assert_allclose(sites.azimuth_deg, [10, 330, 90, 0, 180])
    assert_allclose(sites.tilt_deg, [2, 4, 4, 0, 0])
    assert_allclose(sites.frequency_mhz, [796, 796, 796, NAN, NAN])
    assert sites.where(3).endswith("sites.csv, line 4")


def test_a_list_of_masts_gets_its_sectors(read):
    sites, _ = read("x_km,y_km,erp_dbw\n1,2,30\n-3,4,20\n", sectors_deg=[0, 120, 240])
    assert (sites.on_earth, sites.north.tolist(), sites.names[3]) == (False, [2, 2, 2, 4, 4, 4], "line 3")
    assert_allclose([sites.azimuth_deg, sites.eirp_dbm], [[0, 120, 240] * 2, [62.15] * 3 + [52.15] * 3])


@pytest.mark.parametrize(
    ("cells", "azimuths_deg"),
    [(["22,5", "0, 90"], [22.5, 0, 90]), (["0,120,240", "30,90"], [0, 120, 240, 30, 90]), (["360", "45°"], [0, 45])],
)
def test_azimuths_and_lists_of_them(read, cells, azimuths_deg):
    assert read("x_km;y_km;azimuth_deg\n0;0;{}\n1;1;{}\n".format(*cells))[0].azimuth_deg.tolist() == azimuths_deg


def test_what_is_left_out_is_listed(read):
    text = TABLE + "D;Blue;20;52;25;100;0/180;0\n"
    sites, warnings = read(text, operators={"Blue": {}}, other_operators="leave_out", duplicates="leave_out")
    assert (sites.row.tolist(), warnings) == ([4, 4], ())
    assert sites.left_out == {"of another operator": (2, 3), "a duplicate": (5,)}


def test_the_border_is_measured_along_the_ground(read, tmp_path):
    (tmp_path / "land.geojson").write_text(json.dumps(shapely.box(14, 49, 24, 55).__geo_interface__))
    # Meridians meet the northern edge, a parallel, at right angles.
    edge, bearings_deg, distances_m = ([15, 23, 16, 22], [55] * 4), [180, 180, 0, 0], [9990, 10_010, 9990, 10_010]
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(*edge, bearings_deg, distances_m)
    text = "longitude,latitude\n" + "".join(f"{x},{y}\n" for x, y in zip(east, north, strict=True))
    lists = SiteLoader(InputFiles(tmp_path, Notes()), Notes(), None)
    sites, _ = read(text, lists=lists, border={"file": "land.geojson", "distance_km": 10})
    assert (sites.row.tolist(), sites.site.tolist()) == ([3, 5], [0, 1])
    assert sites.left_out == {"within 10 km of the border": (2, 4)}
    assert read("", lists=lists, border={"file": "land.geojson", "distance_km": 10}, radius_km=3)[0] is sites
    assert len(read("", lists=lists, border={"file": "land.geojson", "distance_km": 11})[0]) == 0


@pytest.mark.parametrize(
    ("old", "new", "keys", "message"),
    [
        ("", "", {"operators": {"Bleu": {}}}, "operators.Bleu is in no row. Did you mean Blue"),
        ("operator;", "owner;", {"operators": OPERATORS}, "needs a column of operators"),
        ("", "", {"other_operators": "keep"}, "goes with operators"),
        ("", "", {"columns": {"eirp_w": "eirp_w", "power_dbm": "tilt_deg"}}, "names both"),
        (";10;", ";ND;", {}, "line 2, column azimuth_deg: 'ND' is not an azimuth"),
        ("0/180", "0,180", {}, "line 4, column azimuth_deg: '0,180' is not an azimuth"),
        (";25;", ";-1;", {}, "line 4, column height_m: height_m is -1"),
        (";4\n", ";400\n", {}, "line 3, column tilt_deg"),
        (";21;", ";;", {}, "line 3, column longitude: the cell is blank"),
        ("eirp_w", "eirp_dbm", {}, "line 2, column eirp_dbm: eirp_dbm is 1000.*eirp_w"),
        ("latitude", "lat", {}, "columns.latitude.*no column 'latitude'"),
        ("", "", {"border": {"file": "none.gpkg", "distance_km": 1}}, "border.file is none.gpkg, but there is no"),
    ],
)
def test_a_bad_table_is_refused(read, old, new, keys, message):
    with pytest.raises(InputError, match=message):
        read(TABLE.replace(old, new), **keys)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("x_km,y_km,height_m\n0,0,30\n1,1,\n", {}, "line 3, column height_m: the cell is blank"),
        ("x_km,y_km\n0,0\n1,1\n0,0\n", {}, "line 4.*values of line 2, and is left out"),
    ],
)
def test_a_doubtful_table_gets_a_warning(read, text, keys, message):
    (warning,) = read(text, **keys)[1]
    assert re.search(message, warning)


@pytest.mark.parametrize(
    ("header", "cell", "columns", "message"),
    [
        ("Azimuth", "30", {}, "'Azimuth' is not read.*as azimuth_deg"),
        ("Azymut", "0/120/240", {}, "as azimuth_deg"),
        ("Antennenhöhe", "30", {}, "as height_m"),
        ("EIRP (dBm)_max", "61", {}, "as power_dbm or another power"),
        ("Częstotliwość", "1815", {}, "as frequency_mhz"),
        ("EARFCN", "6300", {}, "as frequency_mhz"),
        ("tilt_deg", "-4", {}, "line 2.*read as upwards"),
        ("P", "60", {"eirp_dbw": "P"}, "line 2.*1,000 kW"),
        ("EIRP", "60", {"power_dbm": "EIRP"}, "Name it as eirp_dbm"),
        ("Output power", "46", {"eirp_dbm": "Output power"}, "name it as power_dbm"),
        ("Height ASL", "430", {"height_m": "Height ASL"}, "altitude_m"),
        ("Electrical tilt", "4", {"tilt_deg": "Electrical tilt"}, "electrical_tilt_deg"),
    ],
)
def test_a_doubtful_column_is_refused_until_it_is_confirmed(read, header, cell, columns, message):
    text = f"x_km,y_km,{header}\n0,0,{cell}\n"
    with pytest.raises(InputError, match=f"{message}.*confirmed"):
        read(text, columns=columns)
    sites, warnings = read(text, columns=columns, confirmed=[header])
    assert (len(sites), warnings) == (1, ())


def test_columns_that_no_field_could_take_are_ignored(read):
    sites, warnings = read("x_km,y_km,Power supply,Ground height,Bandwidth MHz,Band\n0,0,mains,410,10,LTE800\n")
    assert (len(sites), warnings) == (1, ())


SECTORS = {"sectors_deg": [0, 120, 240]}


@pytest.mark.parametrize(
    ("text", "keys", "sectors"),
    [
        ("name,x_km,y_km,note\nA,0,0,new\nA,0,0,new\n", {}, 1),
        ("name,x_km,y_km\nA,0,0\nB,0,0\n", SECTORS, 3),
        ("x_km,y_km,azimuth_deg\n0,0,0/120/360\n0,0,120\n", {}, 2),
        ("operator,x_km,y_km,permit\nRed,0,0,1\nRED,0,0,2\nBlue,0,0,3\n", SECTORS, 6),
        ("x_km,y_km,frequency_mhz\n0,0,796\n0,0,806\n", SECTORS, 6),
        ("x_km,y_km\n0,0\n0,0\n", {"duplicates": "keep"}, 2),
    ],
)
def test_a_sector_radiates_once_however_often_it_is_listed(read, text, keys, sectors):
    assert len(read(text, **keys)[0]) == sectors


@pytest.mark.parametrize(
    ("text", "keys", "column"),
    [("name,x_km,y_km\nA1,0,0\nA2,0,0\n", {}, "name"), ("Holder,x_km,y_km\nRed,0,0\nBlue,0,0\n", SECTORS, "Holder")],
    ids=["may be sectors", "may be operators"],
)
def test_rows_that_an_unread_column_tells_apart_need_duplicates(read, text, keys, column):
    with pytest.raises(InputError, match=f"line 3.*line 2, but differs in the column '{column}'.*duplicates"):
        read(text, **keys)
    once, twice = (len(read(text, duplicates=each, **keys)[0]) for each in ("leave_out", "keep"))
    assert twice == 2 * once


@pytest.mark.slow
def test_polands_sites(read, shared):
    folder = shared / "reference/field/poland"
    land = read_area(folder / "POL.geojson", pyproj.CRS(2180))
    sites, warnings = read(
        region=Region.of_area(land, "EPSG:2180"),
        file=str(folder / "lte800_-_stan_na_2024-06-25.xlsx"),
        columns={"longitude": "Dł geogr stacji", "latitude": "Szer geogr stacji", "operator": "Nazwa Operatora"},
        duplicates="keep",
    )
    assert (len(sites), sites.site.max() + 1, len(set(sites.operators)), warnings) == (20_136, 18_533, 3, ())
    x_m, y_m = pyproj.Transformer.from_crs(4326, 2180, always_xy=True).transform(sites.east, sites.north)
    # The outline is drawn for a scale of 1:10 million, and three rows are platforms in the Baltic.
    assert (sites.north[~shapely.contains_xy(land.buffer(5000), x_m, y_m)] > 55.4).tolist() == [True] * 3


def test_an_operator_that_is_not_listed_takes_the_groups_keys_with_a_warning(read):
    sites, warnings = read(operators={"Red": OPERATORS["red"]})
    assert_allclose(sites.frequency_mhz, [796, 796, 796, NAN, NAN])
    assert any("line 4, column operator" in text and "does not list 'Blue'" in text for text in warnings)
