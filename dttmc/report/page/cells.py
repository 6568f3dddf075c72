"""The section that shows one cell at a time: its maps, its people and its pixels."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dttmc.analysis.limit import limit_of
from dttmc.report import formatting, words
from dttmc.report.page import tables
from dttmc.report.page.parts import Chooser, ChooserOption, PageTable, Panel, Paragraph, Part, Picture
from dttmc.report.page.verdict import JudgedResult
from dttmc.report.plots import maps, rankings
from dttmc.report.plots.coarse_map import CoarseMap
from dttmc.report.selection import OF_EACH_PIXEL, Selection
from dttmc.report.text import summary
from dttmc.store.variables import DISTANCE, OPERATOR, REGION, SITE, TRANSMITTER
from dttmc.study.channels import CHANNEL
from dttmc.study.coverage_only import is_coverage_only

# These keep a page to a few megabytes. A cell with people has more to show.
MAX_CELLS, MAX_CELLS_WITH_PEOPLE = 48, 24
_MAX_RANKED = 40
_EXPLANATIONS = {
    SITE: "A failure is put down to the strongest fixed interferer of its event.",
    OPERATOR: "Operators that share the site which is blamed divide a failure by their interference.",
}


def title(selection: Selection) -> str:
    """Return the section's heading."""
    if "y" not in selection.result.dims:
        return "Pixels"
    return "Maps and people" if "population" in selection.result else "Maps"


def parts(judged: JudgedResult) -> Iterator[Part]:
    """Yield the chooser, and a panel for each cell that it offers. Pixels that have rows of their own need none."""
    if summary.is_by_pixel(judged.study) or judged.unsplit.result.sizes.get("pixel") == 1:
        return
    offered_indices = _offered_indices(judged)
    offered = judged.unsplit.isel(offered_indices)
    if offered.cells.size > 1:
        yield _chooser(judged, offered_indices)
        text = "The chooser starts at the worst scenario, and the one that is chosen is printed."
        if judged.is_coverage_only:
            text = "The scenario that is chosen is printed."
        if offered.cells.size < judged.unsplit.cells.size:
            text += f" It offers {offered.cells.size} of the {judged.unsplit.cells.size:,}."
        yield Paragraph(text, "screen")
    cell_indices = [dict(zip(offered_indices, index, strict=True)) for index in np.ndindex(offered.cells.shape)]
    if "y" in offered.result.dims:
        yield from _map_panels(offered, cell_indices)
    else:
        for cell in map(offered.isel, cell_indices):
            yield Panel([int(cell.cells)], [_with_cell_in_caption(tables.pixels_table(cell), cell.fixed_values)])


def _offered_indices(judged: JudgedResult) -> dict[str, list[int]]:
    """Return the indices on each axis that the chooser offers. A long sweep is thinned evenly, but keeps its worst."""
    sizes = {str(dim): size for dim, size in judged.unsplit.cells.sizes.items()}
    max_cells = MAX_CELLS_WITH_PEOPLE if "population" in judged.unsplit.result else MAX_CELLS
    counts = dict(sizes)
    while math.prod(counts.values()) > max_cells:
        longest = max(counts, key=lambda dim: counts[dim])
        counts[longest] -= 1
    offered = {}
    for dim, count in counts.items():
        indices = np.linspace(0, sizes[dim] - 1, count).round().astype(int)
        worst = judged.worst_indices[dim]
        indices[np.abs(indices - worst).argmin()] = worst
        offered[dim] = indices.tolist()
    return offered


def _chooser(judged: JudgedResult, offered_indices: dict[str, list[int]]) -> Chooser:
    """Return the menus. A split has none: `all` is its first value, and so adds nothing to a cell's number."""
    study, menus = judged.study, []
    for position, axis in enumerate(study.axes):
        if axis.name in offered_indices:
            stride, worst = math.prod(study.shape[position + 1 :]), judged.worst_indices[axis.name]
            options = [
                ChooserOption(index * stride, tables.axis_label(study, axis.name, axis.values[index]), index == worst)
                for index in offered_indices[axis.name]
            ]
            menus.append((words.key_title(axis.name), options))
    return Chooser(menus)


def _map_panels(offered: Selection, cell_indices: list[dict[str, int]]) -> Iterator[Panel]:
    """Yield the maps of coverage, and then each cell's maps of loss and people with its rankings."""
    if is_coverage_only(offered.study.cells):
        yield from _coverage_panels(CoarseMap.of(offered, "location_probability"), cell_indices)
        yield from (Panel([int(cell.cells)], list(_served_tables(cell))) for cell in map(offered.isel, cell_indices))
        return
    has_people = "pixel_population_lost" in offered.result
    layers = ("location_probability", "loss", "lost") if has_people else ("location_probability", "loss")
    all_maps = CoarseMap.of(offered, *layers)
    if "pixel_population_lost_any" in offered.result:
        yield from _any_multiplex_panels(offered)
    yield from _coverage_panels(all_maps, cell_indices)
    for coarse in map(all_maps.isel, cell_indices):
        cell, number = coarse.selection, _cell_suffix(coarse.selection)
        pictures = [_map_picture(f"loss-map{number}", _loss_caption(coarse), coarse, maps.draw_loss)]
        if has_people and cell.scenarios[0].loss:
            caption = f"Where the {cell.result['population'].attrs['units']} who lose reception live, covered or not."
            pictures.append(_map_picture(f"people-map{number}", caption, coarse, maps.draw_people))
        yield Panel([int(cell.cells)], [*pictures, *_rankings(cell, "lost")])


def _any_multiplex_panels(offered: Selection) -> Iterator[Panel]:
    """Yield the map and the rankings of those who lose any multiplex, which are shown whichever channel is chosen."""
    all_maps = CoarseMap.of(offered.isel({CHANNEL: 0}), "lost_any")
    cells = all_maps.selection.cells
    for index in np.ndindex(cells.shape):
        indices = dict(zip(map(str, cells.dims), index, strict=True))
        coarse = all_maps.isel(indices)
        cell = coarse.selection
        if cell.result["population_lost_any"].notnull():
            caption = f"Where the {cell.result['population'].attrs['units']} who lose any multiplex live."
            picture = _map_picture(f"people-map-any{_cell_suffix(cell)}", caption, coarse, maps.draw_people)
            channels = offered.cells.isel(indices).values.ravel().tolist()
            yield Panel(channels, [picture, *_rankings(cell, "lost_any"), Paragraph("The chosen channel follows.")])


def _coverage_panels(all_maps: CoarseMap, cell_indices: list[dict[str, int]]) -> Iterator[Panel]:
    """Yield one map for each set of cells with the same coverage."""
    coverage_dims = all_maps.layers["location_probability"].dims
    by_coverage: dict[tuple[int, ...], list[CoarseMap]] = {}
    for indices in cell_indices:
        key = tuple(index for dim, index in indices.items() if dim in coverage_dims)
        by_coverage.setdefault(key, []).append(all_maps.isel(indices))
    subject = "Coverage" if is_coverage_only(all_maps.selection.study.cells) else "Coverage without the interferers"
    caption = f"{subject}. {_resolution_note(all_maps, 'mean')}"
    for alike in by_coverage.values():
        number = _cell_suffix(alike[0].selection) if len(by_coverage) > 1 else ""
        picture = _map_picture(f"coverage-map{number}", caption, alike[0], maps.draw_coverage)
        yield Panel([int(coarse.selection.cells) for coarse in alike], [picture])


def _map_picture(name: str, caption: str, coarse: CoarseMap, draw: maps.DrawMap) -> Picture:
    return Picture(name, caption, maps.figure_size(coarse), functools.partial(draw, coarse), is_raster=True)


def _cell_suffix(cell: Selection) -> str:
    """Return the ending that tells the name of one cell's picture from another's."""
    return f"-cell{int(cell.cells)}" if len(cell.study.cells) > 1 else ""


def _resolution_note(coarse: CoarseMap, statistic: str) -> str:
    pixel_size = f"{1000 * coarse.square_km / coarse.side:,.6g} m"
    if coarse.side == 1:
        return f"A pixel is {pixel_size} wide."
    return f"Each square shows the {statistic} of {coarse.side} × {coarse.side} pixels of {pixel_size}."


def _loss_caption(coarse: CoarseMap) -> str:
    scenario = coarse.selection.scenarios[0]
    sentences = [f"{coarse.selection.loss(OF_EACH_PIXEL).title} in the covered pixels."]
    if scenario.loss and limit_of(scenario):
        sentences.append("A blue estimate is within the limit, and a warmer one over it.")
    return " ".join([*sentences, _resolution_note(coarse, "worst")])


def _with_cell_in_caption(table: PageTable, fixed_values: dict[str, Any]) -> PageTable:
    return replace(table, caption=f"{table.caption} For {words.cell_name(fixed_values)}.") if fixed_values else table


def _rankings(cell: Selection, ending: str) -> Iterator[Part]:
    """Yield a chart and a table of the loss along each dimension that the result has. `ending` is lost or lost_any."""
    result, which = cell.result, ending.removeprefix("lost")
    for by in (REGION, TRANSMITTER, OPERATOR, SITE, DISTANCE):
        lost = words.count_name(result, ending, by)
        if lost not in result or result[lost].isnull().all():
            continue
        if result.sizes[by] > 1:
            against = "the distance from the nearest site" if by == DISTANCE else by
            yield Picture(
                name=f"{ending.replace('_', '-')}-by-{by}{_cell_suffix(cell)}",
                caption=f"{words.variable_title(result[lost])}, by {against}.",
                size=rankings.figure_size(result.sizes[by]),
                draw=functools.partial(_draw_ranking, cell, by, lost),
                is_raster=True,
            )
        endings = ("total", *(start + which for start in ("served", "lost", "covered", "lost_covered")))
        yield _table_by(cell, by, endings, lost, "worst")


def _served_tables(cell: Selection) -> Iterator[PageTable]:
    """Yield a table of those served by region and by transmitter, as far as the result has them."""
    for by in (REGION, TRANSMITTER):
        if (served := words.count_name(cell.result, "served", by)) in cell.result:
            yield _table_by(cell, by, ("total", "served", "covered", "served_any", "covered_any"), served, "largest")


def _table_by(cell: Selection, by: str, endings: Sequence[str], ranked_by: str, superlative: str) -> PageTable:
    """Return a table of these totals along a dimension, from the largest of `ranked_by` down. Distances keep order."""
    result, count = cell.result, cell.result.sizes[by]
    caption = f"Each {by}."
    if by == TRANSMITTER and CHANNEL in result.coords:
        # Most masts are on other channels.
        is_serving = result[words.count_name(result, "served", by)].values > 0
        cell, caption = cell.isel({by: is_serving}), "Each transmitter that serves on the channel."
        result, count = cell.result, int(is_serving.sum())
    if by == DISTANCE:
        caption = "By the receiver's distance from the nearest site."
    else:
        cell = cell.isel({by: np.argsort(-result[ranked_by].values, kind="stable")[:_MAX_RANKED]})
    if count > _MAX_RANKED:
        caption = f"The {_MAX_RANKED} {superlative} of {formatting.counted(count, by)}."
    names = [name for name in (words.count_name(result, ending, by) for ending in endings) if name in result]
    table = tables.table(cell, f"{caption} {_EXPLANATIONS.get(by, '')}".rstrip(), names, [by])
    return _with_cell_in_caption(table, cell.fixed_values_for(ranked_by))


def _draw_ranking(cell: Selection, by: str, variable: str, ax: Axes) -> None:
    rankings.ranking(cell.result, by, variable, ax=ax)
