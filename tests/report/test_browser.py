"""The report in a real browser."""

import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

import dttmc
from dttmc.cli import main

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")]


@pytest.fixture(scope="module")
def report(map_store, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    assert main(["report", str(map_store), "-o", str(path)]) == 0
    return path.as_uri()


@pytest.fixture(scope="module")
def browser(report):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", *QUIET.split()])


@pytest.fixture
def page(browser, report):
    """Whatever a test does with it, it may log nothing and ask for nothing but itself."""
    page, messages, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report)
    yield page
    page.close()
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == [report]


def shown(page, name):
    return page.locator(f"figure[data-name^={name}]:visible")


def test_users_text_stays_text(page, map_store):
    result = dttmc.open_result(map_store)
    assert page.inner_text("h1") == page.title() == result.attrs["title"]
    assert page.title().startswith("<script>")
    assert page.locator("select").first.locator("option").all_inner_texts() == result.case.values.tolist()
    assert all(name in page.inner_text("main") for name in result.region.values.tolist())
    assert page.evaluate("[window.ran, document.scripts.length]") == [None, 1]
    assert page.evaluate("[...document.images].every(image => image.closest('figure') && image.naturalWidth > 0)")


def test_the_chooser_changes_the_map(page):
    case, power = page.locator("select").all()
    losses, coverages = set(), set()
    for cell in range(4):
        case.select_option(index=cell // 2)
        power.select_option(index=cell % 2)
        assert shown(page, "loss-map").get_attribute("data-name") == f"loss-map-cell{cell}"
        losses.add(shown(page, "loss-map").screenshot())
        coverages.add(shown(page, "coverage-map").locator("img").get_attribute("src"))
    assert (len(losses), len(coverages)) == (4, 2)


def test_the_answer_and_its_map_are_on_the_first_screen_and_a_click_enlarges_the_map(page):
    page.set_viewport_size({"width": 1280, "height": 900})
    image = page.locator("img").first
    assert "people lose reception" in page.locator(".headline").first.inner_text()
    whole = image.bounding_box()
    assert whole["y"] < 800
    image.click()
    assert image.bounding_box()["width"] > 2 * whole["width"]
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    image.dispatch_event("click")
    assert image.bounding_box()["width"] == whole["width"]


def test_no_cell_of_a_table_holds_both_an_estimate_and_its_interval(page):
    numbers = page.locator("td.number").all_text_contents()
    assert any(" to " in text for text in numbers)
    assert [text for text in numbers if not re.fullmatch(r"((< )?[−\d.,e-]+( to [−\d.,e-]+)?|–)?", text)] == []


def test_it_fits_a_sheet_of_a4(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": round(170 / 25.4 * 96), "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    assert not page.locator(".chooser").is_visible() and shown(page, "loss-map").count() == 1
    assert page.locator("pre").evaluate("listing => listing.checkVisibility()")


def test_without_scripts_it_shows_the_scenario_that_loses_most(browser, report, map_store):
    worst = dttmc.open_result(map_store).population_lost.values.argmax()
    page = browser.new_page(offline=True, java_script_enabled=False)
    page.goto(report)
    assert shown(page, "loss-map").get_attribute("data-name") == f"loss-map-cell{worst}"
    assert page.locator("select").first.is_disabled()
