import csv

import numpy as np
import pytest
from scipy import stats

from dttmc.radio.propagation import free_space, p1546
from dttmc.radio.propagation.p1546 import TerrainFigures, curves

ENVIRONMENTS = ["rural", "suburban", "urban", "dense_urban", "sea"]
VECTOR_FILES = {"p1546_land": 630, "p1546_sea_mixed_terrain": 490, "p1546_itu_validation": 52}
LINK = {"distance_km": 50, "frequency_mhz": 600, "tx_height_m": 150, "rx_height_m": 10, "environment": "rural"}

# What the spline fit of the curves may cost in the final field.
FIT_DB = 0.05


def field(**changes):
    return p1546.field_dbuv_m(**LINK | changes)


def knife_edge(v):
    return 6.9 + 20 * np.log10(np.hypot(v - 0.1, 1) + v - 0.1)


def fresnel_km(frequency_mhz, h1_m, h2_m=10):
    return 1 / (1 / (0.0000389 * frequency_mhz * h1_m * h2_m) + 1 / (4.1 * (h1_m**0.5 + h2_m**0.5)))


def read_rows(shared, name):
    with (shared / "reference/propagation" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def arguments_of(row):
    def number(column):
        return float(row[column]) if row.get(column) else None

    sea_km = number("d_sea_km") or 0
    distance_km = number("d_km") or number("d_land_km") + sea_km
    return {
        "distance_km": distance_km,
        "frequency_mhz": number("f_mhz"),
        "tx_height_m": number("ha_m"),
        "rx_height_m": number("h2_m"),
        "environment": row["rx_area"],
        "time_percent": number("time_pct"),
        "location_percent": number("loc_pct"),
        "clutter_height_m": number("r2_m"),
        "effective_height_m": number("heff_m"),
        "sea_fraction": sea_km / distance_km,
        "warm_sea": row.get("sea_type") == "warm",
        "tx_clutter_height_m": number("r1_m"),
        "terrain": TerrainFigures(
            profile_known=row.get("terrain_info") == "1",
            near_height_m=number("hb_m"),
            clearance_angle_deg=number("tca_deg"),
            tx_horizon_deg=number("theta_eff1_deg"),
            rx_horizon_deg=number("theta_eff2_deg"),
            tx_ground_m=number("htter_m"),
            rx_ground_m=number("hrter_m"),
            square_m=number("wa_m"),
        ),
    }


def expected_field(row):
    # The variant is Py1546 with its one ln corrected to log10.
    return float(row.get("e_log10_variant_dbuvm") or row["e_dbuvm"])


@pytest.fixture(scope="module")
def itu_grid(shared):
    grid = np.full((3, 3, 3, 8, 78), np.nan)
    surfaces = {"land": [0], "sea": [1, 2], "cold_sea": [1], "warm_sea": [2]}
    axes = {
        "time_pct": curves.TIMES_PERCENT.tolist(),
        "f_mhz": curves.FREQUENCIES_MHZ.tolist(),
        "h1_m": curves.HEIGHTS_M.tolist(),
        "d_km": curves.DISTANCES_KM.tolist(),
    }
    for row in read_rows(shared, "p1546_curves"):
        grid[surfaces[row["path"]], *(axis.index(float(row[name])) for name, axis in axes.items())] = row["e_dbuvm"]
    return grid


class TestAgainstPy1546:
    @pytest.mark.parametrize("name", VECTOR_FILES)
    def test_as_shipped(self, shared, name):
        rows = read_rows(shared, name)
        assert len(rows) == VECTOR_FILES[name]
        for row in rows:
            arguments = arguments_of(row)
            assert p1546.field_dbuv_m(**arguments) == pytest.approx(expected_field(row), abs=FIT_DB), row
            loss_db = float(row["lb_db"]) + float(row["e_dbuvm"]) - expected_field(row)
            assert p1546.loss_db(**arguments) == pytest.approx(loss_db, abs=FIT_DB), row
            names = "distance_km", "tx_height_m", "effective_height_m", "sea_fraction", "terrain"
            assert p1546.h1_m(**{n: arguments[n] for n in names}) == pytest.approx(float(row["h1_m"]), abs=1e-6), row

    @pytest.mark.parametrize("name", VECTOR_FILES)
    def test_with_itu_table_only_rounding_remains(self, shared, itu_grid, monkeypatch, name):
        monkeypatch.setattr(curves, "grid_dbuv_m", lambda: itu_grid)
        for row in read_rows(shared, name):
            assert p1546.field_dbuv_m(**arguments_of(row)) == pytest.approx(expected_field(row), abs=1e-6), row

    def test_fit_is_as_close_as_its_design_allows(self, itu_grid):
        # The known worst errors of this fit, which are rounded to 0.01 dB.
        errors_db = np.abs(curves.grid_dbuv_m() - itu_grid)
        assert errors_db[0].max() < 0.025
        assert errors_db[1, :2].max() < 0.035
        assert errors_db[2, :2].max() < 0.025
        assert errors_db[1:, 2].max() < 0.115


TRACE_COLUMNS = "frequency_mhz", "time_percent", "distance_km", "effective_height_m", "tx_height_m", "rx_height_m"


def trace(*values, **others):
    return dict(zip(TRACE_COLUMNS, values, strict=True)) | others


TRACE_A = trace(700, 5, 8, 120, 40, 1.5, environment="urban", location_percent=95)
TRACE_B = trace(200, 1, 100, 250, 100, 10, environment="rural", sea_fraction=0.7, warm_sea=True)
TRACE_C = trace(600, 50, 0.3, 30, 30, 5, environment="suburban")


class TestTraces:
    """Three paths traced step by step with ITU's table."""

    @pytest.mark.parametrize(
        ("arguments", "field_dbuv_m", "loss_db"),
        [(TRACE_A, 34.118, 162.084), (TRACE_B, 44.236, 141.085), (TRACE_C, 103.715, 91.148)],
    )
    def test_result(self, arguments, field_dbuv_m, loss_db):
        assert p1546.field_dbuv_m(**arguments) == pytest.approx(field_dbuv_m, abs=FIT_DB)
        assert p1546.loss_db(**arguments) == pytest.approx(loss_db, abs=FIT_DB)

    @pytest.mark.parametrize(
        ("arguments", "expected"),
        [
            (TRACE_A | {"location_percent": 50}, 47.280),
            (TRACE_A | {"location_percent": 50, "environment": "rural", "rx_height_m": 10}, 71.209),
            (TRACE_B | {"sea_fraction": 0}, 35.989),
            (TRACE_B | {"sea_fraction": 1}, 56.155),
            (TRACE_C | {"distance_km": 1, "environment": "rural", "rx_height_m": 10}, 96.289),
        ],
    )
    def test_intermediate_fields(self, arguments, expected):
        assert p1546.field_dbuv_m(**arguments) == pytest.approx(expected, abs=FIT_DB)


def test_600_mhz_land_curves_match_the_equations_of_the_early_editions():
    distance_km, height_m = curves.DISTANCES_KM[:, None], curves.HEIGHTS_M
    u, k = np.log10(distance_km), np.log2(height_m / 9.375)

    def smooth_min(a, b, p):
        return -p * np.log10(10 ** (-a / p) + 10 ** (-b / p))

    near = (0.0946 * k**2 + 0.8849 * k - 35.399) * u + 0.1995 * k**2 + 1.8671 * k + 92.778
    far = 51.6386 * np.expm1(-4.323e-6 * 10 ** (u**1.52)) + 10.9877 * np.exp(-(((u - 2.2113) / 0.5384) ** 2))
    far = far - 49.52 * u + 97.28 + 0.1432 * k**2.269
    far = far + 6.4701 / 2 * k * (1 - np.tanh(2.982 * (u - 1.7604 - 1.7508**k / 198.33)))
    expected = smooth_min(smooth_min(near, far, 5 + 1.2 * np.sqrt(k)), 106.9 - 20 * u, 8)
    # The equations miss ITU's table by up to 0.11 dB and the fit by 0.02 dB. A 10 m mast keeps the path level.
    arguments = {"tx_height_m": 10, "effective_height_m": height_m, "terrain": TerrainFigures(profile_known=True)}
    np.testing.assert_allclose(field(distance_km=distance_km, **arguments), expected, rtol=0, atol=0.13)


@pytest.mark.parametrize(
    ("changes", "expected_m"),
    [
        ({}, [40, 40, 80, 120, 120]),
        ({"effective_height_m": None}, [40] * 5),
        ({"effective_height_m": -200}, [40, 40, -80, -200, -200]),
        ({"effective_height_m": 4040}, [40, 40, 2040, 3000, 3000]),
        ({"sea_fraction": 0.99}, [40, 40, 80, 120, 120]),
        ({"sea_fraction": 1}, [120] * 5),
        ({"sea_fraction": 1, "effective_height_m": 1}, [3] * 5),
        ({"terrain": TerrainFigures(profile_known=True)}, [120] * 5),
        ({"terrain": TerrainFigures(profile_known=True, near_height_m=-7)}, [-7, -7, -7, 120, 120]),
    ],
)
def test_h1(changes, expected_m):
    arguments = {"distance_km": [0, 3, 9, 15, 500], "tx_height_m": 40, "effective_height_m": 120}
    assert p1546.h1_m(**arguments | changes).tolist() == expected_m


class TestInterpolation:
    """Each rule, as a relation between fields. A 10 m mast keeps the slope correction at 0."""

    @staticmethod
    def at(h1_m=150, **changes):
        return field(tx_height_m=10, effective_height_m=h1_m, terrain=TerrainFigures(profile_known=True), **changes)

    @pytest.mark.parametrize(
        ("name", "lower", "upper", "weight"),
        [
            ("distance_km", 100, 110, 0.3),
            ("h1_m", 37.5, 75, 0.3),
            ("h1_m", 600, 1200, 2.3),
            ("frequency_mhz", 100, 600, -0.6),
            ("frequency_mhz", 600, 2000, 0.3),
            ("frequency_mhz", 600, 2000, 1.5),
        ],
    )
    def test_linear_in_the_logarithm(self, name, lower, upper, weight):
        low, high, wanted = self.at(**{"distance_km": 200, name: [lower, upper, lower * (upper / lower) ** weight]})
        assert wanted == pytest.approx(low + weight * (high - low), abs=1e-9)

    @pytest.mark.parametrize("times", [[1, 10, 3], [10, 50, 20]])
    def test_time_is_linear_in_its_quantile(self, times):
        low, high, wanted = self.at(distance_km=200, time_percent=times)
        q = stats.norm.isf(np.divide(times, 100))
        assert wanted == pytest.approx(low + (q[2] - q[0]) / (q[1] - q[0]) * (high - low), abs=0.005)

    @pytest.mark.parametrize(("frequency_mhz", "k"), [(100, 1.35), (600, 3.31), (2000, 6.0)])
    def test_low_and_negative_heights_over_land(self, frequency_mhz, k):
        at_10, at_20, *low = self.at([10, 20, 0, 4, -90], frequency_mhz=frequency_mhz)
        at_0 = at_10 + (at_10 - at_20 + 6.03 - knife_edge(k * 0.063662)) / 2
        assert low == pytest.approx([at_0, 0.6 * at_0 + 0.4 * at_10, at_0 + 6.03 - knife_edge(k * 0.572939)], abs=1e-4)

    def test_low_height_over_sea(self):
        clear_km, anchor_km = fresnel_km(2000, 5), fresnel_km(2000, 20)
        sea = {"frequency_mhz": 2000, "sea_fraction": 1}
        distances_km = np.array([2, np.sqrt(clear_km * anchor_km), anchor_km, 4 * anchor_km])
        at_10, at_20, at_5 = self.at([[10], [20], [5]], distance_km=distances_km, **sea)
        extrapolated = 2 * at_10 - at_20
        as_over_land = at_10[3] + (at_10[3] - at_20[3] + 6.03 - knife_edge(6 * 0.063662)) / 4
        assert at_5[0] == pytest.approx(106.9 - 6.0206, abs=1e-4)
        assert at_5[1] == pytest.approx((106.9 - 20 * np.log10(clear_km) + at_5[2]) / 2, abs=1e-9)
        assert at_5[2] == pytest.approx(extrapolated[2], abs=FIT_DB)
        assert at_5[3] == pytest.approx(0.25 * extrapolated[3] + 0.75 * as_over_land, abs=1e-4)

    def test_short_sea_path_below_100_mhz(self):
        clear_km, anchor_km = fresnel_km(50, 300), fresnel_km(600, 300)
        distances_km = [1, np.sqrt(clear_km * anchor_km), anchor_km * (1 + 1e-12)]
        near, middle, far = self.at(300, distance_km=distances_km, frequency_mhz=50, sea_fraction=1)
        assert [near, middle] == pytest.approx([106.9, (106.9 - 20 * np.log10(clear_km) + far) / 2], abs=1e-9)

    def test_mixed_path(self):
        land, sea, mixed = self.at(sea_fraction=[0, 1, 7 / 8])
        assert mixed == pytest.approx(land + 0.75 ** (1 + (sea - land) / 40) * (sea - land), abs=1e-9)

    def test_sea_part_of_a_mixed_path_is_read_at_3_m_or_more(self):
        land, sea = self.at(-20), self.at(3, sea_fraction=1)
        expected = land + 0.75 ** (1 + (sea - land) / 40) * (sea - land)
        assert self.at(-20, sea_fraction=7 / 8) == pytest.approx(expected, abs=1e-9)


class TestCorrections:
    # At 100 MHz the height gain is 15.6 dB a decade. With h1 = R2 the clutter height is R2 at any distance.
    @pytest.mark.parametrize(
        ("h1_m", "changes", "expected_db"),
        [
            (150, {"rx_height_m": 1}, -15.6),
            (150, {"rx_height_m": 100, "clutter_height_m": 30}, 15.6),
            (150, {"rx_height_m": 100, "environment": "sea"}, 15.6),
            (150, {"rx_height_m": 3, "environment": "sea"}, -15.6 * 0.522879),
            (10, {"rx_height_m": 100, "environment": "suburban"}, 15.6),
            (20, {"rx_height_m": 200, "environment": "urban"}, 15.6),
            (30, {"rx_height_m": 3, "environment": "dense_urban"}, 6.03 - knife_edge(0.108 * (27 * 45) ** 0.5)),
            (5, {"rx_height_m": 100, "environment": "urban", "clutter_height_m": 5}, 15.6),
            (10, {"tx_clutter_height_m": 10}, -knife_edge(0)),
            (10, {"tx_clutter_height_m": 37}, -knife_edge(0.108 * (27 * 45) ** 0.5)),
            (150, {"tx_clutter_height_m": 0}, 0),
            (150, {"terrain": TerrainFigures(clearance_angle_deg=2)}, knife_edge(0.36) - knife_edge(1.3)),
            (150, {"terrain": TerrainFigures(clearance_angle_deg=-5)}, knife_edge(0.36) - knife_edge(0.3575)),
            (150, {"terrain": TerrainFigures(clearance_angle_deg=60)}, knife_edge(0.36) - knife_edge(26)),
            (150, {"terrain": TerrainFigures(tx_ground_m=8100, rx_ground_m=100)}, -10 * np.log10(1 + 0.016**2)),
        ],
    )
    def test_size(self, h1_m, changes, expected_db):
        base = {"distance_km": 500, "frequency_mhz": 100, "tx_height_m": h1_m}
        assert field(**base | changes) - field(**base) == pytest.approx(expected_db, abs=1e-4)

    def test_height_gain_at_sea_sets_in_as_the_fresnel_zone_closes(self):
        start_km, stop_km = fresnel_km(100, 150, 4), fresnel_km(100, 150)
        base = {"distance_km": [1, (start_km * stop_km) ** 0.5, 10], "frequency_mhz": 100, "rx_height_m": 4}
        gain_db = field(**base, environment="sea") - field(**base)
        assert gain_db == pytest.approx(np.array([1, 0.5, 0]) * 15.6 * 0.39794, abs=1e-4)

    def test_troposcatter_is_a_floor(self):
        terrain = TerrainFigures(clearance_angle_deg=40, tx_horizon_deg=-0.25, rx_horizon_deg=[0.5, -2, 40])
        base = {"distance_km": 100, "frequency_mhz": 1000, "tx_height_m": 10, "time_percent": 5}
        unscattered = float(field(**base, terrain=TerrainFigures(clearance_angle_deg=40)))
        level = 24.4 - 40 - 14.775 + 48.75 + 10.1
        assert field(**base, terrain=terrain) == pytest.approx([level - 9.24597, level, unscattered], abs=1e-4)

    @pytest.mark.parametrize("environment", ENVIRONMENTS)
    def test_free_space_up_to_40_m(self, environment):
        distance_km = np.array([0, 0.001, 0.015, 0.04])
        result = field(distance_km=distance_km, tx_height_m=40, environment=environment, sea_fraction=[[0], [1]])
        np.testing.assert_allclose(result, [106.9 - 20 * np.log10(np.hypot(distance_km, 0.03))] * 2, rtol=0, atol=1e-9)

    def test_line_from_40_m_to_1_km(self):
        near, middle, far = field(distance_km=[0.04, 0.2, 1], tx_height_m=10)
        assert middle == pytest.approx((near + far) / 2, abs=1e-9)

    @pytest.mark.parametrize(("environment", "sigma_db"), list(zip(ENVIRONMENTS, [12, 10, 8, 8, 0], strict=True)))
    def test_locations_are_log_normal(self, environment, sigma_db):
        assert p1546.location_sigma_db(environment=environment, frequency_mhz=[100, 600]).tolist() == [sigma_db] * 2
        percent = np.array([1, 30, 50, 70, 95, 99])
        shift_db = field(environment=environment, location_percent=percent) - field(environment=environment)
        # The Recommendation's quantile is good to 0.00045.
        np.testing.assert_allclose(shift_db, stats.norm.isf(percent / 100) * sigma_db, rtol=0, atol=0.00045 * sigma_db)

    def test_locations_with_a_profile(self):
        arguments = {"frequency_mhz": 1000, "square_m": 100}
        assert p1546.location_sigma_db(environment="rural", **arguments) == pytest.approx(0.544 * 3.63078, abs=1e-5)
        assert p1546.location_sigma_db(environment="sea", **arguments) == 0
        terrain = TerrainFigures(profile_known=True, square_m=100)
        median, edge = field(frequency_mhz=1000, location_percent=[50, 95], terrain=terrain)
        assert median - edge == pytest.approx(1.64485 * 1.97514, abs=1e-3)


def random_paths(count, environment, *, with_terrain):
    """Paths over the whole range, a third of each quantity being on an edge or a nominal value."""
    rng = np.random.default_rng(1546)

    def draw(low, high, *special):
        values = np.exp(rng.uniform(np.log(low), np.log(high), count))
        return np.where(rng.random(count) < 1 / 3, rng.choice([low, high, *special], count), values)

    paths = {
        "distance_km": draw(1e-3, p1546.MAX_DISTANCE_KM, 0.015, 0.04, 1, 3, 15),
        "frequency_mhz": draw(*p1546.FREQUENCY_MHZ, 100, 600, 2000),
        "tx_height_m": draw(0.5, p1546.MAX_HEIGHT_M, 0, 10, 1200),
        "rx_height_m": draw(p1546.MIN_RX_HEIGHT_AT_SEA_M if environment == "sea" else p1546.MIN_RX_HEIGHT_M, 3000, 10),
        "time_percent": draw(*p1546.TIME_PERCENT, 10),
        "location_percent": draw(*p1546.LOCATION_PERCENT, 50),
        "clutter_height_m": draw(1, 100, 0),
        "effective_height_m": draw(0.5, 4000, -500, -5, 0, 10, 20),
        "sea_fraction": draw(0.01, 1, 0),
        "warm_sea": rng.random(count) < 0.5,
    }
    if with_terrain:
        paths["tx_clutter_height_m"] = draw(1, 100, 0)
        paths["terrain"] = TerrainFigures(
            profile_known=True,
            near_height_m=draw(0.5, 4000, -500, 0),
            clearance_angle_deg=rng.uniform(-10, 50, count),
            tx_horizon_deg=rng.uniform(-3, 3, count),
            rx_horizon_deg=rng.uniform(-3, 3, count),
            tx_ground_m=rng.uniform(0, 2000, count),
            rx_ground_m=rng.uniform(0, 2000, count),
            square_m=draw(50, 1000),
        )
    return paths | {"environment": environment}


def pick(value, index):
    """The arguments of one path out of those of many."""
    if isinstance(value, dict):
        return {name: pick(item, index) for name, item in value.items()}
    if isinstance(value, TerrainFigures):
        return TerrainFigures(**pick(vars(value), index))
    return value[index] if isinstance(value, np.ndarray) else value


@pytest.mark.parametrize("environment", ENVIRONMENTS)
class TestOnRandomPaths:
    @pytest.mark.parametrize("with_terrain", [False, True])
    def test_finite(self, environment, with_terrain):
        assert np.isfinite(p1546.loss_db(**random_paths(10_000, environment, with_terrain=with_terrain))).all()

    @pytest.mark.parametrize("with_terrain", [False, True])
    def test_arrays_equal_scalars(self, environment, with_terrain):
        paths = random_paths(100, environment, with_terrain=with_terrain)
        singly = [p1546.loss_db(**pick(paths, i)) for i in range(100)]
        np.testing.assert_allclose(p1546.loss_db(**paths), singly, rtol=0, atol=1e-10)

    def test_only_the_sea_goes_under_free_space(self, environment):
        paths = random_paths(10_000, environment, with_terrain=False)
        names = "distance_km", "frequency_mhz", "tx_height_m", "rx_height_m"
        gain_db = free_space.loss_db(**{name: paths[name] for name in names}) - p1546.loss_db(**paths)
        sea_gain_db = 2.38 * (1 - np.exp(-paths["distance_km"] / 8.94)) * np.log10(50 / paths["time_percent"])
        assert (gain_db - paths["sea_fraction"] * sea_gain_db).max() == pytest.approx(0, abs=1e-9)

    @pytest.mark.parametrize(
        ("name", "joins"),
        [
            ("distance_km", [0.015, 0.04, 1, 3, 15, 20, 100, 200]),
            ("frequency_mhz", [600]),
            ("time_percent", [10]),
            ("location_percent", [50]),
            ("effective_height_m", [20, 37.5, 1200, 3000]),
        ],
    )
    def test_continuous_at_joins(self, environment, name, joins):
        paths = random_paths(500, environment, with_terrain=False)
        # The method itself steps where h1 passes 0 or, over sea, 10 m, and where the receiver meets the clutter height.
        paths |= {height: paths[height] + 0.1 for height in ("tx_height_m", "effective_height_m", "rx_height_m")}
        below, above = (field(**paths | {name: np.c_[joins] * (1 + step)}) for step in (-1e-12, 1e-12))
        np.testing.assert_allclose(below, above, rtol=0, atol=1e-4)


def test_low_height_over_sea_is_continuous_where_py1546_jumps():
    frequency_mhz = np.array([300, 600, 2000, 4000])
    distance_km = fresnel_km(frequency_mhz, 20) * np.c_[[1 - 1e-12, 1 + 1e-12]]
    below, above = field(distance_km=distance_km, frequency_mhz=frequency_mhz, tx_height_m=3, sea_fraction=1)
    np.testing.assert_allclose(below, above, rtol=0, atol=1e-8)


class TestShapes:
    @pytest.mark.parametrize(
        ("name", "value"),
        [
            *((name, value) for name, value in LINK.items() if name != "environment"),
            ("time_percent", 50),
            ("location_percent", 50),
            ("clutter_height_m", 10),
            ("effective_height_m", 150),
            ("sea_fraction", 0),
            ("warm_sea", False),
            ("tx_clutter_height_m", 0),
        ],
    )
    def test_every_argument_broadcasts_even_if_its_step_is_skipped(self, name, value):
        result = field(**{"distance_km": [50, 50, 50], name: np.full((2, 3), value, dtype=np.float32)})
        assert (result.shape, result.dtype, result.flags.writeable) == ((2, 3), np.float64, True)
        np.testing.assert_allclose(result, field(), rtol=0, atol=1e-10)

    @pytest.mark.parametrize("name", ["near_height_m", "clearance_angle_deg", "square_m"])
    def test_terrain_broadcasts(self, name):
        assert field(terrain=TerrainFigures(**{name: [1, 1]})).shape == (2,)

    @pytest.mark.parametrize("environment", ENVIRONMENTS)
    def test_no_paths(self, environment):
        assert field(distance_km=[], effective_height_m=5, environment=environment, sea_fraction=0.5).shape == (0,)


class TestIncompleteInput:
    def test_unknown_environment(self):
        with pytest.raises(ValueError, match="open"):
            field(environment="open")

    @pytest.mark.parametrize("name", ["tx_horizon_deg", "rx_horizon_deg", "tx_ground_m", "rx_ground_m"])
    def test_half_a_pair(self, name):
        with pytest.raises(ValueError, match=name):
            TerrainFigures(**{name: 1})

    def test_profile_without_a_square(self):
        with pytest.raises(ValueError, match="square_m"):
            field(location_percent=95, terrain=TerrainFigures(profile_known=True))
