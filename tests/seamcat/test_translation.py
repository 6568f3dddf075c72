"""Invented workspaces, imported, against SEAMCAT 5.0.1 and against hand calculations.

`seamcat_levels.json` has what SEAMCAT 5.0.1 gave for each of `workspace_scenes`: the mean and the standard deviation of
dRSS, of the unwanted emission and of the blocking, in dBm. The drawn scenes had 40,000 events.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from events import interference_dbm, links, wanted_lines
from workspace_scenes import CELL, CURVE, DRAWN, FIXED, MODEL_C, RING, SECTOR
from workspaces import free_space, hata, law, plugin, save, scenario

import dttmc
from dttmc.seamcat.importing import import_workspace

LEVELS = json.loads(Path(__file__).with_name("seamcat_levels.json").read_text())
EVENTS = 40_000
# SEAMCAT 5.0.1 leaves this antenna level, and later releases are taken not to.
IN_ONE_FORMAT = "slope"


@pytest.fixture
def imported(tmp_path):
    def imported(*settings, **others):
        return import_workspace(save(tmp_path / "a.sws", scenario(*settings, **others)), None, overwrite=False)

    return imported


def cells(study):
    """All mechanisms, and then each alone, under C/(N+I)."""
    return dttmc.load_study(study, {"cases": None}).cells


def levels_dbm(study, blocks):
    both, unwanted, blocking = cells(study)
    wanted_dbm = np.minimum(wanted_lines(both, "level_dbm", blocks=blocks), both.wanted.max_dbm or np.inf)
    return wanted_dbm, interference_dbm(unwanted, blocks), interference_dbm(blocking, blocks)


@pytest.mark.slow
@pytest.mark.parametrize("name", FIXED)
def test_fixed_levels_are_seamcats(imported, name):
    settings, others = FIXED[name]
    found_dbm = [values[0] for values in levels_dbm(imported(*settings, **others).study, 1)]
    # Only free space itself takes SEAMCAT's constant, which is 0.04 dB more than the Report's.
    tolerance_db = 0.05 if name in ("walls", "hata_near", "model_c") else 0.002
    assert found_dbm == pytest.approx([mean for mean, _ in LEVELS[name]], abs=tolerance_db)


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAWN)
def test_drawn_levels_are_seamcats(imported, name):
    settings, others = DRAWN[name]
    for values, (mean, sigma) in zip(levels_dbm(imported(*settings, **others).study, 20), LEVELS[name], strict=True):
        tolerance_db = 0.002 + 4 * sigma * math.sqrt(1 / EVENTS + 1 / values.size)
        assert (values.mean(), values.std()) == pytest.approx((mean, sigma), abs=tolerance_db)


ON_THE_VICTIM = {f"mode_{mode}": ([RING | {"mode": mode, "count": 1 + 4 * (mode % 3 == 1)}], {}) for mode in range(6)}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*FIXED, *DRAWN, *ON_THE_VICTIM} - {IN_ONE_FORMAT}))
def test_both_formats_give_the_same_study(imported, name):
    settings, others = (FIXED | DRAWN | ON_THE_VICTIM)[name]
    early, late = (imported(*settings, **others, version=version).study for version in (49, 95))
    assert late == early | {"seed": 7}


def test_a_placement_of_format_95_that_no_file_has_shown_is_listed(imported):
    assert imported(RING, version=95).departures == []
    assert "not been compared with 5.5" in imported(RING | {"mode": 1}, version=95).departures[0]


def test_each_criterion_is_a_case(imported):
    victims = [cell.victim for cell in dttmc.load_study(imported().study, {"split": None}).cells]
    found = [(victim.criterion, victim.threshold_db) for victim in victims]
    assert found == [("C/I", 27.87), ("C/(N+I)", 21), ("(N+I)/N", 0.97), ("I/N", -6)]


def test_intermodulation_is_seamcats_whatever_the_criteria(imported):
    """SEAMCAT gave -201.443 dBm, with (N+I)/N less I/N at 6.97 dB where the Report has 3."""
    curve = [[-90, 1000], [-4.1, 1000], [-4, 55], [4, 55], [4.1, 1000], [90, 1000]]
    found = imported({}, {"frequency": 725}, victim={"intermodulation": curve})
    assert interference_dbm(cells(found.study)[-1])[0] == pytest.approx(-201.443, abs=0.002)
    assert found.departures == []


def test_overload_has_the_filter_in_it(imported):
    victim = {"overload": [[-60, -10], [60, -22]], "filter": [[-70, 30], [0, 2], [40, 10]]}
    assert imported(victim=victim).study["victim"]["overload_dbm"] == [[-60, 16], [0, -14], [40, -10]]


def test_format_95_adds_its_losses(imported):
    victim = {"tx": {"height": 150, "loss": 1}, "rx": {"loss": 2}}
    found_dbm = levels_dbm(imported({"system": {"tx": {"height": 30, "loss": 4}}}, victim=victim, version=95).study, 1)
    expected_dbm = [mean - loss_db for (mean, _), loss_db in zip(LEVELS["budget"], (3, 6, 6), strict=True)]
    assert [values[0] for values in found_dbm] == pytest.approx(expected_dbm, abs=0.002)


@pytest.mark.parametrize(("is_extended", "outer_km"), [(False, 10), (True, math.hypot(10, 8))])
def test_format_95_may_extend_the_radius(imported, is_extended, outer_km):
    study = imported(RING | {"radius": 10, "protection": 8, "extended": is_extended}, version=95).study
    distance_km = links(cells(study)[0], "distance_km", group="link_1")
    assert (distance_km.min(), distance_km.max()) == pytest.approx((8, outer_km), abs=0.01)


def test_format_95_tilts_an_antenna_along_its_link(imported):
    system = {"tx": SECTOR | {"along_slope": True}, "delta": (0, 0.0285)}
    assert imported({"system": system}, version=95).study["interferers"]["link_1"]["antenna"]["tilt_deg"] == 45


def test_the_closest_interferer_keeps_seamcats_law_and_says_so(imported):
    found = imported(RING | {"mode": 2, "protection": 0})
    distance_km = links(cells(found.study)[0], "distance_km", group="link_1", blocks=8)
    assert distance_km.mean() == pytest.approx(1.526 / (2 * math.sqrt(10)), rel=0.012)
    assert "`density_per_km2: 10`" in found.kept[0]


def other_model(kind, time="timePercentage", **settings):
    return plugin(kind, variation=False, children=[law(time, 10 if time == "timePercentage" else 1)], **settings)


P1546 = {"generalEnvironment": 2, "system": 1, "use_localClutter": False, "localClutter": 0, "use_stdDev": False}
P1546 |= {"stdDev": 0, "area": 0, "terminalDesignations": True, "uniformBuildingHeight": True}
JTG56 = {"allowReciprocity": True, "useSE42": False, "generalEnv": 1, "cutOff": 40, "use_userClutter": False}
P452 = {"terrain": False, "diffractionOnly": False, "useClutter": False, "Polarization": 1, "waterConcentration": 3}
P452 |= {"surfacePressure": 1000, "refractionIndex": 45, "surfaceTemperature": 12, "latitude": 54}
ITM = {"meanSurface": 301, "terrainIrregular": 60, "conductivity": 0.005, "relPermit": 15, "polarisation": 1}
ITM |= {"siteCriteria": 1, "radioClimate": 3, "variability": 2, "stdDev": 0}
PERCENTS = [law(name, 50) for name in ("timePercentage", "locationPercentage", "confidentPercent")]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            other_model("P1546ver4PropagationModel", **P1546),
            {"model": "p1546", "environment": "rural", "time_percent": 10},
        ),
        (other_model("JTG56PropagationModel", "time", **JTG56), {"model": "jtg56", "environment": "suburban"}),
        (
            other_model("P452ver16PropagationModel", seaLevelSurfaceRefractivity=320, **P452),
            {"model": "p452", "latitude": 54, "lapse_rate_n_km": 45, "refractivity_n": 320, "time_percent": 10},
        ),
        (
            plugin("LongleyRice_mod", variation=False, children=PERCENTS, **ITM),
            {"model": "itm", "climate": "desert", "tx_siting": "careful", "irregularity_m": 60, "sigma_db": 0},
        ),
        (
            plugin("P528PropagationModel", variation=True, TimePercentage=5, stdDev=2),
            {"model": "p528", "time_percent": 5, "sigma_db": 2},
        ),
        (MODEL_C | {"variation": True}, {"model": "ieee80211c", "near_sigma_db": 3, "far_sigma_db": 5}),
    ],
    ids=lambda value: value.get("model", ""),
)
def test_other_models_are_translated_with_a_departure(imported, model, expected):
    found = imported({"model": model, "delta": (3, 0)})
    assert found.study["interferers"]["link_1"]["propagation"].items() >= expected.items()
    assert len(found.departures) == 1


INDOORS = {"tx": {"height": 1.5, "indoor": (1, 10, 5)}}


@pytest.mark.parametrize(
    ("settings", "others", "words"),
    [
        ([{"least_loss": 70}], {}, "minimum coupling loss of up to 70 dB"),
        ([{}], {"victim": {"sensitivity": -80}}, "fail by noise alone"),
        ([{}, {"frequency": 716}], {"victim": {"overload": -10}}, "add up towards overload"),
        ([{}, {"frequency": 725}], {"victim": {"intermodulation": 50}}, "outside the receiver's band"),
        ([{"model": hata(), "system": CELL | INDOORS}], {}, "never in power control"),
        ([RING | {"model": free_space(), "system": INDOORS}], {"version": 95}, "counts with every model"),
        ([{}], {"victim": {"rx": SECTOR | {"along_slope": True}}}, "tilts it on every path"),
        ([{}], {"victim": {"criteria": (20, 21, 0, -6)}}, "(N+I)/N has no case"),
    ],
)
def test_what_cannot_be_kept_is_listed(imported, settings, others, words):
    (departure,) = imported(*settings, **others).departures
    assert words in departure


def test_a_wall_that_seamcat_does_not_count_is_left_out_and_listed(imported):
    found = imported({"system": INDOORS}, victim={"blocking": CURVE})
    assert "indoor" not in found.study["interferers"]["link_1"]
    assert "no wall" in found.kept[0]
