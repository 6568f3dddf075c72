"""What each figure draws, read back from its axes and set against the result or a closed form."""

import numpy as np
import pyproj
import pytest
import support
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.stats import norm

import dttmc
from dttmc import figures
from dttmc.report.plots import coarse_map

TABLE_1 = [0.000859, 0.008689, 0.022174]


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def country(map_store):
    return dttmc.open_result(map_store).load()


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_curve_has_table_1_the_limit_and_a_log_scale(table1_store, ax):
    assert figures.curve(dttmc.open_result(table1_store), "power_dbm", ax=ax) is ax
    assert ax.lines[0].get_xdata().tolist() == [-20, -10, -6]
    assert ax.lines[0].get_ydata() == pytest.approx(TABLE_1, rel=1e-3)
    assert lines(ax, "limit")[0].get_ydata() == pytest.approx([0.0086892] * 2, rel=1e-5)
    assert (ax.get_yscale(), ax.get_xlabel(), legend(ax)) == ("log", "Power, dBm", ["Limit, 0.869 %"])
    assert ax.yaxis.get_major_formatter()(0.002) == "0.2" and ax.get_ylabel().endswith("%")


def test_without_axes_it_makes_a_figure(table1_store):
    ax = figures.curve(xr.open_zarr(table1_store).isel(power_dbm=[2, 0]), "power_dbm")
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)
    assert ax.lines[0].get_ydata() == pytest.approx(TABLE_1[::2], rel=1e-3)


def test_no_failure_is_drawn_as_its_upper_bound(run, ax):
    result = run(support.study(estimator="counting", trials=1000, sweep={"power_dbm": [-90, 0]}))
    figures.curve(result, "power_dbm", ax=ax)
    (bound,) = [line for line in ax.lines if line.get_marker() == "v"]
    served = result.served_events.values[0, 0]
    assert bound.get_xydata().tolist() == [[-90, pytest.approx(1 - 0.025 ** (1 / served), rel=1e-3)]]
    assert ax.get_ylim()[0] < bound.get_ydata()[0] and "Upper bound of a 0" in legend(ax)


def test_each_line_has_the_measure_and_the_limit_of_its_own_cells(run):
    cases = {"still": {"mobility": "fixed", "time_window": None}, "walking": {}, "lenient": {"limit": 0.1}}
    study = support.study(time_window={"events": 10}, cases=cases, sweep={"power_dbm": [-20, -10]})
    study["interferers"]["source"]["mobility"] = "moving"
    result = run(study)
    ax = figures.curve(result, "power_dbm", ax=Figure().add_subplot())
    p_i = np.array(TABLE_1[:2])
    drawn = [line.get_ydata() for line in ax.lines if line.get_marker() in ("o", "s", "^")]
    assert np.array(drawn) == pytest.approx(np.array([p_i, 1 - (1 - p_i) ** 10, 1 - (1 - p_i) ** 10]), rel=1e-3)
    assert [line.get_ydata()[0] for line in lines(ax, "limit")] == pytest.approx([0.0086892, 0.0086892, 0.1], rel=1e-5)
    ax = figures.curve(result.sel(case="lenient"), "power_dbm", "p_i", ax=Figure().add_subplot())
    assert lines(ax, "limit")[0].get_ydata()[0] == pytest.approx(1 - 0.9**0.1)
    assert ax.get_title("left") == "Case lenient"


def test_a_swept_limit_is_drawn_only_against_the_loss(run, ax):
    result = run(support.study(sweep={"limit": [0.001, 0.01]}))
    figures.curve(result, "limit", ax=ax)
    assert lines(ax, "limit")[0].get_ydata().tolist() == [0.001, 0.01]
    assert not lines(figures.curve(result, "limit", "edge_share_over_limit", ax=Figure().add_subplot()), "limit")


def test_a_radial_is_drawn_against_distance(run, ax):
    result = run(support.study(wanted=support.BROADCAST, pixels={"kind": "radial", "step_km": 4, "radius_km": 12}))
    figures.curve(result.isel(pixel=slice(1, None)), "pixel", ax=ax)
    assert ax.lines[0].get_xydata().T.tolist() == [[8, 12], result.p_i.values[1:].tolist()]


def test_a_loss_map_is_red_just_where_the_limit_is_exceeded(country, ax):
    one = country.isel(case=0, power_dbm=0)
    image = figures.loss_map(one, ax=ax).images[-1]
    red, _, blue, alpha = np.moveaxis(image.to_rgba(image.get_array()), -1, 0)
    over = (one.is_covered & (one.p_i > 0.00869)).values
    assert 0 < over.sum() < one.is_covered.sum()
    assert ((alpha > 0) == one.is_covered.values).all() and ((red > blue) == over).all()
    ends = one.x.values[0] - 500, one.x.values[-1] + 500, one.y.values[-1] - 500, one.y.values[0] + 500
    assert image.origin == "upper" and list(image.get_extent()) == [end / 1000 for end in ends]
    assert lines(ax, "Transmitter")[0].get_xydata()[0] == pytest.approx([4321, 3210])
    assert legend(ax) == ["Transmitter", "Edge of coverage", "Edge with interference", "Not covered"]


def test_the_contour_is_the_circle_of_free_space(country, ax):
    # 39.15 dBm e.i.r.p., less the loss of free space, is 1.645 σ above the sensitivity of -79 dBm.
    radius_km = 10 ** ((39.15 + 79 - 5.5 * norm.ppf(0.95) - 32.4 - 20 * np.log10(690)) / 20)
    figures.coverage_map(country.isel(case=0), ax=ax)
    points = ax.collections[-1].get_paths()[0].vertices
    # It follows the sides of the pixels, so it may stray by half a diagonal.
    assert np.abs(np.hypot(*(points - [4321, 3210]).T) - radius_km).max() < 0.5**0.5
    assert "power" not in ax.get_title("left")


@pytest.mark.slow
def test_the_scale_and_the_graticule_are_true_in_mercator(run, ax):
    mast = {"longitude": 180, "latitude": 60, "height_m": 10, "erp_dbw": 7}
    pixels = {"kind": "grid", "size_m": 4000, "radius_km": 20, "crs": "EPSG:3832"}
    figures.coverage_map(run(support.study(wanted=support.BROADCAST | {"transmitters": [mast]}, pixels=pixels)), ax=ax)
    (label,) = [text.get_text() for text in ax.texts if text.get_text().endswith(" km")]
    assert np.ptp(lines(ax, "scale")[0].get_xdata()) == pytest.approx(2 * float(label.removesuffix(" km")), rel=0.01)
    to_degrees = pyproj.Transformer.from_crs(3832, 4326, always_xy=True).transform
    written = [tick.get_text().split("° ") for tick in ax.get_xticklabels()]
    found = to_degrees(1000 * ax.get_xticks(), np.zeros(len(written)))[0]
    stated = np.array([float(number) * (-1 if side == "W" else 1) for number, side in written])
    assert len(written) > 2 and np.abs((found - stated + 180) % 360 - 180).max() < 1e-4


def test_a_large_map_keeps_its_worst_pixels_and_its_people(country, monkeypatch):
    monkeypatch.setattr(coarse_map, "MAX_SIDE", 12)
    monkeypatch.setattr(coarse_map, "_READ_SIDE", 7)
    one = country.isel(case=0, power_dbm=0)
    coarse = coarse_map.CoarseMap.of(coarse_map.Selection.of(one), "loss", "lost")
    blocks = {"y": coarse.side, "x": coarse.side, "boundary": "pad"}
    assert coarse.side > 2
    np.testing.assert_array_equal(coarse.layers["loss"], one.p_i.where(one.is_covered).coarsen(**blocks).max())
    inside = one.location_probability.notnull().coarsen(**blocks).sum().values
    assert np.nansum(coarse.layers["lost"].values * inside) == pytest.approx(one.population_lost.item(), rel=1e-5)
    ax = figures.loss_map(one, ax=Figure().add_subplot())
    assert "worst pixel" in ax.child_axes[0].get_ylabel()


def test_a_ranking_puts_the_largest_first_and_keeps_names_as_text(country, ax):
    one = country.isel(case=1, power_dbm=0, region=[1, 0])
    figures.ranking(one, "region", ax=ax)
    assert [bar.get_width() for bar in ax.patches] == sorted(one.region_population_lost.values, reverse=True)
    assert ax.get_yticklabels()[0].get_text() == country.region.values[0] and ax.yaxis_inverted()
    figures.people_map(one, ax=ax.figure.add_subplot(2, 1, 2))
    ax.figure.draw_without_rendering()


def test_a_distribution_is_of_the_worst_edge_pixel(map_store, country, ax):
    one = country.isel(case=0, power_dbm=0)
    figures.distribution(one, ax=ax)
    level_dbm, share = lines(ax, "Wanted level below")[0].get_xydata().T
    assert share == pytest.approx(norm.cdf(level_dbm, one.wanted_dbm.where(one.is_edge).min(), 5.5), abs=1e-4)
    level_dbm, share = lines(ax, "Interference above")[0].get_xydata().T
    assert (share[level_dbm < -100.1] > 0.999).all() and (share[level_dbm > -99.9] < 1e-3).all()
    near = one.sel(x=4_322_500, y=3_210_500)
    figures.distribution(near, "C/I", ax=ax)
    level_db, share = lines(ax, "C/I below")[0].get_xydata().T
    assert share == pytest.approx(norm.cdf(level_db, near.wanted_dbm + 100, 5.5), abs=1e-3)


def test_what_cannot_be_drawn_is_refused_with_a_remedy(country, table1_store, ax):
    one, lone = country.isel(case=0, power_dbm=0), dttmc.open_result(table1_store)
    for function, arguments, cause in [
        (figures.loss_map, [country], r"one scenario of 4. Choose it: result.sel\("),
        (figures.coverage_map, [country], "one scenario of 2"),
        (figures.loss_map, [one.p_i], "Give the Dataset"),
        (figures.loss_map, [country.isel(case=0, power_dbm=0, drop=True)], "without drop=True"),
        (figures.loss_map, [one.isel(x=slice(None, None, 2))], "none skipped"),
        (figures.loss_map, [one.sortby("y")], "stored order"),
        (figures.loss_map, [lone.isel(power_dbm=0)], "needs pixels of kind grid"),
        (figures.curve, [lone.interp(power_dbm=[-15]), "power_dbm"], "that were simulated"),
        (figures.curve, [country, "power"], "no dimension power. It has case, power_dbm"),
        (figures.curve, [country, "power_dbm", "p_i"], "is a map"),
        (figures.curve, [country, "power_dbm", "area_pi"], "Did you mean area_p_i"),
        (figures.ranking, [one, "region", "population_lost"], "not a total by region"),
        (figures.ranking, [lone.isel(power_dbm=0), "region"], "no variable region_population_lost"),
        (figures.distribution, [one, "C/N+I"], "This pixel has wanted"),
        (figures.distribution, [one, "wanted", "C/I"], "cannot share an axis"),
    ]:
        with pytest.raises(dttmc.InputError, match=cause):
            function(*arguments, ax=ax)
    assert not ax.has_data()
