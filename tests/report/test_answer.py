"""A report of a country leads with those who are lost, and its inputs have a column for each case."""

import io
import json
import re
import zipfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import support
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import norm

from dttmc import figures
from dttmc.report.page import render
from dttmc.report.page.contents import page_of
from dttmc.report.page.parts import PageTable, flattened, pictures_in
from dttmc.report.plots.class_image import draw_classes

MEDIAN_DBM, HOMES = -70, 20_000


def sections(result):
    return {section.title: section.parts for section in page_of(result).sections}


def table(parts, caption):
    """Its headings, and its rows by their first entry."""
    (found,) = [part for part in flattened(parts) if isinstance(part, PageTable) and part.caption.startswith(caption)]
    rows = {row[0].text: [entry.text for entry in row[1:]] for row in found.rows if not isinstance(row, str)}
    return [head.text for head in found.heads], rows


def lost(power_dbm):
    """Households, where interference of I/N = `power_dbm` raises the sensitivity of -79 dBm."""
    rise_db = 10 * np.log10(1 + 10 ** (power_dbm / 10))
    return HOMES * (norm.cdf((MEDIAN_DBM + 79) / 5.5) - norm.cdf((MEDIAN_DBM + 79 - rise_db) / 5.5))


def numbers(text):
    return [float(word.replace(",", "")) for word in text.rstrip(".").split() if word[0].isdigit()]


@pytest.fixture
def town(run, tmp_path):
    """A town of 40,000 in one pixel, with one wanted level and constant interference."""

    def town(**sections):
        (tmp_path / "homes.csv").write_text(f"x,y,population\n500,500,{2 * HOMES}\n")
        population = {"file": "homes.csv", "cell_m": 0, "people_per_household": 2}
        study = support.study(wanted={"median_dbm": MEDIAN_DBM, "sigma_db": 5.5}, trials=100, **sections)
        study |= {"pixels": {"kind": "grid", "size_m": 1000, "radius_km": 2}, "analysis": {"population": population}}
        return run(study)

    return town


@pytest.mark.slow
def test_the_range_is_over_the_cases_and_a_sweep_is_the_remedy(town):
    result = town(cases={"low": {"power_dbm": -10}, "high": {"power_dbm": 0}}, sweep={"loss_db": [100, 110]})
    found = sections(result)
    assert list(found)[:5] == ["The answer", "What the remedy buys", "Verdict", "Inputs", "Results"]
    banner, findings, first_map = found["The answer"]
    assert banner.headline.endswith(" households lose reception with loss 100 dB")
    assert numbers(banner.headline)[:2] == pytest.approx([lost(-10), lost(0)], abs=1)
    assert [title for title, _ in banner.facts] == ["Case low", "Case high"]
    assert numbers(findings.items[0]) == pytest.approx([110, lost(-20), lost(-10)], abs=1)
    assert first_map.name == "people-map-cell2"
    heads, rows = table(found["What the remedy buys"], "How many fewer households are lost than with loss 100 dB")
    assert heads == ["Loss, dB", "low", "high"]
    assert numbers(" ".join(rows["110"])) == pytest.approx([lost(-10) - lost(-20), lost(0) - lost(-10)], abs=1)
    ax = figures.people_map(result.isel(case=1, loss_db=0), ax=Figure().add_subplot())
    assert ax.child_axes[0].get_ylabel() == "Households lost per km²"
    assert lost(0) < 3000 < 2 * lost(0) and ax.child_axes[0].get_yticklabels()[-1].get_text() == "3000"


@pytest.mark.slow
def test_the_loss_with_no_filter_is_that_of_a_study_without_one(town):
    fitted = {"insertion_loss_db": 0, "rejection_db": 10, "fitted_to": "failing", "take_up": 0.5}
    source = support.CONSTANT["interferers"]["source"] | {"frequency_mhz": 700, "power_dbm": 30, "acs_db": 30}
    victim = support.CONSTANT["victim"] | {"filter": fitted}
    found = sections(town(victim=victim, interferers={"source": source | {"aclr_db": 200}}))
    _, rows = table(found["What the remedy buys"], "What the filters buy")
    shown = numbers(" ".join(text for (text,) in rows.values()))
    cured = (lost(0) - lost(-10)) / 2
    assert shown == pytest.approx([lost(0), lost(0) / 2, cured, 0, lost(0) - cured], abs=2)
    assert "left after the filters" in found["The answer"][0].text


MOVING = {"mobility": "moving", "time_window": {"events": 2}}
FILTER = {"victim.filter": {"insertion_loss_db": 1, "rejection_db": [[0, 0], [10, 0]]}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "headline"),
    [
        ({"cases": {"a": {"power_dbm": -80}}}, "Fewer than one of the households would lose reception"),
        ({"cases": {"a": MOVING}}, r"\d+ households have their viewing disrupted"),
        ({"cases": {"a": {}, "no window": {"mobility": "moving"}}}, f"{lost(-10):.0f} households lose reception"),
        ({"cases": {"a": {}, "b": FILTER}, "split": ["mechanism"]}, f"{lost(-10):.0f} to \\d+ households lose .*"),
        (
            {"cases": {f"{dbm} dBm": {"power_dbm": -dbm} for dbm in range(10, 19)}},
            f"{lost(-18):.0f} to {lost(-10):.0f} .*",
        ),
    ],
)
def test_headlines(town, study, headline):
    page = page_of(town(**study))
    assert re.fullmatch(headline, page.sections[0].parts[0].headline)
    assert not re.search(r"\b(nan|inf|None)\b(?! of)", render.html_of(page, defaultdict(str)).partition("<main>")[2])


def test_each_case_has_its_own_inputs_and_what_follows_from_them(run):
    cases = {"plain": {}, "quiet": {"noise_dbm": -103, "power_dbm": -20}}
    result = run(support.study(cases=cases, sweep={"threshold_db": [21, 18]}))
    inputs = sections(result)["Inputs"]
    heads, rows = table(inputs, "What differs")
    assert heads == ["Parameter", "plain", "quiet", "Unit", "Source"]
    assert rows["Power"] == ["−10", "−20", "dBm", "Study, by case"] and rows["Peak e.i.r.p."][:2] == ["−10", "−20"]
    assert rows["Sensitivity"][:2] == ["−82 to −79", "−85 to −82"]
    assert table(inputs, "Television")[1]["Noise power"][:2] == ["−100", "−103"]
    assert "Power" not in table(inputs, "The interferers")[1] and "Threshold" not in rows

    # A store of release 1 has only the ranges over all the cases.
    derived = {name: value for name, value in json.loads(result.attrs["derived"]).items() if name != "cases"}
    inputs = sections(result.assign_attrs(derived=json.dumps(derived)))["Inputs"]
    assert table(inputs, "What differs")[1]["Sensitivity"] == rows["Sensitivity"]
    assert table(inputs, "The interferers")[1]["Peak e.i.r.p."] == ["−20 to −10", "dBm", "Derived; over all the cases"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["country", "events", "solution", "sums"])
def test_a_store_of_format_1_gives_a_word_file(cli, tmp_path, name):
    with zipfile.ZipFile(Path(__file__).parents[1] / f"fixtures/format1-{name}.zip") as archive:
        archive.extractall(tmp_path / "old.zarr")
    assert cli("report", "old.zarr", "-o", "old.docx")[0] == 0
    with zipfile.ZipFile(tmp_path / "old.docx") as document:
        assert "use dttmc 0.1" in document.read("word/document.xml").decode()


def test_an_image_of_classes_has_the_dots_that_matplotlib_would_give():
    classes, colours = np.random.default_rng(1).integers(0, 4, (7, 11)), ["red", "green", "blue"]

    def dots(draw):
        figure = Figure((2, 1), dpi=100)
        ax = figure.add_axes((0, 0, 1, 1))
        draw(ax)
        ax.set(xlim=(2, 12), ylim=(-1, 4), aspect="auto")
        ax.set_axis_off()
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[10::20, 10::20]

    extent = (0, 11, 0, 7)
    expected = dots(lambda ax: ax.imshow(np.ma.masked_equal(classes, 3), ListedColormap(colours), extent=extent))
    np.testing.assert_array_equal(dots(lambda ax: draw_classes(ax, classes, classes < 3, colours, extent)), expected)


@pytest.mark.slow
def test_a_fine_map_keeps_every_pixel_and_has_a_close_up(run, tmp_path):
    ring = [[9.95, 51.995], [10.2, 51.995], [10.2, 52.005], [9.95, 52.005], [9.95, 51.995]]
    (tmp_path / "strip.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    mast = {"longitude": 10, "latitude": 52, "height_m": 10, "erp_dbw": 7}
    pixels = {"kind": "grid", "size_m": 10, "area": "strip.geojson", "crs": "EPSG:3035"}
    study = support.study(wanted=support.BROADCAST | {"transmitters": [mast]}, pixels=pixels, trials=100)
    result = run(study)
    page = page_of(result)
    first, close_up = page.pictures()[0], pictures_in(page.sections[1].parts)[0]
    assert first.caption.endswith("A pixel is 10 m wide.") and result.sizes["x"] > 1700
    # The loss is greatest just within the edge of coverage, 9.92 km east of the mast.
    west_km, east_km = close_up.draw(Figure().add_subplot()).get_xlim()
    assert west_km < 4321 + 9.5 < east_km < west_km + 2
    figure = render.figure_of(first)
    image = Image.open(io.BytesIO(render.small_png(figure)))
    share_of_width = figure.axes[0].images[-1].get_window_extent().width / figure.bbox.width
    assert image.width * share_of_width >= result.sizes["x"]
