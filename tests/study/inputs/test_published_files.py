"""Files as regulators and vendors publish them, read by a study's keys and with no edit."""

import gzip
import json
import math
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio.shutil
import rasters
import shapely

import dttmc
from dttmc.errors import InputError
from dttmc.geo.grid import PixelGrid, Polygons
from dttmc.geo.window import Window
from dttmc.readers.polygons.area import read_area
from dttmc.readers.polygons.counts import PolygonCounts
from dttmc.readers.rasters.raster import read_raster
from dttmc.readers.tables.grid_codes import square_of
from dttmc.readers.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")

VICTIM = {"frequency_mhz": 690, "bandwidth_mhz": 7.61, "height_m": 10, "noise_figure_db": 7, "threshold_db": 20}
MAST = {"name": "Tarn", "longitude": 10.5, "latitude": 50.5, "height_m": 10, "erp_dbw": 30}
LIST = """name,status,longitude,latitude,height_m,erp_kw,channel
Tarn,On air,10.5,50.5,120,10,48
Gull,planned,10.3,50.6,n/a,1,48
Ash,ON AIR,10.7,50.4,0,0.1,48
Elm,on air,10.9,50.4,30,,
"""
UTM = pyproj.CRS(32632)


def study(transmitters=(MAST,), **sections):
    wanted = {"sigma_db": 5.5, "propagation": {"model": "constant", "loss_db": 100}, "co_channel": "ignore"}
    pixels = {"kind": "points", "points": [{"longitude": 10.45, "latitude": 50.5}]}
    transmitters = transmitters if isinstance(transmitters, dict) else list(transmitters)
    wanted |= {"transmitters": transmitters, **sections.pop("wanted", {})}
    return {"trials": 100, "victim": VICTIM, "wanted": wanted, "pixels": pixels, "interferers": {}} | sections


@pytest.fixture
def listed(load, tmp_path):
    def listed(text, **keys):
        (tmp_path / "tx.csv").write_text(text)
        return load(study({"file": "tx.csv", **keys}))

    return listed


def values(loaded, name):
    return [getattr(transmitter, name) for transmitter in loaded.networks[0].transmitters]


@pytest.mark.parametrize(
    ("keys", "heights_m"),
    [
        ({"where": {"Status": "on air"}}, [120, 40]),
        ({"where": {"name": ["Tarn", "Gull"]}, "missing": "n/a"}, [120, 40]),
        ({"where": {"erp_kw": {"max": 1}}, "missing": {"height_m": ["N/A"]}}, [40, 40]),
        ({"where": {"height_m": {"excluding": "n/a", "min": 0}}}, [120, 40]),
        ({"where": {"2": "On air", "channel": 48.0}}, [120, 40]),
    ],
)
def test_where_and_missing_choose_rows_and_blank_cells(listed, keys, heights_m):
    loaded = listed(LIST, height_m=40, **keys)
    assert (values(loaded, "height_m"), loaded.networks[0].left_out) == (heights_m, 2)
    assert any("where keeps" in text for text in loaded.warnings)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"where": {"status": "on-air"}}, "names 'on-air'.*has only 'On air', 'planned'"),
        ({"where": {"state": "x"}}, "transmitters.where.*no column 'state'"),
        ({"where": {"name": "Gull", "erp_kw": {"min": 5}}}, "leaves out all 4 rows"),
        ({"where": {"erp_kw": {}}}, "has no ends"),
        ({"height_m": 40}, "'n/a' is not a number.*missing"),
        ({"where": {"status": "on air"}}, "height_m is 0.*give height_m beside file"),
    ],
)
def test_a_choice_of_rows_that_cannot_be_meant_is_refused(listed, keys, cause):
    with pytest.raises(InputError, match=cause):
        listed(LIST, **keys)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (
            'Masts\nname  longitude latitude height_m erp_kw\n "Tarn Head" 10.5  50.5 120 10 \nB 10.3 50.6 25 1',
            {},
        ),
        ("# longitude latitude height_m erp_kw\n10,5 50,5 120 10\n10,3 50,6\t25 1\n", {}),
        ("10.5 50.5 120 10\n10.3 50.6 25 1\n", {"longitude": 1, "latitude": 2, "height_m": 3, "erp_kw": 4}),
    ],
)
def test_spaces_may_part_the_cells(listed, text, columns):
    loaded = listed(text, columns=columns)
    assert (values(loaded, "height_m"), values(loaded, "longitude")) == ([120, 25], [10.5, 10.3])


def test_a_name_of_two_words_does_not_shift_cells_between_spaces(listed):
    columns = {"longitude": 2, "latitude": 3, "height_m": 4, "erp_kw": 5}
    with pytest.raises(InputError, match="spaces part this row"):
        listed("Tarn 2 10.5 50.5 120 10\nB 10.3 50.6 25 1\n", columns=columns, confirmed=["short rows"])


def test_a_short_list_in_a_column_that_is_named_as_a_pattern_is_questioned(listed):
    text = "longitude,latitude,height_m,erp_kw,pattern\n10.5,50.5,120,10,1 0.5 0.1 0.5\n"
    with pytest.raises(InputError, match="'pattern' look like a pattern"):
        listed(text)
    assert values(listed(text.replace("pattern", "revisions")), "erp_dbw") == [40]


IN_FEET = (
    "longitude,latitude,AGL (ft),HAAT,erp_kw,Freq kHz\n10.5,50.5,100 ft,1000,10,690000\n10.3,50.6,50,50,1,698000\n"
)
BY_UNIT = {"height_ft": "AGL (ft)", "effective_height_ft": "HAAT", "frequency_khz": "Freq kHz"}


def test_a_column_is_converted_from_the_unit_that_it_is_named_by(listed):
    (mast,) = listed(IN_FEET, columns=BY_UNIT).networks[0].transmitters
    assert (mast.height_m, mast.effective_height_m, mast.frequency_mhz) == (30.48, 304.8, 690)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"height_m": "AGL (ft)"}, "Name it as height_ft"),
        ({"height_ft": "AGL (ft)", "frequency_ghz": "Freq kHz"}, "Name it as frequency_khz"),
        (BY_UNIT | {"height_m": "HAAT"}, "names both height_m and height_ft"),
        ({"height_ft": "Mast"}, "columns.height_ft: .*no column 'Mast'"),
    ],
)
def test_a_unit_that_cannot_be_meant_is_refused(listed, columns, cause):
    with pytest.raises(InputError, match=cause):
        listed(IN_FEET, columns=columns)


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp", "a.kml"])
def test_a_list_may_be_a_map_of_points(load, tmp_path, name):
    places, crs = [(10.5, 50.5), (10.3, 50.6)], 4326 if name in ("a.geojson", "a.kml") else 32632
    points = shapely.points(list(pyproj.Transformer.from_crs(4326, crs, always_xy=True).itransform(places)))
    columns = {"site": np.array(["A", "B"], object), "height_m": np.array([120, 0]), "erp_kw": np.array([10, 1.5])}
    options = {"geometry_type": "Point", "crs": f"EPSG:{crs}", "layer": "a"}
    options |= {"driver": "KML"} if name == "a.kml" else {}
    pyogrio.raw.write(tmp_path / name, shapely.to_wkb(points), list(columns.values()), list(columns), **options)
    loaded = load(study({"file": name, "height_m": 40, "columns": {"name": "site"}}))
    assert np.allclose(np.transpose([values(loaded, "longitude"), values(loaded, "latitude")]), places)
    assert (values(loaded, "name"), values(loaded, "height_m")) == (["A", "B"], [120, 40])
    with pytest.raises(InputError, match=f"{name}, feature 2, column height_m"):
        load(study({"file": name}))


def test_where_leaves_out_totals_and_all_channels_leave_out_the_blank_ones(load, tmp_path):
    (tmp_path / "tx.csv").write_text(LIST.replace("0.1,48", "0.1,41") + "Total,,,,,11.1,\nSource: invented\n")
    data = study({"file": "tx.csv", "height_m": 40, "where": {"status": "on air"}})
    loaded = load(data | {"victim": VICTIM | {"frequency_mhz": "all"}})
    assert [network.transmitters[0].name for network in loaded.networks] == ["Ash", "Tarn"]


@pytest.mark.parametrize(
    "text",
    [
        "A,10.5,50.5,120,10\nB,10.3,50.6,25,1\n",
        "A;10,5;50,5;120;10\nB;10,3;50,6;25;1\n",
        "Stations of 2026,,,,\nA,10.5,50.5,120,10\nB,10.3,50.6,25,1\n",
        "Stations\nSite;Lon;Lat;H1;P\nA;10,5;50,5;120;10\nB;10,3;50,6;25;1\n",
        "Site,Lon,Lat,H,H,2,3\nA,10.5,50.5,120,10,1,1\nB,10.3,50.6,25,1,1,1\n",
    ],
)
def test_columns_by_number_lose_no_row_with_a_header_or_without(listed, text):
    loaded = listed(text, columns={"name": 1, "longitude": 2, "latitude": 3, "height_m": 4, "erp_kw": 5})
    assert values(loaded, "position") == [(10.5, 50.5), (10.3, 50.6)]
    assert (values(loaded, "height_m"), values(loaded, "erp_dbw")) == ([120, 25], [40, 30])


def test_a_first_row_with_a_gap_is_no_header_and_a_header_that_is_a_number_stays_one(tmp_path):
    (tmp_path / "a.csv").write_text("A,n/a,50.5\nB,10.3,50.6\n")
    assert read_table(tmp_path / "a.csv", columns=["2"]).texts("2") == ["n/a", "10.3"]
    (tmp_path / "a.csv").write_text("x,y,2021\n1,2,30\n")
    assert read_table(tmp_path / "a.csv", columns=["2021"]).numbers("2021") == [30]


def test_a_column_given_by_number_is_questioned_by_its_header(listed):
    with pytest.raises(InputError, match="'Height \\(ft\\)' says feet"):
        listed("longitude,latitude,Height (ft),erp_kw\n10.5,50.5,120,10\n", columns={"height_m": 3})


def test_an_angle_may_stand_in_several_columns(listed):
    text = "d,m,s,ns,D,M,height_m,erp_kw\n50.0,30,36,N,10,28.8,120,10\n"
    columns = {"latitude": ["d", "m", "s", "ns"], "longitude": [5, 6]}
    assert values(listed(text, columns=columns), "position") == [pytest.approx((10.48, 50.51))]
    with pytest.raises(InputError, match=r"d \+ m \+ s \+ ns: '50 \? 36 N' is not a latitude"):
        listed(text.replace(",30,", ",,"), columns=columns)
    with pytest.raises(InputError, match=r"'50 30 36 \(blank\)' is not a latitude"):
        listed(text.replace(",N,", ",,"), columns=columns)


def test_a_pattern_may_stand_in_one_cell_of_a_zipped_list(load, tmp_path):
    cell = " ".join(map(str, range(36)))
    with zipfile.ZipFile(tmp_path / "tx.zip", "w") as archive:
        archive.writestr("tx.csv", f"longitude,latitude,height_m,erp_kw,HRP\n10.5,50.5,120,1,{cell}\n")
        archive.writestr("readme.txt", "Invented")
    with pytest.raises(InputError, match="'HRP' look like a pattern"):
        load(study({"file": "tx.zip"}))
    loaded = load(study({"file": "tx.zip", "columns": {"attenuation_db": "HRP"}}))
    assert values(loaded, "erp_dbw") == [{10 * step: 30 - step for step in range(36)}]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("coeff_0,coeff_90,coeff_180,coeff_270", "1,0.5,0.1,0.5"),
        ("pattern", "1.0 " + "0.1 " * 35 + "1.0"),
        ("pattern", "1 .7 .5 .3 .1 .3 .5 .7"),
        ("pattern", "0:1.0;90:0.5;180:0.1;270:0.5"),
        ("az1,field1,az2,field2,az3,field3,az4,field4", "0,1,90,0.5,180,0.1,270,0.5"),
        ("N,NE,E,SE,S,SW,W,NW", "1,.7,.5,.3,.1,.3,.5,.7"),
        ("att_n,att_e,att_s,att_w", "0,6,20,6"),
    ],
)
def test_a_pattern_in_any_layout_is_questioned(listed, headers, cells):
    text = f"longitude,latitude,height_m,erp_kw,{headers}\n10.5,50.5,120,1,{cells}\n"
    with pytest.raises(InputError, match="look like a pattern"):
        listed(text)
    assert values(listed(text, confirmed=[headers.split(",")[0]]), "erp_dbw") == [30]


def test_other_lists_are_not_taken_for_patterns(listed):
    headers = "plots,changed,north,east,south,west,heff_0,heff_90,heff_180,heff_270"
    cells = "21 24 27 30 33 36 39 42,2020/01/01 12:00:00+01:00,51,11,50,10,100,120,90,80"
    text = f"longitude,latitude,height_m,erp_kw,{headers}\n10.5,50.5,120,1,{cells}\n"
    assert values(listed(text), "erp_dbw") == [30]


@pytest.mark.parametrize(
    ("cell", "erp_dbw"),
    [
        ("1.0 " + "0.1 " * 35 + "1.0", {0: 30} | dict.fromkeys(range(10, 360, 10), 10)),
        ("0:1.0;90:0.1;180:0.01;270:0.1", {0: 30, 90: 10, 180: -10, 270: 10}),
        ("0=1 90=0,1 180=0,01 270=0,1 360=1", {0: 30, 90: 10, 180: -10, 270: 10}),
    ],
)
def test_a_cell_may_close_its_circle_or_list_pairs(listed, cell, erp_dbw):
    text = f'longitude,latitude,height_m,erp_kw,HRP\n10.5,50.5,120,1,"{cell}"\n'
    assert values(listed(text, columns={"field_ratio": "HRP"}), "erp_dbw") == [pytest.approx(erp_dbw)]


def test_surplus_cells_are_ignored_only_when_confirmed(listed):
    text = "longitude,latitude,height_m,erp_kw,note\n10.5,50.5,120,10,a,b\n"
    with pytest.raises(InputError, match="surplus cells"):
        listed(text)
    assert values(listed(text, confirmed=["surplus cells"]), "erp_dbw") == [40]


@pytest.mark.parametrize(("field", "cells"), [("field_ratio", "1,0.1,0,0.01"), ("attenuation_db", "0,20,60,40")])
def test_pattern_columns_are_read_or_questioned(listed, field, cells):
    text = f"longitude,latitude,height_m,erp_kw,P0,P90,P180,P270\n10.5,50.5,120,1,{cells}\n10.3,50.6,25,1,,,,\n"
    with pytest.raises(InputError, match="'P0' to 'P270' look like a pattern"):
        listed(text)
    loaded = listed(text, columns={field: "P{azimuth}"})
    assert values(loaded, "erp_dbw") == [pytest.approx({0: 30, 90: 10, 180: -30, 270: -10}), 30]


@pytest.mark.parametrize(
    ("code", "square"),
    [
        ("CRS3035RES200mN2689200E4337400", (4337400, 2689200, 200)),
        ("10kmN268E433", (4330000, 2680000, 10000)),
        ("250mE433725N268950", (4337250, 2689500, 250)),
        ("100m_61701_7202", (720200, 6170100, 100)),
        ("SV0000", (0, 0, 1000)),
        ("nn 16667 71283", (216667, 771283, 1)),  # Ben Nevis
        ("HU4741", (447000, 1141000, 1000)),  # Lerwick
        ("O 159 346", (315900, 234600, 100)),  # Dublin
        ("TQ12345", None),
        ("ZZ1234", None),
    ],
)
def test_a_code_names_the_south_west_corner_of_its_square(code, square):
    assert (square_of(code) and square_of(code)[:3]) == square


@pytest.mark.slow
def test_a_files_mechanical_tilt_leans_towards_its_own_azimuth(run, tmp_path):
    (tmp_path / "a.az").write_text("0\n0 1\n90 1\n180 0.1\n270 1\n")
    (tmp_path / "a.el").write_text("5 90\n-10 0.1\n0 1\n10 0.01\n")
    around = [pyproj.Geod(ellps="WGS84").fwd(10.5, 50.5, bearing, 1000)[:2] for bearing in (0, 90, 180, 270)]
    pixels = {"kind": "points", "points": [{"longitude": east, "latitude": north} for east, north in around]}
    result = run(study([MAST | {"antenna": {"file": "a.el", "azimuth_deg": 0}}], pixels=pixels))
    # To the east the horizon is 5° above the beam, and to the west 5° below it. The south is the cut's own null.
    assert result.wanted_dbm.values.ravel() + 37.85 == pytest.approx([0, -10, -20, -20], abs=0.03)


def ring(west, south, side):
    return [[west, south], [west + side, south], [west + side, south + side], [west, south + side], [west, south]]


def kml_ring(points):
    return f"<LinearRing><coordinates>{' '.join(f'{x},{y},0' for x, y in points)}</coordinates></LinearRing>"


WITH_LAKE = [ring(10, 50, 1), ring(10.2, 50.2, 0.5)]
# It crosses the antimeridian unsplit, at the latitude of the other.
FAULTY = [[179, 50], [-179, 50], [-179, 51], [179, 51], [179, 50]]
KML = f"""<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>West</name><Placemark><name>Here</name><MultiGeometry><Polygon>
<outerBoundaryIs>{kml_ring(WITH_LAKE[0])}</outerBoundaryIs><innerBoundaryIs>{kml_ring(WITH_LAKE[1])}</innerBoundaryIs>
</Polygon></MultiGeometry></Placemark></Folder><Folder><Placemark><name>There</name><Polygon>
<outerBoundaryIs>{kml_ring(FAULTY)}</outerBoundaryIs></Polygon></Placemark></Folder></Document></kml>"""
TOPOLOGY = {
    "type": "Topology",
    "transform": {"scale": [0.1, 0.1], "translate": [10, 50]},
    "arcs": [
        np.diff(np.round((np.array(each) - [10, 50]) * 10), axis=0, prepend=0).tolist() for each in (*WITH_LAKE, FAULTY)
    ],
    "objects": {
        "countries": {
            "type": "GeometryCollection",
            "geometries": [
                {"type": "Polygon", "arcs": [[0], [1]], "properties": {"name": "Here"}},
                {"type": "Polygon", "arcs": [[2]], "properties": {"name": "There"}},
            ],
        }
    },
}


@pytest.mark.parametrize("name", ["world.kml", "world.kmz", "world.json"])
def test_one_country_is_taken_from_a_world_with_a_fault_far_away(tmp_path, name):
    (tmp_path / "world.kml").write_text(KML)
    (tmp_path / "world.json").write_text(json.dumps(TOPOLOGY))
    with zipfile.ZipFile(tmp_path / "world.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    equal_area = pyproj.CRS(3035)
    true_m2 = sum(
        sign * abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.Polygon(each).segmentize(0.01))[0])
        for sign, each in zip((1, -1), WITH_LAKE, strict=True)
    )
    chosen = read_area(tmp_path / name, equal_area, where={"name": ("here",)})
    assert chosen.area == pytest.approx(true_m2, rel=1e-5)
    assert read_area(tmp_path / name, equal_area, within=chosen.bounds).area == pytest.approx(true_m2, rel=1e-5)
    with pytest.raises(InputError, match="antimeridian"):
        read_area(tmp_path / name, equal_area)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.kml", KML.replace("<Folder>", "<NetworkLink/><Folder>"), "link to another file"),
        ("a.kml", KML.replace("10,50,0 ", "10,0,50,0,0 "), "malformed"),
        ("a.kml", KML.replace("<kml ", '<!DOCTYPE a [<!ENTITY b "c">]><kml '), "damaged KML"),
        ("a.json", json.dumps(TOPOLOGY).replace("[[0], [1]]", "[[0], [7]]"), "an arc that is not there"),
        ("a.json", json.dumps(TOPOLOGY).replace("[0, 0]", "[null, 0]"), "not two numbers"),
        ("a.json", "<!DOCTYPE html><html>", "is a web page"),
    ],
    ids=range(6),
)
def test_a_map_that_would_lose_a_part_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_area(tmp_path / name, UTM, where={"name": ("Here",)})


def test_people_in_a_polygon_are_shared_by_area_and_cut_at_the_border():
    grid = PixelGrid.over(Polygons(shapely.box(500_000, 5_500_000, 501_500, 5_502_000)), UTM, 1000)
    triangle = shapely.Polygon([(500_000, 5_500_000), (502_000, 5_500_000), (500_000, 5_502_000)])
    counts = PolygonCounts("a", UTM, np.array([triangle]), np.array([160.0])).on(grid)
    window = Window(0, 0, *grid.shape)
    assert counts.in_pixels(grid, window, clipped=False) == pytest.approx(np.array([[40, 0], [80, 40]]))
    assert counts.in_pixels(grid, window, clipped=True) == pytest.approx(np.array([[40, 0], [80, 30]]))
    with pytest.raises(InputError, match="counted twice"):
        PolygonCounts("a", UTM, np.array([triangle, triangle.envelope]), np.ones(2)).on(grid)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["cells.csv", "cells.gpkg", "cells.tif"])
def test_withheld_people_are_the_same_in_every_form(run, tmp_path, file):
    corners = [(4356000, 3043000), (4357000, 3043000), (4358000, 3043000)]
    counts = np.array([120, 65535, 45], "uint16")
    rows = [f"1kmN{y // 1000}E{x // 1000},{count}" for (x, y), count in zip(corners, counts, strict=True)]
    (tmp_path / "cells.csv").write_text("\n".join(["GRD_ID,population", *rows]))
    squares = shapely.to_wkb([shapely.Polygon(ring(x, y, 1000)) for x, y in corners])
    pyogrio.raw.write(
        tmp_path / "cells.gpkg", squares, [counts], ["population"], geometry_type="Polygon", crs="EPSG:3035"
    )
    rasters.write(tmp_path / "cells.tif", counts, 4356000, 3044000, 1000)
    population = {"file": file} | ({"crs": "EPSG:3035"} if file == "cells.csv" else {})
    data = study(pixels={"kind": "grid", "size_m": 2000, "radius_km": 10}, analysis={"population": population})
    if file == "cells.tif":
        with pytest.raises(InputError, match=r"65535.*largest value of its type.*no-data"):
            run(data)
    assert run(data, {"population.missing": 65535}).population_total.item() == pytest.approx(165)


@pytest.mark.parametrize("name", ["a.dt0", "a.xyz", "a.tif.gz", "a.zip"])
def test_heights_are_the_same_in_every_form(tmp_path, name):
    heights_m = np.add.outer(3 * np.arange(121), np.arange(121)).astype("int16") - 20
    tiff = rasters.write(tmp_path / "a.tif", heights_m, 10 - 1 / 240, 41 + 1 / 240, 1 / 120, "EPSG:4326")
    if name == "a.tif.gz":
        (tmp_path / name).write_bytes(gzip.compress(tiff.read_bytes()))
    elif name == "a.zip":
        rasterio.shutil.copy(tiff, tmp_path / "b.bil", driver="EHdr")
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in tmp_path.glob("b.*"):
                archive.write(part, f"tile/{part.name}")
    else:
        rasterio.shutil.copy(tiff, tmp_path / name, driver={"a.dt0": "DTED", "a.xyz": "XYZ"}[name])
    raster = read_raster(tmp_path / name, crs=pyproj.CRS(4326))
    assert raster.sample(pyproj.CRS(4326), np.array([10.25, 11]), np.array([40.5, 41])).tolist() == [190, 100]


def test_a_point_that_xyz_leaves_out_is_not_at_sea_level(tmp_path):
    (tmp_path / "a.xyz").write_text("0 0 0\n10 0 5\n20 0 5\n0 10 5\n20 10 5\n")
    grid = read_raster(tmp_path / "a.xyz", crs=UTM).read(Window(0, 0, 2, 3))
    np.testing.assert_array_equal(grid, [[5, np.nan, 5], [0, 5, 5]])


def test_a_hillshade_in_a_nested_folder_is_questioned_until_the_names_are_chosen(load, tmp_path):
    (tmp_path / "ground/tile").mkdir(parents=True)
    heights_m = np.add.outer(np.arange(40.0), 5 * np.arange(40.0))
    rasters.write(tmp_path / "ground/tile/b_dem.tif", heights_m, 10.3, 50.7, 0.01, "EPSG:4326")
    rasters.write(tmp_path / "ground/coarse_dem.tif", heights_m[::2, ::2] + 3, 10.3, 50.7, 0.02, "EPSG:4326")
    rasters.write(tmp_path / "ground/a.tif", np.full((40, 40), 181, "uint8"), 10.3, 50.7, 0.01, "EPSG:4326")
    data = study(wanted={"propagation": {"model": "p452"}, "terrain": {"file": "ground"}})
    with pytest.raises(InputError, match="cover the same ground and disagree"):
        load(data)
    assert sorted(load(data, {"terrain.only": "*_DEM.tif"}).checksums) == [
        "ground/coarse_dem.tif",
        "ground/tile/b_dem.tif",
    ]


def test_a_refusal_names_what_the_file_is_and_offers_no_other_recommendation(load, tmp_path):
    (tmp_path / "a.tif").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(InputError, match="is a NetCDF or HDF5 file"):
        read_raster(tmp_path / "a.tif")
    with pytest.raises(InputError, match=r'is "p1410"\. Use one of'):
        load(study(wanted={"propagation": {"model": "p1410"}}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "overrides", "variable", "expected"),
    [
        ("terrain-in-feet", {}, "wanted_dbm", -69.67),
        ("terrain-folder-with-other-layers", {"terrain.only": "ridge*"}, "wanted_dbm", -69.67),
        ("terrain-dted", {}, "wanted_dbm", -69.68),
        ("terrain-packed", {}, "wanted_dbm", -69.73),
        ("terrain-xyz", {}, "wanted_dbm", -69.67),
        ("terrain-in-subfolders", {}, "wanted_dbm", -69.67),
        ("world-land-with-far-antimeridian", {}, "wanted_dbm", -75.12),
        ("splat-mechanical-tilt", {}, "wanted_dbm", [-42.85, -37.85, -40.35]),
        ("vertical-table-headed-angle", {"wanted.transmitters.0.antenna.angles": "elevation"}, "wanted_dbm", -38.25),
        ("pattern-columns-beside-peak-erp", {"columns.field_ratio": "{azimuth}"}, "wanted_dbm", [-37.85, -57.85]),
        ("population-by-cell-code", {}, "population_total", 173),
        ("population-as-polygons", {}, "population_total", 173),
        ("population-with-withheld-cells", {"population.missing": "D"}, "population_total", 165),
        ("population-with-undeclared-no-data", {"population.missing": 65535}, "population_total", 112),
    ],
)
def test_the_shared_cases(shared, case, overrides, variable, expected):
    result = dttmc.run(dttmc.load_study(shared / "cases/files" / case / "study.yaml", overrides))
    assert np.abs(result[variable].values.ravel() - expected).max() < 0.011


@pytest.mark.slow
def test_the_national_station_list_is_read_on_all_of_its_channels(shared, load):
    (path,) = (shared / "reference/field/usa").glob("*.csv")
    columns = {
        "name": "fac_callsign",
        "longitude": "lon",
        "latitude": "lat",
        "effective_height_m": "haat",
        "erp_kw": "erp",
    }
    keys = {"file": str(path), "columns": columns, "height_m": 100, "erp_dbw": 30, "channel_plan": "americas"}
    data = study(
        keys | {"angles": "packed", "unsigned_longitude": "west"},
        wanted={"propagation": {"model": "p1546", "environment": "rural"}},
    )
    data |= {"victim": VICTIM | {"frequency_mhz": "all", "bandwidth_mhz": 5.38}, "pixels": {"kind": "edge"}}
    networks = load(data).networks
    assert (len(networks), sum(len(network.transmitters) + network.repeated for network in networks)) == (49, 2290)
    assert all(math.isfinite(each.height_m) for network in networks for each in network.transmitters)


HEAD, ROW = "name,longitude,latitude,height_m,erp_kw,channel", "Tarn,10.5,50.5,120,10,48"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"{HEAD}\nTarn,10.5,50.5,120.0 m,10.   kW,48\n\x1a", {}),
        (f"{HEAD}\n{ROW}\nGull,10.3,50.6,25\n", {"confirmed": ["short rows"]}),
        (f"{HEAD}\n{ROW.replace('120', '-999')}\n", {"height_m": 120}),
        (
            f"0,1,2,3,4,5\n{ROW}\n",
            {"columns": {"longitude": 1, "latitude": 2, "height_m": 3, "erp_kw": 4, "channel": 5}},
        ),
    ],
    ids=["units", "short", "negative", "pandas"],
)
def test_one_transmitter_from_many_lists(listed, text, keys):
    loaded = listed(text, **keys)
    assert [values(loaded, name) for name in ("longitude", "height_m", "erp_dbw")] == [[10.5], [120], [40]]


def test_sheet_chooses_among_the_tables_of_an_archive(load, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("data/tv.dat", f"{HEAD}\n{ROW}\n".replace(",", "|"))
        archive.writestr("data/fm.dat", "a|b\n")
    assert values(load(study({"file": "all.zip", "sheet": "tv.dat"})), "height_m") == [120]
    with pytest.raises(InputError, match=r"'data/tv.dat', 'data/fm.dat'.*set sheet"):
        load(study({"file": "all.zip"}))


@pytest.mark.parametrize("first", [0, 1])
def test_counted_columns_of_a_pattern_are_not_taken_for_degrees(listed, first):
    text = f"{HEAD},{','.join(f'A{first + step}' for step in range(36))}\n{ROW},{','.join(map(str, range(36)))}\n"
    columns = {"attenuation_db": "A{azimuth}"}
    with pytest.raises(InputError, match="in steps of 10°"):
        listed(text, columns=columns)
    (erp_dbw,) = values(listed(text, columns=columns, confirmed=["A{azimuth}"]), "erp_dbw")
    assert (erp_dbw[0], erp_dbw[90], erp_dbw[350]) == (40, 31, 5)


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        ("latitude,NS,longitude,EW\n50.5,N,10.5,W", {}, "'EW' looks like the hemisphere"),
        ("latitude,lat_min,longitude,lon_min\n50,30,10,30", {}, "'lon_min' looks like the minutes"),
        ("longitude,latitude,F0,F30,F60,F90\n10.5,50.5,1,1,0.5,0.1", {"field_ratio": "F{azimuth}"}, "leave 270°"),
        ("longitude,latitude,erp_kw\n10.5,50.5,10 W", {}, "'10 W' is not a number"),
    ],
    ids=range(4),
)
def test_a_part_that_would_be_lost_is_questioned(listed, text, columns, words):
    with pytest.raises(InputError, match=words):
        listed(text, columns=columns, height_m=30, **({} if "erp_kw" in text else {"erp_dbw": 30}))


@pytest.mark.parametrize(
    ("text", "columns", "longitudes"),
    [
        ("a,b,c,latitude\n0,-7,-30,54.7\n-5,30,.5,54.7", {"longitude": ["a", "b", "c"]}, [-0.125, -5.50014]),
        # Divis and a point near Stranraer, whose grids differ.
        ("NGR\nNX100600\nIJ 287 750", {"x": "NGR", "y": "NGR"}, [-4.965, -6.009]),
    ],
    ids=["parts", "references"],
)
def test_positions_in_the_british_isles(load, tmp_path, text, columns, longitudes):
    (tmp_path / "tx.csv").write_text(text)
    pixels = {"kind": "points", "points": [{"longitude": -3.0, "latitude": 54.7}]}
    loaded = load(study({"file": "tx.csv", "columns": columns, "height_m": 30, "erp_dbw": 30}, pixels=pixels))
    assert values(loaded, "longitude") == pytest.approx(longitudes, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["people.tif", "people.csv"])
def test_a_mark_below_a_true_count_is_not_counted(tmp_path, name):
    rasters.write(tmp_path / "people.tif", np.array([[70_000, 65_535]], np.int32), 606e3, 5596e3, 1000, UTM.srs)
    (tmp_path / "people.csv").write_text("x,y,population\n606500,5595500,70000\n607500,5595500,65535\n")
    keys = {"file": str(tmp_path / name)} | ({"crs": UTM.srs, "cell_m": 1000} if "csv" in name else {})
    pixels = {"kind": "grid", "size_m": 2000, "radius_km": 6}
    with pytest.raises(InputError, match=r"missing: \[65535\]"):
        dttmc.run(study(pixels=pixels, analysis={"population": keys}))
    result = dttmc.run(study(pixels=pixels, analysis={"population": keys | {"missing": [65_535]}}))
    assert result.population_total.item() == pytest.approx(70_000)
