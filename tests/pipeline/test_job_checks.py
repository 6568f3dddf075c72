"""Refusals that need the pixels laid out, or the work planned."""

import json

import pytest
import support

HATA = {"model": "extended_hata", "environment": "urban"}
A = support.BROADCAST["transmitters"][0]
B = A | {"name": "Bravo", "x_km": 300}
ON_EARTH = [{"longitude": 24, "latitude": 55, "height_m": 10, "erp_dbw": 7}]
EDGE, RADIAL = {"kind": "edge", "count": 2}, {"kind": "radial", "distances_km": [1]}
GRID = {"kind": "grid", "size_m": 1000, "radius_km": 5}
AREA = {"kind": "grid", "size_m": 1000, "area": "area.geojson", "crs": "EPSG:3035"}


def served(pixels=None, transmitters=(A,), **keys):
    wanted = support.BROADCAST | {"transmitters": list(transmitters), "co_channel": "ignore"} | keys
    return support.study(wanted=wanted, **({"pixels": pixels} if pixels else {}))


def at(x_km):
    return {"kind": "points", "points": [{"x_km": x_km, "y_km": 0}]}


@pytest.fixture
def check(cli, tmp_path):
    ring = [[24, 56], [24.1, 56], [24.1, 56.1], [24, 56]]
    (tmp_path / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    return lambda data: cli("check", support.write(tmp_path / "study.yaml", data).name, "--json")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (served(), "under a transmitter"),
        (served(None, ON_EARTH), "say where the pixels are"),
        (served(at(1), ON_EARTH), "not all of one kind"),
        (served(AREA), "not all of one kind"),
        (support.study(pixels=GRID | {"crs": "EPSG:3035"}), "no transmitter to centre"),
        (support.study(pixels=EDGE), "needs wanted.transmitters"),
        (support.study(pixels=RADIAL), "needs wanted.transmitters"),
        (served(RADIAL, [A, B]), "must single out"),
        (served(RADIAL | {"transmitter": "bravo"}, [A, B]), "Did you mean Bravo?"),
        (
            served(EDGE) | {"cases": {"one": {}, "two": {"transmitters": [A, B]}}},
            "scenarios differ in their transmitters",
        ),
        (served(EDGE | {"count": 3600}, [A | {"x_km": x} for x in range(14)]), "more than 50,000 pixels"),
        (served(EDGE, [A | {"erp_dbw": -100}]), "covers nothing"),
        (served(EDGE, propagation={"model": "constant", "loss_db": 0}), "finds no edge"),
        (served(GRID | {"size_m": 1, "radius_km": 100}), "limit is 2,000,000,000"),
        (served(GRID | {"size_m": 100_000}), "no pixel's centre"),
        (served(GRID | {"radius_km": 19_000, "size_m": 1e6, "crs": "ESRI:102035"}, ON_EARTH), "cannot show this area"),
        (served(at(101), propagation=HATA), "101 km from the nearest transmitter"),
        (served(GRID | {"radius_km": 110}, propagation=HATA), "holds only for up to 100 km"),
        (served(AREA, ON_EARTH, propagation=HATA), "not swapped"),
        (served(GRID | {"size_m": 1, "radius_km": 20}) | {"sweep": {"count": list(range(70))}}, "limit is 1e+11"),
        (served(GRID | {"size_m": 100}) | {"estimator": "counting", "trials": 10**13}, "core-hours"),
    ],
)
def test_refusals(check, data, message):
    status, output, error = check(data)
    assert (status, output) == (2, "")
    assert error.startswith("Error: study.yaml") and message in error


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (served(at(100), propagation=HATA), "does not advise it"),
        (served(at(1), [A, B], propagation=HATA), "no transmitter serves a pixel beyond that"),
    ],
)
def test_warnings(check, data, message):
    status, output, error = check(data)
    (warning,) = json.loads(output)["warnings"]
    assert (status, error) == (0, f"Warning: {warning}\n")
    assert message in warning


@pytest.mark.slow
def test_the_longest_list_of_points_fits_in_a_study(load, tmp_path):
    points = "".join(f"  - {{name: p{n}, longitude: 24.{n:05}, latitude: 55.12345}}\n" for n in range(50_000))
    text = support.write(tmp_path / "base.yaml", support.study()).read_text()
    study = load(f"{text}pixels:\n  kind: points\n  points:\n{points}")
    assert study.settings.pixels.points[-1].position == (24.49999, 55.12345)
