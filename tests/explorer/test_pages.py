"""Every kind of result on its page, with no browser: the slow work is done at once, and any refusal is an error."""

import html
import re
from pathlib import Path

import pytest
import support
from bokeh import events, models
from bokeh.document import Document

import dttmc
from dttmc.explorer.curve_page import CurvePage
from dttmc.explorer.lanes import Lane
from dttmc.explorer.map_page import MapPage
from dttmc.explorer.opened import OpenedResult
from dttmc.store.provenance import store_of

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[1] / "fixtures"
GRID = {"wanted": support.BROADCAST, "pixels": {"kind": "grid", "size_m": 3000, "radius_km": 14}, "trials": 500}
MOVING = {"interferers": {"handsets": support.HANDSETS}, "time_window": {"events": 50}}


@pytest.fixture(autouse=True)
def _at_once(monkeypatch):
    monkeypatch.setattr(Lane, "start", lambda _lane, work, show: show(work(lambda _share: None)))
    monkeypatch.setattr(Document, "add_timeout_callback", lambda _document, callback, _ms: callback())


class Page:
    def __init__(self, result):
        self.document, opened = Document(), OpenedResult(store_of(result))
        self.page = (MapPage if opened.is_map else CurvePage)(opened, self.document)
        if opened.is_map:
            self.plot = self.document.get_model_by_name("plot")
            for name in ("inner_width", "inner_height"):
                self.plot.set_from_json(name, 600)

    def widget(self, kind, **keys):
        return self.document.select_one({"type": kind, **keys})

    def text(self, name):
        (box,) = (div for div in self.document.select({"type": models.Div}) if div.css_classes == [name])
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", box.text)).split())

    def click(self, x_km, y_km):
        self.plot._trigger_event(events.Tap(self.plot, x=x_km, y=y_km))

    def change(self, lines):
        self.widget(models.TextAreaInput).value = lines
        apply = self.widget(models.Button, label="Apply")
        apply._trigger_event(events.ButtonClick(apply))

    def choose_the_last_of_each_menu(self):
        for menu in list(self.document.select({"type": models.Select})):
            menu.value = menu.options[-1][0]


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({}, "the interference stronger"),
        (
            GRID | {"pixels": {"kind": "radial", "distances_km": [2, 8, 40]}, "sweep": {"power_dbm": [-9, 0]}},
            "Distance",
        ),
        (GRID | MOVING | {"pixels": {"kind": "edge", "count": 4}}, "Bearing"),
    ],
    ids=["one pixel", "radial", "edge"],
)
def test_curves_along_whatever_varies(sections, expected):
    page = Page(dttmc.run(support.study(**{"trials": 500} | sections)))
    assert expected in page.text("curves") + page.text("pixel") and "As stored" in page.text("verdict")
    page.choose_the_last_of_each_menu()
    page.change("sweep.threshold_db=[18, 20]")
    assert "With the changes" in page.text("verdict") and "Stored Changed" in page.text("pixel")
    assert "The points of the curves" in page.text("curves")


def test_a_solution_of_format_1_has_its_curve():
    assert "The points of the curves" in Page(FIXTURES / "format1-solution.zip").text("curves")


def test_a_split_map_of_moving_interferers_takes_a_new_sweep():
    page = Page(dttmc.run(support.study(**GRID, **MOVING, split=["mechanism"])))
    page.click(5, 5)
    assert "p d in the covered pixels" in page.text("key") and "p d , %" in page.text("pixel")
    page.change("sweep.threshold_db=[18, 20]")
    page.widget(models.Select, title="Threshold, dB").value = "1"
    assert "Changed: threshold 20 dB" in page.text("status") and "with the changes" in page.text("key")
    page.choose_the_last_of_each_menu()
    assert "No verdict" in page.text("verdict") and "Median wanted level, dBm, with the changes" in page.text("key")
    page.click(-14, 14)
    assert "Outside the area" in page.text("pixel")
    page.click(500, 0)
    assert "Click a pixel" in page.text("pixel")


def test_a_new_filter_goes_before_any_amplifier():
    victim = support.CONSTANT["victim"] | {"amplifier": {"gain_db": 10, "noise_figure_db": 3}}
    page = Page(dttmc.run(support.study(**GRID, **MOVING, victim=victim)))
    page.widget(models.TextInput, title="Filter rejection, dB").value = "20"
    page.change("")
    assert "{'victim.filter.rejection_db': 20, 'victim.filter.position': 'before_amplifier'}" in page.text("command")


def test_a_store_that_is_replaced_meanwhile_says_so(tmp_path):
    study = support.study(**GRID, sweep={"power_dbm": [-20, 0]})
    page = Page(dttmc.run(study, tmp_path / "s.zarr"))
    dttmc.run(study | {"seed": 2}, tmp_path / "s.zarr", overwrite=True)
    with pytest.raises(dttmc.InputError, match="has been replaced"):
        page.click(5, 5)


def test_a_reanalysis_is_shown_but_takes_no_changes():
    page = Page(dttmc.analyse(dttmc.run(support.study(**GRID)), {"power_dbm": 0}))
    page.click(5, 5)
    assert "Over the limit" in page.text("verdict") and "Server A" in page.text("pixel")
    assert "is itself a reanalysis" in page.text("status") and page.widget(models.Button) is None
