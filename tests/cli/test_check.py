import json
import math
import re

import pytest
import support

MAST = {"x_km": 0, "y_km": 0, "height_m": 300, "erp_dbw": 10 * math.log10(200e3)}


@pytest.fixture
def check(cli, tmp_path):
    def check(data, *settings, as_json=True):
        support.write(tmp_path / "study.yaml", data)
        status, output, _ = cli("check", "study.yaml", *["--json"] * as_json, *(f"--set={each}" for each in settings))
        assert status == 0
        assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
        return json.loads(output) if as_json else output

    return check


def test_the_fixed_receiver_of_bt2033_table_13(check):
    settings = "noise_dbm=null", "noise_figure_db=6", "victim.bandwidth_mhz=7.77", "threshold_db=20"
    derived = check(support.study(), *settings, "analysis.location_probability=0.7")["derived"]
    # The table prints -109.1 dBW, 0.5244 and 2.8842 dB. Its formula gives a noise of -129.07 dBW.
    assert derived["noise_dbm"] == pytest.approx(-99.07, abs=0.005)
    assert derived["sensitivity_dbm"] == pytest.approx(-79.1, abs=0.05)
    assert derived["confidence_factor"] == pytest.approx(0.5244, abs=5e-5)
    assert derived["fading_margin_db"] == pytest.approx(2.8842, abs=5e-5)
    assert derived["edge_median_dbm"] == pytest.approx(-99.07 + 20 + 2.8842, abs=0.005)
    assert derived["median_dbm"] == pytest.approx(-99.07 + 20 + 1.6449 * 5.5, abs=0.005)
    assert derived["location_probability"] == pytest.approx(0.95)


@pytest.mark.parametrize(("environment", "radius_km"), [("rural", 70.53), ("urban", 39.60)])
def test_the_radius_of_200_kw_at_300_m(check, environment, radius_km):
    """Py1546's radii for the usual study receiver: 690 MHz, 7 dB of noise figure, C/N 21 dB and 9.15 dBi."""
    wanted = {"transmitters": [MAST], "propagation": {"model": "p1546", "environment": environment}, "sigma_db": 5.5}
    data = support.study(wanted=wanted, pixels={"kind": "edge", "count": 1})
    derived = check(data, "noise_dbm=null", "noise_figure_db=7", "victim.antenna.gain_dbi=9.15")["derived"]
    # kT, the bandwidth, the noise figure, the threshold and the fading margin.
    assert derived["edge_median_dbm"] == pytest.approx(-173.975 + 68.814 + 7 + 21 + 9.047, abs=0.002)
    assert derived["eirp_dbm"] == pytest.approx(85.16, abs=0.005)
    # The 0.05 dB that P.1546 is held to is 0.1 km here.
    assert derived["coverage_radius_km"] == pytest.approx(radius_km, abs=0.1)


def test_the_radius_spans_a_patterns_narrow_peak_and_notch(check):
    data = support.study(wanted=support.BROADCAST, pixels={"kind": "radial", "distances_km": [1]})
    derived = check(data, "erp_dbw={0: 7, 10: 27, 20: -13, 30: 7}")["derived"]
    radius_km = 10 ** ((7 + 32.15 - (-79 + 1.644854 * 5.5) - 32.4) / 20) / 690
    assert derived["coverage_radius_km"] == pytest.approx([radius_km / 10, radius_km * 10], abs=1e-3)


def test_a_radius_beyond_the_models_range_is_not_left_out(check):
    data = support.study(wanted=support.BROADCAST, pixels={"kind": "radial", "distances_km": [1]})
    text = check(data, "sweep.erp_dbw=[7, 70]", "threshold_db=0", as_json=False)
    assert re.search(r"Coverage radius, km +[\d.]+ to beyond the model's range", text)


def test_values_that_vary_are_given_as_spans(check):
    motion = [
        {"share": 0.3, "speed_m_s": 1, "decorrelation_m": 20},
        {"share": 0.05, "speed_m_s": 10, "decorrelation_m": 50},
    ]
    data = support.study(
        interferers={"handsets": support.HANDSETS},
        time_window={"users_per_active": 20, "motion": motion},
        sweep={"duty_cycle": [1, 0.1], "aclr_db": [70, 50, 60]},
    )
    facts = check(data)
    assert (facts["pixels"], facts["cells"], facts["trials"]) == (1, 6, 20_000)
    assert facts["dimensions"] == data["sweep"]
    assert facts["derived"]["independent_events"] == pytest.approx(110)
    assert facts["derived"]["interferers"]["handsets"] == {
        "eirp_dbm": 23,
        "offset_mhz": 18,
        "unwanted_rejection_db": [50, 70],
        "blocking_rejection_db": 62,
        "count": 5,
        "radius_km": pytest.approx([math.sqrt(5 / (math.pi * density) + 1e-4) for density in (10, 1)]),
    }
    assert re.search(r"\(ACLR\), dB +50 to 70\n", check(data, as_json=False))


def test_the_estimate_grows_with_the_work(check):
    small, large = (check(support.study(), f"trials={trials}")["estimates"] for trials in ("1e10", "1e12"))
    assert large["core_hours"] == pytest.approx(100 * small["core_hours"], rel=0.01)
    assert large["files"] > small["files"] > 0


def test_lithuania(cli, shared):
    status, output, error = cli("check", shared / "studies" / "lithuania.yaml", "--json")
    facts = json.loads(output)
    assert (status, error, facts["pixels"], facts["cells"]) == (0, "", 64_929, 20)
