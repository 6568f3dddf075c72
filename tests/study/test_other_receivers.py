"""The presets for DVB-T, ATSC and a handheld's external antenna, and receivers from a user's own file."""

import json
import math

import pytest
import support

import dttmc
from dttmc import InputError
from dttmc.coverage.radiation import pattern_db
from dttmc.event.geometry import Displacement

RECEIVERS = """\
measured:
  source: Laboratory report 12
  preset: {name: dvb_t2_fixed, modulation: 64-QAM}
  noise_figure_db: 9
  antenna: {gain_dbi: 11}
  amplifier: {gain_db: 10, noise_figure_db: 3}
whole:
  bandwidth_mhz: 7.6
  height_m: 4
  noise_dbm: -97
  threshold_db: 12
  antenna: {file: yagi.csv, gain_dbi: 7}
"""
SOURCE = support.CONSTANT["interferers"]["source"]
SOURCE = SOURCE | {"placement": SOURCE["placement"] | {"azimuth_deg": 0}}
OWN = {"file": "shared/receivers.yaml", "name": "measured"}


def study(preset, frequency_mhz=690, **victim):
    victim = {"preset": preset, "frequency_mhz": frequency_mhz} | victim
    return support.study(
        victim=victim,
        wanted={"location_probability": 0.95, "sigma_db": 5.5},
        trials=200,
        interferers={"source": SOURCE},
    )


@pytest.fixture
def facts(cli):
    return lambda *arguments: json.loads(cli("preset", *arguments, "--json")[1])


@pytest.fixture
def receivers(tmp_path):
    (tmp_path / "shared").mkdir()
    rows = ["azimuth_deg,gain_db", "0,0", "90,-10", "180,-20", "270,-10"]
    (tmp_path / "shared/yagi.csv").write_text("\n".join(rows))
    path = tmp_path / OWN["file"]
    path.write_text(RECEIVERS)
    return path


@pytest.mark.parametrize(("frequency_mhz", "service_dbuv_m"), [(69, 28), (194, 36), (615, 41), (473, 38.7)])
def test_atsc_s_figures_give_the_fcc_s_service_levels(facts, frequency_mhz, service_dbuv_m):
    """The FCC's TVStudy has these in whole decibels, and adds 20 log(f / 615 MHz) at UHF."""
    budget = facts("atsc_fixed", "--frequency-mhz", frequency_mhz)["budget"]
    assert budget["minimum_field_dbuv_m"]["value"] == pytest.approx(service_dbuv_m, abs=0.5)


@pytest.mark.parametrize(("frequency_mhz", "depth_db"), [(69, 10), (195, 12), (695, 14)])
def test_atsc_s_antenna(load, frequency_mhz, depth_db):
    antenna = load(study("atsc_fixed", frequency_mhz) | {"interferers": {}}).cells[0].victim.antenna
    for angle_deg in (0, 15, -33, 41, 60, 170):
        expected_db = max(80 * math.log10(max(math.cos(math.radians(angle_deg)), 1e-9)), -depth_db)
        assert pattern_db(antenna, frequency_mhz, Displacement.polar(1.0, angle_deg)) == pytest.approx(
            expected_db, abs=0.02
        )


def test_dvb_t_s_modes_follow_nordig_s_table(load):
    def threshold_db(**mode):
        return load(study({"name": "dvb_t_fixed"} | mode)).cells[0].victim.threshold_db

    assert threshold_db(modulation="16-QAM", code_rate="7/8", channel_model="gaussian") == 16.0
    assert threshold_db(code_rate="3/4") - threshold_db() == pytest.approx(20.2 - 18.7)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("dvb_t_fixed", ["noise_figure_db", "threshold_db"]), ("dvb_t2_handheld_external", ["antenna.gain_dbi"])],
)
@pytest.mark.slow
def test_a_recalled_figure_is_labelled_until_the_study_gives_its_own(cli, load, tmp_path, name, keys):
    assert f"unverified: {', '.join(keys)}." in load(study(name)).warnings[0]
    lines = cli("check", "study.yaml")[1].splitlines()
    assert [line.split()[0] for line in lines if line.endswith("(unverified)")] == [f"victim.{key}" for key in keys]
    assert cli("preset", name)[1].count("(unverified)") == len(keys)
    assert not load(study(name, noise_figure_db=7, threshold_db=20, antenna={"gain_dbi": 0})).warnings


@pytest.mark.parametrize(("noise", "mhz", "allowance_db"), [("urban", 200, 1), ("urban", 650, 0), ("rural", 200, 0)])
def test_an_external_antenna_has_its_own_row_of_tables_25_and_26(facts, noise, mhz, allowance_db):
    receiver = facts("dvb_t2_handheld_external", "--frequency-mhz", mhz, "--set", f"man_made_noise={noise}")["receiver"]
    assert receiver["man_made_noise_db"]["value"] == allowance_db


@pytest.mark.parametrize(
    ("preset", "message"),
    [
        ({"name": "atsc_fixed", "modulation": "QPSK"}, "modulation is no choice of atsc_fixed"),
        ({"name": "dvb_t_fixed", "modulation": "256-QAM"}, "which DVB-T lacks"),
        ({"name": "dvb_t2_fixed", "code_rate": "7/8"}, "which DVB-T2 lacks"),
        ("measured", "For a receiver of your own, give file"),
        (OWN | {"name": "measurd"}, "has measured.*whole.*Did you mean measured"),
        (OWN | {"name": "whole", "percentile": 50}, "starts from none"),
        (OWN | {"file": "absent.yaml"}, "there is no file"),
    ],
)
def test_refusals(load, receivers, preset, message):
    with pytest.raises(InputError, match=message):
        load(study(preset))


def test_a_study_wins_over_its_file_and_that_over_its_preset(load, receivers):
    loaded = load(study(OWN, antenna={"gain_dbi": 8}, noise_dbm=-95))
    victim = loaded.cells[0].victim
    assert (victim.antenna.gain_dbi, victim.noise_dbm, victim.noise_figure_db) == (8, -95, None)
    # 64-QAM 2/3 in a Ricean channel, from BT.2033's Table 2.
    assert (victim.amplifier.gain_db, victim.threshold_db, victim.antenna.pattern) == (10, 15.4, "bt419")
    assert OWN["file"] in loaded.checksums


def test_receivers_can_be_swept_and_bring_their_antennas_files(load, receivers):
    loaded = load(study(OWN) | {"sweep": {"victim.preset": ["measured", "whole"]}})
    assert [cell.victim.height_m for cell in loaded.cells] == [10, 4]
    assert "shared/yagi.csv" in loaded.checksums


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("noise_figure_db: 9", "noise_figur_db: 9", r"receivers.yaml, line 4: .*noise_figure_db"),
        ("gain_dbi: 11", "gain_dbi: high", "receivers.yaml, line 5: victim.antenna.gain_dbi"),
        ("dvb_t2_fixed", "dvb_t3", "receivers.yaml, line 3: .*Use one of"),
        ("noise_figure_db: 9", "frequency_mhz: 600", "is the study's to choose"),
    ],
)
def test_a_fault_is_placed_in_the_file(load, receivers, old, new, message):
    receivers.write_text(RECEIVERS.replace(old, new))
    with pytest.raises(InputError, match=message):
        load(study(OWN))


def test_a_section_of_the_file_cannot_seem_to_be_removed(load, receivers):
    with pytest.raises(InputError, match="cannot be removed"):
        load(study(OWN) | {"cases": {"with": {}, "without": {"victim.amplifier": None}}})


@pytest.mark.slow
def test_a_store_keeps_the_receivers_that_it_names(run, cli, receivers, tmp_path):
    receivers.write_text(RECEIVERS + "quiet: {preset: dvb_t2_fixed, noise_figure_db: 3}\nnoisy: {preset: dvb_t2_fixed}")
    expected = run(study(OWN | {"name": "quiet"}))
    run(study(OWN | {"name": "noisy"}), store="own.zarr")
    text = receivers.read_text()
    receivers.write_text(text.replace("noisy: {", "noisy: {noise_figure_db: 3, "))
    with pytest.raises(InputError, match=r"noise_figure_db|receivers\.yaml"):
        run(study(OWN | {"name": "noisy"}), store="own.zarr")
    receivers.rename(tmp_path / "new.yaml")
    read_again = dttmc.analyse("own.zarr", overrides={"victim.preset.file": "new.yaml"})
    assert float(read_again.p_i.squeeze()) == pytest.approx(float(expected.p_i.squeeze()), abs=1e-3)
    assert "quiet" not in dttmc.open_result("own.zarr").attrs["definition"]
    with pytest.raises(InputError, match=r"the store has only noisy of shared/receivers\.yaml"):
        dttmc.analyse("own.zarr", overrides={"victim.preset": "quiet"})
    # A replay has the receiver too.
    assert dttmc.analyse("own.zarr", overrides={"trials": 128}).attrs["input_checksums"].count("receivers.yaml") == 1
    assert cli("report", "own.zarr", "-o", "own.html")[0] == 0
    assert "noisy" in (tmp_path / "own.html").read_text()
