"""The maps of a report, with their captions. Those of the scenario that it leads with keep every pixel."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dttmc.analysis.limit import limit_of
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Picture
from dttmc.report.plots import maps
from dttmc.report.plots.coarse_map import CoarseMap, coarsened
from dttmc.report.selection import OF_EACH_PIXEL, Selection
from dttmc.study.coverage_only import is_coverage_only

COVERAGE, LOSS, LOST, LOST_ANY = "location_probability", "loss", "lost", "lost_any"
_NAMES = {COVERAGE: "coverage-map", LOSS: "loss-map", LOST: "people-map", LOST_ANY: "people-map-any"}
_DRAWERS = {COVERAGE: maps.draw_coverage, LOSS: maps.draw_loss, LOST: maps.draw_people, LOST_ANY: maps.draw_people}
# A close-up is three by two blocks of so many pixels a side. A map gets one if it is over twice as wide.
_BLOCK_SIDE, _BLOCKS_ACROSS, _BLOCKS_DOWN = 60, 3, 2


def layers_of(judged: JudgedResult) -> list[str]:
    """Return the layers that a study's maps show, with the one that its report leads with last."""
    result = judged.unsplit.result
    if judged.is_coverage_only:
        return [COVERAGE]
    if not judged.lost_name:
        return [COVERAGE, LOSS]
    if judged.lost_name.endswith(LOST_ANY):
        # A reanalysis may know only the bounds of their total.
        is_known = "pixel_population_lost_any" in result and result[judged.lost_name].notnull().all()
        return [COVERAGE, LOSS, LOST_ANY if is_known else LOST]
    return [COVERAGE, LOSS, LOST]


def picture(coarse: CoarseMap, layer: str, *, is_numbered: bool = True) -> Picture:
    """Return one scenario's map of a layer. Its name ends in the scenario's number if it `is_numbered`."""
    cell = coarse.selection
    number = f"-cell{int(cell.cells)}" if is_numbered and len(cell.study.cells) > 1 else ""
    caption = f"{_subject(cell, layer)} {_resolution(coarse, 'worst' if layer == LOSS else 'mean')}"
    draw = functools.partial(_DRAWERS[layer], coarse)
    return Picture(_NAMES[layer] + number, caption, maps.figure_size(coarse), draw, is_raster=True)


def _subject(cell: Selection, layer: str) -> str:
    if layer == COVERAGE:
        return "Coverage." if is_coverage_only(cell.study.cells) else "Coverage without the interferers."
    if layer == LOSS:
        scenario = cell.scenarios[0]
        subject = f"{cell.loss(OF_EACH_PIXEL).title} in the covered pixels."
        has_limit = scenario.loss and limit_of(scenario)
        return f"{subject} A blue estimate is within the limit, and a warmer one over it." if has_limit else subject
    what = "any multiplex" if layer == LOST_ANY else "reception"
    return f"Where the {maps.counted_unit(cell.result)} who lose {what} live, covered or not."


def _resolution(coarse: CoarseMap, statistic: str) -> str:
    pixel_size = f"{1000 * coarse.square_km / coarse.side:,.6g} m"
    if coarse.side == 1:
        return f"A pixel is {pixel_size} wide."
    return f"Each square shows the {statistic} of {coarse.side} × {coarse.side} pixels of {pixel_size}."


def close_up(lead: CoarseMap, layer: str) -> Iterator[Picture]:
    """Yield the loss in the part of a large map where a layer is greatest, in pixels that show on paper."""
    sizes = lead.selection.result.sizes
    if layer == COVERAGE or max(sizes["x"], sizes["y"]) <= 2 * _BLOCKS_ACROSS * _BLOCK_SIDE:
        return
    step = max(1, _BLOCK_SIDE // lead.side)
    sums = coarsened(lead.layers[layer] * lead.layers["covered"], np.nansum, step).values
    if not sums.any():
        return
    window = {}
    largest = np.unravel_index(sums.argmax(), sums.shape)
    for dim, block, count in zip(("y", "x"), largest, (_BLOCKS_DOWN, _BLOCKS_ACROSS), strict=True):
        middle, length = int((block + 0.5) * step * lead.side), count * _BLOCK_SIDE
        start = max(0, min(middle - length // 2, sizes[dim] - length))
        window[dim] = slice(start, start + length)
    whole = picture(CoarseMap.of(lead.selection.isel(window), LOSS), LOSS)
    where = "the loss is greatest" if layer == LOSS else "most lose reception that is protected"
    yield replace(whole, name="close-up", caption=f"A close-up of where {where}. {whole.caption}")
