import contextlib
import json
import warnings

import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from dttmc.errors import InputError, StudyWarning
from dttmc.readers.polygons.area import read_area

pytestmark = pytest.mark.filterwarnings("error")


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings, crs=None):
    member = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "Polygon", "coordinates": list(rings), **member}


def features(*geometries):
    return {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": item} for item in geometries]}


def read(folder, content, crs="EPSG:3035"):
    path = folder / "area.geojson"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return read_area(path, pyproj.CRS(crs))


def box_area_m2(*bounds):
    """On the ellipsoid, with no projection involved."""
    return pyproj.Geod(ellps="GRS80").geometry_area_perimeter(shapely.box(*bounds).segmentize(0.001))[0]


BOX = ring(20, 54, 26, 56)
HALVES = ring(20, 54, 23, 56), ring(23, 54, 26, 56)


@pytest.mark.parametrize(
    "content",
    [
        polygon(BOX),
        polygon(BOX[::-1]),
        polygon([[*point, 120.5] for point in BOX]),
        polygon(BOX, crs="urn:ogc:def:crs:OGC:1.3:CRS84"),
        polygon(BOX, crs="urn:ogc:def:crs:EPSG::4326"),
        {"type": "Feature", "properties": {"height": float("nan")}, "geometry": polygon(BOX), "crs": None},
        {"type": "MultiPolygon", "coordinates": [[half] for half in HALVES]},
        {"type": "GeometryCollection", "geometries": [polygon(half) for half in HALVES]},
        features(polygon(ring(20, 54, 24, 56)), polygon(ring(22, 54, 26, 56))),
    ],
)
def test_a_box_keeps_its_shape_however_it_is_written(tmp_path, content):
    area = read(tmp_path, content)
    # EPSG:3035 preserves area, and a chord of 0.01 degrees departs from its arc by centimetres.
    assert area.geom_type == "Polygon"
    assert area.area == pytest.approx(box_area_m2(20, 54, 26, 56), rel=1e-6)
    on_edge = shapely.Point(pyproj.Transformer.from_crs(4326, 3035, always_xy=True).transform(22.505, 54))
    assert area.boundary.distance(on_edge) < 0.1


def test_holes_are_kept(tmp_path):
    area = read(tmp_path, polygon(BOX, ring(21, 54.5, 22, 55)))
    assert area.area == pytest.approx(box_area_m2(20, 54, 26, 56) - box_area_m2(21, 54.5, 22, 55), rel=1e-6)


def test_the_crs_member_is_honoured(tmp_path):
    bounds = (5_200_000, 3_600_000, 5_300_000, 3_650_000)
    assert read(tmp_path, polygon(ring(*bounds), crs="EPSG:3035")).bounds == bounds
    assert read(tmp_path, features(polygon(ring(*bounds), crs="EPSG:3035"))).bounds == bounds
    content = features(polygon(ring(500_000, 6_100_000, 510_000, 6_110_000)))
    content["crs"] = {"type": "EPSG", "properties": {"code": 3346}}
    # The Lithuanian grid has a scale of 0.9998 on its central meridian.
    assert read(tmp_path, content).area == pytest.approx(1e8 / 0.9998**2, rel=1e-5)


def test_halves_join_at_the_antimeridian(tmp_path):
    halves = features(polygon(ring(178, -18, 180.00000000000006, -16)), polygon(ring(-180, -17.555, -179, -16.333)))
    area = read(tmp_path, halves, "+proj=laea +lon_0=180 +lat_0=-17 +ellps=GRS80")
    assert (area.geom_type, len(area.interiors)) == ("Polygon", 0)
    assert area.area == pytest.approx(box_area_m2(0, -18, 2, -16) + box_area_m2(0, -17.555, 1, -16.333), rel=1e-6)
    assert read(tmp_path, halves, "EPSG:3460").geom_type == "Polygon"
    with pytest.raises(InputError, match="edge of the map"):
        read(tmp_path, halves, "EPSG:3857")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (features(polygon(BOX), None), "no geometry at feature 2"),
        (features(polygon(BOX), {"type": "Point", "coordinates": [1, 2]}), "a Point at feature 2"),
        (polygon(BOX[:-1]), "were closed"),
        (polygon([*BOX[:2], [27, 54], *BOX[1:]]), "repaired"),
    ],
)
def test_doubtful_content_is_read_with_a_warning(tmp_path, content, cause):
    with pytest.warns(StudyWarning, match=cause):
        assert read(tmp_path, content).area == pytest.approx(box_area_m2(20, 54, 26, 56), rel=1e-6)


def test_both_lobes_of_a_bow_tie_are_kept(tmp_path):
    bow_tie = [[5e6 + x, 3e6 + y] for x, y in [(0, 0), (200, 200), (200, 0), (0, 200), (0, 0)]]
    with pytest.warns(StudyWarning, match="Self-intersection"):
        assert read(tmp_path, polygon(bow_tie, crs="EPSG:3035")).area == 20_000


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is not GeoJSON"),
        ('{"type":\n"Polygon"\n"a"}', "is not GeoJSON.*line 3 column 1"),
        ("<kml/>", "holds no polygon"),
        ("%PDF-1.7", "is a PDF document"),
        ("SQLite format 3\0", "is damaged"),
        pytest.param("[" * 100_000, "is not GeoJSON", id="deep"),
        ('{"type": "Polygon", "coordinates": [], "coordinates": []}', "twice"),
        ([1, 2], "not a GeoJSON object"),
        ({"type": "Topology"}, "no layer of polygons"),
        ({"type": "LineString", "coordinates": BOX}, "no polygon, only a LineString"),
        (features(), "no polygon"),
        ({"type": "Polygon", "coordinates": BOX}, "depth of the brackets|not a layer of polygons"),
        # GDAL itself drops the faulty ring, part or feature, and says nothing.
        (features(polygon(BOX, [["21", 54.5], *ring(21, 54.5, 22, 55)])), "feature 1: its geometry is malformed"),
        (features(polygon(BOX), {"type": "MultiPolygon", "coordinates": [[BOX], BOX]}), "feature 2: its geometry"),
        (features(polygon(BOX), {"type": "Polygn", "coordinates": [BOX]}), "feature 2: its geometry"),
        ({"type": "FeatureCollection", "features": [*features(polygon(BOX))["features"], polygon(BOX)]}, "Feature"),
        (features(polygon(BOX), polygon(ring(5.2e6, 3.6e6, 5.3e6, 3.7e6), crs="EPSG:3035")), "in one CRS"),
        (polygon([[20, 5, 54, 5], *BOX]), "decimal points"),
        (features(polygon([[True, 54], *BOX])), "malformed"),
        (polygon([[20, float("nan")], *BOX]), "feature 1"),
        (polygon([BOX[0], [1e300, 54], *BOX]), "not on the Earth"),
        (polygon([[20, 54], [21, 54], [20, 54]]), "enclose no area"),
        (polygon([[20, 54], [21, 54], [22, 54], [20, 54]]), "enclose no area"),
        (polygon(ring(5.2e6, 3.6e6, 5.3e6, 3.7e6)), "add a crs member"),
        (polygon(ring(-30, 115, -28, 117)), "axes look swapped"),
        (polygon(ring(54, 20, 56, 26)), "area of use.*axes swapped"),
        (polygon(ring(49, 14, 55, 24)), "area of use.*axes swapped"),
        (polygon(ring(115, -30, 117, -28)), "outside the area of use"),
        (polygon(ring(178, -18, -179, -16)), "antimeridian"),
        (polygon(ring(178, -18, 181, -16)), "from -180 to 180"),
        (polygon(BOX, crs="EPSG:3035"), "look like degrees"),
        (polygon(BOX, crs="EPSG:0"), "no known system"),
        (polygon(BOX, crs="EPSG:4978"), "no known system"),
        (polygon(ring(1e8, 1e8, 2e8, 2e8), crs="EPSG:3035"), "off the Earth"),
    ],
)
def test_bad_areas_are_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"area\.geojson.*{cause}"):
        read(tmp_path, content)


def test_a_repair_leaves_only_polygons(tmp_path):
    shell, hole = [[1, 50], [1, 51], [-1.3e-232, 50], [1, 50]], [[0, 50], [0, 51], [1, 50], [0, 50]]
    with pytest.warns(StudyWarning, match="repaired"):
        assert read(tmp_path, polygon(shell, hole)).geom_type in ("Polygon", "MultiPolygon")


def test_an_area_just_outside_the_zone_is_read(tmp_path):
    assert read(tmp_path, polygon(ring(25, 54, 26, 55)), "EPSG:32634").is_valid


def test_an_area_that_does_not_project_is_refused(tmp_path):
    with pytest.raises(InputError, match="no finite position"):
        read(tmp_path, polygon(BOX), "+proj=ortho +lon_0=-160 +lat_0=0")


def test_the_network_stays_off(tmp_path):
    read(tmp_path, polygon(BOX))
    assert not pyproj.network.is_network_enabled()


NAMES = st.sampled_from(["Polygon", "MultiPolygon", "Feature", "FeatureCollection", "GeometryCollection", "EPSG:3035"])
KEYS = st.sampled_from(["type", "coordinates", "features", "geometry", "geometries", "crs", "properties", "name"])
JSON = st.recursive(st.none() | st.floats() | NAMES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner))
RINGS = st.lists(st.tuples(st.floats(-1, 1), st.floats(50, 51)), min_size=3, max_size=7)


@given(
    st.builds(lambda kind, key, value: {"type": kind, key: value}, NAMES, KEYS, JSON)
    | st.lists(st.builds(polygon, RINGS) | st.builds(polygon, RINGS, RINGS), max_size=3).map(lambda p: features(*p))
)
def test_any_json_gives_a_valid_area_or_an_input_error(tmp_path_factory, content):
    warnings.simplefilter("ignore", StudyWarning)
    with contextlib.suppress(InputError):
        area = read(tmp_path_factory.mktemp("fuzz"), content)
        assert area.is_valid
        assert area.geom_type in ("Polygon", "MultiPolygon")


def test_lithuania(shared):
    area = read_area(shared / "reference/field/lithuania/LTU.geojson", pyproj.CRS(3035))
    assert area.area / 1e6 == pytest.approx(64_939, abs=1)
