"""The edge of a network's coverage, against the circles that free space gives, and the work that finding it takes."""

import numpy as np
import pytest
import support
from scenes import handsets

from dttmc.coverage import contour
from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.edge_lines import Lines
from dttmc.coverage.layout import lay_out

LINES = 12


def edge_of(load, centres_km, erps_dbw):
    """Return the edge pixels as x + y j, as (transmitter, line)."""
    masts = [
        {"name": f"T{number}", "x_km": centre.real, "y_km": centre.imag, "height_m": 10, "erp_dbw": erp_dbw}
        for number, (centre, erp_dbw) in enumerate(zip(map(complex, centres_km), map(float, erps_dbw), strict=True))
    ]
    wanted = {"transmitters": masts, "propagation": {"model": "free_space"}, "sigma_db": 5.5}
    if len(masts) > 1:
        wanted["co_channel"] = "ignore"
    study = support.study(wanted=wanted, pixels={"kind": "edge", "count": LINES})
    study["victim"] = study["victim"] | {"height_m": 10}
    ((east, north),) = lay_out(load(study)).listed.values()
    return (east + 1j * north).reshape(len(masts), LINES)


@pytest.mark.parametrize("seed", range(3))
def test_a_line_ends_where_it_leaves_the_last_of_the_circles_that_overlap(load, seed):
    rng = np.random.default_rng(seed)
    unit_km = abs(edge_of(load, [0], [-20])[0, 0])
    lattice = 2 * np.argwhere(np.ones((3, 3)))
    centres_km, radii_km = unit_km * (lattice + rng.uniform(0, 1, (9, 2))) @ [1, 1j], unit_km * rng.uniform(0.5, 1.5, 9)
    found = edge_of(load, centres_km, -20 + 20 * np.log10(radii_km / unit_km))

    beyond_own = 0
    for centre, radius_km, pixels in zip(centres_km, radii_km, found, strict=True):
        for way, pixel in zip(1j * np.exp(-2j * np.pi * np.arange(LINES) / LINES), pixels, strict=True):
            others = (centres_km - centre) / way
            is_met = abs(others.imag) < radii_km
            half_km = np.sqrt(radii_km[is_met] ** 2 - others.imag[is_met] ** 2)
            enters, leaves = others.real[is_met] - half_km, others.real[is_met] + half_km
            # Each place where the line leaves all the circles, and how far it is from there to the next.
            ends = [km for km in np.sort(leaves) if km > 0 and not ((enters < km) & (km < leaves)).any()]
            gaps = [enters[enters > km].min(initial=np.inf) / km - 1 for km in ends]
            # A gap that is narrower than a step of the scan may be passed over.
            allowed = ends[: 1 + next(index for index, gap in enumerate(gaps) if gap > 0.05)]
            assert min(abs(pixel - centre - km * way) for km in allowed) < 1e-6 * unit_km
            beyond_own += abs(pixel - centre) > 1.01 * radius_km
    assert beyond_own > LINES


def test_the_model_is_called_in_proportion_to_the_transmitters(load, monkeypatch):
    unit_km, calls, loss_db = abs(edge_of(load, [0], [-20])[0, 0]), [], BroadcastPaths.loss_db
    monkeypatch.setattr(BroadcastPaths, "loss_db", lambda *given: calls.append(1) or loss_db(*given))
    edge_of(load, 3 * unit_km * np.arange(2), [-20] * 2)
    for_two = len(calls)
    edge_of(load, 3 * unit_km * np.arange(20), [-20] * 20)
    assert len(calls) - for_two <= 11 * for_two


def random_network(seed, **wanted):
    """Return a study of main stations and relays, some with deep notches and nulls, on the Earth or on a plane."""
    rng = np.random.default_rng(seed)
    places_km = rng.choice([30, 60]) * (np.argwhere(np.ones((3, 4))) + rng.uniform(0, 0.8, (12, 2)))
    masts = []
    for number, (x_km, y_km) in enumerate(places_km.tolist()):
        erp_dbw = float(rng.uniform(5, 40))
        mast = {"longitude": x_km / 70, "latitude": 50 + y_km / 111} if seed % 2 else {"x_km": x_km, "y_km": y_km}
        mast |= {"name": f"T{number}", "height_m": float(rng.uniform(30, 300))}
        mast["erp_dbw"] = {azimuth: erp_dbw - float(rng.choice([0, 0, 5, 20])) for azimuth in range(0, 360, 30)}
        masts.append(mast | {"polarisation": str(rng.choice(["horizontal", "vertical"]))})
    wanted = {
        "transmitters": masts,
        "propagation": {"model": "p1546", "environment": "rural"},
        "sigma_db": 5.5,
    } | wanted
    study = support.study(wanted=wanted, pixels={"kind": "edge", "count": LINES})
    study["victim"] = study["victim"] | {"antenna": {"gain_dbi": 9, "pattern": "bt419"}}
    study["interferers"] = {"handsets": handsets(1)}
    return study


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "wanted"),
    [
        (1, {"co_channel": "interfere"}),
        (2, {"co_channel": "interfere", "sigma_db": 0}),
        # On one line an echo leaves the equaliser's range, which opens a gap well inside the mast's coverage.
        (11, {"co_channel": "add", "guard_interval_us": 112, "symbol_us": 896}),
    ],
)
def test_a_large_network_has_the_edge_that_every_step_would_find(load, monkeypatch, seed, wanted):
    study = load(random_network(seed, **wanted))
    ((side, found),) = lay_out(study).listed.items()
    monkeypatch.setattr(contour, "FEW_TRANSMITTERS", 100)
    monkeypatch.setattr(contour, "pass_own_coverage", lambda *_: None)
    (scanned,) = lay_out(study).listed.values()

    starts = np.repeat([mast.position for mast in side.servers], LINES, axis=0).T
    found_km, scanned_km = (side.source.surface.line(starts, places).distance_km for places in (found, scanned))
    steps_km = np.geomspace(0.01, 1000, 400) * (1 - 1e-9)
    np.testing.assert_array_equal(np.searchsorted(steps_km, found_km), np.searchsorted(steps_km, scanned_km))
    # It is never outside, and no farther inside than the manual says.
    shares, at_edge = (side.location_probability(side.at(*places)) for places in (found, scanned))
    assert (shares >= side.target).all()
    assert (shares - at_edge).max() < 2e-4


@pytest.mark.slow
def test_homes_that_take_every_channel_have_the_edge_that_every_step_would_find(load, monkeypatch):
    study = random_network(2, co_channel="add", guard_interval_us=112, symbol_us=896)
    masts = [mast | {"erp_dbw": 30} for mast in study["wanted"]["transmitters"][:3]]
    study["wanted"]["transmitters"] = [mast | {"frequency_mhz": mhz} for mast in masts for mhz in (682, 690)]
    study["victim"]["frequency_mhz"] = "all"
    study["pixels"]["count"] = 3
    study["interferers"]["handsets"] |= {"aclr_db": [[10, 60], [40, 70]], "acs_db": [[10, 60], [40, 70]]}
    study["installations"] = {"roof": {"share": 0.5}, "low": {"share": 0.5, "victim.height_m": 5}}
    found = list(lay_out(load(study)).listed.values())
    monkeypatch.setattr(contour, "pass_own_coverage", lambda *_: None)
    np.testing.assert_allclose(found, list(lay_out(load(study)).listed.values()), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_an_interfering_network_is_asked_about_few_points_of_each_line(load, monkeypatch):
    study, points, judge = load(random_network(2, co_channel="interfere")), [], Lines.judge
    monkeypatch.setattr(Lines, "judge", lambda *given: points.append(len(given[1])) or judge(*given))
    lay_out(study)
    assert sum(points) < 25 * 12 * LINES
