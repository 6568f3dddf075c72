"""The section that shows one cell at a time: its maps, its people and its pixels."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from dttmc.analysis.limit import limit_of
from dttmc.report import formatting, words
from dttmc.report.page import tables
from dttmc.report.page.parts import Chooser, PageTable, Panel, Paragraph, Part, Picture
from dttmc.report.page.verdict import Verdict
from dttmc.report.plots import maps, rankings
from dttmc.report.plots.sheets import CoarseMap
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.store.variables import REGION, SITE, TRANSMITTER

# These keep a page to a few megabytes. A cell with people has more to show.
MAX_CELLS, MAX_CELLS_WITH_PEOPLE = 48, 24
_MOST_RANKED = 40


def title(verdict: Verdict) -> str:
    result = verdict.whole.result
    return "Pixels" if "y" not in result.dims else "Maps and people" if "population" in result else "Maps"


def _offered(verdict: Verdict) -> dict[str, list[int]]:
    """Places on each axis. A long sweep is thinned evenly, but keeps its worst cell."""
    sizes = {str(dim): size for dim, size in verdict.whole.cells.sizes.items()}
    counts, most = dict(sizes), MAX_CELLS_WITH_PEOPLE if "population" in verdict.whole.result else MAX_CELLS
    while math.prod(counts.values()) > most:
        counts[max(counts, key=counts.__getitem__)] -= 1
    offered = {}
    for dim, count in counts.items():
        places, worst = np.linspace(0, sizes[dim] - 1, count).round().astype(int), verdict.places[dim]
        places[np.abs(places - worst).argmin()] = worst
        offered[dim] = places.tolist()
    return offered


def parts(verdict: Verdict) -> Iterator[Part]:
    if summary.is_by_pixel(verdict.whole.study) or verdict.whole.result.sizes.get("pixel") == 1:
        return
    offered = _offered(verdict)
    part = verdict.whole.isel(offered)
    if part.cells.size > 1:
        yield _chooser(verdict, offered)
        thinned = f" It offers {part.cells.size} of the {len(verdict.rows):,}." * (part.cells.size < len(verdict.rows))
        yield Paragraph(
            f"The chooser starts at the worst cell, and the one that is chosen is printed.{thinned}", "screen"
        )
    each = [dict(zip(offered, index, strict=True)) for index in np.ndindex(part.cells.shape)]
    if "y" not in part.result.dims:
        yield from (Panel([int(one.cells)], [_of(tables.pixels(one), one)]) for one in map(part.isel, each))
        return
    has_people = "pixel_population_lost" in part.result
    sheet = CoarseMap.of(part, "location_probability", "loss", *["lost"] * has_people)
    yield from _coverages(sheet, each)
    for own in map(sheet.isel, each):
        one = own.selection
        found: list[Part] = [_map("loss", _loss_caption(own), own, maps.draw_loss)]
        if has_people and one.scenarios[0].loss:
            caption = f"Where the {one.result['population'].attrs['units']} who lose reception live, covered or not."
            found.append(_map("people", caption, own, maps.draw_people))
        yield Panel([int(one.cells)], [*found, *_rankings(one)])


def _chooser(verdict: Verdict, offered: dict[str, list[int]]) -> Chooser:
    """The parts of a split are never chosen, and `all` is their first, so they add nothing to a cell's number."""
    study, axes = verdict.every.study, []
    for position, axis in enumerate(study.axes):
        if axis.name in offered:
            stride, worst = math.prod(study.shape[position + 1 :]), verdict.places[axis.name]
            options = [(at * stride, words.line(axis.values[at]), at == worst) for at in offered[axis.name]]
            axes.append((words.key_title(axis.name), options))
    return Chooser(axes)


def _coverages(sheet: CoarseMap, each: list[dict[str, int]]) -> Iterator[Panel]:
    """Cells with the same coverage share a map."""
    own = sheet.layers["location_probability"].dims
    alike: dict[tuple[int, ...], list[CoarseMap]] = {}
    for places in each:
        alike.setdefault(tuple(at for dim, at in places.items() if dim in own), []).append(sheet.isel(places))
    caption = f"Coverage without the interferers.{_squares(sheet, 'mean')}"
    for sheets in alike.values():
        picture = _map("coverage", caption, sheets[0], maps.draw_coverage, is_numbered=len(alike) > 1)
        yield Panel([int(one.selection.cells) for one in sheets], [picture])


def _map(name: str, caption: str, sheet: CoarseMap, draw: maps.Draw, *, is_numbered: bool = True) -> Picture:
    name = f"{name}-map" + (_number(sheet.selection) if is_numbered else "")
    return Picture(name, caption, maps.size(sheet), functools.partial(draw, sheet), is_raster=True)


def _number(one: Selection) -> str:
    return f"-cell{int(one.cells)}" if len(one.study.cells) > 1 else ""


def _squares(sheet: CoarseMap, statistic: str) -> str:
    side = f"{1000 * sheet.square_km / sheet.side:,.6g} m"
    if sheet.side == 1:
        return f" A pixel is {side} wide."
    return f" Each square shows the {statistic} of {sheet.side} × {sheet.side} pixels of {side}."


def _loss_caption(sheet: CoarseMap) -> str:
    cell = sheet.selection.scenarios[0]
    scale = " A blue estimate is within the limit, and a warmer one over it." if cell.loss and limit_of(cell) else ""
    return f"{sheet.selection.loss('{}').title} in the covered pixels.{scale}{_squares(sheet, 'worst')}"


def _of(table: PageTable, one: Selection) -> PageTable:
    cell = f" For {words.cell(one.held)}." if one.held else ""
    return PageTable(table.caption + cell, table.heads, table.rows, table.note)


def _rankings(one: Selection) -> Iterator[Part]:
    for by in (REGION, TRANSMITTER, SITE):
        if (lost := rankings.counted(one.result, "lost", by)) not in one.result or one.result[lost].isnull().all():
            continue
        count, title = one.result.sizes[by], words.title(lost, one.result[lost])
        if count > 1:
            draw = functools.partial(_ranking, one, by)
            yield Picture(
                f"lost-by-{by}{_number(one)}", f"{title}, by {by}.", rankings.size(count), draw, is_raster=True
            )
        order = np.argsort(-one.result[lost].values, kind="stable")[:_MOST_RANKED]
        names = [rankings.counted(one.result, what, by) for what in ("total", "served", "lost")]
        caption = (
            f"Each {by}." if count == len(order) else f"The {len(order)} worst of {formatting.counted(count, by)}."
        )
        if by == SITE:
            caption += " A failure is put down to the strongest fixed interferer of its event."
        yield _of(tables.table(one.isel({by: order}), caption, [own for own in names if own in one.result], [by]), one)


def _ranking(one: Selection, by: str, ax: Axes) -> None:
    rankings.ranking(one.result, by, ax=ax)
