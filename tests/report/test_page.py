"""What a report says, and the command that writes it."""

import html
import json
import re
import shutil

import jinja2
import numpy as np
import pytest
import support
from matplotlib.figure import Figure
from PIL import Image

import dttmc
from dttmc import figures
from dttmc.report.page import cells, render
from dttmc.report.page.contents import page_of
from dttmc.report.page.parts import Chooser, Entry, Page, PageSection, PageTable, Panel, flattened, pictures_in

MOVING = {"interferers": {"source": support.CONSTANT["interferers"]["source"] | {"mobility": "moving"}}}


def sections(result):
    return {section.title: section.parts for section in page_of(result).sections}


def rows(parts, caption):
    (table,) = [part for part in flattened(parts) if isinstance(part, PageTable) and part.caption.startswith(caption)]
    return [[entry.text for entry in row] for row in table.rows if not isinstance(row, str)]


def test_the_template_shows_a_table_and_fails_on_a_part_that_it_does_not_know():
    def html_of(part):
        return render.html_of(Page("Title", "", 0, [PageSection("Section", [part])]), {})

    assert "<td>a &lt; b</td>" in html_of(PageTable("Caption.", (), [[Entry("a < b")]]))
    with pytest.raises(jinja2.UndefinedError):
        html_of(Entry("no part of a page"))


def test_the_verdict_comes_first_and_what_a_study_lacks_is_left_out(table1_store):
    found = sections(dttmc.open_result(table1_store))
    assert list(found) == ["Verdict", "Inputs", "Results", "Warnings and assumptions", "Running it again"]
    assert found["Verdict"][1].name == "p_i-by-power_dbm"
    banner = found["Verdict"][0]
    assert (banner.headline, banner.style) == ("The limit is exceeded in 1 of 3 scenarios", "fail")
    assert "met with power −10 dBm or less" in banner.text and "worst: power −6 dBm" in banner.text
    assert [(name, fact.text) for name, fact in banner.facts] == [("p_I", "2.217 %"), ("Limit", "0.869 %")]
    assert rows(found["Verdict"], "The verdict") == [
        ["−20", "0.08585", "pass"],
        ["−10", "0.8689", "pass"],
        ["−6", "2.217", "fail"],
    ]


def test_a_lone_scenario_leads_with_its_distribution(run):
    assert sections(run(support.study()))["Verdict"][1].name == "distribution-of-ratio"


@pytest.mark.parametrize(
    ("study", "headline"),
    [
        ({}, "The limit is met"),
        ({"estimator": "counting", "trials": 2000}, "The limit is (met|exceeded), but not with certainty"),
        (MOVING, "There is no verdict"),
        (MOVING | {"time_window": {"events": 2}}, "The limit is exceeded"),
        ({"wanted": {"median_dbm": -150, "sigma_db": 1}}, "There is no verdict"),
        (
            {"wanted": {"median_dbm": -60, "sigma_db": 1}, "sweep": {"median_dbm": [-150, -60]}},
            ".*met in 1 of 2 scenarios",
        ),
        ({"wanted": support.BROADCAST, "pixels": {"kind": "grid", "size_m": 1000, "radius_km": 2}}, "The limit is met"),
    ],
)
def test_headlines(run, study, headline):
    assert re.fullmatch(headline, sections(run(support.study(**study)))["Verdict"][0].headline)


def test_the_worst_of_scattered_pixels_decides_and_the_parts_of_a_split_do_not(run):
    points = [{"name": name, "x_km": km, "y_km": 0} for name, km in (("near", 1), ("far", 9.9), ("middle", 5))]
    study = support.study(wanted=support.BROADCAST, pixels={"kind": "points", "points": points}, split=["group"])
    study["interferers"]["other"] = study["interferers"]["source"] | {"power_dbm": -20}
    result = run(study)
    found = sections(result)
    banner = found["Verdict"][0]
    assert banner.headline == "The limit is exceeded" and "pixel far" in banner.text
    worst = 100 * result.p_i.isel(pixel=1)
    assert float(banner.facts[0][1].text.removesuffix(" %")) == pytest.approx(worst[0].item(), rel=1e-3)
    split = rows(found["Split by group"], "The split")
    assert {row[0]: float(row[1]) for row in split} == pytest.approx(worst.to_series().to_dict(), rel=1e-3)


def test_inputs_follow_annex_2_and_name_their_sources(run):
    victim = {"preset": "dvb_t2_fixed", "frequency_mhz": 650, "feeder_loss_db": 3}
    pixels = {"kind": "edge", "count": 1}
    study = support.study(victim=victim, wanted=support.BROADCAST, pixels=pixels, sweep={"power_dbm": [-20, -10]})
    study["interferers"]["source"] |= {"frequency_mhz": 660, "acs_db": 55, "aclr_db": 60}
    study["interferers"]["source"]["placement"]["azimuth_deg"] = 0
    inputs = sections(run(study))["Inputs"]
    annex = {name: rest for name, *rest in rows(inputs, "Television")}
    words = "e.i.r.p. Transmitter Receiver Frequency figure power edge confidence σ margin Median Feeder gain radius"
    words += " selectivity Boltzmann temperature bandwidth C/N Criterion Threshold Sensitivity"
    assert all(word in name for word, name in zip(words.split(), annex, strict=True))
    # BT.2033 Table 13 has a noise figure of 6 dB in 7.77 MHz, and 11 dBd.
    assert annex["Noise power"] == ["−99.071", "dBm", "10 log kTB + noise figure"]
    assert annex["Receiver antenna gain"][:2] == ["13.15", "dBi"] and "Table 13" in annex["Receiver antenna gain"][2]
    assert annex["Feeder loss"] == ["3", "dB", "Study"]
    assert annex["Location probability at the edge"] == ["95", "%", "Default"]
    assert ["Preset: name", "dvb_t2_fixed", "", "Study"] in rows(inputs, "The other")
    group = {name: rest for name, *rest in rows(inputs, "The interferers")}
    assert (group["Power"], group["Duty cycle"]) == (["−20; −10", "dBm", "Study, swept"], ["1", "", "Default"])


def test_a_long_sweep_is_thinned_but_keeps_its_worst_cell(run, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 3)
    pixels = {"kind": "radial", "step_km": 4, "radius_km": 12}
    result = run(support.study(wanted=support.BROADCAST, pixels=pixels, sweep={"power_dbm": [-9, -8, -7, 0, -6]}))
    parts = sections(result)["Pixels of each scenario"]
    assert parts[0] == Chooser([("Power, dBm", [(0, "−9", False), (3, "0", True), (4, "−6", False)])])
    assert "3 of the 5" in parts[1].text
    for panel in (part for part in parts if isinstance(part, Panel)):
        shown = [float(row[3]) for row in rows(panel.parts, "Each pixel")]
        assert shown == pytest.approx(100 * result.p_i.values[:, panel.cells[0]], rel=1e-3)


def test_people_are_tabulated_for_each_cell(map_store):
    result = dttmc.open_result(map_store)
    found = sections(result)
    panels = [part for part in found["Maps of each scenario"] if isinstance(part, Panel)][-4:]
    assert [panel.cells for panel in panels] == [[0], [1], [2], [3]]
    for cell, panel in enumerate(panels):
        lost = result.region_population_lost.isel(case=cell // 2, power_dbm=cell % 2).to_series()
        shown = {row[0]: float(row[3].replace(",", "").removeprefix("< ")) for row in rows(panel.parts, "Each region")}
        assert shown == pytest.approx(lost.to_dict(), abs=1)


@pytest.mark.slow
def test_sites_are_ranked_and_the_worst_are_marked(run, tmp_path):
    # In free space these leave the noise's -100 dBm at 100, 200 and 50 m, and I/N fails within that.
    holes_km = np.array([0.1, 0.2, 0.05])
    powers_dbm = -67.6 + 20 * np.log10(690 * holes_km)
    listed = "".join(
        f"{name},{at - 1},0.3,{dbm}\n" for at, (name, dbm) in enumerate(zip("ABC", powers_dbm, strict=True))
    )
    (tmp_path / "sites.csv").write_text("name,x_km,y_km,power_dbm\n" + listed)
    study = support.study(wanted={"median_dbm": -40, "sigma_db": 0}, trials=4000)
    study |= {"pixels": {"kind": "grid", "size_m": 1000, "radius_km": 2}}
    study["victim"] |= {"criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -80}
    own = {"placement": {"kind": "sites", "file": "sites.csv"}, "propagation": {"model": "free_space"}}
    study["interferers"]["source"] |= own
    result = run(study)
    ranked = rows(sections(result)["Where, and from whose sites"], "Area lost, km², by site")
    assert [row[:2] for row in ranked] == [["B", "0, 0.3"], ["A", "−1, 0.3"], ["C", "1, 0.3"]]
    assert [float(row[2]) for row in ranked] == pytest.approx(np.pi * holes_km[[1, 0, 2]] ** 2, rel=0.15)
    ax = figures.loss_map(result, ax=Figure().add_subplot())
    assert [line.get_xdata().tolist() for line in ax.lines if "worst sites" in line.get_label()] == [[0, -1, 1]]


@pytest.mark.slow
def test_further_measures_have_their_tables_and_curves(run):
    baseband = {"psk_states": 4, "bit_rate_mbit_s": 2, "bits_per_block": 2000}
    analysis = {"eml": {"outage": [0.05]}, "baseband": baseband}
    study = support.study(analysis=analysis, sweep={"power_dbm": [-10, 0, 20]}, trials=2000)
    study["victim"]["overload_dbm"] = -90
    result = run(study)
    found = sections(result)
    # For constant interference it is 10 log(1 + I/N), and no margin helps against overload.
    assert rows(found["Results"], "Energy margin") == [["−10", "5", "0.414"], ["0", "5", "3.010"], ["20", "5", "∞"]]
    assert len(rows(found["Results"], "Baseband")) == 15
    assert "eml_db-by-power_dbm" in [picture.name for picture in pictures_in(found["Results"])]
    ax = figures.curve(result, "power_dbm", "eml_db", ax=Figure().add_subplot())
    assert [(text.get_position()[0], text.get_text()) for text in ax.texts] == [(20, "∞")]
    assert ax.get_ylim()[0] < 0.414 < 3.01 < ax.get_ylim()[1] < 5


@pytest.mark.slow
def test_a_solution_comes_first_with_the_bound_that_holds_in_every_cell(load, tmp_path):
    study = load(support.study(trials=1000, cases={"plain": {}, "quiet": {"noise_dbm": -103}}))
    question = {"vary": "power_dbm", "target": {"p_i": 0.00869}}
    result = dttmc.solve(study, tmp_path / "s.zarr", between=(-20, 0), **question)
    found = sections(result)
    assert list(found)[:2] == ["Solution", "Verdict on the scan"]
    banner = found["Solution"][0]
    # Table 1 has this loss at I/N = -10 dB.
    (bound,) = re.fullmatch("The power must be at most −(.*) dBm", banner.headline).groups()
    assert float(bound) == pytest.approx(13, abs=0.01) and "case quiet" in banner.text
    ax = figures.curve(result, "power_dbm", ax=Figure().add_subplot())
    (marks,) = [line.get_xydata() for line in ax.lines if line.get_label() == "solution"]
    assert marks == pytest.approx(np.array([[-10, 0.00869], [-13, 0.00869]]), rel=1e-3)
    result = dttmc.solve(study, tmp_path / "t.zarr", between=(-12, 0), **question)
    assert sections(result)["Solution"][0].headline == "No power in the range meets the target in 1 of 2 scenarios"


@pytest.mark.slow
def test_those_who_lose_any_multiplex_are_counted_once(run, tmp_path):
    (tmp_path / "homes.csv").write_text("x,y,population\n5500,500,1000\n")
    masts = [support.BROADCAST["transmitters"][0] | {"frequency_mhz": mhz} for mhz in (682, 690)]
    study = support.study(wanted=support.BROADCAST | {"transmitters": masts}, trials=1000, sweep={"power_dbm": [0, 9]})
    study |= {"pixels": {"kind": "grid", "size_m": 3000, "radius_km": 13}}
    study |= {"analysis": {"population": {"file": "homes.csv", "cell_m": 0}}}
    study["victim"]["frequency_mhz"] = "all"
    study["interferers"]["source"] |= {"frequency_mhz": 686, "bandwidth_mhz": 16}
    result = run(study)
    found = sections(result)
    (shown,) = [row[1:] for row in rows(found["Results"], "The main measures") if "any multiplex" in row[0]]
    assert list(map(float, shown)) == pytest.approx(result.population_lost_any.values, abs=0.5)
    assert found["The answer"][0].headline == f"{shown[1]} people lose at least one multiplex with power 9 dBm"
    assert "channel 6" in found["Verdict"][0].text
    assert found["What changes the loss"][0].name == "population_lost_any-by-power_dbm"
    ax = figures.curve(result, "channel", "population_lost", ax=Figure().add_subplot())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["682", "690"]
    assert {line.get_linestyle() for line in ax.lines if len(line.get_xdata()) and line.get_linewidth()} == {"None"}
    ax = figures.curve(result.sel(channel=690), "power_dbm", "population_lost_any", ax=Figure().add_subplot())
    assert ax.get_title("left") == ""


@pytest.mark.slow
def test_the_page_holds_a_study_that_gives_the_same_result(cli, run, tmp_path):
    study = support.study(name="1e3", interferers={"1e3": support.HANDSETS}, seed=7, trials=3000)
    result = run(study, store="first.zarr")
    assert cli("report", "first.zarr", "-o", "page.html")[0] == 0
    (listing,) = re.findall(r"(?s)<pre>(.*)</pre>", (tmp_path / "page.html").read_text(encoding="utf-8"))
    assert run(html.unescape(listing)).p_i.item() == result.p_i.item() > 0


@pytest.mark.slow
def test_figures_are_written_as_files_and_the_same_each_time(cli, tmp_path, table1_store):
    status, printed, error = cli("report", table1_store, "-o", "a.html", "--figures", "a", "--json")
    assert (status, error) == (0, "")
    assert len(json.loads(printed)["figures"]) == len(list((tmp_path / "a").iterdir())) == 9
    assert Image.open(tmp_path / "a/p_i-by-power_dbm.png").size == (1920, 1110)
    assert (tmp_path / "a/p_i-by-power_dbm.pdf").read_bytes().startswith(b"%PDF")
    assert cli("report", table1_store, "-o", "b.html", "--figures", "b", "--format", "svg")[0] == 0
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    written = {path.name: path.read_bytes() for path in (tmp_path / "b").iterdir()}
    assert written == {path.name: path.read_bytes() for path in tmp_path.glob("a/*.svg")}


@pytest.mark.slow
def test_distributions_need_the_tallies(cli, run, table1_store):
    cli("export", table1_store, "-o", "home.zarr.zip")

    def distributions(result):
        return [part.parts for part in sections(result)["Results"] if getattr(part, "title", "") == "Distributions"]

    assert distributions(dttmc.open_result("home.zarr.zip")) == []
    zipped = shutil.make_archive("whole", "zip", table1_store)
    assert len(distributions(dttmc.open_result(zipped))[0]) == 3
    ((note,),) = distributions(run(support.study(estimator="counting", keep="sums")))
    assert note.text.startswith("The store does not hold") and "keep: histograms" in note.text


@pytest.mark.slow
def test_a_reanalysis_says_where_it_came_from(table1_store, tmp_path):
    result = dttmc.analyse(table1_store, {"limit": 0.03}, output=tmp_path / "new.zarr")
    found = sections(result)
    assert found["Verdict"][0].headline == "The limit is met in all 3 scenarios"
    facts = dict(rows(found["Running it again"], "The run"))
    assert "limit" in facts["Changed, and rescored"]
    assert dttmc.open_result(table1_store).attrs["identity"][:16] in facts["Reanalysed from"]


def test_refusals_write_nothing(cli, tmp_path, table1_store, map_store):
    unfinished, damaged = (shutil.copytree(map_store, tmp_path / name) for name in ("unfinished", "damaged"))
    metadata = unfinished / "zarr.json"
    metadata.write_text(metadata.read_text().replace('"complete": true', '"complete": false'))
    last = max((damaged / "p_i").glob("c.*"))
    last.write_bytes(last.read_bytes()[:-5] + b"wrong")
    cli("export", table1_store, "-o", "slim.zarr.zip", "--variables", "p_i")
    (tmp_path / "figures").mkdir()
    mine = [tmp_path / "old.html", tmp_path / "figures/distribution-of-ratio.pdf"]
    for path in mine:
        path.write_text("mine")
    before = set(tmp_path.rglob("*"))
    for store, arguments, cause in [
        (table1_store, ["a.pdf"], "End its name with .html or .docx"),
        (table1_store, ["old.html"], "--overwrite"),
        (table1_store, ["absent/a.html"], "no writable folder"),
        (table1_store, ["a.html", "--figures", "figures"], "distribution-of-ratio.pdf exists"),
        (table1_store, ["a.html", "--figures", "old.html"], "is a file"),
        (table1_store, ["a.html", "--figures", "absent/figures"], "no writable folder"),
        (table1_store, ["a.html", "--format", "png"], "is for --figures"),
        (table1_store, ["a.html", "--figures", "new", "--format", "jpg"], "invalid choice"),
        (unfinished, ["a.html"], "is unfinished"),
        (damaged, ["a.html", "--figures", "new"], "is damaged"),
        ("slim.zarr.zip", ["a.html"], "was slimmed without"),
        ("absent.zarr", ["a.html"], "no store"),
    ]:
        status, printed, error = cli("report", store, "-o", *arguments)
        assert (status, printed) == (2, "") and cause in error, (arguments, error)
    assert set(tmp_path.rglob("*")) == before and {path.read_text() for path in mine} == {"mine"}
