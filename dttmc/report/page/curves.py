"""The sections with charts over several cells, and that with the worst pixel's distributions."""

import functools
from collections.abc import Iterator

import numpy as np

from dttmc.analysis.pixel_weights import has_area
from dttmc.errors import InputError
from dttmc.report import words
from dttmc.report.page import tables
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import PageTable, Paragraph, Part, Picture
from dttmc.report.plots import levels, style
from dttmc.report.plots.curves import draw_curve, is_scale
from dttmc.report.selection import OF_EACH_PIXEL, SelectedEstimate, Selection
from dttmc.report.text import summary
from dttmc.schema.mixes import Mix
from dttmc.study.solve import Problem

KEY = (
    "Bars and bands are 95 % intervals. A key that a chart does not vary has the value that is written above it. "
    "Lines only join the values that were simulated."
)
_MAX_LINES = 6
# The further measures that get a chart. The others have only their table.
_CHARTED_MEASURES = ("eml_db", "unavailability", "esr")


def _chart(name: str, caption: str, selection: Selection, along: str, estimate: SelectedEstimate) -> Picture:
    return Picture(name, caption, style.CHART_SIZE, functools.partial(draw_curve, selection, along, estimate))


def _charted_part(judged: JudgedResult, *free_dims: str) -> Selection:
    """Return the cells through the lead one. Of scattered pixels, only the worst is kept unless it is free."""
    part = judged.through_lead(*free_dims)
    if summary.is_by_pixel(judged.study) and "pixel" not in free_dims:
        return part.isel({"pixel": int(judged.through_worst().worst_pixel().result["pixel"])})
    return part


def _varying_axes(judged: JudgedResult) -> list[str]:
    return [str(dim) for dim, size in judged.unsplit.cells.sizes.items() if size > 1]


def _line_axes(judged: JudgedResult, along: str) -> list[str]:
    """Return another axis that is short enough to have a line for each value, in a list of one or none.

    A swept key comes before the cases, so that the chart of two keys shows the whole of their grid.
    """
    axes, sizes = (*judged.swept_axes, *_varying_axes(judged)), judged.varying.cells.sizes
    return [axis for axis in axes if axis != along and sizes[axis] <= _MAX_LINES][:1]


def _which_pixel(judged: JudgedResult) -> str:
    return ", at the worst pixel of the worst scenario" if judged.has_scattered_pixels else ""


def sweeps(judged: JudgedResult) -> Iterator[Picture]:
    """Yield a chart of each main result along each swept axis, and along listed pixels. The most telling is first."""
    result, dims = judged.unsplit.result, _varying_axes(judged)
    # A few cases need no chart of their own beside the others.
    if "case" in dims and len(dims) > 1 and result.sizes["case"] <= _MAX_LINES:
        dims.remove("case")
    dims.sort(key=lambda dim: not is_scale(judged.unsplit, dim))
    if result.sizes.get("pixel", 1) > 1:
        dims.append("pixel")
    for along in dims:
        for name in charted_names(judged.unsplit, along, is_coverage_only=judged.is_coverage_only):
            yield chart_along(judged, along, name)


def chart_along(judged: JudgedResult, along: str, name: str) -> Picture:
    """Return the chart of a variable along one dimension, with a line for each value of another if that is short."""
    dims = judged.unsplit.result[name].dims
    part = _charted_part(judged, along, *(axis for axis in _line_axes(judged, along) if axis in dims))
    against = "in each pixel" if along == "pixel" else f"against {words.key_name(along)}{_which_pixel(judged)}"
    estimate = part.estimate(name)
    return _chart(f"{name}-by-{along}", f"{estimate.title} {against}.", part, along, estimate)


def charted_names(selection: Selection, along: str, *, is_coverage_only: bool) -> list[str]:
    """Return the main variables that have values along a dimension."""
    result = selection.result
    if along == "pixel" or summary.is_by_pixel(selection.study):
        loss_pattern = measure_pattern = OF_EACH_PIXEL
    else:
        loss_pattern = selection.judged_pattern
        # The further measures have no worst pixel, but they have their largest value over any edge.
        measure_pattern = "edge_{}_max" if result["edge_p_i_max"].notnull().any() else "area_{}"
    names: tuple[str, ...] = (
        *map(loss_pattern.format, ("p_d", "p_i")),
        *map(measure_pattern.format, _CHARTED_MEASURES),
        words.count_name(result, "lost"),
        words.count_name(result, "lost_any"),
    )
    if is_coverage_only and "y" in result.dims:
        names = ("covered_km2", words.count_name(result, "covered"), words.count_name(result, "covered_any"))
    elif is_coverage_only:
        names = ("location_probability",) if loss_pattern == OF_EACH_PIXEL else ()
    return [name for name in names if name in result and along in result[name].dims and np.isfinite(result[name]).any()]


def solution_chart(judged: JudgedResult, problem: Problem) -> Picture:
    """Return the chart of a search's scan, with its solutions marked."""
    part = _charted_part(judged, problem.axis, *_line_axes(judged, problem.axis))
    estimate = part.estimate(problem.variable)
    caption = f"{estimate.title} over the range that was searched. A cross marks each solution, with its interval."
    return _chart("solution", caption, part, problem.axis, estimate)


def splits(judged: JudgedResult) -> Iterator[Part]:
    """Yield a chart and a table for each thing that the result is split by."""
    split = judged.study.settings.split
    if split:
        yield Paragraph(
            "Each part is simulated alone, on the same draws. The parts need not add up to all: an event can fail "
            "by several of them, or only by their sum."
        )
    for by in split:
        yield _split_chart(judged, by)
        yield _split_table(judged, by)


def _split_chart(judged: JudgedResult, by: str) -> Picture:
    """Return the parts' losses: as lines along the first numeric axis if they are few, or else side by side."""
    numeric_axes = [axis for axis in _varying_axes(judged) if judged.unsplit.result[axis].dtype.kind in "iuf"]
    along = numeric_axes[0] if numeric_axes and judged.all_cells.cells.sizes[by] <= _MAX_LINES else by
    part = _charted_part(judged, by, along)
    estimate = part.loss(part.judged_pattern)
    return _chart(f"loss-by-{by}", f"{estimate.title} by {by}{_which_pixel(judged)}.", part, along, estimate)


def _split_table(judged: JudgedResult, by: str) -> PageTable:
    part = _charted_part(judged, by, *_varying_axes(judged))
    names = [part.judged_pattern.format("p_i"), part.judged_pattern.format("p_d")]
    if has_area(judged.study):
        names.append("area_p_i")
    names.append(words.count_name(part.result, "lost"))
    held = [name for name in names if name in part.result]
    return tables.table(part, f"The split by {by}{_which_pixel(judged)}.", held, list(map(str, part.cells.dims)))


def distributions(judged: JudgedResult) -> Iterator[Part]:
    """Yield charts of the worst pixel's levels and of its criterion's ratio, or the reason that there are none."""
    result = judged.unsplit.result
    if not result.attrs["chunks"] or isinstance(judged.study.cells[judged.worst_cell], Mix):
        return
    pixel = judged.through_worst().worst_pixel()
    try:
        curves = levels.pixel_distributions(pixel)
    except InputError as error:
        # The report is passed on, so it leaves out the store's path.
        source = result.encoding.get("source")
        yield Paragraph(str(error).replace(source, "The store") if source else str(error), "note")
        return
    where = "the pixel" if result.sizes.get("pixel") == 1 else "the worst pixel"
    if judged.unsplit.cells.size > 1:
        where += " of the worst scenario"
    yield Paragraph(
        f"These are for {where}, with 95 % bands. They count all events, served or not, so p_I cannot be read "
        "off them. The interference is what the criterion is tested with, after the ACLR and ACS. "
        "Overload counts as infinite."
    )

    def chart(name: str, caption: str, *quantities: str) -> Iterator[Picture]:
        if known := {quantity: curves[quantity] for quantity in quantities if quantity in curves}:
            yield Picture(name, caption, style.CHART_SIZE, functools.partial(levels.draw_distribution, pixel, known))

    caption = "How often the wanted signal is weaker, and the interference stronger, than a level."
    if pixel.scenarios[0].wanted.is_stand_in:
        caption = "How often the interference is stronger than a level."
    yield from chart("distribution-of-levels", caption, *levels.LEVELS)
    criterion = pixel.scenarios[0].victim.criterion
    yield from chart("distribution-of-ratio", f"How often {criterion} is worse than a value.", criterion)
