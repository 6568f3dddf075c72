import numpy as np
import pytest

from dttmc.geo import radials
from dttmc.geo.radials import Radials
from dttmc.geo.surface import Earth, Plane
from dttmc.radio.propagation import p1546
from dttmc.radio.propagation.profile import Profile

STEP_KM = 0.1


def paths(count=300):
    rng = np.random.default_rng(1)
    return rng.uniform(0, 360, count), 10 ** rng.uniform(-2, 2, count)


def each_profile(source, bearing_deg, length_km):
    found = {}
    for part in source.profiles(bearing_deg, length_km):
        for path, distance_km, height_m in zip(*part, strict=True):
            distance_km, first = np.unique(distance_km, return_index=True)
            assert path not in found
            found[path] = distance_km, height_m[first]
    return [found[path] for path in range(len(length_km))]


def hills(east, north):
    return 200 * np.sin(east) * np.cos(0.7 * north) + 3 * east


@pytest.mark.parametrize("start", [(24, 55), (-179.9, -17), (179.9, 70)])
@pytest.mark.parametrize(("shared", "astray_m"), [(False, 1), (True, 1 + 50 * 2**0.5)])
def test_points_lie_on_the_geodesic(start, shared, astray_m):
    bearing_deg, length_km = paths(60)
    east, north = (
        each_profile(Radials(Earth(), start, lambda *place, axis=axis: place[axis], STEP_KM, shared), *paths(60))
        for axis in (0, 1)
    )
    for path, ((distance_km, longitude), (_, latitude)) in enumerate(zip(east, north, strict=True)):
        np.testing.assert_allclose(distance_km, np.linspace(0, length_km[path], len(distance_km)))
        assert distance_km[1] < 1.05 * STEP_KM
        true = Earth().go(start, bearing_deg[path], distance_km)
        assert 1000 * Earth().line(true, (longitude, latitude)).distance_km.max() < astray_m


@pytest.mark.parametrize("ends_km", [None, 16])
def test_a_profile_does_not_depend_on_the_other_paths(monkeypatch, ends_km):
    monkeypatch.setattr(radials, "_READ_AT_ONCE", 3000)
    source, (bearing_deg, length_km) = Radials(Plane(), (3, 4), hills, STEP_KM, True, ends_km), paths()
    bearing_deg = bearing_deg.round(-2)
    for path, together in list(enumerate(each_profile(source, bearing_deg, length_km)))[::7]:
        np.testing.assert_array_equal(together, *each_profile(source, bearing_deg[[path]], length_km[[path]]))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("step_km", [0.1, 2])
def test_the_ends_of_a_profile_tell_p1546_all(shared, step_km):
    def surveys(ends_km):
        found = np.zeros((5, 300))
        for part in Radials(Plane(), (3, 4), hills, step_km, shared, ends_km).profiles(*paths()):
            found[:, part.paths] = p1546.survey(Profile(*part[1:]), tx_height_m=30, rx_height_m=10)
        return found

    np.testing.assert_allclose(surveys(p1546.SURVEYED_KM), surveys(None), atol=1e-9)


def test_neighbours_share_their_reading():
    read = []
    source = Radials(Plane(), (0, 0), lambda east, north: read.append(east.size) or 0 * east, STEP_KM, True)
    line = Plane().line((0, 0), np.reshape(np.mgrid[20:30:0.1, 0:10:0.1], (2, -1)))
    points = sum(part.height_m.size for part in source.profiles(line.outward_deg, line.distance_km))
    assert sum(read) < points / 30
