"""Gains towards the other end, indoors and out."""

import json
import math

import numpy as np
import pytest
import support
from events import FREE_SPACE, SECTOR, at, constant, free_space_db, is_share, links, study, wanted_lines

from dttmc import InputError

# 1 dB for each degree off the beam, and 0.1 dB to the right but 0.2 dB to the left.
VERTICAL = [[-90, -90], [0, 0], [90, -90]]
HORIZONTAL = [[-180, -27], [-90, -18], [0, 0], [90, -9], [180, -27]]


def tx_gain(cell, antenna, azimuth_deg=0, elevation_deg=0, **keys):
    """Towards a victim at this bearing and elevation from the antenna, which points north unless it says."""
    height_m = 2000 - 1000 * math.tan(math.radians(elevation_deg))
    antenna = {"azimuth_deg": 0} | antenna
    scenario = cell({"height_m": 2000}, antenna=antenna, height_m=height_m, placement=at(1, azimuth_deg - 180), **keys)
    return pytest.approx(links(scenario, "tx_gain_dbi")[0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("antenna", "azimuth_deg", "elevation_deg", "expected"),
    [
        ({"horizontal": HORIZONTAL, "gain_dbi": 10}, 45, -30, 5.5),
        ({"horizontal": HORIZONTAL}, 315, 0, -9),
        ({"horizontal": HORIZONTAL, "azimuth_deg": 350}, 35, 0, -4.5),
        ({"horizontal": [[0, 0], [90, -9], [270, -18], [360, 0]]}, 315, 0, -9),
        ({"horizontal": [[0, 0], [180, -18]]}, 315, 0, -4.5),
        ({"vertical": [[-90, -9], [0, 0], [90, -90]]}, 123, -20, -2),
        ({"vertical": [[-90, -9], [0, 0], [90, -90]]}, 123, 20, -20),
        ({"horizontal": HORIZONTAL, "vertical": VERTICAL}, 45, -10, -10),
        ({"horizontal": HORIZONTAL, "vertical": VERTICAL}, 45, -6, 5 * math.log10((10**-0.9 + 10**-1.2) / 2)),
        ({"horizontal": HORIZONTAL, "vertical": VERTICAL, "join": "sum"}, 45, -6, -10.5),
        ({"spherical": [[0, 0], [180, -18]]}, 45, 45, -6),
        ({"spherical": [[0, 0], [180, -18]], "tilt_deg": 10}, 180, 0, -17),
        # F.1336's main lobes: 12 (angle / width)², with a height of 31,000 / (10^1.5 × 65) = 15.08°.
        (SECTOR, 32.5, 0, 12),
        (SECTOR, 0, -7.541, 12),
        (SECTOR | {"vertical_beamwidth_deg": 10, "tilt_deg": 5}, 0, 0, 12),
        (SECTOR, 180, -20, 15 - 15 + 10 * math.log10(6.6) - 15 * math.log10(180 / 15.082)),
        # F.699's main lobe, for 20 log(D/λ) = 27.7 - 7.7.
        ({"pattern": "f699", "gain_dbi": 27.7}, 4, 0, 27.7 - 2.5e-3 * 40**2),
        ({"pattern": "f699", "gain_dbi": 27.7}, 0, -4, 27.7 - 2.5e-3 * 40**2),
        ({"pattern": "f699", "gain_dbi": 27.7}, 180, 0, -7),
    ],
)
def test_patterns(cell, antenna, azimuth_deg, elevation_deg, expected):
    assert tx_gain(cell, antenna, azimuth_deg, elevation_deg) == expected


@pytest.mark.parametrize(
    "antenna",
    [
        {"vertical": VERTICAL},
        {"vertical": VERTICAL, "horizontal": [[0, 0], [180, 0]], "join": "sum"},
        {"file": "mast.csv"},
    ],
)
def test_a_mechanical_tilt_raises_the_back_and_an_electrical_one_lowers_it(cell, tmp_path, antenna):
    (tmp_path / "mast.csv").write_text("elevation_deg,gain_dbi\n-90,-90\n0,0\n90,-90\n")
    beams = {"tilt_deg": {0: -10, 90: 0, 180: 10, 270: 0}, "electrical_tilt_deg": dict.fromkeys([0, 90, 180, 270], -10)}
    for key, elevations_deg in beams.items():
        for azimuth_deg, elevation_deg in elevations_deg.items():
            assert tx_gain(cell, antenna | {key: 10}, azimuth_deg, elevation_deg) == 0
    assert tx_gain(cell, antenna | {"tilt_deg": 10}, 180, -10) == -20


def test_the_victims_tilt_is_the_same(cell):
    victim = {"antenna": {"vertical": VERTICAL, "tilt_deg": 10}}
    height_m = 10 + 1000 * math.tan(math.radians(10))
    gains_dbi = [links(cell(victim, height_m=height_m, placement=at(1, deg)), "rx_gain_dbi")[0, 0] for deg in (0, 180)]
    assert gains_dbi == pytest.approx([-20, 0], abs=0.01)


def test_a_sectors_tilts_differ_to_the_side(cell):
    """At 90° the mechanical tilt leaves the beam on the horizon."""
    level = tx_gain(cell, SECTOR, 90).expected
    assert tx_gain(cell, SECTOR | {"tilt_deg": 10}, 90) == level
    assert tx_gain(cell, SECTOR | {"electrical_tilt_deg": 10}, 90, -10) == level


def test_antennas_point_along_their_links(cell):
    dish = {"spherical": [[0, 0], [180, -180]], "tilt_deg": "link"}
    own = {"height_m": 1010, "distance_km": 1, "azimuth_deg": 180}
    assert links(cell(antenna=dish, link=own), "tx_gain_dbi")[0, 0] == pytest.approx(-45, abs=0.01)
    link = {"power_dbm": 50, "height_m": {"uniform": [100, 900]}, "radius_km": 2, "antenna": dish}
    scenario = cell({"antenna": dish}, {"link": link, "propagation": FREE_SPACE})
    assert np.abs(wanted_lines(scenario, "tx_gain_dbi", "rx_gain_dbi")).max() < 0.01
    distance_km, bearing_deg, height_m = wanted_lines(scenario, "distance_km", "bearing_deg", "tx_height_m")
    cosine = np.cos(np.radians(bearing_deg)) * np.cos(np.arctan2(height_m - 10, 1000 * distance_km))
    assert links(scenario, "rx_gain_dbi")[0] == pytest.approx(-np.degrees(np.arccos(cosine)), abs=0.01)


@pytest.mark.parametrize(("azimuth_deg", "expected"), [(0, -1), (40, -1), (180, -7)])
def test_polarisation_does_not_add_to_the_pattern(cell, azimuth_deg, expected):
    victim = {"antenna": {"gain_dbi": 9, "pattern": "bt419"}}
    scenario = cell(victim, polarisation_discrimination_db=10, placement=at(1, azimuth_deg))
    assert links(scenario, "rx_gain_dbi")[0, 0] == pytest.approx(expected, abs=1e-3)


MSI = "NAME panel\nFREQUENCY 690\nGAIN 13 dBd\nHORIZONTAL 4\n{}VERTICAL 5\n0 6\n6 0\n90 30\n180 25\n270 40\n"
PANEL, POLE = MSI.format("0 0\n90 10\n180 25\n270 20\n"), MSI.format("0 0\n90 0\n180 0\n270 0\n")


@pytest.mark.parametrize(
    ("keys", "expected"), [({}, 15.15 - 10), ({"gain_dbi": 0}, -10), ({"join": "sum"}, 15.15 - 13)]
)
def test_a_file_gives_the_pattern_and_the_gain(cell, tmp_path, keys, expected):
    (tmp_path / "panel.msi").write_text(PANEL)
    assert tx_gain(cell, {"file": "panel.msi"} | keys, 90, -3) == expected


def test_every_antenna_may_have_a_file_and_the_resolved_study_keeps_its_gain(load, tmp_path):
    (tmp_path / "panel.msi").write_text(PANEL)
    panel = {"antenna": {"file": "panel.msi", "join": "sum"}}
    link = {"height_m": 10, "distance_km": 1} | panel
    control = {"kind": "stepped", "threshold_dbm": -90, "range_db": 30, "step_db": 1}
    wanted = {"link": link | {"power_dbm": 0}, "propagation": constant(90)}
    first = load(study(panel, wanted, link=link | {"propagation": constant(90)}, power_control=control, **panel))
    assert len(first.checksums) == 1
    for (scenario,) in (first.cells, load(first.resolved()).cells):
        assert wanted_lines(scenario, "level_dbm") == pytest.approx(2 * 9.15 - 90, abs=0.01)
        assert links(scenario, "own_coupling_loss_db") == pytest.approx(90 - 2 * 9.15, abs=0.01)


def test_a_run_with_a_file_is_resumed_until_the_file_changes(run, tmp_path):
    (tmp_path / "panel.msi").write_text(PANEL)
    data = study(antenna={"file": "panel.msi", "azimuth_deg": "random"})
    assert run(data, store="a.zarr")["p_i"].item() == run(data, store="a.zarr")["p_i"].item() > 0
    (tmp_path / "panel.msi").write_text(POLE)
    with pytest.raises(InputError, match=r"panel\.msi"):
        run(data, store="a.zarr")


@pytest.mark.parametrize(
    ("antenna", "is_aimed"),
    [
        ({"file": "panel.msi"}, True),
        ({"file": "pole.msi"}, False),
        ({"file": "pole.msi", "tilt_deg": 2}, True),
        ({"vertical": VERTICAL, "electrical_tilt_deg": 2}, False),
        ({"vertical": VERTICAL, "tilt_deg": 2}, True),
        ({"vertical": VERTICAL, "pattern": "bt419"}, True),
        ({"spherical": [[0, 0], [180, -9]]}, True),
    ],
)
@pytest.mark.parametrize("end", ["victim", "source"])
def test_a_bearing_is_asked_for_where_it_matters_only(load, tmp_path, end, antenna, is_aimed):
    (tmp_path / "panel.msi").write_text(PANEL)
    (tmp_path / "pole.msi").write_text(POLE)
    data, overrides = study(placement={"kind": "relative", "distance_km": 1}), {f"{end}.antenna": antenna}
    if is_aimed:
        with pytest.raises(InputError, match="azimuth_deg is missing"):
            load(data, overrides)
    else:
        assert load(data, overrides).warnings == ()


def test_on_a_map_the_server_is_on_the_horizon_and_a_pole_needs_no_aim(cli, tmp_path):
    victim = {"antenna": {"vertical": VERTICAL, "electrical_tilt_deg": 10}}
    pixels = {"kind": "points", "points": [{"x_km": 0, "y_km": 1}, {"x_km": 2, "y_km": 0}]}
    support.write(tmp_path / "map.yaml", study(victim, support.BROADCAST, settings={"pixels": pixels}))
    facts = json.loads(cli("explain", "map.yaml", "--pixel", 1, "--json")[1])
    assert facts["wanted"]["median_dbm"] == pytest.approx(39.15 - free_space_db(2) - 9, abs=0.01)
    assert facts["interferers"]["source"]["strongest"][0]["rx_gain_dbi"] == pytest.approx(-9, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"), [(None, "missing.msi"), (PANEL.replace("GAIN 13 dBd\n", ""), "states no gain")]
)
def test_a_file_that_does_not_serve_is_refused(load, tmp_path, text, message):
    if text:
        (tmp_path / "missing.msi").write_text(text)
    with pytest.raises(InputError, match=message):
        load(study({"antenna": {"file": "missing.msi"}}))


def test_each_end_is_indoors_by_its_share(cell):
    walls = (
        {"share": 0.7, "wall_loss_db": 20, "wall_sigma_db": 8},
        {"share": 0.4, "wall_loss_db": 11, "wall_sigma_db": 6},
    )
    scenario = cell({"indoor": walls[1]}, indoor=walls[0], propagation=constant(100, 3), placement=at(1, count=2))
    median_db, shadowing_db, tx_inside = links(scenario, "median_loss_db", "shadowing_db", "indoors", blocks=8)
    rx_inside = wanted_lines(scenario, "indoors", blocks=8)
    assert median_db == pytest.approx(100 + 20 * tx_inside + 11 * rx_inside)
    assert is_share(tx_inside[0] * tx_inside[1] * rx_inside, 0.7 * 0.7 * 0.4)
    assert (shadowing_db / np.sqrt(9 + 64 * tx_inside + 36 * rx_inside)).std() == pytest.approx(1, abs=0.012)


@pytest.mark.parametrize(("distance_m", "chance"), [(8, 1), (20, 1), (26, 0.8), (44, 0.2), (60, 0)])
def test_two_ends_indoors_may_share_a_building(cell, distance_m, chance):
    building = {"inner_wall_loss_db": 2, "floor_loss_db": 15, "room_m": 5, "sigma_db": 4, "floor_height_m": 4}
    victim = {"indoor": {"building": building}, "height_m": 1.5}
    scenario = cell(victim, indoor={}, height_m=10, placement=at(distance_m / 1000), propagation=constant(200))
    median_db, shadowing_db = links(scenario, "median_loss_db", "shadowing_db", blocks=4)
    within = median_db < 200
    expected_db = -27.6 + 20 * math.log10(distance_m * 690) + 2 * (distance_m // 5) + 15 * 2 ** (4 / 3 - 0.46)
    assert is_share(within, chance)
    assert median_db == pytest.approx(np.where(within, expected_db, 220), abs=1e-3)
    assert (shadowing_db / np.where(within, 4, math.sqrt(50))).std() == pytest.approx(1, abs=0.025)
