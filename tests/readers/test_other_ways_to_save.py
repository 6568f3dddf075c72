"""The same data as other vendors and programs save it: read to the same value, or questioned."""

import gzip
import json
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio.shutil
import rasters
import shapely

from dttmc.errors import InputError, MisreadWarning, StudyWarning
from dttmc.geo.window import Window
from dttmc.readers.antennas.formats import read_antenna
from dttmc.readers.elevation import HeightRaster, read_heights, unit_m
from dttmc.readers.no_data_marks import count_marks, likely_mark
from dttmc.readers.polygons.area import read_area
from dttmc.readers.polygons.border import read_border
from dttmc.readers.raster_folders import check_named_as_heights, rasters_in
from dttmc.readers.rasters.raster import read_raster
from dttmc.readers.tables.grid_codes import square_of

pytestmark = pytest.mark.filterwarnings("error::dttmc.errors.MisreadWarning")

UTM = pyproj.CRS(32632)


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


# Each of these has 15 dBi, is 10 dB down at 90°, and peaks 6° below the horizon, where it is 3 dB down.
MSI = "GAIN 15 dBi\nHORIZONTAL 4\n0 0\n90 10\n180 25\n270 20\nVERTICAL 5\n0 3\n6 0\n90 30\n180 25\n270 40\n"
NSMA = (
    "GUNITS:,DBI/DBR\nMDGAIN:,15.0\nELTILT:,6\nPATCUT:,H\n-180,-25.0\n-90,-20.0\n0,0.0\n90,-10.0\n"
    "PATCUT:,V\n-90,-30.0\n-6,0.0\n0,-3.0\n90,-40.0\nENDFIL:,EOF\n"
)
CELL = "2 0 0 4 0 0 90 10 180 25 270 20 1 0 5 0 3 6 0 90 30 180 25 270 40 0"
ANTENNAS = [
    *(
        MSI.replace("15 dBi", gain)
        for gain in ("12.85 dBd (15 dBi)", "1.5E+01 dB(i)", "15. dBi ; mid band", "15\nGAIN_UNIT dBi")
    ),
    *(
        MSI.replace("HORIZONTAL 4", heading)
        for heading in ("HORIZONTAL 4 0 0", "[Horizontal]", "H-PLANE (4)", '"HORIZONTAL",4', "HORIZONTAL 4\nAngle Loss")
    ),
    MSI.replace("HORIZONTAL 4", "HORIZ 4 dB").replace("VERTICAL 5", "VERT\n5"),
    MSI + "TILT ELECTRICAL\n\x1a",
    NSMA.replace(".0\n", ".0,0.5\n").replace("ENDFIL:", "ENDFIL"),
    NSMA.replace("90,-10.0\n", "90,-10.0\n180,-27\n"),
    "P65 15 2.0\n0 0\n90 -10\n180 -25\n270 -20\n999 999\n1 4\n0\n90 -40\n0 -3\n-6 0\n-90 -30\n999\n",
    f"Nom;Max Gain;Gain Unit;Diagramme\na;12,85;dBd;{CELL}\n",
    "Azimuth,Elevation,Field (%),Gain (dBi)\n0,,100,15\n90,,32,5\n180,,6,-10\n270,,10,-5\n,0,71,12\n,-6,100,15\n",
]


def figures(pattern):
    return [
        pattern.gain_dbi,
        np.interp(90, *np.transpose(pattern.horizontal)),
        *np.interp([-6, 0], *np.transpose(pattern.vertical)),
    ]


@pytest.mark.parametrize("text", ANTENNAS, ids=range(len(ANTENNAS)))
def test_one_antenna_from_many_vendors(tmp_path, text):
    assert figures(read_antenna(written(tmp_path, "a.txt", text))) == pytest.approx([15, -10, 0, -3])


def test_a_lone_antenna_may_be_zipped(tmp_path):
    assert figures(read_antenna(zipped(tmp_path / "a.zip", {"a.msi": MSI}))) == pytest.approx([15, -10, 0, -3])
    with pytest.raises(InputError, match=r"zip archive of 'a.msi', 'b.msi'"):
        read_antenna(zipped(tmp_path / "b.zip", {"a.msi": MSI, "b.msi": MSI}))


def test_an_nsma_files_own_tilt_shows_that_its_angles_run_downwards(tmp_path):
    with pytest.warns(StudyWarning, match="read as positive downwards"):
        pattern = read_antenna(written(tmp_path, "a.adf", NSMA.replace("-6,0.0", "6,0.0")))
    assert figures(pattern) == pytest.approx([15, -10, 0, -3])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MSI.replace("15 dBi", "15 dBi (10 dBd)"), "not an antenna's gain"),
        ("Azimuth,Field,dB\n0,1,0\n90,0.5,-10\n180,0.1,-20\n270,0.5,-6\n", "different patterns"),
        ("Elevation Pattern\nAngle,dB\n-180,-9\n-90,-20\n0,0\n90,-20\n", "azimuths or elevations"),
        ("Elevation,Field\n-10,0.2\n1,1\n90,0.1\n", "may be counted downwards"),
    ],
    ids=range(4),
)
def test_an_antenna_with_two_readings_is_questioned(tmp_path, text, words):
    with pytest.raises((InputError, MisreadWarning), match=words):
        read_antenna(written(tmp_path, "a.txt", text))


def test_angles_settles_the_vertical_cut_of_two(tmp_path):
    text = "Azimuth,Elevation,dBi\n0,,15\n90,,5\n180,,-10\n270,,-5\n,0,12\n,6,15\n,90,-15\n"
    assert figures(read_antenna(written(tmp_path, "a.csv", text), angles="depression")) == [15, -10, 0, -3]


@pytest.mark.parametrize(
    ("driver", "name"),
    [("AAIGrid", "a.asc"), ("EHdr", "a.flt"), ("ENVI", "a.img"), ("GSAG", "a.grd"), ("XYZ", "a.xyz"), ("HFA", "a.img")],
)
def test_every_format_keeps_its_fractions(tmp_path, driver, name):
    values = np.array([[3, 0.25], [885.75, -0.5]], np.float32)
    rasters.write(tmp_path / "a.tif", values, 4e6, 3e6, 100)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / name, driver=driver)
    assert (read_raster(tmp_path / name, crs=pyproj.CRS(3035)).read(Window(0, 0, 2, 2)) == values).all()


def test_bare_numbers_that_are_cut_short_are_not_zeros(tmp_path):
    path = rasters.write(tmp_path / "a.flt", np.ones((2, 2), np.float32), 4e6, 3e6, 100, driver="EHdr")
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="shorter than"):
        read_raster(path)


def heights(path, **changes):
    rasters.write(path, np.ones((2, 2), np.float32), 10, 51, 0.5, "EPSG:4326")
    with rasterio.open(path, "r+") as file:
        file.update_tags(**changes.pop("tags", {}))
        for name, value in changes.items():
            setattr(file, name, [value])
    return read_heights(path)


@pytest.mark.parametrize(
    ("changes", "metres"),
    [
        ({"tags": {"VERTICAL_UNITS": "Feet"}}, 0.3048),
        ({"descriptions": "Elevation (ft)"}, 0.3048),
        ({"units": "ft AMSL"}, 0.3048),
        ({"units": "meters above sea level"}, 1),
        ({"units": "unknown", "descriptions": "left bank"}, 1),
    ],
)
def test_feet_are_found_wherever_they_are_stated(tmp_path, changes, metres):
    assert unit_m(heights(tmp_path / "a.tif", **changes), None) == metres


def test_esris_projection_file_may_state_feet(tmp_path):
    written(tmp_path, "a.prj", "Projection GEOGRAPHIC\nDatum WGS84\nZunits FEET\nUnits DD\nParameters\n")
    grid = written(tmp_path, "a.asc", "ncols 1\nnrows 1\nxllcorner 10\nyllcorner 50\ncellsize 1\n7\n")
    assert unit_m(read_heights(grid), None) == 0.3048


def test_a_name_that_says_feet_is_questioned_until_the_unit_is_given(tmp_path):
    raster = heights(tmp_path / "dem_ft.tif")
    with pytest.raises(MisreadWarning, match="in feet"):
        unit_m(raster, None)
    assert unit_m(raster, "m") == 1


def test_a_lone_hillshade_is_questioned(tmp_path):
    with pytest.raises(MisreadWarning, match="as a hillshade"):
        check_named_as_heights([HeightRaster(heights(tmp_path / "hillshade.tif"), 1)])


def test_each_tile_of_an_archive_is_a_raster(tmp_path):
    tiles = {f"K/N5{number}E010.hgt": np.full((1201, 1201), number, ">i2").tobytes() for number in (1, 2)}
    archive = zipped(tmp_path / "K.zip", tiles)
    found = list(map(read_heights, rasters_in(tmp_path)))
    assert [(tile.read(Window(0, 0, 1, 1)).item(), round(tile.frame.transform[5])) for tile in found] == [
        (1, 52),
        (2, 53),
    ]
    assert rasters_in(archive, "n52*") == [archive / "K/N52E010.hgt"]


def test_a_mark_is_told_from_a_true_count_by_the_values_near_it():
    city = np.arange(8000.0, 70_000, 7)
    assert likely_mark(count_marks(np.append(city, [9999, 65_535]))) is None
    assert likely_mark(count_marks(np.append(city, [65_535] * 5))) == 65_535
    assert likely_mark(count_marks(np.array([9999, 6000, 8]))) is None
    assert (
        likely_mark(count_marks(np.array([9999, 9999, 6000]))) == likely_mark(count_marks(np.array([9999, 8]))) == 9999
    )


@pytest.mark.parametrize("code", ["1kmN3700000E3800000", "DKN_1km_3700_3800", "1km_N3700_E3800"])
def test_a_cell_has_several_spellings(code):
    assert square_of(code)[:3] == (3_800_000, 3_700_000, 1000)


RING = [[9.0, 50.0], [9.1, 50.0], [9.1, 50.1], [9.0, 50.1], [9.0, 50.0]]
NEAR = (490e3, 5530e3, 520e3, 5555e3)
POINTS = " ".join(f"{x},{y}" for x, y in RING)
PLACEMARK = (
    f"<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>{POINTS}</coordinates></LinearRing>"
    "</outerBoundaryIs></Polygon></Placemark>"
)


def geojson(*polygons):
    features = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}} for rings in polygons]
    return json.dumps({"type": "FeatureCollection", "features": features})


def is_the_ring(area):
    expected_m2, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(RING))
    return area.area == pytest.approx(expected_m2, rel=2e-3)


@pytest.mark.parametrize(
    "content",
    [
        geojson([RING, []]),
        gzip.compress(f"<kml>{PLACEMARK}</kml>".encode()),
        f'<kml><Document xsi:schemaLocation="a b">{PLACEMARK}</Document></kml>',
        f"<kml><Document><description><![CDATA[<html>]]></description>{PLACEMARK}</Document></kml>",
        json.dumps(
            {
                "type": "Topology",
                "arcs": [RING],
                "objects": {
                    "a": {
                        "type": "GeometryCollection",
                        "geometries": [
                            {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[0]]}]}
                        ],
                    }
                },
            }
        ),
    ],
    ids=["empty hole", "gzip", "ArcGIS", "html", "nested"],
)
def test_one_area_from_many_programs(tmp_path, content):
    assert is_the_ring(read_area(written(tmp_path, "a.map", content), UTM))


@pytest.mark.filterwarnings("ignore:.*leaves out what is not a polygon")
@pytest.mark.parametrize("points", [[[100, 10]], [["100", "10"], ["101", "10"], ["101", "11"], ["100", "10"]]])
def test_a_malformed_feature_stops_only_a_study_near_it(tmp_path, points):
    far = written(tmp_path, "far.json", geojson([RING], [points]))
    assert is_the_ring(read_area(far, UTM, within=NEAR))
    near = written(
        tmp_path, "near.json", far.read_text().replace("10]", "50]").replace('"10"', '"50"').replace("100", "9")
    )
    for path, within in ((far, None), (near, NEAR)):
        with pytest.raises(InputError, match="feature 2: its geometry is malformed"):
            read_area(path, UTM, within=within)


@pytest.mark.parametrize("east_deg", [-170, 190])
def test_a_continent_may_cross_the_antimeridian_far_away(tmp_path, east_deg):
    arm = [[9.00001, 60], [100, 60], [179, 60], [east_deg, 60], [east_deg, 65], [179, 65], [100, 65], [9, 65]]
    ring = [*RING[:3], [9.00001, 50.1], *arm, RING[0]]
    assert is_the_ring(read_area(written(tmp_path, "a.json", geojson([ring])), UTM, within=NEAR))


def test_a_border_is_not_taken_from_polygons_beside_its_lines(tmp_path):
    for name, shape in {"border": shapely.LineString(RING), "parks": shapely.Polygon(RING)}.items():
        options = {"layer": name, "geometry_type": shape.geom_type, "crs": "EPSG:4326"}
        pyogrio.raw.write(tmp_path / "a.gpkg", shapely.to_wkb([shape]), [], [], **options)
    with pytest.raises(InputError, match="several layers"):
        read_border(tmp_path / "a.gpkg", None, None, {})
