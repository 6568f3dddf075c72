import json
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
import support

from dttmc.errors import InputError, StudyWarning
from dttmc.readers.polygons.area import read_area, read_features

pytestmark = pytest.mark.filterwarnings("error")

EUROPE = pyproj.CRS(3035)
# Squares of 10 and 20 km on the central meridian of the Lithuanian grid, whose scale there is 0.9998.
SQUARES = [shapely.box(490e3, 6100e3, 500e3, 6110e3), shapely.box(500e3, 6100e3, 520e3, 6120e3)]
AREAS_M2 = [1e8 / 0.9998**2, 4e8 / 0.9998**2]
NAMES, CODES = ["Šiauliai", "Kėdainiai"], [7, 12]


def write(path, shapes=SQUARES, crs="EPSG:3346", **options):
    columns = [np.array(NAMES[: len(shapes)], object), np.array(CODES[: len(shapes)])]
    kind = shapes[0].geom_type
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, ["NAME", "code"], geometry_type=kind, crs=crs, **options)
    return path


def zipped(folder):
    files = list(folder.iterdir())
    with zipfile.ZipFile(folder / "all!.zip", "w") as archive:
        for file in files:
            archive.write(file, f"data/{file.name}")
            archive.writestr(f"__MACOSX/data/._{file.name}", "")
    return folder / "all!.zip"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp"])
def test_every_format_gives_the_same_features(tmp_path, name, packed):
    path = write(tmp_path / name)
    path = zipped(tmp_path) if packed else path
    features = read_features(path, EUROPE)
    assert [polygon.area for polygon in features.polygons] == pytest.approx(AREAS_M2, rel=1e-5)
    assert (features.texts("name"), features.texts("CODE")) == (NAMES, ["7", "12"])
    assert features.numbers("code").tolist() == CODES
    assert read_area(path, EUROPE).area == pytest.approx(sum(AREAS_M2), rel=1e-5)
    with pytest.raises(InputError, match="feature 1, column name: 'Šiauliai' is not a number"):
        features.numbers("name")
    with pytest.raises(InputError, match=r"no column 'names'.*nearest is 'NAME'"):
        features.texts("names")


def test_a_layer_is_chosen_by_name(tmp_path, load):
    path = write(tmp_path / "a.gpkg", layer="both")
    write(path, [shapely.Point(5e5, 6e6)], layer="towns")
    assert len(read_features(path, EUROPE)) == 2
    write(path, SQUARES[:1], layer="2024")
    with pytest.raises(InputError, match=r"several layers.*'both', '2024'"):
        read_area(path, EUROPE)
    with pytest.raises(InputError, match="no polygon, only a Point"):
        read_area(path, EUROPE, layer="Towns")
    pixels = {"kind": "grid", "size_m": 1000, "area": "a.gpkg", "crs": "EPSG:3346", "layer": 2024}
    assert load(support.study(pixels=pixels)).area.area == 1e8


def test_a_shapefile_that_lacks_parts(tmp_path, load):
    path = write(tmp_path / "a.shp")
    pixels = {"kind": "grid", "size_m": 1000, "area": "a.shp", "crs": "EPSG:3035"}
    assert set(load(support.study(pixels=pixels)).checksums) == {"a.shp", "a.shx", "a.dbf", "a.prj", "a.cpg"}
    path.with_suffix(".cpg").unlink()
    assert read_features(path, EUROPE).texts("name") == NAMES
    for suffix, cause in ((".prj", "which CRS"), (".shx", "lacks its .shx")):
        path.with_suffix(suffix).unlink()
        with pytest.raises(InputError, match=cause):
            read_area(path, EUROPE)
    write(path, [shapely.box(23, 54, 24, 55)], "EPSG:4326").with_suffix(".prj").unlink()
    with pytest.warns(StudyWarning, match="read as WGS 84"):
        read_area(path, EUROPE)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:-100] if name == "a.shp" else path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        read_area(path, EUROPE)


def test_a_geopackage_with_unsaved_changes_is_refused(tmp_path):
    path = write(tmp_path / "a.gpkg")
    (tmp_path / "a.gpkg-wal").write_bytes(b"changes")
    with pytest.raises(InputError, match="Close the GIS"):
        read_area(path, EUROPE)


def test_a_map_of_the_world_is_cut_to_the_study(tmp_path):
    shapes = [shapely.box(-179, -80, -100, 80), shapely.box(-90, -80, 24, 80)]
    path = tmp_path / "world.geojson"
    listed = [{"type": "Feature", "id": row, "geometry": each.__geo_interface__} for row, each in enumerate(shapes)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    window = (4e5, 6e6, 6e5, 6.1e6)
    features = read_features(path, pyproj.CRS(3346), within=window)
    assert (features.texts("id"), features.numbers_in_file) == (["1"], (2,))
    # 24 degrees east is the grid's central meridian, at x = 500 km.
    assert features.polygons[0].intersection(shapely.box(*window)).area == pytest.approx(1e10)
