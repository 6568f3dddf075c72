"""Cutting profiles from lattices, and the kernels that survey them, against plain geodesics and NumPy."""

import dataclasses

import numpy as np
import pytest

from dttmc.geo import lattice, radials
from dttmc.geo.lattice import ASK, GroundField, Lattice
from dttmc.geo.radials import CutProfiles, Radials
from dttmc.geo.surface import Earth, Plane
from dttmc.kernels.profiles import PAGE
from dttmc.radio.propagation import itm, p452, p1546, p1812
from dttmc.radio.propagation.profile import Profile

STEP_KM = 0.1
ENDS = {"tx_height_m": 37, "rx_height_m": 8.3}
SURVEYS = {
    "p452": lambda profile: p452.analyse(profile, lapse_rate_n_km=45, **ENDS),
    "p1812": lambda profile: p1812.analyse(profile, lapse_rate_n_km=45, **ENDS),
    "itm": lambda profile: itm.profile_path(profile, refractivity_n=301, **ENDS),
    "p1546": lambda profile: p1546.survey(profile, **ENDS),
}


def paths(count=100, longest_km=60):
    rng = np.random.default_rng(1)
    return rng.uniform(0, 360, count), np.exp(rng.uniform(np.log(0.01), np.log(longest_km), count))


def field(function, cell=0.1, interpolates=True, exact=None, west=None):
    """Return a function of the two coordinates, with nodes `cell` apart. Longitudes run on from `west`."""
    pages = {}

    def page(row, column):
        if (row, column) not in pages:
            north, east = cell * (np.indices((PAGE + 1, PAGE + 1)) + PAGE * np.array([row, column])[:, None, None])
            pages[row, column] = function(east, north).astype(np.float32)
        return pages[row, column]

    def locate(east, north):
        return (east if west is None else (east - west) % 360 + west) / cell, north / cell

    return GroundField((Lattice(locate, page, (-9999, 9999, -9999, 9999), 0.03),), interpolates, exact)


def cut(heights, bearing_deg, length_km, start=(3, 4), surface=None, step_km=STEP_KM, **more):
    surface, shared = surface or Plane(), None
    if np.ndim(start[0]) == 0:
        origin, reach_km = np.zeros(len(length_km), int), Radials.reach_km(length_km.max(), step_km)
        shared = Radials(surface, tuple(np.array(start, float)[:, None]), origin, bearing_deg, reach_km)
    return CutProfiles(surface, start, bearing_deg, length_km, step_km, heights, radials=shared, **more)


def each_profile(profiles):
    """Return the heights that a kernel is given for each path."""

    def copy(figures, heights_m, *_):
        figures[:, : heights_m.shape[1]] = heights_m

    found = profiles.figures(copy, profiles.steps.max() + 1, 0)
    return [found[: steps + 1, path] for path, steps in enumerate(profiles.steps)]


def hills(east, north):
    return 600 + 200 * np.sin(east) * np.cos(0.7 * north) + 30 * np.sin(7.3 * east + 11 * north) + 3 * east


def woods(east, north):
    return 15.0 * (np.sin(9 * east) > np.cos(13 * north))


def arrays_of(survey):
    if dataclasses.is_dataclass(survey):
        survey = dataclasses.astuple(survey)
    return [array for part in survey for array in arrays_of(part)] if isinstance(survey, tuple) else [survey]


@pytest.mark.parametrize("start", [(24, 55), (-179.9, -17), (179.9, 70), (15, 79.8)])
@pytest.mark.parametrize("shared", [False, True])
def test_points_lie_on_the_geodesic(start, shared):
    bearing_deg, length_km = paths(40)
    starts = start if shared else tuple(each + np.linspace(0, 0.2, 40) for each in start)

    def coordinate(axis):
        def offset(*place):
            return 100 * ((place[axis] - start[axis] + 180) % 360 - 180)

        source = field(offset, 0.001, exact=offset, west=start[0] - 180)
        return [start[axis] + each / 100 for each in each_profile(cut(source, bearing_deg, length_km, starts, Earth()))]

    for path, place in enumerate(zip(coordinate(0), coordinate(1), strict=True)):
        assert len(place[0]) == max(round(length_km[path] / STEP_KM), 10) + 1
        own = start if shared else (starts[0][path], starts[1][path])
        true = Earth().go(own, bearing_deg[path], np.linspace(0, length_km[path], len(place[0])))
        assert 1000 * Earth().line(true, place).distance_km.max() < 1


def test_a_path_across_a_cut_in_the_map_is_placed_point_by_point():
    def height_m(east, _):
        return 100 * (east % 360 - 180)

    source = field(lambda *place: np.clip(height_m(*place), -900, 900), 0.001, exact=height_m, west=-180)
    (found_m,) = each_profile(cut(source, np.array([90.0]), np.array([20.0]), (179.9, 0), Earth()))
    np.testing.assert_allclose(found_m, height_m(*Earth().go((179.9, 0), 90, np.linspace(0, 20, 201))), atol=1e-3)


@pytest.mark.parametrize("model", SURVEYS)
@pytest.mark.parametrize("step_km", [0.03, STEP_KM, 2])
@pytest.mark.slow
def test_a_kernel_finds_what_numpy_finds(model, step_km):
    bearing_deg, length_km = paths()
    heights, clutter = field(hills), field(woods, interpolates=False)
    whole = cut(heights, bearing_deg, length_km, step_km=step_km, clutter=clutter)
    profiles = zip(
        length_km, each_profile(whole), each_profile(dataclasses.replace(whole, heights=clutter)), strict=True
    )
    expected = [arrays_of(SURVEYS[model](Profile(np.linspace(0, d, h.size), h, c))) for d, h, c in profiles]
    # P.1546 is given only the ends.
    found = arrays_of(SURVEYS[model](dataclasses.replace(whole, ends_km=16 if model == "p1546" else None)))
    assert len(found) == len(expected[0]) >= 5
    for figure, own in zip(found, np.array(expected, float).T, strict=True):
        np.testing.assert_allclose(figure + 0 * own, own, rtol=1e-4, atol=1e-4 * np.median(np.abs(own)))


@pytest.mark.parametrize("model", ["p1812", "itm", "p1546"])
def test_a_survey_does_not_depend_on_the_other_paths(monkeypatch, model):
    bearing_deg, length_km = paths()
    more = {"clutter": field(woods, interpolates=False), "ends_km": 16 if model == "p1546" else None}
    heights = field(hills)

    def surveyed(chosen):
        found = arrays_of(SURVEYS[model](cut(heights, bearing_deg[chosen], length_km[chosen], **more)))
        return np.array(np.broadcast_arrays(*found), float)

    together = surveyed(slice(None))
    for path in range(0, 100, 9):
        np.testing.assert_array_equal(surveyed([path]), together[:, [path]])
    monkeypatch.setattr(radials, "_POINTS_AT_ONCE", 9000)
    monkeypatch.setattr(radials, "PAGES_AT_ONCE", 3)
    monkeypatch.setattr(lattice, "PAGES_AT_ONCE", 3)
    np.testing.assert_array_equal(surveyed(slice(None)), together)


def test_only_the_points_beside_a_marked_node_are_asked_for_and_none_between_the_ends():
    asked = []

    def exact_m(east, north):
        asked.extend(east)
        return np.full(east.shape, 77.0)

    source = field(lambda east, _: np.where(np.isin(np.round(east, 3), [5, 20, 45]), ASK, 1.0), exact=exact_m)
    line = np.array([90.0]), np.array([50.0])
    (found_m,) = each_profile(cut(source, *line, start=(0.03, 0)))
    np.testing.assert_allclose(np.unique(asked), [4.93, 5.03, 19.93, 20.03, 44.93, 45.03])
    np.testing.assert_array_equal(np.flatnonzero(found_m != 1), [49, 50, 199, 200, 449, 450])
    asked.clear()
    SURVEYS["p1546"](cut(source, *line, start=(0.03, 0), ends_km=16))
    np.testing.assert_allclose(np.unique(asked), [4.93, 5.03, 44.93, 45.03])
