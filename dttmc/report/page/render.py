"""From a page's parts to HTML, and from a picture to the bytes of its file."""

import base64
import contextlib
import hashlib
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

import jinja2
import matplotlib.style
from markupsafe import Markup, escape
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

from dttmc._version import __version__
from dttmc.errors import warn
from dttmc.report.page.parts import Page, Picture
from dttmc.report.plots import style

_PAGE_DPI, _FILE_DPI, _PAGE_COLOURS = 190, 300, 96
# For letters that matplotlib's own font lacks.
_FALLBACKS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "WenQuanYi Zen Hei")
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
    """The same look whatever the user's matplotlibrc says."""
    installed = font_manager.get_font_names()
    family = ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed)]
    with (
        matplotlib.style.context(["default", _STYLE | {"font.family": family}]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph")
        yield
    others = [warning for warning in caught if not str(warning.message).startswith("Glyph")]
    if len(others) < len(caught):
        text = "No installed font has all the letters of some names, so the figures show boxes for them."
        warn(text)
    for warning in others:
        warn(warning.message, warning.category)


def figure_of(picture: Picture) -> Figure:
    figure = Figure(picture.size, layout="compressed")
    picture.draw(figure.add_subplot())
    return figure


def file_of(figure: Figure, kind: str, dpi: int = _FILE_DPI) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return file.getvalue()


def small_png(figure: Figure, dpi: int = _PAGE_DPI) -> bytes:
    """A figure has few colours, so a palette makes it a third of the size."""
    width, height = (int(inches * dpi) for inches in figure.get_size_inches())
    pixels = io.BytesIO()
    figure.savefig(pixels, format="rgba", dpi=dpi)
    image = Image.frombytes("RGBA", (width, height), pixels.getvalue()).convert("RGB")
    file = io.BytesIO()
    image = image.quantize(_PAGE_COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    # The background has been averaged with the palest greys.
    palette = bytearray(image.getpalette() or ())
    background = 3 * image.crop((0, 0, 1, 1)).tobytes()[0]
    palette[background : background + 3] = b"\xff" * 3
    image.putpalette(palette)
    image.save(file, "png")
    return file.getvalue()


def address_of(picture: Picture, figure: Figure) -> str:
    """As an image, so that nothing in a figure is part of the page."""
    kind, content = ("png", small_png(figure)) if picture.is_raster else ("svg+xml", file_of(figure, "svg"))
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _typeset(text: str) -> Markup:
    return Markup(re.sub(r"\bp_([Id])\b", r"<var>p<sub>\1</sub></var>", str(escape(text))).replace(" %", "&nbsp;%"))


def html_of(page: Page, addresses: Mapping[Picture, str]) -> str:
    def source(name: str) -> str:
        return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"typeset": _typeset, "kind": lambda part: type(part).__name__}
    sheet, script = source("page.css"), source("chooser.js")
    return environment.from_string(source("page.html")).render(
        page=page,
        addresses=addresses,
        version=__version__,
        sheet=Markup(sheet),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
