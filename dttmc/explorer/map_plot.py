"""The drawn map: its view, its two images, and the marks over them. It knows nothing of results."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bokeh import events, models
from bokeh.document import Document
from bokeh.plotting import figure
from markupsafe import Markup
from matplotlib.colors import to_hex

from dttmc.explorer.frame import Edges, MapFrame
from dttmc.explorer.layers import NO_VALUE, Squares
from dttmc.geo.window import Window
from dttmc.report.page import render
from dttmc.report.page.parts import Paragraph
from dttmc.report.plots import colours, style

# A square covers at least so many pixels of the screen, so that the browser drops none.
_LEAST_SQUARE_PX = 1.5
# The view is acted on once it has stood still for this long.
_SETTLING_MS = 120
_FADED_ALPHA = 0.3
# The most sites in view that are marked, that stand out, and that are named; and the most named transmitters.
_MAX_SITES, _WORST_SITES, _MAX_NAMES = 300, 10, 30
_CLEAR = "#00000000"


class _Image:
    """An image of classes of colour. The browser gets one byte for each square."""

    def __init__(self, plot: figure, name: str) -> None:
        self._source = models.ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh")}, name=name)
        self._mapper = models.LinearColorMapper(palette=[_CLEAR], low=-0.5, high=0.5)
        self.glyph = plot.image(source=self._source, color_mapper=self._mapper).glyph

    def draw(self, frame: MapFrame, squares: Squares | None, classes: colours.Classes | None) -> None:
        if squares is None or classes is None:
            self._source.data = {key: [] for key in self._source.data}
            return
        palette = [_CLEAR, colours.NO_VALUE, *map(to_hex, classes.colours)]
        values = squares.values[::-1]
        codes = np.select([np.isnan(values), values == NO_VALUE], [0, 1], 2 + classes.of(values)).astype(np.uint8)
        west, east, south, north = frame.edges_km(squares.window)
        self._mapper.update(palette=palette, high=len(palette) - 0.5)
        self._source.data = {"image": [codes], "x": [west], "y": [south], "dw": [east - west], "dh": [north - south]}


class MapPlot:
    """A map whose km are as long across as up. `on_view` is called after it moves, and `on_click` with x and y."""

    def __init__(
        self, document: Document, frame: MapFrame, on_view: Callable[[], None], on_click: Callable[[float, float], None]
    ) -> None:
        self._document, self._frame, self._on_view = document, frame, on_view
        self._size_px: dict[str, int] = {}
        self._moves = 0
        west, east, south, north = frame.edges_km(frame.whole.grown(math.ceil(max(frame.whole.shape) / 50)))
        self._home = west, east, south, north
        self._x, self._y = models.Range1d(west, east), models.Range1d(south, north)
        self.plot = plot = figure(x_range=self._x, y_range=self._y, tools="", name="plot", sizing_mode="stretch_both")
        self._set_up_frame()
        self._stored, self._changed = _Image(plot, "stored"), _Image(plot, "changed")
        self._set_up_marks()
        for own in (self._x, self._y):
            own.on_change("start", self._moved)
            own.on_change("end", self._moved)
        for name in ("inner_width", "inner_height"):
            plot.on_change(name, self._resized)
        plot.on_event(events.Reset, lambda: self._look_at(self._home))
        plot.on_event(events.Tap, lambda event: on_click(event.x, event.y))

    def _set_up_frame(self) -> None:
        plot, wheel = self.plot, models.WheelZoomTool(zoom_on_axis=False, speed=1 / 400)
        steps = models.ZoomInTool(factor=0.5), models.ZoomOutTool(factor=0.5)
        whole = models.ResetTool(description="The whole map")
        plot.add_tools(models.PanTool(), models.BoxZoomTool(match_aspect=True), wheel, *steps, whole)
        plot.toolbar.update(active_scroll=wheel, logo=None)
        # The borders are wide enough for any label, so that zooming does not change the map's size.
        plot.update(toolbar_location="right", reset_policy="event_only", min_border_left=66, min_border_bottom=26)
        plot.outline_line_color = style.FRAME
        plot.grid.grid_line_color = None
        for axis in plot.axis:
            axis.update(major_label_text_color=style.MUTED, major_tick_line_color=style.FRAME, major_tick_in=0)
            axis.update(axis_line_color=None, minor_tick_line_color=None, major_label_text_font_size="10px")
            axis.formatter = models.NumeralTickFormatter(format="0.[00]")

    def _set_up_marks(self) -> None:
        def source(name: str, *columns: str) -> models.ColumnDataSource:
            return models.ColumnDataSource({column: [] for column in columns}, name=name)

        plot, edges = self.plot, ("left", "right", "bottom", "top")
        self._answered, self._pixel = source("answered", *edges), source("pixel", *edges)
        self._paths = source("paths", "x0", "y0", "x1", "y1", "width", "dash")
        self._sites = source("sites", "x", "y", "name", "operator", "size", "alpha")
        self._masts = source("transmitters", "x", "y", "name", "operator")
        self._names = source("names", "x", "y", "text", "font")
        plot.quad(source=self._answered, fill_color=None, line_color=style.INK, line_dash="dashed")
        plot.segment(source=self._paths, line_width="width", line_color=style.INK, line_dash="dash")
        plot.quad(source=self._pixel, fill_color=None, line_color="white", line_width=5)
        plot.quad(source=self._pixel, fill_color=None, line_color=style.INK, line_width=2)
        look: dict[str, Any] = {"fill_color": "white", "fill_alpha": 0.55, "line_color": style.INK}
        sites = plot.scatter(source=self._sites, size="size", line_alpha="alpha", **look)
        masts = plot.scatter(source=self._masts, marker="triangle", size=13, color=style.INK, line_color="white")
        look = {"text_font_size": "11px", "text_color": style.INK, "text_font_style": "font", "padding": 1}
        look |= {"background_fill_color": "white", "background_fill_alpha": 0.7, "text_baseline": "middle"}
        plot.text(source=self._names, x_offset=9, **look)
        # Bokeh puts a column's values into a tooltip as text.
        plot.add_tools(models.HoverTool(renderers=[sites, masts], tooltips="<b>@name</b> @operator", visible=False))

    @property
    def edges_km(self) -> Edges:
        """Return the edges of the view."""
        edges: Any = self._x.start, self._x.end, self._y.start, self._y.end
        west, east, south, north = map(float, edges)
        return west, east, south, north

    @property
    def is_laid_out(self) -> bool:
        """Return whether the browser has said how large the map is."""
        return len(self._size_px) == 2 and min(self._size_px.values()) > 0

    @property
    def side(self) -> int:
        """Return how many pixels of the grid make the side of one drawn square. It is a power of two."""
        west, east, _, _ = self.edges_km
        pixels = _LEAST_SQUARE_PX * (east - west) / self._frame.size_km / self._size_px["inner_width"]
        return 1 << max(math.ceil(math.log2(min(pixels, max(self._frame.whole.shape)))), 0)

    def _resized(self, attr: str, old: object, new: int) -> None:
        self._size_px[attr] = new
        self._moved(attr, old, new)

    def _moved(self, attr: str, old: object, new: object) -> None:  # noqa: ARG002
        self._moves += 1
        moves = self._moves
        self._document.add_timeout_callback(lambda: self._settle(moves), _SETTLING_MS)

    def _settle(self, moves: int) -> None:
        if moves != self._moves or not self.is_laid_out:
            return
        west, east, south, north = self.edges_km
        across, up = (east - west) / self._size_px["inner_width"], (north - south) / self._size_px["inner_height"]
        if math.isclose(across, up, rel_tol=0.005):
            self._on_view()
        else:
            self._look_at(self.edges_km)

    def _look_at(self, edges_km: Edges) -> None:
        """Show the least view of the screen's shape that holds these edges."""
        west, east, south, north = edges_km
        width_px, height_px = self._size_px["inner_width"], self._size_px["inner_height"]
        km_per_px = max((east - west) / width_px, (north - south) / height_px)
        for own, middle, length_px in (
            (self._x, (west + east) / 2, width_px),
            (self._y, (south + north) / 2, height_px),
        ):
            own.update(start=middle - km_per_px * length_px / 2, end=middle + km_per_px * length_px / 2)

    def jump_to(self, x_km: float, y_km: float, reach_km: float) -> None:
        """Show what lies within a distance of a point."""
        self._look_at((x_km - reach_km, x_km + reach_km, y_km - reach_km, y_km + reach_km))

    def draw(
        self,
        stored: tuple[Squares | None, colours.Classes | None],
        changed: tuple[Squares | None, colours.Classes | None],
        *,
        is_faded: bool,
    ) -> None:
        """Draw the stored layer, which may be faded, and over it the changed one."""
        self._stored.draw(self._frame, *stored)
        self._stored.glyph.global_alpha = _FADED_ALPHA if is_faded else 1.0
        self._changed.draw(self._frame, *changed)

    def outline_answer(self, window: Window | None) -> None:
        """Draw the dashed line round the area that has been answered, or take it away."""
        self._outline(self._answered, window)

    def outline_pixel(self, pixel: tuple[int, int] | None) -> None:
        """Draw a frame round the chosen pixel, with no paths yet."""
        self._outline(self._pixel, pixel and Window(*pixel, 1, 1))
        self._paths.data = {key: [] for key in self._paths.data}

    def _outline(self, source: models.ColumnDataSource, window: Window | None) -> None:
        edges = [[edge] for edge in self._frame.edges_km(window)] if window else [[]] * 4
        source.data = dict(zip(("left", "right", "bottom", "top"), edges, strict=True))

    def add_paths(self, pixel: tuple[int, int], places: pd.DataFrame) -> None:
        """Draw a line from a pixel to each of some places, which have its `width` and its `dash`."""
        x_km, y_km = self._frame.centre_km(*pixel)
        paths = places.assign(x0=x_km, y0=y_km, x1=places["x"], y1=places["y"])
        self._paths.data = {key: [*old, *paths[key].tolist()] for key, old in self._paths.data.items()}

    def mark(self, transmitters: pd.DataFrame, sites: pd.DataFrame) -> int:
        """Mark the places in view, and return how many sites are left out. The worst sites must come first."""
        west, east, south, north = self.edges_km
        masts, sites = (
            own[own["x"].between(west, east) & own["y"].between(south, north)] for own in (transmitters, sites)
        )
        marked = sites[:_MAX_SITES]
        is_worst = (np.arange(len(marked)) < _WORST_SITES) & (marked.get("value", 0) > 0)
        marked = marked.assign(size=np.where(is_worst, 10, 5), alpha=np.where(is_worst, 1, 0.7))
        names = [masts.assign(font="bold")] if len(masts) <= _MAX_NAMES else []
        names.append((marked if len(marked) <= _MAX_NAMES else marked[is_worst]).assign(font="normal"))
        named = pd.concat(names).rename(columns={"name": "text"})
        for source, table in ((self._masts, masts), (self._sites, marked), (self._names, self._spaced(named))):
            source.data = {key: table[key].tolist() for key in source.data}
        return len(sites) - len(marked)

    def _spaced(self, named: pd.DataFrame) -> pd.DataFrame:
        """Return the names, less each that would run into an earlier one."""
        west, east, _, _ = self.edges_km
        km_per_px = (east - west) / self._size_px["inner_width"]
        boxes: list[tuple[float, float, float]] = []
        is_free = []
        for text, x_km, y_km in named[["text", "x", "y"]].values:
            left, right, y = x_km / km_per_px, x_km / km_per_px + 14 + 6.5 * len(text), y_km / km_per_px
            is_free.append(all(right < start or end < left or abs(y - level) > 14 for start, end, level in boxes))
            if is_free[-1]:
                boxes.append((left, right, y))
        return named[np.array(is_free, bool)]


def legend(title: str, classes: colours.Classes, no_value: str, notes: list[str]) -> Markup:
    """Return the key to a layer's colours."""
    swatch = Markup('<i style="background: {}"></i>')
    scale = Markup("").join(swatch.format(to_hex(colour)) for colour in classes.colours)
    labels = Markup("").join(
        Markup("<b>{}<br>{}</b>" if index in classes.named else "<span>{}</span>").format(
            label, classes.named.get(index)
        )
        for index, label in enumerate(classes.labels)
    )
    other = Markup('<p class="other">{}{}</p>').format(swatch.format(colours.NO_VALUE), no_value) if no_value else ""
    return Markup(
        '<div class="legend"><div>{}<div class="scale">{}</div><div class="bounds">{}</div></div>{}</div>'
        '<p class="note">{}</p>'
    ).format(Markup(render.html_of_parts([Paragraph(title)])), scale, labels, other, " ".join(notes))
