"""Why one pixel of the map loses: its figures, and then its sites to blame, which take longer."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
from bokeh.document import Document

from dttmc.explorer import facts, widgets
from dttmc.explorer.frame import MapFrame
from dttmc.explorer.lanes import Lane
from dttmc.explorer.map_plot import MapPlot
from dttmc.explorer.opened import OpenedResult, Shown
from dttmc.explorer.places import sites_of, transmitters_of
from dttmc.explorer.question import Question
from dttmc.report import words
from dttmc.report.page.parts import Part
from dttmc.store.result import reporting_damage


class _Reading(NamedTuple):
    figures: list[Part]
    details: list[Part]
    server: pd.DataFrame
    has_failures: bool


class PixelPanel:
    """The boxes that describe the chosen pixel, and the lines from it on the map."""

    def __init__(self, opened: OpenedResult, document: Document, frame: MapFrame, plot: MapPlot) -> None:
        self._opened, self._frame, self._plot = opened, frame, plot
        self._sites = sites_of(opened.selection.result, frame)
        self._figures, self._blame, self._details = map(widgets.Box, ("pixel", "blame", "details"))
        self.layout = widgets.column(self._figures.div, self._blame.div, self._details.div)
        self._reading_lane = Lane(document, opened, self._figures.refuse)
        self._blame_lane = Lane(document, opened, self._blame.refuse)
        self.clear()

    def _begin(self, pixel: tuple[int, int] | None) -> None:
        """Take away all that was said of another pixel or scenario."""
        self._reading_lane.stop()
        self._blame_lane.stop()
        self._plot.outline_pixel(pixel)
        self._blame.show()
        self._details.show()

    def clear(self) -> None:
        """Show no pixel."""
        self._begin(None)
        self._figures.tell("Click a pixel to see why it loses.")

    def show(
        self, pixel: tuple[int, int], by_head: Mapping[str, Shown], question: Question, indices: Mapping[str, int]
    ) -> None:
        """Show a pixel as it is in each result. The last of those answers `question`, in the scenario at `indices`."""

        def show_figures(reading: _Reading) -> None:
            self._figures.show(reading.figures)
            self._details.show(reading.details)
            self._plot.add_paths(pixel, reading.server.assign(width=1.5, dash="dotted"))
            if reading.has_failures and len(self._sites):
                self._blame.tell("Finding the sites to blame…")
                self._blame_lane.start(lambda _: question.blamed(*pixel, indices), show_blame)

        def show_blame(blamed: pd.DataFrame) -> None:
            self._blame.show(facts.blame_parts(blamed))
            worst = blamed[: facts.MAX_BLAMED].assign(name=blamed["site"].map(words.one_line))
            sites = worst.merge(self._sites[["name", "x", "y"]], on="name")
            self._plot.add_paths(pixel, sites.assign(width=1 + 4 * sites["share"], dash="solid"))

        self._begin(pixel)
        self._reading_lane.start(lambda _: self._read(pixel, by_head), show_figures)

    def _read(self, pixel: tuple[int, int], by_head: Mapping[str, Shown]) -> _Reading:
        stored, last = by_head[facts.STORED].result, [*by_head.values()][-1].result
        with reporting_damage(self._opened.files):
            place, server = self._frame.place_text(*pixel), int(last["server"])
            if "region_index" in stored and (region := int(stored["region_index"])) >= 0:
                place += f", in {words.one_line(stored['region'].values[region])}"
            figures, details = facts.pixel_parts(by_head, place + (", as stored" if len(by_head) == 1 else ""))
            has_failures = bool(last.get("p_i", 0) > 0)
        return _Reading(figures, details, transmitters_of(last, self._frame)[max(server, 0) : server + 1], has_failures)
