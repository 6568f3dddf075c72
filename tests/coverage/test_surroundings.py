"""Maps of environment and density, against the same study run for each kind of surroundings alone."""

import json
import math

import numpy as np
import pyproj
import pytest
import rasters
import support

import dttmc
from dttmc import InputError
from dttmc.coverage.layout import lay_out
from dttmc.coverage.surroundings_map import classify_pixels, distinct_columns, map_variables
from dttmc.study.notes import Notes

NAMES = ["urban", "suburban", "rural"]
# Twelve pixels of 1 km on a plane. Each column of the rasters has one value.
PIXELS = {"kind": "grid", "size_m": 1000, "radius_km": 1.9}
LAND = {"file": "land.tif", "classes": {"urban": [1], "suburban": [2, 5], "rural": [3]}}
COLUMNS = np.array([0, 1, 1, 2])


@pytest.fixture
def study(tmp_path):
    def study(land=(1, 2, 5, 3), density=(0, 0.5, 1, 4), **sections):
        for name, values in (("land", land), ("density", density)):
            values = np.broadcast_to(np.array(values, float), (4, 4)).copy()
            rasters.write(tmp_path / f"{name}.tif", values, -2000, 2000, 1000, None, nodata=-9)
        return support.study(**{"interferers": {"handsets": support.HANDSETS}, "pixels": PIXELS} | sections)

    return study


def row(result, name):
    return result[name].sel(y=500).values


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [{}, {"estimator": "counting"}, {"precision": 0.05, "trials": 40_000}],
    ids=["auto", "counting", "precision"],
)
def test_each_pixel_has_the_result_of_its_own_surroundings(run, study, more):
    maps = {"environment": LAND, "density": {"file": "density.tif"}}
    result = run(study(maps=maps, **more))
    assert row(result, "environment").tolist() == COLUMNS.tolist() and row(result, "density").tolist() == [0, 0.5, 1, 4]
    alone = run(study(pixels=None, trials=400_000, sweep={"environment": NAMES, "density_per_km2": [0, 5, 10, 40]}))
    expected = alone["p_i"].isel(pixel=0).values[COLUMNS, range(4)]
    assert expected[0] == 0 and (expected[1:] > 1.5 * expected[:-1]).all()
    assert support.agrees(result.sel(y=500), "p_i", expected, slack=0.015)


def test_a_reanalysis_keeps_the_surroundings_without_the_files(run, study, tmp_path):
    data = study(maps={"environment": LAND, "density": {"file": "density.tif"}}, time_window={"events": 5})
    data["interferers"]["source"] = support.CONSTANT["interferers"]["source"]
    run(data, store="stored.zarr")
    fresh = run(data, {"threshold_db": 15})
    for name in ("land", "density"):
        (tmp_path / f"{name}.tif").unlink()
    again = dttmc.analyse(tmp_path / "stored.zarr", {"threshold_db": 15})
    for name in ("p_i", "p_d", "p_d_high", "environment", "density"):
        np.testing.assert_allclose(again[name], fresh[name], rtol=2e-3)


def test_the_wanted_level_follows_the_environment_unless_it_is_left_out(run, study):
    model = {"model": "extended_hata", "environment": "rural"}
    wanted = support.BROADCAST | {"propagation": model}
    wanted["transmitters"] = [wanted["transmitters"][0] | {"erp_dbw": 30, "height_m": 50}]
    link = {
        "distance_km": np.hypot([1.5, 0.5, 0.5, 1.5], 0.5),
        "frequency_mhz": 690,
        "tx_height_m": 50,
        "rx_height_m": 10,
    }
    levels_dbm = np.array([62.15 - dttmc.path_loss(model | {"environment": name}, **link) for name in NAMES])
    result = run(study(wanted=wanted, maps={"environment": LAND}))
    assert row(result, "wanted_dbm") == pytest.approx(levels_dbm[COLUMNS, range(4)])
    result = run(study(wanted=wanted, maps={"environment": LAND | {"applies_to": ["handsets"]}}))
    assert row(result, "wanted_dbm") == pytest.approx(levels_dbm[2])


def test_population_gives_both_and_many_values_are_rounded(run, study, tmp_path):
    people = np.geomspace(1e-3, 1000, 256).reshape(16, 16)
    rasters.write(tmp_path / "people.tif", people, -2000, 2000, 250, None)
    maps = {"environment": {"from_population": {"urban": 1500, "suburban": 300}}, "population_km": 0.25}
    maps["density"] = {"from_population": True, "steps_per_decade": 2}
    data = study(
        maps=maps, analysis={"population": {"file": "people.tif"}}, pixels=PIXELS | {"size_m": 250}, trials=100
    )
    with pytest.warns(UserWarning, match="rounded to 2 steps a decade, by up to 78 %, and values below 1 are raised"):
        result = run(data, {"density_per_km2": 0.01}, store="people.zarr")
    inside, per_km2 = result["surroundings"].values >= 0, 16 * people
    assert (result["environment"].values == 2 - (per_km2 >= 300) - (per_km2 >= 1500))[inside].all()
    expected = np.maximum(10 ** (np.round(2 * np.log10(per_km2)) / 2), 1)
    assert result["density"].values[inside] == pytest.approx(expected[inside])
    with pytest.raises(InputError, match="maps follow the population"):
        dttmc.analyse(tmp_path / "people.zarr", {"population.file": str(tmp_path / "density.tif")})


def test_a_map_is_rounded_everywhere_though_only_its_last_tiles_have_many_values(load, study, tmp_path):
    data = study(maps={"environment": LAND, "density": {"file": "density.tif", "steps_per_decade": 4}})
    rng = np.random.default_rng(1)
    land, density = rng.choice([1.0, 2.0, 3.0], (280, 280)), rng.choice([0, 0.7, 40], (280, 280))
    density[260:] = rng.uniform(1, 10, (20, 280))
    for name, values in (("land", land), ("density", density)):
        rasters.write(tmp_path / f"{name}.tif", values, -1400, 1400, 10, None)
    loaded = load(data, {"size_m": 10, "pixels.radius_km": 1.399})
    layout = lay_out(loaded)
    classes = classify_pixels(layout, loaded.settings.maps, None, loaded.document, Notes())
    steps = [0, *10 ** (np.array([-1, 0, 1, 2, 3, 4, 6]) / 4)]
    # Draws and stores rest on this order.
    expected = [(environment, step) for environment in range(3) for step in steps]
    np.testing.assert_allclose([(kind["environment"], kind["density"]) for kind in classes.listed], expected)
    variables = map_variables(classes, layout.whole)
    inside = variables["surroundings"] >= 0
    assert len(layout.tiles()) == 4 and (variables["environment"] == land - 1)[inside].all()
    np.testing.assert_allclose(variables["density"][inside], density[inside], rtol=10 ** (1 / 8) - 1)


@pytest.mark.parametrize("shape", [(1, 50), (3, 200), (2, 0)])
def test_distinct_columns_are_those_of_numpy(shape):
    table = np.random.default_rng(2).choice([-1, 0, 0.5, 3], shape)
    distinct, index = distinct_columns(table)
    np.testing.assert_array_equal(distinct, np.unique(table, axis=1))
    np.testing.assert_array_equal(distinct[:, index], table)


def test_people_are_counted_over_a_square_around_the_pixel(run, study, tmp_path):
    (tmp_path / "people.csv").write_text("x,y,population\n10,10,900\n")
    maps = {"density": {"from_population": True}, "population_km": 0.75}
    analysis = {"population": {"file": "people.csv", "cell_m": 0}}
    result = run(
        study(maps=maps, analysis=analysis, pixels=PIXELS | {"size_m": 250}, trials=100), {"density_per_km2": 0.01}
    )
    near = result["density"].where(result["density"] > 0, drop=True)
    assert near["x"].values.tolist() == [-125, 125, 375] and near.values == pytest.approx(
        np.full((3, 3), 900 / 0.75**2)
    )


def test_polygons_and_a_raster_in_another_crs_give_the_same_map(run, study, tmp_path):
    def box(west, east, **properties):
        ring = [[west, 54.9], [east, 54.9], [east, 55.1], [west, 55.1], [west, 54.9]]
        return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    features = [box(23.8, 24, Use="Urban"), box(23.8, 24.1, Use="rural"), box(24.1, 24.2, Use="lake")]
    (tmp_path / "land.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    rasters.write(tmp_path / "use.tif", [[1, 1, 3, 9]] * 2, 23.8, 55.1, 0.1, "EPSG:4326", dtype="uint8")
    pixels = {"kind": "grid", "size_m": 2000, "area": "land.geojson", "crs": "EPSG:3035"}
    density = {"by_environment": {"urban": 5, "suburban": 2, "rural": 0.1}}
    for source in ({"file": "land.geojson", "columns": {"value": "use"}}, LAND | {"file": "use.tif"}):
        maps = {"environment": source | {"elsewhere": "suburban"}, "density": density}
        result = run(study(pixels=pixels, maps=maps, trials=100))
        longitude, _ = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(
            *np.meshgrid(result.x, result.y)
        )
        inside = result["status"].values == 0
        expected = np.select([longitude < 24, longitude < 24.1], [5, 0.1], 2)
        assert inside.sum() > 100 and (result["density"].values == expected)[inside].all()


def test_a_gap_in_the_environment_is_reported(run, study):
    with pytest.warns(UserWarning, match=r"no environment for 6 pixels of the area \(50 %\), so each model keeps"):
        result = run(study(land=(1, -9, 3, 7), maps={"environment": LAND}, trials=100))
    assert row(result, "environment").tolist() == [0, -1, 2, -1] and row(result, "p_i")[0] == row(result, "p_i")[1]


def test_explain_uses_the_pixels_surroundings(study, cli, tmp_path):
    path = support.write(tmp_path / "study.yaml", study(maps={"density": {"file": "density.tif"}}))
    found = [json.loads(cli("explain", path, "--pixel", pixel, "--json")[1])["interferers"] for pixel in (4, 6, 7)]
    farthest_km = [max(link["distance_km"] for link in each["handsets"]["strongest"]) for each in found[1:]]
    assert not found[0] and math.sqrt((farthest_km[0] ** 2 - 1e-4) / 4 + 1e-4) == pytest.approx(
        farthest_km[1], rel=1e-4
    )


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (
            {"maps": {"density": {"file": "density.tif"}}, "density": (1, -9, 1, 1)},
            "no density for 4 pixels.*elsewhere",
        ),
        ({"maps": {"density": {"file": "density.tif"}}, "density": (1, -3, 1, 1)}, "has a value of -3"),
        ({"maps": {"density": {"file": "density.tif"}}, "density": (1, 1e-7, 1, 1)}, "holds only up to.*min raises"),
        ({"maps": {"environment": {"file": "land.tif"}}}, "classes must list the raster's numbers"),
        ({"maps": {"environment": LAND}, "land": (7, 7, 7, 7)}, "Check classes"),
        ({"maps": {"environment": LAND | {"classes": {"urban": [1], "rural": [1]}}}}, "as another does"),
        ({"maps": {"environment": LAND | {"columns": {"value": "use"}}}}, "does not apply to land.tif"),
        ({"maps": {"environment": LAND | {"applies_to": ["wanted"]}}}, "can apply only to: handsets"),
        ({"maps": {"environment": LAND}, "pixels": None}, "needs pixels of kind grid"),
        ({"maps": {"environment": LAND}, "interferers": {}}, "changes nothing"),
        ({"maps": {"density": {"from_population": True}}}, "Add analysis.population"),
        ({"maps": {"density": {"by_environment": dict.fromkeys(NAMES, 1)}}}, "needs an environment in every pixel"),
        ({"maps": {"environment": {"from_population": {"urban": 1, "suburban": 2}}}}, "must be above suburban"),
    ],
)
def test_a_map_that_cannot_serve_is_refused(run, study, tmp_path, sections, message):
    with pytest.raises(InputError, match=message):
        run(study(**sections), store="none.zarr")
    assert not (tmp_path / "none.zarr").exists()
