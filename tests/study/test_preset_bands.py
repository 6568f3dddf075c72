"""A preset on every channel: beyond BT.2033's tables, in Band III, and with `frequency_mhz: all`."""

import json

import pytest
import support
from events import at, links, study

from dttmc.radio.antenna import bt419_db
from dttmc.radio.channel import at_offset
from dttmc.report.text.preset_keys import filled_keys
from dttmc.study.loading import restore_definition


def with_preset(victim_mhz, preset="dvb_t2_fixed", **keys):
    return study(**keys) | {"victim": {"preset": preset, "frequency_mhz": victim_mhz}}


def beyond(system, tuner, offset_mhz):
    system = {"name": system, "beyond_table": "hold"}
    preset = {"name": "dvb_t2_fixed", "tuner": tuner}
    return with_preset(690, preset, system=system, frequency_mhz=690 + offset_mhz, bandwidth_mhz=None)


def of_release_1(data):
    return restore_definition(json.dumps({"written": data | {"name": "old"}, "dimensions": []}), "old.zarr")


def figures(loaded, offset_mhz):
    group = loaded.cells[0].interferers["source"]
    return pytest.approx([at_offset(group.acs_db, offset_mhz), at_offset(group.overload_dbm, offset_mhz)], abs=0.01)


# The ACS is 19 dB less the worst ratio of the row, in Tables 14 and 16. Overload is from Tables 15 and 18.
@pytest.mark.parametrize(
    ("system", "tuner", "image", "clear"),
    [
        ("lte_base_station", "can", [19 + 44, -3], [19 + 54, -4]),
        ("lte_base_station", "can_rx6", [19 + 55, -2], [19 + 66, 0]),
        ("lte_handset", "can", [19 + 45, -3], [19 + 56 + 0.014, -4]),
        # Silicon tuners have no image channel (Tables 4 and 5).
        ("lte_base_station", "silicon", [19 + 45, -12], [19 + 45, -12]),
    ],
)
def test_beyond_its_image_channel_a_can_tuner_is_as_at_n_plus_8(load, system, tuner, image, clear):
    assert figures(load(beyond(system, tuner, 74)), 74) == image
    for offset_mhz in (82, 106):
        assert figures(load(beyond(system, tuner, offset_mhz)), offset_mhz) == clear
    stored = of_release_1(beyond(system, tuner, 106))
    assert figures(stored, 106) == image
    assert "N+8" not in json.dumps(filled_keys(stored))


@pytest.mark.parametrize(
    ("band", "angles_deg", "gains_db"),
    [("I", [50, 60, 70, 180], [0, -3, -6, -6]), ("III", [26.5, 43.25, 60, 180], [0, -6, -12, -12])],
)
def test_bt419_below_band_iv(band, angles_deg, gains_db):
    assert [bt419_db(angle_deg, band) for angle_deg in angles_deg] == pytest.approx(gains_db)


def gain_dbi(loaded, name="rx_gain_dbi"):
    return [pytest.approx(links(cell, name)[0, 0], abs=1e-3) for cell in loaded.cells]


def test_the_presets_antenna_is_that_of_its_band(load):
    """Tables 12 and 13 give 7 and 11 dBd."""
    data = with_preset(205.5, frequency_mhz=205.5, placement=at(1, 180))
    cases = {"vhf": {}, "uhf": {"victim.frequency_mhz": 690, "source.frequency_mhz": 690}}
    loaded = load(data | {"cases": cases})
    assert gain_dbi(loaded) == [9.15 - 12, 13.15 - 16]
    (warning,) = loaded.warnings
    assert "unverified: antenna.pattern" in warning
    assert not load(with_preset(690, placement=at(1, 180))).warnings
    assert gain_dbi(of_release_1(data)) == [9.15]
    assert gain_dbi(of_release_1(with_preset(690, placement=at(1, 180)))) == [13.15 - 16]


def test_a_stored_study_spells_out_its_antenna_though_only_its_cells_have_a_frequency(load):
    data = with_preset(205.5, frequency_mhz=205.5, placement=at(1, 180))
    del data["victim"]["frequency_mhz"]
    record = {"written": data | {"name": "old", "sweep": {"victim.frequency_mhz": [205.5]}}, "dimensions": ["mhz"]}
    assert gain_dbi(load(restore_definition(json.dumps(record), "old.zarr").resolved())) == [9.15]


def test_bt419_goes_by_its_owners_frequency(load):
    antenna = {"pattern": "bt419", "azimuth_deg": 0}
    keys = {"frequency_mhz": 470, "aclr_db": 50, "acs_db": 50, "antenna": antenna | {"azimuth_deg": 180}}
    data = study({"frequency_mhz": 226.5, "antenna": antenna}, placement=at(1, 180), **keys)
    assert (gain_dbi(load(data)), gain_dbi(load(data), "tx_gain_dbi")) == ([-12], [-16])
    assert gain_dbi(load(data, {"victim.antenna.band": "IV/V"})) == gain_dbi(of_release_1(data)) == [-16]


@pytest.fixture
def every_multiplex(tmp_path):
    masts = [support.BROADCAST["transmitters"][0] | {"frequency_mhz": mhz} for mhz in (682, 690)]
    data = with_preset("all", system="lte_base_station", frequency_mhz=708, bandwidth_mhz=None, mobility="fixed")
    data |= {"trials": 100, "wanted": support.BROADCAST | {"transmitters": masts}}
    support.write(tmp_path / "study.yaml", data | {"pixels": {"kind": "points", "points": [{"x_km": 1, "y_km": 0}]}})


@pytest.mark.usefixtures("every_multiplex")
def test_check_and_explain_take_a_preset_and_a_system_on_every_multiplex(cli):
    status, output, _ = cli("check", "study.yaml")
    assert status == 0 and "BT.2033 Table 11" in output and "BT.2033 Table 13" in output
    # Table 11 has -36 dB at 26 MHz and -33 dB at 18 MHz.
    for cell, acs_db in enumerate((19 + 36, 19 + 33)):
        facts = json.loads(cli("explain", "study.yaml", "--cell", cell, "--json")[1])
        assert facts["interferers"]["source"]["strongest"][0]["attenuation_db"] == pytest.approx(acs_db)


@pytest.mark.slow
@pytest.mark.usefixtures("every_multiplex")
def test_so_does_the_report(cli, tmp_path):
    assert cli("run", "study.yaml", "--workers", 1)[0] == cli("report", "study.zarr", "-o", "study.html")[0] == 0
    assert "BT.2033 Table 11" in (tmp_path / "study.html").read_text(encoding="utf-8")
