"""The section that shows one scenario at a time: its maps, its people and its pixels."""

import math
from collections.abc import Iterator

import numpy as np

from dttmc.report import words
from dttmc.report.page import map_pictures, rankings, tables
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.map_pictures import COVERAGE, LOSS, LOST, LOST_ANY
from dttmc.report.page.parts import ON_SCREEN, Chooser, ChooserOption, Folded, PageTable, Panel, Paragraph, Part
from dttmc.report.page.results import COUNTED_EVENTS
from dttmc.report.plots.coarse_map import CoarseMap
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.store.variables import Topic, names_in
from dttmc.study.channels import CHANNEL

# These keep a page to a few megabytes and seconds. A scenario with people has more to show.
MAX_CELLS, MAX_CELLS_WITH_PEOPLE, _MAX_CHANNELS = 24, 12, 4
# The squares along a side of each map but those of the lead scenario.
_MAX_SIDE = 900
_MAX_OPEN_ROWS = 20


def title(judged: JudgedResult) -> str:
    """Return the section's heading."""
    subject = "Maps" if "y" in judged.unsplit.result.dims else "Pixels"
    return f"{subject} of each scenario" if judged.unsplit.cells.size > 1 else subject


def parts(judged: JudgedResult, lead: CoarseMap | None) -> Iterator[Part]:
    """Yield the chooser, and a panel for each scenario that it offers. `lead` is the map that the report opens with."""
    if summary.is_by_pixel(judged.study) or judged.unsplit.result.sizes.get("pixel") == 1:
        return
    offered_indices = _offered_indices(judged)
    offered = judged.unsplit.isel(offered_indices)
    if offered.cells.size > 1:
        yield _chooser(judged, offered_indices)
        text = "The scenario that is chosen is printed."
        if offered.cells.size < judged.unsplit.cells.size:
            text += f" The chooser offers {offered.cells.size} of the {judged.unsplit.cells.size:,}."
            text += " dttmc view shows them all." if lead else ""
        yield Paragraph(text, ON_SCREEN)
    cell_indices = [dict(zip(offered_indices, index, strict=True)) for index in np.ndindex(offered.cells.shape)]
    if lead:
        yield from _map_panels(judged, lead, offered, cell_indices)
    for cell in map(offered.isel, cell_indices):
        if found := list(_tables(judged, cell)):
            is_short = not lead and len(found[0].rows) <= _MAX_OPEN_ROWS
            yield Panel([int(cell.cells)], found if is_short else [Folded("The tables of this scenario", found)])


def _offered_indices(judged: JudgedResult) -> dict[str, list[int]]:
    """Return the indices on each axis that the chooser offers, among which are the lead scenario's.

    A long sweep is thinned evenly. Of many channels, those that lose most are kept.
    """
    result = judged.unsplit.result
    sizes = {str(dim): size for dim, size in judged.unsplit.cells.sizes.items()}
    counts = {dim: min(size, _MAX_CHANNELS) if dim == CHANNEL else size for dim, size in sizes.items()}
    while math.prod(counts.values()) > (MAX_CELLS_WITH_PEOPLE if "population" in result else MAX_CELLS):
        counts[max(counts, key=counts.__getitem__)] -= 1
    offered = {}
    for dim, count in counts.items():
        indices = np.linspace(0, sizes[dim] - 1, count).round().astype(int)
        if dim == CHANNEL:
            by_channel = judged.through_lead(CHANNEL).result[judged.ranks_channels].values
            indices = np.sort(np.argsort(-by_channel, kind="stable")[:count])
        indices[np.abs(indices - judged.lead_indices[dim]).argmin()] = judged.lead_indices[dim]
        offered[dim] = indices.tolist()
    return offered


def _chooser(judged: JudgedResult, offered_indices: dict[str, list[int]]) -> Chooser:
    """Return the menus. A split has none: `all` is its first value, and so adds nothing to a cell's number."""
    study, menus = judged.study, []
    for position, axis in enumerate(study.axes):
        if axis.name in offered_indices:
            stride, lead = math.prod(study.shape[position + 1 :]), judged.lead_indices[axis.name]
            options = [
                ChooserOption(index * stride, tables.axis_label(study, axis.name, axis.values[index]), index == lead)
                for index in offered_indices[axis.name]
            ]
            menus.append((words.key_title(axis.name), options))
    return Chooser(menus)


def _map_panels(
    judged: JudgedResult, lead: CoarseMap, offered: Selection, cell_indices: list[dict[str, int]]
) -> Iterator[Panel]:
    """Yield a map of each layer for each set of scenarios that share it, but not the one that opens the report."""
    layers = map_pictures.layers_of(judged)
    others = CoarseMap.of(offered, *layers, max_side=_MAX_SIDE) if offered.cells.size > 1 else lead
    for layer in reversed(layers):
        alike: dict[tuple[int, ...], list[dict[str, int]]] = {}
        for indices in cell_indices:
            key = tuple(index for dim, index in indices.items() if dim in others.layers[layer].dims)
            alike.setdefault(key, []).append(indices)
        for group in alike.values():
            cells = [int(offered.cells.isel(indices)) for indices in group]
            coarse = lead if judged.lead_cell in cells else others.isel(group[0])
            if coarse is lead and layer == layers[-1]:
                if len(alike) > 1:
                    yield Panel(cells, [Paragraph("This scenario's first map opens the report.", ON_SCREEN)])
            elif layer in (COVERAGE, LOSS) or coarse.selection.scenarios[0].loss:
                yield Panel(cells, [map_pictures.picture(coarse, layer, is_numbered=len(alike) > 1)])


def _tables(judged: JudgedResult, cell: Selection) -> Iterator[PageTable]:
    """Yield one scenario's totals by region, site and so on, or else the pixels on its line or contour."""
    if "y" not in cell.result.dims:
        names = tables.known(cell.result, ["wanted_dbm", *names_in(Topic.ESTIMATES), *COUNTED_EVENTS])
        if judged.is_coverage_only:
            names = ["wanted_dbm", "location_probability"]
        yield tables.for_scenario(tables.table(cell, "Each pixel.", names, ["pixel"]), cell.fixed_values)
    elif judged.is_coverage_only:
        yield from rankings.of_coverage(cell)
    else:
        yield from rankings.of_loss(cell, LOST_ANY)
        yield from rankings.of_loss(cell, LOST)
