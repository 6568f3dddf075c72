"""From a page's parts to HTML, and from a picture to the bytes of its file."""

import base64
import contextlib
import functools
import hashlib
import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2
import matplotlib.style
from markupsafe import Markup, escape
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from dttmc._version import __version__
from dttmc.errors import warn
from dttmc.report.formatting import printable
from dttmc.report.page.parts import INTERVAL, Page, Part, Picture, pictures_in
from dttmc.report.plots import style

_PAGE_DPI, _FILE_DPI = 190, 300
_PALETTE_SIZE = 96
# For letters that matplotlib's own font lacks.
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "WenQuanYi Zen Hei")
_STYLE = {
    "font.size": style.FONT_SIZE,
    "axes.linewidth": 0.7,
    "figure.constrained_layout.w_pad": 0.06,
    "figure.constrained_layout.h_pad": 0.06,
    "mathtext.fontset": "dejavuserif",
    "pdf.fonttype": 42,
    "svg.hashsalt": "dttmc",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), style.INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), style.MUTED),
}
# Without a date, the same store gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """Draw in the report's own style, whatever the user's matplotlibrc says, and warn only once of missing letters."""
    installed = font_manager.get_font_names()
    family = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    with (
        matplotlib.style.context(["default", _STYLE | {"font.family": family}]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph")
        yield
    others = [warning for warning in caught if not str(warning.message).startswith("Glyph")]
    if len(others) < len(caught):
        warn("No installed font has all the letters of some names, so the figures show boxes for them.")
    for warning in others:
        warn(warning.message, warning.category)


def figure_of(picture: Picture) -> Figure:
    """Return a new figure with the picture drawn on it. Its layout is fixed, so that all its files have the same."""
    figure = Figure(picture.size)
    picture.draw(figure.add_subplot())
    ConstrainedLayoutEngine(compress=True).execute(figure)
    return figure


def _sharp_dpi(figure: Figure, least_dpi: int) -> int:
    """Return a resolution at which each square of a figure's maps has a dot of its own."""
    needed = [least_dpi]
    for ax in figure.axes:
        ax.apply_aspect()
        for image in ax.images:
            needed.append(math.ceil(image.get_size()[1] * figure.dpi / image.get_window_extent().width))
    return max(needed)


def file_bytes(figure: Figure, file_format: str) -> bytes:
    """Return the content of a figure's file in "png", "svg" or "pdf"."""
    file = io.BytesIO()
    figure.savefig(file, format=file_format, dpi=_sharp_dpi(figure, _FILE_DPI), metadata=_METADATA[file_format])
    return file.getvalue()


def small_png(figure: Figure, dpi: int = _PAGE_DPI) -> bytes:
    """Return a figure as a PNG with a palette. It has few colours, so that is a third of the size."""
    dpi = _sharp_dpi(figure, dpi)
    width, height = (int(inches * dpi) for inches in figure.get_size_inches())
    pixels = io.BytesIO()
    figure.savefig(pixels, format="rgba", dpi=dpi)
    image = Image.frombytes("RGB", (width, height), pixels.getbuffer(), "raw", "RGBX")
    pixels.close()
    image = image.quantize(_PALETTE_SIZE, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # The background has been averaged with the palest greys. The corner has its number, and it is made white again.
    palette = bytearray(image.getpalette() or ())
    background = 3 * image.crop((0, 0, 1, 1)).tobytes()[0]
    palette[background : background + 3] = b"\xff" * 3
    image.putpalette(palette)
    file = io.BytesIO()
    image.save(file, "png")
    return file.getvalue()


def printed_png(figure: Figure) -> bytes:
    """Return a figure as a small PNG that is sharp on paper."""
    return small_png(figure, _FILE_DPI)


def data_url(picture: Picture, figure: Figure) -> str:
    """Return a drawn picture as the URL of an image, so that nothing in a figure is part of the page."""
    if picture.is_raster:
        return f"data:image/png;base64,{base64.b64encode(small_png(figure)).decode()}"
    return f"data:image/svg+xml;base64,{base64.b64encode(file_bytes(figure, 'svg')).decode()}"


def _typeset(text: str) -> Markup:
    """Return escaped text in which p_I and p_d have subscripts, and no line breaks before a % sign."""
    return Markup(
        re.sub(r"\bp_([Id])\b", r"<var>p<sub>\1</sub></var>", str(escape(printable(text)))).replace(" %", "&nbsp;%")
    )


def _resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_resource),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"typeset": _typeset, "kind": lambda part: type(part).__name__}
    environment.globals["interval_title"] = INTERVAL
    return environment


def style_sheet() -> str:
    """Return the CSS that gives the parts their look."""
    return _resource("page.css")


def html_of_parts(parts: Sequence[Part]) -> str:
    """Return some parts as HTML for another page, with their pictures drawn."""
    pictures = pictures_in(parts)
    # Drawing changes settings that other threads share.
    with drawing() if pictures else contextlib.nullcontext():
        data_urls = {picture: data_url(picture, figure_of(picture)) for picture in pictures}
    macros: Any = _templates().get_template("parts.html").make_module({"data_urls": data_urls})
    return "".join(map(macros.show, parts))


def html_of(page: Page, data_urls: Mapping[Picture, str]) -> str:
    """Return the page as HTML that needs no other file."""
    script, template = _resource("page.js"), _templates().get_template("page.html")
    return template.render(
        page=page,
        data_urls=data_urls,
        version=__version__,
        style_sheet=Markup(style_sheet()),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
