"""A raster of levels or of people that would give a wrong total is refused."""

import numpy as np
import pytest
import rasterio
import rasters
import shapely
import support

import dttmc

GRID = {"kind": "grid", "size_m": 1000, "radius_km": 6}


def test_a_map_of_levels_may_end_only_where_the_coverage_has(tmp_path, run):
    levels_dbm = np.pad(np.full((4, 4), -50.0), 1, constant_values=-120)
    wanted = {"raster": {"file": "level.tif", "unit": "dbm"}, "sigma_db": 5.5}
    study = support.study(trials=100, wanted=wanted, pixels=GRID)
    rasters.write(tmp_path / "level.tif", levels_dbm, -3000, 3000, 1000, None)
    assert run(study).covered_km2 == 16
    rasters.write(tmp_path / "level.tif", levels_dbm[:, :3], -3000, 3000, 1000, None)
    with pytest.raises(dttmc.InputError, match="ends where there is still coverage"):
        run(study)
    assert run(study, {"wanted.raster.elsewhere": "unserved"}).covered_km2 == 8


def test_people_must_reach_the_border_unless_nobody_lives_beyond(tmp_path, load):
    (tmp_path / "area.geojson").write_text(shapely.to_geojson(shapely.box(10, 52, 10.4, 52.1)))
    rasters.write(tmp_path / "people.tif", np.ones((3, 4)), 9.9, 52.2, 0.1, "EPSG:4326")
    pixels = {"kind": "grid", "size_m": 1000, "area": "area.geojson", "crs": "EPSG:3035"}
    study = support.study(pixels=pixels, analysis={"population": {"file": "people.tif"}})
    with pytest.raises(dttmc.InputError, match="leaves 25 % of the area beyond its edges"):
        load(study)
    assert list(load(study, {"analysis.population.elsewhere": 0}).checksums) == ["area.geojson", "people.tif"]


def test_a_density_is_not_taken_for_a_count(tmp_path, load):
    path = rasters.write(tmp_path / "people.tif", np.full((30, 30), 50.0), -7500, 7500, 500, None)
    with rasterio.open(path, "r+") as file:
        file.units = ["persons/km2"]
    with pytest.raises(dttmc.InputError, match="persons/km2, which is a density"):
        load(support.study(pixels=GRID, analysis={"population": {"file": "people.tif"}}))
