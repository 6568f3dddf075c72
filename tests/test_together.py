"""Features that meet in one study, each against a closed form or against the same study put another way."""

import json
import math

import pytest
import support
from scenes import SOURCE, VICTIM, relative
from support import BROADCAST

import dttmc

pytestmark = pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")


@pytest.mark.parametrize("asked", [{}, {"distributions": {"correlation": True}}])
@pytest.mark.slow
def test_solve_finds_an_energy_margin_loss_where_each_pixel_is_sampled(load, asked):
    study = support.study(trials=100, estimator="counting", analysis={"eml": {"outage": [0.05]}} | asked)
    found = dttmc.solve(load(study), vary="power_dbm", between=(-9, 1), target={"eml_db": 1})
    assert found["value"].item() == pytest.approx(10 * math.log10(10**0.1 - 1), abs=0.01)


@pytest.fixture
def on_frequencies(tmp_path):
    """A study whose two sites have frequencies of their own, and whose group has a system."""

    def on_frequencies(system, own_mhz, *listed_mhz):
        rows = "".join(f"{number},0,{mhz}\n" for number, mhz in enumerate(listed_mhz, 1))
        (tmp_path / "sites.csv").write_text(f"x_km,y_km,frequency_mhz\n{rows}")
        group = SOURCE | {
            "system": system,
            "frequency_mhz": own_mhz,
            "placement": {"kind": "sites", "file": "sites.csv"},
        }
        del group["bandwidth_mhz"]
        return support.study(victim=VICTIM | {"bandwidth_mhz": 7.77}, interferers={"masts": group})

    return on_frequencies


@pytest.mark.parametrize(
    ("system", "frequencies_mhz", "cause"),
    [
        ("dvb_t2", (698, 698, 690), r"other figures for 690 MHz \(.*sites.csv.*3\)"),
        ("dvb_t2", (690, 690, 698), "other figures for 698 MHz"),
        ("lte_base_station", (692, 692, 708), "other figures for 708 MHz"),
        ("lte_base_station", (700, 700, 699), "sites.csv.*3.*nothing for lte_base_station between 0 and 10 MHz"),
        ("lte_base_station", (700, 700, 900), "sites.csv.*3.*beyond_table: hold"),
    ],
)
def test_a_system_that_does_not_hold_for_a_site_is_refused(load, on_frequencies, system, frequencies_mhz, cause):
    with pytest.raises(dttmc.InputError, match=cause):
        load(on_frequencies(system, *frequencies_mhz))


def test_a_site_is_warned_of_as_its_group_would_be(load, on_frequencies):
    assert any(
        "only above the TV channel" in text for text in load(on_frequencies("lte_base_station", 700, 680)).warnings
    )


def explained(cli, tmp_path, study, *flags):
    status, out, err = cli("explain", support.write(tmp_path / "study.yaml", study), *flags)
    assert status == 0, err
    return json.loads(out) if "--json" in flags else out


def test_a_site_has_its_systems_figures_at_its_own_offset(cli, tmp_path, on_frequencies):
    study = on_frequencies("lte_base_station", 700, 716)
    (site,) = explained(cli, tmp_path, study, "--json")["interferers"]["masts"]["strongest"]
    study["interferers"]["masts"] |= {"frequency_mhz": 716, "placement": relative()}
    (alone,) = explained(cli, tmp_path, study, "--json")["interferers"]["masts"]["strongest"]
    for name in ("attenuation_db", "blocking_dbm"):
        assert site[name] == pytest.approx(alone[name], abs=1e-3)


def test_explain_lists_the_percentage_that_gave_the_loss(cli, tmp_path):
    model = {"model": "p1546", "environment": "rural", "sigma_db": 0, "time_percent": {"uniform": [1, 50]}}
    study = support.study(
        interferers={"far": SOURCE | {"height_m": 100, "placement": relative(150), "propagation": model}}
    )
    (link,) = explained(cli, tmp_path, study, "--json")["interferers"]["far"]["strongest"]
    fixed = model | {"time_percent": link["time_percent"]}
    loss_db = dttmc.path_loss(fixed, distance_km=150, frequency_mhz=690, tx_height_m=100, rx_height_m=10)
    assert link["median_loss_db"] == pytest.approx(loss_db, abs=0.05)
    assert "Drawn time_percent" in explained(cli, tmp_path, study)


@pytest.fixture
def two_channels(tmp_path):
    """One mast with a weak and a strong channel, a site that harms the upper one most, and people beside it."""
    (tmp_path / "sites.csv").write_text("x_km,y_km\n1.4,1.4\n")
    (tmp_path / "people.csv").write_text("x,y,population\n1500,1500,1000\n")
    masts = [BROADCAST["transmitters"][0] | {"erp_dbw": -5, "frequency_mhz": mhz} for mhz in (682, 690)]
    group = SOURCE | {"frequency_mhz": 700, "aclr_db": [[10, 20], [18, 40]]}
    return support.study(
        trials=100,
        victim=VICTIM | {"frequency_mhz": "all"},
        wanted=BROADCAST | {"transmitters": masts},
        pixels={"kind": "grid", "size_m": 1000, "radius_km": 2.2},
        interferers={"masts": group | {"power_dbm": 20, "placement": {"kind": "sites", "file": "sites.csv"}}},
        mechanisms=["unwanted"],
        analysis={"population": {"file": "people.csv", "cell_m": 0}},
    )


def test_the_summary_ranks_the_sites_by_those_who_lose_any_channel(cli, tmp_path, two_channels):
    status, out, _ = cli("run", support.write(tmp_path / "study.yaml", two_channels), "--workers", 1)
    assert status == 0
    heading, site = out.partition("The sites that do most harm:\n")[2].splitlines()[:2]
    assert "who lose any multiplex" in heading
    # The only site is to blame for all of the loss.
    result = dttmc.open_result(tmp_path / "study.zarr").load()
    assert support.agrees(result, "site_population_lost_any", result["population_lost_any"].max().item())
    assert f" {result['site_population_lost_any'].max().item():.0f} (" in site


@pytest.mark.slow
def test_those_who_lose_any_channel_have_one_solution(load, run, cli, tmp_path, two_channels):
    question = {"vary": "power_cut_db", "between": (0, 20), "target": {"population_lost_any": 10}}
    found = dttmc.solve(load(two_channels), tmp_path / "solved.zarr", **question)
    assert found["value"].dims == ()
    again = run(two_channels, {"power_cut_db": float(found["value"])})
    assert again["population_lost_any"].item() == pytest.approx(10, rel=0.01)
    assert (
        cli("report", "solved.zarr", "-o", "solved.html")[0]
        == cli("export", "solved.zarr", "-o", "solved.xlsx")[0]
        == 0
    )


def test_explain_finds_a_served_pixel_away_from_the_middle_row(cli, tmp_path):
    masts = [BROADCAST["transmitters"][0] | {"erp_dbw": -30, "y_km": y_km} for y_km in (-20, 20)]
    wanted = BROADCAST | {"transmitters": masts, "co_channel": "ignore"}
    study = support.study(wanted=wanted, pixels={"kind": "grid", "size_m": 1000, "radius_km": 3})
    assert explained(cli, tmp_path, study, "--json")["wanted"]["distance_km"] < 3


def test_a_sweep_of_an_environment_that_a_map_replaces_is_warned_of(load, two_channels):
    two_channels["interferers"]["masts"]["propagation"] = {"model": "extended_hata", "environment": "urban"}
    swept = two_channels | {"sweep": {"masts.propagation.environment": ["urban", "rural"]}}
    maps = {"maps": {"environment": {"from_population": {"urban": 1500, "suburban": 300}}}}
    studies = swept | maps, swept, two_channels | maps
    warned = [any("environment varies, but has no effect" in text for text in load(own).warnings) for own in studies]
    assert warned == [True, False, False]


def test_sites_on_frequencies_that_mix_are_not_said_to_be_harmless(load, on_frequencies):
    study = load(on_frequencies("lte_base_station", 700, 700, 710), {"victim.intermodulation_db": 45})
    assert not any("no product" in text for text in study.warnings)


def test_one_aclr_does_not_serve_cells_whose_sites_differ_in_frequency(load, tmp_path):
    (tmp_path / "sites.csv").write_text("x_km,y_km,operator\n1,0,Red\n")
    placement = {"kind": "sites", "file": "sites.csv", "operators": {"Red": {"frequency_mhz": 700}}}
    study = support.study(interferers={"masts": SOURCE | {"frequency_mhz": 700, "aclr_db": 60, "placement": placement}})
    study["mechanisms"] = ["unwanted"]
    load(study | {"sweep": {"masts.power_dbm": [40, 43]}})
    with pytest.raises(dttmc.InputError, match=r"aclr_db is a number.*offset varies \(10 and 20 MHz\)"):
        load(study | {"sweep": {"Red.frequency_mhz": [700, 710]}})
    (tmp_path / "other.csv").write_text("x_km,y_km,operator,frequency_mhz\n1,0,Red,710\n")
    other = {"masts.placement.file": "other.csv"}
    load(study | {"cases": {"now": {}, "later": other | {"aclr_db": 70}}})
    with pytest.raises(dttmc.InputError, match="offset varies"):
        load(study | {"cases": {"now": {}, "later": other}})


def test_sites_have_no_link(load, two_channels):
    link = {"distance_km": 0.5, "height_m": 1.5, "propagation": {"model": "free_space"}}
    with pytest.raises(dttmc.InputError, match="link cannot go with sites"):
        load(two_channels, {"masts.link": link})


@pytest.mark.parametrize(
    "keys",
    [
        {"aclr_db": 60, "acs_db": 80, "emission_floor": [[0, -30, 7.61], [50, -30, 7.61]]},
        {"unwanted_dbm": -30, "acs_db": 60, "unwanted_loss_at": "interferer"},
    ],
)
def test_a_reanalysis_does_not_take_the_sites_powers_to_be_alike(run, tmp_path, keys):
    """Part of what each site emits does not follow its power, so a cut moves the two by different dB."""
    (tmp_path / "sites.csv").write_text("x_km,y_km,power_dbm\n1,0,20\n2,0,33\n")
    group = SOURCE | {"frequency_mhz": 700, "placement": {"kind": "sites", "file": "sites.csv"}} | keys
    run(support.study(trials=100, interferers={"masts": group}), store="source.zarr")
    assert "replayed" in dttmc.analyse(tmp_path / "source.zarr", {"power_cut_db": 6}).attrs["analysed_from"]
