"""The same study gives the same map anywhere on the Earth, and bearings are true ones in any projection."""

import json

import numpy as np
import pyproj
import pytest
import rasters
import shapely
import support
from reference import WGS84
from scenes import VICTIM, relative, source
from shapely.affinity import translate

LATITUDE = 41.3
LOBE = {10: 7, 90: -3, 200: 4, 300: 0}
# In degrees from the transmitter. Neither it nor the people are symmetric.
BORDER = shapely.Polygon([(-0.21, -0.13), (0.19, -0.11), (0.13, 0.15), (0.02, 0.04), (-0.17, 0.12)])
PEOPLE = np.random.default_rng(5).uniform(0, 100, (8, 10))


def on_the_globe(shape, longitude, latitude):
    """Moved, mirrored if it is in the south, and cut at the antimeridian."""
    moved = shapely.transform(shape, lambda xy: xy * [1, np.sign(latitude)] + [longitude, latitude])
    parts = [translate(moved, turn) & shapely.box(-180, -90, 180, 90) for turn in (-360, 0, 360)]
    return json.loads(shapely.to_geojson(shapely.union_all(parts)))


def map_at(run, folder, longitude, latitude):
    flip = int(np.sign(latitude))

    def bearing(azimuth_deg):
        return azimuth_deg if flip > 0 else (180 - azimuth_deg) % 360

    (folder / "area.geojson").write_text(json.dumps(on_the_globe(BORDER, longitude, latitude)))
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": on_the_globe(box, longitude, latitude)}
        for name, box in (("west", shapely.box(-0.3, -0.2, -0.04, 0.2)), ("east", shapely.box(-0.04, -0.2, 0.3, 0.2)))
    ]
    (folder / "regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    rasters.write(folder / "people.tif", PEOPLE[::flip], longitude - 0.25, latitude + 0.2, 0.05, "EPSG:4326")
    pattern = {bearing(azimuth_deg): erp_dbw for azimuth_deg, erp_dbw in LOBE.items()}
    masts = [
        {"longitude": (longitude + east + 180) % 360 - 180, "latitude": latitude, "height_m": 30, "erp_dbw": pattern}
        for east in (0, 0.11)
    ]
    crs = f"+proj=laea +lon_0={longitude} +lat_0={latitude} +datum=WGS84"
    study = support.study(
        trials=64,
        victim=VICTIM | {"antenna": {"pattern": "bt419"}},
        wanted=support.BROADCAST | {"transmitters": masts, "co_channel": "ignore"},
        interferers={"a": source(0, placement=relative(azimuth_deg=bearing(65)))},
        pixels={"kind": "grid", "size_m": 1500, "area": "area.geojson", "crs": crs},
        analysis={"population": {"file": "people.tif"}, "regions": "regions.geojson"},
    )
    return run(study).isel(y=slice(None, None, flip))


@pytest.mark.slow
def test_east_west_south_and_the_antimeridian_give_the_same_map(run, tmp_path):
    first = map_at(run, tmp_path, 24.5, LATITUDE)
    assert first.p_i.max() > 5 * first.p_i.where(first.is_edge).min() and (first.region_population_lost > 0).all()
    for place in [(-101.25, LATITUDE), (-0.05, -LATITUDE), (179.95, -LATITUDE), (-179.97, LATITUDE)]:
        moved = map_at(run, tmp_path, *place)
        for name in ("status", "server", "is_edge", "is_covered_after", "region_index"):
            np.testing.assert_array_equal(moved[name], first[name], err_msg=f"{name} at {place}")
        for name in ("wanted_dbm", "p_i", "population", "region_population_lost", "transmitter_population_served"):
            np.testing.assert_allclose(moved[name], first[name], rtol=1e-5, err_msg=f"{name} at {place}")


@pytest.mark.parametrize(
    ("longitude", "latitude", "crs"),
    [
        (-21.9, 64.1, "EPSG:3035"),
        (-150, 70, "EPSG:3413"),
        (25, 60, "EPSG:3857"),
        (16.6, 49.2, "EPSG:5514"),
        (29.5, -26, "EPSG:2053"),
        (179.99, -17, "EPSG:3460"),
    ],
    ids=["turned by 26°", "turned by 105°", "Mercator", "Krovak", "westing and southing", "antimeridian"],
)
@pytest.mark.slow
def test_a_lobe_points_at_its_true_azimuth(run, longitude, latitude, crs):
    mast = {"longitude": longitude, "latitude": latitude, "height_m": 10, "erp_dbw": {40: -40, 70: 7, 100: -40}}
    pixels = {"kind": "grid", "size_m": 200, "radius_km": 10, "crs": crs}
    result = run(support.study(wanted=support.BROADCAST | {"transmitters": [mast]}, pixels=pixels))
    rows, columns = np.nonzero(result.is_covered.values)
    places = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(result.x[columns], result.y[rows])
    azimuth_deg, _, distance_m = WGS84.inv(np.full(len(rows), longitude), np.full(len(rows), latitude), *places)
    assert np.median(azimuth_deg[distance_m > 2000]) == pytest.approx(70, abs=0.5)
    assert azimuth_deg[distance_m.argmax()] == pytest.approx(70, abs=1)
