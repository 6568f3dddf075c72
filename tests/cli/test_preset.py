import json
import math
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs/reference/receivers.md").read_text(encoding="utf-8")
HANDSET = "dvb_t2_fixed --system lte_handset"


@pytest.fixture
def preset(cli):
    def preset(arguments=""):
        status, text, error = cli("preset", *arguments.split())
        assert (status, error) == (0, "")
        assert "BT.2033" in text
        return json.loads(cli("preset", "--json", *arguments.split())[1])

    return preset


def test_every_listed_receiver_meets_every_listed_system(preset):
    listed = preset()
    assert listed["carrier_to_noise_db"][20] == {
        "modulation": "256-QAM",
        "code_rate": "2/3",
        "gaussian": 19.7,
        "ricean": 20.0,
        "rayleigh": 22.1,
    }
    for name in listed["presets"]:
        # BT.2033 has LTE against 8 MHz channels only.
        for system in ["dvb_t2"] if name == "atsc_fixed" else listed["systems"]:
            assert len(preset(f"{name} --system {system}")["system"]["offsets"]) >= 10


def test_the_budget_of_table_12(preset):
    found = preset("dvb_t2_portable_indoor --frequency-mhz 200 --location-probability 0.7 --height-loss-db 10")
    assert found["budget"]["median_field_dbuv_m"]["value"] == pytest.approx(62.2 + 10, abs=0.1)
    assert found["receiver"]["entry_loss_db"] == {"value": 9, "source": "BT.2033 Table 12"}


@pytest.mark.parametrize(
    ("arguments", "name", "expected"),
    [
        ("--offset-mhz 18", "protection_ratio_db", -13 + 0.3),
        ("--offset-mhz 18 --set modulation=QPSK --margin-db 3", "protection_ratio_db", -13 - 14.9 + 3.02),
        ("--offset-mhz 10 --set percentile=50 --set load=medium --aclr-db 100", "reference_ratio_db", -41),
        ("--offset-mhz 26 --set transient_db=10", "reference_ratio_db", -28 + 10),
        ("--offset-mhz 11 --protection-ratio-db -31 --aclr-db 53", "acs_db", -10 * math.log10(1e-5 - 10**-5.3)),
    ],
)
def test_one_row(preset, arguments, name, expected):
    (row,) = preset(f"{HANDSET} {arguments}")["system"]["offsets"]
    assert row[name] == pytest.approx(expected, abs=0.01)


def test_the_nuisance_field(preset):
    found = preset("dvb_t2_fixed --system dvb_t2 --offset-mhz 0 --nuisance 20 31 40")["nuisance"]
    assert (found["kind"], found["field_dbuv_m"]) == ("tropospheric", pytest.approx(31 + 10 + 19.3))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("roof", "Use one of: dvb_t2_fixed"),
        ("--system dvb_t2", "needs a preset's NAME"),
        ("dvb_t2_fixed --frequency-mhz 300", "--frequency-mhz: victim.frequency_mhz is 300"),
        ("dvb_t2_fixed --frequency-mhz 0", "--frequency-mhz"),
        ("dvb_t2_fixed --location-probability 95", "fraction"),
        ("dvb_t2_fixed --set load=low", "Add --system"),
        ("dvb_t2_fixed --set channel=ricean", "Did you mean channel_model"),
        (f"{HANDSET} --margin-db 0", "positive"),
        (f"{HANDSET} --aclr-db 60", "needs --offset-mhz"),
        (f"{HANDSET} --offset-mhz 12", "Use one of: 0, 10, 18"),
        (f"{HANDSET} --offset-mhz 0 --aclr-db 60", "no ACS or ACLR"),
        (f"{HANDSET} --offset-mhz 10 --protection-ratio-db -6", "needs --aclr-db"),
        (f"{HANDSET} --offset-mhz 10 --protection-ratio-db -6.2 --aclr-db 25.2", "no ACS follows"),
    ],
)
def test_refusals(cli, arguments, words):
    status, output, error = cli("preset", *arguments.split())
    assert (status, output) == (2, "")
    assert words in error


def test_check_says_where_each_key_came_from(cli, tmp_path):
    (tmp_path / "study.yaml").write_text(re.findall(r"(?s)```yaml\n(.*?)```", PAGE)[0], encoding="utf-8")
    arguments = "check", "study.yaml", "--set", "sweep.modulation=[QPSK, 256-QAM]"
    found = json.loads(cli(*arguments, "--json")[1])["filled"]
    assert found["victim.threshold_db"] == [
        {"value": 4.8, "source": "BT.2033 Table 2"},
        {"value": 20, "source": "BT.2033 Table 13"},
    ]
    assert "interferers.handsets.aclr_db" not in found
    assert re.search(r"handsets.acs_db .* Table 11", cli(*arguments)[1])
