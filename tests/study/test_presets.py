"""Expected values are read from BT.2033's tables, or worked from them by hand."""

import math

import pytest
import support

from dttmc import InputError
from dttmc.study.document import Document, dotted
from dttmc.study.notes import Notes
from dttmc.study.presets import preset_fills

GROUP = {
    "mobility": "fixed",
    "system": "lte_handset",
    "frequency_mhz": 708,
    "power_dbm": 23,
    "height_m": 1.5,
    "placement": {"kind": "relative", "distance_km": 1, "azimuth_deg": 0},
    "propagation": {"model": "constant", "loss_db": 100},
}


def study(victim=(), group=(), **sections):
    victim = {"preset": "dvb_t2_fixed", "frequency_mhz": 690, **dict(victim)}
    return support.study(victim=victim, interferers={"lte": GROUP | dict(group)}, **sections)


def fills(victim=(), group=()):
    found = preset_fills(Document(study(victim, group), "study.yaml"), Notes())
    return {dotted(each.key).removeprefix("interferers."): each.value for each in found}


def rejections(loaded, name="acs_db"):
    groups = [(cell.interferers["lte"], cell.victim.frequency_mhz) for cell in loaded.cells]
    return [dict(getattr(group, name))[group.frequency_mhz - victim_mhz] for group, victim_mhz in groups]


def test_one_line_is_the_receiver_of_table_13(load):
    written = {"bandwidth_mhz": 7.77, "height_m": 10, "noise_figure_db": 6, "threshold_db": 20, "feeder_loss_db": 4}
    victim = load(study()).cells[0].victim
    assert {name: getattr(victim, name) for name in written} == written
    assert (victim.antenna.gain_dbi, victim.antenna.pattern) == (13.15, "bt419")


@pytest.mark.parametrize(
    ("name", "frequency_mhz", "field_dbuv_m"),
    [
        ("fixed", 200, 36.4 + 2),
        ("fixed", 650, 45.3),
        ("portable_outdoor", 200, 41.5 + 8),
        ("portable_indoor", 650, 51.6),
    ],
)
def test_the_least_field_with_man_made_noise_just_serves(load, name, frequency_mhz, field_dbuv_m):
    data = support.study(victim={"preset": f"dvb_t2_{name}", "frequency_mhz": frequency_mhz}, interferers={})
    victim = load(data).cells[0].victim
    level_dbm = field_dbuv_m - 20 * math.log10(frequency_mhz) - 77.22 + victim.net_gain_db(frequency_mhz)
    assert victim.receiver.served_dbm == pytest.approx(level_dbm, abs=0.1)


@pytest.mark.parametrize(
    ("system", "offset_mhz", "ratio_db"),
    [
        ("lte_handset", 10, -6),
        ("lte_handset", 18, -13),
        ("lte_base_station", 10, -25),
        ("lte_base_station", 0, 19),
        ({"name": "lte_base_station", "load": "low"}, 0, 11),
        ({"name": "lte_base_station", "beyond_table": "hold"}, 100, -46),
        ("dvb_t2", -8, -33),
        ("dvb_t2", 8, -30),
        ("dvb_t2", 0, 19),
    ],
)
@pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")
def test_reception_fails_at_the_tables_ratio(run, system, offset_mhz, ratio_db):
    power_dbm = -70 - ratio_db + 100 - 9.15
    data = study(
        {"criterion": "C/I", "threshold_db": 19},
        {"system": system, "frequency_mhz": 690 + offset_mhz},
        wanted={"median_dbm": -70, "sigma_db": 0},
        sweep={"power_dbm": [power_dbm - 0.1, power_dbm + 0.1]},
        trials=100,
    )
    assert run(data).p_i.values.ravel().tolist() == [0, 1]


@pytest.mark.parametrize("emission", [{"aclr_db": 70}, {"mask": [[0, 0]]}, {"unwanted_dbm": -42}])
def test_an_emission_of_ones_own_replaces_the_aclr_in_table_11(emission):
    found = fills(group=emission)
    assert "lte.aclr_db" not in found
    assert dict(found["lte.acs_db"])[18] == pytest.approx(-10 * math.log10(10**-3.2 - 10**-3.22))


@pytest.mark.parametrize(
    ("victim", "group", "key"),
    [
        ({"noise_dbm": -99}, {}, "victim.noise_figure_db"),
        ({"threshold_db": 0}, {}, "victim.threshold_db"),
        ({"criterion": "I/N"}, {}, "victim.threshold_db"),
        ({"antenna": {"gain_dbi": 0}}, {}, "victim.antenna.gain_dbi"),
        ({"overload_dbm": -5}, {}, "lte.overload_dbm"),
        ({}, {"overload_dbm": -5}, "lte.overload_dbm"),
        ({}, {"acs_db": 60}, "lte.acs_db"),
        ({}, {"blocking_ratio_db": 40}, "lte.acs_db"),
        ({}, {"blocking_level_dbm": -30}, "lte.acs_db"),
        ({}, {"bandwidth_mhz": 9}, "lte.bandwidth_mhz"),
    ],
)
def test_a_written_key_wins_and_leaves_the_rest(victim, group, key):
    assert fills().keys() - fills(victim, group).keys() == {key}


def test_overload_and_walls():
    assert fills()["lte.overload_dbm"][:2] == [[10, -30], [18, -11]]
    can = fills(
        {"preset": {"name": "dvb_t2_fixed", "tuner": "can_rx28"}}, {"system": {"name": "lte_handset", "load": "low"}}
    )
    assert can["lte.overload_dbm"][1:3] == [[18, 30], [26, 5]]
    found = fills({"preset": {"name": "dvb_t2_portable_indoor", "entry_loss": "high"}, "indoor": {"share": 0.5}})
    walls = {key: value for key, value in found.items() if "indoor" in key}
    assert walls == {"victim.indoor.wall_loss_db": 15, "victim.indoor.wall_sigma_db": 7}


def test_other_criteria_get_the_sensitivity(load):
    victim = load(study({"criterion": "I/N", "threshold_db": -10, "noise_dbm": -100})).cells[0].victim
    assert (victim.threshold_db, victim.sensitivity_dbm) == (-10, -80)


def test_choices_are_swept_from_a_name_alone(load):
    loaded = load(study(group={"system": "lte_base_station"}, sweep={"percentile": [50, 90], "load": ["low", "worst"]}))
    assert rejections(loaded) == [19 + 50, 19 + 47, 19 + 32, 19 + 32]
    sweep = {"preset": ["dvb_t2_fixed", "dvb_t2_portable_outdoor"], "modulation": ["QPSK", "64-QAM"]}
    loaded = load(study(sweep=sweep), {"code_rate": "3/4"})
    assert [cell.victim.threshold_db for cell in loaded.cells] == [5.8, 16.9, 8.3, 20.0]
    assert load(loaded.resolved()).cells == loaded.cells


def test_frequencies_and_cases(load):
    loaded = load(study(sweep={"victim.frequency_mhz": [682, 690, 698]}))
    assert rejections(loaded, "aclr_db") == [88, 32.2, 25.2]
    cases = {"mast": {"system": "lte_base_station"}, "bursts": {"transient_db": 10}}
    loaded = load(study(group={"system": {"name": "lte_handset", "load": "medium"}}, cases=cases))
    assert rejections(loaded) == pytest.approx([19 + 44, 19 + 45 - 10], abs=0.01)


def test_a_name_that_is_set_keeps_the_other_choices_and_meets_the_sweep(load):
    loaded = load(study(), {"channel_model": "gaussian", "preset": "dvb_t2_portable_outdoor"})
    assert loaded.cells[0].victim.threshold_db == 15.8
    assert not any("undoes" in warning for warning in loaded.warnings)
    loaded = load(study(sweep={"preset": ["dvb_t2_fixed", "dvb_t2_mobile"]}), {"preset": "dvb_t2_handheld"})
    assert [cell.victim.preset.name for cell in loaded.cells] == ["dvb_t2_handheld"]


def test_table_3_follows_the_channel_width(load):
    assert rejections(load(study({"frequency_mhz": 205.5}, {"system": "dvb_t2", "frequency_mhz": 198.5}))) == [19 + 33]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"lte.frequency_mhz": 720}, "offset of 30 MHz, where BT.2033 measured nothing"),
        ({"lte.frequency_mhz": 672}, "only above the TV channel"),
        ({"lte.frequency_mhz": 695}, "overlaps the TV channel off centre"),
        ({"threshold_db": 21, "modulation": "QPSK"}, "modulation has no effect"),
        ({"noise_dbm": -99, "man_made_noise": "rural"}, "man_made_noise has no effect"),
        ({"lte": None, "tuner": "can"}, "tuner has no effect"),
    ],
)
def test_doubts_are_said(load, overrides, words):
    overrides = {key.replace("lte", "interferers.lte"): value for key, value in overrides.items()}
    assert words in " ".join(load(study(), overrides).warnings)
    assert words.split(", ")[-1] not in " ".join(load(study()).warnings)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"preset": "dvb_t2_fixd"}, "Did you mean dvb_t2_fixed"),
        ({"preset": 3}, "preset.name is 3. Use one of"),
        ({"preset": {"tuner": "can"}}, "preset.name is missing"),
        ({"preset": {"name": "dvb_t2_fixed", "tunr": "can"}}, "Did you mean tuner"),
        ({"percentile": 10}, "Use one of: 50, 90"),
        ({"percentile": 50, "tuner": "recommended"}, "preset.percentile is 50, but BT.2033 Table 11"),
        ({"entry_loss": "low"}, "this antenna is outdoors"),
        ({"victim.frequency_mhz": None}, "victim.frequency_mhz is missing"),
        ({"victim.frequency_mhz": "690 MHz"}, "Write a number"),
        ({"victim.frequency_mhz": 400}, "victim.frequency_mhz is 400, but BT.2033"),
        ({"victim.bandwidth_mhz": 6.66}, "has for 8 MHz TV channels"),
        ({"preset": None}, "victim.bandwidth_mhz is missing"),
        ({"criterion": "I/N"}, "threshold_db is missing"),
        ({"lte.bandwidth_mhz": 5}, "figures are for 10 MHz"),
        ({"lte.frequency_mhz": 712}, "between 18 and 26 MHz.*leaps from 32.2 to 88 dB"),
        ({"lte.frequency_mhz": {"uniform": [708, 728]}}, "between 18 and 26 MHz"),
        ({"lte.frequency_mhz": 699}, "nothing for lte_handset between 0 and 10 MHz"),
        ({"lte.frequency_mhz": 770}, "beyond_table: hold"),
        ({"system": "dvb_t2", "load": "low"}, "system.load is low"),
        ({"system": "lte_base_station", "transient_db": 10}, "is for handsets"),
    ],
)
def test_refusals(load, overrides, words):
    with pytest.raises(InputError, match=words):
        load(study(), overrides)


def test_a_frequency_that_varies_is_held_to_the_table_at_both_ends():
    assert "lte.aclr_db" in fills(group={"frequency_mhz": {"values": [[708, 0.5], [718, 0.5]]}})
    assert "lte.acs_db" in fills(group={"frequency_mhz": {"uniform": [716, 728]}})
    for system, ends, words in (("lte_handset", [708, 770], "ends at 74"), ("dvb_t2", [682, 698], "between 0 and 8")):
        with pytest.raises(InputError, match=words):
            fills(group={"system": system, "frequency_mhz": {"uniform": ends}})
    with pytest.raises(InputError, match="the preset does too"):
        fills({"preset": "dvb_t2_handheld", "frequency_mhz": {"uniform": [680, 690]}})
