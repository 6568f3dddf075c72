"""The page of a grid: it ties the menus, the form and the clicks to the map, and keeps slow work off the page."""

import numpy as np
from bokeh.document import Document

from dttmc.errors import InputError
from dttmc.explorer import facts, layers, map_plot, terrain, widgets
from dttmc.explorer.form import ChangesForm
from dttmc.explorer.frame import MapFrame
from dttmc.explorer.lanes import Heartbeat, Lane
from dttmc.explorer.layers import Layer, Squares
from dttmc.explorer.opened import OpenedResult, Shown
from dttmc.explorer.pixel_panel import PixelPanel
from dttmc.explorer.places import Ranking, transmitters_of
from dttmc.explorer.visible_area import VisibleArea
from dttmc.report import formatting
from dttmc.report.plots import colours

# A jump shows at least so many pixels, and so many km, on each side of its place.
_JUMP_PIXELS, _JUMP_KM = 6, 2.5
# So much of the view's size is read beyond each of its edges, for the next drag.
_MARGIN_SHARE = 0.15


class MapPage:
    """One browser's map. Each `_show…` method starts from the widgets' present state, so any change may call it."""

    def __init__(self, opened: OpenedResult, document: Document) -> None:
        self._opened = opened
        result = opened.selection.result
        self._frame = MapFrame.of(result)
        self._transmitters = transmitters_of(result, self._frame)
        self._heights = terrain.Heights(opened, self._frame)
        self._pixel: tuple[int, int] | None = None
        # The largest value that each layer has shown, so that its colours keep their meaning as the view moves.
        self._peaks: dict[str, float] = {}

        self._banner, self._legend, self._reading = map(widgets.Box, ("verdict", "key", "reading"))
        self._chooser = widgets.ScenarioChooser(opened.selection, opened.judged.lead_indices, self._scenario_changed)
        self._form = ChangesForm(opened, document, self._stored, self._question_changed)
        offered = {key: layer.name for key, layer in self._layers_of(self._stored()).items()}
        # With several multiplexes, one channel's loss would understate the whole.
        self._layer = widgets.menu("Layer", offered, self._show_layer, "lost_any")
        self._ranking = Ranking(self._frame, self._stored(), self._show_totals, self._jump_to)
        self._plot = map_plot.MapPlot(document, self._frame, self._show_view, self._choose_pixel)
        self._area = VisibleArea(opened, document, self._chooser, self._form, self._answered)
        self._panel = PixelPanel(opened, document, self._frame, self._plot)
        self._lane = Lane(document, opened, self._refuse_layer, self._tell_progress)

        widgets.lay_out(
            document,
            result.attrs["title"],
            controls=[widgets.column(widgets.heading(opened), self._layer, self._chooser.layout), *self._form.layouts],
            summary=[self._banner.div],
            map=[self._plot.plot],
            legend=[self._legend.div],
            reading=[self._reading.div],
            details=[self._ranking.layout, self._panel.layout],
        )
        self._tell_progress(0)
        self._show_banner()

    # What is chosen

    def _stored(self) -> Shown:
        return self._opened.shown(self._chooser.indices_in(self._opened.selection.study))

    def _layers_of(self, shown: Shown) -> dict[str, Layer]:
        has_terrain = terrain.terrain_of(shown.scenario)
        return layers.layers_of(shown) | ({layers.TERRAIN: layers.terrain_layer()} if has_terrain else {})

    # What happens

    def _scenario_changed(self) -> None:
        self._form.follow_scenario()
        self._show_totals()
        self._show_pixel()

    def _question_changed(self) -> None:
        question = self._form.question
        self._area.forget()
        self._chooser.offer(question.study if question else self._opened.selection.study)
        self._show_view()
        self._show_pixel()

    def _answered(self) -> None:
        self._show_layer()
        self._show_pixel()

    def _jump_to(self, x_km: float, y_km: float) -> None:
        size_km, half_map = self._frame.size_km, max(self._frame.whole.shape) / 2
        self._plot.jump_to(x_km, y_km, min(max(_JUMP_KM, _JUMP_PIXELS * size_km), half_map * size_km))
        self._choose_pixel(x_km, y_km)

    def _choose_pixel(self, x_km: float, y_km: float) -> None:
        self._pixel = self._frame.pixel_at(x_km, y_km)
        self._show_pixel()

    # What is shown

    def _show_banner(self) -> None:
        self._banner.show([facts.scenario_banner(self._opened.judged, self._stored(), "The whole map as stored")])

    def _show_totals(self) -> None:
        """Show the scenario's verdict and ranking, and then its map."""
        try:
            self._show_banner()
            self._ranking.rank(self._stored())
        except InputError as error:
            self._banner.refuse(str(error))
        self._show_view()

    def _show_view(self) -> None:
        west, east, south, north = edges_km = self._plot.edges_km
        self._ranking.unpick_unless_at((west + east) / 2, (south + north) / 2)
        self._area.follow(self._frame.window_in(edges_km))
        self._show_layer()

    def _show_layer(self) -> None:
        """Read the chosen layer in and around the view, and draw it."""
        if not self._plot.is_laid_out:
            return
        unmarked = self._plot.mark(self._transmitters, self._ranking.sites)
        key, stored, changed, side = self._layer.value, self._stored(), self._area.changed, self._plot.side
        self._plot.outline_answer(changed.window if changed else None)
        layer, visible = self._layers_of(stored).get(key), self._frame.window_in(self._plot.edges_km)
        if layer is None or visible is None:
            self._lane.stop()
            self._refuse_layer("The map is out of view." if layer else "This scenario has no such layer.")
            return
        window = visible.grown(round(_MARGIN_SHARE * max(visible.shape))).overlap(self._frame.whole)
        changed_layer = layers.layers_of(changed).get(key) if changed else None
        is_faded = bool(self._form.question) and key != layers.TERRAIN
        notes = [f"The axes are in km, and a pixel is {1000 * self._frame.size_km:,.6g} m wide."]
        if side > 1 and layer.values:
            notes.append(f"A square shows the {'worst' if layer.shows_worst else 'mean'} of {side} × {side} pixels.")
        if unmarked:
            notes.append(f"Zoom in for {formatting.counted(unmarked, 'more site')}.")
        if is_faded:
            where = "Beyond the dashed line" if changed else "Until the changes are answered"
            notes.append(f"{where}, the stored result is shown pale.")

        def read(heartbeat: Heartbeat) -> tuple[Squares, Squares | None]:
            if ground := key == layers.TERRAIN and terrain.terrain_of(stored.scenario):
                return self._heights.squares(ground, window, side, heartbeat), None
            after = layers.answered_squares(changed, changed_layer, window, side) if changed and changed_layer else None
            return layers.stored_squares(self._opened, stored, layer, window, side, heartbeat), after

        def draw(both: tuple[Squares, Squares | None]) -> None:
            extremes, shown_layer = self._extremes(key, both), changed_layer or layer
            classes = shown_layer.classes(*extremes)
            self._plot.draw((both[0], layer.classes(*extremes)), (both[1], classes), is_faded=is_faded)
            title = f"{shown_layer.title}, with the changes" if changed_layer else layer.title
            self._legend.show_html(map_plot.legend(title, classes, layer.no_value, notes))
            self._reading.show()

        self._lane.start(read, draw)

    def _extremes(self, key: str, both: tuple[Squares, Squares | None]) -> tuple[float, float]:
        """Return the largest and the least value that a layer's colours are to span."""
        values = np.concatenate([own.values[np.isfinite(own.values)] for own in both if own])
        most, least = (float(values.max()), float(values.min())) if values.size else (0.0, 0.0)
        if key != layers.TERRAIN:
            most = self._peaks[key] = max(most, self._peaks.get(key, most))
        return most, least

    def _tell_progress(self, share: float) -> None:
        self._reading.tell(f"Reading the map… {100 * share:.0f} %")

    def _refuse_layer(self, message: str) -> None:
        nothing: tuple[None, colours.Classes | None] = None, None
        self._plot.draw(nothing, nothing, is_faded=False)
        self._legend.show()
        self._reading.refuse(message)

    def _show_pixel(self) -> None:
        """Show the chosen pixel as it is stored, beside its answer if it has one."""
        pixel, question = self._pixel, self._form.question
        stored = pixel and self._stored().at(*pixel)
        if not (pixel and stored):
            self._panel.clear()
            return
        by_head = {facts.STORED: stored}
        if question and (changed := self._area.changed) and (answered := changed.at(*pixel)):
            by_head[facts.CHANGED] = answered
            self._panel.show(pixel, by_head, question, self._chooser.indices_in(question.study))
        else:
            self._panel.show(
                pixel, by_head, self._area.unchanged, self._chooser.indices_in(self._opened.selection.study)
            )
