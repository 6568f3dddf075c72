import json

import numpy as np
import pytest
import rasters
import shapely
import support

import dttmc

SCRIPT = "<script>window.ran = 1</script>"
# Markup, mathematics that does not parse, and a name that matplotlib's legends would hide.
HOSTILE = ["<img src=x onerror='window.ran=1'>", r"_$\frac$"]


def _stored(folder, study):
    dttmc.run(support.write(folder / "study.yaml", study), folder / "s.zarr")
    return folder / "s.zarr"


@pytest.fixture(scope="session")
def table1_store(tmp_path_factory):
    return _stored(tmp_path_factory.mktemp("table1"), support.study(sweep={"power_dbm": [-20, -10, -6]}))


@pytest.fixture(scope="session")
def map_store(tmp_path_factory):
    """One transmitter at the origin of EPSG:3035, with two regions of people, and names that are no plain words."""
    folder = tmp_path_factory.mktemp("map")
    halves = shapely.box(9.75, 51.88, 10.05, 52.15), shapely.box(10.05, 51.88, 10.25, 52.15)
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": json.loads(shapely.to_geojson(half))}
        for name, half in zip(HOSTILE, halves, strict=True)
    ]
    (folder / "area.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    rasters.write(folder / "people.tif", np.full((6, 10), 1000.0), 9.5, 52.3, 0.1, "EPSG:4326")
    mast = {"name": HOSTILE[1], "longitude": 10, "latitude": 52, "height_m": 10, "erp_dbw": 7}
    study = support.study(
        name=SCRIPT,
        trials=2000,
        wanted=support.BROADCAST | {"transmitters": [mast]},
        pixels={"kind": "grid", "size_m": 1000, "area": "area.geojson", "crs": "EPSG:3035"},
        analysis={"population": {"file": "people.tif"}, "regions": "area.geojson"},
        cases={HOSTILE[0]: {}, HOSTILE[1]: {"erp_dbw": 4}},
        sweep={"power_dbm": [0, -20]},
    )
    return _stored(folder, study)
