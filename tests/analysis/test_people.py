"""People in pixels, against geometry; and people lost, against their definition and quadrature."""

import json
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasters
import reference
import sampling
import shapely
import support
import xarray as xr
from scenes import MASTS, bounds, handsets, is_near, source
from scipy import stats

import dttmc
from dttmc.analysis.totals import people
from dttmc.pipeline.job import Job
from dttmc.schema.analysis import Population
from dttmc.store.files import Files

# 10° E 52° N, the origin of EPSG:3035.
X, Y = 4_321_000, 3_210_000
TO_DEGREES = pyproj.Transformer.from_crs(3035, 4326, always_xy=True)
BORDER = shapely.Polygon([(-14_300, -9100), (17_200, -12_400), (9900, 13_700), (-2000, 3000), (-11_000, 12_000)])
BORDER = shapely.transform(BORDER.difference(shapely.box(2100, -3300, 4400, -1200)), lambda xy: xy + np.array([X, Y]))
COUNTS = np.random.default_rng(3).integers(0, 900, (16, 20)).astype(float)
ROWS, COLUMNS = np.mgrid[:16, :20].reshape(2, -1)
LEFT, BOTTOM = X - 21_000 + 2000 * COLUMNS, Y + 14_000 - 2000 * ROWS
CELLS = shapely.box(LEFT, BOTTOM, LEFT + 2000, BOTTOM + 2000)
TABLE = {"file": "people.csv", "crs": "EPSG:3035", "cell_m": 2000, "anchor": "lower_left"}


def living_in(shape):
    return shapely.area(shapely.intersection(CELLS, shape)) @ COUNTS.ravel() / 2000**2


def write_polygons(path, named):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": json.loads(shapely.to_geojson(shape))}
        for name, shape in named
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:3035"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


def write_table(path, *columns, header="x,y,population"):
    np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=header, comments="")


def half(west, east):
    return shapely.box(X + west, Y - 20_000, X + east, Y + 20_000)


@pytest.fixture
def country(tmp_path):
    write_polygons(tmp_path / "border.geojson", [("", BORDER)])
    regions = [("West", half(-20_000, -5000)), ("East", half(0, 20_000)), ("West", half(-5000, 0))]
    write_polygons(tmp_path / "regions.geojson", regions)
    write_table(tmp_path / "people.csv", LEFT, BOTTOM, COUNTS.ravel())
    rasters.write(tmp_path / "people.tif", COUNTS, X - 21_000, Y + 16_000, 2000)
    masts = [
        {"name": "A", "longitude": longitude, "latitude": 52, "height_m": 10, "erp_dbw": 0} for longitude in (9.9, 10.1)
    ]
    return support.study(
        wanted=support.BROADCAST | {"transmitters": masts, "co_channel": "ignore"},
        pixels={"kind": "grid", "size_m": 1000, "area": "border.geojson", "crs": "EPSG:3035"},
        analysis={"population": dict(TABLE), "regions": "regions.geojson"},
    )


def prepared(study):
    return Job.prepare(study, Files("unused.zarr"))


def population_of(job):
    found = np.zeros(job.layout.shape)
    for tile in job.layout.tiles():
        found[tile.slices] = job.residents.population(tile)
    return found


@pytest.mark.parametrize("population", [TABLE, {"file": "people.tif"}], ids=["table", "raster"])
@pytest.mark.parametrize(("size_m", "crs"), [(90, 3035), (1000, 3035), (7000, 3035), (110, 25832), (3000, 3857)])
@pytest.mark.slow
def test_the_area_holds_the_same_people_at_any_pixel_size(load, country, population, size_m, crs):
    job = prepared(load(country, {"size_m": size_m, "pixels.crs": f"EPSG:{crs}", "analysis.population": population}))
    found, grid = population_of(job), job.layout.grid
    assert np.nansum(found) == pytest.approx(living_in(BORDER), rel=1e-9 if crs == 3035 else 1e-4)
    x_m, y_m = grid.centres_m(job.layout.whole)
    np.testing.assert_array_equal(np.isnan(found), ~grid.area.holds(x_m, y_m))
    if size_m == 1000:
        inner = shapely.contains_xy(BORDER.buffer(-2500), x_m, y_m)
        rows, columns = (Y + 16_000 - y_m[inner]) // 2000, (x_m[inner] - X + 21_000) // 2000
        np.testing.assert_allclose(found[inner], COUNTS[rows.astype(int), columns.astype(int)] / 4)


@pytest.mark.parametrize(
    ("anchor", "east_m", "north_m"), [("centre", 1000, 1000), ("upper_left", 0, 2000), ("lower_right", 2000, 0)]
)
def test_any_anchor_gives_the_same_people(load, country, tmp_path, anchor, east_m, north_m):
    write_table(tmp_path / "people.csv", BOTTOM + north_m, COUNTS.ravel(), LEFT + east_m, header="N,TOT_P,E")
    changes = {"anchor": anchor, "population.columns": {"x": "E", "y": "N", "population": "TOT_P"}}
    assert np.nansum(population_of(prepared(load(country, changes)))) == pytest.approx(living_in(BORDER))


def test_points_count_whole_if_they_are_in_the_area(load, country, tmp_path):
    x_m, y_m = LEFT + 333, BOTTOM + 777
    path = tmp_path / "people.csv"
    write_table(path, *TO_DEGREES.transform(x_m, y_m), COUNTS.ravel(), header="longitude,latitude,population")
    job = prepared(load(country, {"analysis.population": {"file": "people.csv", "cell_m": 0}}))
    found, grid = population_of(job), job.layout.grid
    assert np.nansum(found) == COUNTS.ravel()[shapely.contains_xy(BORDER, x_m, y_m)].sum()
    inner = shapely.contains_xy(BORDER.buffer(-1500), x_m, y_m)
    at = grid.north - 1 - y_m[inner] // 1000, x_m[inner] // 1000 - grid.west
    np.testing.assert_array_equal(found[at], COUNTS.ravel()[inner])


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_those_lost_are_those_served_times_the_loss(run, country, tmp_path, estimator):
    country["analysis"]["population"] |= {"people_per_household": 2.5}
    # No verdict is left open, so every p_i rests on the same events as the sums.
    country["analysis"]["limit"] = 0.3
    sweep = {"power_dbm": [0, -6, -12], "dtt_share": [1, 0.4]}
    size_m, trials = (100, 20_000) if estimator == "auto" else (1000, 2000)
    run(country | {"sweep": sweep, "estimator": estimator, "trials": trials}, {"size_m": size_m}, store="s.zarr")
    (tmp_path / "people.csv").unlink()
    result = xr.open_zarr(tmp_path / "s.zarr").load()
    served = (result.population * result.location_probability * result.dtt_share).where(result.status == 0, 0)
    level_dbm = reference.service(country, *TO_DEGREES.transform(*np.meshgrid(result.x, result.y)))[0]
    true_loss = [reference.lost(country, reference.mw(power - 100), level_dbm) for power in sweep["power_dbm"]]
    truth = served * xr.DataArray(true_loss, dims=("power_dbm", "y", "x"))
    assert result.region.values.tolist() == ["West", "East"]
    assert result.transmitter.values.tolist() == ["A", "A (2)"]
    in_region = xr.concat([result.x < X, result.x > X], "region")
    by_server = xr.concat([result.server == 0, result.server == 1], "transmitter")
    for prefix, chosen in (("", True), ("region_", in_region), ("transmitter_", by_server)):

        def total(values, chosen=chosen, prefix=prefix):
            return (values * chosen).sum(["y", "x"]).transpose(*result[f"{prefix}population_lost"].dims).values

        tolerance = 1e-6 if estimator == "auto" else 1e-3
        np.testing.assert_allclose(result[f"{prefix}population_served"], total(served), rtol=tolerance)
        np.testing.assert_allclose(result[f"{prefix}population_lost"], total(served * result.p_i), rtol=1e-6)
        np.testing.assert_allclose(
            result[f"{prefix}population_lost"], total(result.pixel_population_lost.astype(float)), rtol=1e-6
        )
        assert is_near(result, f"{prefix}population_lost", total(truth))
        value, low, high = bounds(result, f"{prefix}population_lost")
        assert (high - low < 0.2 * value).all()
        np.testing.assert_allclose(bounds(result, f"{prefix}households_lost"), np.array([value, low, high]) / 2.5)
    np.testing.assert_allclose(result.population_total, living_in(BORDER))
    assert result.population_outside == pytest.approx(COUNTS.sum() - living_in(BORDER))
    np.testing.assert_allclose(result.region_population_total[0], living_in(BORDER & half(-20_000, 0)), rtol=0.01)

    lost, gained = truth.sum(["y", "x"]).transpose(*sweep), result.sel(along="power_dbm")
    assert is_near(gained, "population_recovered", (lost[0] - lost).transpose(*sweep).values)
    np.testing.assert_allclose(gained.households_recovered[2], gained.households_lost[0] - gained.households_lost[2])
    after = result.location_probability * (1 - result.p_i) >= 0.95
    assert (result.is_covered_after == after).all() and after.any()
    np.testing.assert_allclose(result.covered_km2_after, result.is_covered_after.sum(["y", "x"]) * size_m**2 / 1e6)


def test_moving_interferers_take_p_d_or_give_no_loss(run, country):
    result = run(country | {"interferers": {"a": handsets(1)}, "cases": {"no": {}, "hour": {"time_window.events": 9}}})
    hour = result.sel(case="hour")
    assert hour.population_lost == pytest.approx(float((hour.population * hour.location_probability * hour.p_d).sum()))
    assert np.isnan(result.population_lost.sel(case="no")) and (result.population_served > 0).all()


@pytest.mark.parametrize(("mode", "trials"), [("shared", 4096), ("own", 64), ("own", 2048), ("counting", 256)])
@pytest.mark.slow
def test_the_intervals_of_totals_hold_over_100_seeds(load, mode, trials):
    study = support.study(interferers={"a": MASTS}, pixels={"kind": "grid", "size_m": 1000, "radius_km": 1})
    scenario, laws, levels_dbm = load(study).cells[0], reference.laws(study), np.linspace(-92, -55, 6)
    counted = {"population": Population(file="unread")}
    scenario = scenario.model_copy(update={"analysis": scenario.analysis.model_copy(update=counted)})
    rng, pixels = np.random.default_rng(4), 120
    coverage = sampling.flat_coverage(study, np.resize(levels_dbm, pixels))
    # A few towns hold most of the people.
    coverage = replace(coverage, population=rng.lognormal(3, 1.5, pixels), server=rng.integers(0, 2, pixels))
    p_i = np.resize([reference.probabilities(study, *laws, level)["p_i"] for level in levels_dbm], pixels)
    lost = coverage.population * coverage.location_probability * p_i
    found = []
    for seed in range(100):
        results = sampling.pixel_results(scenario, coverage, trials, seed, mode, "fine" if mode == "shared" else None)
        found.append(
            people.cell_totals(scenario, [people.tile_people(scenario, coverage, results)], regions=0, servers=2)
        )
    least = stats.binom.ppf(0.001, 100, 0.95) / 100
    assert sampling.held(found, "population_lost", lost.sum()) >= least
    assert sampling.held(found, "transmitter_population_lost", np.bincount(coverage.server, lost)) >= least
    # Nor may they hold by being far wider than the spread between seeds, once pixels can tell their own variance.
    value, low, high = (np.array([each[f"population_lost{end}"] for each in found]) for end in ("", "_low", "_high"))
    assert trials < 100 or np.mean(high - low) < 2.5 * 3.92 * value.std()


def test_the_summary_prints_the_people_lost(cli, country, tmp_path):
    support.write(tmp_path / "study.yaml", country | {"sweep": {"power_dbm": [0, -10]}})
    status, printed, _ = cli("run", "study.yaml", "--workers", 1)
    result = xr.open_zarr(tmp_path / "study.zarr").load()
    assert status == 0 and "people served" in printed
    for figure in (*result.population_lost.values, result.population_recovered.values[0, 1], living_in(BORDER)):
        assert f"{figure:,.0f}" in printed


def test_what_is_left_out_is_reported(run, country, tmp_path):
    island = shapely.box(X + 14_100, Y + 11_100, X + 14_400, Y + 11_400)
    write_polygons(tmp_path / "border.geojson", [("", BORDER | island)])
    regions = [("West", half(-20_000, 0)), ("Speck", shapely.box(X + 10, Y + 10, X + 20, Y + 20))]
    write_polygons(tmp_path / "regions.geojson", [*regions, ("Abroad", half(-15_000, -14_500))])
    counts = COUNTS.copy()
    counts[8, 8] = -1
    rasters.write(tmp_path / "people.tif", counts[:, 4:], X - 13_000, Y + 16_000, 2000, nodata=-1)
    result = run(country, {"analysis.population": {"file": "people.tif"}})
    said = " ".join([*result.attrs["warnings"], *result.attrs["result_warnings"]])
    beyond = 100 * (BORDER & half(-20_000, -13_000)).area / (BORDER | island).area
    assert f"leaves {beyond:.3g} % of the area beyond its edges, and has no data in 1 of its cells" in said
    assert f"{living_in(island):,.0f} people live on parts of the area that are too small" in said
    assert "live in pixels of no region" in said and "such as Speck" in said and "such as Abroad" in said


def test_a_changed_file_is_refused_on_resume(run, country, tmp_path):
    changes = {"analysis.population": {"file": "people.tif"}}
    run(country, changes, store="s.zarr")
    rasters.write(tmp_path / "people.tif", COUNTS + 1, X - 21_000, Y + 16_000, 2000)
    with pytest.raises(dttmc.InputError, match=r"people\.tif has changed"):
        run(country, changes, store="s.zarr")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"population.crs": None}, "which system x and y are in"),
        ({"population.crs": "EPSG:1"}, "no known system"),
        ({"population.crs": "EPSG:4326"}, "line 2: .* is not a longitude and a latitude"),
        ({"population.crs": "EPSG:3857"}, "has nobody in the area"),
        ({"cell_m": None}, "Set cell_m"),
        ({"cell_m": 3000}, "line 3: this row is not a whole number of 3000 m cells"),
        ({"anchor": None}, "Set anchor"),
        ({"population.columns": {"x": "y", "y": "x"}}, "not swapped"),
        ({"population.columns": {"population": "pop"}}, "pop"),
        ({"population.file": "people.tif"}, "anchor does not apply to people.tif"),
        ({"population.file": "twice.csv"}, "line 3: this is the same cell as .*line 2"),
        ({"population.file": "negative.csv"}, "line 2, column population: -9999 is not a count"),
        ({"analysis.population": {"file": "negative.tif"}}, "has a count of -9999"),
        ({"analysis.population": None}, "no people to count"),
        ({"unit": "households", "people_per_household": 2}, "counts households"),
        ({"pixels": {"kind": "edge"}}, "needs pixels of kind grid"),
        ({"sweep": {"cell_m": [0, 2000]}}, "Only the values of dtt_share"),
        ({"regions": "nested.geojson"}, "All and Part, which overlap by 100 %"),
        ({"regions": "abroad.geojson"}, "no region in the area"),
        ({"regions": "border.geojson"}, "feature 1, column name: the region has no name"),
    ],
)
def test_refusals(load, country, tmp_path, changes, cause):
    write_table(tmp_path / "twice.csv", [X, X], [Y, Y], [1, 2])
    write_table(tmp_path / "negative.csv", [X], [Y], [-9999])
    rasters.write(tmp_path / "negative.tif", np.where(COUNTS < 50, -9999, COUNTS), X - 21_000, Y + 16_000, 2000)
    write_polygons(tmp_path / "nested.geojson", [("All", BORDER), ("Part", BORDER & half(0, 5000))])
    write_polygons(tmp_path / "abroad.geojson", [("Far", half(200_000, 300_000))])
    with pytest.raises(dttmc.InputError, match=cause):
        prepared(load(country, changes))


def test_a_slip_in_cell_m_is_refused_and_a_likely_one_in_anchor_gets_a_warning(load, country):
    with pytest.raises(dttmc.InputError, match="the rows lie 2000 m apart"):
        load(country, {"cell_m": 1000})
    assert "the rows look like corners" in " ".join(load(country, {"anchor": "centre"}).warnings)


def test_households_on_a_plane(run, tmp_path):
    rasters.write(tmp_path / "homes.tif", np.full((30, 30), 50.0), -15_000, 15_000, 1000, crs=None)
    study = support.study(pixels={"kind": "grid", "size_m": 500, "radius_km": 5}, interferers={"a": source(-10)})
    result = run(study | {"analysis": {"population": {"file": "homes.tif", "unit": "households"}}})
    assert result.population_served == pytest.approx(0.95 * 50 * float(result.covered_km2))
    # BT.2136 Table 1, at I/N = -10 dB.
    assert result.population_lost / result.population_served == pytest.approx(0.008689, rel=1e-3)
    assert result.population_lost.attrs["units"] == "households"


@pytest.mark.slow
def test_lithuania_has_its_people_at_any_pixel_size(shared):
    table = TABLE | {"file": "../reference/field/europe/pop_2018_5km_snappy.parquet", "cell_m": 5000}
    for size_m in (400, 3000, 20_000):
        changes = {"analysis.population": table, "size_m": size_m}
        job = prepared(dttmc.load_study(shared / "studies/lithuania.yaml", changes))
        in_area = job.layout.grid.area.holds(*job.layout.grid.centres_m(job.layout.whole))
        assert population_of(job)[in_area].sum() == pytest.approx(2.8e6, rel=0.02)
