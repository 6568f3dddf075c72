"""The explorer in Chromium. Each visit must end with no complaint in the console, and no request to elsewhere."""

import shlex
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import support
from exploring import CHROMIUM, Visit, launch, plain, tunnel
from playwright.sync_api import expect, sync_playwright

import dttmc
from dttmc.errors import messages_for
from dttmc.explorer.question import Question
from dttmc.report import formatting

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")]

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


def as_command(store):
    with messages_for(command=True):
        return dttmc.view(store)


def estimate(result, name, unit="%"):
    return formatting.estimate(*(float(result[name + end]) for end in ("", "_low", "_high")), unit)


def run_shown_command(visit, cli):
    """Return what the page's command gives, split as a shell would."""
    program, *arguments = shlex.split(visit.box("command").locator("pre").inner_text())
    assert program == "dttmc" and cli(*arguments)[0] == 0
    return dttmc.open_result(arguments[-1]).load()


def worst_pixel(result, name):
    return result.isel(result[name].load().argmax(...))


def km(pixel):
    return float(pixel["x"]) / 1000, float(pixel["y"]) / 1000


def in_dashed_line(visit, result):
    west, east, south, north = (1000 * visit.data("answered", edge)[0] for edge in ("left", "right", "bottom", "top"))
    return result.sel(x=slice(west, east), y=slice(north, south))


def click_and_change(visit, pixel, width_km, changes):
    """Zoom to a pixel, click it, apply the changes, and wait for all that follows."""
    visit.zoom(*km(pixel), width_km)
    visit.click(*km(pixel))
    visit.wait_for("blame", "% of failures")
    assert visit.rows("pixel")["pI, %"] == [estimate(pixel, "p_i")]
    visit.change(changes)
    visit.wait_for("pixel", "Changed")
    visit.wait_for("blame", "% of failures")


def test_the_country(browser, cli):
    assert cli("example", "country")[0] == 0
    assert cli("run", "country.yaml", "--set", "cases.central=null", "--set", "cases.low=null")[0] == 0
    chosen = {"case": "high", "channel": 786}
    stored = dttmc.open_result("country.zarr").sel(chosen).load()
    pixel = worst_pixel(stored, "pixel_population_lost")
    with as_command("country.zarr") as explorer, Visit(browser, explorer.url) as visit:
        visit.wait_for("key", "any multiplex")
        visit.wait_for("verdict", "case high, channel 786 MHz")
        worst = worst_pixel(stored, "site_households_lost_any")
        first_row = visit.page.locator(".slick-row").first
        expect(first_row).to_contain_text(estimate(worst, "site_households_lost_any", "households"))
        expect(first_row).to_contain_text(worst["site"].item())
        click_and_change(visit, pixel, 30, {"Power cut": "3", "Filter rejection": "40"})
        changed = run_shown_command(visit, cli).sel(chosen)
        after = changed.sel(x=pixel["x"], y=pixel["y"])
        rows = visit.rows("pixel")
        assert rows["pI, %"] == [estimate(pixel, "p_i"), estimate(after, "p_i")] and after["p_i"] < pixel["p_i"]
        assert rows["Server"][0].startswith(stored["server"].attrs["names"][int(pixel["server"])])
        shown = visit.rows("status")["Households who lose any multiplex"]
        for text, result in zip(shown, (stored, changed), strict=True):
            households = float(in_dashed_line(visit, result)["pixel_population_lost_any"].sum()) / 2.3
            assert float(text.split()[0].replace(",", "")) == pytest.approx(households, rel=0.005, abs=0.51)
        assert {"roof", "amplified", "762 (no. 57)"} <= visit.rows("details").keys()
        visit.choose("Layer", "Terrain")
        visit.wait_for("key", "Height above the sea")
        assert len(np.unique(visit.image("stored")[0])) > 4


def test_n1_at_100_m(browser, cli, shared):
    assert cli("run", shared / "studies/n1.yaml", "--set", "trials=64")[0] == 0
    stored = dttmc.open_result("n1.zarr").load()
    pixel = worst_pixel(stored, "pixel_population_lost")
    with as_command("n1.zarr") as explorer, Visit(browser, explorer.url, width=1200, height=600) as visit:
        visit.wait_for("key", "A square shows the worst of")
        # However far out, each pixel over the limit lies in a square of a colour that says so.
        codes, west, south, width, height = visit.image("stored")
        rows, columns = np.nonzero((stored["is_covered"] & (stored["p_i"] > 0.0087)).values)
        down = (south + height - stored["y"].values[rows] / 1000) / height * len(codes)
        across = (stored["x"].values[columns] / 1000 - west) / width * len(codes[0])
        assert len(rows) and np.array(codes)[down.astype(int), across.astype(int)].min() == 6
        click_and_change(visit, pixel, 3, {"Threshold": "22"})
        after = run_shown_command(visit, cli).sel(x=pixel["x"], y=pixel["y"])
        rows = visit.rows("pixel")
        assert rows["pI, %"] == [estimate(pixel, "p_i"), estimate(after, "p_i")] and after["p_i"] > pixel["p_i"]


def test_names_stay_text_through_a_tunnel_and_nothing_is_written(browser, sited_store, names, cli):
    def files():
        return {path: path.stat().st_mtime_ns for path in sited_store.parent.rglob("*")}

    before = files()
    with as_command(sited_store) as explorer, tunnel(explorer.port) as port:
        url = explorer.url.replace(f"127.0.0.1:{explorer.port}", f"localhost:{port}")
        with Visit(browser, url) as visit:
            visit.wait_for("key", "covered pixels")
            assert visit.page.title() == visit.box("title").locator("p").first.inner_text() == names["study"]
            visit.wait_for("verdict", names["case"])
            visit.page.mouse.move(*visit.on_screen(1, 1))
            expect(visit.page.locator(".bk-tooltip-content")).to_have_text(f"{names['site']} {names['operator']}")
            visit.page.get_by_placeholder("Find a name").fill("<img")
            expect(visit.page.locator(".slick-row")).to_have_count(1)
            visit.page.locator(".slick-row", has_text=names["site"]).click()
            visit.wait_for("blame", names["site"])
            visit.wait_for("pixel", names["transmitter"])
            assert np.reshape(visit.view_km(), (2, 2)).mean(axis=1) == pytest.approx([1, 1])
            # The threshold is one that the case sets, and the power cut names the group.
            visit.change({"Threshold": "25", "Power cut": "2"})
            visit.wait_for("pixel", "Changed")
            centre = (visit.data("pixel", "left")[0] + 0.25, visit.data("pixel", "top")[0] - 0.25)
            after = run_shown_command(visit, cli).sel(case=names["case"], x=1000 * centre[0], y=1000 * centre[1])
            rows = visit.rows("pixel")
            assert rows["pI, %"][1] == estimate(after, "p_i")
            # The noise is -100 dBm.
            margins_db = [float(after["wanted_dbm"]) + 100 - threshold_db for threshold_db in (22, 25)]
            assert list(map(float, rows["Margin, dB"])) == pytest.approx(margins_db, abs=0.051)
            visit.choose("Case", "other")
            visit.wait_for("command", "cases.other.victim.threshold_db=25")
            visit.wait_for("pixel", "Changed")
    assert files() == before


def test_a_slow_answer_leaves_the_page_alive_and_a_refusal_is_plain(browser, sited_store, monkeypatch):
    is_stopped = threading.Event()

    def endless(_question, _window, _indices, heartbeat):
        try:
            while not is_stopped.wait(0.05):
                heartbeat(0.5)
        finally:
            is_stopped.set()

    with dttmc.view(sited_store) as explorer, Visit(browser, explorer.url) as visit:
        visit.wait_for("key", "covered pixels")
        visit.change({"Other keys": "treshold_db=<b>3"})
        visit.wait_for("status", "treshold_db=<b>3: treshold_db is not a key of this study. Did you mean threshold_db?")
        with monkeypatch.context() as patch:
            patch.setattr("dttmc.explorer.question._MAX_PIXELS", 100)
            visit.change({"Other keys": "aclr_db=60"})
            visit.wait_for("status", "too many to answer here. Zoom in")
            visit.wait_for("command", "{'aclr_db': 60})")
        monkeypatch.setattr(Question, "in_window", endless)
        visit.change({"Other keys": "aclr_db=61"})
        visit.wait_for("status", "45 %")
        visit.choose("Layer", "Wanted level")
        visit.wait_for("key", "Median wanted level")
        visit.click(1.1, 1.1)
        visit.wait_for("pixel", "as stored")
        assert not is_stopped.is_set()
        visit.page.get_by_role("button", name="Clear").click()
        assert is_stopped.wait(60)


def test_a_zipped_store_of_format_1(browser, cli, tmp_path):
    store = Path(shutil.copy(FIXTURES / "format1-country.zip", tmp_path))
    store.chmod(0o444)
    with as_command(store) as explorer, Visit(browser, explorer.url) as visit:
        visit.wait_for("key", "covered pixels")
        visit.page.locator(".slick-row").first.click()
        visit.wait_for("blame", "Run its study again")
        visit.change({"Power cut": "3"})
        visit.wait_for("status", "would not move the interference of every event by the same number of dB")
        visit.change({"Power cut": str(dttmc.open_result(store)["power_cut_db"].values[-1])})
        visit.wait_for("pixel", "Changed")
        visit.wait_for("status", "this replaces the sweep's values")
        west, north = (1000 * visit.data("pixel", edge)[0] for edge in ("left", "top"))
        changed = run_shown_command(visit, cli).sel(x=slice(west, None), y=slice(north, None)).isel(x=0, y=0)
        before, after = visit.rows("pixel")["pI, %"]
        assert before != after == estimate(changed.squeeze(), "p_i")


def test_a_study_of_coverage_alone(browser):
    study = support.study(wanted=support.BROADCAST, pixels={"kind": "grid", "size_m": 1000, "radius_km": 14})
    del study["interferers"], study["trials"]
    with dttmc.view(dttmc.run(study)) as explorer, Visit(browser, explorer.url, width=900) as visit:
        visit.wait_for("key", "Location probability")
        assert visit.page.get_by_label("Layer").locator("option").all_inner_texts() == ["Coverage", "Wanted level"]
        visit.click(8.5, 0.5)
        visit.wait_for("pixel", "Covered")
        visit.change({"Threshold": "27"})
        visit.wait_for("pixel", "Not covered")
        visit.wait_for("command", "dttmc.analyse(result, {'victim.threshold_db': 27})")


def test_a_study_with_no_map_gets_its_curves(browser, curve_result):
    changed = dttmc.analyse(curve_result, {"threshold_db": 24, "sweep.power_dbm": [-15, -6]})
    with dttmc.view(curve_result) as explorer, Visit(browser, explorer.url) as visit:
        visit.wait_for("verdict", "Over the limit")
        assert visit.box("curves").locator("img").evaluate("image => image.decode().then(() => image.width)") > 400
        assert visit.rows("curves").keys() >= {"-20", "-10", "-6"}
        visit.choose("Power, dBm", "−20")
        visit.wait_for("verdict", "Within the limit")
        visit.change({"Threshold": "24", "Other keys": "sweep.power_dbm=[-15, -6]"})
        visit.wait_for("verdict", "With the changes")
        value, interval = visit.rows("curves")["-15"]
        assert plain(f"{value} ({interval})") == estimate(changed.sel(power_dbm=-15).squeeze(), "p_i")


def test_listed_points_can_each_be_chosen(browser):
    points = [{"name": "<i>near", "x_km": 3, "y_km": 0}, {"name": "far", "x_km": 9, "y_km": 0}]
    result = dttmc.run(support.study(wanted=support.BROADCAST, pixels={"kind": "points", "points": points}))
    with dttmc.view(result) as explorer, Visit(browser, explorer.url) as visit:
        visit.wait_for("pixel", "Pixel: far")
        visit.choose("Pixel", "<i>near")
        visit.wait_for("pixel", "Pixel: <i>near")
        assert visit.rows("pixel")["pI, %"] == [estimate(result.isel(pixel=0), "p_i")]
        assert visit.rows("curves").keys() >= {"<i>near", "far"}
