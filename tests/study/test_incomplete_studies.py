"""Studies that leave out part of the interference, or keep a figure where it does not hold."""

import json

import numpy as np
import pytest
import rasters
import support
from events import at, interference_dbm, power_sum_db, study

import dttmc
from dttmc import InputError
from dttmc.study.loading import amend_definition, restore_definition
from dttmc.study.notes import Notes
from dttmc.study.sweep import Override

MASK = [[0, -60, 1], [50, -60, 1]]
TABLE = [[10, 50], [40, 60]]
EMISSIONS = [{"aclr_db": 50}, {"mask": MASK}, {"unwanted_dbm": -50}, {"emission_floor": MASK}]
BLOCKINGS = [{"acs_db": 50}, {"blocking_ratio_db": 30}, {"blocking_level_dbm": -30}]
FILTER = {"filter": {"rejection_db": 20}}
SITES = {"kind": "sites", "file": "sites.csv"}


def adjacent(victim=(), settings=(), **keys):
    return study(victim, settings=settings, **{"frequency_mhz": 708} | keys)


def masts(victim=(), settings=(), **keys):
    return adjacent(victim, settings, **{"system": "lte_base_station", "bandwidth_mhz": None} | keys)


def record_of_release_1(data):
    return json.dumps({"written": data | {"name": "old"}, "dimensions": []})


@pytest.mark.parametrize("keys", EMISSIONS)
def test_an_emission_needs_a_selectivity(load, keys):
    with pytest.raises(InputError, match=r"interferers.source lies outside.*18 MHz.*acs_db.*mechanisms: \[unwanted\]"):
        load(adjacent(**keys))
    with pytest.raises(InputError, match="Give acs_db"):
        load(adjacent(settings={"mechanisms": ["unwanted", "blocking"]}, **keys))
    assert load(adjacent(settings={"mechanisms": ["unwanted"]}, **keys)).warnings == ()
    assert load(adjacent(acs_db=50, **keys)).warnings == ()


@pytest.mark.parametrize("keys", BLOCKINGS)
def test_a_selectivity_needs_an_emission(load, keys):
    with pytest.raises(InputError, match=r"has no unwanted emission.*mechanisms: \[blocking\]"):
        load(adjacent(**keys))
    with pytest.raises(InputError, match="has no unwanted emission"):
        load(adjacent(settings={"mechanisms": ["unwanted"]}, **keys))
    assert load(adjacent(settings={"mechanisms": ["blocking"]}, **keys)).warnings == ()


def test_overload_alone_must_be_asked_for(load):
    with pytest.raises(InputError, match="no unwanted emission and no blocking"):
        load(adjacent(overload_dbm=-20))
    assert load(adjacent(settings={"mechanisms": ["overload"]}, overload_dbm=-20)).warnings == ()


@pytest.mark.parametrize(
    "frequency_mhz",
    # The last overlaps by 0.1 MHz, which lets in less than the leakage beside it may.
    [{"uniform": [690, 700]}, {"values": [[690, 0.9], [674, 0.1]]}, 697.9],
)
def test_a_group_that_can_leave_the_channel_needs_both(load, frequency_mhz):
    with pytest.raises(InputError, match="no unwanted emission and no blocking"):
        load(study(frequency_mhz=frequency_mhz))


def test_each_group_is_asked_by_itself(load):
    groups = {"inside": {}, "beside": {"frequency_mhz": 708, "aclr_db": 3}}
    with pytest.raises(InputError, match=r"interferers\.beside lies outside"):
        load(study(groups=groups))
    (cell,) = load(study(groups=groups), {"beside.acs_db": 6}).cells
    assert interference_dbm(cell) == pytest.approx(power_sum_db(-100, -103, -106), abs=2e-3)


def test_a_list_of_mechanisms_that_drops_a_group_says_so(load):
    groups = {"inside": {}, "beside": {"frequency_mhz": 708, "acs_db": 50}}
    (warning,) = load(study(groups=groups, settings={"mechanisms": ["blocking"]})).warnings
    assert "interferers.inside has no effect" in warning
    with pytest.raises(InputError, match="lists blocking, but no key describes it"):
        load(study(settings={"mechanisms": ["blocking"]}))


def test_a_site_outside_the_channel_needs_both(load, tmp_path):
    (tmp_path / "sites.csv").write_text("x_km,y_km,frequency_mhz\n1,0,690\n2,0,708\n")
    with pytest.raises(InputError, match=r"at an offset of 18 MHz.*frequencies that the sites have"):
        load(study(placement=SITES))


def test_the_parts_of_a_split_are_not_half_questions(load, tmp_path):
    (tmp_path / "sites.csv").write_text("x_km,y_km\n1,0\n")
    groups = {"masts": masts(placement=SITES)["interferers"]["source"], "inside": {}}
    loaded = load(study(groups=groups, settings={"split": ["mechanism", "group"]}), {"masts.bandwidth_mhz": 10})
    assert (loaded.shape, loaded.warnings) == ((4, 3), ())


def test_a_systems_ratio_counts_as_both(load):
    """Table 11 has -33 dB at 18 MHz, which is 52 dB below the co-channel 19 dB."""
    (cell,) = load(masts()).cells
    assert interference_dbm(cell) == pytest.approx(-152, abs=2e-3)
    with pytest.raises(InputError, match="has no unwanted emission"):
        load(masts(settings={"mechanisms": ["unwanted"]}))


@pytest.mark.parametrize(("victim", "keys"), [(FILTER, {}), *(({}, keys) for keys in BLOCKINGS)])
@pytest.mark.parametrize(("system", "frequency_mhz"), [("lte_base_station", 708), ("dvb_t2", 698)])
def test_until_the_receiver_is_bettered(load, victim, keys, system, frequency_mhz):
    data = masts(victim, system=system, frequency_mhz=frequency_mhz, **keys)
    with pytest.raises(InputError, match=f"acts on blocking alone, but BT.2033's ratio for {system}"):
        load(data)
    assert load(data, {"aclr_db": 70}).warnings == load(data, {"mechanisms": ["blocking", "overload"]}).warnings == ()


def test_a_filter_leaves_the_leakage_that_table_7_gives_handsets(load):
    (cell,) = load(masts({"filter": {"rejection_db": 60}}, system="lte_handset")).cells
    assert interference_dbm(cell) == pytest.approx(-132.2, abs=2e-3)


def test_a_stored_half_question_is_read_but_no_new_one_is_asked():
    (cell,) = restore_definition(record_of_release_1(adjacent(aclr_db=50)), "old.zarr").cells
    assert interference_dbm(cell) == pytest.approx(-150, abs=2e-3)
    fitted = [Override("victim.filter", FILTER["filter"], "--set")]
    with pytest.raises(InputError, match="acts on blocking alone"):
        amend_definition(record_of_release_1(masts()), "old.zarr", fitted, Notes(is_recorded=True))


BOTH = adjacent(aclr_db=50, acs_db=50)
OWN_NUMBERS = adjacent(settings={"cases": {"a": {"aclr_db": 50, "acs_db": 50}}})


@pytest.mark.parametrize(
    ("data", "overrides", "kept"),
    [
        (BOTH, {"source.frequency_mhz": 718}, "aclr_db"),
        (BOTH, {"source.frequency_mhz": {"constant": 718}}, "aclr_db"),
        (BOTH, {"victim.frequency_mhz": 680, "aclr_db": 70}, "acs_db"),
        (BOTH, {"sweep.source.frequency_mhz": [718]}, "aclr_db"),
        (BOTH | {"cases": {"only": {"source.frequency_mhz": 718}}}, {}, "aclr_db"),
        (BOTH | {"sweep": {"aclr_db": [50, 60]}}, {"source.frequency_mhz": 718, "acs_db": 60}, "aclr_db"),
        (OWN_NUMBERS, {"source.frequency_mhz": 718}, "aclr_db"),
        (OWN_NUMBERS, {"cases.a.victim.frequency_mhz": 680}, "aclr_db"),
    ],
)
def test_a_number_is_not_taken_to_another_offset(load, data, overrides, kept):
    with pytest.raises(InputError, match=f"{kept} is a number, which was written for an offset of 18 MHz.* 28 MHz"):
        load(data, overrides)


@pytest.mark.parametrize(
    ("data", "overrides", "offset_mhz"),
    [
        (BOTH, {"victim.frequency_mhz": 682, "source.frequency_mhz": 700}, 18),
        (BOTH, {"source.frequency_mhz": 718, "aclr_db": 50, "acs_db": 60}, 28),
        (BOTH, {"source.frequency_mhz": 718, "aclr_db": TABLE, "sweep.acs_db": [50, 60]}, 28),
        (BOTH | {"cases": {"a": {"source.frequency_mhz": 718, "aclr_db": 60, "acs_db": 60}}}, {}, 28),
        (OWN_NUMBERS, {"source.frequency_mhz": 718, "cases.a.aclr_db": 60, "cases.a.acs_db": 60}, 28),
        (adjacent(unwanted_dbm=-50, acs_db=TABLE), {"source.frequency_mhz": 718}, 28),
    ],
)
def test_an_offset_may_move_with_its_figures(load, data, overrides, offset_mhz):
    cell = load(data, overrides).cells[0]
    assert cell.interferers["source"].frequency_mhz - cell.victim.frequency_mhz == offset_mhz


def test_nor_by_an_operator_or_a_search(load, tmp_path):
    (tmp_path / "sites.csv").write_text("x_km,y_km,operator\n1,0,Red\n")
    data = adjacent(aclr_db=50, acs_db=50, placement=SITES | {"operators": {"Red": {"frequency_mhz": 708}}})
    with pytest.raises(InputError, match=r"written for an offset of 18 MHz, but .*Red.frequency_mhz is 28 MHz"):
        load(data, {"Red.frequency_mhz": 718})
    with pytest.raises(InputError, match="holds for one frequency offset"):
        dttmc.solve(load(BOTH), vary="source.frequency_mhz", between=(700, 720), target={"p_i": 0.01})


@pytest.fixture
def mapped(tmp_path):
    """mapped(antenna, placement, wanted) is a study of one pixel, on a raster unless `wanted` is given."""
    rasters.write(tmp_path / "level.tif", np.full((4, 4), -70.0), -2000, 2000, 1000, None)
    (tmp_path / "sites.csv").write_text("x_km,y_km\n1,0\n")

    def mapped(antenna, placement, wanted=None):
        wanted = wanted or {"raster": {"file": "level.tif", "unit": "dbm"}, "sigma_db": 5.5}
        pixels = {"kind": "points", "points": [{"x_km": 0, "y_km": 1}]}
        return study({"antenna": antenna}, wanted, settings={"pixels": pixels}, placement=placement)

    return mapped


@pytest.mark.parametrize("placement", [SITES, at(1, 90)])
def test_directional_antennas_on_a_raster_must_be_aimed(load, mapped, placement):
    data = mapped({"pattern": "bt419"}, placement)
    with pytest.raises(InputError, match=r"wanted.raster does not say where it points.*victim.antenna.azimuth_deg"):
        load(data)
    for aim in ({"victim.antenna.azimuth_deg": 0}, {"victim.antenna.azimuth_deg": "random"}, {"pattern": "omni"}):
        assert load(data, aim).warnings == ()
    assert load(data | {"wanted": data["wanted"] | support.BROADCAST}).warnings == ()


@pytest.mark.parametrize("aim", [180, "random", {"uniform": [90, 270]}])
def test_a_rasters_field_arrives_on_the_boresight_wherever_the_antenna_points(run, mapped, tmp_path, aim):
    rasters.write(tmp_path / "field.tif", np.full((4, 4), 60.0), -2000, 2000, 1000, None)
    wanted = {"raster": {"file": "field.tif", "unit": "dbuv_m"}, "sigma_db": 5.5}
    result = run(mapped({"pattern": "bt419", "gain_dbi": 9, "azimuth_deg": aim}, at(1, 90), wanted), {"trials": 8})
    assert result["wanted_dbm"].item() == pytest.approx(60 + 9 - 20 * np.log10(690) - 77.2, abs=0.03)


def test_their_aim_does_not_matter_to_interferers_all_round(load, mapped):
    assert load(mapped({"pattern": "bt419"}, at(1, "random"))).warnings == ()


def test_a_given_level_aims_nothing_at_real_sites(load, mapped):
    given = {"median_dbm": -70, "sigma_db": 5.5}
    with pytest.raises(InputError, match="a wanted level that is given does not say where it points"):
        load(mapped({"pattern": "bt419"}, SITES, given))
    assert load(mapped({"pattern": "bt419"}, at(1, 90), given)).warnings == ()


@pytest.mark.parametrize("placement", [SITES, at(1, 90)])
def test_a_files_pattern_must_be_aimed_if_it_is_directional(load, mapped, tmp_path, placement):
    def write(back_db):
        horizontal = "".join(f"{deg} {back_db if 90 < deg < 270 else 0}\n" for deg in range(360))
        vertical = "".join(f"{deg} {min(deg % 180, -deg % 180) / 10}\n" for deg in range(360))
        (tmp_path / "aerial.msi").write_text(f"GAIN 10 dBi\nHORIZONTAL 360\n{horizontal}VERTICAL 360\n{vertical}")

    write(back_db=0)
    assert not load(mapped({"file": "aerial.msi"}, placement)).cells[0].victim.antenna.has_azimuth
    write(back_db=20)
    with pytest.raises(InputError, match="does not say where it points"):
        load(mapped({"file": "aerial.msi"}, placement))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        # A line from one side's row to the other's passes through the victim's channel.
        ({"aclr_db": [[-10, 50], [10, 50]], "acs_db": [[-10, 50], [10, 50]]}, "let in 0.002 % of its power, while 100"),
        ({"frequency_mhz": 694, "blocking_ratio_db": [[0, 30], [10, 40]]}, "while 50 % of the group's band"),
        ({"aclr_db": [[0, 0], [10, 50]], "acs_db": [[0, 0], [10, 50]]}, "let in 200 %"),
        ({"antenna": {"gain_dbi": 15, "beamwidth_deg": 65}}, "peak gain all round. Add pattern: f1336"),
    ],
)
def test_keys_that_cannot_mean_what_they_say_are_refused(load, keys, message):
    with pytest.raises(InputError, match=message):
        load(study(**keys))
