"""M.1474's figures, against a case worked by hand and against quadrature."""

import json
import math

import numpy as np
import pytest
import support
from log_normal import QPSK, baseband

from dttmc.errors import InputError
from dttmc.radio.baseband import FIGURES, BerCurve, Psk
from dttmc.report.rounding import rounded

# The case that is worked by hand: 1,000 blocks of 2,000 bits a second, and a BER that falls tenfold for each dB.
#
#   C/(N+I)  share  BER    errors in a block  errored blocks a second
#    8 dB    0.01   1e-2   unavailable
#    9.5     0.02   3.2e-4  0.632             632: a severely errored second, as it is over 300
#   11       0.07   1e-5    0.02              20: an errored second
#   13       0.20   1e-7    2e-4              0.2: a fifth of the seconds are errored
#   16       0.70   1e-10   2e-7              2e-4
LEVELS = [[8, 0.01], [9.5, 0.02], [11, 0.07], [13, 0.2], [16, 0.7]]
LINK = {"ber_curve": [[8, 1e-2], [14, 1e-8]], "bits_per_block": 2000, "blocks_per_s": 1000}
BY_HAND = {
    "unavailability": 0.01,
    "ber": (0.02 * 10**-3.5 + 0.07 * 1e-5 + 0.2 * 1e-7 + 0.7 * 1e-10) / 0.99,
    "esr": (0.02 + 0.07 + 0.2 * 0.2 + 0.7 * 2e-4) / 0.99,
    "sesr": 0.02 / 0.99,
    "bber": (0.07 * 20 + 0.2 * 0.2 + 0.7 * 2e-4) / (0.97 * 1000),
}
SETS = [word for key, value in LINK.items() for word in ("--set", f"{key}={value}")]


def test_psk_has_its_textbook_ratios():
    """Eb/N0 for a BER of 1e-5 with Gray coding: 9.6 dB for BPSK and QPSK, 13.0 for 8-PSK and 17.4 for 16-PSK."""
    found_db = [Psk(states, 2.0, 1.0).ratio_db(1e-5) + 10 * math.log10(2) for states in (2, 4, 8, 16)]
    assert found_db == pytest.approx([9.59, 9.59, 12.97, 17.44], abs=0.02)
    assert Psk(2, 1.0, 1.0).ber(0) == pytest.approx(0.0786496)


def test_a_curve_goes_on_with_its_last_slope_or_floor():
    assert BerCurve([(0, 1e-2), (1, 1e-3), (2, 1e-5)]).ber([0.5, 4]) == pytest.approx([10**-2.5, 1e-9], rel=1e-9, abs=0)
    assert BerCurve([(0, 1e-2), (1, 1e-9), (2, 1e-9)]).ber([50, np.inf]) == pytest.approx([1e-9] * 2, rel=1e-9, abs=0)


@pytest.fixture
def table(cli, tmp_path):
    def table(text, *arguments):
        (tmp_path / "ratios.csv").write_text(text)
        status, output, error = cli("baseband", "ratios.csv", "--json", *SETS, *arguments)
        return json.loads(output) if status == 0 else (status, error)

    return table


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("ratio_db,probability\n" + "".join(f"{db},{share}\n" for db, share in LEVELS), ()),
        ("CNIR;Time %\n16;70\n13;20\n11;7\n9,5;2\n8;1\n", ("columns.ratio_db=CNIR", "columns.probability=Time %")),
        ("ratio_db,count\n" + "".join(f"{db},{round(share * 86400)}\n" for db, share in LEVELS), ()),
        ("ratio_db\n" + "".join(f"{db}\n" * round(100 * share) for db, share in LEVELS), ("samples=true",)),
    ],
    ids=["fractions", "per cent", "seconds", "samples"],
)
def test_another_simulators_table_gives_the_case_worked_by_hand(table, text, arguments):
    found = table(text, *(word for each in arguments for word in ("--set", each)))
    assert {name: found[name] for name in FIGURES} == pytest.approx(BY_HAND, rel=1e-9, abs=0)


@pytest.mark.parametrize("text", ["ratio_db,cumulative\n7,0\n17,1\n", "ratio_db,exceeded\n17,0\n7,100\n"])
def test_a_cumulative_table_is_spread_evenly_between_its_ends(table, text):
    found = table(text)
    assert (found["unavailability_low"], found["unavailability_high"]) == (0, 1)
    assert found["unavailability"] == pytest.approx(0.2)
    assert found["sesr"] == pytest.approx(math.log10(1e-3 / 1.5e-4) / 8, rel=0.01)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("ratio_db,pdf\n8,0.5\n9,0.5\n", (), "columns.probability=HEADER"),
        ("level,probability\n8,0.5\n9,0.5\n", (), "--set columns.ratio_db=HEADER"),
        ("ratio_db,probability\n8,0.01\n9,0.02\n", (), "adds up to 0.03"),
        ("ratio_db,probability\n8,-0.5\n9,1.5\n", (), "line 2, column probability: -0.5 is negative"),
        ("ratio_db,count\n8,1\n20000,1\n", (), "line 3, column ratio_db"),
        ("ratio_db,cumulative\n8,1\n9,0.2\n", (), "columns.exceeded"),
        ("ratio_db,cumulative\n8,0.1\n9,0.2\n", (), "reaches 0.2"),
        ("ratio_db,count\n8,1\n", ("--set", "psk_states=4"), "cannot be given together"),
        ("ratio_db,count\n8,1\n", ("--set", "bits=4"), "bits"),
        ("ratio_db,count\n8,1\n", ("--set", "samples=true"), "would ignore"),
        ("ratio_db,count\n8,1\n", ("--set", "columns.count=Ratio_dB"), "its own"),
        ("ratio_db,count\n8,1\n", ("--set", "bandwidth_mhz=4"), "goes with psk_states"),
    ],
)
def test_a_doubtful_table_is_refused(table, text, arguments, message):
    status, error = table(text, *arguments)
    assert status == 2
    assert message in error


def test_a_run_gives_the_case_worked_by_hand(run):
    """Equal interference and noise, at -97 dBm together, and a wanted level that takes five values."""
    levels = [[db - 100 + 10 * math.log10(2), share] for db, share in LEVELS]
    data = support.study(wanted={"median_dbm": {"values": levels}}, trials=200_000, analysis={"baseband": LINK})
    result = run(data, {"power_dbm": 0, "threshold_db": 9})
    for name, expected in BY_HAND.items():
        assert support.agrees(result, name, expected, 0)
        assert result[name].item() == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("estimator", ["auto", "counting"])
@pytest.mark.slow
def test_a_fading_link_against_quadrature(run, estimator):
    data = support.study(wanted={"median_dbm": -75, "sigma_db": 5}, estimator=estimator, analysis={"baseband": QPSK})
    result = run(data, {"source.propagation.sigma_db": 6, "trials": 200_000})
    for name, expected in baseband(25, 5).items():
        assert support.agrees(result, name, expected, 0)
        assert result[f"{name}_high"] / result[f"{name}_low"] < 1.12


@pytest.mark.slow
def test_a_map_is_interpolated_within_its_intervals(run):
    data = support.study(wanted=support.BROADCAST, pixels={"kind": "radial", "step_km": 0.05, "radius_km": 40})
    result = run(data | {"analysis": {"baseband": QPSK}})
    for pixel in (10, 100, 400, 799):
        own = result.isel(pixel=pixel)
        for name, expected in baseband(own.wanted_dbm.item() + 100, 5.5, -10, 0).items():
            assert own[f"{name}_low"] <= expected <= own[f"{name}_high"] <= 1.02 * own[f"{name}_low"]
    covered = result.where(result.is_covered)
    by_area = (covered.location_probability * covered.server_distance_km).fillna(0)
    assert result.area_esr == pytest.approx(covered.esr.weighted(by_area).mean())


@pytest.mark.slow
def test_a_link_that_is_never_available_has_no_other_figure(run):
    data = support.study(wanted={"median_dbm": -70, "sigma_db": 0}, analysis={"baseband": QPSK})
    result = run(data, {"power_dbm": 30})
    assert result.unavailability == 1
    assert np.isnan([result[name + suffix] for name in ("ber", "esr", "sesr", "bber") for suffix in ("", "_low")]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"victim.preset": "dvb_t2_fixed", "source.placement.azimuth_deg": 0},
            "uncoded PSK, but victim.preset is a TV receiver",
        ),
        ({"psk_states": 6}, "power of two"),
        ({"bit_rate_mbit_s": None}, "psk_states needs it"),
        ({"blocks_per_s": 1e6}, "more than bit_rate_mbit_s"),
        ({"psk_states": None, "ber_curve": [[5, 1e-4], [6, 1e-6]]}, "0.001 or more"),
        ({"psk_states": None, "ber_curve": [[5, 1e-2], [4, 1e-6]]}, "higher C/"),
    ],
)
def test_a_link_that_makes_no_sense_is_refused(load, changes, message):
    with pytest.raises(InputError, match=message):
        load(support.study(analysis={"baseband": QPSK}), changes)


@pytest.mark.slow
def test_the_example_says_that_psk_is_not_dvb_t2(cli):
    cli("example", "fixed-link")
    status, output, _ = cli("run", "fixed-link.yaml", "--set", "trials=50000")
    assert status == 0
    assert "does not describe DVB-T2" in output
    rows = json.loads(cli("run", "fixed-link.yaml", "--set", "trials=50000", "--json")[1])["results"]
    assert all(0 < rows[0][name] < rows[1][name] for name in FIGURES)
    assert f"  {rounded(rows[0]['esr'], rows[0]['esr_low'], rows[0]['esr_high'])}\n" in output
