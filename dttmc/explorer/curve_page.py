"""The page of a result that is no map: the report's curves, through any scenario and pixel."""

import functools
import threading
from collections.abc import Iterator, Mapping

from bokeh.document import Document

from dttmc.errors import InputError
from dttmc.explorer import facts, widgets
from dttmc.explorer.form import ChangesForm
from dttmc.explorer.lanes import Heartbeat, Lane
from dttmc.explorer.opened import OpenedResult, Shown
from dttmc.report import words
from dttmc.report.page import render, tables
from dttmc.report.page.curves import charted_names
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Paragraph, Part, Picture
from dttmc.report.plots import levels, style
from dttmc.report.plots.curves import MAX_LINES, draw_curve, titled_values

_NONE = ""
# All the threads share matplotlib's settings.
_DRAWING = threading.Lock()


class CurvePage:
    """One browser's curves: of the stored result, or of the answer to the form's changes."""

    def __init__(self, opened: OpenedResult, document: Document) -> None:
        self._opened = opened
        self._judged = opened.judged
        self._banner, self._curves, self._figures = map(widgets.Box, ("verdict", "curves", "pixel"))
        worst_pixel = int(opened.judged.through_lead().worst_pixel().result["pixel"])
        first = opened.judged.lead_indices | {"pixel": worst_pixel}
        self._chooser = widgets.ScenarioChooser(opened.selection, first, self._scenario_changed)
        self._form = ChangesForm(opened, document, self._stored, self._question_changed)
        self._axes = widgets.column()
        self._along = self._lines = widgets.menu("", {}, self._show)
        self._offer_axes()

        lane = functools.partial(Lane, document, opened)
        status = self._form.status
        self._answer_lane = lane(status.refuse, lambda share: status.tell(f"Answering… {share:.0%}"))
        self._drawing_lane = lane(self._curves.refuse)
        widgets.lay_out(
            document,
            opened.selection.result.attrs["title"],
            controls=[widgets.column(widgets.heading(opened), self._axes, self._chooser.layout), *self._form.layouts],
            summary=[self._banner.div],
            curves=[self._curves.div],
            details=[self._figures.div],
        )
        self._curves.tell("Drawing…")
        self._show()

    def _stored(self) -> Shown:
        return self._opened.shown(self._chooser.indices_in(self._opened.selection.study))

    def _offer_axes(self) -> None:
        """Show the menus of what a chart runs along, and of what its lines differ in. Numbers come first."""
        selection = self._judged.all_cells
        result = selection.result
        dims = [str(dim) for dim in (*selection.cells.dims, "pixel") if result.sizes[dim] > 1]
        dims.sort(key=lambda dim: titled_values(selection, dim)[1].dtype.kind not in "iuf")
        titles = {dim: titled_values(selection, dim)[0] for dim in dims}
        lines = {dim: title for dim, title in titles.items() if result.sizes[dim] <= MAX_LINES}
        self._along = widgets.menu("Curves along", titles, self._show, self._along.value)
        others = [dim for dim in lines if dim not in (self._along.value, "pixel")]
        self._lines = widgets.menu("A line for each", {_NONE: "–", **lines}, self._show, next(iter(others), _NONE))
        widgets.fill(self._axes, [self._along, self._lines] if len(dims) > 1 else [])

    def _scenario_changed(self) -> None:
        self._form.follow_scenario()
        self._show()

    def _question_changed(self) -> None:
        self._answer_lane.stop()
        if question := self._form.question:
            self._form.status.tell("Answering…")
            self._answer_lane.start(lambda heartbeat: JudgedResult.of(question.whole(heartbeat)), self._take)
        elif self._judged is not self._opened.judged:
            self._take(self._opened.judged)

    def _take(self, judged: JudgedResult) -> None:
        has_new_axes = judged.study.axes != self._judged.study.axes
        self._judged = judged
        self._form.status.show(self._form.warnings())
        if has_new_axes:
            self._chooser.offer(judged.study)
            self._offer_axes()
        self._show()

    def _show(self) -> None:
        judged, along, lines = self._judged, self._along.value, self._lines.value
        indices = self._chooser.indices_in(judged.study)
        is_changed = judged is not self._opened.judged
        shown = Shown.of(judged.all_cells, indices, None)
        by_head = {facts.STORED: self._stored()} | ({facts.CHANGED: shown} if is_changed else {})

        def drawn(_heartbeat: Heartbeat) -> list[str]:
            place = ""
            if judged.all_cells.result.sizes["pixel"] > 1:
                title, values = titled_values(judged.all_cells, "pixel")
                place = f"{title}: {words.one_line(values.tolist()[indices['pixel']])}"
            banner = facts.scenario_banner(judged, shown, "With the changes" if is_changed else "As stored")
            figures, details = facts.pixel_parts(by_head, place)
            curves = _curves(judged, indices, along, lines) if along else _distribution(shown)
            with _DRAWING:
                return [render.html_of_parts(parts) for parts in ([banner], [*curves], [*figures, *details])]

        def show(markups: list[str]) -> None:
            for box, markup in zip((self._banner, self._curves, self._figures), markups, strict=True):
                box.show_html(markup)

        self._drawing_lane.start(drawn, show)


def _curves(judged: JudgedResult, indices: Mapping[str, int], along: str, lines: str) -> Iterator[Part]:
    """Yield a chart of each main result along a dimension, and a table of them all."""
    part = judged.all_cells.isel({dim: index for dim, index in indices.items() if dim not in (along, lines)})
    names = charted_names(judged.unsplit, along, is_coverage_only=judged.is_coverage_only)
    for name in names:
        estimate = part.estimate(name)
        caption = f"{estimate.title}, with 95 % intervals." if f"{name}_low" in part.result else f"{estimate.title}."
        yield Picture(name, caption, style.CHART_SIZE, functools.partial(draw_curve, part, along, estimate))
    if names:
        dims = [dim for dim in dict.fromkeys((lines, along)) if any(dim in part.result[name].dims for name in names)]
        yield tables.table(part, "The points of the curves.", names, dims)
    else:
        yield Paragraph("The result has no estimate that varies along this.", "note")


def _distribution(shown: Shown) -> Iterator[Part]:
    """Yield the chart of a lone pixel's levels, if there are tallies for it, and how to get a curve."""
    try:
        curves = levels.pixel_distributions(shown.cell) if shown.result.attrs["chunks"] else {}
    except InputError:
        curves = {}
    if known := {name: curves[name] for name in levels.LEVELS if name in curves}:
        caption = "How often the wanted signal is weaker, and the interference stronger, than a level."
        yield Picture(
            "levels", caption, style.CHART_SIZE, functools.partial(levels.draw_distribution, shown.cell, known)
        )
    yield Paragraph("For a curve, sweep a key under Other keys, as in sweep.threshold_db=[18, 20, 22].", "note")
