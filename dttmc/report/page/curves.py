"""The sections with charts over several cells, and that with the worst pixel's distributions."""

import functools
from collections.abc import Iterator

import numpy as np

from dttmc.analysis.pixel_weights import has_area
from dttmc.errors import InputError
from dttmc.report import words
from dttmc.report.page import tables
from dttmc.report.page.parts import Paragraph, Part, Picture
from dttmc.report.page.verdict import Verdict
from dttmc.report.plots import levels, style
from dttmc.report.plots.curves import draw_curve
from dttmc.report.plots.rankings import counted
from dttmc.report.selection import SelectedEstimate, Selection
from dttmc.report.text import summary
from dttmc.study.solve import Problem

_MOST_LINES = 6
_FURTHER = ("eml_db", "unavailability", "esr")


def _picture(name: str, caption: str, selection: Selection, along: str, estimate: SelectedEstimate) -> Picture:
    return Picture(name, caption, style.CHART_SIZE, functools.partial(draw_curve, selection, along, estimate))


def _part(verdict: Verdict, *free: str) -> Selection:
    """Of scattered pixels, the one that is worst in the worst cell."""
    part = verdict.around(*free)
    if summary.is_by_pixel(part.study) and "pixel" not in free:
        return part.isel({"pixel": int(verdict.around().worst_pixel().result["pixel"])})
    return part


def _swept(verdict: Verdict) -> list[str]:
    return [str(dim) for dim, size in verdict.whole.cells.sizes.items() if size > 1]


def _lines(verdict: Verdict, along: str) -> list[str]:
    """The first other axis that is short enough to have a line for each value."""
    return [dim for dim in _swept(verdict) if dim != along and verdict.whole.cells.sizes[dim] <= _MOST_LINES][:1]


def _where(verdict: Verdict, part: Selection) -> str:
    is_scattered = summary.is_by_pixel(part.study) and verdict.whole.result.sizes["pixel"] > 1
    return ", at the worst pixel of the worst cell" if is_scattered else ""


def sweeps(verdict: Verdict) -> Iterator[Part]:
    result, swept = verdict.whole.result, _swept(verdict)
    # The cases need no chart of their own when they are the lines of another.
    alongs = [dim for dim in swept if dim != "case" or not any(dim in _lines(verdict, other) for other in swept)]
    if result.sizes.get("pixel", 1) > 1:
        alongs.append("pixel")
    if alongs:
        yield Paragraph(
            "Bars and bands are 95 % intervals. A key that a chart does not vary has its value in the worst cell, "
            "which is written above the chart. Lines only join the values that were simulated."
        )
    for along in alongs:
        part = _part(verdict, along, *_lines(verdict, along))
        statistic = "{}" if along == "pixel" else part.statistic
        # The further measures have their largest value over the edge.
        further = "{}" if statistic == "{}" else "edge_{}_max" if result["edge_p_i_max"].notnull().any() else "area_{}"
        charted = *map(statistic.format, ("p_i", "p_d")), *map(further.format, _FURTHER)
        for name in (*charted, counted(result, "lost"), counted(result, "lost_any")):
            if name in result and along in result[name].dims and np.isfinite(result[name]).any():
                estimate = part.estimate(name)
                against = (
                    "in each pixel" if along == "pixel" else f"against {words.key_name(along)}{_where(verdict, part)}"
                )
                yield _picture(f"{name}-by-{along}", f"{estimate.title} {against}.", part, along, estimate)


def solved(verdict: Verdict, problem: Problem) -> Picture:
    part = _part(verdict, problem.axis, *_lines(verdict, problem.axis))
    estimate = part.estimate(problem.variable)
    caption = f"{estimate.title} over the range that was searched. A cross marks each solution, with its interval."
    return _picture("solution", caption, part, problem.axis, estimate)


def splits(verdict: Verdict) -> Iterator[Part]:
    if split := verdict.every.study.settings.split:
        yield Paragraph(
            "Each part is simulated alone, on the same draws. The parts need not add up to all: an event can fail "
            "by several of them, or only by their sum."
        )
    for by in split:
        numeric = [dim for dim in _swept(verdict) if verdict.whole.result[dim].dtype.kind in "iuf"]
        free = numeric[:1] if verdict.every.cells.sizes[by] <= _MOST_LINES else []
        part = _part(verdict, by, *free)
        estimate = part.loss(part.statistic)
        caption = f"{estimate.title} by {by}{_where(verdict, part)}."
        yield _picture(f"loss-by-{by}", caption, part, (*free, by)[0], estimate)
        part = _part(verdict, by, *_swept(verdict))
        names = [name for name in map(part.statistic.format, ("p_i", "p_d")) if name in part.result]
        names += [name for name in ("area_p_i", counted(part.result, "lost")) if name in part.result.keys() - names]
        names = [name for name in names if not (name == "area_p_i" and not has_area(part.study))]
        yield tables.table(part, f"The split by {by}{_where(verdict, part)}.", names, list(map(str, part.cells.dims)))


def distributions(verdict: Verdict) -> Iterator[Part]:
    result = verdict.whole.result
    if not result.attrs["chunks"]:
        return
    pixel = verdict.around().worst_pixel()
    try:
        found = levels.of_pixel(pixel)
    except InputError as error:
        yield Paragraph(str(error).replace(result.encoding.get("source", "\0"), "The store"), "note")
        return
    where = "the pixel" if result.sizes.get("pixel") == 1 else "the worst pixel"
    cell = " of the worst cell" if len(verdict.rows) > 1 else ""
    yield Paragraph(
        f"These are for {where}{cell}, with 95 % bands. They count all events, served or not, so p_I cannot be read "
        "off them. The interference is what the criterion is tested with, after the ACLR and ACS. "
        "Overload counts as infinite."
    )
    criterion = pixel.scenarios[0].victim.criterion
    for name, caption, names in (
        (
            "levels",
            "How often the wanted signal is weaker, and the interference stronger, than a level.",
            levels.LEVELS,
        ),
        ("ratio", f"How often {criterion} is worse than a value.", (criterion,)),
    ):
        if shown := [own for own in names if own in found]:
            draw = functools.partial(levels.draw_distribution, pixel, found, shown)
            yield Picture(f"distribution-of-{name}", caption, style.CHART_SIZE, draw)
