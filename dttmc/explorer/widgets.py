"""What both kinds of page are made of. Users' text reaches the browser as a widget's text, or escaped by the report."""

from collections.abc import Callable, Iterable, Mapping
from importlib import resources
from typing import Any

from bokeh.document import Document
from bokeh.models import Column, Div, InlineStyleSheet, Select, Spacer, UIElement

from dttmc.explorer.opened import OpenedResult
from dttmc.report import formatting, words
from dttmc.report.page import render, tables
from dttmc.report.page.parts import Folded, Paragraph, Part
from dttmc.report.plots.curves import titled_values
from dttmc.report.selection import Selection
from dttmc.study.study import Definition


def _resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _style_sheet() -> str:
    return render.style_sheet() + _resource("explorer.css")


def lay_out(document: Document, title: str, **areas: list[UIElement]) -> None:
    """Fill the areas of a page, which `explorer.css` places by their names."""
    document.title = words.one_line(title)
    document.template = _resource("page.html")
    document.template_variables["style_sheet"] = _style_sheet()
    for name, children in areas.items():
        sizing = "stretch_both" if name == "map" else "stretch_width"
        sheets = [InlineStyleSheet(css=_resource("explorer.css"))] if name == "controls" else []
        document.add_root(
            Column(children=children, name=name, sizing_mode=sizing, css_classes=[name], stylesheets=sheets)
        )


def heading(opened: OpenedResult) -> Div:
    """Return the study's name, with the run's warnings folded below it."""
    attrs, box = opened.selection.result.attrs, Box("title")
    parts: list[Part] = [Paragraph(words.one_line(attrs["title"]), "headline")]
    if warnings := [Paragraph(text, "warnings") for text in (*attrs["warnings"], *attrs["result_warnings"])]:
        parts.append(Folded(formatting.counted(len(warnings), "warning"), warnings))
    box.show(parts)
    return box.div


def column(*children: UIElement) -> Column:
    """Return widgets one below the other, as wide as their area."""
    layout = Column(sizing_mode="stretch_width")
    fill(layout, children)
    return layout


def fill(layout: Column, children: Iterable[UIElement]) -> None:
    """Put other widgets in a column. Bokeh would warn of an empty one."""
    layout.children = list(children) or [Spacer()]


def menu(title: str, options: Mapping[str, str], on_change: Callable[[], None], value: str | None = None) -> Select:
    """Return a menu whose `options` map each value to its label. It starts at `value`, or else at the first."""
    chosen = value if value in options else next(iter(options), "")
    select = Select(title=title, options=list(options.items()), value=chosen, sizing_mode="stretch_width")
    select.on_change("value", lambda attr, old, new: on_change())  # noqa: ARG005  (Bokeh checks the names)
    return select


class Box:
    """A place on the page for some of the report's parts. `name` is its class in the page."""

    def __init__(self, name: str) -> None:
        sheets = [InlineStyleSheet(css=_style_sheet())]
        self.div = Div(css_classes=[name], stylesheets=sheets, disable_math=True, sizing_mode="stretch_width")
        self.div.visible = False

    def show(self, parts: Iterable[Part] = ()) -> None:
        """Show these parts in place of all others."""
        self.show_html(render.html_of_parts(list(parts)))

    def show_html(self, html: str) -> None:
        """Show markup in which users' text has been escaped."""
        self.div.update(text=str(html), visible=bool(html.strip()))

    def tell(self, text: str) -> None:
        """Show one quiet line."""
        self.show([Paragraph(text, "note")])

    def refuse(self, message: str) -> None:
        """Show why something cannot be done."""
        self.show([Paragraph(message, "warnings")])


class ScenarioChooser:
    """A menu for each axis of a study, and for any listed pixels.

    A changed study may have other values than the stored one. So each axis remembers all the values that have been
    chosen, and either study is shown at the latest one that it has.
    """

    def __init__(self, selection: Selection, first: Mapping[str, int], on_change: Callable[[], None]) -> None:
        self.layout = column()
        self._on_change = on_change
        self._pixels: dict[int, str] = {}
        if "pixel" in selection.result.dims:
            self._pixel_title, values = titled_values(selection, "pixel")
            self._pixels = dict(enumerate(map(words.one_line, values.tolist())))
        axes = self._axes(selection.study)
        self._chosen = {dim: [axes[dim][index]] for dim, index in first.items()}
        self._offered: dict[str, tuple[Any, ...]] = {}
        self.offer(selection.study)

    def _axes(self, study: Definition) -> dict[str, tuple[Any, ...]]:
        pixels = {"pixel": tuple(self._pixels)} if self._pixels else {}
        return {axis.name: axis.values for axis in study.axes} | pixels

    def indices_in(self, study: Definition) -> dict[str, int]:
        """Return the chosen scenario's index along each axis of a study."""
        return {
            dim: next((values.index(value) for value in self._chosen.get(dim, ()) if value in values), 0)
            for dim, values in self._axes(study).items()
        }

    def offer(self, study: Definition) -> None:
        """Show the menus of a study's axes, but for those that have only one value."""
        if self._axes(study) == self._offered:
            return
        self._offered, indices = self._axes(study), self.indices_in(study)
        varying = {dim: values for dim, values in self._offered.items() if len(values) > 1}
        fill(self.layout, (self._menu(study, dim, values, indices[dim]) for dim, values in varying.items()))

    def _menu(self, study: Definition, dim: str, values: tuple[Any, ...], index: int) -> Select:
        def choose() -> None:
            value = values[int(select.value)]
            self._chosen[dim] = [value, *(other for other in self._chosen.get(dim, ()) if other != value)]
            self._on_change()

        if dim == "pixel":
            title, labels = self._pixel_title, list(self._pixels.values())
        else:
            title, labels = words.key_title(dim), [tables.axis_label(study, dim, value) for value in values]
        select = menu(title, {str(number): label for number, label in enumerate(labels)}, choose, str(index))
        return select
